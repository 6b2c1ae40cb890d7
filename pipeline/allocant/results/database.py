"""DuckDB connections, and the queries that make the views from a study's stored tables."""

import glob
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
    settings = ["autoinstall_known_extensions", "python_enable_replacements"]
    return duckdb.connect(config=dict.fromkeys(settings, False) | {"temp_directory": ""})


def quoted(text: str | Path) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def view_query(name: str) -> str:
    return (_FOLDER / f"{name}.sql").read_text(encoding="utf-8")


def store(connection: Connection, study: str, tables: Mapping[str, pa.Table]) -> None:
    """Put one study's tables in the schema `stored`, where the views' queries read them."""
    connection.execute("create schema if not exists stored")
    named = {name: schema.empty_table() for name, schema in _OPTIONAL.items()} | dict(tables)
    named["study"] = pa.table({"study": [study]})
    column = pa.repeat(study, len(tables["scenarios"]))
    named["scenarios"] = tables["scenarios"].append_column("study", column)
    for name, table in named.items():
        connection.register(f"stored_{name}", table)
        connection.execute(f"create or replace view stored.{name} as from stored_{name}")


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
