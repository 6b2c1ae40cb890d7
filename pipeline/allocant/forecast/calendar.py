"""`history.calendar`: the coming controls and prices, by date and perhaps segment and product.

`read_calendar` turns the file into arrays, before a fit. `planned_values` lays those over the
fitted segments and the season's periods.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers
from allocant.history.runs import Array, ratio
from allocant.history.sales import Sales
from allocant.messages import Log, Message, Severity
from allocant.phrases import named, suggestion
from allocant.readers.headers import header_key
from allocant.readers.names import respell
from allocant.readers.reader import read_table
from allocant.readers.recognition import Layout, candidates
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_ROLES = ("date", "segment", "product", "price")
_ALL, _UNKNOWN = -1, -2  # in place of a name's number


@dataclass(frozen=True)
class Calendar:
    """R rows of planned values for the C controls of a history, and then for the price."""

    label: str  # names it in messages
    rows: Integers  # (R,) each one's number, for messages
    time: Array  # (R,) dates, or period numbers
    segments: Sequence[str | None]  # (R,) None stands for all
    products: Sequence[str | None]  # (R,) likewise
    values: Floats  # (C + 1, R), NaN where blank; a yes/no control can be a share of the period
    warnings: tuple[Message, ...] = ()  # of reading it


def read_calendar(history: History, read: ReadSettings, root: Path) -> Calendar | None:
    """None if the history has no calendar. Raises InputError with all of the file's faults."""
    if not history.calendar:
        return None
    given = {role: getattr(history.columns, role) for role in _ROLES}
    known = [*given, *(name for name in given.values() if isinstance(name, str)), *history.controls]
    path = root / history.calendar
    sheet = read_table(path, known, read, label=history.calendar, section="history")
    layout = Layout(sheet, ROLE_HEADERS)
    parts = {role: given[role] for role in ("segment", "product") if isinstance(given[role], tuple)}
    layout.take_named({role: names for role, names in parts.items() if all(map(sheet.has, names))})
    sheet = layout.with_composites(sheet)
    header = _headers(sheet, given | layout.header, history)
    if blank := np.flatnonzero(sheet.text(header["date"]).is_null()).tolist():
        sheet.at(blank[0], header["date"]).fault("blank_date", "the date is missing")
    counters = sheet.periods(header["date"])
    time = sheet.dates(header["date"]) if counters is None else counters
    absent = np.full(len(sheet), np.nan)
    values = [sheet.flags(name) if sheet.has(name) else absent for name in history.controls]
    values.append(sheet.numbers(header["price"]) if "price" in header else absent)
    if free := np.flatnonzero(values[-1] <= 0).tolist():
        sheet.at(free[0], header["price"]).fault("invalid_value", "a price must be above 0")
    segments, products = (
        sheet.text(header[role]).to_pylist() if role in header else [None] * len(sheet)
        for role in ("segment", "product")
    )
    sheet.log.raise_faults()
    warnings = tuple(sheet.log.warnings)
    return Calendar(sheet.label, sheet.rows, time, segments, products, np.array(values), warnings)


def _headers(sheet: Sheet, given: dict[str, object], history: History) -> dict[str, str]:
    """Each role's header: as in the history, the role's name, or a usual one."""
    controls = {header_key(name) for name in history.controls}
    others = [name for name in sheet.headers if header_key(name) not in controls]
    header = {}
    for role, in_history in given.items():
        names = [in_history, role, *candidates(others, ROLE_HEADERS[role])]
        if found := [name for name in names if isinstance(name, str) and sheet.has(name)]:
            header[role] = found[0]
    has = f"it has {named('column', sheet.headers)}"
    if "date" not in header:
        raise input_error("missing_column", sheet.label, f"a calendar needs a column 'date'; {has}")
    if len(others) == len(sheet.headers) and "price" not in header:
        wanted = f"the {named('control', history.controls)} or " if controls else ""
        cause = f"there is no column for {wanted}the price; {has}"
        raise input_error("missing_column", sheet.label, cause)
    used = {header_key(part) for name in header.values() for part in (name, *name.split(" and "))}
    if unused := [name for name in others if header_key(name) not in used]:
        sheet.log.warn(
            "unused_columns",
            f"not used: {named('column', unused)}; a calendar gives `controls` and the price by "
            "date, store and product",
        )
    return header


def planned_values(
    calendar: Calendar, period: Integers, sales: Sales, history: History, log: Log
) -> Floats:
    """Each control and the price, by segment and period: (C + 1, S, P); NaN where it is silent.

    `period` is each row's, counted from the season's first. A row without a segment or product is
    for all of them, and yields to a row that names one. Several rows in one period are averaged.
    """
    _warn_of_odd_values(calendar, sales, history, log)
    segment, fitted_segment = _numbered(calendar.segments, sales.segments, "store", log)
    product, fitted_product = _numbered(calendar.products, sales.products, "product", log)
    inside = (period >= 0) & (period < history.periods)
    usable = inside & (segment != _UNKNOWN) & (product != _UNKNOWN)
    planned = np.full((len(calendar.values), len(fitted_segment), history.periods), np.nan)
    # From the most general rows to the most specific, each kind overriding those before it.
    for by_segment, by_product in (False, False), (False, True), (True, False), (True, True):
        rows = usable & ((segment >= 0) == by_segment) & ((product >= 0) == by_product)
        if rows.any():
            segments = fitted_segment if by_segment else np.full_like(fitted_segment, _ALL)
            products = fitted_product if by_product else np.full_like(fitted_product, _ALL)
            pairs = np.r_[np.c_[segments, products], np.c_[segment, product][rows]]
            distinct, group = np.unique(pairs, axis=0, return_inverse=True)
            target, source = np.split(group, [len(segments)])
            shape = (len(distinct), history.periods)
            means = _means(calendar.values[:, rows], source, period[rows], shape)[:, target]
            planned = np.where(np.isnan(means), planned, means)
    return planned


def _warn_of_odd_values(calendar: Calendar, sales: Sales, history: History, log: Log) -> None:
    """Values that lie further outside the history's range than that range is wide."""
    for name, values, past in zip(
        history.controls, calendar.values[:-1], sales.panel.controls, strict=True
    ):
        low, high = past.min(), past.max()
        beyond = np.flatnonzero((values < 2 * low - high) | (values > 2 * high - low))
        if len(beyond) and low < high:
            log.warn(
                "control_out_of_range",
                f"{name!r} is {values[beyond[0]]:g} in row {calendar.rows[beyond[0]]}, far outside "
                f"the history's {low:g} to {high:g}; check its unit",
                Severity.HIGH,
            )


def _numbered(
    cells: Sequence[str | None], fitted: pa.Array, kind: str, log: Log
) -> tuple[Integers, Integers]:
    """A number for the name in each of the calendar's rows, and for that of each fitted segment."""
    names = fitted.to_pylist()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    known = [name for name in numbers if name]
    spelling = respell(dict.fromkeys(filter(None, cells)), known)
    if unknown := [name for name, found in spelling.items() if found not in numbers]:
        log.warn(
            "unknown_name",
            f"the history has no {named(kind, unknown)}, so those rows are left out"
            f"{suggestion(unknown[0], known)}",
            Severity.HIGH,
        )
    rows = [numbers.get(spelling[cell], _UNKNOWN) if cell else _ALL for cell in cells]
    return np.array(rows), np.array([numbers[name] for name in names])


def _means(values: Floats, group: Integers, period: Integers, shape: tuple[int, int]) -> Floats:
    """Each control's mean in each group and period, over the rows that give it."""
    cell, size = np.ravel_multi_index((group, period), shape), shape[0] * shape[1]
    sums = np.array([np.bincount(cell, np.nan_to_num(control), size) for control in values])
    counts = np.array([np.bincount(cell, ~np.isnan(control), size) for control in values])
    return ratio(sums, counts, np.nan).reshape(len(values), *shape)
