"""CSV and other delimited text to a grid."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from allocant.messages import InputError, Log, Message, Severity
from allocant.phrases import counted
from allocant.readers.cells import BLANKS, RawColumn
from allocant.readers.decoding import NOT_A_TABLE, to_utf8
from allocant.readers.grid import Grid, drop_non_data, first_faults, name_rows
from allocant.readers.headers import (
    SEARCHED_ROWS,
    Header,
    Vocabulary,
    find_header,
    no_header,
    warn_of_rows_above,
)
from allocant.readers.reporting import TableSettings, input_error
from allocant.runtime.console import progress
from allocant.schema.reading import ReadSettings

_DELIMITERS = ",;\t|"
_BLOCK = 1 << 22  # bytes
_FEW_UNEVEN = 0.005  # of the rows


class _Split(NamedTuple):
    """The file's first rows, as one delimiter splits them."""

    delimiter: str
    records: list[list[str]]
    header: Header
    start: int  # the byte at which the data begins
    width: int  # the usual number of cells in a row

    @property
    def headers(self) -> list[str]:
        return self.records[self.header.position]

    def merit(self) -> tuple[int, bool, int]:
        even = self.width == len(self.headers) > 1
        return self.header.matches, even, self.header.filled


def read_delimited(data: bytes, words: Vocabulary, settings: TableSettings, label: str) -> Grid:
    log = Log((label,))
    data = to_utf8(data, settings, log).removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if (nul := data.find(b"\0")) >= 0:
        raise input_error(
            "wrong_encoding",
            (label, f"row {len(data[: nul + 1].splitlines())}"),
            "a zero byte, so the file is damaged or in another encoding; save it again",
            settings.read_fix("encoding", "NAME", "to read it as it is"),
        )
    if re.match(rb'\s*(<[!?a-zA-Z]|\[\s*\{|\{\s*"|%PDF)', data):
        raise input_error("unknown_format", label, NOT_A_TABLE)
    split = _detect(data, words, settings.read, label)
    warn_of_rows_above(split.records, split.header, words, settings, log)
    first_row = split.header.position + 2
    columns, widths = _parse(data, split, first_row, label)
    headers = [cell.strip(BLANKS) for cell in split.headers]
    columns = list(map(_without_formulas, columns))
    grid = Grid(
        log,
        headers + [""] * (len(columns) - len(headers)),
        columns,
        np.arange(first_row, first_row + len(widths), dtype=np.int64),
        split.delimiter,
    )
    drop_non_data(grid)
    if (widths != len(headers)).any():
        _check_widths(grid, widths[grid.rows - first_row], len(headers), split.width)
    return grid


def _without_formulas(column: RawColumn) -> RawColumn:
    """`="007"` is how an export keeps Excel from dropping the zeros."""
    if not pc.match_substring(column.different, '="').true_count:
        return column
    cells = pc.replace_substring_regex(column.different, r'^\s*="(.*)"\s*$', r"\1")
    return RawColumn.of(cells).take(column.codes)


def _detect(data: bytes, words: Vocabulary, settings: ReadSettings, label: str) -> _Split:
    count = (settings.header_row or 0) + SEARCHED_ROWS
    lines = data[: 4096 * count].splitlines(keepends=True)
    declared = re.match(rb'"?sep=([\t -~])"?[,;\t]*(\r|\n)', data, re.IGNORECASE)
    delimiters = settings.delimiter or (declared[1].decode() if declared else _DELIMITERS)
    absent = [one for one in delimiters if data.find(one.encode(), 0, 4096 * count) < 0]
    splits = []
    for delimiter in delimiters:
        if delimiter in absent[1:]:  # Each of those gives the same one column.
            continue
        text = (line.decode(errors="ignore") for line in lines)
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        records: list[list[str]] = []
        ends: list[int] = []
        try:
            for record in islice(reader, min(count, len(lines))):
                records.append([] if declared and not ends else record)
                ends.append(reader.line_num)
        except csv.Error:
            pass  # a runaway quote, which _parse reports with its row
        if header := find_header(records, words, settings.header_row):
            below = Counter(len(row) for row in records[header.position + 1 :] if len(row) > 1)
            width = max(below, key=below.__getitem__, default=len(records[header.position]))
            start = sum(map(len, lines[: ends[header.position]]))
            splits.append(_Split(delimiter, records, header, start, width))
    if not splits:
        raise no_header(label, settings.header_row)
    best = max(splits, key=_Split.merit)
    if any("\n" in cell and best.delimiter in cell for cell in best.headers):
        _requote(data, best.delimiter, 1, label)
    return best


def _parse(
    data: bytes, split: _Split, first_row: int, label: str
) -> tuple[list[RawColumn], NDArray[np.int32]]:
    """Every row below the header, blank ones too, and the number of cells that each had."""
    delimiter, body = split.delimiter, memoryview(data)[split.start :]
    quoted = data.find(b'"', split.start) >= 0
    padded = quoted and f'{delimiter} "'.encode() in data
    if padded or delimiter == " ":  # Arrow takes a quote after a space for text
        body = memoryview(_requote(bytes(body), delimiter, first_row, label, strict=False))
    try:
        columns, odd = _read_blocks(body, split, quoted, label)
    except pa.ArrowInvalid as error:
        _requote(data[split.start :], delimiter, first_row, label)
        cause = f"the file cannot be read as a table ({error})"
        raise input_error("damaged_file", label, cause) from None
    count = len(columns[0].codes) + len(odd)
    if quoted:
        end = b"\n" if b"\n" in data else b"\r"
        if data.count(end, split.start) + (not data.endswith(end)) > count:
            # Either a cell has several lines, or an open quote has swallowed rows.
            _requote(data[split.start :], delimiter, first_row, label)
    widths = np.full(count, split.width, np.int32)
    header_width = len(split.headers)
    if not odd and header_width <= split.width:
        return columns, widths
    try:
        records = [next(csv.reader([text], delimiter=delimiter)) for text in odd.values()]
    except csv.Error as error:
        cause = f"the file cannot be read as a table ({error})"
        raise input_error("damaged_file", label, cause) from None
    widths[list(odd)] = [len(record) for record in records]
    # One column past the header is enough to hold whatever a long row has too many.
    last = max(split.width, header_width)
    records = [[*row[:last], *[""] * (last - len(row)), "".join(row[last:])] for row in records]
    columns += [RawColumn.constant(None, count - len(odd))] * (last + 1 - split.width)
    extra = [
        RawColumn.of(pa.array([row[n] for row in records], pa.string())) for n in range(last + 1)
    ]
    positions = np.array(list(odd), dtype=np.intp)
    order = np.concatenate([np.delete(np.arange(count), positions), positions])
    order = np.argsort(order, kind="stable")
    pairs = zip(columns, extra, strict=True)
    return [RawColumn.stacked(pair).take(order) for pair in pairs], widths


def _read_blocks(
    body: memoryview, split: _Split, quoted: bool, label: str
) -> tuple[list[RawColumn], dict[int, str]]:
    """The rows of the usual width as columns, and the text of each other row by its position.

    Each block is encoded as soon as it is parsed, so the cells are never all held as text.
    """
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(split.width)]
    blocks = arrow_csv.open_csv(
        pa.BufferReader(pa.py_buffer(body or b"\n")),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
        arrow_csv.ParseOptions(
            delimiter=split.delimiter,
            newlines_in_values=quoted,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    parts: list[list[RawColumn]] = [[] for _ in names]
    with blocks, progress(f"Reading {label}", len(body)) as report:
        for number, block in enumerate(blocks):
            report(number * _BLOCK)
            for part, cells in zip(parts, block.columns, strict=True):
                part.append(RawColumn.of(cells))
    return [RawColumn.stacked(part or [RawColumn.constant(None, 0)]) for part in parts], odd


def _requote(body: bytes, delimiter: str, first_row: int, label: str, strict: bool = True) -> bytes:
    """The rows in plain CSV form. Raises for a quote that is not closed."""
    source = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="")
    result = io.StringIO()
    writer = csv.writer(result, delimiter=delimiter)
    row = first_row
    try:
        for record in csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict):
            writer.writerow(record)
            row += 1
    except csv.Error:
        cause = 'a cell opens with a quote (") but does not end with one'
        raise input_error("unclosed_quote", (label, f"row {row}"), cause) from None
    return result.getvalue().encode()


def _check_widths(grid: Grid, widths: NDArray[np.int32], header_width: int, usual: int) -> None:
    """Refuse the rows whose cells may stand under the wrong headers."""
    named = max((n for n, header in enumerate(grid.headers, 1) if header), default=1)
    long, short = widths > header_width, widths < named
    blank = [column.blank() for column in grid.columns]
    spilt = ~np.all(blank[named:], axis=0) if blank[named:] else np.zeros_like(long)
    # Blank cells past the header are harmless, unless a row's last value may be missing: then a
    # row with one more delimiter than the others may as well have it in the middle.
    optional = [cells[~short].any() or short.all() for cells in blank[:named]]
    bad = long & (spilt | ((widths != usual) & optional[-1]))
    # Excel leaves off the blank cells at the end of some rows. A short row can be one of those
    # only if the columns that it lacks are blank in other rows too.
    bad |= widths < max((n for n, free in enumerate(optional, 1) if not free), default=0)

    def fault(index: int) -> Message:
        remedy = (
            f"put quotes around a value that contains {grid.delimiter!r}"
            if long[index]
            else f"keep the {grid.delimiter!r} of a blank cell"
        )
        cause = (
            f"{counted(widths[index], 'cell')} under {named} headers, so values may be in the "
            f"wrong columns; {remedy}"
        )
        return Message("uneven_row", cause, place=(grid.label, f"row {grid.rows[index]}"))

    at, short = np.flatnonzero(bad), short & ~bad
    if len(at) > _FEW_UNEVEN * len(bad):
        raise InputError(first_faults(at, fault, grid.log.place))
    # A history can do without a few rows, so the caller decides whether these stop it.
    grid.log.faults += [fault(int(index)) for index in at]
    if short.any():
        cause = "fewer cells than headers, so the last columns are read as blank"
        grid.log.at(name_rows(grid.rows[short])).warn("short_rows", cause, Severity.LOW)
    grid.drop(at)
