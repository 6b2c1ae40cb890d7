"""A large panel is fitted in batches, on threads or a Dask cluster.

Styles, or else products, are dealt to the batches in turn. So each batch is a sample of the whole
assortment in every store, large enough to show what the chain and a store share. The batches depend
on the panel alone, which makes the result the same on any number of workers.
"""

from collections.abc import Iterable

import numpy as np

from allocant.arrays import Integers, Signal, spans
from allocant.forecast.demand import Demand, fit_panel
from allocant.forecast.estimation.prediction import Season
from allocant.forecast.estimation.seasonality import Cycle
from allocant.history.panel import Panel
from allocant.history.runs import Array, Runs
from allocant.runtime.cluster import open_workers
from allocant.runtime.workers import Task
from allocant.schema.history import History

_ROWS = 150_000
_BYTES_A_ROW = 700


def fit_in_batches(
    panel: Panel, season: Season, cycles: tuple[Cycle, ...], history: History
) -> Demand:
    runs, count = panel.runs, -(-len(panel.units) // _ROWS)
    labels = panel.product if panel.style is None else panel.style
    _, family = np.unique(labels, return_inverse=True)
    if count == 1 or not family.any():
        return fit_panel(panel, season, cycles, history)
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
        parts = list(workers.run("Fitting", tasks, sum(sizes)))
    return _joined(parts, np.concatenate(batches), runs)


def _joined(parts: list[Demand], series: Integers, runs: Runs) -> Demand:
    """In the panel's order. `series` are those of the parts, one after another."""
    by_series, by_row = np.argsort(series), np.argsort(_rows(runs, series), kind="stable")

    def join(arrays: Iterable[Array], order: Integers = by_series) -> Array:
        return np.concatenate(list(arrays))[order]

    names = list(parts[0].estimates)
    return Demand(
        estimates={name: join(part.estimates.pop(name) for part in parts) for name in names},
        adjusted=join((part.adjusted for part in parts), by_row),
        capped=join((part.capped for part in parts), by_row),
        unpooled_elasticity=join(part.unpooled_elasticity for part in parts),
        bounded=join(part.bounded for part in parts),
        from_peak=join(part.from_peak for part in parts),
    )


def _fit_batch(
    panel: Panel, season: Season, cycles: tuple[Cycle, ...], history: History, _: Signal
) -> Demand:
    return fit_panel(panel, season, cycles, history)


def _rows(runs: Runs, series: Integers) -> Integers:
    return spans(runs.first[series], runs.lengths[series])


def _of_series(panel: Panel, series: Integers) -> Panel:
    return panel.take(series, _rows(panel.runs, series), panel.runs.lengths[series])
