"""The multiple-choice knapsack, by dynamic programming with reduced-cost fixing and proximity.

Each segment takes one quantity from its menu, and their sum must fit in the stock. In the terms of
`lagrangian.py`, the best plan has the least total loss. The recursion starts from the plan of
`dual_solution.py`, which leaves some units spare. A state s is the number of spare units, below
zero if too many are out, and a choice c is the change in a segment's units:

    G_{n+1}(s) = -(L - u)*s for s >= 0
    G_i(s)     = max over c of -loss_i(start_i + c) + G_{i+1}(s - c)

Two bounds keep this small, however large the stock is.

Reduced-cost fixing. Only quantities that lose at most a trial gap are considered. If the best plan
among them loses at most that gap, it is optimal. Otherwise the gap is widened.

Proximity. Split a better plan's changes into steps: of one pack where a segment's loss grows all
the way, and otherwise the whole change. Steps that cancel can be undone at no loss. With steps of
at most d units, any d steps up and d steps down hold some that cancel. So some optimal plan never
takes the spare units more than d*d outside the range from 0 to the starting plan's.

Pisinger (1994), "A minimal algorithm for the multiple-choice knapsack problem", DIKU report 94/25,
also recurses outwards from the relaxed solution. Eisenbrand and Weismantel (2019), "Proximity
results and faster algorithms for integer programming using the Steinitz lemma", ACM Transactions on
Algorithms 16(1), prove such bounds for any number of constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Record, Records, Signal
from allocant.model.tolerances import SAFETY_MARGIN, TIE
from allocant.return_tables.menus import Menus, list_profits
from allocant.runtime.compiled import entry, kernel, leaf
from allocant.solver.dual_solution import (
    MarketPlans,
    find_dual_solution,
    subproblems_of,
    write_plan,
)
from allocant.solver.lagrangian import find_candidates, loss_of, mark_unknown
from allocant.solver.search import Tuning, convolve
from allocant.solver.step import fewest_best

STAGE = np.dtype(
    [(name, np.int64) for name in ("slot", "pack", "fewest", "most", "low", "high", "offset")]
)
"""A segment that has a choice. The last stage is the stock kept back.

pack          In multiples of the market's unit, which divides every pack, and which states count.
fewest, most  The change in its packs.
low, high     The states before its turn. Their values lie from `offset` on.
"""
_FIRST_GAP_DIVISOR = 64.0
"""The first trial gap above zero is the money that a unit stands for, over this."""
_GAP_GROWTH = 6.0
_MOST_GROWTH = 1e8
"""Once the trial gap has grown so many times over, the next trial considers every quantity."""


class Attempt(NamedTuple):
    """One attempt at a market, with one trial gap."""

    unit: int
    spare: int
    """Of the starting plan, in that unit."""
    keep_loss: float
    """What a unit kept back loses."""
    gap: float
    """The trial gap: no quantity that loses more is considered."""


@leaf
def _choose_stages(
    menus: Menus, segments: Records, search: Attempt, stages: Records
) -> tuple[int, int]:
    """Set the quantities that the stages may take; give their number and the largest step.

    Segments that jump come first, since the states between two of them are many.
    """
    count, largest = 0, 1
    for jumps in (True, False):
        for slot in range(len(segments)):
            segment, pack = segments[slot], menus.pack[segments[slot].menu]
            if segment.fewest < segment.most and segment.jumps == jumps:
                stage = stages[count]
                stage.slot, stage.pack = slot, pack // search.unit
                stage.fewest = (segment.fewest - segment.start) // pack
                stage.most = (segment.most - segment.start) // pack
                packs = max(stage.most, -stage.fewest) if jumps and search.gap > 0.0 else 1
                count, largest = count + 1, max(largest, packs * stage.pack)
    return count + 1, largest


@leaf
def _choose_states(stages: Records, search: Attempt, proximity: int) -> float:
    """Set each stage's range of states; give their number, or 0 if no plan passes through them.

    `proximity` is the d*d of the proximity bound.
    """
    # Forwards: the states that can be reached, within the proximity bound.
    low = high = search.spare
    for position in range(len(stages)):
        stage = stages[position]
        stage.low, stage.high = low, high
        if position < len(stages) - 1:
            reach = (proximity + search.spare) // stage.pack
            stage.fewest = max(stage.fewest, -reach)
            stage.most = min(stage.most, reach)
            low = max(low - stage.most * stage.pack, -proximity)
            high = min(high - stage.fewest * stage.pack, search.spare + proximity)
    most_kept = search.gap / search.keep_loss if search.keep_loss > 0.0 else math.inf
    if search.keep_loss == math.inf:
        most_kept = 0.0
    # Backwards: those of them from which the plan can end with 0 to `most_kept` units.
    low, high, size = 0, int(min(most_kept * (1.0 + SAFETY_MARGIN), high)), 0
    for position in range(len(stages) - 1, -1, -1):
        stage = stages[position]
        if position < len(stages) - 1:
            low += stage.fewest * stage.pack
            high += stage.most * stage.pack
        stage.low = max(stage.low, low)
        stage.high = min(stage.high, high)
        stage.offset = size
        if stage.low > stage.high:
            return 0
        low = stage.low
        high = stage.high
        size += stage.high - stage.low + 1
    return size


@leaf
def _span(stage: Record) -> slice:
    """Where a stage's values lie."""
    return slice(stage.offset, stage.offset + stage.high - stage.low + 1)


@kernel
def _gains(menus: Menus, segment: Record, stage: Record, gap: float) -> Floats:
    """Minus the loss of each of a stage's quantities, if that is within the gap."""
    pack = menus.pack[segment.menu]
    gains = np.empty(stage.most - stage.fewest + 1)
    first = segment.start + stage.fewest * pack
    list_profits(menus, segment.menu, first, gains)
    for packs in range(len(gains)):
        loss = loss_of(segment, first + packs * pack, gains[packs])
        gains[packs] = -loss if loss <= gap else -math.inf
    return gains


@leaf
def _noise(menus: Menus, segment: Record, stage: Record) -> float:
    """The rounding error in the loss of any of a stage's quantities."""
    return float(
        segment.noise + segment.unit_noise * (segment.start + stage.most * menus.pack[segment.menu])
    )


@kernel
def _recurse(
    menus: Menus,
    market: Record,
    segments: Records,
    stages: Records,
    search: Attempt,
    signal: Signal,
) -> Floats:
    """G for each stage and state. The first stage's one state, the start, is the last value."""
    values = np.empty(stages[0].offset + 1)
    following = values[_span(stages[-1])]
    for place in range(len(following)):
        kept = stages[-1].low + place
        following[place] = -search.keep_loss * kept if kept else 0.0
    for position in range(len(stages) - 2, -1, -1):
        stage = stages[position]
        segment = segments[stage.slot]
        gains = _gains(menus, segment, stage, search.gap)
        out = values[_span(stage)]
        out[:] = -math.inf
        first = stage.low - stages[position + 1].low - stage.fewest * stage.pack
        tuning = Tuning(market.dense_rows, _noise(menus, segment, stage) / TIE)
        convolve(gains, stage.pack, following, out, first, tuning, signal)
        following = out
    return values


@kernel
def _backtrack(
    menus: Menus,
    segments: Records,
    stages: Records,
    search: Attempt,
    values: Floats,
    units: Integers,
) -> None:
    """Write the units that attain `values`. Of tied quantities, a stage takes the fewest."""
    for slot in range(len(segments)):
        units[slot] = segments[slot].start
    state = search.spare
    for position in range(len(stages) - 1):
        stage, after = stages[position], stages[position + 1]
        segment = segments[stage.slot]
        gains = _gains(menus, segment, stage, search.gap)
        pack = menus.pack[segment.menu]
        noise = 4.0 * _noise(menus, segment, stage)
        place = state - after.low - stage.fewest * stage.pack
        change = stage.fewest + fewest_best(gains, stage.pack, values[_span(after)], place, noise)
        units[stage.slot] += change * pack
        state -= change * stage.pack


@kernel
def _solve(
    menus: Menus,
    market: Record,
    segments: Records,
    out: MarketPlans,
    number: int,
    first: int,
    signal: Signal,
) -> float:
    """The optimal profit, from ever wider trial gaps until one holds the best plan found.

    It is NaN if the menus must first be sampled further. The trial gap is then kept for the next
    call.
    """
    units, stages = out.units[first:], np.empty(len(segments) + 1, STAGE)
    unit, stock, spare, keep_loss, loss, noise = find_dual_solution(menus, market, segments, units)
    magnitude = max(noise / TIE, abs(segments[0].multiplier) * stock)
    gap = out.gap[number]
    first_gap = magnitude / (stock + 1) * unit / _FIRST_GAP_DIVISOR + 1e-200
    while not signal[STOP]:
        if mark_unknown(menus, segments, gap, out.wanted):
            return math.nan
        if loss <= noise:
            break
        search = Attempt(unit, spare // unit, keep_loss * unit, gap)
        for slot in range(len(segments)):
            find_candidates(menus, segments[slot], gap, stock)
        count, largest = _choose_stages(menus, segments, search, stages)
        proximity = int(min(float(largest) ** 2, stock // unit))
        size = _choose_states(stages[:count], search, proximity)
        if size > market.most_values:
            out.excess_values[number] = size
            return -math.inf
        if size:
            values = _recurse(menus, market, segments, stages[:count], search, signal)
            least_loss = -values[-1]
            if least_loss < math.inf and least_loss <= loss + noise and not signal[STOP]:
                loss = least_loss
                _backtrack(menus, segments, stages[:count], search, values, units)
        if loss <= max(gap, noise):  # Any better plan would have been among those considered.
            break
        wider = max(_GAP_GROWTH * gap, first_gap) if gap < _MOST_GROWTH * first_gap else math.inf
        gap = out.gap[number] = min(loss, wider)
    if not loss < math.inf:
        return -math.inf
    return write_plan(menus, market, segments, units, out.price[first:])


@entry
def solve_pruned(
    menus: Menus, markets: Records, members: Integers, out: MarketPlans, signal: Signal
) -> None:
    """Work on the open markets that recurse. `members` lists each market's menus in turn."""
    first = 0
    for number in range(len(markets)):
        market = markets[number]
        if out.recurses[number] and math.isnan(out.profit[number]) and not signal[STOP]:
            segments = subproblems_of(members[first : first + market.size])
            out.profit[number] = _solve(menus, market, segments, out, number, first, signal)
        first += market.size
