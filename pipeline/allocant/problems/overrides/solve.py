"""Plan with the overridden quantities as the only ones allowed, and again without them."""

import numpy as np

from allocant.arrays import Floats
from allocant.model.problem import Problem
from allocant.problems.job import Job
from allocant.problems.outcomes import merged, rule_table
from allocant.schema.records import copied, numbers
from allocant.schema.stored import Tables


def _forced(problem: Problem) -> Problem:
    profiles, units = problem.profiles.take(problem.profile), problem.members["override"]
    records, rows = profiles.records, units >= 0
    records["min_units"][rows] = records["max_units"][rows] = units[rows]
    records["pack"][rows], records["min_shipment"][rows], records["min_fill_rate"][rows] = 1, 0, 0
    return problem.with_profiles(profiles)


def _worth(job: Job, problem: Problem) -> Floats:
    """A figure by which two plans of a market can be compared.

    It is what the plan maximises, which for a top-up reaches past the profit that is shown. A
    season's plan maximises a bound that differs from plan to plan, so its profit is worked out.
    """
    seasons = problem.chosen("replenish", "season")
    markets = np.where(seasons, problem.markets, problem.plans_only().markets)
    wanted = job.with_problem(problem._replace(markets=markets))
    outcomes = job.solve_as_later_kind(wanted)["outcomes"]
    return numbers(outcomes, "expected_profit", -np.inf)


def solve_with_overrides(job: Job) -> Tables:
    forced, free = _forced(job.problem), job.problem._replace(members=copied(job.problem.members))
    free.members["override"] = -1
    tables = job.solve_as_later_kind(job.with_problem(forced)._replace(log=job.log))
    if not forced.markets["baselines"].any():
        return tables
    with np.errstate(invalid="ignore"):
        cost = _worth(job, free) - _worth(job, forced)
    profit = numbers(tables["outcomes"], "expected_profit", np.nan) + cost
    return merged(tables, {"rules": rule_table(forced, ["no_overrides"], profit[:, None])})
