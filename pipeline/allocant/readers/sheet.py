"""A table's columns as text, numbers and dates, with a fault for each cell that is none."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocant.messages import Log, Message, Severity, weighed
from allocant.phrases import counted, quoted
from allocant.readers.cells import CellType, Positions, RawColumn, distinct, mask
from allocant.readers.dates import (
    are_swapped,
    exchanged,
    mark_weeks,
    plain_dates,
    read_counters,
    read_dates,
    without_times,
)
from allocant.readers.grid import ROWS_PER_FILE, Grid, first_faults, name_rows
from allocant.readers.headers import header_key
from allocant.readers.names import is_total
from allocant.readers.numbers import (
    bulk_numbers,
    decimal_mark,
    plain_numbers,
    read_number,
    split_list,
)
from allocant.readers.reporting import BadCell, TableSettings, input_error

T = TypeVar("T")

_SAMPLE = 1000
_FEW = 0.05  # of a column's cells; if more are bad, the column was misread
YES = ("yes", "y", "true", "t", "x", "✓", "✔", "ja", "wahr", "oui", "vrai", "si", "sí", "sì")
_NO = ("no", "n", "false", "f", "nein", "nee", "falsch", "non", "faux")
# Under these headers 1.2 or 10.2019 is a label, and says nothing about the decimal mark.
_LABELS = re.compile(
    r"(name|segment|product|store|sku|id|code|version|date|week|month|period|weights|multipliers)$"
)
_UNUSABLE = {
    CellType.ERROR: BadCell("error_cell", "is an error or another value that cannot be used"),
    CellType.FORMULA: BadCell(
        "uncalculated_formula",
        "is a formula with no stored result; open the workbook in a spreadsheet, "
        "recalculate it and save it",
    ),
}
_NOT_A_PERIOD = BadCell("not_a_date", "is not the number of a period")
_NOT_A_FLAG = BadCell("not_a_flag", "is neither yes, no nor a number")


class OddCells(NamedTuple):
    """A column's few bad cells, which are read as blank."""

    header: str
    rows: Positions
    first: Message

    def warn(
        self,
        sheet: "Sheet",
        fate: str,
        units: float,
        total: float,
        at_most: Severity = Severity.HIGH,
    ) -> None:
        cause = f"{self.first.cause}; {counted(len(self.rows), 'such row')} {fate}"
        log = sheet.at(int(self.rows[0]), self.header)
        log.warn(self.first.code, cause, weighed(units, total, at_most), units=units)


class Sheet:
    """The data rows of a user's table. Columns are asked for by name, through `header_key`.

    A column method gives null for a bad cell and adds a fault to `log`, so that the caller can
    raise all faults at once. `rows` has each row's number as a spreadsheet shows it.
    """

    def __init__(self, grid: Grid, settings: TableSettings) -> None:
        self.grid = grid
        self.label = grid.label
        self.headers = [header for header in grid.headers if header]
        self.rows = grid.rows
        self.log = grid.log
        self.settings = settings
        self._odd: list[OddCells] | None = None
        self._columns: dict[str, tuple[str, RawColumn]] = {}
        for header, column in zip(grid.headers, grid.columns, strict=True):
            if header:
                self._columns.setdefault(header_key(header), (header, column))

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return header_key(name) in self._columns

    def with_grid(self, grid: Grid) -> "Sheet":
        """Another sheet with the same settings. A grid made from this one shares its log."""
        return Sheet(grid, self.settings)

    def copy(self, section: str | None = None) -> "Sheet":
        """The same cells with a separate log, so that one parsed file can serve several uses.

        With a `section`, fixes are for that part of the study from now on. So are those of the
        warnings so far, which were made before it was known what the table holds.
        """
        settings = self.settings if section is None else replace(self.settings, section=section)

        def moved(warning: Message) -> Message:
            fixes = tuple(
                settings.read_fix(fix.key.removeprefix("read."), fix.value, fix.when)
                if fix.key.startswith("read.")
                else fix
                for fix in warning.fixes
            )
            return replace(warning, fixes=fixes)

        log = Log(self.log.place, list(self.log.faults), list(map(moved, self.log.warnings)))
        return Sheet(replace(self.grid, log=log), settings)

    def sample(self, count: int) -> "Sheet":
        """At most so many rows, from all over the table, with a log of their own."""
        if len(self) <= count:
            return self.copy()
        at = np.sort(np.random.default_rng(0).choice(len(self), count, replace=False))
        columns = [column.take(at) for column in self.grid.columns]
        return self.with_grid(replace(self.grid, columns=columns, rows=self.rows[at])).copy()

    @contextmanager
    def forgiving(self) -> Iterator[list[OddCells]]:
        """Meanwhile a column's bad cells go to this list and not to the log, if they are few.

        Cells that a setting would settle stay faults.
        """
        self._odd = []
        try:
            yield self._odd
        finally:
            self._odd = None

    def without(self, unwanted: NDArray[np.bool_]) -> "Sheet":
        if not unwanted.any():
            return self
        grid = replace(self.grid)
        grid.drop(np.flatnonzero(unwanted))
        return self.with_grid(grid)

    def without_totals(self, headers: Iterable[str]) -> "Sheet":
        """Less the rows that are called a total in any of these columns, unless all are."""
        totals = np.zeros(len(self), bool)
        for header in headers:
            totals |= self.column(header).passing(is_total)
        if totals.all() or not totals.any():
            return self
        self.log.warn("total_rows", f"{self.name_rows(totals)} left out as a total", Severity.LOW)
        return self.without(totals)

    def with_column(self, name: str, column: RawColumn) -> "Sheet":
        """With a further column, or another one in place of `name`."""
        columns = self._columns | {header_key(name): (self._header(name), column)}
        headers, cells = zip(*columns.values(), strict=True)
        return self.with_grid(replace(self.grid, headers=list(headers), columns=list(cells)))

    def at(self, index: int, name: str | None = None) -> Log:
        """The log at the data row `index`, or at its cell in the column `name`."""
        file, number = divmod(int(self.rows[index]), ROWS_PER_FILE)
        label = self.grid.files[file] if self.grid.files else self.label
        row = replace(self.log, place=(label, f"row {number}"))
        return row if name is None else row.at(f"column {self._header(name)!r}")

    def name_rows(self, rows: NDArray[np.bool_]) -> str:
        """The flagged rows in words, by their numbers in the file."""
        return name_rows(np.unique(self.rows[rows] % ROWS_PER_FILE))

    def at_column(self, name: str) -> Log:
        return self.log.at(f"column {self._header(name)!r}")

    def report(self, name: str, indices: Positions, fault: Callable[[int], Message]) -> None:
        """Log `fault(index)` at the first few of these cells of a column, and count the rest."""
        if self._odd is not None and len(indices):
            first, filled = fault(int(indices[0])), np.count_nonzero(~self.column(name).blank())
            if len(indices) <= _FEW * filled and not first.fixes:
                self._odd.append(OddCells(name, indices, first))
                return
        found = first_faults(
            indices,
            lambda index: fault(index).within(*self.at(index, name).place),
            self.at_column(name).place,
        )
        self.log.add_faults(found)

    def text(self, name: str) -> pa.StringArray:
        """The cells trimmed, and otherwise as typed. A blank is null."""
        return self.different(name).take(self.column(name).codes)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Finite numbers. A blank is NaN."""
        return self._numbers(name, self.different(name))[self.column(name).codes]

    def flags(self, name: str) -> NDArray[np.float64]:
        """Numbers as they are, and words such as yes and no as 1 and 0. A blank is NaN."""
        text = self.different(name)
        word = pc.index_in(pc.utf8_lower(text), pa.array(YES + _NO))
        digit = pc.if_else(pc.less(word, len(YES)), "1", "0")
        return self._numbers(name, pc.coalesce(digit, text), _NOT_A_FLAG)[self.column(name).codes]

    def number_lists(self, name: str) -> list[tuple[float, ...] | None]:
        """Cells that each hold one or more numbers. A blank is None."""
        texts, codes = distinct(self.different(name))
        stored = set(codes[self.column(name).kinds == CellType.NUMBER])
        lists = [split_list(text, lambda: self._decimal("")) for text in texts]
        readings = {
            item: read_number(item)
            for code, items in enumerate(lists)
            if not isinstance(items, BadCell) and code not in stored
            for item in items
        }
        mark = self.settings.read.decimal or decimal_mark(readings.values(), self._decimal)

        def read(code: int, items: list[str] | BadCell) -> tuple[float, ...] | BadCell:
            if isinstance(items, BadCell):
                return items
            values = []
            for item in items:
                value = read_number(item).value("." if code in stored else mark)
                if isinstance(value, BadCell):
                    return replace(value, cause=f"is not a list of numbers: {item!r} {value.cause}")
                values.append(value)
            return tuple(values)

        values = self._keep_valid(name, [read(*pair) for pair in enumerate(lists)], codes, None)
        return [values[code] for code in codes[self.column(name).codes]]

    def dates(self, name: str) -> NDArray[np.datetime64]:
        """Days; a week, month, quarter or year is its first day. A blank is NaT."""
        text, rows = self.different(name), self.column(name).codes
        if (plain := plain_dates(text)) is not None:
            different = pc.unique(pa.array(plain)).drop_null().to_numpy(zero_copy_only=False)
            return self._unswapped(name, plain[rows]) if are_swapped(different, []) else plain[rows]
        texts, codes = distinct(without_times(text))
        read = read_dates(mark_weeks(texts, self._header(name)), self.settings.read.date_order)
        days = np.array(self._keep_valid(name, read, codes, None), dtype="datetime64[D]")
        swapped = not np.isnat(days[:-1]).any() and are_swapped(days[:-1], texts)
        return self._unswapped(name, days[codes][rows]) if swapped else days[codes][rows]

    def _unswapped(self, name: str, days: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
        if self.settings.read.date_order == "ymd":
            return days
        other = exchanged(days)
        first = np.flatnonzero((other != days) & ~np.isnat(days))[0]
        self.at(int(first), name).warn(
            "swapped_dates",
            "a spreadsheet seems to have swapped day and month in the dates up to the 12th, so "
            f"{days[first]} is read as {other[first]}, and the others likewise",
            fixes=[self.settings.read_fix("date_order", "ymd", "if they are right as they stand")],
        )
        return other

    def periods(self, name: str) -> NDArray[np.int64] | None:
        """Period numbers if the column counts periods (1, 2, 3 or W1, W2), and otherwise None.

        An integer cannot be null, so a blank among counters is -1.
        """
        column = self.column(name)
        text = column.trimmed
        if read_counters(text.drop_null()[:1].to_pylist()) is None:
            return None
        texts, codes = distinct(text)
        counts = np.array([*(bool(read_counters([text])) for text in texts), True])
        counters = read_counters(list(compress(texts, counts)))
        few = 0 if self._odd is None else _FEW * np.count_nonzero(~column.blank())
        if counters is None or np.count_nonzero(~counts[codes][column.codes]) > few:
            return None
        numbers = iter(counters)
        outcomes = [next(numbers) if good else _NOT_A_PERIOD for good in counts[:-1]]
        periods = np.array(self._keep_valid(name, outcomes, codes, -1), dtype=np.int64)
        return periods[codes][column.codes]

    def _header(self, name: str) -> str:
        return self._columns[header_key(name)][0] if self.has(name) else name

    def column(self, name: str) -> RawColumn:
        if not self.has(name):
            cause = f"there is no column {name!r}; it has {quoted(self.headers)}"
            raise input_error("missing_column", self.label, cause)
        return self._columns[header_key(name)][1]

    def different(self, name: str) -> pa.StringArray:
        """`text` for the column's different cells. The methods below parse these, and not rows."""
        column = self.column(name)
        unusable = column.kinds >= CellType.ERROR
        if not unusable.any():
            return column.trimmed
        codes = column.kinds.astype(np.intp)
        self._keep_valid(name, [_UNUSABLE.get(kind) for kind in CellType], codes, None)
        return pc.if_else(pa.array(unusable), None, column.trimmed)

    def _numbers(
        self, name: str, text: pa.StringArray, if_text: BadCell | None = None
    ) -> NDArray[np.float64]:
        """`if_text` replaces the usual fault of a cell that is no number under either mark."""
        stored = self.column(name).kinds == CellType.NUMBER
        decimal = self.settings.read.decimal
        if not stored.any():
            return self._parse(name, text, decimal, if_text)
        if stored.all():
            return self._parse(name, text, ".", if_text)
        values = self._parse(name, pc.if_else(stored, text, None), ".", if_text)
        typed = self._parse(name, pc.if_else(stored, None, text), decimal, if_text)
        return np.where(stored, values, typed)

    def _parse(
        self, name: str, text: pa.StringArray, decimal: str | None, if_text: BadCell | None
    ) -> NDArray[np.float64]:
        if (plain := plain_numbers(text, decimal, self._decimal)) is not None:
            return plain
        bulk = np.full(len(text), np.nan)
        if len(text) > 5 * _SAMPLE:
            sample = list(map(read_number, text.drop_null()[:_SAMPLE].to_pylist()))
            if decimal := decimal or decimal_mark(sample, lambda _: None):
                bulk = bulk_numbers(text, decimal, sample[0].currency if sample else None)
                bulk[np.flatnonzero(mask(text.is_valid()))[:1]] = np.nan  # names the currency below
                text = pc.if_else(pa.array(np.isnan(bulk)), text, None)
        texts, codes = distinct(text)
        readings = list(map(read_number, texts))
        mark = decimal or decimal_mark(readings, self._decimal)
        currencies = sorted({reading.currency.upper() for reading in readings if reading.currency})
        if len(currencies) > 1:
            cause = f"the amounts are in {' and '.join(currencies)}, and are read as one currency"
            self.at_column(name).warn("mixed_currencies", cause, Severity.HIGH)
        outcomes = [
            if_text if if_text and reading.point is reading.comma is None else reading.value(mark)
            for reading in readings
        ]
        values = np.array(self._keep_valid(name, outcomes, codes, np.nan), dtype=np.float64)[codes]
        return np.where(np.isnan(bulk), values, bulk)

    def _decimal(self, seen: str) -> str | None:
        """The file's decimal mark, for a column whose numbers with the marks `seen` prove none."""
        if self.settings.read.decimal:
            return self.settings.read.decimal
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        return "." if self.grid.delimiter == "," and seen == "." else None

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks proven by the file's columns of written numbers."""
        marks = set()
        for key, (_, column) in self._columns.items():
            if _LABELS.search(key):
                continue
            written = column.trimmed.filter(column.kinds == CellType.TEXT)
            texts = written.unique().drop_null()[:_SAMPLE].to_pylist()
            readings = list(map(read_number, texts))
            if 2 * sum(r.point is r.comma is None for r in readings) <= len(readings):
                marks |= {mark for reading in readings if (mark := reading.mark())}
        return marks

    def _keep_valid(
        self, name: str, outcomes: Sequence[T | BadCell], codes: Positions, null: T
    ) -> list[T]:
        """Log the outcomes that are bad cells, and put `null` for them and for blanks.

        `codes` has the outcome of each of the column's different cells.
        """
        column = self.column(name)
        bad = np.array([isinstance(outcome, BadCell) for outcome in outcomes] + [False])

        def fault(index: int) -> Message:
            why = outcomes[codes[column.codes[index]]]
            assert isinstance(why, BadCell)
            cell = column.cell(index).strip()
            shown = cell if len(cell) <= 60 else f"{cell[:57]}..."
            fixes = tuple(self.settings.read_fix(why.setting, choice) for choice in why.choices)
            return Message(why.code, f"{shown!r} {why.cause}", Severity.HIGH, fixes=fixes)

        self.report(name, np.flatnonzero(column.where(pa.array(bad[codes]))), fault)
        return [null if isinstance(outcome, BadCell) else outcome for outcome in outcomes] + [null]
