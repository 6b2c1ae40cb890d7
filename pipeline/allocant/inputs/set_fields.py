"""The fields that a study, a case or a rival sets: for all, by name, or by position."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Flags, Integers
from allocant.inputs.layers import (
    INVALID,
    Codec,
    Layer,
    Rank,
    RankedValues,
    everywhere,
    ranked,
    stack,
    unset,
)
from allocant.inputs.segments import Segments
from allocant.inputs.variants import Catalogue
from allocant.messages import Log
from allocant.phrases import unknown
from allocant.schema.fields import FIELDS, MARKET_FIELDS
from allocant.schema.typed import Indexed
from allocant.schema.value_types import Numbers

Key = str | tuple[str, ...]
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
        numbers = self._segments.row_numbers
        return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])

    @cached_property
    def _of_pair(self) -> dict[tuple[str | None, ...], int]:
        pairs = zip(self._segments.market.tolist(), self._segments.names, strict=True)
        return {
            (self._segments.products[market], name): row for row, (market, name) in enumerate(pairs)
        }

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.products, lambda: [self._segments.labels()])

    def _of_product(self, name: str) -> Integers:
        number = self.products[name]
        return np.arange(*np.searchsorted(self._segments.market, [number, number + 1]))

    def rows(self, key: Key) -> tuple[Integers, int]:
        """The rows, which are none for an unknown key, and how narrowly it names them."""
        if isinstance(key, str) and key in self._segments.numbers:
            return self._of_segment[self._segments.numbers[key]], _SEGMENT
        if isinstance(key, str) and key in self.products:
            return self._of_product(key), _PRODUCT
        if isinstance(key, str) and (style := self._catalogue.named(key)):
            return np.concatenate([self._of_product(product) for product in style]), _PART
        # On a command line, a pair is written `Tea.North`. Either name may hold a dot too.
        dots = (
            [] if isinstance(key, tuple) else [at for at, letter in enumerate(key) if letter == "."]
        )
        pairs = [key] if isinstance(key, tuple) else [(key[:at], key[at + 1 :]) for at in dots]
        found = [self._of_pair.get(way) for pair in pairs for way in (pair, pair[::-1])]
        return np.array([row for row in found if row is not None][:1], np.int64), _PAIR


def _flattened(mapping: dict[Key, Any]) -> dict[Key, Any]:
    """`{Tea: {North: 9}}` is `{(Tea, North): 9}`."""
    flat: dict[Key, Any] = {}
    for key, value in mapping.items():
        nested = isinstance(key, str) and isinstance(value, dict)
        flat |= {(key, name): inner for name, inner in value.items()} if nested else {key: value}
    return flat


def rows_given(name: str, sources: Iterable[dict[str, Any]], segments: Segments) -> Flags:
    """The rows to which a table, or one of the study's `sources`, gives a segment field."""
    own = segments.segment_fields.get(name, unset(len(segments.names)))
    given, names = own.ranks > Rank.FITTED, _Names(segments)
    for value in (source.get(name) for source in sources):
        if isinstance(value, dict):
            for key in _flattened(value):
                given[names.rows(key)[0]] = True
        elif value is not None:
            given[:] = True
    return given


def read_fields(
    mapping: dict[str, Any], segments: Segments, rank: int, codec: Codec, log: Log
) -> Layers:
    """The fields among the keys of a study, a case or a rival.

    Each is one value for all, a list with a value for each of a product's segments, or a mapping by
    name. There a product in one segment wins over a segment, that over a product, and that over a
    part of products' names or a label of theirs, such as a style.
    """
    names, rows, markets = _Names(segments), len(segments.names), len(segments.products)

    def by_name(name: str, given: dict[Key, Any]) -> RankedValues:
        values, narrowest = np.full(rows, np.nan), np.zeros(rows, np.int8)
        for key, value in _flattened(given).items():
            named, narrowness = names.rows(key)
            typed = key if isinstance(key, str) else ".".join(key)
            number = codec.encode(
                name, value, log, f"{'product' if narrowness <= _PRODUCT else log.noun} {typed!r}"
            )
            if not len(named):
                kind = f"{log.noun} or product" if names.products else log.noun
                cause = unknown(kind, typed, [*segments.numbers, *names.products])
                log.at(f"field {name!r}").fault("unknown_name", cause)
            named = named[narrowest[named] <= narrowness]
            values[named], narrowest[named] = number, narrowness
        return RankedValues(values, np.where(narrowest > 0, rank + 1, Rank.UNSET).astype(np.int8))

    def by_product(name: str, given: dict[str, Any]) -> RankedValues:
        values, ranks = ranked(np.full(markets, np.nan), Rank.UNSET)
        for key, value in given.items():
            number = codec.encode(name, value, log, f"product {key!r}")
            if key in names.products:
                values[names.products[key]], ranks[names.products[key]] = number, rank + 1
            else:
                log.at(f"field {name!r}").fault(
                    "unknown_name", unknown("product", str(key), names.products)
                )
        return RankedValues(values, ranks)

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
