"""From a study's problem to its solved tables, each market by the method of its kind."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Integers, sums
from allocant.messages import Log
from allocant.model.problem import Coverage, Problem
from allocant.problems import (
    booking,
    markdowns,
    overrides,
    prepacks,
    replenishment,
    rival,
    shared_limits,
    soft_minimums,
    styles,
    transfers,
    upfront,
)
from allocant.problems.job import Job, ReturnSource, made_source, stored_source
from allocant.problems.outcomes import finite, member_units, merged
from allocant.problems.plausibility import warn_of_plans
from allocant.problems.views import ADDITIONS
from allocant.return_tables.layout import lay_out
from allocant.return_tables.storage import cells_table
from allocant.return_tables.tabulation import plan_tables, tabulate
from allocant.runtime.cluster import open_workers
from allocant.runtime.memory import release_memory
from allocant.runtime.workers import Workers
from allocant.schema.records import numbers
from allocant.schema.stored import Tables, warnings_table


class Method(NamedTuple):
    """How the markets of one kind are solved."""

    applies: Callable[[Problem], Flags]
    function: str
    """From their `Job` to tables that have a `scenario_id`. It is only named, so that a run loads
    the kernels of no other kind."""
    takes_portfolios: bool = False
    """Products may share a budget, so it also takes the other products of each portfolio."""


METHODS = [
    Method(overrides.applies, "allocant.problems.overrides.solve:solve_with_overrides"),
    Method(transfers.applies, "allocant.problems.transfers.solve:solve_transfers"),
    Method(booking.applies, "allocant.problems.booking.solve:solve_booking"),
    Method(rival.applies, "allocant.problems.rival.solve:solve_with_rival"),
    Method(
        replenishment.applies,
        "allocant.problems.replenishment.solve:solve_replenishment",
        takes_portfolios=True,
    ),
    Method(
        soft_minimums.applies,
        "allocant.problems.soft_minimums.solve:solve_with_soft_minimums",
        takes_portfolios=True,
    ),
    Method(prepacks.applies, "allocant.problems.prepacks.solve:solve_with_prepacks"),
    Method(styles.chooses_prices, "allocant.problems.styles.solve:solve_styles"),
    Method(
        markdowns.applies,
        "allocant.problems.markdowns.solve:solve_markdowns",
        takes_portfolios=True,
    ),
    Method(shared_limits.applies, "allocant.problems.shared_limits.solve:solve_with_limits"),
    Method(upfront.applies, "allocant.problems.upfront.solve:solve_upfront"),
]
"""A market goes to the first that applies."""


def _solve_by(methods: Sequence[Method], job: Job) -> Tables:
    method, *later = methods
    taken, solve_later = method.applies(job.problem), partial(_solve_by, later)
    if not taken.any():
        return solve_later(job)
    if method.takes_portfolios:
        taken = job.problem.any_product(taken)
    solve: Callable[[Job], Tables] = resolve_name(method.function)
    tables = solve(job.where(taken)._replace(solve_as_later_kind=solve_later))
    return tables if taken.all() else merged(tables, solve_later(job.where(~taken)))


def _portfolio_table(problem: Problem, outcomes: pa.Table) -> pa.Table:
    """The totals of each case and grid point. A sum is null if some product has no plan."""
    portfolio = np.array(problem.markets["portfolio"])
    first = np.unique(portfolio, return_index=True)[1]

    def total(name: str) -> Any:
        return finite(sums(portfolio, numbers(outcomes, name, np.nan)))

    shared = [name for name in ADDITIONS.totals if name in outcomes.column_names]
    gap = np.zeros(len(first))
    with np.errstate(invalid="ignore"):
        np.maximum.at(gap, portfolio, numbers(outcomes, "gap", np.nan))
    return pa.table(
        {
            "portfolio_id": portfolio[first],
            "portfolio": problem.scenario_column("portfolio").take(first),
            "case_name": problem.scenario_column("case_name").take(first),
            "products": np.bincount(portfolio),
            "allocated": total("allocated").cast(pa.int64()),
            **{name: total(name) for name in ("expected_revenue", "expected_profit", "spend")},
            **{name: outcomes[name].take(first) for name in shared},
            "gap": finite(gap),
        }
    )


def solve_problem(
    problem: Problem, precomputed: Mapping[str, Any] | None = None, stock_curve: bool = True
) -> Tables:
    """The solved tables of a problem that `rules.checked_problem` has passed.

    `precomputed` holds the Parquet files of the `precompute` stage. Without them, return tables are
    made as they are needed, and those of a complete study are given back as `cells`.
    """
    stored, profiles, log = problem.stored, problem.profiles, Log()
    problem = problem.with_views(stored.scenarios["has_stock_curve"].to_numpy(), stored.complete)
    if not stock_curve:
        problem.markets["levels"] = 0
    tables: Tables = {}
    with open_workers() as workers:
        if precomputed:
            source = stored_source(profiles, precomputed)
        else:
            layout = plan_tables(profiles, Coverage.of(stored.profiles), workers)
            source = made_source(profiles, layout, workers)
            if stored.complete:
                return_tables = tabulate(profiles, layout, workers)
                source = ReturnSource(layout, return_tables.take, stored=True)
                tables["cells"] = cells_table(0, return_tables)
        solve = partial(_solve_by, METHODS)
        tables |= solve(Job(problem, source, workers, log, solve))
    release_memory()
    warn_of_plans(problem, tables["outcomes"], tables["positions"], log)
    tables["portfolios"] = _portfolio_table(problem, tables["outcomes"])
    return tables | {"solve_warnings": warnings_table(log.warnings)}


def planned_units(problem: Problem, workers: Workers) -> Integers:
    """Each member's units, with none of what is reported of them; 0 where there is no plan."""
    solve = partial(_solve_by, METHODS)
    layout = lay_out(problem.profiles, problem.coverage())
    job = Job(problem, made_source(problem.profiles, layout, workers), workers, Log(), solve)
    return member_units(problem, solve(job))
