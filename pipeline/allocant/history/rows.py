"""A history's rows as arrays, and the log that accounts for those left out or merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.history.runs import Array
from allocant.messages import Fix, InputError, Log, Message, Severity, weighed
from allocant.phrases import counted, plural
from allocant.readers.grid import ROWS_PER_FILE

_SHOWN_RANGES = 8


@dataclass
class RowLog(Log):
    """A log that can name a history's rows, and count the units in them."""

    files: Sequence[str] = ()
    """Their labels, if there are several."""
    row_count: int = 1
    unit_scale: float = 1.0
    total: float = 0.0
    """The units of all its sales, against which a warning is weighed."""

    def at_stake(self, units: Floats) -> float:
        """The total of these figures from the file, after `unit_scale`. A return counts too."""
        sizes = np.abs(units)
        sizes[np.isnan(sizes)] = 0
        return float(sizes.sum()) * self.unit_scale

    def weigh(
        self,
        code: str,
        cause: str,
        units: float,
        at_most: Severity = Severity.HIGH,
        fixes: Sequence[Fix] = (),
        total: float | None = None,
    ) -> None:
        """Warn as gravely as the share of these units calls for. A note stays one."""
        if at_most is not Severity.NOTE:
            at_most = weighed(units, self.total if total is None else total, at_most)
        self.warn(code, cause, at_most, fixes=fixes, units=units)

    def rows(
        self,
        code: str,
        numbers: Integers,
        units: Floats | None,
        fate: str,
        severity: Severity | None = None,
        fixes: Sequence[Fix] = (),
    ) -> None:
        """Report what became of these rows, if any, with at most this severity."""
        if not len(numbers):
            return
        cause = f"{counted(len(numbers), 'row')} {fate} ({self._ranges(numbers)})"
        at_most = severity or Severity.HIGH
        if units is None or np.isnan(units).all():
            self.warn(code, cause, weighed(len(numbers), self.row_count, at_most), fixes=fixes)
        else:
            self.weigh(code, cause, self.at_stake(units), at_most, fixes)

    def no_rows_left(self) -> InputError:
        """The error for an emptied history. The warnings so far say where its rows went."""
        emptied = Message("no_rows_left", "no rows are left to fit", place=self.place)
        return InputError([emptied, *(w for w in self.warnings if w.severity != Severity.NOTE)])

    def _ranges(self, numbers: Integers) -> str:
        """As `rows 2-6, 9`: the first few, in the first file that has any."""
        file, last = int(numbers.min()) // ROWS_PER_FILE, int(numbers.max())
        if self.files:
            numbers = numbers[numbers // ROWS_PER_FILE == file] % ROWS_PER_FILE
        listed = np.zeros(numbers.max() + 2, bool)
        listed[numbers] = True
        edges = np.flatnonzero(listed[1:] != listed[:-1]).reshape(-1, 2)
        ends = edges[:_SHOWN_RANGES] + np.array([1, 0])
        ranges = [f"{start}" if start == end else f"{start}-{end}" for start, end in ends]
        if len(edges) > _SHOWN_RANGES or last // ROWS_PER_FILE > file:
            ranges.append("...")
        rows = f"{plural('row', int(np.count_nonzero(listed)))} {', '.join(ranges)}"
        return f"{self.files[file]}, {rows}" if self.files else rows


@dataclass(frozen=True)
class SalesRows:
    """R rows of the sheet. They may be tens of millions, so their codes have 32 bits."""

    sheet_numbers: Integers  # of all the sheet's rows, as the user sees them
    index: Array  # in the sheet
    product: Array  # into `SortedNames.products`
    segment: Array  # into `SortedNames.segments`
    time: Array  # dates, or whole numbers
    price: Floats  # NaN where there is none
    units: Floats
    stockout: Flags
    controls: Floats  # (C, R), NaN where blank
    cost: Floats | None  # NaN where blank
    rival_price: Floats | None  # NaN where blank

    def series(self) -> Integers:
        """A number for each row's product and segment, in the order of their names."""
        return self.product * (np.int64(self.segment.max()) + 1) + self.segment

    def take(self, which: Integers | Flags) -> Self:
        if which.dtype == bool:
            return self if which.all() else self.take(np.flatnonzero(which))
        columns = {name: values.take(which, axis=-1) for name, values in self._columns().items()}
        return replace(self, **columns)

    def sort(self) -> None:
        """By product, segment and time. It is in place, so that only one column is held twice."""
        order = np.lexsort((self.time.view(np.int64), self.series()))
        for values in self._columns().values():
            values[...] = values.take(order, axis=-1)

    def _columns(self) -> dict[str, Array]:
        present = {name: values for name, values in vars(self).items() if values is not None}
        return {name: values for name, values in present.items() if name != "sheet_numbers"}

    def report(
        self,
        which: Flags,
        log: RowLog,
        code: str,
        fate: str,
        severity: Severity | None = None,
        fixes: Sequence[Fix] = (),
    ) -> None:
        """Say what became of the rows marked in `which`, if there are any."""
        numbers = self.sheet_numbers[self.index[which]]
        log.rows(code, numbers, self.units[which], fate, severity, fixes)

    def without(
        self,
        unwanted: Flags,
        log: RowLog,
        code: str,
        cause: str,
        severity: Severity | None = None,
        fixes: Sequence[Fix] = (),
    ) -> Self:
        """Leave rows out, and say why. Raises InputError if none is left."""
        self.report(unwanted, log, code, f"left out: {cause}", severity, fixes)
        if unwanted.all():
            raise log.no_rows_left()
        return self.take(~unwanted)
