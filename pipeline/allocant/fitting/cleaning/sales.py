"""Merge a history's rows into one observation for each segment and period."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.errors import InputError
from allocant.fitting.cleaning.calendar import (
    Calendar,
    counter_periods,
    infer_calendar,
    order_periods,
    regroup,
)
from allocant.fitting.cleaning.gaps import fill_gaps
from allocant.fitting.cleaning.ledger import Ledger
from allocant.fitting.cleaning.outliers import lone_extremes, stray_periods
from allocant.fitting.cleaning.repeats import are_transactions, find_repeats
from allocant.fitting.cleaning.rows import Rows, headers, read_rows
from allocant.fitting.panel import Panel
from allocant.fitting.runs import Array, Runs, ratio
from allocant.phrases import counted
from allocant.readers.sheet import Sheet
from allocant.schema.history import History


@dataclass(frozen=True)
class Sales:
    """A panel, and what the estimation need not know about it."""

    panel: Panel
    products: pa.Array  # (S,)
    segments: pa.Array  # (S,)
    cost: Floats  # (S,) the latest; NaN if there is none
    flags: Flags  # (C,) whether a control is yes/no
    dates: Array | None  # the first date in each period
    calendar: Calendar | None  # its `length` is a period's, in days
    cycles: list[tuple[str, float]]  # those worth trying


def clean(sheet: Sheet, history: History, ledger: Ledger) -> Sales:
    rows, names = read_rows(sheet, history, ledger)
    rows = rows.take(np.lexsort((rows.time.astype(np.int64), rows.pair())))
    rows, period, calendar, transactions = _place_in_time(rows, sheet, history, ledger)
    flags = np.array([np.isin(np.nan_to_num(c), (0, 1)).all() for c in rows.controls], bool)

    cells = Runs.of(rows.pair(), period)
    if (merged := cells.lengths > 1).any():
        length = f" of {calendar.name}" if calendar else ""
        ledger.rows(
            rows.number[cells.each(merged)],
            f"merged into {counted(int(merged.sum()), 'period')}{length}: units added, "
            "prices averaged by units",
        )
    rows, period = _merge(rows, cells, period, flags, history, ledger)

    runs = Runs.of(rows.pair())
    price = runs.filled(rows.price)
    if np.isnan(price).all():
        raise InputError(f"{history.file}: column {headers(history)['price']!r} holds no price")
    if np.isnan(price).any():  # a segment that never sold
        products = Runs.of(rows.product)
        price = Runs(np.array([len(price)])).filled(products.filled(price))
        price = np.where(
            runs.each(np.isnan(runs.max(rows.price))), runs.each(price[runs.first]), price
        )
    controls = np.array([np.nan_to_num(runs.filled(c)) for c in rows.controls]).reshape(
        rows.controls.shape
    )
    start = int(period.min())
    dates = None
    if calendar:
        dates = calendar.dates(np.arange(start, period.max() + 1))
        dates[period - start] = rows.time.max()
        np.minimum.at(dates.view(np.int64), period - start, rows.time.view(np.int64))
    panel = Panel(
        runs, rows.product[runs.first], period - start, price, rows.units, rows.stockout, controls
    )
    return Sales(
        fill_gaps(panel, history.gaps, transactions, ledger),
        names.products.take(panel.product),
        names.segments.take(rows.segment[runs.first]),
        runs.filled(rows.cost)[runs.last],
        flags,
        dates,
        calendar,
        calendar.cycles(int(period.max()) + 1 - start) if calendar else [],
    )


def _place_in_time(
    rows: Rows, sheet: Sheet, history: History, ledger: Ledger
) -> tuple[Rows, Integers, Calendar | None, bool]:
    """The rows less copies, their periods, the calendar, and whether they are transactions."""
    pair, time = rows.pair(), rows.time.astype(np.int64)
    dated = rows.time.dtype.kind == "M"
    if history.frequency and not dated:
        raise InputError(
            f"{history.file}: `frequency` needs a column of dates; set `columns: {{date: HEADER}}`"
        )
    if not sheet.has(headers(history)["date"]):
        ledger.warn(
            "no date column, so each row is a period and the file's order is time order; "
            "if there is one, set `columns: {date: HEADER}`"
        )
        return rows, order_periods(pair), None, False

    calendar = infer_calendar(pair, time) if dated else None
    period = calendar.periods(time) if calendar else counter_periods(time)
    cells = Runs.of(pair, period)
    repeat = find_repeats(rows, cells, sheet)
    transactions = are_transactions(rows, cells, repeat)
    if history.repeats == "drop" or (history.repeats is None and not transactions):
        advice = "" if history.repeats else "; if they are further sales, set `repeats: keep`"
        rows = rows.without(repeat, ledger, "repeats of another row in the same period", advice)
        period, time = period[~repeat], time[~repeat]
    elif history.repeats is None:
        advice = "; if they are copies, set `repeats: drop`"
        ledger.rows(rows.number[repeat], "kept as further sales, though just like another", advice)
    if calendar and history.frequency:
        calendar, period, short = regroup(time, calendar, history.frequency)
        if not short.all():
            rows = rows.without(
                short, ledger, f"in a {history.frequency} that the file covers only in part"
            )
            period = period[~short]
    return rows, period, calendar, transactions


def _merge(
    rows: Rows, cells: Runs, period: Integers, flags: Flags, history: History, ledger: Ledger
) -> tuple[Rows, Integers]:
    """One row a cell, without the cells that say nothing about demand at a price."""
    price = np.where((rows.price > 0) & (rows.units >= 0), rows.price, np.nan)
    controls = np.where(flags[:, None], np.nan_to_num(rows.controls), rows.controls)
    for name, values in zip(history.controls, controls, strict=True):
        ledger.rows(rows.number[np.isnan(values)], f"without {name!r} took the value before")

    def mean(values: Floats) -> Floats:
        if len(cells) == len(values):
            return values
        known, filled = ~np.isnan(values), np.nan_to_num(values)
        weight = np.maximum(rows.units, 0) * known
        weighted = ratio(cells.sum(weight * filled), cells.sum(weight), np.nan)
        # Exact where the values agree, so that a constant price stays constant.
        low, high = cells.min(values), cells.max(values)
        return np.where(np.isnan(weighted), (low + high) / 2, np.clip(weighted, low, high))

    merged = Rows(
        **vars(rows.take(cells.first) if len(cells) < len(period) else rows)
        | {
            "price": mean(price),
            "units": cells.sum(rows.units),
            "stockout": cells.sum(rows.stockout) > 0,
            "cost": mean(np.where(rows.cost >= 0, rows.cost, np.nan)),
            "controls": np.array([mean(c) for c in controls]).reshape(len(controls), len(cells)),
        }
    )
    unpriced, returned = np.isnan(merged.price) & (merged.units > 0), merged.units < 0
    ledger.rows(rows.number[cells.each(unpriced)], "left out: sales in a period with no price")
    ledger.rows(
        rows.number[cells.each(returned)], "left out: a period with more returns than sales"
    )
    period, keep = period[cells.first], ~(unpriced | returned)
    if history.outliers == "drop":
        runs, whole = Runs.of(merged.pair()), (merged.units == np.rint(merged.units)).all()
        for slip, cause in [
            (lone_extremes(runs, merged.price, 7, 7), "a lone price far from the segment's others"),
            (
                lone_extremes(runs, merged.units, 20, np.inf, 5 * whole),
                "lone sales far above the segment's others",
            ),
            (stray_periods(period), "a date far from all others"),
        ]:
            advice = "; if that is real, set `outliers: keep`"
            ledger.rows(rows.number[cells.each(slip & keep)], f"left out: {cause}", advice)
            keep &= ~slip
    if not keep.any():
        raise InputError(
            [f"{history.file}: no rows are left to fit", *(text for text, _ in ledger.warnings)]
        )
    return merged.take(keep), period[keep]
