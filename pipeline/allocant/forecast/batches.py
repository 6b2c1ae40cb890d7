"""A large panel is fitted in batches, on threads or a Dask cluster.

Styles, or else products, are dealt to the batches in turn. So each batch is a sample of the whole
assortment in every store, large enough to show what the chain and a store share. The batches depend
on the panel alone, which makes the result the same on any number of workers.
"""

from collections.abc import Iterable

import numpy as np

from allocant.arrays import Integers, Signal, spans
from allocant.forecast.demand import FittedDemand, fit_panel
from allocant.forecast.estimation.prediction import ComingSeason
from allocant.forecast.estimation.seasonality import Cycle
from allocant.history.panel import Panel
from allocant.history.runs import Runs
from allocant.runtime.cluster import open_workers
from allocant.runtime.workers import Task
from allocant.schema.history import History

_ROWS = 350_000
"""The most in a batch. Each trains its own trees, so larger ones trade memory for time."""
_BYTES_A_ROW = 700


def fit_in_batches(
    panel: Panel, season: ComingSeason, cycles: tuple[Cycle, ...], history: History
) -> FittedDemand:
    runs, count = panel.runs, -(-len(panel.units) // _ROWS)
    labels = panel.product if panel.style is None else panel.style
    _, family = np.unique(labels, return_inverse=True)
    if count == 1 or not family.any():
        return fit_panel(panel, season, cycles, history)
    count += count % 2  # Cores come in pairs.
    batches = [np.flatnonzero(family % count == number) for number in np.unique(family % count)]
    sizes = [int(runs.lengths[series].sum()) for series in batches]
    tasks = (
        Task(
            _fit_batch,
            (_of_series(panel, series), season.of_series(series), cycles, history),
            weight=rows,
            memory=_BYTES_A_ROW * (rows + len(series) * season.periods),
        )
        for series, rows in zip(batches, sizes, strict=True)
    )
    with open_workers() as workers:
        parts = workers.run("Fitting", tasks, sum(sizes))
        return _joined(zip(batches, parts, strict=True), runs)


def _joined(parts: Iterable[tuple[Integers, FittedDemand]], runs: Runs) -> FittedDemand:
    """Each part goes to the places of its series as it comes, so that few are in memory at once."""
    count, length = len(runs), int(runs.lengths.sum())
    joined = FittedDemand(
        estimates={},
        adjusted=np.empty(length),
        capped=np.empty(length, bool),
        unpooled_elasticity=np.empty(count),
        bounded=np.empty(count, bool),
        from_peak=np.empty(count),
    )
    for series, part in parts:
        for name, values in part.estimates.items():
            if name not in joined.estimates:
                joined.estimates[name] = np.empty((count, *values.shape[1:]), values.dtype)
            joined.estimates[name][series] = values
        rows = _rows(runs, series)
        joined.adjusted[rows], joined.capped[rows] = part.adjusted, part.capped
        joined.unpooled_elasticity[series] = part.unpooled_elasticity
        joined.bounded[series], joined.from_peak[series] = part.bounded, part.from_peak
    return joined


def _fit_batch(
    panel: Panel, season: ComingSeason, cycles: tuple[Cycle, ...], history: History, _: Signal
) -> FittedDemand:
    return fit_panel(panel, season, cycles, history)


def _rows(runs: Runs, series: Integers) -> Integers:
    return spans(runs.first[series], runs.lengths[series])


def _of_series(panel: Panel, series: Integers) -> Panel:
    return panel.take(series, _rows(panel.runs, series), panel.runs.lengths[series])
