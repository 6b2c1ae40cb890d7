"""Work out the rows of return tables."""

import math

from allocant.arrays import Integers, Signal
from allocant.compiled import entry, leaf
from allocant.model.returns import (
    allowed_return,
    fills_at,
    least_shipment,
    scarcity_price,
    ships,
)
from allocant.return_tables.ladder import price_at
from allocant.return_tables.pricing import best_price, no_hint
from allocant.return_tables.tables import BY_UNITS, COMPACT, Tables, explicit_start

CHUNK = 2**15
"""Rows filled at a time. A price search starts from the row before, except at a chunk's start.
An EXPLICIT table is always one chunk."""


@leaf
def _fill_by_units(tables: Tables, index: int, first: int, last: int, signal: Signal) -> None:
    profile, start = tables.records[index], tables.layout[index].start
    hint = no_hint(profile)
    for row in range(first, last):
        if signal[0]:
            return
        step, value = profile.steps, -math.inf
        if ships(profile, row * profile.pack):
            step, value, hint = best_price(profile, tables.points, row * profile.pack, hint)
        tables.price[start + row] = price_at(profile, step)
        tables.profit[start + row] = value


@leaf
def _fill_explicit(tables: Tables, index: int) -> None:
    profile, table = tables.records[index], tables.layout[index]
    for available in range(table.stock + 1):
        price = scarcity_price(profile, available)
        for packs in range(min(available // profile.pack, table.most) + 1):
            units = packs * profile.pack
            row = explicit_start(table, profile.pack, packs) + available - units
            tables.price[row] = price
            tables.profit[row] = allowed_return(profile, tables.points, price, units)


@leaf
def _fill_compact(tables: Tables, index: int, first: int, last: int) -> None:
    profile, table = tables.records[index], tables.layout[index]
    for available in range(first, last):
        price = scarcity_price(profile, available)
        low = least_shipment(profile)
        high = available // profile.pack + 1 if profile.min_fill_rate > 0.0 else low
        while low < high:
            middle = (low + high) // 2
            if fills_at(profile, tables.points, price, middle * profile.pack):
                high = middle
            else:
                low = middle + 1
        row = table.start + available
        tables.price[row], tables.least[row] = price, low
        tables.profit[row] = allowed_return(profile, tables.points, price, 0 * available)


@entry
def fill(tables: Tables, chunks: Integers, signal: Signal) -> None:
    """Fill in the rows of some chunks, each a (table, first row) pair."""
    for chunk in range(len(chunks)):
        index, first = chunks[chunk, 0], chunks[chunk, 1]
        table = tables.layout[index]
        last = min(first + CHUNK, table.rows)
        if table.form == BY_UNITS:
            _fill_by_units(tables, index, first, last, signal)
        elif table.form == COMPACT:
            _fill_compact(tables, index, first, last)
        else:
            _fill_explicit(tables, index)
        if signal[0]:
            return
