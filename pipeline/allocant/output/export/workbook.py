"""Tables as the sheets of an xlsx workbook.

XlsxWriter makes the frame: formats, widths, filters and the set-up for printing. It is then copied
part by part, with each sheet's cells from `sheet_data.py` put in.
"""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_range

from allocant.output.export.sheet_data import BATCH, CELL_LENGTH, SheetData, Styles, as_array
from allocant.phrases import counted
from allocant.runtime.console import progress, say, warn
from allocant.summary.records import Column, Figure, Table, Unit

SHEET_ROWS = 1_048_575
"""Below the header."""
_MOST_BYTES = 2**31 - 2**20
_WIDEST = 70
"""In characters. On a sheet for printing, longer text wraps."""
_PORTRAIT_WIDTH = 100
_MEASURED_ROWS = 5000
_NUMBER_FORMATS = {
    Unit.DATE: "yyyy-mm-dd",
    Unit.COUNT: "#,##0",
    Unit.QUANTITY: "#,##0.0",
    Unit.SHARE: "0.0%",
    Unit.MONEY: "¤#,##0.00",
    Unit.PRICE: "¤#,##0.00####",
}
"""¤ stands for the currency."""
_DECIMALS = {Unit.COUNT: 0, Unit.PRICE: 4, Unit.NUMBER: 7}
"""The most that a width allows for, where that is not 2."""
_SHADED = {"bold": True, "bg_color": "#E8EDF2"}
_ROLES: dict[str, dict[str, Any]] = {
    "body": {},
    "figure": {},  # A number among text.
    "header": _SHADED,
    "total": _SHADED,
    "input": {"bg_color": "#FFF6CC", "font_color": "#1F4E9E", "bold": True},
}
_STYLES = list(product(Unit, _ROLES))
_WHOLE_UNITS = {"validate": "integer", "criteria": ">=", "value": 0}
_WHOLE_UNITS["error_message"] = "Type a whole number of units, 0 or more, or leave it empty."
_WHOLE_UNITS["input_message"] = "All that this line is to get, in place of its Units."
_SHEET_PART = "xl/worksheets/sheet{}.xml"


class Printing(NamedTuple):
    """For a workbook that people read: it is ruled, wraps its text and prints one page wide."""

    heading: str
    """It stands on every printed page."""
    currency: str


def _sign(printing: Printing | None) -> str:
    currency = printing.currency if printing else ""
    spaced = f"{currency} " if currency[-1:].isalpha() else currency
    return spaced.replace('"', "").replace("\\", "")


def _format(unit: Unit, role: str, printing: Printing | None) -> dict[str, Any]:
    pattern, sign = _NUMBER_FORMATS.get(unit, "General"), _sign(printing)
    options: dict[str, Any] = {"num_format": pattern.replace("¤", sign and f'"{sign}"')}
    if printing:
        options |= {
            "align": "left" if unit is Unit.TEXT or role == "figure" else "right",
            "valign": "vcenter" if role == "header" else "top",
            "indent": 1,
            "text_wrap": unit is Unit.TEXT or role == "header",
            "bottom": 1,
            "bottom_color": "#D0D5DB",
        }
    return options | _ROLES[role]


def _text(cell: Any, sign: str) -> str:
    """About what a cell in a column of text shows."""
    if isinstance(cell, Figure):
        return str(cell.value) if cell.unit is Unit.TEXT else f"{sign}{cell.value:,.2f}"
    return "" if cell is None else str(cell)


def _width(column: Column, sign: str) -> int:
    """Wide enough that no number shows as ####, and that no word of the header breaks."""
    if column.unit in (Unit.TEXT, Unit.DATE):
        first: Any = column.cells[:_MEASURED_ROWS]
        cells = first.unique().to_pylist() if isinstance(first, pa.ChunkedArray) else first
        longest = max((len(_text(cell, sign)) for cell in cells), default=0)
    else:
        sizes = pc.abs(column.cells)
        largest = (pc.sum(sizes) if column.summed else pc.max(sizes)).as_py() or 0
        longest = len(f"{sign}{largest:,.{_DECIMALS.get(column.unit, 2)}f}")
    header = max(map(len, column.header.split()), default=0) + 2
    return min(max(longest, header) + 4, _WIDEST)


class _Sheet(NamedTuple):
    table: Table
    widths: list[int]


def _sheets(table: Table, sign: str) -> Iterator[_Sheet]:
    """A table that is longer than a sheet continues on further ones."""
    most = SHEET_ROWS - any(column.summed for column in table.columns)
    starts = range(0, max(table.length, 1), most)
    if len(starts) > 1:
        rows = counted(table.length, "row")
        say(f"{table.title} has {rows}, so it continues over {len(starts)} sheets.")
    for number, start in enumerate(starts, 1):
        title = table.title if number == 1 else f"{table.title} ({number})"
        columns = [
            one._replace(cells=as_array(one.cells[start : start + most])) for one in table.columns
        ]
        widths = [_width(column, sign) for column in columns]
        yield _Sheet(table._replace(title=title, columns=columns), widths)


def _set_up_printing(sheet: Any, heading: str, width: int) -> None:
    if width > _PORTRAIT_WIDTH:
        sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    sheet.set_margins(left=0.5, right=0.5)
    sheet.set_header(f"&L&A&R{heading[:100].replace('&', '&&')}")
    sheet.set_footer("&CPage &P of &N")
    sheet.hide_gridlines(2)


def _frame(sheets: list[_Sheet], printing: Printing | None) -> tuple[ZipFile, Styles]:
    """The workbook without its cells, and the formats' numbers, which a row of blanks reveals."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        formats = [book.add_format(_format(unit, role, printing)) for unit, role in _STYLES]
        for table, widths in sheets:
            sheet = book.add_worksheet(table.title)
            for place, style in enumerate(formats):
                sheet.write_blank(0, place, None, style)
            for place, column in enumerate(table.columns):
                sheet.set_column(place, place, widths[place])
                if column.is_input:
                    sheet.data_validation(1, place, table.length, place, _WHOLE_UNITS)
            if table.is_list:
                sheet.autofilter(0, 0, table.length, len(widths) - 1)
            sheet.freeze_panes(1, table.names)
            if printing:
                _set_up_printing(sheet, printing.heading, sum(widths))
    frame = ZipFile(file)
    blanks = re.findall(rb'<c r="\w+"(?: s="(\d+)")?', frame.read(_SHEET_PART.format(1)))
    return frame, {style: int(found or 0) for style, found in zip(_STYLES, blanks, strict=True)}


def _ahead(parts: Iterator[tuple[bytes, int]]) -> Iterator[tuple[bytes, int]]:
    """A thread makes the next part while the caller compresses this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, parts, None)
        while part := coming.result():
            coming = thread.submit(next, parts, None)
            yield part


def _write_sheet(
    file: IO[bytes], frame: str, table: Table, data: SheetData, done: Callable[[int], None]
) -> None:
    before, after = re.split("(?<=<sheetData>).*(?=</sheetData>)", frame)
    last = table.length + any(column.summed for column in table.columns)
    extent = xl_range(0, 0, last, len(table.columns) - 1)
    size = file.write(re.sub('(?<=<dimension ref=")[^"]*', extent, before).encode())
    for part, cells in data.parts() if table.length <= BATCH else _ahead(data.parts()):
        if (size := size + len(part)) > _MOST_BYTES:
            raise OSError("a sheet would pass 2 GiB; a .csv file has no such limit")
        file.write(part)
        done(cells)
    file.write(after.encode())
    if data.cut_cells:
        warn(
            f"sheet {table.title!r}: the text of {counted(data.cut_cells, 'cell')} is over "
            f"Excel's limit of {CELL_LENGTH:,} characters and ends in [cut]; "
            ".csv and .duckdb hold it whole"
        )


def write_workbook(tables: Iterable[Table], path: Path, printing: Printing | None = None) -> None:
    sheets = [sheet for table in tables for sheet in _sheets(table, _sign(printing))]
    frame, styles = _frame(sheets, printing)
    by_part = {_SHEET_PART.format(number): sheet for number, sheet in enumerate(sheets, 1)}
    total, written = sum(table.length * len(widths) for table, widths in sheets), 0
    with (
        ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as book,
        progress("writing the workbook", max(total, 1)) as report,
    ):

        def done(cells: int) -> None:
            nonlocal written
            report(written := written + cells)

        for name in frame.namelist():
            with book.open(name, "w") as file:
                if name in by_part:
                    table, widths = by_part[name]
                    data = SheetData(table.columns, widths, styles, ruled=printing is not None)
                    _write_sheet(file, frame.read(name).decode(), table, data, done)
                else:
                    file.write(frame.read(name))
