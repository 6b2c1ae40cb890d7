"""Several files as one grid, and periods across the columns as rows."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa

from allocant.readers.cells import ROWS_PER_FILE, Column, Grid
from allocant.readers.headers import header_key

FILE_COLUMN = "file"
"""Several files gain a column of their names, which can stand for the segment or the product."""


def _joined(columns: Sequence[Column]) -> Column:
    chunks = [chunk for column in columns for chunk in column.cells.chunks]
    return Column(pa.chunked_array(chunks, pa.string()), np.concatenate([c.kinds for c in columns]))


def _constant(text: str | None, count: int) -> Column:
    return Column.of(pa.chunked_array([pa.repeat(pa.scalar(text, pa.string()), count)]))


def concatenate(grids: Sequence[Grid], label: str) -> Grid:
    """Columns are matched by header, and are blank in a file that lacks them."""
    headers: dict[str, str] = {}
    files: list[dict[str, Column]] = []
    for grid in grids:
        name = PurePosixPath(grid.label.removesuffix(".gz")).stem
        own = zip(grid.headers, grid.columns, strict=True)
        files.append({})
        for header, column in [*own, (FILE_COLUMN, _constant(name, len(grid.rows)))]:
            headers.setdefault(header_key(header), header)
            files[-1].setdefault(header_key(header), column)
    pairs = list(zip(grids, files, strict=True))
    delimiters = {grid.delimiter for grid in grids}
    return Grid(
        label,
        list(headers.values()),
        [
            _joined([own.get(key) or _constant(None, len(grid.rows)) for grid, own in pairs])
            for key in headers
        ],
        np.concatenate([grid.rows + number * ROWS_PER_FILE for number, grid in enumerate(grids)]),
        [notice for grid in grids for notice in grid.warnings],
        delimiters.pop() if len(delimiters) == 1 else None,
        [grid.label for grid in grids],
        {key: [grid.label for grid, own in pairs if key not in own] for key in headers},
    )


def unpivot(grid: Grid, periods: dict[str, str]) -> Grid:
    """A row with a `date` and `units` for each filled cell under the headers in `periods`."""
    named = list(zip(grid.headers, grid.columns, strict=True))
    across = [(header, column) for header, column in named if header in periods]
    others = [(header, column) for header, column in named if header not in periods]
    count = len(grid.rows)
    units = _joined([column for _, column in across])
    dates = _joined([_constant(periods[header], count) for header, _ in across])
    filled = np.flatnonzero(~units.blank())
    rows = filled % count
    return replace(
        grid,
        headers=["date", "units", *(header for header, _ in others)],
        columns=[dates.take(filled), units.take(filled), *(c.take(rows) for _, c in others)],
        rows=grid.rows[rows],
    )
