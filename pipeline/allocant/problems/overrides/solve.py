"""Plan with the overridden quantities as the only ones allowed, and again without them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.model.problem import Problem
from allocant.problems.job import Job
from allocant.problems.outcomes import merged, objectives, rule_table
from allocant.schema.records import copied, numbers, with_columns
from allocant.schema.stored import Tables


def _forced(problem: Problem) -> Problem:
    profiles, units = problem.member_profiles(), problem.members["override"]
    records, rows = profiles.records, units >= 0
    records["min_units"][rows] = records["max_units"][rows] = units[rows]
    records["pack"][rows], records["min_shipment"][rows], records["min_fill_rate"][rows] = 1, 0, 0
    return problem.with_profiles(profiles)


def _without_overrides(problem: Problem) -> Problem:
    members = copied(problem.members)
    members["override"] = -1
    return problem._replace(members=members)


def _with_true_breaches(rules: pa.Table, free_rules: pa.Table) -> pa.Table:
    """The planner's own plan is held to the shipping rules as given, and not to the overrides."""
    free = free_rules.filter(pc.equal(free_rules["rule"], "current"))
    breaks = free["breaks"].take(pc.index_in(rules["scenario_id"], free["scenario_id"]))
    is_current = pc.equal(rules["rule"], "current")
    return with_columns(rules, {"breaks": pc.if_else(is_current, breaks, rules["breaks"])})


def solve_with_overrides(job: Job) -> Tables:
    """The baseline `no_overrides` is the plan's profit plus what the overrides cost. That cost is
    taken from the two plans' `objectives`, which may reach further in time than their profits."""
    problem = job.problem
    forced = job.solve_as_later_kind(job.with_problem(_forced(problem))._replace(log=job.log))
    if not problem.markets["baselines"].any():
        return forced
    free = job.solve_as_later_kind(job.with_problem(_without_overrides(problem)))
    with np.errstate(invalid="ignore"):
        cost = objectives(free["outcomes"]) - objectives(forced["outcomes"])
    profit = numbers(forced["outcomes"], "expected_profit", np.nan) + cost
    forced["rules"] = _with_true_breaches(forced["rules"], free["rules"])
    return merged(forced, {"rules": rule_table(problem, ["no_overrides"], profit[:, None])})
