"""A study's return tables, worked out a run of rows at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers, Records, Signal
from allocant.model.profiles import Profiles
from allocant.parallel.workers import Task, Workers, places, split
from allocant.return_tables.filling import CHUNK, fill
from allocant.return_tables.layout import lay_out, shorten
from allocant.return_tables.tables import BY_UNITS, EXPLICIT, Tables, empty_tables, pack_layout

_TASK_ROWS = 4 * CHUNK
_TASK_PROFILES = 4096


def _shortened(profiles: Profiles, layout: Records, kept_value: Floats, _: Signal) -> Records:
    shorten(profiles, layout, kept_value)
    return layout


def plan_tables(table: pa.Table, profiles: Profiles, workers: Workers) -> Records:
    """The layout of each profile's table."""
    complete = np.array(table["complete"], bool)
    layout = lay_out(profiles, table["stock"].to_numpy(), complete)
    long = np.flatnonzero((layout["form"] == BY_UNITS) & ~complete)
    parts = [long[part] for part in split(np.ones(len(long)), _TASK_PROFILES)]
    kept_value = table["kept_value"].to_numpy()
    tasks = (Task(_shortened, (profiles.take(p), layout[p], kept_value[p]), len(p)) for p in parts)
    for part, result in zip(parts, workers.run("sizing tables", tasks, len(long)), strict=True):
        layout[part] = result
    return pack_layout(layout)


def _filled(
    profiles: Profiles, layout: Records, chunks: Integers, rows: int, signal: Signal
) -> Tables:
    tables = empty_tables(profiles, layout, rows)
    fill(tables, chunks, signal)
    return tables


def table_parts(
    profiles: Profiles, layout: Records, workers: Workers
) -> Iterator[tuple[int, Tables]]:
    """Consecutive runs of the tables' rows, each with the index of its first table.

    A part's first table may have begun in the part before, and then starts before row 0.
    """
    whole = layout["form"] == EXPLICIT
    counts = np.where(whole, 1, -(-layout["rows"] // CHUNK))
    index, chunk = places(counts)
    first = chunk * CHUNK
    starts = np.append(layout["start"][index] + first, layout["rows"].sum())
    # A row that needs a price search costs many times a plain one.
    weights = np.diff(starts) * np.where(profiles.records["steps"][index] > 0, 16.0, 1.0)
    parts = split(weights, _TASK_ROWS)

    def task(part: slice) -> Task[Tables]:
        own = np.arange(index[part][0], index[part][-1] + 1)
        shifted = layout.take(own)
        shifted["start"] -= starts[part.start]
        chunks = np.column_stack([index[part] - own[0], first[part]])
        rows = int(starts[part.stop] - starts[part.start])
        return Task(_filled, (profiles.take(own), shifted, chunks, rows), weights[part].sum())

    results = workers.run("return tables", map(task, parts), weights.sum())
    return zip((int(index[part.start]) for part in parts), results, strict=True)


def tabulate(profiles: Profiles, layout: Records, workers: Workers) -> Tables:
    """Whole tables, in memory."""
    tables = empty_tables(profiles, pack_layout(layout), int(layout["rows"].sum()))
    row = 0
    for _, part in table_parts(profiles, tables.layout, workers):
        rows = slice(row, row := row + len(part.price))
        tables.price[rows], tables.profit[rows] = part.price, part.profit
        tables.least[rows] = part.least
    return tables
