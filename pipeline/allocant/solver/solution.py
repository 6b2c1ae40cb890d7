"""The results of a run of markets, as arrays that kernels write into."""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Records, firsts, places, spans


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
    stock_curve: Floats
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
    """Room for these markets' results: all zeros, and the segments in their given order."""
    integers = {"excess_values", "order", "units", "best_units"}
    solution = Solution._make(
        np.zeros(length.sum(), np.int64 if name in integers else np.float64)
        for name, length in zip(Solution._fields, _lengths(markets), strict=True)
    )
    solution.order[:] = places(markets["size"])[1]
    return solution


def put(solution: Solution, markets: Records, rows: Integers, part: Solution) -> None:
    """Write the solution of the markets at some rows into that of all."""
    for of_all, of_part, length in zip(solution, part, _lengths(markets), strict=True):
        of_all[spans(firsts(length)[rows], length[rows])] = of_part
