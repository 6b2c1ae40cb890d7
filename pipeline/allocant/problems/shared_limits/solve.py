"""Solve each portfolio under its limits, one task each."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags
from allocant.problems import shared_limits
from allocant.problems.job import Job, check_states
from allocant.problems.outcomes import finite
from allocant.problems.upfront.solve import Evaluated, upfront_tables
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables


def solve_with_limits(job: Job) -> Tables:
    # SciPy's solvers are slow to load.
    from allocant.problems.shared_limits.limits import to_limits
    from allocant.problems.shared_limits.portfolio import explain_portfolio, solve_portfolio

    problem, count = job.problem, len(job.problem.markets)
    portfolios = [(rows, problem.take(rows)) for rows in shared_limits.portfolios(problem)]
    limits = [to_limits(products) for _, products in portfolios]
    tasks = (
        Task(solve_portfolio, (products.compact(), own_limits), len(rows))
        for (rows, products), own_limits in zip(portfolios, limits, strict=True)
    )
    evaluated, reasons, gaps = Evaluated.empty(problem), np.full(count, None), np.zeros(count)
    budgets, budget_values = np.full((2, count), np.nan)
    breaches: dict[str, Flags] = defaultdict(lambda: np.zeros(count, bool))
    results = job.workers.run("solving", tasks, count)
    for (rows, products), own_limits, result in zip(portfolios, limits, results, strict=True):
        check_states(products, result.evaluated.solution.excess_values)
        evaluated.put(problem, rows, result.evaluated)
        budgets[rows] = own_limits.budget
        for field in own_limits.broken_by(np.maximum(products.members["current_units"], 0)):
            breaches[field][rows] = True
        if np.isfinite(result.evaluated.solution.profit).all():
            gaps[rows], budget_values[rows] = result.gap, result.budget_value
        else:
            reasons[rows] = explain_portfolio(products, own_limits, proved=result.gap == 0)
    outcomes = {
        "reason": pa.array(reasons, pa.string()),
        "gap": gaps,
        "budget": finite(budgets),
        "budget_value": finite(np.where(np.isfinite(budgets), budget_values, np.nan)),
    }
    return upfront_tables(job, evaluated, outcomes, breaches)
