"""A large panel is fitted in batches, on threads or a Dask cluster.

Styles, or else products, are dealt to the batches in turn. So each batch is a sample of the whole
assortment in every store, large enough to show what the chain and a store share. The batches depend
on the panel alone, which makes the result the same on any number of workers.
"""

import numpy as np

from allocant.arrays import Floats, Integers, Signal, spans, split_by_group
from allocant.forecast.demand import Estimates, fit_panel
from allocant.forecast.estimation.prediction import ComingSeason
from allocant.forecast.estimation.seasonality import Cycle
from allocant.history.panel import Panel
from allocant.runtime.cluster import open_workers
from allocant.runtime.workers import Task
from allocant.schema.history import History

_ROWS = 350_000
"""The most in a batch. Each trains its own trees, so larger ones trade memory for time."""
_BYTES_A_ROW = 700


def fit_in_batches(
    panel: Panel, season: ComingSeason, cycles: tuple[Cycle, ...], history: History
) -> tuple[Estimates, Floats]:
    """What `demand.fit_panel` gives, also for a panel that is too large for it."""
    runs, count = panel.runs, -(-len(panel.units) // _ROWS)
    labels = panel.product if panel.style is None else panel.style
    _, family = np.unique(labels, return_inverse=True)
    if count == 1 or not family.any():
        return fit_panel(panel, season, cycles, history)
    count += count % 2  # Cores come in pairs.
    batches = split_by_group(family % count)

    def rows(series: Integers) -> Integers:
        return spans(runs.first[series], runs.lengths[series])

    def task(series: Integers) -> Task[tuple[Estimates, Floats]]:
        part = panel.take(series, rows(series), runs.lengths[series])
        arguments, size = (part, season.of_series(series), cycles, history), len(part.units)
        memory = _BYTES_A_ROW * (size + len(series) * season.periods)
        return Task(_fit_batch, arguments, weight=size, memory=memory)

    # Each batch goes to the places of its series as it comes, so that few are in memory at once.
    estimates: Estimates = {}
    adjusted = np.empty(len(panel.units))
    with open_workers() as workers:
        parts = workers.run("Fitting", map(task, batches), len(panel.units))
        for series, (columns, sales) in zip(batches, parts, strict=True):
            adjusted[rows(series)] = sales
            for name, values in columns.items():
                if name not in estimates:
                    estimates[name] = np.empty((len(runs), *values.shape[1:]), values.dtype)
                estimates[name][series] = values
    return estimates, adjusted


def _fit_batch(
    panel: Panel, season: ComingSeason, cycles: tuple[Cycle, ...], history: History, _: Signal
) -> tuple[Estimates, Floats]:
    return fit_panel(panel, season, cycles, history)
