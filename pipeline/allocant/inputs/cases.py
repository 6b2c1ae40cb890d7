"""Each case's fields, from all the layers that set them."""

from collections import defaultdict
from typing import Any

import numpy as np

from allocant import limits
from allocant.arrays import Floats
from allocant.inputs.expand import Case
from allocant.inputs.fitted import follow_overrides
from allocant.inputs.grid import Axis, Variations
from allocant.inputs.overrides import read_overrides
from allocant.inputs.rules import Resolver
from allocant.inputs.segments import Segments
from allocant.inputs.values import Layer, Rank, Values, stack, unset
from allocant.phrases import named
from allocant.schema.fields import MARKET_FIELDS


def _resolve_market(layer: Layer, size: int, values: Values) -> dict[str, Floats]:
    columns = {name: layer.get(name, unset(size)) for name in MARKET_FIELDS}
    return {name: values.with_default(name, column.values) for name, column in columns.items()}


def resolve_cases(
    study: dict[str, Any],
    cases: dict[str, Any],
    segments: Segments,
    axes: list[Axis],
    values: Values,
) -> tuple[list[Case], Variations, Variations]:
    """Each case's fields. A finding that several cases share is reported once."""
    numbers, codes = segments.codes
    on_markets = [axis.field in MARKET_FIELDS for axis in axes]
    on_segments = [
        not on_market if axis.segment is None else codes == numbers.get(axis.segment)
        for axis, on_market in zip(axes, on_markets, strict=True)
    ]
    markets = Variations(axes, on_markets, len(segments.products))
    variations = Variations(axes, on_segments, len(segments.names))
    base_market, base_segment = read_overrides(study, segments, Rank.STUDY, [], values)
    resolved = []
    found: dict[tuple[tuple[str, ...], str, bool], list[str]] = defaultdict(list)
    for name, fields in (cases or {"base": {}}).items():
        own = read_overrides(fields, segments, Rank.CASE, [f"case {name!r}"], values)
        market_layer = markets.apply(stack(base_market, segments.own_market, own[0]))
        market = _resolve_market(market_layer, len(markets.rows), values)
        if len(lacking := np.unique(markets.rows[np.isnan(market["stock"])])):
            products = [segments.products[row] or "" for row in lacking]
            where = (named("product", products),) if any(products) else ()
            found[(*where, "field 'stock'"), "missing", True].append(name)
        if (most := np.nan_to_num(market["stock"], posinf=0).max()) > limits.STOCK:
            cause = f"{most:,.0f} units are over the limit of {limits.STOCK:,}"
            found[("field 'stock'",), f"{cause}; count in a larger unit", True].append(name)
        layer = variations.apply(stack(base_segment, segments.own, own[1]))
        layer = follow_overrides(layer, segments, variations.rows, values)
        resolver = Resolver(layer, len(variations.rows), values)
        for rows, field, cause, fatal in resolver.resolve():
            place = (*segments.place(np.unique(variations.rows[rows])), f"field {field!r}")
            found[place, cause, fatal].append(name)
        resolved.append(Case(name, market, resolver.fields))
    for (place, cause, fatal), names in found.items():
        whole = [named("case", names, 24), *place] if cases else list(place)
        if fatal:
            values.faults.add(whole, cause)
        else:
            values.faults.warn(whole, cause)
    return resolved, markets, variations
