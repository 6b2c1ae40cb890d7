"""The products' styles and sizes, from their labels or names, and a grid of stores by sizes."""

import re
from typing import NamedTuple

import numpy as np

from allocant.readers.headers import header_key
from allocant.readers.usual_headers import STYLE, VARIANTS
from allocant.readers.usual_values import are_sizes
from allocant.summary.plans import Plans
from allocant.summary.records import Column, Table, Unit

_COLOUR, _SIZE, _FIT = VARIANTS[:3]
_OF_A_STYLE = STYLE | _COLOUR | _FIT
_SEPARATOR = r"[-_/ ]"
_LETTERS = re.compile(r"(?:(\d)X|(X*))([SML])", re.IGNORECASE)


class _Grid(NamedTuple):
    headers: list[str]
    """Of the columns that name a style."""
    places: dict[str, tuple[tuple[str | None, ...], str]]
    """Each product's style and size."""

    def is_usable(self) -> bool:
        """No two products share a cell, and some style has several sizes."""
        cells = set(self.places.values())
        return len({style for style, _ in cells}) < len(cells) == len(self.places)


def _product_labels(plans: Plans, usual: frozenset[str]) -> dict[str, dict[str, str]]:
    """The labels with one of these headers that have one value for each product."""
    labels = plans.study.product_labels
    return {header: labels[header] for header in labels if header_key(header) in usual}


def _sizes(plans: Plans) -> dict[str, str]:
    """By product: a label, or else the last part of its name if those look like sizes."""
    if labels := _product_labels(plans, _SIZE):
        return next(iter(labels.values()))
    parts = {name: re.split(_SEPARATOR, name) for name in plans["product"] if name}
    last = {name: pieces[-1] for name, pieces in parts.items() if len(pieces) > 1}
    return last if are_sizes(list(set(last.values()))) else {}


def _grid(plans: Plans) -> _Grid | None:
    """A style is told by labels such as Style and Colour, or else by the name without the size."""
    sizes, labels = _sizes(plans), _product_labels(plans, _OF_A_STYLE)
    labelled, named = _Grid(list(labels), {}), _Grid(["Style"], {})
    for name in filter(sizes.__contains__, plans["product"]):
        size = sizes[name]
        labelled.places[name] = tuple(values.get(name) for values in labels.values()), size
        rest = re.sub(f"(?i){_SEPARATOR}+{re.escape(size)}(?={_SEPARATOR}|$)", "", name, count=1)
        named.places[name] = (rest,), size
    return next(filter(_Grid.is_usable, [labelled, named] if labels else [named]), None)


def styles(plans: Plans) -> tuple[str, list[str | None]] | None:
    """A header and each product's style, if some share one: a label, or the name less the size."""
    products = plans["product"]
    for header, values in _product_labels(plans, _OF_A_STYLE - _COLOUR - _FIT).items():
        if len(set(cells := [values.get(name) for name in products])) < len(cells):
            return header, cells
    if (grid := _grid(plans)) is None:
        return None
    names = {name: " ".join(filter(None, style)) for name, (style, _) in grid.places.items()}
    return " and ".join(grid.headers), [names.get(name) for name in products]


def _size_order(size: str) -> tuple[int, float]:
    """XS to XXL, then the numbers, then any others."""
    if letters := _LETTERS.fullmatch(size):
        steps = 1 + int(letters[1] or len(letters[2]))
        return 0, steps * ("SML".index(letters[3].upper()) - 1)
    number = re.search(r"\d+([.,]\d+)?", size)
    return (1, float(number[0].replace(",", "."))) if number else (2, 0)


def size_table(plans: Plans) -> Table:
    """A row for each style and store that gets any of it. It is empty if there are no sizes."""
    if len(plans) == 1 or (grid := _grid(plans)) is None:
        return Table("Sizes", [])
    style_keys = list(dict.fromkeys(style for style, _ in grid.places.values()))
    sizes = sorted(dict.fromkeys(size for _, size in grid.places.values()), key=_size_order)
    style_places, size_places = (
        {key: at for at, key in enumerate(keys)} for keys in (style_keys, sizes)
    )
    places = {
        name: (style_places[style], size_places[size])
        for name, (style, size) in grid.places.items()
    }
    of_products = np.array([places.get(name, (-1, -1)) for name in plans["product"]])

    rows, stores = plans.segments, plans.segments.distinct("segment")
    (style, size), units = of_products[rows.groups("scenario")].T, rows.numbers("units")
    is_sent = (units > 0) & (style >= 0)
    pairs = style * len(stores) + rows.groups("segment")
    pairs, row = np.unique(pairs[is_sent], return_inverse=True)
    sent = np.zeros((len(sizes), len(pairs)), int)
    sent[size[is_sent], row] = units[is_sent]

    row_styles, row_stores = (part.tolist() for part in np.divmod(pairs, len(stores)))
    columns = [
        Column(header, [style_keys[at][part] for at in row_styles], is_label=True)
        for part, header in enumerate(grid.headers)
    ]
    columns.append(Column("Store", [stores[at] for at in row_stores]))
    for header, counts in zip(sizes, sent.tolist(), strict=True):
        cells = [count or None for count in counts]
        columns.append(Column(header, cells, Unit.COUNT, summed=True, is_label=True))
    columns.append(Column("All sizes", sent.sum(0).tolist(), Unit.COUNT, summed=True))
    return Table("Sizes", columns)
