"""Solve each group of products with its cartons, or say why it has no plan.

Each member is solved with a profile of its own and a `pack` of 1. Its `Packing` keeps the packs.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, Signal
from allocant.messages import Log, weighed
from allocant.model.problem import Problem
from allocant.phrases import named
from allocant.problems import prepacks
from allocant.problems.job import Job
from allocant.problems.outcomes import has_plan, merged, rule_table
from allocant.problems.prepacks.mixes import Mixes, Returns, to_returns
from allocant.problems.prepacks.packing import Packing, packings
from allocant.problems.shared_limits.dual import solve_dual
from allocant.problems.shared_limits.limits import with_caps
from allocant.problems.shared_limits.milp import Found
from allocant.problems.shared_limits.search import Search, relative_gap, search_plans
from allocant.problems.shared_limits.solve import NONE_FOUND, Portfolio, blame, portfolio_tables
from allocant.problems.upfront.baselines import BASELINES, current_profit
from allocant.problems.upfront.solve import Evaluated
from allocant.return_tables.measures import measure
from allocant.return_tables.shipments import allowed_shipments
from allocant.runtime.workers import Task
from allocant.schema.records import with_columns
from allocant.schema.stored import Tables

_FACTORS = 2 ** (np.arange(-4, 7) / 6)
"""The multiples of its forecast that the rule of cartons pro rata may aim at in each store."""
_CORE_SCALE = 4
"""Another mix is a choice for each of its prepacks and products."""


class Packed(NamedTuple):
    """The result for one group."""

    portfolio: Portfolio
    shipment: Integers
    rule_profit: Floats
    """Each product's under cartons pro rata; minus infinity if that gives no plan."""


def _profit(problem: Problem, packing: Packing, returns: Returns, shipment: Integers) -> Floats:
    units = packing.units(shipment)
    return problem.profit(returns.at(units) - packing.handling(shipment), units)


def _peaks(returns: Returns) -> Integers:
    """The row of each member's highest return."""
    highest = np.maximum.reduceat(returns.profit, returns.first).repeat(returns.sizes)
    rows = np.where(returns.profit == highest, np.arange(len(highest)), len(highest))
    return np.asarray(np.minimum.reduceat(rows, returns.first))


def _best_pro_rata(problem: Problem, packing: Packing, returns: Returns) -> Integers:
    """Each store aims at a multiple of its forecast at its best price, and at its minimum."""
    prices, none = returns.price[_peaks(returns)], np.zeros(len(problem.members), np.int64)
    forecast = measure(problem.profiles, problem.profile, none, prices)["expected_demand"]
    in_place, least = problem.field("stock_in_place"), problem.field("min_units")
    wanted = (np.maximum(factor * forecast - in_place, least) for factor in _FACTORS)
    shipments = map(packing.pro_rata, wanted)
    return max(shipments, key=lambda one: _profit(problem, packing, returns, one).sum())


def _turnover(returns: Returns) -> float:
    """About the money that is at stake, which sets the scale of the dual's smoothing."""
    peaks, sizes = _peaks(returns), np.abs(np.nan_to_num(returns.profit, neginf=0))
    revenue = returns.price[peaks] @ (peaks - returns.first)
    return float(np.maximum(sizes[peaks], sizes[returns.first]).sum() + 0.1 * revenue + 1e-9)


def _lacks_units(problem: Problem) -> Flags:
    """The products whose minimums could not be met even if all their units were loose."""
    needs, stocks = allowed_shipments(problem)["needs"], problem.markets["stock"]
    return np.asarray(problem.any_member(needs < 0) | (problem.total(needs) > stocks))


def _evaluated(
    problem: Problem, packing: Packing, shipment: Integers, prices: Floats, signal: Signal
) -> Evaluated:
    """All but the profit. The planner's own units say nothing of cartons, and pay no handling."""
    evaluated, units = Evaluated.empty(problem), packing.units(shipment)
    evaluated.solution.units[:], evaluated.solution.price[:] = units, prices
    evaluated.measures[:] = measure(problem.profiles, problem.profile, units, prices)
    evaluated.measures["expected_profit"] -= packing.handling(shipment)
    evaluated.baselines[:] = np.nan
    if problem.markets["baselines"].any():
        evaluated.baselines[:, BASELINES.index("current")] = current_profit(problem, signal)
    return evaluated


def _solve_group(problem: Problem, packing: Packing, signal: Signal) -> Packed:
    """The cartons and loose units of the products that share prepacks.

    Cartons pro rata are the first plan, and the baseline. Each store's mixes of cartons are then
    columns: the Lagrangian dual prices each stock and bounds the profit, and the search of
    `shared_limits` picks a column for each store.
    """
    markets, limits, count = problem.markets, packing.limits, len(problem.members)
    of_members = limits._replace(rows=limits.rows[:count], weights=limits.weights[:count])
    problem = with_caps(problem, of_members)
    returns = to_returns(problem, packing, signal)
    rule = _best_pro_rata(problem, packing._replace(max_units=returns.sizes - 1), returns)
    kept_value = markets["unallocated_value"][problem.market_of()]
    kept_value = np.append(kept_value, packing.holds @ kept_value)
    mixes = Mixes(packing, returns, rule, signal)
    mixes.improve(kept_value)

    found, budget_value = Found(None, -np.inf), np.nan
    if not _lacks_units(problem).any() and mixes.respond(kept_value).value > -np.inf:
        dual = solve_dual(mixes, limits, kept_value, _turnover(returns), signal)
        search = Search(mixes, limits, dual, kept_value, signal, _CORE_SCALE)
        found = search_plans(search, float(markets["unallocated_value"] @ markets["stock"]))
        budget_value = dual.multipliers[-1]

    shipment, prices = 0 * rule, returns.price[returns.first]
    profit = rule_profit = np.full(len(markets), -np.inf)
    if found.plan is not None:
        shipment = packing.in_cartons(np.array(found.plan["units"]))
        prices, profit = found.plan["price"][:count], _profit(problem, packing, returns, shipment)
        if np.isfinite(of_rule := _profit(problem, packing, returns, rule)).all():
            rule_profit = of_rule
    evaluated = _evaluated(problem, packing, shipment, prices, signal)
    evaluated.solution.profit[:] = evaluated.solution.given_profit[:] = profit
    portfolio = Portfolio(evaluated, of_members, relative_gap(found, profit.sum()), budget_value)
    return Packed(portfolio, shipment, rule_profit)


def _explain(problem: Problem, proved: bool) -> list[str]:
    """Why a group has no plan, and what a planner can change: a reason for each product."""
    if len(failed := np.flatnonzero(_lacks_units(problem))):
        return blame(problem, failed, "cartons or limits")
    reason = (
        f"{'no plan meets' if proved else NONE_FOUND} the minimums in whole cartons and packs, "
        "within the stock, the maximums and any budget and space; add loose stock, or relax those"
    )
    return [reason] * len(problem.markets)


def _in_single_units(products: Problem) -> Problem:
    single = products.with_profiles(products.member_profiles())
    single.profiles.records["pack"] = 1
    return single.compact()


def _carton_table(products: Problem, packing: Packing, cartons: Integers) -> pa.Table:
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
    groups, problem = list(packings(job.problem)), prepacks.by_the_unit(job.problem)
    problem.members["group"] = -1  # The rules leave only groups whose price is fixed.
    tasks = (
        Task(_solve_group, (_in_single_units(problem.take(rows)), packing), len(rows))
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

    tables = portfolio_tables(job._replace(problem=problem), portfolios, _explain)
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
