"""A table's rows as lines of text: aligned, as CSV or as JSON."""

import csv
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyarrow as pa

from allocant.output.streams import Format, json_array, print_lines
from allocant.output.terminal import layout
from allocant.results import database
from allocant.runtime.console import inert, say

TABLE_ROWS = 1000
_AS_THEY_ARE = (pa.types.is_integer, pa.types.is_floating, pa.types.is_string, pa.types.is_boolean)


def _values(column: pa.Array) -> list[Any]:
    """A column as values that JSON has. DuckDB spells dates, intervals and nested values."""
    if any(test(column.type) for test in _AS_THEY_ARE):
        return list(column.to_pylist())
    if pa.types.is_decimal(column.type):  # As the sum of whole numbers is.
        number = float if column.type.scale else int
        return [None if value is None else number(value) for value in column.to_pylist()]
    if column.null_count == len(column):
        return [None] * len(column)
    with database.scratch_connection() as connection:
        texts = connection.from_arrow(pa.table({"cell": column})).select("to_json(cell)").fetchall()
    return [json.loads(text or "null", parse_constant=lambda _: None) for (text,) in texts]


def records(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    for batch in batches:
        yield from zip(*map(_values, batch.columns), strict=True)


def flat(value: Any) -> Any:
    """A list or a struct as JSON text, to fit one cell."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def csv_lines(names: Iterable[str], batches: Iterable[pa.RecordBatch]) -> Iterator[str]:
    # With its own line end, it quotes both \r and \n. `writerow` returns what `write` does.
    writer = csv.writer(SimpleNamespace(write=lambda line: line.removesuffix("\r\n")))

    def cells(column: pa.Array) -> list[Any]:
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return _values(column)
        return [inert(flat(cell)) for cell in _values(column)]

    yield writer.writerow(map(inert, names))
    for batch in batches:
        yield from map(writer.writerow, zip(*map(cells, batch.columns), strict=True))


def write_csv(rows: pa.RecordBatchReader, path: Path, for_excel: bool) -> None:
    """A byte-order mark tells Excel that the text is UTF-8."""
    encoding, end = ("utf-8-sig", "\r\n") if for_excel else ("utf-8", "\n")
    with path.open("w", encoding=encoding, newline="") as file:
        file.writelines(line + end for line in csv_lines(rows.schema.names, rows))


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_objects(table: pa.Table) -> Iterator[str]:
    keys: list[str] = []
    for name in table.column_names:  # A join may give two columns one name.
        key, repeat = name, 0
        while key in keys or (repeat and key in table.column_names):
            repeat += 1
            key = f"{name}_{repeat}"
        keys.append(key)
    for record in records(table.to_batches(2**16)):
        yield json.dumps(dict(zip(keys, map(_finite, record), strict=True)))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if 1e10 <= abs(value) < 1e16 else f"{value:.12g}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return str(flat(value))


def _aligned(table: pa.Table) -> Iterator[str]:
    numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    left = [at for at, kind in enumerate(table.schema.types) if not any(f(kind) for f in numeric)]
    cells = ([*map(_cell, record)] for record in records(table.to_batches()))
    return layout.columns([table.column_names, *cells], left)


def print_rows(table: pa.Table, style: Format) -> None:
    if style is Format.json:
        print_lines(json_array(_json_objects(table)), style)
    elif not table.num_columns:
        return
    elif style is Format.csv:
        print_lines(csv_lines(table.column_names, table.to_batches(2**16)), style)
    else:
        print_lines(_aligned(table.slice(0, TABLE_ROWS)))
        if len(table) > TABLE_ROWS:
            say(f"The first {TABLE_ROWS:,} of {len(table):,} rows; `--format csv` prints all.")
