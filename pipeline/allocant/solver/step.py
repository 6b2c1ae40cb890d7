"""One step of the recursion (equations 14 and 15), and the choice that attains it."""

import math

from allocant.arrays import Floats, Signal
from allocant.compiled import kernel, leaf
from allocant.return_tables.tables import (
    BY_UNITS,
    COMPACT,
    EXPLICIT,
    Tables,
    cell,
    explicit_start,
    units_return,
)
from allocant.solver.search import search_step

TIE = 1e-13
"""Two choices tie if they differ by less than this share of the profit plus the units' cost."""
_STRIP = 2048
"""States updated at a time, so that they stay in the processor's cache."""


@leaf
def _raise_by_number(out: Floats, following: Floats, gain: float) -> None:
    for state in range(len(out)):
        value = gain + following[state]
        out[state] = value if value > out[state] else out[state]


@leaf
def _raise_by_array(out: Floats, following: Floats, gains: Floats) -> None:
    for state in range(len(out)):
        value = gains[state] + following[state]
        out[state] = value if value > out[state] else out[state]


@leaf
def _dense_step(
    tables: Tables,
    index: int,
    pack: int,
    fewest: int,
    most: int,
    following: Floats,
    out: Floats,
    offset: int,
    signal: Signal,
) -> None:
    """Try every quantity in every state, one quantity at a time so that the loop vectorises."""
    profile, table = tables.records[index], tables.layout[index]
    for strip in range(0, len(out), _STRIP):
        if signal[0]:
            return
        end = min(strip + _STRIP, len(out))
        signal[1] += end - strip
        for packs in range(fewest, min(most, (end - 1 + offset) // pack) + 1):
            shift = offset - packs * pack
            first, last = max(strip, -shift), min(end, len(following) - shift)
            if first >= last:
                continue
            if table.form == BY_UNITS:
                gain = units_return(profile, table, tables.profit, packs)
                if gain > -math.inf:
                    _raise_by_number(out[first:last], following[first + shift :], gain)
            else:
                row = explicit_start(table, pack, packs) + first + shift
                _raise_by_array(out[first:last], following[first + shift :], tables.profit[row:])


@kernel
def step(
    tables: Tables,
    index: int,
    pack: int,
    fewest: int,
    most: int,
    following: Floats,
    out: Floats,
    offset: int,
    every: int,
    dense_rows: int,
    signal: Signal,
) -> None:
    """Raise out[k] to the best of table `index`'s return for r packs plus the next value.

    The next value is following[k + offset - r*pack], and r runs from `fewest` to `most`. Under
    scarcity pricing `following` starts at state 0, so k + offset units are available. Up to
    `dense_rows` quantities are all tried; more are searched, in every `every`-th state only.
    """
    form = tables.layout[index].form
    choices = min(most - fewest, len(following) // pack, len(out))
    search = form == COMPACT or (form != EXPLICIT and choices >= dense_rows)
    # Giving nothing saves the fixed cost, so it lies off the curve of the other quantities.
    tried = min(most, 0) if search else most
    _dense_step(tables, index, pack, fewest, tried, following, out, offset, signal)
    if search and most > 0:
        signal[1] -= len(out)  # The search counts these states again, as it does them.
        search_step(
            tables, index, pack, max(fewest, 1), most, following, out, offset, every, signal
        )


@leaf
def choose(
    tables: Tables,
    index: int,
    pack: int,
    fewest: int,
    most: int,
    following: Floats,
    state: int,
    target: float,
) -> int:
    """The fewest packs that earn `target` from following[state], or -1 if none do."""
    if target == -math.inf:
        return -1
    cost = tables.records[index].cost * tables.records[index].pack
    for packs in range(max(fewest, (state - len(following)) // pack + 1), most + 1):
        if packs * pack > state:
            break
        value = cell(tables, index, state, packs)[0] + following[state - packs * pack]
        if value >= target - TIE * (abs(target) + cost * packs):
            return packs
    return -1
