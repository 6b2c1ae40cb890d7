"""The period that each row of a history falls in."""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Integers
from allocant.errors import InputError
from allocant.fitting.cleaning.calendar import (
    Calendar,
    counter_periods,
    infer_calendar,
    order_periods,
    regroup,
)
from allocant.fitting.cleaning.ledger import Ledger
from allocant.fitting.cleaning.repeats import are_transactions, find_overlap, find_repeats
from allocant.fitting.cleaning.rows import Rows
from allocant.fitting.cleaning.unused import warn_of_hidden_series
from allocant.fitting.runs import Runs
from allocant.notices import Severity
from allocant.readers.recognition import Layout, setting
from allocant.readers.sheet import Sheet
from allocant.schema.history import History


class Timeline(NamedTuple):
    period: Integers  # of each row
    calendar: Calendar | None  # None without dates
    transactions: bool  # whether a row is a sale, and not a period's total


def place_in_time(
    rows: Rows, sheet: Sheet, layout: Layout, history: History, ledger: Ledger
) -> tuple[Rows, Timeline]:
    """The rows, which are sorted by product, segment and time, less copies, and their periods."""
    dated = rows.time.dtype.kind == "M"
    if history.frequency and not dated:
        raise InputError(
            f"{ledger.file}: `frequency` needs a column of dates; set {setting('date')}"
        )
    if "date" not in layout.header:
        if history.count_rows:
            raise InputError(f"{ledger.file}: `count_rows` needs a date; set {setting('date')}")
        return rows, Timeline(order_periods(rows.pair()), None, False)

    if sheet.grid.files and history.repeats != "keep":
        advice = "; if they are further sales, set `repeats: keep`"
        rows = rows.without(find_overlap(rows, sheet), ledger, "also in an earlier file", advice)
    pair, time = rows.pair(), rows.time.view(np.int64)
    calendar = infer_calendar(pair, time) if dated else None
    period = calendar.periods(time) if calendar else counter_periods(time)
    cells = Runs.of(pair, period)
    if roles := list(filter(layout.is_open, ("segment", "product"))):
        headers = [
            header for header in layout.unused() if header not in layout.candidates(roles[0])
        ]
        warn_of_hidden_series(sheet, headers, rows, cells, roles[0], ledger)

    repeat = find_repeats(rows, cells, sheet)
    transactions = history.count_rows or are_transactions(rows, cells, repeat)
    if history.repeats == "drop" or (history.repeats is None and not transactions):
        advice = "" if history.repeats else "; if they are further sales, set `repeats: keep`"
        cause, severity = "repeats of another row in the same period", Severity.LOW
        rows = rows.without(repeat, ledger, cause, advice, severity if history.repeats else None)
        period, time = period[~repeat], time[~repeat]
    elif history.repeats is None and not history.count_rows:
        fate = "kept as further sales, though just like another"
        severity = Severity.MEDIUM if repeat.mean() >= 0.4 else Severity.LOW
        ledger.rows(
            rows.number[repeat], fate, "; if they are copies, set `repeats: drop`", severity
        )

    if calendar and history.frequency:
        calendar, period, short = regroup(time, calendar, history.frequency)
        if not short.all():
            cause = f"in a {history.frequency} that the file covers only in part"
            rows = rows.without(short, ledger, cause, severity=Severity.LOW)
            period = period[~short]
    return rows, Timeline(period, calendar, transactions)
