"""Solve one group of products with its cartons, or say why it has no plan.

Here each member has a profile of its own, with a `pack` of 1.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Signal
from allocant.model.problem import Problem
from allocant.phrases import named
from allocant.problems.prepacks.mixes import Mixes, Returns, to_returns
from allocant.problems.prepacks.packing import Packing
from allocant.problems.shared_limits.dual import solve_dual
from allocant.problems.shared_limits.limits import with_caps
from allocant.problems.shared_limits.search import Search, relative_gap, search_plans
from allocant.problems.upfront.reasons import reasons_for
from allocant.return_tables.measures import measure
from allocant.return_tables.shipments import shipment_ranges

_FACTORS = 2 ** (np.arange(-4, 7) / 6)
"""The multiples of its forecast that the rule of cartons pro rata may aim at in each store."""
_CORE_SCALE = 4
"""Another mix is a choice for each of its prepacks and products."""


class Plan(NamedTuple):
    shipment: Integers
    price: Floats
    profit: Floats
    """Each product's, as is the next; minus infinity without a plan."""
    rule_profit: Floats
    gap: float
    """Without a plan, infinite unless it is proved that there is none."""
    budget_value: float = np.nan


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
    sizes, stocks = problem.markets["size"], problem.markets["stock"]
    needs = shipment_ranges(problem.profiles, problem.profile, sizes, stocks)["needs"]
    return np.asarray(problem.any_member(needs < 0) | (problem.total(needs) > stocks))


def solve_group(problem: Problem, packing: Packing, signal: Signal) -> Plan:
    markets, limits, count = problem.markets, packing.limits, len(problem.members)
    of_members = limits._replace(rows=limits.rows[:count], weights=limits.weights[:count])
    problem = with_caps(problem, of_members)
    returns = to_returns(problem, packing, signal)
    rule = _best_pro_rata(problem, packing._replace(max_units=returns.sizes - 1), returns)
    nothing = np.full(len(markets), -np.inf)
    no_plan = Plan(0 * rule, returns.price[returns.first], nothing, nothing, 0.0)

    kept_value = markets["unallocated_value"][problem.market_of()]
    kept_value = np.append(kept_value, packing.holds @ kept_value)
    mixes = Mixes(packing, returns, rule, signal)
    mixes.improve(kept_value)
    if _lacks_units(problem).any() or mixes.respond(kept_value).value == -np.inf:
        return no_plan
    dual = solve_dual(mixes, limits, kept_value, _turnover(returns), signal)
    stock_value = float(markets["unallocated_value"] @ markets["stock"])
    found = search_plans(Search(mixes, limits, dual, kept_value, signal, _CORE_SCALE), stock_value)
    if found.plan is None:
        return no_plan._replace(gap=relative_gap(found, 0))
    shipment = packing.in_cartons(np.array(found.plan["units"]))
    profit, rule_profit = (_profit(problem, packing, returns, one) for one in (shipment, rule))
    return Plan(
        shipment,
        found.plan["price"][:count],
        profit,
        rule_profit if np.isfinite(rule_profit).all() else nothing,
        relative_gap(found, profit.sum()),
        dual.multipliers[-1],
    )


def explain(problem: Problem, proved: bool) -> list[str]:
    """Why a group has no plan, and what a planner can change: a reason for each product."""
    markets = problem.markets
    if len(failed := np.flatnonzero(_lacks_units(problem))):
        names = problem.scenario_column("scenario").take(failed).to_pylist()
        reasons = dict(zip(failed.tolist(), reasons_for(problem, failed), strict=True))
        shared = (
            f"it shares cartons or limits with {named('scenario', names, 3)}, which has no plan"
        )
        return [reasons.get(row, shared) for row in range(len(markets))]
    cause = "no plan meets" if proved else "the search found no plan, though one may exist, to meet"
    return [
        f"{cause} the minimums in whole cartons and packs, within the stock, the maximums and any "
        "budget and space; add loose stock, or relax those"
    ] * len(markets)
