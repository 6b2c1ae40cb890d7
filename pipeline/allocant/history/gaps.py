"""Periods without rows: zeros that the file omits, or missing data.

A till exports no row for a period in which nothing sold, and a report may simply lack a week. A gap
is a zero where a zero is likely: the series sells few units, or has gaps all along. A file of
transactions, or mostly of such series, is a till's, and all its gaps are zeros. In a file that
lists its zeros, none is. Rows for stockouts do not count as listed zeros.

A series is slow if it sells whole units, and the mean of exp(-units) over its sales is above 1%. It
is sporadic if it has four gaps or more, and one for every four rows.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, places, sums
from allocant.history.lifetimes import (
    CHANCE,
    chance_of_none,
    first_periods,
    is_improbable,
    shortest_silence,
)
from allocant.history.panel import Panel, compacted
from allocant.history.periods import TimeAxis, Timeline
from allocant.history.rows import RowLog
from allocant.history.runs import Array, Runs, ratio
from allocant.messages import Fix, Severity, weighed
from allocant.phrases import counted, named
from allocant.runtime import limits

_FEWEST = 3  # gaps, or weeks without a weekday, that make a pattern
_SPORADIC = 0.25  # gaps for each row; lost data leaves fewer, and longer ones
_RANGED = 1 / 3  # of a style's sizes in its stores have sold, or each store gets only some
_BYTES = 100  # of memory for a period of a series, until its fit is done
_IF_MISSING = Fix("history.gaps", "unknown", "if they are missing data")


def fill_gaps(panel: Panel, rule: str | None, timeline: Timeline, log: RowLog) -> Panel:
    """Each series from when it went on sale, with a period of no sales for each gap that is one.

    `rule` is the setting `gaps`, and `timeline` counts periods as the panel does. The new periods'
    prices and controls are NaN.
    """
    slow = _are_slow(panel)
    zero = np.full(len(slow), rule == "zero") if rule else slow | _are_sporadic(panel)
    till = (timeline.transactions and not timeline.mixed) or zero.mean() > 0.5
    if not rule and _lists_zeros(panel, zero):
        zero[:] = False
    elif rule == "zero" or (not rule and till):
        panel = _with_unsold_sizes(panel)
        zero = slow = np.ones(len(panel.runs), bool)
    daily = not rule and timeline.axis is not None and timeline.axis.length == 1
    known = _known_periods(panel, timeline, daily) | (rule == "zero")

    start = first_periods(panel, known)
    panel = panel.subset(panel.period >= panel.runs.each(start))
    closed = _closed_weekdays(panel) & ~zero[:, None] if daily else np.zeros((len(zero), 7), bool)
    filling = zero | closed.any(axis=1)
    if (panel.span - start)[filling].sum() * _BYTES > limits.memory():
        longer = Fix("history.frequency", "PERIOD", "for longer periods")
        cause = "too many periods without rows to count as zeros within the memory limit"
        log.warn("too_many_gaps", cause, Severity.HIGH, fixes=[longer] if timeline.axis else [])
    elif filling.any():
        period = np.arange(panel.span)
        empty = (zero[:, None] | closed)[:, period % 7] & known & (period >= start[:, None])
        empty &= period <= np.where(zero, panel.span, panel.period[panel.runs.last])[:, None]
        given, panel = panel.runs.lengths, _with_zeros(panel, empty)
        added = panel.runs.lengths - given
        # In a till's file, or for a slow seller, that goes without saying.
        doubtful = log.at_stake(panel.runs.sum(panel.units)[zero & ~slow])
        grave = weighed(doubtful, log.total) == Severity.HIGH
        severity, fix = Severity.MEDIUM if grave else Severity.NOTE, None if rule else _IF_MISSING
        _report(panel, added * zero, log, "gaps_as_zeros", "taken as no sales", severity, fix)
        fate = "taken as closing days, since that weekday never has any"
        _report(panel, added * ~zero, log, "closing_days", fate, Severity.NOTE, fix)

    missing = _span(panel) - panel.runs.lengths
    matters = rule is None and missing.sum() > 0.1 * len(panel.period)
    severity = Severity.MEDIUM if matters else Severity.LOW
    if rule or (zero.any() and not matters):  # as was asked, or a few among the omitted zeros
        severity = Severity.NOTE
    fix = Fix("history.gaps", "zero", "if nothing sold then")
    _report(panel, missing, log, "gaps_as_unknown", "taken as unknown", severity, fix)
    return panel


def warn_of_absent_stores(
    given: Panel, filled: Panel, names: pa.Array, axis: TimeAxis | None, log: RowLog
) -> None:
    """Of stores whose rows end early, as when one is missing from the latest export.

    `filled` is `given` after `fill_gaps`, and `names` has the name of each store's number.
    """
    absent = _absent_stores(given, axis)
    ends = filled.period[filled.runs.last] == filled.span - 1
    as_zeros = np.isin(absent, filled.store[ends])
    for stores, fate, severity in (
        (absent[as_zeros], "no sales, which lowers the forecast", Severity.HIGH),
        (absent[~as_zeros], "unknown", Severity.LOW),
    ):
        if len(stores):
            listed = named("store", names.take(stores).to_pylist())
            cause = (
                f"the latest sales have no rows for {listed}, which can hardly be chance. That is "
                f"taken as {fate}; add the rows if they are missing"
            )
            log.warn("store_absent", cause, severity)


def _absent_stores(panel: Panel, axis: TimeAxis | None) -> Integers:
    """The stores that end in an improbable silence, by the test of `lifetimes` on all their series.

    Less than a week may be closing days, and a long silence is judged as the end of their sales.
    """
    runs, store = panel.runs, panel.store
    first, last = np.full(store.max() + 1, panel.span), np.zeros(store.max() + 1, np.int64)
    np.minimum.at(first, store, panel.period[runs.first])
    np.maximum.at(last, store, panel.period[runs.last])
    silence = panel.span - 1 - last
    absent = (silence * (axis.length if axis else 7) >= 7) & (silence < shortest_silence(axis))
    if not absent.any():
        return np.flatnonzero(absent)
    first = np.maximum(first, last + 1 - panel.reference_periods)
    periods, recent = last + 1 - first, panel.period >= runs.each(first[store])
    selling = runs.sum(recent * (1 - chance_of_none(panel.units)))
    orders = sums(store, -np.log(np.maximum(1 - selling / periods[store], 1e-300)))
    others = np.bincount(panel.period, panel.units * runs.each(~absent[store]))
    running = np.cumulative_sum(others, include_initial=True)
    usual = (running[last + 1] - running[first]) / periods
    length = np.minimum(ratio(running[-1] - running[last + 1], usual, np.inf), silence)
    return np.flatnonzero(absent & is_improbable(orders * length, sums(store, selling)))


def _report(
    panel: Panel,
    counts: Integers,
    log: RowLog,
    code: str,
    fate: str,
    severity: Severity,
    fix: Fix | None,
) -> None:
    """Say what became of each segment's `counts` periods without rows."""
    if counts.any():
        series = panel.counted(counts > 0)
        cause = f"{counted(counts.sum(), 'period')} without rows, in {series}, {fate}"
        units = log.at_stake(panel.runs.sum(panel.units)[counts > 0])
        log.weigh(code, cause, units, severity, [fix] if fix else [])


def _span(panel: Panel) -> Integers:
    span: Integers = panel.period[panel.runs.last] - panel.period[panel.runs.first] + 1
    return span


def _are_slow(panel: Panel) -> Flags:
    """The series that sell so few units that a period may well sell none."""
    runs, selling = panel.runs, panel.units > 0
    chance = ratio(runs.sum(chance_of_none(panel.units) * selling), runs.sum(selling), 1)
    return np.asarray((panel.sale_size == 1) & (chance > CHANCE))


def _are_sporadic(panel: Panel) -> Flags:
    """The series with gaps all along: orders as they came."""
    runs = panel.runs
    gaps = runs.sum(np.diff(panel.period, append=0) * (runs.age > 0) > 1)
    gaps += 1.0 * (panel.period[runs.first] > 0) + (panel.period[runs.last] < panel.span - 1)
    return np.asarray((gaps > _FEWEST) & (gaps >= _SPORADIC * runs.lengths))


def _lists_zeros(panel: Panel, likely: Flags) -> bool:
    """Whether the series that are likely to have zeros have more rows for them than gaps."""
    listed = panel.runs.sum((panel.units == 0) & ~panel.stockout)
    return bool(listed[likely].sum() > (_span(panel) - panel.runs.lengths)[likely].sum())


def _known_periods(panel: Panel, timeline: Timeline, daily: bool) -> Flags:
    """Those of which the file tells. One without any row is judged as a series' gap is.

    So in a busy file it was lost, and in a quiet one nobody came.
    """
    known = np.bincount(panel.period) > 0
    period = np.flatnonzero(known)
    rows = np.bincount(timeline.period[timeline.period >= 0])[period]
    file = Panel.of_units(Runs(np.array([len(period)])), period, rows.astype(float))
    if daily:
        known |= _closed_weekdays(file)[0, np.arange(panel.span) % 7]
    return known | _are_slow(file) | _are_sporadic(file)


def _closed_weekdays(panel: Panel) -> Flags:
    """(S, 7): the weekdays on which a daily series never has a row."""
    slots = panel.runs.owner * 7 + panel.period % 7
    absent = np.bincount(slots, minlength=7 * len(panel.runs)).reshape(-1, 7) == 0
    return np.asarray(absent & (_span(panel) >= 7 * _FEWEST - 4)[:, None])


def _with_zeros(panel: Panel, empty: Flags) -> Panel:
    """The panel with those of the cells marked in `empty`, (S, span), that it lacks."""
    given = np.zeros_like(empty)
    given[panel.runs.owner, panel.period] = True
    cells = given | empty
    period = np.broadcast_to(np.arange(panel.span), cells.shape)[cells]
    return _spread(panel, Runs(cells.sum(axis=1)), period, given[cells])


def _spread(panel: Panel, runs: Runs, period: Integers, given: Flags) -> Panel:
    """The panel's rows in the places marked in `given`, among new rows without sales."""

    def spread(values: Array, blank: float) -> Array:
        wider = np.full((*values.shape[:-1], len(given)), blank, values.dtype)
        wider[..., given] = values
        return wider

    return replace(
        panel,
        runs=runs,
        period=period,
        price=spread(panel.price, np.nan),
        units=spread(panel.units, 0),
        stockout=spread(panel.stockout, False),
        controls=spread(panel.controls, np.nan),
        rival_price=None if panel.rival_price is None else spread(panel.rival_price, np.nan),
    )


def _with_unsold_sizes(panel: Panel) -> Panel:
    """The panel with a last period for each size that a store has not sold, of a style it has."""
    if panel.style is None:
        return panel
    stores = int(panel.store.max()) + 1
    product, store, style = _likely_pairs(panel, panel.style, panel.store)
    known, pairs = panel.product * stores + panel.store, product * stores + store
    new = np.flatnonzero(~np.isin(pairs, known))
    at = np.searchsorted(known, pairs[new])
    row = np.r_[panel.runs.first, len(panel.period)][at]
    return replace(
        _spread(
            panel,
            Runs(np.insert(panel.runs.lengths, at, 1)),
            np.insert(panel.period, row, panel.span - 1),
            np.insert(np.ones(len(panel.period), bool), row, False),
        ),
        product=np.insert(panel.product, at, product[new]),
        store=np.insert(panel.store, at, store[new]),
        style=np.insert(panel.style, at, style[new]),
    )


def _likely_pairs(
    panel: Panel, style: Integers, store: Integers
) -> tuple[Integers, Integers, Integers]:
    """The product, store and style of each pair that may be on sale even if it has sold nothing.

    A size is plainly not ranged where its share of the store's sales of its style would have shown.
    """
    units, stores = panel.runs.sum(panel.units), int(store.max()) + 1
    outlets, outlet = compacted(style * stores + store)  # the stores of each style
    outlet_units, outlet_counts = sums(outlet, units), np.bincount(outlets // stores)
    of_product = style[panel.products.first]
    ranged = sums(style, np.sign(units)) >= _RANGED * outlet_counts * np.bincount(of_product)
    product, step = places((outlet_counts * ranged)[of_product])
    at = np.searchsorted(outlets, of_product * stores)[product] + step
    share: Floats = ratio(panel.products.sum(units), sums(style, units)[of_product])
    expected = outlet_units[at] * share[product]
    likely = (expected > 0) & ~is_improbable(expected, outlet_units[at])
    product, at = product[likely], at[likely]
    return panel.product[panel.products.first][product], outlets[at] % stores, of_product[product]
