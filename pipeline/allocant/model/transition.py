"""Selling from a stock whose remainder has a value: the step that booking limits
and markdowns share.

Demand is whole here. Let t_j = P(D >= j), and let dV(k) = V(k) - V(k - 1) be what the k-th unit
left is worth. The j-th sale from k units happens with chance t_j and gives up dV(k - j + 1), so

    E[w*s + V(k - s)] = V(k) + the sum over j <= y of t_j*(w - dV(k - j + 1)),    s = min(D, y)

A continuous demand is rounded at random, so that t_j = E min(D, j) - E min(D, j - 1).
"""

import math

from allocant.arrays import Floats, Integers, Record
from allocant.compiled import leaf
from allocant.model.distributions import expected_sales

_NEGLIGIBLE = 1e-17
_STRIP = 1024
"""States updated at a time, so that they stay in the processor's cache."""


@leaf
def sale_chances(profile: Record, points: Floats, mean: float, out: Floats) -> int:
    """Write t_1, t_2, ... and give their number, up to where the rest add nothing to a float."""
    sales, tail = expected_sales(profile, points, mean, 0.0)
    for sold in range(len(out)):
        if tail <= _NEGLIGIBLE * min(sales, 1.0):
            return sold
        more, next_tail = expected_sales(profile, points, mean, sold + 1.0)
        # The difference loses its digits far out, where the tails at its two ends still bound it.
        out[sold] = min(max(more - sales, next_tail), tail)
        sales, tail = more, next_tail
    return len(out)


@leaf
def _add_sale(out: Floats, given_up: Floats, chance: float, worth: float) -> None:
    for state in range(len(out)):
        out[state] += chance * (worth - given_up[state])


@leaf
def add_sales(chances: Floats, worth: float, marginals: Floats, out: Floats) -> None:
    """Add to out[k] the gain from selling without a limit. `marginals[k]` is dV(k)."""
    for strip in range(0, len(out), _STRIP):
        end = min(strip + _STRIP, len(out))
        for sold in range(min(len(chances), end - 1)):
            first = max(strip, sold + 1)
            _add_sale(out[first:end], marginals[first - sold :], chances[sold], worth)


@leaf
def _bank(since: Floats, gains: Floats, limits: Integers, sold: int) -> None:
    for state in range(len(since)):
        better = since[state] > 0.0
        gains[state] += since[state] if better else 0.0
        limits[state] = sold if better else limits[state]
        since[state] = 0.0 if better else since[state]


@leaf
def best_limits(
    chances: Floats,
    worth: float,
    marginals: Floats,
    first: int,
    gains: Floats,
    limits: Integers,
    since: Floats,
) -> None:
    """Write the best limit on sales, and its gain, for the states from `first` on.

    A limit is raised when the sales `since` the last best one add up to a gain. Counted apart from
    the total, they decide even where their chances are tiny.
    """
    gains[:], limits[:], since[:] = 0.0, 0, 0.0
    for strip in range(0, len(gains), _STRIP):
        end = min(strip + _STRIP, len(gains))
        for sold in range(min(len(chances), first + end - 1)):
            low = max(strip, sold + 1 - first)
            _add_sale(since[low:end], marginals[first + low - sold :], chances[sold], worth)
            _bank(since[low:end], gains[low:end], limits[low:end], sold + 1)


@leaf
def spread_sales(chances: Floats, state: int, limit: int, weight: float, out: Floats) -> float:
    """Add `weight` times the chance of each next state to `out`; give the expected sales."""
    sales, reached, count = 0.0, 1.0, min(limit, len(chances))
    for sold in range(count):
        out[state - sold] += weight * (reached - chances[sold])
        sales, reached = sales + chances[sold], chances[sold]
    out[state - count] += weight * reached
    return sales


@leaf
def write_marginals(values: Floats, out: Floats) -> None:
    out[0] = math.inf
    for state in range(1, len(values)):
        out[state] = values[state] - values[state - 1]
