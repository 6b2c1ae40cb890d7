"""What rules of thumb and the planner's own plan earn, beside an upfront plan."""

from collections.abc import Callable

import numpy as np

from allocant.arrays import Floats, Integers, Signal
from allocant.evaluation.measures import measure
from allocant.evaluation.rules_of_thumb import RULES, SHARE, follow_rule, forecast_demand
from allocant.methods.problem import Problem
from allocant.model.profiles import Profiles
from allocant.return_tables.offers import best_offers
from allocant.return_tables.shipments import shipment_ranges
from allocant.schema.kinds import UNBOUNDED

BASELINES = [*RULES, "current"]
Cutback = Callable[[Integers], Integers]
"""From some units to the most that each segment may keep of them, under shared limits."""
_CUTBACKS = 50


def _worth_kept(problem: Problem, units: Integers) -> Floats:
    markets = problem.markets
    kept = np.maximum(markets["stock"] - np.add.reduceat(units, problem.starts), 0)
    return np.asarray(markets["unallocated_value"] * kept)


def _returns(
    profiles: Profiles, members: Integers, units: Integers, scarce_prices: Floats, signal: Signal
) -> Floats:
    """Each segment's return at the price that its rule gives these units."""
    scarce, returns = profiles.records["scarcity"][members], np.empty(len(members))
    own = measure(profiles, members[scarce], units[scarce], scarce_prices[scarce])
    returns[scarce] = own["expected_profit"]
    returns[~scarce] = best_offers(profiles, members[~scarce], units[~scarce], signal).profit
    return returns


def _current(problem: Problem, signal: Signal) -> Floats:
    """The planner's plan as it stands, whatever rules it breaks; NaN where there is none."""
    profit = np.full(len(problem.markets), np.nan)
    rows = np.flatnonzero(
        np.maximum.reduceat(problem.members["current_units"], problem.starts) >= 0
    )
    if not len(rows):
        return profit
    own = problem.take(rows)
    units, prices = np.maximum(own.members["current_units"], 0), own.members["current_price"].copy()
    profiles = own.profiles.at_prices(own.profile, prices)
    records, members = profiles.records, np.arange(len(units))
    records["price_periods"][~np.isnan(prices)] = 1
    records["min_units"], records["max_units"] = 0, UNBOUNDED
    records["min_shipment"], records["min_fill_rate"], records["pack"] = 0, 0, 1
    before = np.cumsum(units) - units
    market = own.market_of()
    left = np.maximum(own.markets["stock"][market] - before + before[own.starts][market], 0)
    markup = (records["b1"] + left) / np.maximum(records["b2"] + left, 1e-300)
    returns = _returns(profiles, members, units, records["cost"] * markup, signal)
    profit[rows] = np.add.reduceat(returns, own.starts) + _worth_kept(own, units)
    return profit


def baseline_profits(
    problem: Problem, prices: Floats, signal: Signal, cutback: Cutback | None = None
) -> Floats:
    """Each market's profit under each of `BASELINES`; minus infinity where a rule finds no plan.

    A price group keeps its price from `prices`, the plan's.
    """
    problem = problem.at_group_prices(prices)
    markets, members, profiles = problem.markets, problem.profile, problem.profiles
    allowed = shipment_ranges(profiles, members, markets["size"], markets["stock"])
    shares = np.zeros(len(members), SHARE)
    shares["profile"] = members
    forecast_demand(profiles, markets, shares)
    out = np.empty((len(markets), len(BASELINES)))
    for rule in range(len(RULES)):
        for name in ("needs", "least", "most"):
            shares[name] = allowed[name]
        for _ in range(_CUTBACKS):
            found = follow_rule(profiles, markets, shares, rule)
            units = np.where(found[problem.market_of()], shares["units"], 0)
            most = units if cutback is None else cutback(units)
            if (most == units).all():
                break
            shares["most"] = np.where(
                most < units, np.maximum(most, shares["needs"]), shares["most"]
            )
        else:
            found[:] = False
        returns = np.add.reduceat(
            _returns(profiles, members, units, shares["price"], signal), problem.starts
        )
        out[:, rule] = np.where(found, returns + _worth_kept(problem, units), -np.inf)
    out[:, -1] = _current(problem, signal)
    return out
