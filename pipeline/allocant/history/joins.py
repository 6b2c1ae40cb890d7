"""Values by segment, product and time that are looked up, and not summed with the sales.

They are the files of `history.join`, and a history's own stock on hand. Each is read as a `Lookup`,
and put into the panel's periods once those are known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.history.guesses import date_columns
from allocant.history.panel import Panel
from allocant.history.periods import TimeAxis
from allocant.history.rows import RowLog
from allocant.history.runs import Array, Runs
from allocant.history.shelf import carried_forward
from allocant.history.times import column_times
from allocant.history.wide import periods_across
from allocant.messages import Fix, Log, Severity
from allocant.phrases import quoted
from allocant.readers.cells import distinct
from allocant.readers.grid import unpivot
from allocant.readers.headers import Vocabulary
from allocant.readers.names import respell
from allocant.readers.reader import read_source
from allocant.readers.recognition import Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, all_keys
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_KEYS = ("segment", "product")
_FRESH_DAYS = 7
STOCK_ROLES = ("on_hand", "in_stock", "stockout")
_LASTING = ("price", "cost", "rival_price")  # a value holds until the next one


@dataclass(frozen=True)
class Lookup:
    """N values, in the order of their times."""

    label: str
    names: dict[str, tuple[list[str], Integers]]  # by key that it has: the names, and each row's
    time: Array | None  # dates or whole numbers; None if the values hold throughout
    values: Floats

    @classmethod
    def of(cls, sheet: Sheet, layout: Layout, time: Array | None, values: Floats) -> Self:
        keys = [role for role in _KEYS if role in layout.header]
        names = {role: sheet.column(layout.header[role]).coded for role in keys}
        lookup, at = cls(sheet.label, names, time, values), np.flatnonzero(~np.isnan(values))
        if time is not None:
            moments = time.view(np.int64)
            at = at[~np.isnat(time[at]) if time.dtype.kind == "M" else moments[at] >= 0]
            if len(at) and moments[at[0]] > moments[at[-1]]:  # newest first, also within a day
                at = at[::-1]
            at = at[np.argsort(moments[at], kind="stable")]
        return lookup.take(at)

    def take(self, at: Integers | Flags) -> Self:
        names = {role: (texts, codes[at]) for role, (texts, codes) in self.names.items()}
        time = None if self.time is None else self.time[at]
        return replace(self, names=names, time=time, values=self.values[at])

    def keys(self, products: pa.Array, segments: pa.Array) -> tuple[Integers, Integers]:
        """A number for each series, and for each value that of its series; negative for none."""
        wanted, given = np.zeros(len(segments), np.int64), np.zeros(len(self.values), np.int64)
        for role, (texts, codes) in self.names.items():
            known, code = distinct(products if role == "product" else segments)
            place, spelling = {name: i for i, name in enumerate(known)}, respell(texts, known)
            found = np.array([*(place.get(spelling[text], -1) for text in texts), -1])[codes]
            wanted = wanted * len(known) + code
            given = np.where((given < 0) | (found < 0), -1, given * len(known) + found)
        return wanted, given


def _latest(given: Integers, moment: Integers, wanted: Integers, until: Integers) -> Integers:
    """For each wanted key the last value whose moment is `until` or earlier; -1 if it has none."""
    if not len(given):
        return np.full(len(wanted), -1)
    first = min(moment.min(), until.min())
    stride = int(max(moment.max(), until.max()) - first) + 1
    slots = given * stride + (moment - first)
    order = np.argsort(slots, kind="stable")
    place = np.searchsorted(slots[order], wanted * stride + (until - first), side="right") - 1
    return np.where((place >= 0) & (given[order[place]] == wanted), order[place], -1)


def _in_periods(
    given: Integers, period: Integers, values: Floats, wanted: Integers, wanted_period: Integers
) -> Floats:
    """The mean of each wanted key's values in its period; NaN if it has none there."""
    if not len(given):
        return np.full(len(wanted), np.nan)
    order = np.lexsort((period, given))
    runs = Runs.of(given[order], period[order])
    first = order[runs.first]
    at = _latest(given[first], period[first], wanted, wanted_period)
    found = (at >= 0) & (period[first][at] == wanted_period)
    return np.where(found, runs.mean(values[order])[at], np.nan)


def open_joined(history: History, read: ReadSettings, root: Path) -> dict[str, Sheet]:
    """Read the files of `history.join`, whose paths start from `root`."""
    sheets = {}
    for role, source in history.join.items():
        words = Vocabulary.of([role, "date", *_KEYS], all_keys(ROLE_HEADERS))
        # The history's sheet and header row are not this file's.
        settings = read.model_copy(update={"sheet": None, "header_row": None})
        sheets[role] = read_source(source, root, words, settings, key=f"history.join.{role}")
    return sheets


def read_joined(role: str, sheet: Sheet, sales: Layout, history: History, log: Log) -> Lookup:
    """A joined file's keys are under the history's headers or usual ones. Raises InputError."""
    sheet = sheet.copy("history")
    given = getattr(history.columns, role, None) if role not in history.controls else None
    if not given and (periods := periods_across(sheet)):
        sheet, given = sheet.with_grid(unpivot(sheet.grid, periods)), "units"
    layout = Layout(sheet, ROLE_HEADERS)
    layout.take_named({role: given} if given else {})
    keys = [key for key in (*_KEYS, "date") if key in sales.header or key == "date"]
    shared = {key: sales.headers(key) for key in keys if key in sales.header}
    layout.take_named({key: parts for key, parts in shared.items() if all(map(sheet.has, parts))})
    layout.take_own_names([*keys, role])
    layout.recognise([*keys, role])
    if layout.is_open("date") and len(dates := date_columns(sheet, layout)) == 1:
        layout.assign("date", dates[0])
    if "product" in sales.parts and "product" not in layout.parts:
        layout.find_variants(layout.header.get("segment"))
    sheet.log.raise_faults()
    if role not in layout.header:
        if len(layout.unused()) != 1:
            cause = f"no column {role!r} among {layout.all_headers()}"
            fixes = [] if role in history.controls else [Fix(f"history.columns.{role}", "HEADER")]
            raise input_error("missing_column", sheet.label, cause, *fixes)
        layout.assign(role, layout.unused()[0])
    sheet = layout.with_composites(sheet)
    with sheet.forgiving() as odd:
        time = column_times(sheet, layout.header["date"]) if "date" in layout.header else None
        lookup = Lookup.of(sheet, layout, time, sheet.flags(layout.header[role]))
    sheet.log.raise_faults()
    for cells in odd:
        cells.warn(sheet, "left out", len(cells.rows), len(sheet))
    if layout.unused() and _has_repeats(lookup):
        cause = f"several rows give `{role}` for one name and time"
        cause += f"; the unused columns are {quoted(layout.unused())}"
        sheet.log.warn("repeated_join_rows", cause)
    log.warnings += sheet.log.warnings
    return lookup


def _has_repeats(lookup: Lookup) -> bool:
    time = np.zeros(len(lookup.values), np.int64) if lookup.time is None else lookup.time
    keys = [*(codes for _, codes in lookup.names.values()), time.view(np.int64)]
    order = np.lexsort(keys)
    return len(Runs.of(*(key[order] for key in keys))) < len(order)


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
        found = _in_periods(given, 0 * given, values, wanted, 0 * wanted)
        if role in STOCK_ROLES:  # it says nothing of the past
            found = np.where(panel.period == panel.period.max(), found * (panel.units == 0), np.nan)
    else:
        period = series.periods(lookup)
        found = _in_periods(given, period, values, wanted, panel.period)
        if role in _LASTING:
            before = np.r_[values, np.nan][_latest(given, period, wanted, panel.period)]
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
            at = _latest(given, moment, wanted, np.full(len(wanted), max(series.end, 0)))
            out |= np.r_[is_out(role, lookup.values), False][at]
    return out


def latest_on_hand(lookup: Lookup, panel: Panel, series: Series, log: RowLog) -> Floats:
    """Each series' last count, unless it is stale: over a week or a period before the end.

    An empty shelf stays empty, and a count that never changes is today's, repeated in every row.
    """
    wanted, given = lookup.keys(series.products, series.segments)
    at = _latest(given, np.arange(len(given)), wanted, np.full(len(wanted), len(given)))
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
