"""Periods in which a segment has no rows: nothing sold, or nothing known."""

from dataclasses import replace

import numpy as np

from allocant.fitting.cleaning.ledger import Ledger
from allocant.fitting.panel import Panel
from allocant.fitting.runs import Runs
from allocant.phrases import counted

_SLOW = 3  # a median of so few units makes a period without sales likely
_MOST_PERIODS = 20_000_000


def fill_gaps(panel: Panel, rule: str | None, transactions: bool, ledger: Ledger) -> Panel:
    """Add a period of no sales for each gap that stands for one, at the price before it."""
    runs, period = panel.runs, panel.period
    missing = period[runs.last] - period[runs.first] + 1 - runs.lengths
    zero = np.full(len(runs), rule == "zero")
    calendar = np.unique(period)
    if rule is None and panel.units.all() | transactions:
        zero = (panel.grain == 1) & (runs.mean(panel.units <= _SLOW) >= 0.3)
        if transactions:  # often absent while the others sell
            ends = np.searchsorted(calendar, period[[runs.first, runs.last]])
            zero |= runs.lengths < 0.8 * (ends[1] - ends[0] + 1)
    # A period missing from a busy file was closed or lost; in a quiet one, nobody came.
    if zero.any() and (rule == "zero" or len(period) < 3 * len(calendar)):
        calendar = np.arange(period.max() + 1)

    first = np.searchsorted(calendar, period[runs.first])
    filled = Runs(np.where(zero, len(calendar) - first, runs.lengths))
    if filled.lengths.sum() > _MOST_PERIODS:
        ledger.warn("too many periods without rows to count as zeros; set a longer `frequency`")
        zero[:], filled = False, runs
    if unknown := int(missing[~zero].sum()):
        ledger.warn(
            f"{counted(unknown, 'period')} without rows, in "
            f"{counted(np.count_nonzero(missing[~zero]), 'segment')}, taken as unknown; "
            "if nothing sold then, set `gaps: zero`"
        )
    if not (added := int(filled.lengths.sum()) - len(period)):
        return panel
    ledger.warn(
        f"{counted(added, 'period')} without rows, in "
        f"{counted(np.count_nonzero(filled.lengths > runs.lengths), 'segment')}, taken as no "
        "sales at the price before; if they are missing data, set `gaps: unknown`"
    )
    place = runs.each(filled.first) + np.where(
        runs.each(zero),
        np.searchsorted(calendar, period) - runs.each(first),
        np.arange(len(period)) - runs.each(runs.first),
    )
    given = np.zeros(len(filled.owner), bool)
    given[place] = True
    source = np.cumsum(given) - 1
    slot = np.arange(len(given)) - filled.each(filled.first - first)
    flag = np.isin(panel.controls, (0, 1)).all(axis=1, keepdims=True)
    return replace(
        panel,
        runs=filled,
        period=np.where(given, period[source], calendar[slot * ~given]),
        price=panel.price[source],
        units=panel.units[source] * given,
        stockout=panel.stockout[source] & given,
        controls=panel.controls[:, source] * (given | ~flag),
    )
