"""Solve each portfolio under its limits, one task each."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Integers
from allocant.model.problem import Problem
from allocant.problems import shared_limits
from allocant.problems.job import Job, check_states
from allocant.problems.outcomes import finite
from allocant.problems.upfront.solve import Evaluated, upfront_tables
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables

if TYPE_CHECKING:
    from allocant.problems.shared_limits.portfolio import Portfolio


def portfolio_tables(
    job: Job,
    solved: Iterable[tuple[Integers, "Portfolio"]],
    explain: Callable[[Problem, bool], list[str]],
) -> Tables:
    """The stored tables, from the rows and the result of each set of markets that share limits.

    For a set without a plan, `explain` gives each market's reason. It is told if that is proved.
    """
    problem, count = job.problem, len(job.problem.markets)
    evaluated, reasons, gaps = Evaluated.empty(problem), np.full(count, None), np.zeros(count)
    budgets, budget_values = np.full((2, count), np.nan)
    breaches: dict[str, Flags] = defaultdict(lambda: np.zeros(count, bool))
    for rows, result in solved:
        products, solution = problem.take(rows), result.evaluated.solution
        check_states(products, solution.excess_values)
        evaluated.put(problem, rows, result.evaluated)
        budgets[rows] = result.limits.budget
        for field in result.limits.broken_by(np.maximum(products.members["current_units"], 0)):
            breaches[field][rows] = True
        if np.isfinite(solution.profit).all():
            gaps[rows], budget_values[rows] = result.gap, result.budget_value
        else:
            reasons[rows] = explain(products, result.gap == 0)
    outcomes = {
        "reason": pa.array(reasons, pa.string()),
        "gap": gaps,
        "budget": finite(budgets),
        "budget_value": finite(np.where(np.isfinite(budgets), budget_values, np.nan)),
    }
    return upfront_tables(job, evaluated, outcomes, breaches)


def solve_with_limits(job: Job) -> Tables:
    # SciPy's solvers are slow to load.
    from allocant.problems.shared_limits.limits import to_limits
    from allocant.problems.shared_limits.portfolio import explain_portfolio, solve_portfolio

    portfolios = shared_limits.portfolios(job.problem)
    tasks = (
        Task(solve_portfolio, (products.compact(), to_limits(products)), len(products.markets))
        for products in map(job.problem.take, portfolios)
    )
    results = job.workers.run("solving", tasks, len(job.problem.markets))
    return portfolio_tables(job, zip(portfolios, results, strict=True), explain_portfolio)
