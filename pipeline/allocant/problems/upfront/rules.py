"""What sharing out a stock refuses, and how long it takes."""

from collections.abc import Iterator

import numpy as np

from allocant.messages import Fix
from allocant.model.price_lists import MOST_SHARED_PRICES, shared_prices
from allocant.model.problem import EXPLICIT_STOCK, Problem
from allocant.phrases import named
from allocant.problems.terms import (
    ADDITION_SECONDS,
    LARGER_UNITS,
    RETURN_SECONDS,
    SCARCITY,
    Effort,
    Refusal,
    Rules,
    Sizes,
    clash,
    has_price_range,
    needs_ladder,
)
from allocant.problems.upfront import applies
from allocant.runtime import limits
from allocant.schema.value_types import UNBOUNDED

_SEARCHED_PRICE_SECONDS = 3e-6
_SEARCHED_STATE_SECONDS = 3e-7
_STEP_SECONDS = 7e-7
"""To start one step of the recursion."""
_GROUP_SECONDS = 0.005
"""To set up a market with price groups."""
_SAMPLES = 100
"""The returns that the solver asks of a table that is not stored."""
_SCREENING_RETURNS = 15
"""Those that it takes to rule out one price for one member of a price group."""


def _unlimited_stock(problem: Problem) -> Iterator[Refusal]:
    markets, members, unlimited = problem.markets, problem.members, problem.unlimited()
    if not unlimited.any():
        return
    for others, other, reason in [
        (markets["scarcity"], SCARCITY, "that price depends on the stock left"),
        (markets["allocate_all"], "`allocate_all`", "it cannot all go out"),
    ]:
        cause = f"`unlimited` does not work with {other}: {reason}"
        yield Refusal("features_clash", unlimited & others, "stock", cause)
    cost = problem.field("cost")
    budgeted = problem.any_product(np.isfinite(markets["budget"]))[problem.market_of()]
    capped = (problem.field("max_units") < UNBOUNDED - problem.field("stock_in_place")) | (
        budgeted & (cost > 0)
    )
    capped |= np.isfinite(members["space_limit"]) & (members["space"] > 0)
    endless = (
        unlimited
        & ~problem.chosen("replenish", "ongoing")
        & problem.any_member((problem.field("salvage") > cost) & ~capped)
    )
    cause = "is above `cost`, so with `stock: unlimited` there is no end to buying"
    yield Refusal("endless_buying", endless, "salvage", cause, (Fix("max_units", "N"),))


def _price_groups(problem: Problem) -> Iterator[Refusal]:
    grouped, scarce = problem.grouped(), problem.markets["scarcity"]
    if not grouped.any():
        return
    in_group = problem.members["group"] >= 0
    yield clash(grouped & scarce, "price_group", SCARCITY, "that rule leaves no price to choose")
    ranged = problem.any_member(in_group & has_price_range(problem))
    cause = "needs a `price_step`, a `price_ending` or a list of `prices`"
    yield needs_ladder(ranged, "price_group", cause)
    long = problem.any_member(in_group & (problem.field("steps") >= MOST_SHARED_PRICES))
    cause = f"allows over {MOST_SHARED_PRICES:,} prices; use a larger `price_step`"
    yield Refusal("too_many_prices", long & ~ranged & ~scarce, "price_group", cause)

    market = problem.market_of()
    groups = np.where((ranged | scarce | long)[market], -1, problem.members["group"])
    for group, prices in shared_prices(problem.profiles, problem.profile, groups).items():
        if not len(prices):
            members = np.flatnonzero(groups == group)
            who = named("store", problem.member_column("segment").take(members).to_pylist())
            label = problem.member_column("price_group")[members[0]].as_py()
            cause = f"no price is allowed by all of {label!r} ({who}); give them one ladder or list"
            refused = np.arange(len(grouped)) == market[members[0]]
            yield Refusal("no_shared_price", refused, "price_group", cause)
            return


def _best_order(problem: Problem) -> Iterator[Refusal]:
    searched = problem.markets["size"] * problem.markets["reorder"]
    cause = (
        f"`best` over {searched.max()} segments would search 2^{searched.max()} subsets, and the "
        f"limit is {limits.ORDERED_SEGMENTS} segments; merge some"
    )
    fix = Fix("order", "given", "to keep their order")
    yield Refusal("too_large", searched > limits.ORDERED_SEGMENTS, "order", cause, (fix,))


def _refusals(problem: Problem) -> Iterator[Refusal]:
    yield from _unlimited_stock(problem)
    yield from _price_groups(problem)
    yield from _best_order(problem)


def efforts(problem: Problem, sizes: Sizes) -> Iterator[Effort]:
    """The recursion counts only under scarcity pricing. Otherwise the tables take the time."""
    markets, profile = problem.markets, problem.profile
    states, count = markets["stock"] + 1.0, 1.0 * markets["size"]
    trying_all = _STEP_SECONDS + states**2 * ADDITION_SECONDS
    step = np.where(states <= EXPLICIT_STOCK, trying_all, states * _SEARCHED_STATE_SECONDS)
    step *= markets["scarcity"]
    yield Effort(count * step, f"{LARGER_UNITS}, or use `pricing: optimal`", parallel=True)
    subsets = np.exp2(np.where(markets["reorder"], count - 1, -np.inf))
    yield Effort(count * subsets * step, f"use `order: given`, merge segments, or {LARGER_UNITS}")

    records = problem.profiles.records
    rows = sizes.units / records["pack"]
    rows = np.where(rows <= sizes.most_rows, rows, np.minimum(rows, _SAMPLES))
    a_row = np.where(sizes.searched, _SEARCHED_PRICE_SECONDS, sizes.prices * RETURN_SECONDS)
    sharers = np.maximum(np.bincount(profile, minlength=len(rows)), 1)
    a_table = np.where(records["scarcity"], 0, rows * a_row / sharers)
    yield Effort(
        problem.total(a_table[profile]), "allow fewer prices, or use a larger `pack`", parallel=True
    )

    if (grouped := problem.grouped()).any():
        screened = np.where(problem.members["group"] >= 0, sizes.prices[profile], 0)
        seconds = (
            problem.total(screened) * _SCREENING_RETURNS * RETURN_SECONDS + _GROUP_SECONDS * grouped
        )
        advice = "give the price groups a larger `price_step` or a narrower range"
        yield Effort(seconds * (1 + markets["levels"] / 3), advice)


RULES = Rules(applies, _refusals, efforts)
