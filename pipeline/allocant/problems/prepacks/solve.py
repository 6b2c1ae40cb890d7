"""Solve each group of products with its cartons, one task each, and make the stored tables."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.messages import Log, weighed
from allocant.model.problem import Problem
from allocant.phrases import named
from allocant.problems import prepacks
from allocant.problems.job import Job
from allocant.problems.outcomes import has_plan, merged, rule_table, with_columns
from allocant.problems.shared_limits.solve import portfolio_tables
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables

if TYPE_CHECKING:
    from allocant.problems.prepacks.packing import Packing


def _in_single_units(products: Problem) -> Problem:
    single = products.with_profiles(products.member_profiles())
    single.profiles.records["pack"] = 1
    return single.compact()


def _carton_table(products: Problem, packing: "Packing", cartons: Integers) -> pa.Table:
    member = packing.first_members()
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
            f"{named('store', stores, 4)} cannot get some prepacks, since a product in them is "
            "not planned there or is at its maximum. If it has never sold there, give it a `mean`"
        )
        log.warn("cartons_barred", cause, weighed(units, demand.sum()), units=units)


def solve_with_prepacks(job: Job) -> Tables:
    """Solve each group of products that share prepacks as a task, and gather their tables."""
    # SciPy's solvers are slow to load.
    from allocant.problems.prepacks.group import explain, solve_group
    from allocant.problems.prepacks.packing import packings

    groups, problem = list(packings(job.problem)), prepacks.by_the_unit(job.problem)
    problem.members["group"] = -1  # The rules leave only groups whose price is fixed.
    tasks = (
        Task(solve_group, (_in_single_units(problem.take(rows)), packing), len(rows))
        for rows, packing in groups
    )
    results = job.workers.run("solving", tasks, len(problem.markets))

    count, rule_profit = len(problem.members), np.zeros(len(problem.markets))
    packed, barred = np.zeros(count, np.int64), np.zeros(count, bool)
    handling, demand = np.zeros((2, count))
    portfolios, carton_tables = [], []
    for (rows, packing), (portfolio, shipment, of_rule) in zip(groups, results, strict=True):
        members, cartons = problem.member_rows(rows), packing.split(shipment)[1]
        packed[members], handling[members] = packing.packed(cartons), packing.handling(shipment)
        demand[members] = portfolio.evaluated.measures["expected_demand"]
        barred[members], rule_profit[rows] = packing.barred, of_rule
        portfolios.append((rows, portfolio))
        carton_tables.append(_carton_table(problem.take(rows), packing, cartons))
    _warn_of_barred(problem, barred, demand, job.log)

    tables = portfolio_tables(job._replace(problem=problem), portfolios, explain)
    by_member = {"packed_units": packed, "handling_cost": handling}
    by_market = {"loose_stock": problem.scenario_column("loose_stock")}
    for name, values in by_member.items():
        by_market[name] = pa.array(problem.total(values), mask=~has_plan(tables["outcomes"]))
    rule_profit[~problem.markets["baselines"]] = np.nan
    return merged(tables, {"rules": rule_table(problem, ["pro_rata"], rule_profit[:, None])}) | {
        "positions": with_columns(tables["positions"], by_member),
        "outcomes": with_columns(tables["outcomes"], by_market),
        "contents": prepacks.contents(problem).drop_columns("market"),
        "cartons": pa.concat_tables(carton_tables).sort_by("scenario_id").combine_chunks(),
    }
