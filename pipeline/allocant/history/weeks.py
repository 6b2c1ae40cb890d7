"""A large daily history that is mostly gaps, summed into weeks before its zeros are filled in.

Its days would take seven times the memory and say little more. The forecast is still by day: each
has the share of its week that its weekday has had in that store.
"""

import numpy as np

from allocant.arrays import Floats, sums
from allocant.history.periods import TimeAxis, Timeline
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Runs, ratio
from allocant.messages import Fix, Severity
from allocant.schema.history import History

WEEK = 7
_MOST_CELLS = 1_000_000  # of series by days
_FEWEST_WEEKS = 4
_CHAIN_UNITS = 200  # the weight of the chain's weekdays beside a store's own


def is_too_sparse(rows: SalesRows, timeline: Timeline, history: History) -> bool:
    """Whether the history is daily and large, and most of its days sold nothing."""
    if not timeline.axis or timeline.axis.length != 1:
        return False
    days, series = int(np.ptp(timeline.period)) + 1, rows.series()
    cells = days * len(Runs.of(series))
    if history.frequency or history.gaps == "unknown" or cells <= _MOST_CELLS:
        return False
    selling = Runs.of(series, timeline.period).max(rows.units) > 0
    return days >= _FEWEST_WEEKS * WEEK and int(selling.sum()) < cells / 2


def in_weeks(
    rows: SalesRows, timeline: Timeline, log: RowLog
) -> tuple[SalesRows, Timeline, Floats]:
    """The rows in whole weeks, of which the last ends with the file, and the weekdays' shares.

    Those are (segments, 7), from the weekday on which the weeks start.
    """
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
