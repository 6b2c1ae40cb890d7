"""A history's rows to one row for each segment and period.

Units are added. Prices, costs and controls are averaged, weighted by units.
"""

from dataclasses import replace

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.history.outliers import find_outliers, partial_last_period
from allocant.history.periods import Timeline
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Runs, ratio
from allocant.messages import Fix, Severity
from allocant.phrases import counted
from allocant.schema.history import History

_IF_REAL = Fix("history.outliers", "keep", "if that is real")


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
        for unwanted, code, cause in find_outliers(merged, period):
            leave_out(unwanted, code, cause, may_be_real=True)
        partial = np.zeros(len(groups), bool)
        partial[keep] = partial_last_period(merged.take(keep), period[keep], timeline)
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
