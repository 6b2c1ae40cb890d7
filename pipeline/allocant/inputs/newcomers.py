"""New segments and products that a study adds to its history's, as in `like: {New: Old}`."""

from typing import Any

import numpy as np
import pyarrow as pa

from allocant.inputs.matching import fit_keys
from allocant.inputs.segments import Key, Segments
from allocant.inputs.values import Rank, Values, given, stack
from allocant.readers.names import respell
from allocant.schema.typed import as_typed


def add_newcomers(
    segments: Segments, fits: pa.Table, study: dict[str, Any], values: Values
) -> tuple[Segments, dict[str, Any]]:
    """The segments with the new ones, and the study without its entries for whole products.

    Those entries become the own values of each of the product's segments.
    """
    if not isinstance(study.get("like"), dict):
        return segments, study
    keys = fit_keys(fits)
    names = {name for _, name in keys}
    products = {product for product, _ in keys if product}
    spelling = respell(map(as_typed, study["like"].values()), names | products)
    whole_products = []
    for name, typed in study["like"].items():
        source = spelling[as_typed(typed)]
        if name in segments.codes[0]:
            continue
        if name in segments.products:
            whole_products.append(name)
        elif source in products - names:
            whole_products.append(name)
            segments = segments.extended(_stores_of(name, source, keys, segments))
        else:
            sellers = [p for p in segments.products if (p, source) in keys] or segments.products
            segments = segments.extended([(product, name) for product in sellers])
    study = dict(study)
    for field in ("like", "like_scale"):
        if whole_products and isinstance(study.get(field), dict):
            study[field] = dict(study[field])
            by_product = [
                values.check(field, study[field].pop(product, None), [f"product {product!r}"])
                if product in whole_products
                else np.nan
                for product in segments.products
            ]
            column = given(np.array(by_product)[segments.market], Rank.STUDY + 1)
            segments.own = stack(segments.own, {field: column})
    return segments, study


def _stores_of(product: str, source: str, keys: list[Key], segments: Segments) -> list[Key]:
    """A new product goes where its source sold, as far as those segments are still planned."""
    sold = [name for other, name in keys if other == source]
    return [(product, name) for name in [n for n in sold if n in segments.codes[0]] or sold]
