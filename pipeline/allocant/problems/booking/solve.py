"""Solve markets that sell in turn, and value other booking limits beside the best."""

from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Records, Signal, concatenated
from allocant.model.problem import Problem
from allocant.problems.booking.evaluation import emsr_b, follow_limits
from allocant.problems.booking.recursion import Booking, best_booking
from allocant.problems.job import Job
from allocant.problems.outcomes import (
    curve_table,
    marginal_values,
    outcome_table,
    position_table,
    rule_table,
    state_table,
)
from allocant.problems.upfront.baselines import current_breaches
from allocant.return_tables.measures import measure
from allocant.schema.stored import Tables
from allocant.simulation.draws import moments_of
from allocant.solver.solve import solve

BASELINES = ["partition", "emsr_b", "first_come", "current"]
_TASK_STATES = 20_000


class Sold(NamedTuple):
    """The results of some markets, laid end to end."""

    profit: Floats
    """A market, as are the next two."""
    extra_profit: Floats
    baselines: Floats
    stock_curve: Floats
    turns: Records
    """A position, as are the next three."""
    units: Integers
    protection: Integers
    price: Floats
    limits: Integers
    """A position and a state, as are the next two."""
    prices: Floats
    values: Floats


def _other_limits(one: Problem, prices: Floats, mean_prices: Floats) -> list[float]:
    """One market's profit under EMSR-b, first come first served and the planner's own limits.

    They charge the plan's `prices[position, state]`, so that the gain is what the limits alone add.
    """
    market, members, profiles = one.markets[0], one.members, one.profiles
    records = profiles.records[one.profile]
    states = np.arange(market["stock"] + 1)

    def profit(limits: Integers, prices: Floats) -> float:
        turns = follow_limits(profiles, one.profile, np.clip(limits, 0, states), prices)
        left = market["stock"] - turns["sales"].sum()
        return float(turns["profit"].sum() + market["unallocated_value"] * left)

    means = measure(profiles, one.profile, np.zeros_like(one.profile), mean_prices)["curve_mean"]
    moments = [
        moments_of(record, profiles.points, mean)
        for record, mean in zip(records, means, strict=True)
    ]
    margins = mean_prices - records["cost"] + records["shortage_cost"] - market["unallocated_value"]
    protected = emsr_b(margins, *np.transpose(moments))
    caps = records["max_units"][:, None]
    current = np.nan
    if (members["current_units"] >= 0).any():
        given = members["current_price"][:, None]
        charged = np.where(np.isnan(given), prices, given)
        current = profit(members["current_units"][:, None], charged)
    emsr_limits = np.minimum(states - protected[:, None], caps)
    return [profit(emsr_limits, prices), profit(caps, prices), current]


def _sell(one: Problem, signal: Signal) -> Sold:
    """One market. The recursion goes past its stock by the `extra` units."""
    market, count = one.markets[0], len(one.members)
    stock = int(market["stock"])
    states = stock + int(market["extra"]) + 1
    policy = Booking(
        limits=np.zeros((count, states), np.int64),
        prices=np.zeros((count, states)),
        values=np.zeros((count + 1, states)),
        protection=np.zeros(count, np.int64),
    )
    policy.values[count] = market["unallocated_value"] * np.arange(states)
    best_booking(one.profiles, one.profile, stock, policy, signal)
    if signal[STOP]:
        policy.limits[:] = 0
    kept = np.s_[:count, : stock + 1]
    limits, prices, values = policy.limits[kept], policy.prices[kept], policy.values[kept]
    turns = follow_limits(one.profiles, one.profile, limits, prices)
    sells, mean_prices = turns["sales"] > 1e-12, prices[:, stock].copy()
    mean_prices[sells] = turns["revenue"][sells] / turns["sales"][sells]
    mean_prices = np.clip(mean_prices, prices.min(1), prices.max(1))
    return Sold(
        profit=values[:1, stock],
        extra_profit=policy.values[:1, -1],
        baselines=np.array([_other_limits(one, prices, mean_prices)]),
        stock_curve=values[0, stock - market["every"] * np.arange(market["levels"])],
        turns=turns,
        units=limits[:, stock],
        protection=policy.protection,
        price=mean_prices,
        limits=limits.ravel(),
        prices=prices.ravel(),
        values=values.ravel(),
    )


def _partition(problem: Problem, signal: Signal) -> Floats:
    """The upfront plan in which a unit costs nothing until it is sold, and nothing passes on."""
    profiles = problem.member_profiles()
    kept_value = problem.markets["unallocated_value"][problem.market_of()]
    profiles.records["salvage"] = profiles.records["cost"] + kept_value
    return solve(problem.with_profiles(profiles).plans_only(), signal).profit


def _sell_all(problem: Problem, signal: Signal) -> Sold:
    rows = np.arange(len(problem.markets))[:, None]
    sold = concatenated(_sell(problem.take(row), signal) for row in rows)
    return sold._replace(baselines=np.column_stack([_partition(problem, signal), sold.baselines]))


def solve_booking(job: Job) -> Tables:
    """Run each market's recursion. Sales are those to expect under its booking limits."""
    problem = job.problem
    states = problem.markets["stock"] + 1
    sold = concatenated(job.run(_sell_all, 1.0 * problem.markets["size"] * states, _TASK_STATES))
    turns = sold.turns
    measures = measure(problem.profiles, problem.profile, sold.units, sold.price)
    for name in ("demand", "sales", "revenue", "profit"):
        measures[f"expected_{name}"] = turns[name]
    positions = {
        "available": turns["stock"].round().astype(np.int64),
        "units": sold.units,
        "protection": sold.protection,
        "price": sold.price,
        "expected_leftover": np.zeros(len(turns)),
    }
    outcomes = {
        "allocated": problem.total(turns["sales"]).round().astype(np.int64),
        "spend": problem.total(problem.field("cost") * turns["sales"]),
        "expected_revenue": problem.total(turns["revenue"]),
        "expected_profit": sold.profit,
        "given_order_profit": sold.profit,
        "marginal_value": marginal_values(problem, sold.profit, sold.extra_profit),
    }
    breaches = current_breaches(problem)
    breaches.pop("stock", None)  # Booking limits overlap, so they may add up to more.
    return {
        "positions": position_table(problem, measures, positions),
        "outcomes": outcome_table(problem, outcomes),
        "curves": curve_table(problem, sold.stock_curve),
        "states": state_table(problem, states, sold.limits, sold.values, sold.prices),
        "rules": rule_table(problem, BASELINES, sold.baselines, breaches),
    }
