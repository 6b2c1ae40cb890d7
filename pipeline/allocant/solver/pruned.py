"""The pruned recursion, over just the quantities that the Lagrangian bound leaves open.

It starts from a reference plan in which every segment has one of its best quantities, and which
leaves some units spare. A state is the number of spare units, below zero if too many are out.

Few states matter. Split a better plan's changes into steps: of one pack where a segment's loss
grows all the way, and otherwise the whole change. Steps that cancel can be undone at no loss. With
steps of at most d units, any d steps up and d steps down hold some that cancel. So some optimal
plan never takes the spare units more than d*d outside the range from 0 to the reference's.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Flags, Floats, Integers, Record, Records, Signal
from allocant.compiled import entry, kernel, leaf
from allocant.return_tables.menus import Menus, list_profits, locate, profit_at
from allocant.solver.lagrangian import (
    PART,
    clearing_multiplier,
    concave_hulls,
    fill_up,
    find_candidates,
    loss_of,
    mark_unknown,
    take_bests,
)
from allocant.solver.markets import TIE
from allocant.solver.search import search_gains
from allocant.solver.step import fewest_best, try_gains

STAGE = np.dtype(
    [(name, np.int64) for name in ("slot", "pack", "fewest", "most", "low", "high", "start")]
)
"""A segment that has a choice. The last stage is the stock kept back.

pack          In multiples of the market's unit, which divides every pack, and which states count.
fewest, most  The change in its packs.
low, high     The states before its turn. Their values lie from `start` on.
"""


class Plans(NamedTuple):
    """The results for a run of markets."""

    profit: Floats
    """A market. NaN until its menus are fine enough to prove a plan optimal."""
    gap: Floats
    """A market: how far the gap has been widened."""
    excess_values: Integers
    """A market: how many values it needs if they do not fit in memory, and otherwise 0."""
    units: Integers
    price: Floats
    wanted: Flags
    """An option of the menus: the stretch before it must be sampled."""


class Search(NamedTuple):
    """One attempt at a market."""

    unit: int
    spare: int
    """Of the reference plan, in that unit."""
    keep_loss: float
    """What a unit kept back loses."""
    gap: float


@leaf
def _choose_stages(
    menus: Menus, parts: Records, search: Search, stages: Records
) -> tuple[int, int]:
    """Set the quantities that the stages may take; give their number and the largest step.

    Segments that jump come first, since the states between two of them are many.
    """
    count, largest = 0, 1
    for jumps in (True, False):
        for slot in range(len(parts)):
            part, pack = parts[slot], menus.pack[parts[slot].menu]
            if part.fewest < part.most and part.jumps == jumps:
                stage = stages[count]
                stage.slot, stage.pack = slot, pack // search.unit
                stage.fewest = (part.fewest - part.reference) // pack
                stage.most = (part.most - part.reference) // pack
                packs = max(stage.most, -stage.fewest) if jumps and search.gap > 0.0 else 1
                count, largest = count + 1, max(largest, packs * stage.pack)
    return count + 1, largest


@leaf
def _choose_states(stages: Records, search: Search, band: int) -> float:
    """Keep the states that the allowed quantities pass through; give their number, or 0."""
    low = high = search.spare
    for position in range(len(stages)):
        stage = stages[position]
        stage.low, stage.high = low, high
        if position < len(stages) - 1:
            reach = (band + search.spare) // stage.pack
            stage.fewest, stage.most = max(stage.fewest, -reach), min(stage.most, reach)
            low = max(low - stage.most * stage.pack, -band)
            high = min(high - stage.fewest * stage.pack, search.spare + band)
    most_kept = search.gap / search.keep_loss if search.keep_loss > 0.0 else math.inf
    if search.keep_loss == math.inf:
        most_kept = 0.0
    low, high, size = 0, int(min(most_kept * (1.0 + 1e-9), high)), 0
    for position in range(len(stages) - 1, -1, -1):
        stage = stages[position]
        if position < len(stages) - 1:
            low, high = low + stage.fewest * stage.pack, high + stage.most * stage.pack
        stage.low, stage.high, stage.start = max(stage.low, low), min(stage.high, high), size
        if stage.low > stage.high:
            return 0
        low, high, size = stage.low, stage.high, size + stage.high - stage.low + 1
    return size


@leaf
def _span(stage: Record) -> slice:
    """Where a stage's values lie."""
    return slice(stage.start, stage.start + stage.high - stage.low + 1)


@kernel
def _gains(menus: Menus, part: Record, stage: Record, gap: float) -> tuple[Floats, int]:
    """Minus the loss of each of a stage's quantities, if that is within the gap;
    and how many are."""
    pack, gains, count = menus.pack[part.menu], np.empty(stage.most - stage.fewest + 1), 0
    first = part.reference + stage.fewest * pack
    list_profits(menus, part.menu, first, gains)
    for packs in range(len(gains)):
        loss = loss_of(part, first + packs * pack, gains[packs])
        gains[packs] = -loss if loss <= gap else -math.inf
        count += loss <= gap
    return gains, count


@kernel
def _recurse(
    menus: Menus, market: Record, parts: Records, stages: Records, search: Search, signal: Signal
) -> Floats:
    """Minus the least loss from each state on, from the last stage to the first."""
    values = np.empty(stages[0].start + 1)
    following = values[_span(stages[-1])]
    for place in range(len(following)):
        kept = stages[-1].low + place
        following[place] = -search.keep_loss * kept if kept else 0.0
    for position in range(len(stages) - 2, -1, -1):
        stage, part = stages[position], parts[stages[position].slot]
        gains, count = _gains(menus, part, stage, search.gap)
        out = values[_span(stage)]
        out[:] = -math.inf
        first = stage.low - stages[position + 1].low - stage.fewest * stage.pack
        if min(count, len(out), len(following) // stage.pack) <= market.dense_rows:
            try_gains(gains, stage.pack, following, out, first, signal)
        else:
            search_gains(gains, stage.pack, following, out, first, part.noise / TIE, signal)
        following = out
    return values


@kernel
def _backtrack(
    menus: Menus, parts: Records, stages: Records, search: Search, values: Floats, units: Integers
) -> None:
    for slot in range(len(parts)):
        units[slot] = parts[slot].reference
    state = search.spare
    for position in range(len(stages) - 1):
        stage, after, part = stages[position], stages[position + 1], parts[stages[position].slot]
        gains = _gains(menus, part, stage, search.gap)[0]
        pack = menus.pack[part.menu]
        noise = 4.0 * (part.noise + part.rate * (part.reference + stage.most * pack))
        place = state - after.low - stage.fewest * stage.pack
        change = stage.fewest + fewest_best(gains, stage.pack, values[_span(after)], place, noise)
        units[stage.slot] += change * pack
        state -= change * stage.pack


@leaf
def _common_unit(menus: Menus, parts: Records) -> int:
    unit = 0
    for slot in range(len(parts)):
        unit = math.gcd(unit, menus.pack[parts[slot].menu])
    return unit


@leaf
def _write_plan(
    menus: Menus, market: Record, parts: Records, units: Integers, prices: Floats
) -> float:
    """Write the prices for these units, and give the plan's profit."""
    profit, kept = 0.0, market.stock
    for slot in range(len(parts)):
        option = locate(menus, parts[slot].menu, units[slot])
        profit += profit_at(menus, parts[slot].menu, option, units[slot])
        prices[slot], kept = menus.price[option], kept - units[slot]
    return float(profit + market.unallocated_value * kept)


@kernel
def _solve(
    menus: Menus,
    market: Record,
    parts: Records,
    out: Plans,
    number: int,
    first: int,
    signal: Signal,
) -> float:
    """The optimal profit, with the gap widened until the best plan within it lies within it."""
    unit, units = _common_unit(menus, parts), out.units[first:]
    stock = market.stock - market.stock % unit
    lowest = -math.inf if market.allocate_all else market.unallocated_value
    corners, slopes = concave_hulls(menus, parts, stock)
    multiplier = clearing_multiplier(menus, parts, corners, slopes, stock, lowest)
    if math.isnan(multiplier) or (market.allocate_all and stock < market.stock):
        return -math.inf
    take_bests(menus, parts, corners, slopes, multiplier)
    gap, spare, noise = out.gap[number], stock, 0.0
    if mark_unknown(menus, parts, gap, out.wanted):
        return math.nan
    for slot in range(len(parts)):
        spare, noise = spare - parts[slot].reference, noise + parts[slot].noise
    if spare and (multiplier - lowest) * spare > noise:
        spare = fill_up(menus, parts, spare)
    for slot in range(len(parts)):
        units[slot] = parts[slot].reference
    loss = (multiplier - lowest) * spare if spare else 0.0
    first_gap = max(noise / TIE, abs(multiplier) * stock) / (stock + 1) * unit / 64.0 + 1e-200
    stages = np.empty(len(parts) + 1, STAGE)
    while loss > noise and not signal[STOP]:
        search = Search(unit, spare // unit, (multiplier - lowest) * unit, gap)
        for slot in range(len(parts)):
            find_candidates(menus, parts[slot], gap, stock)
        count, largest = _choose_stages(menus, parts, search, stages)
        band = int(min(float(largest) ** 2, stock // unit))
        size = _choose_states(stages[:count], search, band)
        if size > market.most_values:
            out.excess_values[number] = size
            return -math.inf
        if size:
            values = _recurse(menus, market, parts, stages[:count], search, signal)
            if values[-1] > -math.inf and -values[-1] <= loss + noise and not signal[STOP]:
                loss = -values[-1]
                _backtrack(menus, parts, stages[:count], search, values, units)
        if loss <= gap:
            break
        gap = min(loss, max(6.0 * gap, first_gap) if gap < 1e8 * first_gap else math.inf)
        out.gap[number] = gap
        if mark_unknown(menus, parts, gap, out.wanted):
            return math.nan
    if loss == math.inf:
        return -math.inf
    return _write_plan(menus, market, parts, units, out.price[first:])


@entry
def solve_pruned(
    menus: Menus, markets: Records, members: Integers, out: Plans, signal: Signal
) -> None:
    """Work on the markets whose profit is NaN. `members` lists each market's menus in turn."""
    first = 0
    for number in range(len(markets)):
        market = markets[number]
        if math.isnan(out.profit[number]) and not signal[STOP]:
            parts = np.empty(market.size, PART)
            for slot in range(market.size):
                parts[slot].menu = members[first + slot]
            out.profit[number] = _solve(menus, market, parts, out, number, first, signal)
        first += market.size
