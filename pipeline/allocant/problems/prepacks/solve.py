"""Solve each group of products with its cartons, one task each, and make the stored tables."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.messages import Log, weighed
from allocant.model.problem import Problem
from allocant.phrases import named
from allocant.problems import prepacks
from allocant.problems.job import Job
from allocant.problems.outcomes import finite, merged, rule_table, with_columns
from allocant.problems.upfront.baselines import BASELINES, profit_as_sent
from allocant.problems.upfront.solve import Evaluated, upfront_tables
from allocant.return_tables.measures import measure
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables

if TYPE_CHECKING:
    from allocant.problems.prepacks.group import Plan
    from allocant.problems.prepacks.packing import Packing


class _Group(NamedTuple):
    rows: Integers
    """Its markets."""
    packing: "Packing"
    plan: "Plan"


def _by_the_unit(problem: Problem) -> Problem:
    """With a profile for each member that allows any number of units, since cartons add to packs.

    The rules leave only groups whose price is fixed, which thus need no group.
    """
    single = problem.with_profiles(problem.profiles.take(problem.profile))
    single.profiles.records["pack"], single.members["group"] = 1, -1
    return single


def _carton_table(problem: Problem, group: _Group) -> pa.Table:
    products, packing = problem.take(group.rows), group.packing
    cartons, member = packing.split(group.plan.shipment)[1], packing.first_members()
    rows, market = prepacks.contents(products), products.market_of()[member]
    rows = rows.take(np.unique(rows["number"], return_index=True)[1][packing.prepack])
    columns = [
        products.ids[market],
        rows["number"],
        rows["prepack"],
        products.member_column("segment").take(member),
        member - products.starts[market] + 1,
        cartons,
        cartons * packing.holds.sum(1),
        cartons * packing.handling_cost,
    ]
    return pa.table(columns, schema=prepacks.CARTONS).filter(cartons > 0)


def _warn_of_barred(problem: Problem, barred: Flags, demand: Floats, log: Log) -> None:
    if units := float(demand[barred].sum()):
        stores = problem.member_column("segment").filter(barred).unique().to_pylist()
        cause = (
            f"{named('segment', stores, 4)} cannot get some prepacks, since a product in them is "
            "not planned there or is at its maximum. If it has never sold there, give it a `mean`"
        )
        log.warn("cartons_barred", cause, weighed(units, demand.sum()), units=units)


def _own_profit(problem: Problem) -> Floats:
    """The planner's own units say nothing of cartons, and so pay no handling."""
    units, prices = problem.members["current_units"], problem.members["current_price"]
    profit, given = np.full(len(problem.markets), np.nan), problem.any_member(units >= 0)
    if (given & problem.markets["baselines"]).any():
        as_sent = profit_as_sent(problem, np.maximum(units, 0), prices, np.zeros(2, np.int64))
        profit[given] = as_sent[given]
    return profit


def _tables(job: Job, groups: list[_Group]) -> Tables:
    from allocant.problems.prepacks.group import explain

    problem, count = job.problem, len(job.problem.markets)
    evaluated, reasons = Evaluated.empty(problem), np.full(count, None)
    solution, budget = evaluated.solution, np.full(count, np.nan)
    gap, budget_value, rule_profit = np.zeros((3, count))
    packed, handling, barred = (np.zeros(len(problem.members), kind) for kind in (int, float, bool))
    breaches = {field: np.zeros(count, bool) for field in ("budget", "space_limit")}
    for rows, packing, plan in groups:
        members, cartons = problem.member_rows(rows), packing.split(plan.shipment)[1]
        solution.units[members], solution.price[members] = packing.units(plan.shipment), plan.price
        packed[members] = packing.packed(cartons)
        handling[members] = packing.handling(plan.shipment)
        solution.profit[rows], rule_profit[rows] = plan.profit, plan.rule_profit
        budget[rows], barred[members] = packing.limits.budget, packing.barred
        own_units = np.maximum(problem.members["current_units"][members], 0)
        for field in packing.limits.broken_by(np.append(own_units, 0 * cartons)):
            breaches[field][rows] = True
        if np.isfinite(plan.profit).all():
            gap[rows], budget_value[rows] = plan.gap, plan.budget_value
        else:
            reasons[rows] = explain(problem.take(rows), proved=plan.gap == 0)
    solution.given_profit[:] = solution.profit
    evaluated.measures[:] = measure(
        problem.profiles, problem.profile, solution.units, solution.price
    )
    evaluated.measures["expected_profit"] -= handling
    evaluated.baselines[:] = np.nan
    evaluated.baselines[:, BASELINES.index("current")] = _own_profit(problem)
    _warn_of_barred(problem, barred, evaluated.measures["expected_demand"], job.log)

    infeasible = ~np.isfinite(solution.profit)
    outcomes = {
        "reason": pa.array(reasons, pa.string()),
        "gap": gap,
        "budget": finite(budget),
        "budget_value": finite(np.where(np.isfinite(budget) & ~infeasible, budget_value, np.nan)),
        "loose_stock": problem.scenario_column("loose_stock"),
        "packed_units": pa.array(problem.total(packed), mask=infeasible),
        "handling_cost": pa.array(problem.total(handling), mask=infeasible),
    }
    tables = upfront_tables(job, evaluated, outcomes, breaches)
    rule_profit[~problem.markets["baselines"]] = np.nan
    cartons_sent = pa.concat_tables(_carton_table(problem, group) for group in groups)
    return merged(tables, {"rules": rule_table(problem, ["pro_rata"], rule_profit[:, None])}) | {
        "positions": with_columns(
            tables["positions"], {"packed_units": packed, "handling_cost": handling}
        ),
        "contents": prepacks.contents(problem).drop_columns("market"),
        "cartons": cartons_sent.sort_by("scenario_id").combine_chunks(),
    }


def solve_with_prepacks(job: Job) -> Tables:
    # SciPy's solvers are slow to load.
    from allocant.problems.prepacks.group import solve_group
    from allocant.problems.prepacks.packing import packings

    packed = list(packings(job.problem))
    problem = _by_the_unit(job.problem)
    tasks = (
        Task(solve_group, (problem.take(rows).compact(), packing), len(rows))
        for rows, packing in packed
    )
    plans = job.workers.run("solving", tasks, len(problem.markets))
    groups = [_Group(*group, plan) for group, plan in zip(packed, plans, strict=True)]
    reported = prepacks.by_the_unit(job.problem)
    reported.members["group"] = -1
    return _tables(job._replace(problem=reported), groups)
