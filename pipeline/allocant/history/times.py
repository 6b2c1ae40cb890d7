"""When each row of a history was sold: its date, its period's number, or its place in the file."""

import numpy as np
import pyarrow.compute as pc

from allocant.arrays import Integers
from allocant.history.runs import Array
from allocant.messages import Severity
from allocant.phrases import quoted
from allocant.readers.cells import RawColumn
from allocant.readers.dates import fiscal_weeks, is_month_name, mark_weeks, read_counters
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import PARTS_OF_YEAR, ROLE_HEADERS, YEAR

_MARKS = {"quarter": "Q", "month": "", "week": "W", "day": ""}
"""What stands before each part's number in a date such as 2024-W05."""
_MOST = {"quarter": 4, "month": 12, "week": 53, "day": 31}


def read_times(sheet: Sheet, layout: Layout) -> Array:
    """Dates, or else whole numbers. A blank is NaT or -1."""
    if "date" in layout.header:
        return column_times(sheet, layout.header["date"])
    order = np.arange(len(sheet))
    if not layout.is_open("date"):
        return order
    cause = "no date column, so each row is a period"
    parts = date_parts(sheet, layout.unused()) or layout.candidates("date")[:1]
    trial = sheet.copy()  # its faults do not count
    times = column_times(with_joined_date(trial, parts, "date"), "date") if parts else order
    if not parts or trial.log.faults:
        fix = layout.fix("date", when="if there is one")
        sheet.log.warn("no_date_column", f"{cause} and the file's order is time order", fixes=[fix])
        return order
    sheet.log.warnings[:] = trial.log.warnings  # which may tell how the dates were read
    cause += f", in the order of {quoted(parts, separator=' and ')}"
    sheet.log.warn(
        "no_date_column", cause, fixes=[layout.fix("date", parts, "if that is the date")]
    )
    return np.argsort(np.argsort(times, kind="stable"))


def column_times(sheet: Sheet, header: str) -> Array:
    """A column's period numbers, if it counts periods, and else its dates."""
    counters = sheet.periods(header)
    if counters is None:
        counters = _fiscal_week_numbers(sheet, header)
    return sheet.dates(header) if counters is None else counters


def _fiscal_week_numbers(sheet: Sheet, header: str) -> Integers | None:
    """A retailer's year may have a 53rd week where ISO's has none, so its dates are unknown."""
    column = sheet.column(header)
    first = column.take(slice(50)).texts
    if not first or len(first[0]) > len("2023-W53"):
        return None
    texts, codes = column.coded
    weeks = fiscal_weeks(mark_weeks(texts, header))
    if weeks is None:
        return None
    cause = f"the weeks in {header!r} are not ISO's, so they are counted in order, without dates"
    sheet.log.warn("fiscal_weeks", cause, Severity.LOW)
    numbers: Integers = np.array([*weeks, -1])[codes]
    return numbers


def _part_of_year(sheet: Sheet, header: str) -> str | None:
    """Whether a column holds the quarter, month, week or day alone, by its header and cells."""
    kinds = [kind for kind, rank in PARTS_OF_YEAR.items() if candidates([header], (rank,))]
    if not kinds:
        return None
    cells = sheet.column(header).texts
    if kinds[0] == "month" and all(map(is_month_name, cells)):
        return "month"
    numbers = read_counters(cells)
    return kinds[0] if numbers and max(numbers) <= _MOST[kinds[0]] else None


def date_parts(sheet: Sheet, headers: list[str]) -> list[str]:
    """The year's column and those that complete it, unless another one holds full dates."""
    year = candidates(headers, (YEAR,))
    if not year or candidates(headers, ROLE_HEADERS["date"][:1]):
        return []
    found = {_part_of_year(sheet, header): header for header in reversed(headers)}
    for kinds in (["month", "day"], ["week"], ["month"], ["quarter"]):
        if all(kind in found for kind in kinds):
            return [year[0], *(found[kind] for kind in kinds)]
    return [] if candidates(headers, ROLE_HEADERS["date"]) else year[:1]


def holds_times(sheet: Sheet, header: str) -> bool:
    """False for a column of mere names, such as a `Day` of Monday to Sunday."""
    cells = sheet.column(header).early(200).drop_null().to_pylist()
    return any(letter.isdigit() for cell in cells for letter in cell)


def needs_year(sheet: Sheet, header: str, year: str) -> bool:
    """Whether the date's column starts again each year, so that it would add the years up."""
    if _part_of_year(sheet, header) in (None, "day"):
        return False
    return len(sheet.column(year).texts) > 1 or sheet.periods(header) is None


def with_joined_date(sheet: Sheet, parts: list[str], name: str) -> Sheet:
    """The sheet with a column `name` that joins the parts of a date, the year first."""
    if len(parts) == 1:
        return sheet.with_column(name, sheet.column(parts[0]))
    kinds = {part: _part_of_year(sheet, part) for part in parts}
    places = {part: [None, *_MARKS].index(kind) for part, kind in kinds.items()}
    places |= dict.fromkeys(candidates(parts, (YEAR,)), -1)
    texts = []
    for part in sorted(parts, key=places.__getitem__):
        text = pc.replace_substring_regex(sheet.text(part), r"^\D*(\d+)(\.0+)?$", r"\1")
        texts.append(pc.binary_join_element_wise(_MARKS.get(kinds[part] or "", ""), text, ""))
    joined = pc.binary_join_element_wise(*texts, "-")
    return sheet.with_column(name, RawColumn.of(joined))
