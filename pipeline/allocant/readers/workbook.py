"""An xlsx workbook to a grid."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple, cast
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from allocant.messages import InputError, Log, Message
from allocant.phrases import quoted
from allocant.readers.cells import BLANKS, CellType, RawColumn
from allocant.readers.files import BAD_ARCHIVE, check_size
from allocant.readers.grid import Grid, drop_non_data
from allocant.readers.headers import (
    SEARCHED_ROWS,
    Header,
    Vocabulary,
    find_header,
    no_header,
    warn_of_rows_above,
)
from allocant.readers.reporting import TableSettings, input_error

MAX_CELLS = 20_000_000
_BAD_CONTENT = (CalamineError, ElementTree.ParseError, KeyError)

_FILLED = re.compile(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_COMPUTED = re.compile(
    rb'<(?:\w+:)?c( [^>]*)(?<!/)(?:(?<= t="e")>|>(?=\s*<(?:\w+:)?f\b)| t="e"[^>]*(?<!/)>)'
    rb"(.*?)</(?:\w+:)?c>",
    re.DOTALL,
)


class _Candidate(NamedTuple):
    sheet: CalamineSheet
    top: list[list[str]]
    header: Header


class _Unusable(NamedTuple):
    text: str
    kind: CellType


def read_workbook(data: bytes, words: Vocabulary, settings: TableSettings, label: str) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), "unpacks to", label)
            parts = _sheet_parts(archive)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            candidates, oversized = [], []
            for name in _sheet_names(book, settings.read.sheet, label):
                if fault := _oversize(archive.read(parts[name]), (label, f"sheet {name!r}")):
                    oversized.append(fault)
                    continue
                sheet = book.get_sheet_by_name(name)
                count = min(settings.read.header_row or SEARCHED_ROWS, 1 << 20)
                top = [list(map(_text, row)) for row in sheet.to_python(False, count)]
                if header := find_header(top, words, settings.read.header_row):
                    candidates.append(_Candidate(sheet, top, header))
            # A sheet that is too large to open matters only if no other one holds the table.
            if oversized and not any(found.header.matches >= 2 for found in candidates):
                raise InputError(oversized)
            sheet, top, header = _choose(candidates, settings, label)
            stale = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
            unusable = list(_unusable(archive.read(parts[sheet.name]), stale))
    except (*_BAD_CONTENT, *BAD_ARCHIVE):
        cause = "this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV"
        raise input_error("damaged_file", label, cause) from None

    first = header.position + 1
    cells = cast("list[list[object]]", sheet.to_python(False))
    for row, column, cell in unusable:
        cells.extend([] for _ in range(row + 1 - len(cells)))
        cells[row].extend([""] * (column + 1 - len(cells[row])))
        cells[row][column] = cell
    for (start, left), (end, _) in sheet.merged_cell_ranges or []:
        if first <= start < len(cells) and left < len(cells[start]):
            for below in cells[start + 1 : end + 1]:
                below[left : left + 1] = [cells[start][left]]
    headers = [cell.strip(BLANKS) for cell in top[header.position]]
    columns = [
        _column([row[number] if number < len(row) else "" for row in cells[first:]])
        for number in range(len(headers))
    ]
    grid = Grid(Log((label,)), headers, columns, np.arange(first, len(cells), dtype=np.int64) + 1)
    warn_of_rows_above(top, header, words, settings, grid.log)
    drop_non_data(grid)
    return grid


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: str(PurePosixPath("/xl", targets[link])).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _sheet_names(book: CalamineWorkbook, wanted: str | None, label: str) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return [sheet.name]
    cause = f"there is no sheet {wanted!r}; the sheets are {quoted(one.name for one in sheets)}"
    raise input_error("no_such_sheet", label, cause)


def _choose(candidates: list[_Candidate], settings: TableSettings, label: str) -> _Candidate:
    if not candidates:
        raise no_header(label, settings.read.header_row)
    scores = [candidate.header.known for candidate in candidates]
    if max(scores) < 2:
        scores = [candidate.header.matches for candidate in candidates]
    enough = max(min(max(scores), 2), max(scores) / 2)
    plausible = [c for c, score in zip(candidates, scores, strict=True) if score >= enough]
    if len(plausible) > 1:
        names = [candidate.sheet.name for candidate in plausible]
        cause = f"any of the sheets {quoted(names)} could be the table"
        fix = settings.read_fix("sheet", names[0], "to choose one")
        raise input_error("ambiguous_sheet", label, cause, fix)
    return plausible[0]


def _oversize(xml: bytes, place: tuple[str, ...]) -> Message | None:
    """The fault of a sheet that is too large, if it is.

    Calamine holds a sheet as a full rectangle, so one stray cell can exhaust the memory.
    """
    letters, row = set(), b"0"
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        row = cell[2]
    last = max(letters, key=_column_number, default=b"A")
    if _column_number(last) * int(row) <= MAX_CELLS:
        return None
    cause = (
        f"the cells reach to column {last.decode()} and row {int(row)}, and the limit "
        f"is {MAX_CELLS:,} cells; delete stray cells, or save the table as CSV"
    )
    return Message("file_too_large", cause, place=place)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _unusable(xml: bytes, stale: bool) -> Iterator[tuple[int, int, _Unusable]]:
    """Errors and formulas without a result, which calamine gives as blanks; places are from 0.

    Some libraries store 0 for every formula, and mark the workbook `stale` to have it recalculated.
    """
    if b't="e"' not in xml and not re.search(rb"<(\w+:)?f\b", xml):
        return
    cells = [
        (cell[0], _element("f", cell[2]), _element("v", cell[2]))
        for cell in _COMPUTED.finditer(xml)
    ]
    zeros = stale and all(value in ("", "0") for _, _, value in cells)
    for cell, formula, value in cells:
        if b' t="e"' in cell:
            found = _Unusable(value or "#N/A", CellType.ERROR)
        elif (zeros and value == "0") or (not value and b' t="str"' not in cell):
            found = _Unusable(f"={formula}", CellType.FORMULA)
        else:
            continue
        if (place := _FILLED.search(cell)) is None:
            raise KeyError("a cell without an address")
        yield int(place[2]) - 1, _column_number(place[1]) - 1, found


def _element(tag: str, xml: bytes) -> str:
    found = re.search(rf"<(?:\w+:)?{tag}\b[^>]*>([^<]*)", xml.decode(errors="replace"))
    return html.unescape(found[1]).strip() if found else ""


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell.text if isinstance(cell, _Unusable) else str(cell)


def _kind(cell: object) -> CellType:
    if isinstance(cell, _Unusable):
        return cell.kind
    return CellType.NUMBER if type(cell) in (float, int) else CellType.TEXT


def _column(cells: list[object]) -> RawColumn:
    text = pa.chunked_array([list(map(_text, cells))], pa.string())
    return RawColumn.of(text, np.array(list(map(_kind, cells)), np.int8))
