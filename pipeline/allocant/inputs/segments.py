"""A study's segments, and how a list gives them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers
from allocant.inputs.values import Column, Layer, Rank, Values, given
from allocant.phrases import named, unknown
from allocant.schema.fields import SEGMENT_FIELDS
from allocant.schema.typed import as_typed

Key = tuple[str | None, str]
"""A product and a segment."""

LABELS = pa.schema([(name, pa.string()) for name in ("product", "segment", "header", "value")])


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
    """Each row's number in `file`; 0 for one that the study adds."""
    other_columns: dict[str, pa.Array] = field(default_factory=dict)
    """The text of the file's columns that are no fields, by header."""
    fits: pa.Table | None = None
    """The history's fits, if there is one."""
    fit_rows: dict[Key, int] = field(default_factory=dict)
    fitted: dict[str, Floats] = field(default_factory=dict)
    """The fields of each row of `fits`."""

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
        return replace(
            self,
            names=[self.names[row] for row in rows.tolist()],
            products=products,
            market=market,
            own={name: column.take(rows) for name, column in self.own.items()},
            rows=None if self.rows is None else self.rows[rows],
            other_columns={name: text.take(rows) for name, text in self.other_columns.items()},
        )

    def extended(self, keys: list[Key]) -> "Segments":
        """With further rows that have no fields of their own, each the last of its product."""
        products, market = by_product(
            [*(self.products[m] for m in self.market), *(p for p, _ in keys)]
        )
        blanks = pa.nulls(len(keys), pa.string())
        longer = replace(
            self,
            names=[*self.names, *(name for _, name in keys)],
            own=_padded(self.own, len(keys)),
            own_market=_padded(self.own_market, len(products) - len(self.products)),
            rows=None if self.rows is None else np.pad(self.rows, (0, len(keys))),
            other_columns={
                name: pa.concat_arrays([text, blanks]) for name, text in self.other_columns.items()
            },
        )
        grouped = np.argsort(market, kind="stable")
        return longer.take(grouped, products, market[grouped])

    def history_keys(self, has_products: bool) -> list[Key]:
        """Each row's key in a history. One that has no products is taken to be of the only one."""
        products = self.products if has_products or len(self.products) > 1 else [None]
        return [
            (products[m], name) for m, name in zip(self.market.tolist(), self.names, strict=True)
        ]

    @property
    def labels(self) -> pa.Table:
        """LABELS: a row for each filled cell of `other_columns`, column by column."""
        parts = [LABELS.empty_table()]
        if self.other_columns:
            keys = [pa.array(self.products, pa.string()).take(self.market), pa.array(self.names)]
            for header, text in self.other_columns.items():
                cells = pa.table([*keys, pa.repeat(header, len(text)), text], schema=LABELS)
                parts.append(cells.filter(text.is_valid()))
        return pa.concat_tables(parts).combine_chunks()

    def place(self, rows: Integers) -> list[str]:
        """Where these rows are, for a message."""
        products = [self.products[market] or "" for market in np.unique(self.market[rows])]
        place = [named("product", products)] if any(products) else []
        place.append(named("segment", list(dict.fromkeys(self.names[row] for row in rows))))
        if self.rows is not None and self.rows[rows[0]]:
            row = "from row" if len(rows) > 1 else "row"
            place[-1] += f" ({self.file}, {row} {self.rows[rows[0]]})"
        return place


def _padded(layer: Layer, count: int) -> Layer:
    return {
        name: Column(np.pad(values, (0, count), constant_values=np.nan), np.pad(ranks, (0, count)))
        for name, (values, ranks) in layer.items()
    }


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
