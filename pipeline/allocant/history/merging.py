"""A history's rows to one row for each segment and period, less the mistakes.

Units are added. Prices, costs and controls are averaged, weighted by units.

A period is taken for a mistake if it has a lone extreme value, or is the last and was cut short.
Each test asks for a large ratio and for several standard deviations on the log scale, so that
neither a steady segment's small slip nor an erratic one's real peak is left out.
"""

from dataclasses import replace

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.history.periods import TimeAxis, Timeline
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Runs, ratio
from allocant.messages import Fix, Severity
from allocant.phrases import counted
from allocant.schema.history import History

_IF_REAL = Fix("history.outliers", "keep", "if that is real")
_FEWEST = 10  # values needed to call one of them odd

# For a last period that is only partly over:
_FEWEST_BEFORE = 5  # periods
_BEFORE = 7  # periods to compare with, so that a week's quietest day is among them
_SHARE = 0.7  # of the least that those periods sold
_DEVIATIONS = 4.0


def merge_periods(
    rows: SalesRows, timeline: Timeline, binary: Flags, history: History, log: RowLog
) -> tuple[SalesRows, Integers]:
    """A row for each segment and period that says something of demand, and each one's period.

    `binary` marks the controls that are yes/no.
    """
    groups = Runs.of(rows.series(), timeline.period)
    if (several := groups.lengths > 1).any():
        length = f" of {timeline.axis.name}" if timeline.axis else ""
        fate = f"merged into {counted(several.sum(), 'period')}{length}"
        fate += ": units added, prices averaged by units"
        rows.report(groups.each(several), log, "merged_rows", fate, Severity.NOTE)
    merged, period = _merged(rows, groups, binary, history, log), timeline.period[groups.first]
    keep = np.ones(len(groups), bool)

    def leave_out(unwanted: Flags, code: str, cause: str, may_be_real: bool = False) -> None:
        if not unwanted.any():
            return
        severity, fixes = (Severity.MEDIUM, [_IF_REAL]) if may_be_real else (None, [])
        rows.report(groups.each(unwanted & keep), log, code, f"left out: {cause}", severity, fixes)
        keep[unwanted] = False
        if not keep.any():
            raise log.no_rows_left()

    unpriced = np.isnan(merged.price) & (merged.units > 0)
    leave_out(unpriced, "blank_price", "sales in a period with no price")
    leave_out(merged.units < 0, "net_returns", "a period with more returns than sales")
    if history.outliers == "drop":
        runs, are_counts = Runs.of(merged.series()), (merged.units == np.rint(merged.units)).all()
        prices = _lone_extremes(runs, merged.price, above=7, below=7)
        least = 5 if are_counts else 0
        sales = _lone_extremes(runs, merged.units, above=20, below=np.inf, least=least)
        for unwanted, code, cause in [
            (prices, "outlying_price", "a lone price far from the store's others"),
            (sales, "outlying_sales", "lone sales far above the store's others"),
            (_stray_periods(period), "outlying_date", "a date far from all others"),
        ]:
            leave_out(unwanted, code, cause, may_be_real=True)
        partial = np.zeros(len(groups), bool)
        partial[keep] = _partial_last_period(merged.take(keep), period[keep], timeline)
        cause = "the last period, which sold so little that it seems to be only partly over"
        leave_out(partial, "partial_last_period", cause, may_be_real=True)
    return merged.take(keep), period[keep]


def _merged(
    rows: SalesRows, groups: Runs, binary: Flags, history: History, log: RowLog
) -> SalesRows:
    controls = np.where(binary[:, None], np.nan_to_num(rows.controls), rows.controls)
    for name, values in zip(history.controls, controls, strict=True):
        fate = f"without {name!r} took the value before"
        rows.report(np.isnan(values), log, "blank_control", fate)

    def mean(values: Floats) -> Floats:
        if len(groups) == len(values):
            return values
        known = ~np.isnan(values)
        weight = np.maximum(rows.units, 0, out=np.zeros(len(values)), where=known)
        total = groups.sum(weight)
        weight = np.multiply(weight, values, out=weight, where=known)
        weighted = ratio(groups.sum(weight), total, np.nan)
        del weight, total
        # Exact where the values agree, so that a constant price stays constant.
        low, high = groups.min(values), groups.max(values)
        return np.where(np.isnan(weighted), (low + high) / 2, np.clip(weighted, low, high))

    price = mean(np.where((rows.price > 0) & (rows.units >= 0), rows.price, np.nan))
    cost, rival = rows.cost, rows.rival_price
    return replace(
        rows.take(groups.first) if len(groups) < len(rows.units) else rows,
        price=price,
        units=groups.sum(rows.units),
        stockout=groups.max(rows.stockout),
        controls=np.array([mean(c) for c in controls]).reshape(len(controls), len(groups)),
        cost=None if cost is None else mean(np.where(cost >= 0, cost, np.nan)),
        rival_price=None if rival is None else mean(np.where(rival > 0, rival, np.nan)),
    )


def _lone_extremes(
    runs: Runs, values: Floats, above: float, below: float, least: float = 0
) -> Flags:
    """Values more than `above` times their segment's typical one, or less than 1 / `below` of it.

    They must also be five standard deviations out on the log scale and have ordinary neighbours,
    in a segment whose typical positive value is at least `least`.
    """
    known = values > 0
    logs = np.log(np.where(known, values, 1))
    logs -= runs.each(centre := ratio(runs.sum(logs), runs.sum(known)))
    odd: Flags = known & ((logs > np.log(above)) | (logs < -np.log(below)))
    if not odd.any():
        return odd
    rest = known & ~odd
    count = runs.sum(rest)
    sd = np.sqrt(ratio(runs.sum(logs**2 * rest), count))
    lone = ~np.roll(odd, 1) | (runs.place == 0)
    lone &= ~np.roll(odd, -1) | (runs.age == 0)
    judged = (count >= _FEWEST) & (np.exp(centre) >= least)
    extreme: Flags = odd & lone & runs.each(judged) & (np.abs(logs) > 5 * runs.each(sd))
    return extreme


def _stray_periods(period: Integers) -> Flags:
    """A last or first period that lies further from the rest than the rest are long."""
    first, last = period.min(), period.max()
    inner = period[(period > first) & (period < last)]
    span = np.ptp(inner) if len(inner) >= _FEWEST else 0
    if span < _FEWEST:
        return np.zeros(len(period), bool)
    stray: Flags = (period < inner.min() - span) | (period > inner.max() + span)
    return stray


def _partial_last_period(rows: SalesRows, period: Integers, timeline: Timeline) -> Flags:
    """The rows of a last period in which sales fell, nearly everywhere, further than they ever do.

    `rows` has one row a segment and period. A stockout, a higher price or the same fall a year
    before explains it otherwise.
    """
    last = period == period.max()
    runs, none = Runs.of(rows.series()), np.zeros(len(period), bool)
    # Among transactions, a segment without rows has sold nothing yet.
    compared = runs.each(last[runs.last]) | timeline.transactions
    start = int(period.min())
    totals = np.bincount(period[compared] - start, rows.units[compared]).astype(float)
    earlier = totals[:-1][np.bincount(period[compared] - start)[:-1] > 0]
    if len(earlier) < _FEWEST_BEFORE or not totals[-1] < _SHARE * earlier[-_BEFORE:].min():
        return none
    usual = np.median(earlier[-_BEFORE:])
    steps = np.diff(np.log(earlier[earlier > 0]))
    # The standard deviation of a log total, from the median step, and at least that of a count.
    noise = max(1.05 * np.median(np.abs(steps)), usual**-0.5 if usual >= 1 else 0)
    if totals[-1] > usual * np.exp(-_DEVIATIONS * noise) or _fell_a_year_ago(totals, timeline.axis):
        return none
    before = ~last & (period >= period.max() - _BEFORE)
    ends = runs.last[last[runs.last]]
    mean_before = ratio(runs.sum(rows.units * before), runs.sum(before))[last[runs.last]]
    top_price = runs.max(np.where(before, rows.price, np.nan))[last[runs.last]]
    explained = rows.stockout[ends] | (rows.price[ends] > 1.1 * top_price)
    fell = (rows.units[ends] < _SHARE * mean_before) & ~explained
    return last if mean_before[fell].sum() >= 0.75 * mean_before.sum() else none


def _fell_a_year_ago(totals: Floats, axis: TimeAxis | None) -> bool:
    if axis is None or len(totals) <= axis.per_year:
        return False
    then = len(totals) - 1 - axis.per_year
    around = totals[max(then - 3, 0) : then] if then else totals[1:4]
    now = totals[-1] / totals[-4:-1].max(initial=1e-9)
    return bool(0 < totals[then] <= 1.5 * now * around.max())
