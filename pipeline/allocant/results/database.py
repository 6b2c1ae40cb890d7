"""DuckDB connections, and the queries that make the views from a study's stored tables."""

import glob
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import duckdb
import pyarrow as pa

from allocant.errors import InputError
from allocant.schema.fits import OBSERVATIONS
from allocant.schema.risk import HISTOGRAMS, RISKS
from allocant.schema.stored import CELLS
from allocant.workspace.paths import MANIFEST
from allocant.workspace.store import open_table, read_json

_OPTIONAL = {"observations": OBSERVATIONS, "cells": CELLS}
_OPTIONAL |= {"risks": RISKS, "histograms": HISTOGRAMS}
_LABELLED = ("scenarios", "fits", "observations", "warnings", "solve_warnings")
"""These get the columns `study` and `line`, since SQL keeps no order of its own."""
_PART_SEGMENTS = 2**16
_FOLDER = Path(__file__).parent / "views"
VIEWS = sorted(file.stem for file in _FOLDER.glob("*.sql"))
Connection = duckdb.DuckDBPyConnection


def connect() -> Connection:
    """A database in memory that fetches no extensions and reads no Python variables."""
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": "",
        }
    )


def quoted(text: str | Path) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


@cache
def _query(view: str) -> str:
    return (_FOLDER / f"{view}.sql").read_text(encoding="utf-8")


def prepare_view(
    connection: Connection, view: str, study: str, tables: Mapping[str, pa.Table]
) -> str:
    """A view's query. The tables of one study that it reads are registered as `stored_NAME`."""
    query = _query(view)
    for name in set(re.findall(r"\bstored_(\w+)", query)):
        table = tables[name] if name in tables else _OPTIONAL[name].empty_table()
        if name in _LABELLED:
            table = table.append_column("study", pa.repeat(study, len(table)))
            table = table.append_column("line", pa.arange(0, len(table)))
        connection.register(f"stored_{name}", table)
    return query


def view_parts(
    connection: Connection, view: str, study: str, tables: Mapping[str, pa.Table]
) -> Iterator[pa.Table]:
    """A view's rows, a run of scenarios at a time: a sort takes several times its rows' memory."""
    count, ordered = len(tables["scenarios"]), "stored_scenarios" in _query(view)
    run = max(_PART_SEGMENTS * count // len(tables["members"]), 1) if ordered else count
    ids = {
        name: table["scenario_id"].to_numpy()
        for name, table in tables.items()
        if run < count and "scenario_id" in table.column_names
    }
    for first in range(0, count, run):
        spans = {name: slice(*own.searchsorted([first, first + run])) for name, own in ids.items()}
        part = {**tables, **{name: tables[name][span] for name, span in spans.items()}}
        yield connection.sql(prepare_view(connection, view, study, part)).to_arrow_table()


def attach(connection: Connection, folder: Path, schema: str = "main") -> None:
    """Make the views that a folder of results was written with. `schema` is not users' text."""
    connection.execute(f'create schema if not exists "{schema}"')
    for view in read_json(folder / MANIFEST.name)["views"]:
        open_table(path := folder / f"{view}.parquet").close()
        literal = quoted(glob.escape(str(path.absolute())))
        source = f"read_parquet({literal}, hive_partitioning = false)"
        connection.execute(f'create view "{schema}"."{view}" as from {source}')


def run_query(connection: Connection, query: str) -> pa.Table:
    """A user's query. A fault in it is bad input."""
    try:
        result = connection.sql(query)
        return pa.table({}) if result is None else result.to_arrow_table()
    except duckdb.Error as error:
        raise InputError(f"the query failed: {error}") from None
