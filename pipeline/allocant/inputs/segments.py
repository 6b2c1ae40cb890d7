"""A study's segments, from a list or from a table."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from allocant.inputs.faults import named, unknown
from allocant.inputs.fields import CHOICES, LISTS, SEGMENT_FIELDS
from allocant.inputs.params import as_typed
from allocant.inputs.tables import ReadSettings, Sheet, read_table
from allocant.inputs.values import BAD, Layer, Rank, Values, given
from allocant.model.arrays import Floats, Integers


@dataclass
class Segments:
    """A row a segment, grouped by product and in priority order within each."""

    names: list[str]
    products: list[str | None]
    market: Integers
    """Each row's place in `products`."""
    own: Layer = field(default_factory=dict)
    own_market: Layer = field(default_factory=dict)
    """Market fields, a row a product."""
    file: str = ""
    rows: Integers | None = None
    """Each row's number in `file`."""

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.market, minlength=len(self.products))

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def codes(self) -> tuple[dict[str, int], Integers]:
        """A number for each distinct name, and each row's."""
        numbers: dict[str, int] = {}
        return numbers, np.array([numbers.setdefault(name, len(numbers)) for name in self.names])

    def take(self, rows: Integers, products: list[str | None], market: Integers) -> "Segments":
        own = {name: column.take(rows) for name, column in self.own.items()}
        numbers = None if self.rows is None else self.rows[rows]
        names = [self.names[row] for row in rows]
        return Segments(names, products, market, own, dict(self.own_market), self.file, numbers)

    def place(self, rows: Integers) -> list[str]:
        """Where these rows are, for a message."""
        products = [self.products[market] or "" for market in np.unique(self.market[rows])]
        place = [named("product", products)] if any(products) else []
        place.append(named("segment", list(dict.fromkeys(self.names[row] for row in rows))))
        if self.rows is not None:
            place[-1] += f" ({self.file}, {'from ' * (len(rows) > 1)}row {self.rows[rows[0]]})"
        return place


def by_product(products: list[Any]) -> tuple[list[str | None], Integers]:
    """The distinct products in order of appearance, and each row's place among them."""
    numbers: dict[str | None, int] = {}
    market = np.array([numbers.setdefault(product, len(numbers)) for product in products])
    return list(numbers), market


def listed_segments(entries: list[Any], values: Values) -> Segments:
    """Segments from a list of names, or of mappings with `name` and segment fields."""
    names: list[str] = []
    own: dict[str, Floats] = {}
    for row, entry in enumerate(entries):
        fields = dict(entry) if isinstance(entry, dict) else {"name": entry}
        name = fields.pop("name", None)
        if name is None or isinstance(name, dict | list) or not as_typed(name).strip():
            values.faults.add([f"segment {row + 1}", "field 'name'"], "missing")
            name = f"#{row + 1}"
        names.append(as_typed(name))
        place = [f"segment {names[-1]!r}"]
        for key, value in fields.items():
            if key not in SEGMENT_FIELDS:
                values.faults.add(place, unknown("key", key, ["name", *SEGMENT_FIELDS]))
                continue
            if key not in own:
                own[key] = np.full(len(entries), np.nan)
            own[key][row] = values.check(key, value, place)
    for name, count in Counter(names).items():
        if count > 1:
            values.faults.add([f"segment {name!r}", "field 'segments'"], "the name is repeated")
    layer = {name: given(column, Rank.OWN) for name, column in own.items()}
    return Segments(names, [None], np.zeros(len(names), np.int64), layer)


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
    if name in CHOICES:
        texts = sheet.text(name).to_pylist()
        words = [text and "_".join(text.lower().replace("-", " ").split()) for text in texts]
        column = _checked(sheet, name, words, values)
    elif name in LISTS:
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
    values.faults.warnings += sheet.warnings
    grouped = np.argsort(market, kind="stable")
    return segments.take(grouped, products, market[grouped])
