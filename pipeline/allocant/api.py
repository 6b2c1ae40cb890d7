"""Solve one study in memory, with the code that the stages run."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from allocant.inputs.sections import FitRequest
from allocant.inputs.study import read_study
from allocant.messages import InputError, Log, Message, Severity, gravest_first, in_python
from allocant.notices import Notice, issue_warnings
from allocant.phrases import counted
from allocant.problems.rules import checked_problem
from allocant.problems.solve import solve_problem
from allocant.results import database
from allocant.runtime.memory import beside_callers_memory, release_memory
from allocant.schema.scenarios import Scenarios
from allocant.schema.stored import Tables, to_messages, warnings_table
from allocant.schema.typed import plain

if TYPE_CHECKING:
    from allocant.readers.sheet import Sheet

Assumed = Callable[[pa.Table], Iterable[Message]]
"""Words a caller's assumptions, given the study's fits."""


class Result:
    """The plans of one study. Print it, or let a notebook show it.

    It can be pickled, and shared between threads.
    """

    def __init__(self, name: str, tables: Tables, with_curve: Callable[[], Tables] | None) -> None:
        self._name = name
        self._tables = tables
        self._with_curve = with_curve
        self._lock = threading.Lock()
        self._views: database.Views | None = None
        self._has_own_database = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the views, but no table that a query has created."""
        return Result, (self._name, self._tables, self._with_curve)

    def _view(self, view: str) -> pa.Table:
        with database.scratch_connection() as cursor:
            return pa.concat_tables(database.Views(cursor, self._name, self._tables).parts(view))

    @cached_property
    def plans(self) -> pa.Table:
        """The view `plans`: each scenario's status, expected profit and units allocated."""
        return self._view("plans")

    @cached_property
    def allocations(self) -> pa.Table:
        """The view `allocations`: each segment's units and price, in each feasible scenario."""
        return self._view("allocations")

    @cached_property
    def forecasts(self) -> pa.Table:
        """The view `forecasts`: each segment's demand in each coming period, at its price."""
        return self._view("forecasts")

    @contextmanager
    def _opened(self, curve: bool, own_database: bool) -> Iterator[database.Connection]:
        """Reading needs only the views that it names. Anything else gets a database with all of
        them, which from then on is the result's own."""
        with self._lock:  # A connection runs one query at a time.
            if own_database and not self._has_own_database:
                self._views = database.Views(database.connect(), self._name, self._tables)
                self._views.make(database.VIEWS, temporary=False)
                self._has_own_database = True
            elif self._views is None:
                connection = database.scratch_connection()
                self._views = database.Views(connection, self._name, self._tables)
            if curve and self._with_curve:
                self._tables = self._tables | {"curves": self._with_curve()["curves"]}
                self._with_curve = None
                self._views.replace("curves", self._tables["curves"])
            views = self._views
            yield views.make(()) if self._has_own_database else cast(database.Connection, views)

    def connected(self, curve: bool = False) -> AbstractContextManager[database.Connection]:
        """The DuckDB connection that holds the views, for one thread at a time.

        A large study's `stock_curve` takes many more solves, which wait until `curve` asks for it.
        """
        return self._opened(curve, own_database=True)

    def reading(self) -> AbstractContextManager[database.Connection]:
        """The same, but much sooner, for queries that read views by name and change no setting."""
        return self._opened(curve=False, own_database=False)

    def sql(self, query: str) -> pa.Table:
        """Run a DuckDB query over the views. The query `show tables` lists them."""
        curve = "stock_curve" in query.lower()
        with self._opened(curve, own_database=not database.only_reads_views(query)) as connection:
            return database.run_query(connection, query)

    @property
    def messages(self) -> list[Message]:
        """The warnings and notes as records, with a `code`, the `units` at stake and `fixes`."""
        stored = (self._tables[name] for name in ("warnings", "solve_warnings"))
        return gravest_first(message for table in stored for message in to_messages(table))

    @property
    def notices(self) -> list[Notice]:
        """The warnings, each as a `message` and a `severity`."""
        warnings = (message for message in self.messages if message.severity is not Severity.NOTE)
        return [Notice(message.text(in_python), message.severity) for message in warnings]

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the plans, the gravest first."""
        return [notice.message for notice in self.notices]

    def export(self, path: str | os.PathLike[str], *, scenario: str | None = None) -> None:
        """Write the shipments to an .xlsx or a .csv file, in place of any that is there.

        They are those of the first case with all its products, unless `scenario` names another.
        """
        from allocant.output.export.shipment_file import choose_plan, write_shipments

        with self.reading() as connection:
            write_shipments(choose_plan(connection, self._name, scenario), Path(path), replace=True)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report to an .html file, in place of any that is there. It opens offline."""
        from allocant.output.export.targets import check_target, written_whole
        from allocant.output.page.document import report_html

        file = Path(path)
        check_target(file, (".html", ".htm"), replace=True)
        with self.reading() as connection:
            page = report_html(connection, [self._name])
        with written_whole(file, replace=True) as partial:
            partial.write_text(page, encoding="utf-8", newline="\n")

    def __repr__(self) -> str:
        from allocant.output.terminal.text import study_text

        with self.reading() as connection:
            text = study_text(connection, self._name, more=".export('plan.xlsx'), or the views")
        count = len(self.warnings)
        return f"{text}\n{counted(count, 'warning')}: see `.warnings`" if count else text

    def _repr_html_(self) -> str:
        from allocant.output.page.document import fragment_html

        with self.reading() as connection:
            return fragment_html(connection, self._name)


def solved_study(
    study: Any, name: str, sheets: dict[str, "Sheet"], assumed: Assumed | None = None
) -> Result:
    """Run the stages' functions on a study, for `solve` and for `allocant plan`.

    `sheets` has the tables that were read already, by the study's key for each. It is emptied, to
    free their memory. The result's warnings start with what the caller assumed; none is issued.
    """
    tables: Tables = {}

    def fit(request: FitRequest) -> tuple[pa.Table, Iterable[Message], pa.Table]:
        from allocant.forecast.fit import fit_history, fit_sheet

        if "history.file" in sheets:
            fitted = fit_sheet(sheets.pop("history.file"), request.history, Path())
        else:
            fitted = fit_history(*request, Path())
        tables["observations"] = fitted.observations
        release_memory()
        return fitted.fits, fitted.warnings, fitted.labels

    try:
        replayed = isinstance(study, dict) and study.get("replay") is not None
        opened = dict(sheets) if replayed else {}
        scenarios, simulation = read_study(study, Path(), fit, Log(), sheets)
        if replayed:
            from allocant.replay.run import replay_study

            tables |= replay_study(study, Path(), opened | sheets)
        sheets.clear()
        release_memory()
        problem = checked_problem(scenarios)
        complete = problem.stored.complete
        tables |= problem.stored._asdict() | solve_problem(problem, stock_curve=complete)
    except InputError as error:
        raise error.within(f"study {name!r}") from None
    if assumed:
        messages = [*assumed(scenarios.fits), *to_messages(scenarios.warnings)]
        tables["warnings"] = warnings_table(messages)
    if simulation:
        from allocant.problems.season import simulate_problem

        tables |= simulate_problem(problem, tables, simulation)
    curve_waits = not complete and problem.scenario_column("has_stock_curve").to_numpy().any()
    return Result(name, tables, partial(_with_curve, scenarios) if curve_waits else None)


def _with_curve(scenarios: Scenarios) -> Tables:
    return solve_problem(checked_problem(scenarios))


def solve(study: Mapping[str, Any], *, name: str = "study") -> Result:
    """Solve a study, given as it stands under `studies` in params.yaml.

    `print(result)` shows the plan, and `result.export("plan.xlsx")` writes its shipments.

    Args:
        study: Its keys and values. `segments`, each of `tables`, `forecast` and `history.file` may
            be a path, which starts from the current folder, a pandas or Polars DataFrame, or an
            Arrow table.
        name: What the views' `study` column holds.

    Returns:
        The plans. What is doubtful goes to `Result.warnings` and to the `warnings` module.

    Raises:
        InputError: The input is bad. The error lists every fault.

    Examples:
        >>> import allocant
        >>> stores = [{"name": "North", "mean": 40}, {"name": "South", "mean": 90}]
        >>> study = {"stock": 100, "distribution": "poisson", "price": 10, "cost": 4}
        >>> result = allocant.solve(study | {"segments": stores})
        >>> result.allocations["units"].to_pylist()
        [28, 72]
    """
    try:
        with beside_callers_memory():
            result = solved_study(plain(study), name, {})
    except InputError as error:
        raise InputError(error.messages, in_python) from None
    issue_warnings(f"study {name!r}", result.notices)
    return result
