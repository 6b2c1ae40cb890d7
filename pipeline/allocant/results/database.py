"""DuckDB connections, and the queries that make the views from a study's stored tables."""

import glob
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import pyarrow as pa

from allocant.messages import InputError, Message
from allocant.problems.views import ADDITIONS
from allocant.results.columns import view_columns
from allocant.results.joined import JOINED
from allocant.runtime import limits
from allocant.schema import stored
from allocant.schema.fits import FITS, OBSERVATIONS, forecast_periods
from allocant.schema.replay_tables import REPLAY_TABLES
from allocant.version import PACKAGE
from allocant.workspace.paths import MANIFEST
from allocant.workspace.store import open_table, read_json, read_table

_LABELLED = re.compile(r"scenarios|fits|observations|\w*warnings|replay_\w+")
"""These tables get the columns `study` and `line`, since SQL keeps no order of its own."""
_BY_SCENARIO = re.compile(r"^order by scenario_id\b", re.MULTILINE)
"""A view that ends so is worked out for a run of scenarios at a time."""
_SOURCE = re.compile(r"^from stored_(\w+)", re.MULTILINE)
"""A view whose outer `from` starts with a stored table has no rows if that has none."""
_OF_ONE_STUDY = re.compile(r"^where study = '(\w+)'", re.MULTILINE)
"""Nor has one whose outer `where` starts so, in any other study."""
_OF_THE_CATALOG = re.compile(
    r"\b(show|information_schema|main|memory|query|query_table)\b"
    r"|\b(duckdb|pg|pragma|sqlite|stored|joined)_",
    re.IGNORECASE,
)
"""The words by which a query lists the views, or reaches one other than by its bare name."""
_PART_SEGMENTS, _PART_PERIODS = 2**16, 8
_LEAST_MEMORY = 2**27
_QUERIES = {
    file.stem: file
    for folder in ("results", "problems/*")
    for file in PACKAGE.glob(f"{folder}/views/*.sql")
}
VIEWS = sorted([*_QUERIES, *JOINED])
_SCHEMAS = {
    "cells": stored.CELLS,
    "curves": stored.CURVES,
    "fits": FITS,
    "positions": pa.schema(stored.BY_PERIOD | stored.PLANNED_PERIODS),
    "histograms": stored.HISTOGRAMS,
    "observations": OBSERVATIONS,
    "risks": stored.RISKS,
    "rules": stored.RULES,
    "scenarios": pa.schema({"elapsed": pa.int64()}),
    "states": stored.STATES,
    "warnings": stored.WARNINGS,
    "solve_warnings": stored.WARNINGS,
    "portfolios": pa.schema(ADDITIONS.totals),
    **ADDITIONS.tables,
    **REPLAY_TABLES,
}
"""The stored tables that a study may lack, wholly or in part. What it lacks reads as null."""

Connection = duckdb.DuckDBPyConnection
Row = dict[str, Any]


@cache
def _spill_folder(process: int) -> TemporaryDirectory[str] | None:
    """It is removed when the process ends."""
    try:
        return TemporaryDirectory(prefix="allocant-", ignore_cleanup_errors=True)
    except OSError:
        return None


def connect() -> Connection:
    """A database in memory that fetches no extensions and reads no Python variables.

    It keeps to the memory budget, and spills to the system's temporary folder past that.
    """
    spill = _spill_folder(os.getpid())
    return duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": f"{max(limits.memory(), _LEAST_MEMORY)}B",
            "temp_directory": str(Path(spill.name, uuid.uuid4().hex)) if spill else "",
        }
    )


@cache
def _shared_database(process: int, memory: int) -> Connection:
    """A forked process needs its own."""
    return connect()


def scratch_connection() -> Connection:
    """A connection for what is temporary: it alone sees the tables that it registers.

    All share one database, since starting one takes longer than a small solve.
    """
    return _shared_database(os.getpid(), limits.memory()).cursor()


def quoted(text: str | Path) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


@cache
def _query(view: str) -> str:
    return _QUERIES[view].read_text(encoding="utf-8")


@cache
def _empty(name: str) -> pa.Table:
    return _SCHEMAS[name].empty_table()


def _completed(tables: Mapping[str, pa.Table], name: str) -> pa.Table:
    if name not in tables:
        return _empty(name)
    table = tables[name]
    present = set(table.column_names)
    for field in _SCHEMAS.get(name, ()):
        if field.name not in present:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


class Views:
    """The views of a study in memory. Its `sql` runs a query as that of a connection does.

    Making all the views takes several times as long as a small solve, so each is made when a query
    first names it. The tables that it reads are registered as `stored_NAME`.
    """

    def __init__(self, connection: Connection, study: str, tables: Mapping[str, pa.Table]) -> None:
        self._connection, self._study, self._tables = connection, study, dict(tables)
        self._made: set[str] = set()
        self._registered: set[str] = set()
        self._joined: dict[str, pa.Table] = {}

    def replace(self, name: str, table: pa.Table) -> None:
        """Put another table in the place of a stored one."""
        self._tables[name] = table
        if name in self._registered:
            self._register(name)

    def _register(self, name: str) -> None:
        table = _completed(self._tables, name)
        if _LABELLED.fullmatch(name):
            table = table.append_column("study", pa.repeat(self._study, len(table)))
            table = table.append_column("line", pa.arange(0, len(table)))
        self._connection.register(f"stored_{name}", table)
        self._registered.add(name)

    def at_hand(self, view: str) -> pa.Table | None:
        """A view's rows if they take no query: Arrow joins them, or there are none."""
        if view in JOINED:
            if view not in self._joined:
                self._joined[view] = JOINED[view](self._study, self._tables)
            return self._joined[view]
        source, study = _SOURCE.search(_query(view)), _OF_ONE_STUDY.search(_query(view))
        if (source and not self._tables.get(source[1])) or (study and study[1] != self._study):
            return _without_rows(view)
        return None

    def _definition(self, view: str) -> str:
        """The query of a view that is not joined, ready to run."""
        for name in set(re.findall(r"\bstored_(\w+)", _query(view))) - self._registered:
            self._register(name)
        return _query(view)

    def _whole(self, view: str) -> pa.Table:
        if (rows := self.at_hand(view)) is not None:
            return rows
        return self._connection.sql(self._definition(view)).to_arrow_table()

    def parts(self, view: str) -> Iterator[pa.Table]:
        """A view's rows, a run of scenarios at a time: a sort takes several times their memory."""
        tables, count = self._tables, len(self._tables["scenarios"])
        lines = len(tables["members"])
        if view == "forecasts":
            lines *= forecast_periods(tables.get("fits")) // _PART_PERIODS + 1
        run = max(_PART_SEGMENTS * count // lines, 1)
        if run >= count or not (view in JOINED or _BY_SCENARIO.search(_query(view))):
            yield self._whole(view)
            return
        ids = {
            name: table["scenario_id"].to_numpy()
            for name, table in tables.items()
            if "scenario_id" in table.column_names
        }
        for first in range(0, count, run):
            spans = {name: slice(*ids[name].searchsorted([first, first + run])) for name in ids}
            part = tables | {name: tables[name][span] for name, span in spans.items()}
            with scratch_connection() as connection:
                yield Views(connection, self._study, part)._whole(view)

    def make(self, views: Iterable[str], temporary: bool = True) -> Connection:
        """The connection, which then has these views."""
        kind = "temp view" if temporary else "view"
        for view in sorted(set(views) - self._made):
            if view not in JOINED:
                self._connection.execute(f'create {kind} "{view}" as {self._definition(view)}')
            elif temporary:
                self._connection.register(view, self.at_hand(view))
            else:
                self._connection.register(f"joined_{view}", self.at_hand(view))
                self._connection.execute(f'create view "{view}" as from joined_{view}')
            self._made.add(view)
        return self._connection

    def sql(self, query: str, params: object = None) -> duckdb.DuckDBPyRelation:
        return self.make(_named_views(query)).sql(query, params=params)


def _named_views(query: str) -> set[str]:
    """It may name more than it reads, as in a comment."""
    return set(re.findall(r"\w+", query.lower())).intersection(VIEWS)


def only_reads_views(query: str) -> bool:
    """Whether a user's query changes nothing, and needs no view but those that it names."""
    if _OF_THE_CATALOG.search(query) or not _named_views(query):
        return False
    try:
        with scratch_connection() as connection:
            statements = connection.extract_statements(query)
    except duckdb.Error:
        return False
    return all(statement.type == duckdb.StatementType.SELECT for statement in statements)


def _nulls(view: str, but: Collection[str] = ()) -> list[str]:
    columns = view_columns().get(view, {}).items()
    return [f'null::{kind} as "{name}"' for name, kind in columns if name not in but]


def _empty_query(view: str) -> str:
    return f"select {', '.join(_nulls(view))} where false"


@cache
def _without_rows(view: str) -> pa.Table:
    with scratch_connection() as connection:
        return connection.sql(_empty_query(view)).to_arrow_table()


def _stored_query(folder: Path, view: str) -> str:
    """A query of a view's file, in which any of today's columns that it lacks is null."""
    with open_table(path := folder / f"{view}.parquet") as file:
        if not file.metadata.num_rows and view in VIEWS:
            return _empty_query(view)
        selected = ", ".join(["*", *_nulls(view, but=set(file.schema_arrow.names))])
    literal = quoted(glob.escape(str(path.absolute())))
    return f"select {selected} from read_parquet({literal}, hive_partitioning = false)"


def attach(connection: Connection, folder: Path, schema: str = "main") -> None:
    """Make today's views over a folder of results. `schema` is not users' text.

    Results from an earlier release read as empty in a view that they lack, and as null in a column.
    """
    stored = read_json(folder / MANIFEST.name)["views"]
    queries = {view: _empty_query(view) for view in VIEWS if view not in stored}
    queries |= {view: _stored_query(folder, view) for view in stored}
    connection.execute(f'create schema if not exists "{schema}"')
    for view, query in queries.items():
        connection.execute(f'create view "{schema}"."{view}" as {query}')


@contextmanager
def opened(folder: Path) -> Iterator[Connection]:
    """A database of a folder of results. If a query fails on a damaged file, the error names it."""
    with connect() as connection:
        attach(connection, folder)
        try:
            yield connection
        except duckdb.OutOfMemoryException:
            raise
        except (duckdb.Error, OSError, UnicodeDecodeError, pa.ArrowInvalid):
            for file in sorted(folder.glob("*.parquet")):
                read_table(file)
            raise


def fetch(connection: Connection, query: str, **values: object) -> list[Row]:
    """A query's rows. `values` are its parameters."""
    return list(connection.sql(query, params=values).to_arrow_table().to_pylist())


def run_query(connection: Connection, query: str) -> pa.Table:
    """A user's query. A fault in it is bad input."""
    try:
        result = connection.sql(query)
        return pa.table({}) if result is None else result.to_arrow_table()
    except duckdb.Error as error:
        raise InputError(Message("query_failed", f"the query failed: {error}")) from None
