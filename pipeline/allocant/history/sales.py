"""From a history's sheet to `Sales`: one observation for each segment and period.

Cleaning has two halves. `_read` takes each row as it stands. `_judge` decides all that depends on
the other rows, such as outliers and gaps, and `Sales.until` repeats it on the earlier rows alone.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.history.gaps import fill_gaps, warn_of_absent_stores
from allocant.history.joins import (
    Lookup,
    Series,
    ends_sold_out,
    joined_values,
    latest_on_hand,
    read_joined,
    with_joined,
)
from allocant.history.labels import labels_of, read_labels, styles
from allocant.history.layout import history_layout
from allocant.history.lifetimes import last_sales, lately_sold, stopping_periods
from allocant.history.merging import merge_periods
from allocant.history.panel import Panel, compacted
from allocant.history.parsing import SortedNames, read_rows
from allocant.history.periods import WEEK, TimeAxis, Timeline, in_weeks_if_sparse, place_in_time
from allocant.history.prices import (
    check_line_totals,
    net_refunds,
    without_bulk_discounts,
    without_rounding,
)
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Array, Runs
from allocant.history.selection import select_rows, warn_of_statuses
from allocant.history.shelf import with_shelf_values
from allocant.history.totals import warn_of_totals
from allocant.messages import Message
from allocant.phrases import counted, line_name
from allocant.readers.recognition import Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.runtime import limits
from allocant.runtime.console import progress
from allocant.schema.history import BARELY_SEEN, History

_BYTES_A_ROW = 110  # of memory, at the peak of cleaning
_NEVER = np.iinfo(np.int64).max  # later than any time
_ESTABLISHED = 8  # periods
_ENDING = re.compile(r"(?i)end(ing|ed)?([\W_]*date)?$")  # as `Week Ending`


@dataclass(frozen=True)
class _Source:
    """What was read beside a history's rows, before any is judged by the others."""

    sheet: Sheet
    layout: Layout
    history: History
    names: SortedNames
    labels: pa.Table
    lookups: dict[str, Lookup]  # by role or control: the joined files, and the stock on hand
    log: RowLog


_Reader = Callable[[], tuple[_Source, SalesRows]]
"""Reads the sheet anew, and sorts its rows by product, segment and time. They take several times
the sheet's memory, so nothing keeps them."""


class _Origin(NamedTuple):
    """What `Sales.until` needs."""

    read: _Reader
    start: int  # the panel's first period, as the timeline counts
    first_times: dict[int, int]  # of the rows in each of the timeline's periods

    def read_before(self, period: int) -> tuple[_Source, SalesRows]:
        source, rows = self.read()
        if dated := "date" in source.layout.header:
            # By time, so that copies of later rows go too, though they were never placed.
            later = (time for at, time in self.first_times.items() if at >= self.start + period)
            earlier = rows.time.view(np.int64) < min(later, default=_NEVER)
        else:
            _, placed, timeline, _ = _placed(self.read)
            earlier = ~np.isin(rows.index, placed.index[timeline.period >= self.start + period])
        if not earlier.any():
            raise input_error("no_rows_left", source.sheet.label, "no rows lie before that period")
        source.log.row_count -= int(np.count_nonzero(~earlier))
        for role, lookup in source.lookups.items():
            if lookup.time is not None and not dated:
                source.lookups[role] = lookup.take(np.isin(lookup.time, rows.time[earlier]))
            elif lookup.time is not None and not earlier.all():
                source.lookups[role] = lookup.take(lookup.time < rows.time[~earlier].min())
        return source, rows.take(earlier)


@dataclass(frozen=True)
class Sales:
    """A cleaned history of S series, each a segment's sales of one product, with C controls."""

    label: str  # names the file in messages
    panel: Panel
    products: pa.Array  # (S,)
    segments: pa.Array  # (S,)
    cost: Floats  # (S,) the latest; NaN if there is none
    on_hand: Floats  # (S,) the latest, in the file's units; NaN if there is none or it is stale
    labels: pa.Table  # `schema.fits.LABELS`
    active: Flags  # (S,) false where sales have stopped; the panel then ends with the last sale
    sold_out: Flags  # (S,) whether it has had no stock for so long that it would seem stopped
    may_be_sold_out: Flags  # (S,) whether it has stopped alone, while its store and product sell
    barely_seen: Flags  # (S,) whether it has rows in only a period or two
    priced: bool  # whether the history has prices; if not, the panel's are 1
    binary_controls: Flags  # (C,) whether a control is yes/no
    dates: Array | None  # the first date in each period
    axis: TimeAxis | None  # None without dates
    warnings: tuple[Message, ...]  # of reading and cleaning
    #: (stores, 7) each day's share of a week, where a daily history was summed into weeks
    weekday_shares: Floats | None = None
    _origin: _Origin | None = field(default=None, repr=False)

    @property
    def step(self) -> int:
        """How many of the file's periods, which `history.periods` counts, make one of the panel."""
        return 1 if self.weekday_shares is None else WEEK

    def name(self, index: int) -> str:
        """A segment, with its product if it has one, for a message."""
        return line_name(self.products[index].as_py(), self.segments[index].as_py())

    def until(self, period: int) -> "Sales":
        """The sales before a period, as `Panel.period` counts, cleaned as if the file ended there.

        Later sales have no say in outliers, gaps, stopped segments or the length of a period, and
        a series that began later is absent. Only the reading is shared with the full file: its
        columns, its formats of numbers and dates, and the usual spelling of each name.
        """
        if self._origin is None:
            raise ValueError("these sales have let go of their file's rows")
        return _judge(partial(self._origin.read_before, period))

    def without_rows(self) -> "Sales":
        """The same sales without the sheet, for a caller that has no use for `until`."""
        return replace(self, _origin=None)


def clean(sheet: Sheet, history: History, joined: Mapping[str, Sheet] | None = None) -> Sales:
    """`joined` has the sheets of `history.join`, from `joins.open_joined`.

    Raises InputError with all the sheet's faults. The sheets and their logs stay as they are.
    """
    if history.join and joined is None:
        raise ValueError("the sheets of `history.join` must be given")
    with progress(f"Cleaning {sheet.label}", 1) as report:
        return _judge(partial(_read, sheet, history, joined or {}), report)


def _read(sheet: Sheet, history: History, joined: Mapping[str, Sheet]) -> tuple[_Source, SalesRows]:
    sheet, layout = history_layout(sheet, history)
    files, scale = sheet.grid.files, history.unit_scale
    log = RowLog(**vars(sheet.log), files=files, row_count=len(sheet), unit_scale=scale)
    sheet = select_rows(sheet, layout, history, log)
    if (size := len(sheet) * _BYTES_A_ROW) > limits.memory():
        advice = "leave out the oldest sales, sum them by week, or split the history by product"
        cause = f"a history of {counted(len(sheet), 'row')} {limits.too_large(size, advice)}"
        raise input_error("too_large", sheet.label, cause)
    labels = read_labels(sheet, layout)
    rows, names, stock = read_rows(sheet, layout, history, labels, log)
    lookups = {"on_hand": stock} if stock else {}
    for role, other in joined.items():
        lookups[role] = read_joined(role, other, layout, history, log)
    rows.sort()
    return _Source(sheet, layout, history, names, labels, lookups, log), rows


def _placed(read: _Reader) -> tuple[_Source, SalesRows, Timeline, Floats | None]:
    """The rows that count and their periods, and the weekdays' shares if days became weeks."""
    source, rows = read()
    sheet, layout, history, log = source.sheet, source.layout, source.history, source.log
    log.total = log.at_stake(rows.units)

    rows = net_refunds(rows, log)
    warn_of_statuses(sheet, layout.unused(), rows, history, log)
    if "price" in layout.header:
        check_line_totals(rows, layout.header["price"], history, log)
    elif "revenue" in layout.header:
        rows = without_rounding(rows)

    rows, timeline = place_in_time(rows, sheet, layout, history, log)
    return source, *in_weeks_if_sparse(rows, timeline, history, log)


def _judge(read: _Reader, report: Callable[[float], None] = lambda _: None) -> Sales:
    """The steps of cleaning, in order. `report` is told the share of the work that is done."""
    source, rows, timeline, shares = _placed(read)
    report(0.5)

    # One row for each series and period.
    sheet, layout, history, log = source.sheet, source.layout, source.history, source.log
    latest, first_times = int(rows.time.view(np.int64).max()), _first_times(rows, timeline.period)
    rows = rows if timeline.mixed else without_bulk_discounts(rows, log)
    binary = np.array([np.isin(np.nan_to_num(c), (0, 1)).all() for c in rows.controls], bool)
    rows, period = merge_periods(rows, timeline, binary, history, log)
    report(0.7)
    price_header = layout.header.get("price") or layout.header.get("revenue")
    if np.isnan(rows.price).all():
        raise input_error("no_prices", sheet.label, f"column {price_header!r} holds no price")

    # A panel, with the periods that have no row filled in.
    axis = timeline.axis
    given, stores = _panel(source, rows, period, axis)
    origin = _Origin(read, int(period.min()), first_times)
    timeline = timeline._replace(period=timeline.period - origin.start)
    # Without dates each row is a period, so a series with fewer rows only began later.
    panel = fill_gaps(given, history.gaps if "date" in layout.header else "unknown", timeline, log)
    if "date" in layout.header:
        warn_of_absent_stores(given, panel, source.names.segments.take(stores), axis, log)
    products = source.names.products.take(panel.product)
    segments = source.names.segments.take(stores[panel.store])
    times = _period_times(rows, period, axis)
    ending = bool(_ENDING.search(layout.header.get("date", "")))
    if axis and shares is not None:
        times, ending = axis.dates(period.min() + np.arange(panel.span)), False
    series = Series(products, segments, times, latest, axis, ending)

    # Prices, costs and stock, also from the joined files.
    cost = _latest_costs(rows, given, panel)
    del rows, given, period, timeline  # which would add to the peak of memory
    panel = with_shelf_values(panel, log)
    joined = {role: _joined(source, role, panel, series) for role in history.join}
    if "cost" in joined:
        cost = panel.runs.filled(joined["cost"])[panel.runs.last]
    panel, binary = with_joined(panel, joined, binary, history.controls)
    panel, on_hand = _with_stock_on_hand(source, panel, series)

    lengths = panel.runs.lengths
    barely_seen = (lengths <= BARELY_SEEN) & (lengths.max() >= _ESTABLISHED) & panel.sold
    active, sold_out = np.ones(len(lengths), bool), np.zeros(len(lengths), bool)
    if history.inactive == "drop":
        panel, active, sold_out = _without_silent_ends(source, panel, series, barely_seen)
    warn_of_totals(panel, products, segments, history, log)
    return Sales(
        label=sheet.label,
        panel=panel,
        products=products,
        segments=segments,
        cost=cost,
        on_hand=on_hand,
        sold_out=sold_out,
        may_be_sold_out=~active & _store_and_product_sell(panel, active & panel.sold),
        labels=labels_of(source.labels, products, segments),
        active=active,
        barely_seen=barely_seen,
        priced=price_header is not None or "price" in joined,
        binary_controls=binary,
        dates=times if axis else None,
        axis=axis,
        warnings=tuple(log.warnings),
        weekday_shares=None if shares is None else shares[stores],
        _origin=origin,
    )


def _without_silent_ends(
    source: _Source, panel: Panel, series: Series, barely_seen: Flags
) -> tuple[Panel, Flags, Flags]:
    """Cut each series where its sales stopped. Also gives those that are still active, and those
    of them that are silent only because they sold out."""
    end = stopping_periods(panel, barely_seen, series.axis)
    silent = end < panel.span
    sold_out = silent & lately_sold(panel, series.axis) & ends_sold_out(source.lookups, series)
    return panel.subset(panel.period <= panel.runs.each(end)), ~silent | sold_out, sold_out


def _store_and_product_sell(panel: Panel, selling: Flags) -> Flags:
    """Whether each series' store and product still sell. One with no other series counts."""
    store, product = (
        (np.bincount(group, selling) > 0)[group] | (np.bincount(group) == 1)[group]
        for group in (panel.store, panel.product)
    )
    return np.asarray(store & product)


def _joined(source: _Source, role: str, panel: Panel, series: Series) -> Floats:
    lookup, log = source.lookups[role], source.log
    if lookup.time is not None and "date" not in source.layout.header:
        cause = f"`join` needs a date in the history, since {lookup.label} has one"
        raise input_error("needs_dates", log.place, cause, source.layout.fix("date"))
    return joined_values(role, lookup, panel, series, log)


def _with_stock_on_hand(source: _Source, panel: Panel, series: Series) -> tuple[Panel, Floats]:
    """The panel with the stockouts that the latest counts imply, and those counts."""
    if not (stock := source.lookups.get("on_hand")):
        return panel, np.full(len(panel.runs), np.nan)
    # Without dates, each segment's last row is of the last period.
    counts = stock if "date" in source.layout.header else replace(stock, time=None)
    on_hand = latest_on_hand(counts, panel, series, source.log)
    # Only a sale empties a shelf, so one that is empty now has been since the last.
    empty = (on_hand == 0) & lately_sold(panel, series.axis)
    since = panel.runs.each(np.where(empty, last_sales(panel), panel.span))
    return replace(panel, stockout=panel.stockout | (panel.period > since)), on_hand


def _panel(
    source: _Source, rows: SalesRows, period: Integers, axis: TimeAxis | None
) -> tuple[Panel, Integers]:
    """The rows as they are, with NaN for a blank; and each store's place among the names."""
    runs, rival = Runs.of(rows.series()), rows.rival_price
    stores, store = compacted(rows.segment[runs.first])
    panel = Panel(
        runs=runs,
        product=rows.product[runs.first].astype(np.int64),
        store=store,
        period=period - period.min(),
        price=rows.price,
        units=rows.units,
        stockout=rows.stockout,
        controls=rows.controls,
        rival_price=None if rival is None or np.isnan(rival).all() else rival,
        year=axis.per_year if axis else Panel.year,
        style=styles(source.labels, source.names.products.take(rows.product[runs.first])),
    )
    return panel, stores


def _latest_costs(rows: SalesRows, given: Panel, panel: Panel) -> Floats:
    """Each series' latest cost. One that `panel` adds to those of the rows takes its product's."""
    cost = np.full(len(panel.runs), np.nan)
    if rows.cost is None:
        return cost
    stores = panel.store.max() + 1
    has_rows = np.isin(panel.product * stores + panel.store, given.product * stores + given.store)
    cost[has_rows] = given.runs.filled(rows.cost)[given.runs.last]
    return np.where(has_rows, cost, panel.products.filled(cost))


def _first_times(rows: SalesRows, period: Integers) -> dict[int, int]:
    """The earliest time in each period that has rows. A date is the number of its day."""
    start = period.min()
    times = np.full(period.max() - start + 1, _NEVER)
    np.minimum.at(times, period - start, rows.time.view(np.int64))
    known = np.flatnonzero(times < _NEVER)
    return dict(zip((start + known).tolist(), times[known].tolist(), strict=True))


def _period_times(rows: SalesRows, period: Integers, axis: TimeAxis | None) -> Array:
    """Each period's earliest date in the file, or its date on the axis if it has no rows."""
    periods = np.arange(period.min(), period.max() + 1)
    if axis is None:
        known, first = np.unique(period, return_index=True)
        return np.asarray(np.rint(np.interp(periods, known, rows.time[first])), np.int64)
    dates, first_times = axis.dates(periods), _first_times(rows, period - periods[0])
    dates[list(first_times)] = list(first_times.values())
    return dates
