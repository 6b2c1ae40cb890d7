"""What selling in turn refuses, and how long it takes."""

from collections.abc import Iterator

import numpy as np

from allocant.model.problem import Problem
from allocant.problems.booking import GRID_PRICES, applies
from allocant.problems.terms import (
    ADDITION_SECONDS,
    LARGER_UNITS,
    RETURN_SECONDS,
    Effort,
    Refusal,
    Rules,
    Sizes,
    clash,
    sets,
)

_SEQUENTIAL = "`selling: sequential`"
_SHIPPING_FIELDS = [
    *("on_hand", "in_transit", "reserved", "holding_cost", "min_stock", "max_stock"),
    *("pack", "min_units", "min_shipment", "min_fill_rate", "fixed_cost"),
]
_REFINEMENTS = 30
"""The prices that are tried, in each state, around the best of a continuous range's grid."""
_STATE_BYTES = 150


def _refusals(problem: Problem) -> Iterator[Refusal]:
    markets = problem.markets
    cause = f"`unlimited` does not work with {_SEQUENTIAL}: no unit would need protecting"
    yield Refusal("features_clash", problem.unlimited(), "stock", cause)
    reason = "segments arrive in the given order"
    yield clash(problem.chosen("order", "best"), "order", _SEQUENTIAL, reason)
    reason = "a segment's price is set once, at its turn"
    yield clash(markets["price_periods"] > 1, "price_periods", _SEQUENTIAL, reason)
    yield clash(problem.grouped(), "price_group", _SEQUENTIAL, reason)
    reason = "nothing is shipped or held there: each segment buys from the one stock"
    yield clash(markets["allocate_all"], "allocate_all", _SEQUENTIAL, reason)
    arriving = np.array(problem.stored.profiles["arriving"].is_valid())[problem.profile]
    yield clash(problem.any_member(arriving), "arriving", _SEQUENTIAL, reason)
    for name in _SHIPPING_FIELDS:
        yield clash(sets(problem, name), name, _SEQUENTIAL, reason)


def _efforts(problem: Problem, sizes: Sizes) -> Iterator[Effort]:
    """Each state sums over the possible sales at each price, and every state is stored."""
    ranged = problem.profiles.continuous()
    a_sale = np.where(ranged, GRID_PRICES, sizes.prices + 2) * ADDITION_SECONDS
    fresh_prices = np.where(ranged, _REFINEMENTS, problem.profiles.records["scarcity"] / 2)
    a_sale += fresh_prices * RETURN_SECONDS / 3
    states = problem.markets["stock"] + 1.0
    advice = LARGER_UNITS
    if sizes.searched[problem.profile].any():
        advice = f"give a larger `price_step` or a list of `prices`, or {advice}"
    seconds = states * problem.total((sizes.units * a_sale)[problem.profile])
    yield Effort(seconds, advice, memory=_STATE_BYTES * float(states @ problem.markets["size"]))


RULES = Rules(applies, _refusals, _efforts, reads_tables=False)
