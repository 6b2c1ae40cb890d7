"""The fields that a study, a case or a rival sets: for all, by name, or by position."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Flags, Integers, spans, split_by_group
from allocant.inputs.layers import (
    INVALID,
    Codec,
    Layer,
    Rank,
    RankedValues,
    everywhere,
    stack,
    unset,
)
from allocant.inputs.segments import Segments
from allocant.inputs.variants import Catalogue
from allocant.messages import Log
from allocant.phrases import unknown
from allocant.schema.fields import FIELDS, MARKET_FIELDS
from allocant.schema.typed import FromCell, Indexed
from allocant.schema.value_types import Numbers

FieldKey = str | tuple[str, ...]
"""In a mapping by name: one name, or a product and a segment in either order."""
_PART, _PRODUCT, _SEGMENT, _PAIR = 1, 2, 3, 4  # what a key names; the narrower wins


class Layers(NamedTuple):
    """All the fields that one source sets, such as the study or a case."""

    market: Layer
    segment: Layer

    def under(self, other: "Layers") -> "Layers":
        return Layers(stack(self.market, other.market), stack(self.segment, other.segment))


class _Names:
    """Finds the rows that a key of a mapping names: a style, a product, a segment, or a pair."""

    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self.products = {name: number for number, name in enumerate(segments.products) if name}

    @cached_property
    def _of_segment(self) -> list[Integers]:
        return split_by_group(self._segments.row_numbers)

    @cached_property
    def _of_pair(self) -> dict[tuple[str | None, ...], int]:
        return {pair: row for row, pair in enumerate(self._segments.pairs())}

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.products, lambda: [self._segments.labels()])

    def markets(self, key: FieldKey) -> tuple[list[int], int]:
        """The numbers of the products that a key names, if any, and how narrowly it names them."""
        if not isinstance(key, str):
            return [], _PAIR
        if key in self.products:
            return [self.products[key]], _PRODUCT
        return [self.products[product] for product in self._catalogue.named(key)], _PART

    def rows(self, key: FieldKey) -> tuple[Integers, int]:
        """The rows, which are none for an unknown key, and how narrowly it names them."""
        if isinstance(key, str) and key in self._segments.numbers:
            return self._of_segment[self._segments.numbers[key]], _SEGMENT
        markets, narrowness = self.markets(key)
        if markets:
            starts = np.searchsorted(self._segments.market, markets)
            return spans(starts, self._segments.sizes[markets]), narrowness
        found = [self._of_pair[pair] for pair in _pairs(key) if pair in self._of_pair]
        return np.array(found[:1], np.int64), _PAIR

    def why_unknown(self, key: FieldKey, noun: str) -> str:
        """Why a key names no row. Of a pair, it says which half is wrong."""
        products, segments = self.products, self._segments.numbers
        for product, name in (pair for pair in _pairs(key) if len(pair) == 2 and products):
            if product in products and name in segments:
                return f"{product!r} is not planned in {name!r}"
            if product in products:
                return unknown(noun, name, segments)
            if name in segments:
                return unknown("product", product, products)
        kind = f"{noun} or product" if products else noun
        return unknown(kind, _dotted(key), [*segments, *products])


def _pairs(key: FieldKey) -> list[tuple[str, ...]]:
    """The ways to read a key as a product and a segment.

    On a command line, a pair is written `Tea.North`. Either name may hold a dot too.
    """
    if isinstance(key, tuple):
        return [key, key[::-1]]
    cuts = [(key[:at], key[at + 1 :]) for at, letter in enumerate(key) if letter == "."]
    return [way for cut in cuts for way in (cut, cut[::-1])]


def _dotted(key: FieldKey) -> str:
    return key if isinstance(key, str) else ".".join(key)


def _flattened(mapping: dict[FieldKey, Any]) -> dict[FieldKey, Any]:
    """`{Tea: {North: 9}}` is `{(Tea, North): 9}`."""
    flat: dict[FieldKey, Any] = {}
    for key, value in mapping.items():
        nested = isinstance(key, str) and isinstance(value, dict)
        flat |= {(key, name): inner for name, inner in value.items()} if nested else {key: value}
    return flat


def rows_given(name: str, sources: Iterable[dict[str, Any]], segments: Segments) -> Flags:
    """The rows to which a table, or one of the study's `sources`, gives a segment field."""
    in_table = segments.segment_fields.get(name, unset(len(segments.names)))
    given, names = in_table.ranks > Rank.FITTED, _Names(segments)
    for value in (source.get(name) for source in sources):
        if isinstance(value, dict):
            for key in _flattened(value):
                given[names.rows(key)[0]] = True
        elif value is not None:
            given[:] = True
    return given


def _where_named(entries: Iterable[tuple[int, Any, float]], rank: int, size: int) -> RankedValues:
    """Each entry is a key's narrowness, its rows and their value. The narrowest wins."""
    values, ranks = np.full(size, np.nan), np.zeros(size, np.int8)
    for _, rows, value in sorted(entries, key=lambda entry: entry[0]):
        values[rows], ranks[rows] = value, rank
    return RankedValues(values, ranks)


def read_fields(
    mapping: dict[str, Any], segments: Segments, rank: int, codec: Codec, log: Log
) -> Layers:
    """The fields among the keys of a study, a case or a rival.

    Each is one value for all, a list with a value for each of a product's segments, or a mapping by
    name. There a product in one segment wins over a segment, that over a product, and that over a
    part of products' names or a label of theirs, such as a style.
    """
    names, rows, markets = _Names(segments), len(segments.names), len(segments.products)

    def by_name(name: str, given: dict[FieldKey, Any]) -> RankedValues:
        entries = []
        for key, value in _flattened(given).items():
            named, narrowness = names.rows(key)
            kind = "product" if narrowness <= _PRODUCT else log.noun
            number = codec.encode(name, value, log, f"{kind} {_dotted(key)!r}")
            if not len(named):
                place = value.place if isinstance(value, FromCell) else (f"field {name!r}",)
                log.at(*place).fault("unknown_name", names.why_unknown(key, log.noun))
            entries.append((narrowness, named, number))
        return _where_named(entries, rank + 1, rows)

    def by_product(name: str, given: dict[FieldKey, Any]) -> RankedValues:
        entries, at_field = [], log.at(f"field {name!r}")
        for key, value in given.items():
            number = codec.encode(name, value, log, f"product {key!r}")
            named, narrowness = names.markets(key)
            if not named:
                at_field.fault("unknown_name", unknown("product", str(key), names.products))
            elif name == "stock" and len(named) > 1:  # It may be their total, or that of each.
                cause = f"{key!r} names {len(named):,} products; give the stock of each"
                at_field.fault("ambiguous_name", cause)
            entries.append((narrowness, named, number))
        return _where_named(entries, rank + 1, markets)

    def by_position(name: str, items: list[Any]) -> RankedValues:
        labels = [repr(label) for label in segments.names[: segments.sizes[0]]]
        labels += map(str, range(len(labels) + 1, len(items) + 1))
        pairs = zip(items, labels, strict=False)
        values = [codec.encode(name, item, log, f"{log.noun} {label}") for item, label in pairs]
        if len(other_sizes := segments.sizes[segments.sizes != len(items)]):
            cause = f"the list has {len(items)} values for {other_sizes[0]} {log.noun}s"
            log.at(f"field {name!r}").fault("wrong_length", cause)
            return everywhere(INVALID, rank, rows)
        return RankedValues(np.tile(values, markets), np.full(rows, rank + 1, np.int8))

    def as_meant(name: str, value: Any) -> Any:
        """A Series is a mapping, unless its index is just the numbers of some table's rows."""
        if not isinstance(value, Indexed) or isinstance(FIELDS[name].kind, Numbers):
            return value
        known = [len(names.rows(key)[0]) > 0 for key in value.by_index]
        numbers = all(isinstance(key, str) and key.isdigit() for key in value.by_index)
        return value if numbers and not all(known) else value.by_index

    market: Layer = {}
    segment: Layer = {}
    for name in filter(FIELDS.__contains__, mapping):
        value = as_meant(name, mapping[name])
        if name in MARKET_FIELDS and isinstance(value, dict) and names.products:
            market[name] = by_product(name, value)
        elif name in MARKET_FIELDS:
            market[name] = everywhere(codec.encode(name, value, log), rank, markets)
        elif isinstance(value, dict):
            segment[name] = by_name(name, value)
        elif isinstance(value, list) and not isinstance(FIELDS[name].kind, Numbers):
            segment[name] = by_position(name, value)
        else:
            segment[name] = everywhere(codec.encode(name, value, log), rank, rows)
    return Layers(market, segment)
