"""For each line of a plan: why it gets no more, and what it adds over sending nothing."""

from enum import StrEnum
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, Records, least_in_group, new_signal, sums
from allocant.model.problem import Problem
from allocant.model.tolerances import LIMIT_ROUNDING, NEAR_TIE
from allocant.problems import shared_limits
from allocant.problems.upfront.baselines import without_shipping_rules
from allocant.return_tables.offers import best_offers
from allocant.return_tables.shipments import least_shipment
from allocant.return_tables.tables import ReturnTables
from allocant.solver.solution import Solution


class Reason(StrEnum):
    """The values of `allocations.reason`. The first that holds is given."""

    OVERRIDDEN = "overridden"
    TOO_LATE = "would arrive too late"
    NO_DEMAND = "no demand"
    MAXIMUM = "at its maximum"
    SHORT = "warehouse is short"
    NO_SPACE = "no space"
    BUDGET = "budget is spent"
    ELSEWHERE = "better used elsewhere"
    ALL_GO_OUT = "all stock must go out"
    MINIMUM = "raised to its minimum"
    LATER = "more can follow later"
    NO_MARGIN = "price is not above cost"
    FIXED_COST = "not worth the fixed cost"
    LARGE_PACK = "a pack is too much"
    ENOUGH = "has enough"
    TOO_SLOW = "too slow to stock"
    ENOUGH_NOW = "more would not pay"


def _further_units(records: Records, profile: Integers, units: Integers) -> Integers:
    """The fewest more that each line could be sent: a pack, or a first shipment."""
    pack = records["pack"][profile]
    return np.where(units > 0, pack, least_shipment(records["min_shipment"][profile], pack))


def tabled_returns(problem: Problem, tables: ReturnTables, solution: Solution) -> Floats:
    """For each position, its return as planned and with the further units, as far as the tables
    have them; NaN for the rest. The review would otherwise work them out again."""
    returns, records = np.full((len(solution.units), 2), np.nan), problem.profiles.records
    if records["scarcity"].all() or problem.grouped().any():
        return returns
    profile, units = problem.profile[problem.in_order(solution.order)], solution.units
    for column, quantity in enumerate((units, units + _further_units(records, profile, units))):
        returns[:, column] = tables.stored_returns(profile, quantity)
    # The review asks what units would earn whatever the rules say, and the tables keep the rules.
    returns[np.isinf(returns) | (records["min_fill_rate"] > 0)[profile, None]] = np.nan
    return returns


class _Lines:
    """A plan's positions. Returns are worked out only for those whose answer depends on them."""

    def __init__(self, problem: Problem, solution: Solution, tabled: Floats) -> None:
        if problem.markets["reorder"].any():
            members = problem.members.take(problem.in_order(solution.order))
            problem = problem._replace(members=members)
        self.problem, self.market = problem, problem.market_of()
        self._prices, self.units, self._tabled = solution.price, solution.units, tabled
        self.more = _further_units(problem.profiles.records, problem.profile, self.units)
        self.kept_value = problem.markets["unallocated_value"][self.market]
        self.is_scarce = problem.markets["scarcity"][self.market]

    def returns(self, rows: Flags, units: Integers, known: Floats | float = np.nan) -> Floats:
        """Whatever the shipping rules say; 0 in the other rows. A shared or scarce price stays."""
        returns, problem = np.where(rows, known, 0.0), self.problem
        if (rows := np.isnan(returns)).any():
            keeps_price = self.is_scarce[rows] | (problem.members["group"][rows] >= 0)
            prices = np.where(keeps_price, self._prices[rows], np.nan)
            profiles = without_shipping_rules(problem.profiles, problem.profile[rows], prices)
            each, signal = np.arange(len(prices)), new_signal()
            returns[rows] = best_offers(profiles, each, units[rows], signal).profit
        return returns

    def planned_returns(self, rows: Flags) -> Floats:
        return self.returns(rows, self.units, self._tabled[:, 0])

    def gains(self, rows: Flags, more: Integers) -> Floats:
        """What so many more units would add, beyond rounding error; 0 in the other rows."""
        if not rows.any():
            return np.zeros(len(rows))
        tabled = np.where(more == self.more, self._tabled[:, 1], np.nan)
        now, then = self.planned_returns(rows), self.returns(rows, self.units + more, tabled)
        return np.asarray(then - now - self.kept_value * more * rows - NEAR_TIE * np.abs(now))


def _limits_reached(problem: Problem, units: Integers, more: Integers) -> tuple[Flags, Flags]:
    """The members for which these further units would not fit the space, and the budget."""
    if not shared_limits.applies(problem).any():
        return np.zeros(len(units), bool), np.zeros(len(units), bool)

    def is_full(group: Integers, weight: Floats, counted: Integers, limit: Floats) -> Flags:
        used = sums(group, weight * counted)[group] + weight * more
        return np.asarray(used > least_in_group(group, limit) * (1 + LIMIT_ROUNDING))

    members, markets = problem.members, problem.markets[problem.market_of()]
    on_shelf = problem.field("stock_in_place") + units
    return (
        is_full(shared_limits.shelves(problem), members["space"], on_shelf, members["space_limit"]),
        is_full(markets["portfolio"], problem.field("cost"), units, markets["budget"]),
    )


def _reasons(lines: _Lines, demand: Floats) -> pa.Array:
    """Why each line gets no more: the first of the tests that holds.

    Where more would pay, the reason is what blocks it. Otherwise it is why the line got what it
    did, or why a shipment does not pay.
    """
    problem, units, more = lines.problem, lines.units, lines.more
    sent, in_place = units > 0, problem.field("stock_in_place")
    records = problem.profiles.records
    least = least_shipment(records["min_shipment"], records["pack"])[problem.profile]
    needed, fixed_cost = problem.field("min_units"), problem.field("fixed_cost")
    at_maximum = units + more > problem.field("max_units")
    short = (problem.markets["stock"] - problem.total(units))[lines.market] < more
    no_space, no_money = _limits_reached(problem, units, more)
    blocked = at_maximum | short | no_space | no_money
    # An optimal plan leaves no gain that nothing blocks, and under scarcity a gain is not a line's.
    is_open = (blocked | (problem.field("return_step") > 0) | ~sent) & ~lines.is_scarce
    gain = lines.gains(is_open, more)
    pays = np.where(lines.is_scarce, blocked, gain > 0) | (units < problem.field("soft_minimum"))
    unsent = ~sent & ~lines.is_scarce
    single = lines.gains(unsent & (least > 1), np.ones_like(more)) + fixed_cost
    has_margin = records["price_max"] + records["shortage_cost"] > records["cost"]
    tests = {
        Reason.OVERRIDDEN: problem.members["override"] >= 0,
        Reason.NO_DEMAND: ~sent & ~pays & (demand == 0) & (problem.field("steps") == 0),
        Reason.MAXIMUM: pays & at_maximum,
        Reason.SHORT: pays & short & ~lines.is_scarce,
        Reason.NO_SPACE: pays & no_space,
        Reason.BUDGET: pays & no_money,
        Reason.ELSEWHERE: pays,
        Reason.ALL_GO_OUT: sent & problem.markets["allocate_all"][lines.market],
        Reason.MINIMUM: sent & (np.where(units == least, 0, units - more) < needed),
        Reason.NO_MARGIN: unsent & ~has_margin[problem.profile],
        Reason.FIXED_COST: unsent & (gain + fixed_cost > 0),
        Reason.LARGE_PACK: unsent & (least > 1) & (single > 0),
        Reason.ENOUGH: ~sent & (in_place > 0) & (in_place >= demand),
        Reason.TOO_SLOW: ~sent & (in_place == 0),
    }
    first = np.select(list(tests.values()), list(range(len(tests))), len(tests))
    return pa.array([*map(str, tests), str(Reason.ENOUGH_NOW)]).take(first)


def review_columns(
    problem: Problem, solution: Solution, measures: Records, tabled: Floats
) -> dict[str, Any]:
    """`reason` and `shipment_gain` for each position. `tabled` is from `tabled_returns`."""
    lines = _Lines(problem, solution, tabled)
    sent, field = lines.units > 0, lines.problem.field
    unmeasured = sent & ((field("return_step") > 0) | (field("price_periods") > 1))
    ours = np.where(unmeasured, lines.planned_returns(unmeasured), measures["expected_profit"])
    earns_anyway = (field("stock_in_place") > 0) | (field("shortage_cost") > 0) | unmeasured
    nothing = lines.returns(sent & earns_anyway, np.zeros_like(lines.units))
    return {
        "reason": _reasons(lines, measures["expected_demand"]),
        "shipment_gain": np.where(sent, ours - nothing - lines.kept_value * lines.units, 0.0),
    }
