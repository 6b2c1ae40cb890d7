"""Plan as usual, and then again the markets whose minimums cannot all be met.

Their two goals are put into one by the big-M method: each unit short is charged more than any two
plans can differ in profit. That says how much of each minimum to meet. With those amounts as hard
minimums, a last solve gives the plan and all that is reported of it, free of the charge.

Sherali (1982), "Equivalent weights for lexicographic multi-objective programs", European Journal of
Operational Research 11(4), shows when one weighted goal can stand for several in order.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.messages import Log, Severity, weighed
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.phrases import counted, line_name, some
from allocant.problems import prepacks, styles
from allocant.problems.job import Job
from allocant.problems.outcomes import has_plan, member_units, merged
from allocant.problems.soft_minimums import SHORTFALLS, applies
from allocant.problems.terms import rough_sizes
from allocant.return_tables.shipments import units_needed
from allocant.schema.records import numbers, with_columns
from allocant.schema.stored import Tables
from allocant.schema.value_types import UNBOUNDED


def _relaxed(problem: Problem) -> tuple[Profiles, Integers]:
    """A profile for each member without its soft minimums, and the units that those ask for.

    At a fixed price, a `min_fill_rate` is such a number of units. Otherwise it stays a hard rule.
    """
    profiles, any_units = problem.member_profiles(), problem.member_profiles()
    records, soft = profiles.records, applies(problem)[problem.market_of()]
    soft &= problem.members["override"] < 0
    any_units.records["pack"], any_units.records["max_units"] = 1, UNBOUNDED
    any_units.records["min_shipment"] = 0
    to_fill = units_needed(any_units)
    fills_softly = soft & (records["steps"] == 0) & ~records["scarcity"] & (to_fill >= 0)
    needed = np.where(fills_softly, to_fill, np.where(soft, records["min_units"], 0))
    records["min_fill_rate"][fills_softly] = 0
    records["min_units"][soft] = 0
    return profiles, needed


def _big_m(problem: Problem, needed: Integers) -> Floats:
    """For each market, more than the profits of any two plans worth considering differ."""
    records, markets = problem.member_profiles().records, problem.markets
    sizes = rough_sizes(problem, problem.coverage())
    demand = (sizes.mean + sizes.spread)[problem.profile]
    highest_markup = records["b1"] / np.where(records["scarcity"], records["b2"], 1)
    highest_price = records["price_max"] + records["cost"] * highest_markup
    a_sale = highest_price + records["shortage_cost"] + np.abs(records["salvage"])
    a_unit = problem.highest(records["cost"] + np.abs(records["salvage"]))
    useful_units = problem.total(demand + needed + records["pack"] + records["min_shipment"])
    units = np.where(problem.unlimited(), useful_units, markets["stock"])
    span = problem.total(a_sale * demand + records["fixed_cost"])
    span += (a_unit + np.abs(markets["unallocated_value"])) * units
    span += prepacks.dearest_handling(problem) * units
    group = prepacks.groups(problem)
    return np.asarray(2 * sums(group, span)[group] + 1)


def _with_gap(problem: Problem, outcomes: pa.Table, charged: pa.Table) -> pa.Table:
    """With limits or cartons the first solve may end with a gap, which holds for the plan too."""
    group = prepacks.groups(problem)
    profit, charged_profit = (
        np.abs(sums(group, numbers(table, "expected_profit"))[group])
        for table in (outcomes, charged)
    )
    missed = numbers(charged, "gap") * charged_profit
    base = np.where(profit > 0, profit, missed)
    gap = np.divide(missed, base, out=np.zeros(len(missed)), where=missed > 0)
    return with_columns(outcomes, {"gap": np.maximum(numbers(outcomes, "gap"), gap)})


def _shortfall_table(problem: Problem, needed: Integers, units: Integers, short: Flags) -> pa.Table:
    columns = [problem.ids[problem.market_of()], problem.member_column("segment"), needed, units]
    return pa.table(columns, schema=SHORTFALLS).filter(short)


def _warn(problem: Problem, lacking: Integers, all_needed: float, log: Log) -> None:
    """`lacking` has each member's units short."""
    largest = np.argsort(-lacking, kind="stable")[: np.count_nonzero(lacking)]
    segments = problem.member_column("segment").take(largest).to_pylist()
    products = problem.scenario_column("product").take(problem.market_of()[largest]).to_pylist()
    names = list(dict.fromkeys(map(line_name, products, segments)))
    units = int(lacking.sum())
    cause = f"the plan is {counted(units, 'unit')} short of the minimums, for {some(names, 4)}"
    cause += "; the view `shortfalls` lists them"
    severity = weighed(units, all_needed, at_most=Severity.MEDIUM)
    log.warn("short_of_minimums", cause, severity, units=units)


def _solve_short(job: Job, all_needed: float) -> Tables:
    """The solve with the big M, and the last one, for markets that cannot meet all minimums."""
    problem = job.problem
    relaxed, needed = _relaxed(problem)
    relaxed.records["soft_minimum"] = needed
    charged = relaxed.take(np.arange(len(needed)))
    charged.records["shortfall_cost"] = _big_m(problem, needed)[problem.market_of()]
    first = job.solve_as_later_kind(job.with_problem(problem.with_profiles(charged).plans_only()))

    met = np.minimum(needed, member_units(problem, first))
    relaxed.records["min_units"] = np.maximum(relaxed.records["min_units"], met)
    final = problem.with_profiles(relaxed).plans_only()
    final.markets["baselines"] = problem.markets["baselines"]
    tables = job.solve_as_later_kind(job.with_problem(final))

    units = member_units(problem, tables)
    short = (units < needed) & has_plan(tables["outcomes"])[problem.market_of()]
    if short.any():
        _warn(problem, np.where(short, needed - units, 0), all_needed, job.log)
    return tables | {
        "outcomes": _with_gap(problem, tables["outcomes"], first["outcomes"]),
        "shortfalls": _shortfall_table(problem, needed, units, short),
    }


def solve_with_soft_minimums(job: Job) -> Tables:
    """Only a market with no plan under hard minimums is solved again, along with those that share
    its prices."""
    tables = job.solve_as_later_kind(job)
    infeasible = ~has_plan(tables["outcomes"])
    if not infeasible.any():
        return tables
    infeasible = styles.with_sharers(job.problem, infeasible)
    replanned = pa.array(job.problem.ids[infeasible])
    kept = {
        name: table.filter(pc.invert(pc.is_in(table["scenario_id"], replanned)))
        for name, table in tables.items()
    }
    all_needed = float(job.problem.field("min_units").sum())
    return merged(kept, _solve_short(job.where(infeasible), all_needed))
