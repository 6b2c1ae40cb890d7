"""What rules of thumb and the planner's own plan earn, beside an upfront plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Records, Signal, least_in_group, new_signal
from allocant.model.problem import Problem
from allocant.model.profiles import PRICE, Profiles
from allocant.model.tolerances import SAME_PRICE_ON_LADDER, SEARCHED_FILL_RATE
from allocant.problems.upfront.rules_of_thumb import RULES, SHARE, follow_rule, forecast_demand
from allocant.return_tables.measures import measure
from allocant.return_tables.offers import best_offers
from allocant.return_tables.shipments import allowed_shipments
from allocant.return_tables.tables import ReturnTables
from allocant.schema.fields import CHOICES
from allocant.schema.value_types import UNBOUNDED

BASELINES = [*RULES, "current"]
Cutback = Callable[[Integers], Integers]
"""From some units to the most that each segment may keep of them, under shared limits."""
_CUTBACKS = 50


def _returns(
    profiles: Profiles,
    members: Integers,
    units: Integers,
    scarce_prices: Floats,
    signal: Signal,
    tables: ReturnTables | None = None,
) -> Floats:
    """Each segment's return at the price that its rule gives these units, from any `tables`
    that hold it."""
    scarce = profiles.records["scarcity"][members]
    if scarce.all():
        return measure(profiles, members, units, scarce_prices)["expected_profit"]
    returns = tables.stored_returns(members, units) if tables else np.full(len(members), np.nan)
    measured = measure(profiles, members[scarce], units[scarce], scarce_prices[scarce])
    returns[scarce] = measured["expected_profit"]
    rest = np.isnan(returns)
    returns[rest] = best_offers(profiles, members[rest], units[rest], signal).profit
    return returns


def _has_current(problem: Problem) -> Flags:
    return problem.any_member(problem.members["current_units"] >= 0)


def without_shipping_rules(profiles: Profiles, members: Integers, prices: Floats) -> Profiles:
    """These profiles, but each allows any units, and has this price unless it is NaN."""
    profiles = profiles.at_prices(members, np.array(prices))
    records = profiles.records
    records["price_periods"][~np.isnan(prices)] = 1
    records["min_units"], records["max_units"] = 0, UNBOUNDED
    records["min_shipment"], records["min_fill_rate"], records["pack"] = 0, 0, 1
    return profiles


def _scarcity_prices(problem: Problem, units: Integers) -> Floats:
    """Those that these units lead to, in the given order."""
    left = np.maximum(problem.available(units), 0)
    markup = (problem.field("b1") + left) / np.maximum(problem.field("b2") + left, 1e-300)
    return np.asarray(problem.field("cost") * markup)


def fill_rates_hold(problem: Problem, measures: Records) -> Flags:
    """For each member, whether these `MEASURES` meet its `min_fill_rate`."""
    needed = np.minimum(problem.field("min_fill_rate"), 1) * measures["expected_demand"]
    return np.asarray(measures["expected_sales"] >= needed * (1 - SEARCHED_FILL_RATE))


def profit_as_sent(problem: Problem, units: Integers, prices: Floats, signal: Signal) -> Floats:
    """Each market's profit from a plan as it stands, whatever rules it breaks. A price may be NaN,
    for the best one."""
    priced = problem.with_profiles(
        without_shipping_rules(problem.profiles, problem.profile, prices)
    )
    returns = _returns(
        priced.profiles, priced.profile, units, _scarcity_prices(priced, units), signal
    )
    return problem.profit(returns, units)


def current_profit(problem: Problem, signal: Signal) -> Floats:
    """The profit of the planner's own plan; NaN where there is none."""
    profit, given = np.full(len(problem.markets), np.nan), _has_current(problem)
    if given.any():
        planned = problem.where(given)
        units = np.maximum(planned.members["current_units"], 0)
        profit[given] = profit_as_sent(planned, units, planned.members["current_price"], signal)
    return profit


def _follow(problem: Problem, shares: Records, rule: int, cutback: Cutback | None) -> Flags:
    """Write a rule's units into `shares`, within any shared limits; say where it found a plan."""
    for _ in range(_CUTBACKS):
        found = follow_rule(problem.profiles, problem.markets, shares, rule)
        if not found.all():
            shares["units"][~found[problem.market_of()]] = 0
        units = shares["units"]
        if cutback is None or ((most := cutback(units)) == units).all():
            return found
        shares["most"] = np.where(most < units, np.maximum(most, shares["needs"]), shares["most"])
    return np.zeros(len(problem.markets), bool)


class RulePlans(NamedTuple):
    """A row for each of the `RULES`."""

    found: Flags
    """For each market, whether the rule has a plan."""
    units: Integers
    scarce_prices: Floats


def rule_plans(problem: Problem, cutback: Cutback | None = None) -> RulePlans:
    """What the rules of thumb send, in a problem without price groups."""
    markets, members, profiles = problem.markets, problem.profile, problem.profiles
    allowed = allowed_shipments(problem)
    shares = np.zeros(len(members), SHARE)
    shares["profile"] = members
    shares["needs"] = allowed["needs"]
    shares["least"] = allowed["least"]
    forecast_demand(profiles, markets, shares)
    found = np.empty((len(RULES), len(markets)), bool)
    units = np.empty((len(RULES), len(members)), np.int64)
    scarce_prices = np.empty((len(RULES), len(members)))
    for rule in range(len(RULES)):
        shares["most"] = allowed["most"]
        found[rule] = _follow(problem, shares, rule, cutback)
        units[rule], scarce_prices[rule] = shares["units"], shares["price"]
    return RulePlans(found, units, scarce_prices)


def baseline_profits(
    problem: Problem,
    tables: ReturnTables,
    prices: Floats,
    signal: Signal,
    cutback: Cutback | None = None,
) -> Floats:
    """Each market's profit under each of `BASELINES`; minus infinity where a rule finds no plan.

    A price group keeps its price from `prices`, the plan's.
    """
    if not problem.markets["baselines"].any():
        return np.full((len(problem.markets), len(BASELINES)), np.nan)
    usable = None if problem.grouped().any() else tables  # They are not at the groups' prices.
    problem = problem.at_group_prices(prices)
    found, units, scarce_prices = rule_plans(problem, cutback)
    members = np.tile(problem.profile, len(RULES))
    returns = _returns(
        problem.profiles, members, units.ravel(), scarce_prices.ravel(), signal, usable
    )
    profits = problem.profit(returns.reshape(units.shape), units)
    return np.vstack([np.where(found, profits, -np.inf), current_profit(problem, signal)]).T


def _off_the_ladder(problem: Problem, prices: Floats) -> Flags:
    """The members whose price, where it is to be chosen, is not one that they may charge."""
    records, points = problem.profiles.records[problem.profile], problem.profiles.points
    low, high = records["price_min"], records["price_max"]
    steps = (prices - low) / records["price_step"]
    between = records["ladder"] & (np.abs(steps - np.round(steps)) > 1e-6) & (prices != high)
    off = (
        (prices < low * (1 - SAME_PRICE_ON_LADDER))
        | (prices > high * (1 + SAME_PRICE_ON_LADDER))
        | between
    )
    for member in np.flatnonzero(records["listed"] & np.isfinite(prices)):
        listed = points[records["first_price"][member] : records["last_price"][member] + 1, PRICE]
        off[member] = prices[member] not in listed
    return np.asarray(off & (records["pricing"] == CHOICES["pricing"].index("optimal")))


def _underfilled(problem: Problem, units: Integers, prices: Floats, signal: Signal) -> Flags:
    """The members that miss their `min_fill_rate` at the price that they are valued at."""
    priced = problem.with_profiles(
        without_shipping_rules(problem.profiles, problem.profile, prices)
    )
    members, charged = priced.profile, _scarcity_prices(priced, units)
    chosen = ~priced.field("scarcity")
    charged[chosen] = best_offers(priced.profiles, members[chosen], units[chosen], signal).price
    return ~fill_rates_hold(problem, measure(priced.profiles, members, units, charged))


def breaches(problem: Problem, units: Integers, prices: Floats, signal: Signal) -> dict[str, Flags]:
    """For each field, the markets in which these shipments break its rule. A price may be NaN, for
    the best one."""
    records, group = problem.profiles.records[problem.profile], problem.members["group"]
    stock, sent = records["stock_in_place"] + units, units > 0
    too_few, too_many = stock < records["min_stock"], sent & (stock > records["max_stock"])
    broken = {
        "pack": units % records["pack"] != 0,
        "min_stock": too_few,
        "max_stock": too_many,
        # The profiles' bounds on units take in those on stock.
        "min_units": (units < records["min_units"]) & ~too_few,
        "max_units": (units > records["max_units"]) & ~too_many,
        "min_shipment": sent & (units < records["min_shipment"]),
        "prices": _off_the_ladder(problem, prices),
        "price_group": (group >= 0) & (prices > least_in_group(group, prices)),
    }
    if records["min_fill_rate"].any():
        broken["min_fill_rate"] = _underfilled(problem, units, prices, signal)
    markets, total = problem.markets, problem.total(units)
    return {
        "stock": total > markets["stock"],
        "allocate_all": markets["allocate_all"] & (total < markets["stock"]),
        **{field: problem.any_member(members) for field, members in broken.items()},
    }


def current_breaches(problem: Problem) -> dict[str, Flags]:
    """Those of the planner's own plan."""
    if not _has_current(problem).any():
        return {}
    units = np.maximum(problem.members["current_units"], 0)
    return breaches(problem, units, problem.members["current_price"], new_signal())
