"""A study's segments, and how a list in params gives them.

A segment is a store, channel or fare class. One product's segments are a market, and share its
stock. Market fields therefore have a row for each product, and segment fields one for each segment
of each product.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.layers import Codec, Layer, Rank, RankedValues, ranked, values_of
from allocant.inputs.sections import check_keys
from allocant.messages import Log
from allocant.phrases import line_name, named
from allocant.schema.fields import SEGMENT_FIELDS
from allocant.schema.fits import LABELS
from allocant.schema.typed import as_typed

Key = tuple[str | None, str]
"""A product and a segment."""
NO_LABELS = LABELS.empty_table()


@dataclass
class Segments:
    """A row a segment, grouped by product and in priority order within each."""

    names: list[str]
    products: list[str | None]
    """The distinct products; `[None]` if the study names none."""
    market: Integers
    """Each row's place in `products`."""
    segment_fields: Layer = field(default_factory=dict)
    """What the list, the table or a fit gives each row."""
    market_fields: Layer = field(default_factory=dict)
    """What the table gives each product."""
    file: str = ""
    file_rows: Integers | None = None
    """Each row's number in `file`; 0 for one that the study adds."""
    other_columns: dict[str, pa.Array] = field(default_factory=dict)
    """The text of the file's columns that are no fields, by header."""

    @cached_property
    def sizes(self) -> Integers:
        """Each product's number of rows."""
        return np.bincount(self.market, minlength=len(self.products))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """A number for each distinct name, in order of appearance."""
        return {name: number for number, name in enumerate(dict.fromkeys(self.names))}

    @cached_property
    def row_numbers(self) -> Integers:
        """Each row's entry in `numbers`."""
        return np.fromiter(map(self.numbers.__getitem__, self.names), np.int64)

    def take(self, rows: Integers, products: list[str | None], market: Integers) -> "Segments":
        """These rows, which may repeat, as the segments of `products`."""
        return replace(
            self,
            names=[self.names[row] for row in rows.tolist()],
            products=products,
            market=market,
            segment_fields={name: one.take(rows) for name, one in self.segment_fields.items()},
            file_rows=None if self.file_rows is None else self.file_rows[rows],
            other_columns={name: text.take(rows) for name, text in self.other_columns.items()},
        )

    def only(self, rows: Flags) -> "Segments":
        """These rows, and the products that they are of."""
        if rows.all():
            return self
        kept, market = np.unique(self.market[rows], return_inverse=True)
        some = self.take(np.flatnonzero(rows), [self.products[m] for m in kept], market)
        return replace(some, market_fields={n: f.take(kept) for n, f in self.market_fields.items()})

    def counts(self, name: str) -> Floats:
        """A field's units in each row; 0 where it is not set, invalid or negative."""
        values = values_of(self.segment_fields, name, len(self.names))
        return np.nan_to_num(values, posinf=0).clip(0)

    def pairs(self) -> list[Key]:
        products = map(self.products.__getitem__, self.market.tolist())
        return list(zip(products, self.names, strict=True))

    def listed(self, rows: Flags) -> str:
        """These rows in words, for a message."""
        first = [(self.products[self.market[r]], self.names[r]) for r in np.flatnonzero(rows)[:3]]
        return listed_keys(first, int(rows.sum()))

    def grouped(self) -> "Segments":
        """With each product's rows together, and otherwise in their order."""
        order = np.argsort(self.market, kind="stable")
        return self.take(order, self.products, self.market[order])

    def extended(self, keys: list[Key]) -> "Segments":
        """With further rows that have no fields yet, each the last of its product."""
        products, market = by_product([product for product, _ in [*self.pairs(), *keys]])
        blanks = pa.nulls(len(keys), pa.string())
        return Segments(
            [*self.names, *(name for _, name in keys)],
            products,
            market,
            _padded(self.segment_fields, len(keys)),
            _padded(self.market_fields, len(products) - len(self.products)),
            self.file,
            None if self.file_rows is None else np.pad(self.file_rows, (0, len(keys))),
            {name: pa.concat_arrays([text, blanks]) for name, text in self.other_columns.items()},
        ).grouped()

    def labels(self) -> pa.Table:
        """LABELS: a row for each filled cell of `other_columns`, column by column."""
        if not self.other_columns:
            return NO_LABELS
        keys = [pa.array(self.products, pa.string()).take(self.market), pa.array(self.names)]
        tables = []
        for header, text in self.other_columns.items():
            cells = pa.table([*keys, pa.repeat(header, len(text)), text], schema=LABELS)
            tables.append(cells.filter(text.is_valid()))
        return pa.concat_tables(tables).combine_chunks()

    def product_place(self, markets: Integers) -> tuple[str, ...]:
        """These products, as the place of a message; nothing if the study names none."""
        products = [self.products[market] or "" for market in markets]
        return (named("product", products),) if any(products) else ()

    def place(self, rows: Integers, noun: str) -> tuple[str, ...]:
        """These rows, as the place of a message."""
        segments = named(noun, list(dict.fromkeys(self.names[row] for row in rows)))
        if self.file_rows is not None and (first := self.file_rows[rows[0]]):
            segments += f" ({self.file}, {'from row' if len(rows) > 1 else 'row'} {first})"
        return (*self.product_place(np.unique(self.market[rows])), segments)


def listed_keys(keys: Sequence[Key], total: int = 0) -> str:
    """As `'Mug' in 'North', 'Jug' in 'South' and 7 more`. `total` counts keys not given too."""
    said = [line_name(*key) for key in keys[:3]]
    more = max(total, len(keys)) - len(said)
    return ", ".join(said) + (f" and {more:,} more" if more else "")


def _padded(layer: Layer, count: int) -> Layer:
    return {
        name: RankedValues(np.append(values, [np.nan] * count), np.pad(ranks, (0, count)))
        for name, (values, ranks) in layer.items()
    }


def by_product(products: list[Any]) -> tuple[list[str | None], Integers]:
    """The distinct products in order of appearance, and each row's place among them."""
    numbers = {product: number for number, product in enumerate(dict.fromkeys(products))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, products), np.int64)


def of_keys(keys: list[Key]) -> Segments:
    """Segments that have no fields yet."""
    return Segments([name for _, name in keys], *by_product([of for of, _ in keys])).grouped()


def listed_segments(entries: list[Any], codec: Codec, log: Log) -> Segments:
    """Segments from a list of names, or of mappings with `name` and segment fields."""
    names: list[str] = []
    values: dict[str, Floats] = {}
    for row, entry in enumerate(entries):
        fields = dict(entry) if isinstance(entry, dict) else {"name": entry}
        name = fields.pop("name", None)
        if name is None or isinstance(name, dict | list) or not as_typed(name).strip():
            log.at(f"{log.noun} {row + 1}", "field 'name'").fault("missing_name", "missing")
            name = f"#{row + 1}"
        names.append(as_typed(name))
        place = f"{log.noun} {names[-1]!r}"
        for key, value in fields.items():
            if key not in SEGMENT_FIELDS:
                check_keys([key], ["name", *SEGMENT_FIELDS], log.at(place))
                continue
            if key not in values:
                values[key] = np.full(len(entries), np.nan)
            values[key][row] = codec.encode(key, value, log, place)
    for name, count in Counter(names).items():
        if count > 1:
            at_name = log.at(f"{log.noun} {name!r}", "field 'segments'")
            at_name.fault("repeated_name", "the name is repeated")
    layer = {name: ranked(given, Rank.SEGMENT) for name, given in values.items()}
    return Segments(names, [None], np.zeros(len(names), np.int64), layer)
