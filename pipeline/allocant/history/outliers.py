"""Periods that are taken for mistakes: lone extreme values, and a last period cut short.

Each test asks for a large ratio and for several standard deviations on the log scale, so that
neither a steady segment's small slip nor an erratic one's real peak is left out.
"""

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.history.periods import TimeAxis, Timeline
from allocant.history.rows import SalesRows
from allocant.history.runs import Runs, ratio

_FEWEST = 10  # values needed to call one of them odd

# For a last period that is only partly over:
_FEWEST_BEFORE = 5  # periods
_BEFORE = 7  # periods to compare with, so that a week's quietest day is among them
_SHARE = 0.7  # of the least that those periods sold
_DEVIATIONS = 4.0


def find_outliers(rows: SalesRows, period: Integers) -> list[tuple[Flags, str, str]]:
    """For each kind of outlier its rows, code and cause. `rows` has one a segment and period."""
    runs, are_counts = Runs.of(rows.series()), (rows.units == np.rint(rows.units)).all()
    prices = _lone_extremes(runs, rows.price, above=7, below=7)
    sales = _lone_extremes(runs, rows.units, above=20, below=np.inf, least=5 if are_counts else 0)
    return [
        (prices, "outlying_price", "a lone price far from the store's others"),
        (sales, "outlying_sales", "lone sales far above the store's others"),
        (_stray_periods(period), "outlying_date", "a date far from all others"),
    ]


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


def partial_last_period(rows: SalesRows, period: Integers, timeline: Timeline) -> Flags:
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
