"""The grid, which every file format is read into, and the ways in which it is tidied.

A grid is a header and the cells below it, all as text. Rows that are no data are left out, several
files are stacked, and a table with a column for each period is turned into rows.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocant.messages import Log, Message, Severity
from allocant.phrases import plural, some
from allocant.readers.cells import MAX_LISTED, Positions, RawColumn, mask
from allocant.readers.headers import header_key

ROWS_PER_FILE = 2**32
"""In a grid of several files, a row's number is its number in its file, plus this for each file
before it."""
FILE_COLUMN = "file"
"""Several files gain a column of their names, which can stand for the segment or the product."""

_NOTE = re.compile(r"[#*(©]|.*:\s|\S+\s+\S+\s+\S|-{3}|={3}")


@dataclass
class Grid:
    """A file's header and all the rows below it."""

    log: Log
    """Its place is the label that names the table in messages."""
    headers: list[str]
    columns: list[RawColumn]
    rows: NDArray[np.int64]
    """Each row's number, as a spreadsheet shows it."""
    delimiter: str | None = None
    files: list[str] = field(default_factory=list)
    """Their labels, if there are several."""
    lacking: dict[str, list[str]] = field(default_factory=dict)
    """For a header's key, the files that have no such column."""

    @property
    def label(self) -> str:
        return self.log.place[0]

    def drop(self, indices: Positions) -> None:
        if len(indices):
            kept = np.delete(np.arange(len(self.rows)), indices)
            self.columns = [column.take(kept) for column in self.columns]
            self.rows = self.rows[kept]


def name_rows(rows: NDArray[np.int64]) -> str:
    """As `rows 4, 9, 12`."""
    return f"{plural('row', len(rows))} {some(list(map(str, rows.tolist())), 5)}"


def first_faults(
    indices: Positions, fault: Callable[[int], Message], place: tuple[str, ...]
) -> list[Message]:
    """The first few faults in full, and then a count of the rest at `place`."""
    faults = [fault(int(index)) for index in indices[:MAX_LISTED]]
    if len(indices) > MAX_LISTED:
        more = f"and {len(indices) - MAX_LISTED:,} more"
        faults.append(Message(faults[-1].code, more, Severity.HIGH, place))
    return faults


def drop_non_data(grid: Grid) -> None:
    """Drop blank rows and, with a warning, repeats of the header and notes under the table."""
    grid.drop(_rows_of(grid, [(column, column.trimmed.is_null()) for column in grid.columns]))
    _leave_out(grid, _repeated_headers(grid), "repeated_header_row", "a repeat of the header")
    _leave_out(grid, _notes(grid), "note_under_table", "a note under the table")


def _leave_out(grid: Grid, indices: Positions, code: str, what: str) -> None:
    if len(indices):
        grid.log.at(name_rows(grid.rows[indices])).warn(code, f"left out as {what}", Severity.LOW)
        grid.drop(indices)


def _rows_of(grid: Grid, wanted: Sequence[tuple[RawColumn, pa.BooleanArray]]) -> Positions:
    """The rows in which each of these columns has one of its marked different cells."""
    if not all(flags.true_count for _, flags in wanted):
        return np.arange(0)
    rows = np.arange(len(grid.rows))
    for column, flags in wanted:
        rows = rows[mask(flags)[column.codes[rows]]]
    return rows


def _repeated_headers(grid: Grid) -> Positions:
    named = [pair for pair in zip(grid.headers, grid.columns, strict=True) if pair[0]]
    same = [(column, pc.equal(column.trimmed, header)) for header, column in named]
    return _rows_of(grid, same) if len(named) > 1 else np.arange(0)


def _notes(grid: Grid) -> Positions:
    """The last rows that hold one cell of prose, where the row before them holds several cells."""
    end = start = len(grid.rows)
    while start > max(end - 20, 0) and len(cells := _cells(grid, start - 1)) == 1:
        start -= 1
    if start in (0, end) or len(cells) == 1:
        return np.arange(0)
    # A lone cell may be a segment that takes all its fields from the study. A note is prose that
    # stands apart, or is marked as one.
    for index in range(start, end):
        text = _cells(grid, index)[0]
        apart = grid.rows[index] > grid.rows[index - 1] + 1
        if _NOTE.match(text) and (apart or re.match(r"[#*(©]|\w+:\s", text)):
            return np.arange(index, end)
    return np.arange(0)


def _cells(grid: Grid, index: int) -> list[str]:
    cells = (column.cell(index) for column in grid.columns)
    return [cell.strip() for cell in cells if cell.strip()] or [""]


def concatenate(grids: Sequence[Grid], label: str) -> Grid:
    """Columns are matched by header, and are blank in a file that lacks them."""
    headers: dict[str, str] = {}
    files: list[dict[str, RawColumn]] = []
    for grid in grids:
        name = PurePosixPath(grid.label.removesuffix(".gz")).stem
        named = zip(grid.headers, grid.columns, strict=True)
        files.append({})
        for header, column in [*named, (FILE_COLUMN, RawColumn.constant(name, len(grid.rows)))]:
            headers.setdefault(header_key(header), header)
            files[-1].setdefault(header_key(header), column)

    def stacked(key: str) -> RawColumn:
        parts = (file.get(key) or RawColumn.constant(None, len(grid.rows)) for grid, file in pairs)
        return RawColumn.stacked(list(parts))

    pairs = list(zip(grids, files, strict=True))
    faults = [fault for grid in grids for fault in grid.log.faults]
    warnings = [warning for grid in grids for warning in grid.log.warnings]
    delimiters = {grid.delimiter for grid in grids}
    return Grid(
        Log((label,), faults, warnings),
        list(headers.values()),
        list(map(stacked, headers)),
        np.concatenate([grid.rows + number * ROWS_PER_FILE for number, grid in enumerate(grids)]),
        delimiters.pop() if len(delimiters) == 1 else None,
        [grid.label for grid in grids],
        {key: [grid.label for grid, columns in pairs if key not in columns] for key in headers},
    )


def unpivot(grid: Grid, periods: dict[str, str], key: str = "date") -> Grid:
    """A row with `units` for each filled cell under the headers in `periods`, and their `key`."""
    named = list(zip(grid.headers, grid.columns, strict=True))
    across = [(header, column) for header, column in named if header in periods]
    others = [(header, column) for header, column in named if header not in periods]
    count = len(grid.rows)
    units = RawColumn.stacked([column for _, column in across])
    dates = RawColumn.stacked([RawColumn.constant(periods[header], count) for header, _ in across])
    filled = np.flatnonzero(~units.blank())
    rows = filled % count
    return replace(
        grid,
        headers=[key, "units", *(header for header, _ in others)],
        columns=[dates.take(filled), units.take(filled), *(c.take(rows) for _, c in others)],
        rows=grid.rows[rows],
    )
