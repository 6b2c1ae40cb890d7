"""Each case's fields, from all the layers that set them."""

from collections import defaultdict
from typing import Any

import numpy as np

from allocant import limits
from allocant.inputs.expand import Case
from allocant.inputs.faults import named
from allocant.inputs.fields import MARKET_FIELDS
from allocant.inputs.fitted import follow_overrides
from allocant.inputs.grid import Axis, Variations
from allocant.inputs.overrides import read_overrides
from allocant.inputs.rules import Settler
from allocant.inputs.segments import Segments
from allocant.inputs.values import Layer, Rank, Values, stack, unset
from allocant.model.arrays import Floats


def _settle_market(layer: Layer, size: int) -> dict[str, Floats]:
    fields = {name: layer.get(name, unset(size)).values for name in MARKET_FIELDS}
    for name in fields.keys() - {"stock"}:  # The others' defaults are all 0 as floats.
        fields[name] = np.where(np.isnan(fields[name]), 0.0, fields[name])
    return fields


def settle_cases(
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
    settled = []
    found: dict[tuple[tuple[str, ...], str, bool], list[str]] = defaultdict(list)
    for name, fields in (cases or {"base": {}}).items():
        own = read_overrides(fields, segments, Rank.CASE, [f"case {name!r}"], values)
        market_layer = markets.apply(stack(base_market, segments.own_market, own[0]))
        market = _settle_market(market_layer, len(markets.rows))
        if len(lacking := np.unique(markets.rows[np.isnan(market["stock"])])):
            products = [segments.products[row] or "" for row in lacking]
            where = (named("product", products),) if any(products) else ()
            found[(*where, "field 'stock'"), "missing", True].append(name)
        if (most := np.nan_to_num(market["stock"], posinf=0).max()) > limits.STOCK:
            cause = f"{most:,.0f} units are over the limit of {limits.STOCK:,}"
            found[("field 'stock'",), f"{cause}; count in a larger unit", True].append(name)
        layer = follow_overrides(variations.apply(stack(base_segment, segments.own, own[1])))
        settler = Settler(layer, len(variations.rows), [len(listed) for listed in values.lists])
        for rows, field, cause, fatal in settler.settle():
            place = (*segments.place(np.unique(variations.rows[rows])), f"field {field!r}")
            found[place, cause, fatal].append(name)
        settled.append(Case(name, market, settler.fields))
    for (place, cause, fatal), names in found.items():
        whole = [named("case", names, 24), *place] if cases else list(place)
        if fatal:
            values.faults.add(whole, cause)
        else:
            values.faults.warnings.append(f"{', '.join(whole)}: {cause}")
    return settled, markets, variations
