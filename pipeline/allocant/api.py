"""Solve one study in memory, with the code that the stages run."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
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


class Result:
    """The result views of one study."""

    def __init__(self, name: str, tables: dict[str, pa.Table]) -> None:
        self._name, self._tables = name, tables
        self._connection = database.connect()
        database.store(self._connection, name, tables)

    def _view(self, name: str) -> pa.Table:
        return self._connection.sql(database.view_query(name)).to_arrow_table()

    @cached_property
    def plans(self) -> pa.Table:
        """A row a scenario."""
        return self._view("plans")

    @cached_property
    def allocations(self) -> pa.Table:
        """A row a segment of a feasible scenario."""
        return self._view("allocations")

    @cached_property
    def _views(self) -> database.Connection:
        for name in database.VIEWS:
            self._connection.execute(f"create view {name} as {database.view_query(name)}")
        return self._connection

    def sql(self, query: str) -> pa.Table:
        """Run a DuckDB query over the views."""
        return database.run_query(self._views, query)


def solve(study: Mapping[str, Any], *, name: str = "study") -> Result:
    """Solve a study, given as it stands under `studies` in params.yaml.

    Paths in it start from the current folder. `name` fills the views' `study` column. Bad input
    raises `InputError`; what is only doubtful is reported through the `warnings` module.
    """
    place = f"study {name!r}"
    tables: dict[str, pa.Table] = {}

    def fit(request: FitRequest) -> tuple[pa.Table, Iterable[str]]:
        from allocant.fitting.fit import fit_history

        fitted = fit_history(*request, Path())
        tables.update(fits=fitted.fits, observations=fitted.observations)
        return fitted.fits, fitted.warnings

    scenarios, simulation = read_study(plain(study), Path(), fit, Faults(place))
    tables |= scenarios._asdict()
    profiles = to_profiles(scenarios.profiles)
    with open_workers() as workers:
        layout = plan_tables(place, scenarios.profiles, profiles, workers)
        whole = tabulate(profiles, layout, workers) if scenarios.complete else None
        if whole:
            tables["cells"] = cells_table(0, whole)
        tables |= solve_study(
            place,
            scenarios,
            profiles,
            layout,
            whole.take if whole else lambda ids: tabulate(profiles.take(ids), layout[ids], workers),
            workers,
        )
    if simulation:
        from allocant.engine.simulation import simulate_plans

        plans = (tables["totals"], tables["positions"])
        tables |= simulate_plans(scenarios, *plans, simulation.draws, simulation.seed)
    for table in ("warnings", "solve_warnings"):
        for message in tables[table]["message"].to_pylist():
            warnings.warn(f"{place}: {message}", stacklevel=2)
    return Result(name, tables)
