"""Markets as the solvers read them, and their results.

Kernels loop over a run of markets, so that a scenario costs no Python object.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocant import limits
from allocant.arrays import Floats, Integers, Records, firsts, places, spans
from allocant.schema.fields import MARKET_FIELDS
from allocant.schema.records import record_type

TIE = 1e-13
"""Two choices tie if they differ by less than this share of the profit plus the units' cost."""
DENSE_ROWS = 600
"""From this many quantities a state, searching them beats trying them all."""
MARKET = record_type(
    MARKET_FIELDS,
    **dict.fromkeys(["size", "extra", "every", "levels", "dense_rows", "most_values"], np.int64),
    **dict.fromkeys(["scarcity", "reorder", "policy", "baselines"], np.bool_),
)
"""Beside the market fields:

size           The number of segments.
extra          Solve for this many more units too; 0 for none.
levels, every  The stock curve has `levels` points, `every` units apart and ending at `stock`.
most_values    How many values fit in memory.
scarcity       Some segment's price depends on stock.
reorder        Search for the best order.
policy         Keep the best units and the value of every state.
baselines      Value the rules of thumb too.
"""


def with_limits(markets: Records) -> Records:
    markets["dense_rows"] = DENSE_ROWS
    markets["most_values"] = limits.memory() // 16
    return markets


def plans_only(markets: Records) -> Records:
    """The same markets, for which nothing is wanted beside the plan."""
    bare = markets.copy()
    bare["extra"] = bare["levels"] = bare["policy"] = bare["baselines"] = 0
    return bare


def state_counts(markets: Records) -> Integers:
    """How many states each market's policy has."""
    return np.asarray(np.where(markets["policy"], markets["stock"] + 1, 0) * markets["size"])


class Solution(NamedTuple):
    """The results of a run of markets, laid end to end. Minus infinity marks the infeasible."""

    profit: Floats
    """A market."""
    given_profit: Floats
    """A market: the profit in the given order."""
    extra_profit: Floats
    """A market: the profit with its `extra` units."""
    excess_values: Integers
    """A market: how many values it needs if they do not fit in memory, and otherwise 0."""
    order: Integers
    """A position: its segment, as a place in the given order."""
    units: Integers
    price: Floats
    curve: Floats
    """A stock level, from the highest down."""
    best_units: Integers
    """A position and a state of the markets that keep their policy; -1 if infeasible."""
    value: Floats


def _lengths(markets: Records) -> list[Integers]:
    """How many items each market has in each array of a solution."""
    one = np.ones(len(markets), np.int64)
    size = markets["size"]
    states = state_counts(markets)
    return [one, one, one, one, size, size, size, markets["levels"], states, states]


def empty_solution(markets: Records) -> Solution:
    whole = {"excess_values", "order", "units", "best_units"}
    solution = Solution._make(
        np.zeros(length.sum(), np.int64 if name in whole else np.float64)
        for name, length in zip(Solution._fields, _lengths(markets), strict=True)
    )
    solution.order[:] = places(markets["size"])[1]
    return solution


def concatenate(parts: Sequence[Solution]) -> Solution:
    return Solution._make(map(np.concatenate, zip(*parts, strict=True)))


def put(solution: Solution, markets: Records, rows: Integers, part: Solution) -> None:
    """Write the solution of the markets at some rows into that of all."""
    for whole, own, length in zip(solution, part, _lengths(markets), strict=True):
        whole[spans(firsts(length)[rows], length[rows])] = own
