"""Work out the rows of return tables."""

import numpy as np

from allocant.arrays import STOP, Integers, Records, Signal, places
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.model.returns import allowed_return, fewest_packs, fills_at, scarcity_price
from allocant.return_tables.layout import lay_out
from allocant.return_tables.offers import best_offers
from allocant.return_tables.tables import BY_UNITS, COMPACT, ReturnTables, explicit_start
from allocant.runtime.compiled import entry, leaf


@leaf
def _fill_explicit(tables: ReturnTables, index: int) -> None:
    """Write the price and the return for every pair of units available and units sent."""
    profile, table = tables.records[index], tables.layout[index]
    for available in range(table.stock + 1):
        price = scarcity_price(profile, available)
        for packs in range(min(available // profile.pack, table.most) + 1):
            units = packs * profile.pack
            row = explicit_start(table, packs) + available - units
            tables.price[row] = price
            tables.profit[row] = allowed_return(profile, tables.points, price, units)


@leaf
def _fill_compact(tables: ReturnTables, index: int) -> None:
    """For each number of units available, write the price, the return for none, and `least`.

    That is the fewest packs that may be sent. The fill rate rises with units, so bisection finds
    it.
    """
    profile, table = tables.records[index], tables.layout[index]
    for row in range(max(table.start, 0), min(table.start + table.rows, len(tables.price))):
        available = row - table.start
        price = scarcity_price(profile, available)
        low = fewest_packs(profile)
        high = available // profile.pack + 1 if profile.min_fill_rate > 0.0 else low
        while low < high:
            middle = (low + high) // 2
            if fills_at(profile, tables.points, price, middle * profile.pack):
                high = middle
            else:
                low = middle + 1
        tables.price[row], tables.least[row] = price, low
        tables.profit[row] = allowed_return(profile, tables.points, price, 0)


@entry
def _fill_scarce(tables: ReturnTables, indices: Integers, signal: Signal) -> None:
    for index in indices:
        if signal[STOP]:
            return
        if tables.layout[index].form == COMPACT:
            _fill_compact(tables, index)
        else:
            _fill_explicit(tables, index)


def filled(profiles: Profiles, layout: Records, rows: int, signal: Signal) -> ReturnTables:
    """The first so many rows of these tables. The first table may start before row 0."""
    tables = ReturnTables(*profiles, layout, np.empty(rows), np.empty(rows), np.zeros(rows))
    by_units = layout["form"] == BY_UNITS
    if len(scarce := np.flatnonzero(~by_units & (layout["rows"] > 0))):
        _fill_scarce(tables, scarce, signal)
    first, end = np.clip([layout["start"], layout["start"] + layout["rows"]], 0, rows)
    index, place = places(np.where(by_units, end - first, 0))
    row = first[index] + place
    units = (row - layout["start"][index]) * layout["pack"][index]
    tables.price[row], tables.profit[row] = best_offers(
        profiles, index, units, signal, consecutive=True
    )
    return tables


def make_tables(problem: Problem, signal: Signal, stored_rows: int | None = None) -> ReturnTables:
    """The tables that serve just this problem. One of more than `stored_rows` rows is sampled."""
    layout = lay_out(problem.profiles, problem.coverage(stored_rows))
    return filled(problem.profiles, layout, int(layout["rows"].sum()), signal)
