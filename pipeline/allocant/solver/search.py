"""One step of the recursion over many states and many quantities, by branch and bound.

The best quantity is not monotone in stock, so nothing is assumed about it. Each aligned block of
2^level next states gets a line that lies above their values. The return over the same block gets
a line too: a tangent where it is concave, or else a line made in the same way. The search starts
at the previous state's best quantity and sweeps outwards in ever larger blocks. It halves a block
only if the two lines together beat the best so far.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record, Signal
from allocant.compiled import kernel, leaf
from allocant.model.curves import mean_demand
from allocant.model.returns import sale_worth
from allocant.return_tables.tables import COMPACT, Tables, compact_return, units_return
from allocant.solver.lines import bounding_lines, line_at

_ROUNDING = 1e-14
"""A block must beat the best by this share of the amounts involved, which is rounding error."""


@leaf
def _far_end(near: int, level: int, direction: int, end: int) -> int:
    """The last index, going in this direction, of the block that holds `near`."""
    within = (1 << level) - 1
    return min(near | within, end) if direction > 0 else max(near & ~within, end)


@leaf
def _best_stored(
    returns: Floats,
    return_lines: tuple[Floats, Integers],
    values: Floats,
    value_lines: tuple[Floats, Integers],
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
    best = returns[top - guess] + values[guess]
    bar = _bar(best, scale * (top - guess))
    for direction in range(1, -2, -2):
        end = high if direction > 0 else low
        near, level = guess + direction, 0
        while (end - near) * direction >= 0:
            far = _far_end(near, level, direction, end)
            first, last = min(near, far), max(near, far)
            # The block meets at most two blocks of the returns, which part after `split`.
            split = min(top - ((top - first) >> level << level), last)
            height, slope = line_at(lines, starts, level, first)
            left, left_slope = line_at(own, own_starts, level, top - first)
            right, right_slope = line_at(own, own_starts, level, top - last)
            left += max((slope - left_slope) * (split - first), 0.0)
            right += max((right_slope - slope) * max(last - split - 1, 0), 0.0)
            if height + max(left, right + slope * (last - first)) > bar:
                middle = (first + last) >> 1
                value = returns[top - middle] + values[middle]
                if value > best:
                    best, chosen = value, middle
                    bar = _bar(value, scale * (top - middle))
                if level:
                    level -= 1
                    continue
            near = far + direction
            level = min(level + 1, len(starts) - 2)
    return best, chosen


@leaf
def _bar(best: float, cost: float) -> float:
    return best + _ROUNDING * (abs(best) + cost) if best > -math.inf else best


@leaf
def _best_compact(
    profile: Record,
    points: Floats,
    price: float,
    values: Floats,
    value_lines: tuple[Floats, Integers],
    top: int,
    low: int,
    high: int,
    guess: int,
) -> tuple[float, int]:
    """The best return for top - j packs plus values[j], with j from `low` to `high`; and its j."""
    if low > high:
        return -math.inf, guess
    lines, starts = value_lines
    mean, scale = mean_demand(profile, price), profile.cost * profile.pack
    concave = sale_worth(profile, price) >= 0.0
    guess = chosen = min(max(guess, low), high)
    tangent = compact_return(profile, points, price, mean, top - guess)
    best = tangent[0] + values[guess]
    bar = _bar(best, scale * (top - guess))
    for direction in range(1, -2, -2):
        end = high if direction > 0 else low
        near, level, at = guess + direction, 0, guess
        own, own_slope = tangent
        while (end - near) * direction >= 0:
            far = _far_end(near, level, direction, end)
            height, slope = line_at(lines, starts, level, near)
            rise = (slope - own_slope) * (far - near)
            if not concave or height + own + own_slope * (at - near) + max(rise, 0.0) > bar:
                if at != near:
                    at = near
                    own, own_slope = compact_return(profile, points, price, mean, top - near)
                    value = own + values[near]
                    if value > best:
                        best, chosen = value, near
                        bar = _bar(value, scale * (top - near))
                    rise = (slope - own_slope) * (far - near)
                if level and (not concave or (level > 3 and height + own + rise > bar)):
                    # Look ahead: it may raise the bar, and a convex return is highest at an end.
                    ahead = compact_return(profile, points, price, mean, top - far)[0]
                    value = ahead + values[far]
                    if value > best:
                        best, chosen = value, far
                        bar = _bar(value, scale * (top - far))
                    if not concave:
                        rise = ahead - own + slope * (far - near)
                if level and height + own + max(rise, 0.0) > bar:
                    level -= 1
                    continue
            near = far + direction
            level = min(level + 1, len(starts) - 2)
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
    points, prices, least = tables.points, tables.price, tables.least
    compact, scale = table.form == COMPACT, profile.cost * profile.pack
    returns = np.empty(1 if compact else most - fewest + 1)
    for row in range(len(returns)):
        returns[row] = 0.0 if compact else units_return(profile, table, tables.profit, fewest + row)
    levels = 1
    while (len(following) // pack) >> levels:
        levels += 1
    return_lines = bounding_lines(returns, levels)
    for residue in range(min(pack, len(out))):
        values = following[(residue + offset) % pack :: pack].copy()
        if len(values) == 0:
            continue
        value_lines = bounding_lines(values, levels)
        packs = 0 * pack
        for state in range(residue, len(out), pack):
            signal[1] += 1
            if every > 1 and (len(out) - 1 - state) % every:
                continue
            if signal[0]:
                return
            top = (state + offset) // pack
            if compact:
                row = table.start + state + offset
                low, high = max(top - most, 0), min(top - int(least[row]), len(values) - 1)
                best, j = _best_compact(
                    profile, points, prices[row], values, value_lines, top, low, high, top - packs
                )
            else:
                best, j = _best_stored(
                    returns, return_lines, values, value_lines, top - fewest, top - packs, scale
                )
            packs = top - j
            out[state] = max(out[state], best)
