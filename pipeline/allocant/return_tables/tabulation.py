"""A study's return tables, worked out a run of rows at a time."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Floats, Records, Signal, places
from allocant.model.problem import Coverage
from allocant.model.profiles import Profiles
from allocant.return_tables.filling import filled
from allocant.return_tables.layout import outline, shortened
from allocant.return_tables.offers import CHUNK
from allocant.return_tables.tables import EXPLICIT, ReturnTables, empty_tables, pack_layout
from allocant.runtime.workers import Task, Workers, split

_TASK_ROWS = 4 * CHUNK
"""The work of one task, in rows at a fixed price."""
_TASK_PROFILES = 4096
"""The tables that one task lays out."""


def _shortened(profiles: Profiles, coverage: Coverage, layout: Records, _: Signal) -> Records:
    return shortened(profiles, coverage, layout)


def plan_tables(profiles: Profiles, coverage: Coverage, workers: Workers) -> Records:
    """The layout of each profile's table."""
    layout = outline(profiles, coverage)
    if len(layout) <= _TASK_PROFILES or coverage.complete.all():
        return pack_layout(shortened(profiles, coverage, layout))

    def task(run: slice) -> Task[Records]:
        batch = Profiles(profiles.records[run], profiles.points)
        return Task(_shortened, (batch, coverage.take(run), layout[run]), len(batch.records))

    tasks = map(task, split(np.ones(len(layout)), _TASK_PROFILES))
    return pack_layout(np.concatenate([*workers.run("sizing tables", tasks, len(layout))]))


def _row_work(profiles: Profiles) -> Floats:
    """What a row of each profile's table costs, against one at a fixed price."""
    records = profiles.records
    prices, periods = records["steps"] + 1.0, records["price_periods"]
    searched = np.where(records["listed"] | (prices == 1), prices, 16.0)
    return np.where(periods > 1, prices * periods, searched)


def table_runs(
    profiles: Profiles, layout: Records, workers: Workers
) -> Iterator[tuple[int, ReturnTables]]:
    """Consecutive runs of the tables' rows, each with the index of its first table.

    A run's first table may have begun in the run before, and then starts before row 0.
    """
    indivisible = (layout["form"] == EXPLICIT) | (profiles.records["price_periods"] > 1)
    chunks = -(-layout["rows"] // CHUNK)
    index, chunk = places(np.where(indivisible, np.minimum(chunks, 1), chunks))
    starts = np.append(layout["start"][index] + chunk * CHUNK, layout["rows"].sum())
    weights = np.diff(starts) * _row_work(profiles)[index]
    runs = split(weights, _TASK_ROWS)

    def task(run: slice) -> Task[ReturnTables]:
        indices = np.arange(index[run][0], index[run][-1] + 1)
        shifted = layout.take(indices)
        shifted["start"] -= starts[run.start]
        rows = int(starts[run.stop] - starts[run.start])
        return Task(filled, (profiles.take(indices), shifted, rows), weights[run].sum())

    results = workers.run("return tables", map(task, runs), weights.sum())
    return zip((int(index[run.start]) for run in runs), results, strict=True)


def tabulate(profiles: Profiles, layout: Records, workers: Workers) -> ReturnTables:
    """All the rows of these tables, in memory."""
    tables = empty_tables(profiles, pack_layout(layout), int(layout["rows"].sum()))
    first = 0
    for _, run in table_runs(profiles, tables.layout, workers):
        rows = slice(first, first + len(run.price))
        tables.price[rows], tables.profit[rows] = run.price, run.profit
        tables.least[rows], first = run.least, rows.stop
    return tables
