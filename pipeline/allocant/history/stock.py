"""Joined values put into the panel's periods, and the latest stock on hand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.history.joins import Lookup, in_periods, latest
from allocant.history.panel import Panel
from allocant.history.periods import TimeAxis
from allocant.history.rows import RowLog
from allocant.history.runs import Array, Runs
from allocant.history.shelf import carried_forward
from allocant.messages import Severity
from allocant.readers.reporting import input_error

_FRESH_DAYS = 7
STOCK_ROLES = ("on_hand", "in_stock", "stockout")
_LASTING = ("price", "cost", "rival_price")  # a value holds until the next one


@dataclass(frozen=True)
class Series:
    """The panel's series and periods, as a joined file would name them."""

    products: pa.Array
    segments: pa.Array
    times: Array  # each period's first date or number in the file
    end: int  # the latest row's
    axis: TimeAxis | None
    ending: bool  # whether a date is its period's last day

    def periods(self, lookup: Lookup) -> Integers:
        """Each value's period: -1 before the first, and one past the last after it."""
        if lookup.time is None or lookup.time.dtype.kind != self.times.dtype.kind:
            cause = "its periods and the history's must both be dates, or both be numbers"
            raise input_error("unmatched_join", lookup.label, cause)
        times, length = self.times.view(np.int64), round(self.axis.length) if self.axis else 1
        if self.ending and self.end == times[-1]:
            edges = np.r_[times[0] - length, times] + 1
        else:
            edges = np.r_[times, max(times[-1] + length, self.end + 1)]
        return np.searchsorted(edges, lookup.time.view(np.int64), side="right") - 1


def is_out(role: str, values: Floats) -> Flags:
    """Where the values of one of the STOCK_ROLES say that stock ran out."""
    if role == "stockout":
        return values > 0
    return values < 1 if role == "in_stock" else values <= 0


def joined_values(role: str, lookup: Lookup, panel: Panel, series: Series, log: RowLog) -> Floats:
    """A value for each of the panel's rows, or NaN. Of stock, the share of times it was out."""
    if role in _LASTING:
        lookup = lookup.take(lookup.values >= 0 if role == "cost" else lookup.values > 0)
    wanted, given = lookup.keys(series.products, series.segments)
    lacking, wanted = ~np.isin(wanted, given), panel.runs.each(wanted)
    values = is_out(role, lookup.values).astype(float) if role in STOCK_ROLES else lookup.values
    if lookup.time is None:
        found = in_periods(given, 0 * given, values, wanted, 0 * wanted)
        if role in STOCK_ROLES:  # it says nothing of the past
            found = np.where(panel.period == panel.period.max(), found * (panel.units == 0), np.nan)
    else:
        period = series.periods(lookup)
        found = in_periods(given, period, values, wanted, panel.period)
        if role in _LASTING:
            before = np.r_[values, np.nan][latest(given, period, wanted, panel.period)]
            found = np.where(np.isnan(found), before, found)
    if lacking.all() or (np.isnan(found).all() and role in _LASTING):
        cause = f"no row gives `{role}` for a store, product and period of the history"
        raise input_error("unmatched_join", lookup.label, cause)
    # A list of stockouts or promotions need not name those that had none.
    is_list = role not in _LASTING and lookup.values.min() == lookup.values.max()
    if lacking.any() and not is_list:
        cause = f"{lookup.label} has no `{role}` for {panel.counted(lacking)}"
        log.weigh("partial_join", cause, log.at_stake(panel.runs.sum(panel.units)[lacking]))
    elif np.isnan(found).all() and role != "on_hand":
        cause = f"{lookup.label} has no `{role}` for any period of the history"
        log.warn("partial_join", cause, Severity.HIGH)
    return found


def with_joined(
    panel: Panel, joined: dict[str, Floats], binary: Flags, names: Sequence[str]
) -> tuple[Panel, Flags]:
    """The panel with the joined values, and which of its controls, the `names`, are then yes/no."""
    if not joined:
        return panel, binary
    controls, binary = panel.controls.copy(), binary.copy()
    for i, name in enumerate(names):
        if (values := joined.get(name)) is not None:
            binary[i] = np.isin(np.nan_to_num(values), (0, 1)).all()
            controls[i] = np.nan_to_num(values if binary[i] else panel.runs.filled(values))
    if "price" in joined:
        panel = replace(panel, price=carried_forward(panel, joined["price"]))
    if "rival_price" in joined:
        panel = replace(panel, rival_price=carried_forward(panel, joined["rival_price"]))
    out = [joined[role] > 0 for role in STOCK_ROLES if role in joined]
    stockout = np.logical_or.reduce([panel.stockout, *out])
    return replace(panel, controls=controls, stockout=stockout), binary


def ends_sold_out(lookups: dict[str, Lookup], series: Series) -> Flags:
    """The series whose last word on stock, up to the history's end, is that there is none."""
    out = np.zeros(len(series.segments), bool)
    for role in STOCK_ROLES:
        if lookup := lookups.get(role):
            wanted, given = lookup.keys(series.products, series.segments)
            moment = 0 * given if lookup.time is None else lookup.time.view(np.int64)
            at = latest(given, moment, wanted, np.full(len(wanted), max(series.end, 0)))
            out |= np.r_[is_out(role, lookup.values), False][at]
    return out


def latest_on_hand(lookup: Lookup, panel: Panel, series: Series, log: RowLog) -> Floats:
    """Each series' last count, unless it is stale: over a week or a period before the end.

    An empty shelf stays empty, and a count that never changes is today's, repeated in every row.
    """
    wanted, given = lookup.keys(series.products, series.segments)
    at = latest(given, np.arange(len(given)), wanted, np.full(len(wanted), len(given)))
    stock: Floats = np.maximum(np.r_[lookup.values, np.nan][at], 0)
    if lookup.time is None or not len(given) or is_snapshot(given, lookup.values):
        return stock
    age = series.end - lookup.time.view(np.int64)[at]
    stale = (stock > 0) & (age > (_FRESH_DAYS if series.axis else 1))
    if stale.any():
        cause = f"the last count of stock is too old to use for {panel.counted(stale)}"
        cause += "; a stock report can give it"
        log.weigh("stale_stock", cause, log.at_stake(stock[stale]), total=log.at_stake(stock))
    return np.where(stale, np.nan, stock)


def is_snapshot(series: Integers, stock: Floats) -> bool:
    """Whether no series' stock ever changes, though most have several rows."""
    order = np.argsort(series, kind="stable")
    runs = Runs.of(series[order])
    changes = runs.max(stock[order]) > runs.min(stock[order])
    return len(runs) < len(series) / 2 and not changes.any()
