"""Products that are variants of a style, such as `TEE-Red-S`, found by their names or labels."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import combinations, takewhile
from typing import NamedTuple

import pyarrow as pa

from allocant.readers.headers import header_key
from allocant.readers.usual_headers import SIZE, STYLE

_JOIN = "-"


class Variant(NamedTuple):
    """A product's name, cut around some of its parts."""

    name: str
    before: list[str]
    after: list[str]

    def renamed(self, part: str) -> str:
        return _JOIN.join([*self.before, part, *self.after])


def variants_by_part(products: Iterable[str | None]) -> dict[str, list[Variant]]:
    """For each part, or run of parts such as `TEE-Red`, the products that have it."""
    variants: dict[str, list[Variant]] = {}
    for name in filter(None, products):
        parts = name.split(_JOIN)
        for start, end in combinations(range(len(parts) + 1), 2):
            if end - start < len(parts):
                variant = Variant(name, parts[:start], parts[end:])
                variants.setdefault(_JOIN.join(parts[start:end]), []).append(variant)
    return variants


def _counterparts(product: str, variants: list[Variant]) -> Iterator[str]:
    """Those variants of a part that stand where `product` does among its own, the nearest first.

    What comes before the part must agree. Of what follows, the last must, which is the size. So the
    counterpart of `NEW-Red-S` in `TEE` is `TEE-Red-S`, and then `TEE-Blue-S`, but never
    `TEE-Red-M`.
    """
    parts = product.split(_JOIN)

    def agreement(variant: Variant) -> int:
        pairs = zip(reversed(variant.after), reversed(parts), strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    for variant in sorted(variants, key=agreement, reverse=True):
        same_start = variant.before == parts[: len(variant.before)]
        if same_start and (agreement(variant) or not variant.after):
            yield variant.name


class Catalogue:
    """The products in any of a study's files, and the labels that they have in all stores."""

    def __init__(
        self, products: Iterable[str | None], labels: Callable[[], Iterable[pa.Table]]
    ) -> None:
        """`labels` gives tables of `product`, `header` and `value`, once they are needed."""
        self._products, self._label_tables = products, labels

    @cached_property
    def _variants(self) -> dict[str, list[Variant]]:
        return variants_by_part(dict.fromkeys(self._products))

    @cached_property
    def _labels(self) -> dict[str, dict[str, str]]:
        """By header and product."""
        labels: dict[str, dict[str, str]] = {}
        for table in self._label_tables():
            names = ["header", "product", "value"]
            rows = table.select(names).drop_null().group_by(names, use_threads=False).aggregate([])
            cells: dict[str, list[tuple[str, str]]] = {}
            for header, product, value in zip(*rows.to_pydict().values(), strict=True):
                cells.setdefault(header, []).append((product, value))
            for header, pairs in cells.items():
                if len(by_product := dict(pairs)) == len(pairs):
                    labels[header] = by_product | labels.get(header, {})
        return labels

    @cached_property
    def labelled(self) -> dict[str, list[str]]:
        """For each value of a label, such as a style's name, the products that have it."""
        products: dict[str, dict[str, None]] = {}
        for values in self._labels.values():
            for product, value in values.items():
                products.setdefault(value, {})[product] = None
        return {value: list(names) for value, names in products.items()}

    def named(self, name: str) -> list[str]:
        """The products that have this part in their names, or else this label."""
        return [one.name for one in self._variants.get(name, [])] or self.labelled.get(name, [])

    def _label(self, product: str, usual: frozenset[str]) -> str | None:
        """Under one of these usual headers."""
        values = (
            by_product.get(product)
            for key, by_product in self._labels.items()
            if header_key(key) in usual
        )
        return next(filter(None, values), None)

    def style(self, product: str) -> str:
        """Its label, or else the first part of its name."""
        return self._label(product, STYLE) or product.split(_JOIN)[0]

    def counterparts(self, product: str, name: str) -> list[str]:
        """The products so `named` that are in this product's size, the nearest first."""
        if by_name := list(_counterparts(product, self._variants.get(name, []))):
            return by_name

        def size(one: str) -> str | None:
            return self._label(one, SIZE) or one.rpartition(_JOIN)[2] * (_JOIN in one)

        def agreement(other: str) -> int:
            return sum(
                by_product.get(other) == by_product.get(product)
                for by_product in self._labels.values()
            )

        same_size = [other for other in self.named(name) if size(other) == size(product)]
        return sorted(same_size, key=agreement, reverse=True)

    def described(self, name: str) -> str:
        """The one product whose labels spell a name such as `Tee-Red-S`, or else the name."""
        parts = name.split(_JOIN)
        runs = combinations(range(len(parts) + 1), 2)
        covered: dict[str, set[int]] = {}
        for start, end in runs:
            for product in self.labelled.get(_JOIN.join(parts[start:end]), []):
                covered.setdefault(product, set()).update(range(start, end))
        found = [product for product, places in covered.items() if len(places) == len(parts)]
        return found[0] if len(found) == 1 else name
