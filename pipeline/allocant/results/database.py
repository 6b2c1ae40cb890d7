"""DuckDB connections, and the queries that make the views from a study's stored tables."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path

import duckdb
import pyarrow as pa

from allocant.errors import InputError
from allocant.fitting.schemas import FITS, OBSERVATIONS
from allocant.results.schemas import CELLS, HISTOGRAMS, RISKS
from allocant.results.store import open_table

_OPTIONAL = {"fits": FITS, "observations": OBSERVATIONS, "cells": CELLS}
_OPTIONAL |= {"risks": RISKS, "histograms": HISTOGRAMS}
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


def view_query(name: str) -> str:
    return (_FOLDER / f"{name}.sql").read_text(encoding="utf-8")


def store(connection: Connection, study: str, tables: Mapping[str, pa.Table], query: str) -> None:
    """Give a view's query the tables of one study that it reads, as `stored_NAME`."""
    for name in set(re.findall(r"\bstored_(\w+)", query)):
        if name == "study":
            table = pa.table({"study": [study]})
        else:
            table = tables[name] if name in tables else _OPTIONAL[name].empty_table()
        if name == "scenarios":
            table = table.append_column("study", pa.repeat(study, len(table)))
        connection.register(f"stored_{name}", table)


def attach(connection: Connection, folder: Path, schema: str = "main") -> None:
    """Make the views of a folder of results in a schema. `schema` is not users' text."""
    connection.execute(f'create schema if not exists "{schema}"')
    for view in VIEWS:
        open_table(path := folder / f"{view}.parquet").close()
        literal = quoted(glob.escape(str(path.absolute())))
        source = f"read_parquet({literal}, hive_partitioning = false)"
        connection.execute(f'create view "{schema}".{view} as from {source}')


def run_query(connection: Connection, query: str) -> pa.Table:
    """A user's query. A fault in it is bad input."""
    try:
        result = connection.sql(query)
        return pa.table({}) if result is None else result.to_arrow_table()
    except duckdb.Error as error:
        raise InputError(f"the query failed: {error}") from None
