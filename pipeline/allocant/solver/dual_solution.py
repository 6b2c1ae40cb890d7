"""The solution of the Lagrangian dual, and the starting plan that comes with it.

At the multiplier L of `lagrangian.py`, give every segment a quantity that solves its subproblem. No
segment loses anything, so the plan's gap to the bound is (L - u) times the units left spare. If
that is zero, the plan is optimal by complementary slackness. It often is, as with concave returns
and packs of one. Such markets need no recursion, and a study of them does not compile it.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Flags, Floats, Integers, Record, Records, Signal
from allocant.return_tables.menus import Menus, locate, profit_at
from allocant.runtime.compiled import entry, kernel, leaf
from allocant.solver.lagrangian import (
    SUBPROBLEM,
    clearing_multiplier,
    concave_hulls,
    fill_up,
    mark_unknown,
    solve_subproblems,
)


class MarketPlans(NamedTuple):
    """The results for a run of markets."""

    profit: Floats
    """A market. NaN until its menus are fine enough to prove a plan optimal."""
    recurses: Flags
    """A market: its starting plan leaves a gap, so it needs the pruned recursion."""
    gap: Floats
    """A market: the trial gap that the pruned recursion has reached."""
    excess_values: Integers
    """A market: how many values it needs if they do not fit in memory, and otherwise 0."""
    units: Integers
    price: Floats
    wanted: Flags
    """An option of the menus: the stretch before it must be sampled."""


class DualSolution(NamedTuple):
    """How near a market's starting plan comes to the Lagrangian bound."""

    unit: int
    """The greatest common divisor of the packs."""
    stock: int
    """Rounded down to a multiple of `unit`, since no plan can send the rest."""
    spare: int
    """What the starting plan leaves of that stock."""
    keep_loss: float
    """What a unit kept back loses."""
    loss: float
    """The starting plan's gap to the bound; NaN if no plan is feasible."""
    noise: float
    """The rounding error in a loss."""


@leaf
def _common_unit(menus: Menus, segments: Records) -> int:
    unit = 0
    for slot in range(len(segments)):
        unit = math.gcd(unit, menus.pack[segments[slot].menu])
    return unit


@leaf
def write_plan(
    menus: Menus, market: Record, segments: Records, units: Integers, prices: Floats
) -> float:
    """Write the prices for these units, and give the plan's profit."""
    profit, kept = 0.0, market.stock
    for slot in range(len(segments)):
        option = locate(menus, segments[slot].menu, units[slot])
        profit += profit_at(menus, segments[slot].menu, option, units[slot])
        prices[slot] = menus.price[option]
        kept -= units[slot]
    return float(profit + market.unallocated_value * kept)


@kernel
def subproblems_of(members: Integers) -> Records:
    """A `SUBPROBLEM` for each of these menus, with nothing else set."""
    segments = np.empty(len(members), SUBPROBLEM)
    for slot in range(len(members)):
        segments[slot].menu = members[slot]
    return segments


@kernel
def find_dual_solution(
    menus: Menus, market: Record, segments: Records, units: Integers
) -> DualSolution:
    """Find the multiplier, solve the subproblems, and write the starting plan's units."""
    unit = _common_unit(menus, segments)
    stock = market.stock - market.stock % unit
    lowest = -math.inf if market.allocate_all else market.unallocated_value
    corners, slopes = concave_hulls(menus, segments, stock)
    multiplier = clearing_multiplier(menus, segments, corners, slopes, stock, lowest)
    if math.isnan(multiplier) or (market.allocate_all and stock < market.stock):
        return DualSolution(unit, stock, stock, math.nan, math.nan, 0.0)
    solve_subproblems(menus, segments, corners, slopes, multiplier)
    spare, keep_loss, noise = stock, multiplier - lowest, 0.0
    for slot in range(len(segments)):
        spare -= segments[slot].start
        noise += segments[slot].noise
    if spare and keep_loss * spare > noise:
        spare = fill_up(menus, segments, spare)
    for slot in range(len(segments)):
        units[slot] = segments[slot].start
    return DualSolution(unit, stock, spare, keep_loss, keep_loss * spare if spare else 0.0, noise)


@entry
def try_dual_solutions(
    menus: Menus, markets: Records, members: Integers, out: MarketPlans, signal: Signal
) -> None:
    """Settle each open market whose starting plan is optimal, and mark those that must recurse.

    A market stays open if its menus may hide a better quantity; `out.wanted` then says where.
    `members` lists each market's menus in turn.
    """
    end = 0
    for number in range(len(markets)):
        market = markets[number]
        first, end = end, end + market.size
        if out.recurses[number] or not math.isnan(out.profit[number]) or signal[STOP]:
            continue
        segments, units = subproblems_of(members[first:end]), out.units[first:end]
        dual = find_dual_solution(menus, market, segments, units)
        if math.isnan(dual.loss):
            out.profit[number] = -math.inf
        elif not mark_unknown(menus, segments, 0.0, out.wanted):
            out.recurses[number] = dual.loss > dual.noise
            if not out.recurses[number]:
                out.profit[number] = write_plan(
                    menus, market, segments, units, out.price[first:end]
                )
