"""Quantities that no optimal plan can use, where price does not depend on stock.

Charge any rent for each unit. A plan's profit is then the bound

    rent*stock + the sum over segments of their best (return - rent*units)

less what each segment, and the stock kept back, loses against its own best. If some plan comes
within a gap of the bound, no optimal plan has a part that loses more than that gap. This holds
for any rent and any tables; a good rent only makes the gap small.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.compiled import kernel, leaf
from allocant.return_tables.tables import Tables, units_return


@kernel
def upper_hulls(tables: Tables, members: Integers, stock: int) -> tuple[Floats, Integers]:
    """Each member's concave hull as (units, return) corners, and where each one starts."""
    size = 0
    for index in members:
        size += min(tables.layout[index].rows, stock // tables.records[index].pack + 1) + 1
    corners, starts = np.empty((size, 2)), np.empty(len(members) + 1, np.int64)
    end = 0
    for slot in range(len(members)):
        profile, table = tables.records[members[slot]], tables.layout[members[slot]]
        starts[slot] = end
        most = min(table.most, stock // profile.pack)
        for row in range(min(most, table.rows) + 1):
            packs = most if row == table.rows else row
            units, value = packs * profile.pack, units_return(profile, table, tables.profit, packs)
            if value == -math.inf:
                continue
            while end - starts[slot] > 1:
                run, rise = units - corners[end - 2, 0], value - corners[end - 2, 1]
                part = corners[end - 1, 0] - corners[end - 2, 0]
                if (corners[end - 1, 1] - corners[end - 2, 1]) * run > rise * part:
                    break
                end -= 1
            corners[end, 0], corners[end, 1] = units, value
            end += 1
    starts[len(members)] = end
    return corners, starts


@leaf
def _best_corner(corners: Floats, low: int, high: int, rent: float) -> int:
    while low < high:
        middle = (low + high) // 2
        run = corners[middle + 1, 0] - corners[middle, 0]
        if corners[middle + 1, 1] - corners[middle, 1] > rent * run:
            low = middle + 1
        else:
            high = middle
    return low


@leaf
def _wanted(corners: Floats, starts: Integers, rent: float) -> tuple[float, float]:
    """The units that all segments take at this rent, and their returns."""
    units = value = 0.0
    for slot in range(len(starts) - 1):
        corner = _best_corner(corners, starts[slot], starts[slot + 1] - 1, rent)
        units += corners[corner, 0]
        value += corners[corner, 1]
    return units, value


@leaf
def clearing_rent(corners: Floats, starts: Integers, stock: int, lowest: float) -> float:
    """The rent from `lowest` up that gives the least bound; NaN if no plan can be feasible."""
    for slot in range(len(starts) - 1):
        if starts[slot] == starts[slot + 1]:
            return math.nan
    few, few_value = _wanted(corners, starts, math.inf)
    many, many_value = _wanted(corners, starts, lowest)
    if few > stock or (many < stock and lowest == -math.inf):
        return math.nan
    if many <= stock and lowest > -math.inf:
        return lowest
    rent = 0.0
    while few < many:
        rent = (many_value - few_value) / (many - few)
        units, value = _wanted(corners, starts, rent)
        if units <= few or units >= many:
            break
        if units < stock:
            few, few_value = units, value
        else:
            many, many_value = units, value
    return max(rent, lowest)


@leaf
def own_bests(
    tables: Tables, members: Integers, corners: Floats, starts: Integers, rent: float, out: Floats
) -> tuple[float, float]:
    """Write each member's best (return - rent*units); give their sum and the amounts involved."""
    total = amounts = 0.0
    for slot in range(len(members)):
        corner = _best_corner(corners, starts[slot], starts[slot + 1] - 1, rent)
        units, value = corners[corner, 0], corners[corner, 1]
        out[slot] = value - rent * units
        total += out[slot]
        amounts += abs(value) + (tables.records[members[slot]].cost + abs(rent)) * units
    return total, amounts


@leaf
def candidates(tables: Tables, index: int, stock: int, rent: float, bar: float) -> tuple[int, int]:
    """The fewest and the most packs whose (return - rent*units) reaches `bar`."""
    profile, table = tables.records[index], tables.layout[index]
    charge = rent * profile.pack
    fewest, most = 0, min(table.most, stock // profile.pack)
    while fewest <= most and not (
        units_return(profile, table, tables.profit, fewest) - charge * fewest > bar
    ):
        fewest += 1
    while fewest <= most and not (
        units_return(profile, table, tables.profit, most) - charge * most > bar
    ):
        most -= 1
    return fewest, most
