"""The cells of a worksheet as SpreadsheetML, made a column at a time in Arrow.

A chain's workbook has ten million cells, and a library that takes them one by one needs a minute.
Text is always an inline string, so it is never a formula, a link or markup.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from html import escape
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

from allocant.arrays import Floats
from allocant.output.rows import flat
from allocant.summary.records import Column, Figure, Unit

CELL_LENGTH = 32_767
ADDRESSED_ROWS = 100_000
"""The format lets a cell go without its address, which halves the file and the time to compress it.
A few libraries need it, so only a longer sheet does without."""
BATCH = 2**13
"""The rows of a part."""
_LINE_HEIGHT = 15
_DAY_ZERO, _FIRST_DAY = date(1899, 12, 30), date(1900, 3, 1)
"""A date is a number of days. Spreadsheets disagree on those before `_FIRST_DAY`."""
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""These are written as `_x001B_`, and so is the start of text that looks like that."""
Styles = Mapping[tuple[Unit, str], int]
"""The workbook's number for the format of each unit and role."""


def as_array(cells: Any) -> Any:
    """In Arrow if they are all finite numbers or all text, and otherwise as a list."""
    try:
        array = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([pa.array(cells)])
    except (pa.ArrowException, OverflowError):
        return cells
    if pa.types.is_null(array.type):
        return array.cast(pa.int8())
    is_float = pa.types.is_floating(array.type)
    is_finite = is_float and pc.all(pc.is_finite(array), min_count=0).as_py()
    if is_finite or pa.types.is_integer(array.type) or pa.types.is_string(array.type):
        return array
    return array.to_pylist() if array is cells else cells


class SheetData:
    """The rows of one sheet. On a `ruled` one, a row is as high as its wrapped text."""

    def __init__(
        self, columns: Sequence[Column], widths: Sequence[int], styles: Styles, ruled: bool
    ) -> None:
        self._columns, self._widths, self._styles, self._ruled = columns, widths, styles, ruled
        self.cut_cells = 0
        """How many texts were too long for a cell."""

    def _content(self, cell: Any, style: int) -> str:
        """A cell's element, from just after its address, if it has one."""
        if isinstance(cell, Figure):
            return self._content(cell.value, self._styles[cell.unit, "figure"])
        if cell is None:
            return f' s="{style}"/>'
        if isinstance(cell, bool):
            return f' s="{style}" t="b"><v>{cell:d}</v></c>'
        if isinstance(cell, date) and cell >= _FIRST_DAY:
            cell = (cell - _DAY_ZERO).days
        if not isinstance(cell, str | list | dict | date) and math.isfinite(cell):
            return f' s="{style}"><v>{cell}</v></c>'
        return _text_content(str(flat(cell)), style)

    def _contents(self, cells: Any, style: int) -> tuple[pa.Array, Floats | int]:
        """Those of a run of a column's cells, and the lengths of their texts."""
        places = np.arange(len(cells))
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
            if not pa.types.is_string(cells.type):
                parts = (f' s="{style}"><v>', cells.cast(pa.string()), "</v></c>")
                numbers = pc.binary_join_element_wise(*parts, "")
                return numbers.fill_null(self._content(None, style)), 0
            distinct = cells.dictionary_encode(null_encoding="encode")
            cells, places = distinct.dictionary.to_pylist(), distinct.indices.to_numpy()
        values = (cell.value if isinstance(cell, Figure) else cell for cell in cells)
        texts = [value if isinstance(value, str) else "" for value in values]
        self.cut_cells += int(np.array([*map(_is_too_long, texts)])[places].sum())
        contents = pa.array([self._content(cell, style) for cell in cells]).take(places)
        return contents, np.array([*map(len, texts)], float)[places]

    def _rows(self, first: int, cells: Sequence[Any], roles: Sequence[str]) -> bytes:
        """`cells` has a run of each column, and `first` counts from 1."""
        numbers = pa.array(np.arange(first, first + len(cells[0]))).cast(pa.string())
        parts, lines = [], np.ones(len(numbers))
        for place, column in enumerate(self._columns):
            style = self._styles[column.unit, roles[place]]
            contents, lengths = self._contents(cells[place], style)
            address = [f'<c r="{xl_col_to_name(place)}', numbers, '"']
            parts += [*(address if len(column.cells) <= ADDRESSED_ROWS else ["<c"]), contents]
            if self._ruled or first == 1:  # Not all spreadsheets work the height out on opening.
                lines = np.maximum(lines, np.ceil(lengths / (self._widths[place] - 3)))
        points = pa.array(_LINE_HEIGHT * lines + 3 * (first == 1), mask=(lines == 1) & (first > 1))
        heights = pc.binary_join_element_wise('" customHeight="1" ht="', points.cast("string"), "")
        opening = ['<row r="', numbers, heights.fill_null(""), '">']
        rows = pc.binary_join_element_wise(*opening, *parts, "</row>", "")
        return bytes(rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()])

    def _totals(self, length: int) -> bytes:
        """They follow the filter, so that one store's rows give that store's totals."""
        cells = []
        for place, column in enumerate(self._columns):
            name, style = xl_col_to_name(place), self._styles[column.unit, "total"]
            content = self._content("Total" if place == 0 else None, style)
            if column.summed:
                formula = f"<f>SUBTOTAL(109,{name}2:{name}{length + 1})</f>"
                content = f' s="{style}">{formula}<v>{pc.sum(column.cells).as_py() or 0}</v></c>'
            cells.append(f'<c r="{name}{length + 2}"{content}')
        return f'<row r="{length + 2}">{"".join(cells)}</row>'.encode()

    def parts(self) -> Iterator[tuple[bytes, int]]:
        """The header, the rows and any totals, each part with its count of the table's cells."""
        columns, length = self._columns, len(self._columns[0].cells)
        yield self._rows(1, [[one.header] for one in columns], ["header"] * len(columns)), 0
        roles = ["input" if column.is_input else "body" for column in columns]
        for start in range(0, length, BATCH):
            cells = [column.cells[start : start + BATCH] for column in columns]
            yield self._rows(start + 2, cells, roles), len(cells) * len(cells[0])
        if any(column.summed for column in columns):
            yield self._totals(length), 0


def _is_too_long(text: str) -> bool:
    """Excel counts in units of UTF-16."""
    return 2 * len(text) > CELL_LENGTH and len(text.encode("utf-16-le")) > 2 * CELL_LENGTH


@lru_cache(2**16)
def _text_content(text: str, style: int) -> str:
    if _is_too_long(text):
        kept = text.encode("utf-16-le")[: 2 * CELL_LENGTH - 10]
        text = kept.decode("utf-16-le", "ignore") + "[cut]"
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
    space = ' xml:space="preserve"' if text != text.strip() else ""
    return f' s="{style}" t="inlineStr"><is><t{space}>{text}</t></is></c>'
