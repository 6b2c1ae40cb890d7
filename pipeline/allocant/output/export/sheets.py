"""Tables for people, as the sheets of a workbook that prints well, or as CSV."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from xlsxwriter.utility import xl_range

from allocant.output.export.workbook import SHEET_ROWS, new_workbook, write_text
from allocant.output.rows import csv_lines

_WIDEST = 70
"""In characters. Longer text wraps."""
_PORTRAIT_WIDTH = 100
_LINE_HEIGHT = 15
_MEASURED_ROWS = 5000


class Style(StrEnum):
    """A cell's number format. In those of money, ¤ stands for the currency."""

    TEXT = "General"
    WHOLE = "#,##0"
    QUANTITY = "#,##0.0"
    SHARE = "0.0%"
    MONEY = "¤#,##0.00"
    PRICE = "¤#,##0.00####"


class Figure(NamedTuple):
    """A number with a style of its own, in a column of text."""

    value: float
    style: Style


class Column(NamedTuple):
    header: str
    cells: Sequence[Any]
    style: Style = Style.TEXT
    summed: bool = False


class Sheet(NamedTuple):
    title: str
    columns: list[Column]
    filtered: bool = True
    """Whether it is a list that a reader may want to filter."""

    def filled_columns(self) -> list[Column]:
        return [column for column in self.columns if any(c is not None for c in column.cells)]


class _Formats:
    """A workbook's cell formats, each made once."""

    def __init__(self, book: Any, currency: str) -> None:
        self._book = book
        self._made: dict[tuple[Style, str], Any] = {}
        spaced = f"{currency} " if currency[-1:].isalpha() else currency
        self.sign = spaced.replace('"', "").replace("\\", "")

    def of(self, style: Style, row: str = "body") -> Any:
        if (style, row) not in self._made:
            options: dict[str, Any] = {
                "num_format": style.replace("¤", f'"{self.sign}"' if self.sign else ""),
                "align": "left" if style is Style.TEXT or row == "figure" else "right",
                "valign": "vcenter" if row == "header" else "top",
                "indent": 1,
                "text_wrap": style is Style.TEXT or row == "header",
                "bottom": 1,
                "bottom_color": "#D0D5DB",
            }
            if row in ("header", "total"):
                options |= {"bold": True, "bg_color": "#E8EDF2"}
            self._made[style, row] = self._book.add_format(options)
        return self._made[style, row]


def _width(column: Column, sign: str) -> int:
    """Wide enough that no number shows as ####, and that no word of the header breaks."""
    cells = [cell for cell in column.cells if cell is not None]
    if column.style is Style.TEXT:
        figures = [f"{sign}{cell.value:,.2f}" for cell in cells if isinstance(cell, Figure)]
        texts = [cell for cell in cells[:_MEASURED_ROWS] if isinstance(cell, str)]
        longest = max(map(len, figures + texts), default=0)
    else:
        largest = sum(map(abs, cells)) if column.summed else max(map(abs, cells), default=0)
        decimals = {Style.WHOLE: 0, Style.PRICE: 4}.get(column.style, 2)
        longest = len(f"{sign}{largest:,.{decimals}f}")
    header = max(map(len, column.header.split()), default=0) + 2
    return min(max(longest, header) + 4, _WIDEST)


def _write_cell(
    page: Any, row: int, place: int, cell: Any, style: Style, formats: _Formats
) -> None:
    if isinstance(cell, Figure):
        page.write_number(row, place, cell.value, formats.of(cell.style, "figure"))
    elif cell is None:
        page.write_blank(row, place, None, formats.of(style))
    elif style is Style.TEXT:
        write_text(page, row, place, cell, formats.of(style))
    else:
        page.write_number(row, place, cell, formats.of(style))


def _write_totals(page: Any, columns: list[Column], formats: _Formats) -> None:
    """They follow the filter, so that one store's rows give that store's totals."""
    last = len(columns[0].cells)
    for place, column in enumerate(columns):
        style = formats.of(column.style, "total")
        if column.summed:
            total = sum(cell or 0 for cell in column.cells)
            formula = f"=SUBTOTAL(109,{xl_range(1, place, last, place)})"
            page.write_formula(last + 1, place, formula, style, total)
        else:
            page.write(last + 1, place, "Total" if place == 0 else None, style)


def _set_up_printing(page: Any, heading: str, width: int) -> None:
    if width > _PORTRAIT_WIDTH:
        page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_margins(left=0.5, right=0.5)
    page.set_header(f"&L&A&R{heading[:100].replace('&', '&&')}")
    page.set_footer("&CPage &P of &N")
    page.hide_gridlines(2)


def _lines(cells: Iterable[Any], widths: list[int]) -> int:
    """How many lines a row's text wraps to. Spreadsheets do not all work it out on opening."""
    pairs = zip(cells, widths, strict=True)
    wrapped = [len(cell) / (width - 3) for cell, width in pairs if isinstance(cell, str)]
    return max(math.ceil(max(wrapped, default=1)), 1)


def _write_page(page: Any, sheet: Sheet, heading: str, formats: _Formats) -> None:
    columns = sheet.columns
    widths = [_width(column, formats.sign) for column in columns]
    page.set_row(0, _LINE_HEIGHT * _lines((column.header for column in columns), widths) + 3)
    for place, column in enumerate(columns):
        page.set_column(place, place, widths[place])
        write_text(page, 0, place, column.header, formats.of(column.style, "header"))
    for row, cells in enumerate(zip(*(column.cells for column in columns), strict=True), 1):
        if (lines := _lines(cells, widths)) > 1:
            page.set_row(row, _LINE_HEIGHT * lines)
        for place, cell in enumerate(cells):
            _write_cell(page, row, place, cell, columns[place].style, formats)
    if any(column.summed for column in columns):
        _write_totals(page, columns, formats)
    if sheet.filtered:
        page.autofilter(0, 0, len(columns[0].cells), len(columns) - 1)
    page.freeze_panes(1, 0)
    _set_up_printing(page, heading, sum(widths))


def write_sheets(sheets: Iterable[Sheet], heading: str, currency: str, path: Path) -> None:
    """Empty sheets and columns are left out. `heading` stands on every printed page."""
    rows = SHEET_ROWS - 1  # One is kept for the totals.
    with new_workbook(path) as book:
        formats = _Formats(book, currency)
        for sheet in sheets:
            columns = sheet.filled_columns()
            starts = range(0, len(columns[0].cells) if columns else 0, rows)
            for number, start in enumerate(starts, 1):
                part = [c._replace(cells=c.cells[start : start + rows]) for c in columns]
                page = book.add_worksheet(sheet.title + ("" if number == 1 else f" ({number})"))
                _write_page(page, sheet._replace(columns=part), heading, formats)


def write_sheet_as_csv(sheet: Sheet, path: Path) -> None:
    """Without totals. The byte-order mark tells Excel that the text is UTF-8."""
    columns = sheet.filled_columns()
    headers = [column.header for column in columns]
    table = pa.Table.from_arrays([pa.array(column.cells) for column in columns], headers)
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        file.writelines(f"{line}\r\n" for line in csv_lines(headers, table.to_batches()))
