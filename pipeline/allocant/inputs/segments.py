"""A study's segments, and how a list gives them."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers
from allocant.inputs.values import Layer, Rank, Values, given
from allocant.phrases import named, unknown
from allocant.schema.fields import SEGMENT_FIELDS
from allocant.schema.typed import as_typed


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
    fits: pa.Table | None = None
    """The history's fits, if there is one."""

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
