"""Solve one study in memory, with the code that the stages run."""

import os
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from allocant.inputs.faults import Faults
from allocant.inputs.sections import FitRequest
from allocant.inputs.study import read_study
from allocant.methods.in_memory import solve_in_memory
from allocant.notices import Notice, issue_warnings
from allocant.results import database
from allocant.schema.stored import to_notices
from allocant.schema.typed import plain

Tables = dict[str, pa.Table]


@cache
def _shared_database(process: int) -> database.Connection:
    """Starting a database takes longer than a small solve. A forked process needs its own."""
    return database.connect()


class Result:
    """The result views of one study. It can be pickled, and shared between threads."""

    def __init__(self, name: str, tables: Tables, with_curve: Callable[[], Tables] | None) -> None:
        self._name, self._tables, self._with_curve = name, tables, with_curve
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the views, but no table that a query has created."""
        return Result, (self._name, self._tables, self._with_curve)

    def _view(self, view: str) -> pa.Table:
        with _shared_database(os.getpid()).cursor() as cursor:
            return pa.concat_tables(database.view_parts(cursor, view, self._name, self._tables))

    @cached_property
    def plans(self) -> pa.Table:
        """A row a scenario."""
        return self._view("plans")

    @cached_property
    def allocations(self) -> pa.Table:
        """A row a segment of a feasible scenario."""
        return self._view("allocations")

    @cached_property
    def _database(self) -> database.Connection:
        connection = database.connect()
        for view in database.VIEWS:
            query = database.prepare_view(connection, view, self._name, self._tables)
            connection.execute(f'create view "{view}" as {query}')
        return connection

    def sql(self, query: str) -> pa.Table:
        """Run a DuckDB query over the views.

        A large study's `stock_curve` takes many more solves, which wait for a query that names it.
        """
        with self._lock:  # A connection runs one query at a time.
            if self._with_curve and "stock_curve" in query.lower():
                self._tables = self._tables | {"curves": self._with_curve()["curves"]}
                self._with_curve = None
                database.prepare_view(self._database, "stock_curve", self._name, self._tables)
            return database.run_query(self._database, query)


def solve(study: Mapping[str, Any], *, name: str = "study") -> Result:
    """Solve a study, given as it stands under `studies` in params.yaml.

    Paths in it start from the current folder. `name` fills the views' `study` column. Bad input
    raises `InputError`; what is only doubtful is reported through the `warnings` module.
    """
    place = f"study {name!r}"
    tables: Tables = {}

    def fit(request: FitRequest) -> tuple[pa.Table, Iterable[Notice]]:
        from allocant.fitting.fit import fit_history

        fitted = fit_history(*request, Path())
        tables["observations"] = fitted.observations
        return fitted.fits, fitted.warnings

    scenarios, simulation = read_study(plain(study), Path(), fit, Faults(place))
    tables |= scenarios._asdict()
    tables |= solve_in_memory(place, scenarios, curve=scenarios.complete)
    if simulation:
        from allocant.methods.to_simulate import simulated_tables

        tables |= simulated_tables(scenarios, tables, simulation)
    warned = [table for kind, table in tables.items() if kind.endswith("warnings")]
    issue_warnings(place, [notice for table in warned for notice in to_notices(table)])
    later = None if scenarios.complete else partial(solve_in_memory, place, scenarios, curve=True)
    return Result(name, tables, later)
