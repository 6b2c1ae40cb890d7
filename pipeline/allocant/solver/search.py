"""One step of the recursion over many states and many quantities, by branch and bound.

The best quantity is not monotone in stock, so nothing is assumed about it. Each aligned block of
2^level next states gets a line that lies above their values. The return over the same block gets
a line too: a tangent where it is concave, or else a line made in the same way. A block is opened
only if the two lines together beat the best quantity so far.
"""

import math

import numpy as np

from allocant.compiled import kernel, leaf
from allocant.model.arrays import Floats, Integers, Signal
from allocant.model.curves import mean_demand
from allocant.model.returns import sale_worth
from allocant.model.tables import COMPACT, Tables, compact_return, units_return

_LEAF = 2
"""Blocks of this level are read state by state."""
_ROUNDING = 1e-14
"""A block must beat the best by this share of the amounts involved, which is rounding error."""


@kernel
def _lines(values: Floats, levels: int) -> tuple[Floats, Integers]:
    """For each block, (height at its first index, slope); and where each level's blocks start."""
    starts = np.empty(levels + 2, np.int64)
    starts[_LEAF] = 0
    for level in range(_LEAF, levels + 1):
        starts[level + 1] = starts[level] + ((len(values) - 1) >> level) + 1
    lines = np.empty((starts[levels + 1], 2))
    for level in range(_LEAF, levels + 1):
        for block in range(starts[level + 1] - starts[level]):
            part = values[block << level : (block + 1) << level]
            first, last = 0, len(part) - 1
            while first < last and part[first] == -math.inf:
                first += 1
            while first < last and part[last] == -math.inf:
                last -= 1
            slope = (part[last] - part[first]) / (last - first) if first < last else 0.0
            height = -math.inf
            for index in range(len(part)):
                height = max(height, part[index] - slope * index)
            lines[starts[level] + block, 0] = height
            lines[starts[level] + block, 1] = slope
    return lines, starts


@leaf
def _line(lines: Floats, starts: Integers, level: int, index: int) -> float:
    """The height at `index` of the line of its block."""
    block = index >> level
    row = np.uint64(starts[level] + block)
    return float(lines[row, 0] + lines[row, 1] * (index - (block << level)))


@leaf
def _best_stored(
    returns: Floats,
    return_lines: tuple[Floats, Integers],
    values: Floats,
    value_lines: tuple[Floats, Integers],
    stack: Integers,
    top: int,
    guess: int,
    scale: float,
) -> tuple[float, int]:
    """The best returns[top - j] + values[j], and its j."""
    low, high = max(top - len(returns) + 1, 0), min(top, len(values) - 1)
    if low > high:
        return -math.inf, guess
    (lines, starts), (own, own_starts) = value_lines, return_lines
    guess = chosen = min(max(guess, low), high)
    best = bar = -math.inf
    for outer in range(_LEAF - 1, len(starts) - 2):
        stack[0] = _outward(guess, outer)
        depth = 1
        while depth:
            depth -= 1
            level, block = stack[depth] & 63, stack[depth] >> 6
            first, last = max(block << level, low), min(((block + 1) << level) - 1, high)
            if first > last:
                continue
            if level == _LEAF:
                for j in range(first, last + 1):
                    value = returns[top - j] + values[j]
                    if value > best:
                        best, chosen = value, j
                        bar = best + _ROUNDING * (abs(best) + scale * (top - j))
                continue
            # The block meets at most two blocks of the returns, which part after `split`.
            split = min(top - ((top - first) >> level << level), last)
            bound = -math.inf
            for j in (first, split, min(split + 1, last), last):
                bound = max(
                    bound, _line(lines, starts, level, j) + _line(own, own_starts, level, top - j)
                )
            if bound > bar:
                middle = (first + last) // 2
                rising = returns[top - last] + values[last] > returns[top - middle] + values[middle]
                depth = _split(stack, depth, level, block, rising)
    return best, chosen


@leaf
def _outward(guess: int, level: int) -> int:
    """The leaf that holds `guess`, then the sibling of each block that holds it, as stack items."""
    if level < _LEAF:
        return (guess >> _LEAF) << 6 | _LEAF
    return ((guess >> level) ^ 1) << 6 | level


@leaf
def _split(stack: Integers, depth: int, level: int, block: int, upper_first: bool) -> int:
    stack[depth] = (2 * block + (not upper_first)) << 6 | (level - 1)
    stack[depth + 1] = (2 * block + upper_first) << 6 | (level - 1)
    return depth + 2


@leaf
def _best_compact(
    tables: Tables,
    index: int,
    available: int,
    values: Floats,
    value_lines: tuple[Floats, Integers],
    stack: Integers,
    top: int,
    guess: int,
) -> tuple[float, int]:
    """The best return for top - j packs, one at least, plus values[j]; and its j."""
    profile, table, points = tables.records[index], tables.layout[index], tables.points
    low = max(top - table.most, 0)
    high = min(top - int(tables.least[table.start + available]), len(values) - 1)
    if low > high:
        return -math.inf, guess
    lines, starts = value_lines
    price = tables.price[table.start + available]
    mean = mean_demand(profile, price)
    concave = sale_worth(profile, price) >= 0.0
    scale = profile.cost * profile.pack
    guess = chosen = min(max(guess, low), high)
    height, slope = compact_return(profile, points, price, mean, top - guess)
    best = height + values[guess]
    # The latest tangent on each side of the guess, as (j, height, slope a pack).
    below = above = (guess, height, slope)
    for outer in range(_LEAF - 1, len(starts) - 2):
        stack[0] = _outward(guess, outer)
        depth = 1
        while depth:
            depth -= 1
            level, block = stack[depth] & 63, stack[depth] >> 6
            first, last = max(block << level, low), min(((block + 1) << level) - 1, high)
            if first > last:
                continue
            bar = best + _ROUNDING * (abs(best) + scale * (top - chosen)) if best > -1e300 else best
            if level == _LEAF:
                for turn in range(last - first + 1):
                    j = last - turn if last <= guess else first + turn
                    at, height, slope = below if j < guess else above
                    if j == guess or (concave and height + slope * (at - j) + values[j] <= bar):
                        continue
                    height, slope = compact_return(profile, points, price, mean, top - j)
                    if j < guess:
                        below = (j, height, slope)
                    else:
                        above = (j, height, slope)
                    if height + values[j] > best:
                        best, chosen = height + values[j], j
                        bar = max(bar, best)
                continue
            at_first, at_last = (
                _line(lines, starts, level, first),
                _line(lines, starts, level, last),
            )
            if concave:
                at, height, slope = below if last < guess else above
                left, right = at_first + slope * (at - first), at_last + slope * (at - last)
                if height + max(left, right) <= bar:
                    continue
                at = (first + last) // 2
                height, slope = compact_return(profile, points, price, mean, top - at)
                if last < guess:
                    below = (at, height, slope)
                else:
                    above = (at, height, slope)
                if height + values[at] > best:
                    best, chosen = height + values[at], at
                left = at_first + height + slope * (at - first)
                right = at_last + height + slope * (at - last)
            else:  # A convex return plus a line is highest at an end.
                left = at_first + compact_return(profile, points, price, mean, top - first)[0]
                right = at_last + compact_return(profile, points, price, mean, top - last)[0]
            if max(left, right) > bar:
                depth = _split(stack, depth, level, block, right > left)
    return best, chosen


@kernel
def search_step(
    tables: Tables,
    index: int,
    pack: int,
    fewest: int,
    most: int,
    following: Floats,
    out: Floats,
    offset: int,
    every: int,
    signal: Signal,
) -> None:
    """Raise out[k] to the best return for r packs plus following[k + offset - r*pack].

    r runs from `fewest`, at least 1, to `most`. Only every `every`-th k, counted back from the
    last, is worked out. A COMPACT table needs `following` to start at state 0.
    """
    profile, table = tables.records[index], tables.layout[index]
    compact = table.form == COMPACT
    returns = np.empty(1 if compact else most - fewest + 1)
    for row in range(len(returns)):
        returns[row] = 0.0 if compact else units_return(profile, table, tables.profit, fewest + row)
    levels = _LEAF + 1
    while (len(following) // pack) >> levels:
        levels += 1
    return_lines = _lines(returns, levels)
    stack = np.empty(2 * levels, np.int64)
    for residue in range(min(pack, len(out))):
        values = following[(residue + offset) % pack :: pack].copy()
        if len(values) == 0:
            continue
        value_lines = _lines(values, levels)
        packs = 0 * pack
        for state in range(residue, len(out), pack):
            signal[1] += 1
            if every > 1 and (len(out) - 1 - state) % every:
                continue
            if signal[0]:
                return
            top = (state + offset) // pack
            if compact:
                best, j = _best_compact(
                    tables, index, state + offset, values, value_lines, stack, top, top - packs
                )
            else:
                scale = profile.cost * profile.pack
                best, j = _best_stored(
                    returns,
                    return_lines,
                    values,
                    value_lines,
                    stack,
                    top - fewest,
                    top - packs,
                    scale,
                )
            packs = top - j
            out[state] = max(out[state], best)
