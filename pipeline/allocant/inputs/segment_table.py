"""A study's segments, from a user's table."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.inputs.segments import Segments, by_product
from allocant.inputs.values import BAD, Rank, Values, given
from allocant.notices import Notice
from allocant.readers.reader import read_table
from allocant.readers.sheet import Sheet
from allocant.schema.fields import FIELDS, SEGMENT_FIELDS
from allocant.schema.kinds import Choice, Label, Numbers
from allocant.schema.reading import ReadSettings


def _all_valid(name: str, column: Floats, values: Values) -> bool:
    """Every rule on a number is a range, or that it be whole, so the extremes speak for all."""
    filled = column[~np.isnan(column)]
    extremes = [filled.min(), filled.max(), filled[(filled % 1).argmax()]] if len(filled) else []
    return not any(values.parse(name, float(value))[1] for value in extremes)


def _checked(sheet: Sheet, name: str, cells: list[Any], values: Values) -> Floats:
    parsed = {cell: values.parse(name, cell) for cell in dict.fromkeys(cells)}
    column = np.array([parsed[cell][0] for cell in cells], np.float64)
    bad = np.flatnonzero(column == BAD)
    _report(sheet, name, bad, [parsed[cells[row]][1] for row in bad[:10]])
    return column


def _column(sheet: Sheet, name: str, values: Values) -> Floats:
    """One field of a table, checked."""
    before = len(sheet.faults)
    kind = FIELDS[name].kind
    if isinstance(kind, Label):
        column = _checked(sheet, name, sheet.text(name).to_pylist(), values)
    elif isinstance(kind, Choice):
        texts = sheet.text(name).to_pylist()
        words = [text and "_".join(text.lower().replace("-", " ").split()) for text in texts]
        column = _checked(sheet, name, words, values)
    elif isinstance(kind, Numbers):
        column = _checked(sheet, name, sheet.number_lists(name), values)
    elif not _all_valid(name, column := sheet.numbers(name) + 0.0, values):
        cells = [None if math.isnan(cell) else cell for cell in column.tolist()]
        column = _checked(sheet, name, cells, values)
    if len(sheet.faults) > before:  # An unreadable cell is blank here, and is not also missing.
        column[np.isnan(column)] = BAD
    return column


def _report(sheet: Sheet, name: str, rows: Any, causes: list[str]) -> None:
    for row, cause in zip(rows[:10], causes, strict=False):
        sheet.faults.append(f"{sheet.place(int(row), name)}: {cause}")
    if len(rows) > 10:
        sheet.faults[-1] += f" (and {len(rows) - 10:,} more rows)"


def _labels(sheet: Sheet, name: str) -> list[str]:
    labels = sheet.text(name).to_pylist()
    _report(sheet, name, [row for row, text in enumerate(labels) if not text], ["missing"] * 10)
    return [text or f"#{row}" for text, row in zip(labels, sheet.rows.tolist(), strict=True)]


def _product_stock(sheet: Sheet, market: Integers, values: Values) -> Floats:
    column = _column(sheet, "stock", values)
    stock = np.full(market.max() + 1, np.nan)
    filled = np.flatnonzero(~np.isnan(column))[::-1]
    stock[market[filled]] = column[filled]
    clash = np.flatnonzero(np.isfinite(column + stock[market]) & (column != stock[market]))
    causes = [
        f"{column[row]:.0f} differs from the {stock[market[row]]:.0f} above it; this column is "
        "the stock that a product's segments share"
        for row in clash[:10]
    ]
    _report(sheet, "stock", clash, causes)
    return stock


def table_segments(file: str, root: Path, read: ReadSettings, values: Values) -> Segments | None:
    """Segments from a table with a `name` column, segment fields, `product` and `stock`."""
    known = ["name", "segment", "product", "stock", *SEGMENT_FIELDS]
    sheet = read_table(root / file, known, read, label=file)
    heading = next((name for name in ("name", "segment") if sheet.has(name)), None)
    if heading is None:
        cause = f"no `name` column among {', '.join(sheet.headers)}"
        values.faults.adopt([f"{file}: has {cause}", *sheet.warnings])
        return None
    names = _labels(sheet, heading)
    products, market = by_product(
        _labels(sheet, "product") if sheet.has("product") else [None] * len(names)
    )
    first: dict[tuple[int, str], int] = {}
    rows = enumerate(zip(market.tolist(), names, strict=True))
    again = {row: first[key] for row, key in rows if first.setdefault(key, row) != row}
    causes = [f"{names[row]!r} is repeated from row {sheet.rows[again[row]]}" for row in again]
    _report(sheet, heading, list(again), causes)
    fields = [name for name in SEGMENT_FIELDS if sheet.has(name)]
    own = {name: given(_column(sheet, name, values), Rank.OWN) for name in fields}
    segments = Segments(names, products, market, own, {}, file, sheet.rows)
    if sheet.has("stock"):
        segments.own_market["stock"] = given(_product_stock(sheet, market, values), Rank.OWN)
    values.faults.adopt(sheet.faults)
    values.faults.warnings += map(Notice, sheet.warnings)
    grouped = np.argsort(market, kind="stable")
    return segments.take(grouped, products, market[grouped])
