"""Return tables: a profile's expected profit for every quantity that it may be given.

A table has one of three forms, each a run of rows in shared arrays.

BY_UNITS  Price does not depend on stock. Row r is r packs.
EXPLICIT  Scarcity pricing, small stock. The rows are every (units, available) pair, by units.
COMPACT   Scarcity pricing, any stock. With k units available, row k holds the price, the return
          for no units, and the fewest packs that may be sent. Other returns follow on demand.

A forbidden quantity has the return minus infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records
from allocant.compiled import entry, leaf
from allocant.model.curves import mean_demand
from allocant.model.profiles import Profiles
from allocant.model.returns import (
    outlay,
    takings,
)

BY_UNITS, EXPLICIT, COMPACT = range(3)
FORMS = ["by_units", "explicit", "compact"]
LAYOUT = np.dtype([(name, np.int64) for name in ("form", "stock", "rows", "most", "start")])
"""Where a table lies. `most` is the most packs worth giving. If a BY_UNITS table ends before
that, demand is saturated: each further unit only adds its salvage less its cost."""


class Tables(NamedTuple):
    """The tables of some profiles. `layout[p]` and `records[p]` describe table p."""

    records: Records
    points: Floats
    layout: Records
    price: Floats
    profit: Floats
    least: Floats

    def take(self, indices: Integers) -> "Tables":
        """The tables at some ascending indices."""
        if len(indices) == len(self.layout):
            return self
        layout = pack_layout(self.layout.take(indices))
        shift = (self.layout["start"][indices] - layout["start"]).repeat(layout["rows"])
        adjacent = shift[0] == shift[-1]
        span = slice(shift[0], shift[0] + len(shift)) if adjacent else np.arange(len(shift)) + shift
        cells = (self.price[span], self.profit[span], self.least[span])
        return Tables(self.records.take(indices), self.points, layout, *cells)


def pack_layout(layout: Records) -> Records:
    """A copy of `layout` whose tables lie end to end."""
    packed = layout.copy()
    packed["start"] = np.cumsum(layout["rows"]) - layout["rows"]
    return packed


def empty_tables(profiles: Profiles, layout: Records, rows: int) -> Tables:
    return Tables(*profiles, layout, np.empty(rows), np.empty(rows), np.empty(rows))


@leaf
def explicit_start(table: Record, pack: int, packs: int) -> int:
    """Where the cells for this many packs begin. They run over available = units to stock."""
    return int(table.start + packs * (table.stock + 1) - pack * (packs * (packs - 1) // 2))


@leaf
def units_return(profile: Record, table: Record, profit: Floats, packs: int) -> float:
    """The return in a BY_UNITS table."""
    row = min(packs, table.rows - 1)
    beyond = (packs - row) * profile.pack * (profile.salvage - profile.cost)
    return float(profit[table.start + row] + beyond)


@leaf
def compact_return(
    profile: Record, points: Floats, price: float, mean: float, packs: int
) -> tuple[float, float]:
    """The return in a COMPACT table, and its slope a pack."""
    units = packs * profile.pack
    value, slope = takings(profile, points, price, mean, units)
    return value - outlay(profile, units), (slope + profile.salvage - profile.cost) * profile.pack


@leaf
def cell(tables: Tables, index: int, available: int, packs: int) -> tuple[float, float]:
    """The return and the price in any table, for at most `most` packs that fit in `available`."""
    profile, table = tables.records[index], tables.layout[index]
    if table.form == BY_UNITS:
        price = tables.price[table.start + min(packs, table.rows - 1)]
        return units_return(profile, table, tables.profit, packs), price
    if table.form == EXPLICIT:
        row = explicit_start(table, profile.pack, packs) + available - packs * profile.pack
        return tables.profit[row], tables.price[row]
    row = table.start + available
    price = tables.price[row]
    if packs == 0:
        return tables.profit[row], price
    if packs < tables.least[row]:
        return -math.inf, price
    mean = mean_demand(profile, price)
    return compact_return(profile, tables.points, price, mean, packs)[0], price


@entry
def label_rows(tables: Tables, available: Integers, units: Integers) -> None:
    """Write the units available, or -1 for any, and the units given that each row stands for."""
    for index in range(len(tables.layout)):
        pack, table = tables.records[index].pack, tables.layout[index]
        packs = state = 0
        for row in range(max(table.start, 0), min(table.start + table.rows, len(units))):
            if table.form == EXPLICIT:
                if state > table.stock:
                    packs += 1
                    state = packs * pack
                available[row], units[row] = state, packs * pack
                state += 1
            elif table.form == COMPACT:
                available[row], units[row] = row - table.start, 0
            else:
                available[row], units[row] = -1, (row - table.start) * pack
