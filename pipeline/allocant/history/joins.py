"""Values by segment, product and time that are looked up, and not summed with the sales.

They are the files of `history.join`, and a history's own stock on hand.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.history.guesses import date_columns
from allocant.history.runs import Array, Runs
from allocant.history.times import column_times
from allocant.history.wide import periods_across
from allocant.messages import Fix, Log
from allocant.phrases import quoted
from allocant.readers.cells import distinct
from allocant.readers.grid import unpivot
from allocant.readers.headers import Vocabulary
from allocant.readers.names import respell
from allocant.readers.reader import read_source
from allocant.readers.recognition import Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, all_keys
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_KEYS = ("segment", "product")


@dataclass(frozen=True)
class Lookup:
    """N values, in the order of their times."""

    label: str
    names: dict[str, tuple[list[str], Integers]]  # by key that it has: the names, and each row's
    time: Array | None  # dates or whole numbers; None if the values hold throughout
    values: Floats

    @classmethod
    def of(cls, sheet: Sheet, layout: Layout, time: Array | None, values: Floats) -> Self:
        keys = [role for role in _KEYS if role in layout.header]
        names = {role: sheet.column(layout.header[role]).coded for role in keys}
        lookup, at = cls(sheet.label, names, time, values), np.flatnonzero(~np.isnan(values))
        if time is not None:
            moments = time.view(np.int64)
            at = at[~np.isnat(time[at]) if time.dtype.kind == "M" else moments[at] >= 0]
            if len(at) and moments[at[0]] > moments[at[-1]]:  # newest first, also within a day
                at = at[::-1]
            at = at[np.argsort(moments[at], kind="stable")]
        return lookup.take(at)

    def take(self, at: Integers | Flags) -> Self:
        names = {role: (texts, codes[at]) for role, (texts, codes) in self.names.items()}
        time = None if self.time is None else self.time[at]
        return replace(self, names=names, time=time, values=self.values[at])

    def keys(self, products: pa.Array, segments: pa.Array) -> tuple[Integers, Integers]:
        """A number for each series, and for each value that of its series; negative for none."""
        wanted, given = np.zeros(len(segments), np.int64), np.zeros(len(self.values), np.int64)
        for role, (texts, codes) in self.names.items():
            known, code = distinct(products if role == "product" else segments)
            place, spelling = {name: i for i, name in enumerate(known)}, respell(texts, known)
            found = np.array([*(place.get(spelling[text], -1) for text in texts), -1])[codes]
            wanted = wanted * len(known) + code
            given = np.where((given < 0) | (found < 0), -1, given * len(known) + found)
        return wanted, given


def latest(given: Integers, moment: Integers, wanted: Integers, until: Integers) -> Integers:
    """For each wanted key the last value whose moment is `until` or earlier; -1 if it has none."""
    if not len(given):
        return np.full(len(wanted), -1)
    first = min(moment.min(), until.min())
    stride = int(max(moment.max(), until.max()) - first) + 1
    slots = given * stride + (moment - first)
    order = np.argsort(slots, kind="stable")
    place = np.searchsorted(slots[order], wanted * stride + (until - first), side="right") - 1
    return np.where((place >= 0) & (given[order[place]] == wanted), order[place], -1)


def in_periods(
    given: Integers, period: Integers, values: Floats, wanted: Integers, wanted_period: Integers
) -> Floats:
    """The mean of each wanted key's values in its period; NaN if it has none there."""
    if not len(given):
        return np.full(len(wanted), np.nan)
    order = np.lexsort((period, given))
    runs = Runs.of(given[order], period[order])
    first = order[runs.first]
    at = latest(given[first], period[first], wanted, wanted_period)
    found = (at >= 0) & (period[first][at] == wanted_period)
    return np.where(found, runs.mean(values[order])[at], np.nan)


def open_joined(history: History, read: ReadSettings, root: Path) -> dict[str, Sheet]:
    """Read the files of `history.join`, whose paths start from `root`."""
    sheets = {}
    for role, source in history.join.items():
        words = Vocabulary.of([role, "date", *_KEYS], all_keys(ROLE_HEADERS))
        # The history's sheet and header row are not this file's.
        settings = read.model_copy(update={"sheet": None, "header_row": None})
        sheets[role] = read_source(source, root, words, settings, key=f"history.join.{role}")
    return sheets


def read_joined(role: str, sheet: Sheet, sales: Layout, history: History, log: Log) -> Lookup:
    """A joined file's keys are under the history's headers or usual ones. Raises InputError."""
    sheet = sheet.copy("history")
    given = getattr(history.columns, role, None) if role not in history.controls else None
    if not given and (periods := periods_across(sheet)):
        sheet, given = sheet.with_grid(unpivot(sheet.grid, periods)), "units"
    layout = Layout(sheet, ROLE_HEADERS)
    layout.take_named({role: given} if given else {})
    keys = [key for key in (*_KEYS, "date") if key in sales.header or key == "date"]
    shared = {key: sales.headers(key) for key in keys if key in sales.header}
    layout.take_named({key: parts for key, parts in shared.items() if all(map(sheet.has, parts))})
    layout.take_own_names([*keys, role])
    layout.recognise([*keys, role])
    if layout.is_open("date") and len(dates := date_columns(sheet, layout)) == 1:
        layout.assign("date", dates[0])
    if "product" in sales.parts and "product" not in layout.parts:
        layout.find_variants(layout.header.get("segment"))
    sheet.log.raise_faults()
    if role not in layout.header:
        if len(layout.unused()) != 1:
            cause = f"no column {role!r} among {layout.all_headers()}"
            fixes = [] if role in history.controls else [Fix(f"history.columns.{role}", "HEADER")]
            raise input_error("missing_column", sheet.label, cause, *fixes)
        layout.assign(role, layout.unused()[0])
    sheet = layout.with_composites(sheet)
    with sheet.forgiving() as odd:
        time = column_times(sheet, layout.header["date"]) if "date" in layout.header else None
        lookup = Lookup.of(sheet, layout, time, sheet.flags(layout.header[role]))
    sheet.log.raise_faults()
    for cells in odd:
        cells.warn(sheet, "left out", len(cells.rows), len(sheet))
    if layout.unused() and _has_repeats(lookup):
        cause = f"several rows give `{role}` for one name and time"
        cause += f"; the unused columns are {quoted(layout.unused())}"
        sheet.log.warn("repeated_join_rows", cause)
    log.warnings += sheet.log.warnings
    return lookup


def _has_repeats(lookup: Lookup) -> bool:
    time = np.zeros(len(lookup.values), np.int64) if lookup.time is None else lookup.time
    keys = [*(codes for _, codes in lookup.names.values()), time.view(np.int64)]
    order = np.lexsort(keys)
    return len(Runs.of(*(key[order] for key in keys))) < len(order)
