"""The half of cleaning that judges rows by the others, and its result, `Sales`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.history.gaps import fill_gaps
from allocant.history.joins import Lookup
from allocant.history.labels import labels_of, styles
from allocant.history.lifetimes import last_sales, lately_sold, stopping_periods
from allocant.history.merging import merge_periods
from allocant.history.panel import Panel, compacted
from allocant.history.parsing import Names
from allocant.history.periods import TimeAxis, Timeline, place_in_time
from allocant.history.prices import (
    check_line_totals,
    net_refunds,
    without_bulk_discounts,
    without_rounding,
)
from allocant.history.rows import RowLog, Rows
from allocant.history.runs import Array, Runs
from allocant.history.selection import warn_of_statuses
from allocant.history.shelf import carried_forward, with_shelf_values
from allocant.history.stock import (
    Series,
    ends_sold_out,
    joined_values,
    latest_on_hand,
    with_stockouts,
)
from allocant.history.totals import warn_of_totals
from allocant.history.weeks import WEEK, in_weeks, is_too_sparse
from allocant.messages import Message
from allocant.readers.recognition import Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.schema.history import BARELY_SEEN, History

_ESTABLISHED = 8  # periods
_ENDING = re.compile(r"(?i)end(ing|ed)?([\W_]*date)?$")  # as `Week Ending`


@dataclass(frozen=True)
class Source:
    """What was read beside a history's rows, before any is judged by the others."""

    sheet: Sheet
    layout: Layout
    history: History
    names: Names
    labels: pa.Table
    lookups: dict[str, Lookup]  # by role or control: the joined files, and the stock on hand
    log: RowLog


Reader = Callable[[], tuple[Source, Rows]]
"""Reads the sheet anew, and sorts its rows by product, segment and time. They take several times
the sheet's memory, so nothing keeps them."""


class _Origin(NamedTuple):
    """What `Sales.until` needs."""

    read: Reader
    start: int  # the panel's first period, as the timeline counts

    def read_before(self, period: int) -> tuple[Source, Rows]:
        _, placed, timeline, _ = _placed(self.read)
        source, rows = self.read()
        later, dated = timeline.period - self.start >= period, "date" in source.layout.header
        if dated and later.any():
            # By time, so that copies of later rows go too, though they were never placed.
            earlier = rows.time < placed.time[later].min()
        else:
            earlier = ~np.isin(rows.index, placed.index[later])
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
        product, segment = self.products[index].as_py(), self.segments[index].as_py()
        return repr(segment) if product is None else f"{segment!r} for {product!r}"

    def until(self, period: int) -> "Sales":
        """The sales before a period, as `Panel.period` counts, cleaned as if the file ended there.

        Later sales have no say in outliers, gaps, stopped segments or the length of a period, and
        a series that began later is absent. Only the reading is shared with the full file: its
        columns, its formats of numbers and dates, and the usual spelling of each name.
        """
        if self._origin is None:
            raise ValueError("these sales have let go of their file's rows")
        return judge(partial(self._origin.read_before, period))

    def without_rows(self) -> "Sales":
        """The same sales without the sheet, for a caller that has no use for `until`."""
        return replace(self, _origin=None)


def _placed(read: Reader) -> tuple[Source, Rows, Timeline, Floats | None]:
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
    if is_too_sparse(rows, timeline, history):
        return source, *in_weeks(rows, timeline, log)
    return source, rows, timeline, None


def judge(read: Reader, report: Callable[[float], None] = lambda _: None) -> Sales:
    """`report` is told the share of the work that is done."""
    source, rows, timeline, shares = _placed(read)
    report(0.5)
    sheet, layout, history, log = source.sheet, source.layout, source.history, source.log
    latest = int(rows.time.view(np.int64).max())
    rows = rows if timeline.mixed else without_bulk_discounts(rows, log)
    binary = np.array([np.isin(np.nan_to_num(c), (0, 1)).all() for c in rows.controls], bool)
    rows, period = merge_periods(rows, timeline, binary, history, log)
    report(0.7)
    price_header = layout.header.get("price") or layout.header.get("revenue")
    if np.isnan(rows.price).all():
        raise input_error("no_prices", sheet.label, f"column {price_header!r} holds no price")

    axis, runs = timeline.axis, Runs.of(rows.series())
    stores, store = compacted(rows.segment[runs.first])
    style = styles(source.labels, source.names.products.take(rows.product[runs.first]))
    given = replace(_panel(rows, runs, period), store=store, style=style)
    given = replace(given, year=axis.per_year) if axis else given
    origin = _Origin(read, int(period.min()))
    timeline = timeline._replace(period=timeline.period - origin.start)
    # Without dates each row is a period, so a series with fewer rows only began later.
    panel = fill_gaps(given, history.gaps if "date" in layout.header else "unknown", timeline, log)
    assert panel.store is not None
    products = source.names.products.take(panel.product)
    segments = source.names.segments.take(stores[panel.store])
    times = _first_times(rows, period, axis)
    ending = bool(_ENDING.search(layout.header.get("date", "")))
    if axis and shares is not None:
        times, ending = axis.dates(period.min() + np.arange(panel.span)), False
    series = Series(products, segments, times, latest, axis, ending)

    cost = _latest_costs(rows, given, panel)
    del rows, runs, given, period, timeline  # which would add to the peak of memory
    panel = with_shelf_values(panel, log)
    joined = {role: _joined(source, role, panel, series, log) for role in history.join}
    if "cost" in joined:
        cost = panel.runs.filled(joined["cost"])[panel.runs.last]
    panel, binary = _with_joined(panel, joined, binary, history)
    on_hand = np.full(len(panel.runs), np.nan)
    if stock := source.lookups.get("on_hand"):
        # Without dates, each segment's last row is of the last period.
        counts = stock if "date" in layout.header else replace(stock, time=None)
        on_hand = latest_on_hand(counts, panel, series, log)
        # Only a sale empties a shelf, so one that is empty now has been since the last.
        since = np.where((on_hand == 0) & lately_sold(panel, axis), last_sales(panel), panel.span)
        panel = replace(panel, stockout=panel.stockout | (panel.period > panel.runs.each(since)))

    lengths = panel.runs.lengths
    barely_seen = (lengths <= BARELY_SEEN) & (lengths.max() >= _ESTABLISHED) & panel.sold
    silent = sold_out = np.zeros(len(lengths), bool)
    if history.inactive == "drop":
        end = stopping_periods(panel, barely_seen, axis)
        silent = end < panel.span
        sold_out = silent & lately_sold(panel, axis) & ends_sold_out(source.lookups, series)
        panel = panel.subset(panel.period <= panel.runs.each(end))
    active = ~silent | sold_out
    warn_of_totals(panel, products, segments, history, log)
    return Sales(
        label=sheet.label,
        panel=panel,
        products=products,
        segments=segments,
        cost=cost,
        on_hand=on_hand,
        sold_out=sold_out,
        may_be_sold_out=~active & _go_on(panel, active & panel.sold),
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


def _go_on(panel: Panel, selling: Flags) -> Flags:
    """The series whose store and product both still sell. A lone product or store is no witness."""
    assert panel.store is not None
    store, product = (
        (np.bincount(group, selling) > 0)[group] | (np.bincount(group) == 1)[group]
        for group in (panel.store, panel.product)
    )
    return np.asarray(store & product)


def _joined(source: Source, role: str, panel: Panel, series: Series, log: RowLog) -> Floats:
    lookup = source.lookups[role]
    if lookup.time is not None and "date" not in source.layout.header:
        cause = f"`join` needs a date in the history, since {lookup.label} has one"
        raise input_error("needs_dates", log.place, cause, source.layout.fix("date"))
    return joined_values(role, lookup, panel, series, log)


def _with_joined(
    panel: Panel, joined: dict[str, Floats], binary: Flags, history: History
) -> tuple[Panel, Flags]:
    """The panel with the joined values, and which of its controls are then yes/no."""
    if not joined:
        return panel, binary
    runs, controls, binary = panel.runs, panel.controls.copy(), binary.copy()
    for i, name in enumerate(history.controls):
        if (values := joined.get(name)) is not None:
            binary[i] = np.isin(np.nan_to_num(values), (0, 1)).all()
            controls[i] = np.nan_to_num(values if binary[i] else runs.filled(values))
    panel = replace(panel, controls=controls)
    if "price" in joined:
        panel = replace(panel, price=carried_forward(panel, joined["price"]))
    if "rival_price" in joined:
        panel = replace(panel, rival_price=carried_forward(panel, joined["rival_price"]))
    return with_stockouts(panel, joined), binary


def _panel(rows: Rows, runs: Runs, period: Integers) -> Panel:
    """The rows as they are, with NaN for a blank."""
    rival = rows.rival_price
    return Panel(
        runs=runs,
        product=rows.product[runs.first].astype(np.int64),
        period=period - period.min(),
        price=rows.price,
        units=rows.units,
        stockout=rows.stockout,
        controls=rows.controls,
        rival_price=None if rival is None or np.isnan(rival).all() else rival,
    )


def _latest_costs(rows: Rows, given: Panel, panel: Panel) -> Floats:
    """Each series' latest cost. One that `panel` adds to those of the rows takes its product's."""
    cost = np.full(len(panel.runs), np.nan)
    if rows.cost is None:
        return cost
    assert given.store is not None and panel.store is not None
    stores = panel.store.max() + 1
    has_rows = np.isin(panel.product * stores + panel.store, given.product * stores + given.store)
    cost[has_rows] = given.runs.filled(rows.cost)[given.runs.last]
    return np.where(has_rows, cost, panel.products.filled(cost))


def _first_times(rows: Rows, period: Integers, axis: TimeAxis | None) -> Array:
    """Each period's earliest date in the file, or its date on the axis if it has no rows."""
    start = int(period.min())
    periods = np.arange(start, period.max() + 1)
    if axis is None:
        known, first = np.unique(period, return_index=True)
        return np.asarray(np.rint(np.interp(periods, known, rows.time[first])), np.int64)
    dates = axis.dates(periods)
    dates[period - start] = rows.time.max()
    np.minimum.at(dates.view(np.int64), period - start, rows.time.view(np.int64))
    return dates
