"""Solve one study in memory, with the code that the stages run."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from allocant.engine.cells import cells_table
from allocant.engine.outcomes import solve_study
from allocant.engine.tabulation import plan_tables, tabulate
from allocant.engine.workers import open_workers
from allocant.inputs.faults import Faults
from allocant.inputs.params import plain
from allocant.inputs.sections import FitRequest
from allocant.inputs.study import read_study
from allocant.model.profiles import to_profiles
from allocant.results import database
from allocant.scenarios import Scenarios

Tables = dict[str, pa.Table]


@cache
def _shared_database(process: int) -> database.Connection:
    """Starting a database takes longer than a small solve. A forked process needs its own."""
    return database.connect()


class Result:
    """The result views of one study."""

    def __init__(self, name: str, tables: Tables, with_curve: Callable[[], Tables] | None) -> None:
        self._name, self._tables, self._with_curve = name, tables, with_curve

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
            connection.execute(f"create view {view} as {query}")
        return connection

    def sql(self, query: str) -> pa.Table:
        """Run a DuckDB query over the views.

        A large study's `stock_curve` takes many more solves, which wait for a query that names it.
        """
        if self._with_curve and "stock_curve" in query.lower():
            self._tables["curves"], self._with_curve = self._with_curve()["curves"], None
            database.prepare_view(self._database, "stock_curve", self._name, self._tables)
        return database.run_query(self._database, query)


def _solve_scenarios(place: str, study: Scenarios, curve: bool) -> Tables:
    profiles = to_profiles(study.profiles)
    with open_workers() as workers:
        layout = plan_tables(study.profiles, profiles, workers)
        whole = tabulate(profiles, layout, workers) if study.complete else None
        fetch = (
            whole.take
            if whole
            else lambda ids: tabulate(profiles.take(ids), layout.take(ids), workers)
        )
        tables = solve_study(place, study, profiles, layout, fetch, workers, curve)
    return tables | ({"cells": cells_table(0, whole)} if whole else {})


def solve(study: Mapping[str, Any], *, name: str = "study") -> Result:
    """Solve a study, given as it stands under `studies` in params.yaml.

    Paths in it start from the current folder. `name` fills the views' `study` column. Bad input
    raises `InputError`; what is only doubtful is reported through the `warnings` module.
    """
    place = f"study {name!r}"
    tables: Tables = {}

    def fit(request: FitRequest) -> tuple[pa.Table, Iterable[str]]:
        from allocant.fitting.fit import fit_history

        fitted = fit_history(*request, Path())
        tables.update(fits=fitted.fits, observations=fitted.observations)
        return fitted.fits, fitted.warnings

    scenarios, simulation = read_study(plain(study), Path(), fit, Faults(place))
    tables |= scenarios._asdict()
    tables |= _solve_scenarios(place, scenarios, curve=scenarios.complete)
    if simulation:
        from allocant.engine.simulation import simulate_plans

        plans = (tables["totals"], tables["positions"])
        tables |= simulate_plans(scenarios, *plans, simulation.draws, simulation.seed)
    for table in ("warnings", "solve_warnings"):
        for message in tables[table]["message"].to_pylist():
            warnings.warn(f"{place}: {message}", stacklevel=2)
    later = None if scenarios.complete else partial(_solve_scenarios, place, scenarios, curve=True)
    return Result(name, tables, later)
