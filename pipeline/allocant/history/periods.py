"""The length of a history's periods, and the period that each row falls in.

The length is the longest usual one, from a year down to a week, that explains the gaps between a
segment's dates: 85% of them are near a multiple of it, and over 10% are one period. Failing that,
the commonest gap is tried, and then one day. Without dates, periods come from a column of period
numbers or from the order of the rows.

A large daily history that is mostly gaps is summed into weeks before its zeros are filled in. Its
days would take seven times the memory and say little more. The forecast is still by day: each has
the share of its week that its weekday has had in that store.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.history.repeats import (
    KEEP_REPEATS,
    are_transactions,
    find_copies,
    find_mixing_column,
    find_overlap,
    find_repeats,
    warn_of_mixed_series,
)
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Array, Runs, ratio
from allocant.messages import Fix, Severity
from allocant.readers.recognition import Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.schema.history import PERIOD_DAYS, History

_YEAR = PERIOD_DAYS["year"]
#: Usual lengths of a period in days, and how far a gap between dates may stray from a multiple.
_USUAL = [(_YEAR, 7), (_YEAR / 4, 7), (28, 0), (14, 0), (_YEAR / 12, 5), (14, 1), (7, 1)]
_YEAR_AND_NUMBER = 190001  # counters from here up are read as 202452, 202501
WEEK = 7
_MOST_CELLS = 1_000_000  # of series by days
_FEWEST_WEEKS = 4
_CHAIN_UNITS = 200  # the weight of the chain's weekdays beside a store's own


@dataclass(frozen=True)
class TimeAxis:
    """Period p lies around `length * p` days after the day `origin`."""

    origin: float
    length: float

    @property
    def name(self) -> str:
        names = {days: f"one {name}" for name, days in PERIOD_DAYS.items()}
        return names.get(self.length, f"{self.length:g} days")

    @property
    def per_year(self) -> int:
        return max(round(_YEAR / self.length), 1)

    def periods(self, days: Integers) -> Integers:
        return np.array(np.floor((days - self.origin) / self.length + 0.5), np.int64)

    def dates(self, periods: Integers) -> Array:
        days = np.array(np.rint(self.origin + periods * self.length), np.int64)
        return days.astype("datetime64[D]")


def _infer_axis(series: Integers, days: Integers) -> TimeAxis:
    """The periods that the dates follow. Rows are sorted by `series` and then `days`."""
    gaps = np.diff(days)[series[1:] == series[:-1]]
    if not gaps.any():
        gaps = np.diff(np.unique(days))
    often = np.bincount(gaps[gaps > 0], minlength=2)
    gap = np.arange(len(often))
    for length, slack in [*_USUAL, (max(int(often.argmax()), 1), 0)]:
        multiple = np.maximum(np.rint(gap / length), 1)
        fitting = np.abs(gap - multiple * length) <= slack
        single = often[fitting & (multiple == 1)].sum()
        if often[fitting].sum() >= 0.85 * often.sum() and single > 0.1 * often.sum():
            return _anchored(days, length)
    return _anchored(days, 1)


def _anchored(days: Integers, length: float) -> TimeAxis:
    """Centre the periods on the dates, so that one a day off stays in its period.

    The centre is the circular mean of the dates, on a circle whose circumference is one period.
    """
    first = int(days.min())
    often = np.bincount(days - first)
    turn = np.exp(2j * np.pi * np.arange(len(often)) / length)
    phase = float(np.angle((often * turn).sum())) * length / (2 * np.pi)
    return TimeAxis(first + round(phase), length)


def _regroup(
    days: Integers, given: TimeAxis, frequency: str | None
) -> tuple[TimeAxis, Integers, Flags]:
    """The axis of `frequency`, each date's period, and whether the file cuts that one short."""
    length = PERIOD_DAYS[frequency] if frequency else given.length
    if length <= given.length:
        axis = given if length == given.length else _anchored(days, length)
        return axis, axis.periods(days), np.zeros(len(days), bool)
    step = int(np.ceil(given.length))
    days = np.r_[days, days.min() - step, days.max() + step]
    if frequency == "week":  # the last week ends with the file
        axis = TimeAxis(float(days[:-2].max() - 6), length)
        periods = (days - int(axis.origin)) // 7
    else:
        axis = TimeAxis(0.0, length)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        periods = months // round(length / PERIOD_DAYS["month"])
    return axis, periods[:-2], np.isin(periods[:-2], periods[-2:])


def _counter_periods(counters: Integers) -> Integers:
    """Periods from a column of whole numbers, which keep their gaps unless they are codes."""
    distinct, rank = np.unique(counters, return_inverse=True)
    if distinct[-1] >= _YEAR_AND_NUMBER:
        return rank
    periods: Integers = (counters - distinct[0]) // max(np.gcd.reduce(np.diff(distinct)), 1)
    return periods


class Timeline(NamedTuple):
    period: Integers  # of each row
    axis: TimeAxis | None  # None without dates
    transactions: bool  # whether a row is a sale, and not a period's total
    mixed: bool  # whether a period's rows are of different products or segments


def place_in_time(
    rows: SalesRows, sheet: Sheet, layout: Layout, history: History, log: RowLog
) -> tuple[SalesRows, Timeline]:
    """The rows, which are sorted by product, segment and time, less copies, and their periods."""
    dated = rows.time.dtype.kind == "M"
    if history.frequency and not dated:
        cause = "`frequency` needs a column of dates"
        raise input_error("needs_dates", log.place, cause, layout.fix("date"))
    if "date" not in layout.header:
        if history.count_rows:
            cause = "`count_rows` needs a date"
            raise input_error("needs_dates", log.place, cause, layout.fix("date"))
        age = Runs.of(rows.series()).age  # Each segment ends in the same last period.
        return rows, Timeline(age.max() - age, None, transactions=False, mixed=False)

    if sheet.grid.files and history.repeats != "keep":
        overlap, cause = find_overlap(rows, sheet), "also in an earlier file"
        rows = rows.without(overlap, log, "overlapping_files", cause, fixes=[KEEP_REPEATS])
    time = rows.time.view(np.int64)
    axis = _infer_axis(rows.series(), time) if dated else None
    period = axis.periods(time) if axis else _counter_periods(time)
    groups = Runs.of(rows.series(), period)
    mixing = find_mixing_column(sheet, layout.unused(), rows, groups)
    if mixing:
        warn_of_mixed_series(sheet, mixing, layout, history, rows, log)
    repeat = find_repeats(rows, groups, sheet)
    transactions = history.count_rows or are_transactions(rows, groups, repeat)
    copies = find_copies(rows, repeat, transactions, history, log)
    if copies.any():
        rows, period, time = rows.take(~copies), period[~copies], time[~copies]
    if axis and history.frequency:
        axis, period, short = _regroup(time, axis, history.frequency)
        if not short.all():
            cause = f"in a {history.frequency} that the file covers only in part"
            rows = rows.without(short, log, "incomplete_period", cause, Severity.LOW)
            period = period[~short]
    return rows, Timeline(period, axis, transactions, mixing is not None)


def _is_too_sparse(rows: SalesRows, timeline: Timeline, history: History) -> bool:
    """Whether the history is daily and large, and most of its days sold nothing."""
    if not timeline.axis or timeline.axis.length != 1:
        return False
    days, series = int(np.ptp(timeline.period)) + 1, rows.series()
    cells = days * len(Runs.of(series))
    if history.frequency or history.gaps == "unknown" or cells <= _MOST_CELLS:
        return False
    selling = Runs.of(series, timeline.period).max(rows.units) > 0
    return days >= _FEWEST_WEEKS * WEEK and int(selling.sum()) < cells / 2


def in_weeks_if_sparse(
    rows: SalesRows, timeline: Timeline, history: History, log: RowLog
) -> tuple[SalesRows, Timeline, Floats | None]:
    """The rows in whole weeks, of which the last ends with the file, and the weekdays' shares.

    Those are (segments, 7), from the weekday on which the weeks start; None if the periods stay.
    """
    if not _is_too_sparse(rows, timeline, history):
        return rows, timeline, None
    days = rows.time.view(np.int64)
    first = int(days.min() + (np.ptp(days) + 1) % WEEK)
    cause = (
        "most days have no sales, so they are fitted as whole weeks; the season is still counted "
        "and forecast in days"
    )
    by_day = Fix("history.frequency", "day", "to fit each day, in seven times the memory")
    log.warn("fitted_by_week", cause, Severity.NOTE, fixes=[by_day])
    cause = "in a week that the file covers only in part"
    rows = rows.without(days < first, log, "incomplete_period", cause, Severity.NOTE)
    week, weekday = np.divmod(rows.time.view(np.int64) - first, WEEK)

    size = WEEK * (int(rows.segment.max()) + 1)
    units = sums(rows.segment * WEEK + weekday, np.maximum(rows.units, 0), size).reshape(-1, WEEK)
    units += _CHAIN_UNITS * ratio(units.sum(axis=0), units.sum(), 1 / WEEK)
    shares = units / units.sum(axis=1, keepdims=True)
    return rows, timeline._replace(period=week, axis=TimeAxis(first, WEEK)), shares
