"""The joint return of a price group, which lets the group stand in a knapsack as one segment.

With r_i(P, y) member i's return at the price P, the group's return for a total of t units is

    R(t) = max over P, and over y_i that add up to t, of sum of r_i(P, y_i)

At each price that is a max-plus convolution of the members' returns (see `step.py`). Losses only
add up (see `lagrangian.py`), so totals that lose more than the gap are dropped after each member.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Signal, first_in_group
from allocant.model.problem import DENSE_ROWS
from allocant.return_tables.menus import CLOSED, STRAIGHT, Menus, list_profits
from allocant.runtime.compiled import entry
from allocant.solver.search import Tuning, convolve


@entry
def _add_member(
    menus: Menus, menu: int, first: int, gains: Floats, unit: int, totals: Floats, signal: Signal
) -> Floats:
    """The best return for each total, once a member with `first` units or more has joined."""
    list_profits(menus, menu, first, gains)
    pack = menus.pack[menu] // unit
    out = np.empty(len(totals) + (len(gains) - 1) * pack)
    out[:] = -math.inf
    magnitude = abs(totals[-1]) + menus.scale[menu] * (first + len(out) * unit)
    convolve(gains, pack, totals, out, 0, Tuning(DENSE_ROWS, magnitude), signal)
    return out


def _window(
    menus: Menus, menu: int, multiplier: float, gap: float, stock: int
) -> tuple[int, int, float]:
    """The fewest and the most units that may lose at most the gap, and the best value."""
    options = slice(menus.starts[menu], menus.starts[menu + 1])
    values = menus.profit[options] - multiplier * menus.units[options]
    first, last = options.start + np.flatnonzero(values >= values.max() - gap)[[0, -1]]
    if menus.excess[first] == STRAIGHT:
        first -= 1
    if last + 1 < options.stop and menus.excess[last + 1] == STRAIGHT:
        last += 1
    fewest = int(menus.units[first])
    most = min(int(menus.units[last]), max(stock, fewest))
    return fewest, most, values.max()


def _at_one_price(
    menus: Menus, members: Integers, multiplier: float, gap: float, stock: int, signal: Signal
) -> tuple[Integers, Floats]:
    """The totals that lose at most the gap, and their best returns."""
    unit = int(np.gcd.reduce(menus.pack[members]))
    totals, start, bound = np.zeros(1), 0, 0.0
    for menu in members.tolist():
        fewest, most, best = _window(menus, menu, multiplier, gap, stock)
        gains = np.empty((most - fewest) // menus.pack[menu] + 1)
        totals = _add_member(menus, menu, fewest, gains, unit, totals, signal)
        start += fewest
        bound += best
        units = start + unit * np.arange(len(totals))
        within_gap = totals - multiplier * units >= bound - gap
        kept = np.flatnonzero(within_gap & (totals > -np.inf) & (units <= stock))
        if not len(kept):
            return kept, np.zeros(0)
        totals, start = totals[kept[0] : kept[-1] + 1], int(units[kept[0]])
    known = np.flatnonzero(totals > -np.inf)
    return start + unit * known, totals[known]


def joint_menu(
    menus: Menus, members: Integers, multiplier: float, gap: float, stock: int, signal: Signal
) -> Menus:
    """R as a menu, without the totals that lose more than the gap at this multiplier.

    `members[p]` holds the group's menus at its price number p, and an option's `price` is that
    number. Of prices that earn the same, the first wins.
    """
    found = [_at_one_price(menus, at_price, multiplier, gap, stock, signal) for at_price in members]
    units, profit = (np.concatenate(column) for column in zip(*found, strict=True))
    price = np.repeat(np.arange(len(members), dtype=float), [len(totals) for totals, _ in found])
    best = first_in_group(units, -profit)
    return Menus(
        starts=np.array([0, len(best)]),
        pack=np.gcd.reduce(menus.pack[members[0]], keepdims=True),
        scale=menus.scale[members[0]].max(keepdims=True),
        units=units[best],
        profit=profit[best],
        price=price[best],
        excess=np.full(len(best), CLOSED),
    )
