"""Cases, products and grid points multiplied out into the tables of scenarios."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Integers
from allocant.inputs.grid import Axis, Variations, strides
from allocant.inputs.segments import Segments
from allocant.inputs.values import Values
from allocant.schema.fields import CHOICES, FIELDS, MARKET_FIELDS, MEMBER_FIELDS, PROFILE_FIELDS
from allocant.schema.fits import FITS
from allocant.schema.kinds import Count, Number
from allocant.schema.scenarios import COMPLETE_CELLS, SMALL_STOCK, Scenarios
from allocant.schema.stored import warnings_table


class Case(NamedTuple):
    """One case's resolved fields, a row a variation."""

    name: str
    market: dict[str, Floats]
    segment: dict[str, Floats]


def _distinct(columns: list[Floats]) -> Integers:
    """For each row a number that equal rows share."""
    bits = [column.view(np.int64) for column in columns]
    varying = [column for column in bits if (column != column[0]).any()] or bits[:1]
    rows = np.column_stack(varying)
    kind = pa.binary(rows.shape[1] * 8)
    keys = pa.FixedSizeBinaryArray.from_buffers(kind, len(rows), [None, pa.py_buffer(rows)])
    return np.array(keys.dictionary_encode().indices, np.int64)


def _names(cases: Any, products: Any, axes: Sequence[Axis], points: Integers) -> Any:
    parts = [cases, products]
    for axis, stride in zip(axes, strides(axes), strict=True):
        labels = pa.array([f"{axis.name}={label}" for label in axis.labels])
        parts.append(labels.take(points // stride % len(axis.labels)))
    return pc.binary_join_element_wise(*parts, "/", null_handling="skip")


def _axes_table(axes: Sequence[Axis]) -> pa.Table:
    text, whole = pa.string(), pa.int64()
    schema = {"field": text, "segment": text, "value": text, "number": pa.float64()}
    schema |= {"stride": whole, "size": whole, "place": whole}
    rows = []
    for axis, stride in zip(axes, strides(axes), strict=True):
        numeric = isinstance(FIELDS[axis.field].kind, Number | Count)
        for place, (label, value) in enumerate(zip(axis.labels, axis.values, strict=True)):
            number = value if numeric and math.isfinite(value) else None
            row = (axis.field, axis.segment, label, number, stride, len(axis.labels), place)
            rows.append(dict(zip(schema, row, strict=True)))
    return pa.Table.from_pylist(rows, pa.schema(schema))


def _coverage(market: dict[str, Floats], sizes: Integers, profile: Integers, rule: Floats) -> Any:
    """What each profile's table must cover, over all the scenarios that use it."""
    stock = market["stock"].astype(np.int64)
    scarce = rule[profile] == CHOICES["pricing"].index("scarcity")
    # Passing a unit on to a scarcity price, or under `allocate_all`, may cost any amount.
    pressed = np.logical_or.reduceat(scarce, np.cumsum(sizes) - sizes) | (
        market["allocate_all"] > 0
    )
    most, kept = np.zeros(len(rule), np.int64), np.full(len(rule), np.inf)
    np.maximum.at(most, profile, stock.repeat(sizes))
    np.minimum.at(
        kept, profile, np.where(pressed, -np.inf, market["unallocated_value"]).repeat(sizes)
    )
    cells = (sizes * (stock + 1.0) * (stock + 2.0) / 2).sum()
    complete = bool(stock.max() <= SMALL_STOCK and cells <= COMPLETE_CELLS)
    return {"stock": most, "kept_value": kept, "complete": np.full(len(rule), complete)}


def expand(
    cases: Sequence[Case],
    markets: Variations,
    variations: Variations,
    segments: Segments,
    axes: Sequence[Axis],
    values: Values,
) -> Scenarios:
    """Segments with the same fields share one profile, numbered in order of first use."""
    count, grid_size = len(cases), math.prod(len(axis.values) for axis in axes)
    # Every case has the same scenarios: each product at each point of the grid.
    product, point = np.divmod(np.arange(len(segments.products) * grid_size), grid_size)
    size = segments.sizes[product]
    row = np.arange(size.sum()) + (segments.starts[product] - np.cumsum(size) + size).repeat(size)
    of_market, of_segment = markets.at(product, point), variations.at(row, point.repeat(size))
    market = {
        name: np.concatenate([case.market[name][of_market] for case in cases])
        for name in MARKET_FIELDS
    }
    fields = {
        name: np.concatenate([case.segment[name] for case in cases]) for name in PROFILE_FIELDS
    }
    used = (np.arange(count)[:, None] * len(variations.rows) + of_segment).ravel()
    numbered = pa.array(_distinct(list(fields.values()))[used]).dictionary_encode()
    profile = np.array(numbered.indices, np.int64)
    example = np.empty(len(numbered.dictionary), np.int64)
    example[profile] = used
    sizes = np.tile(size, count)
    profiles = {"profile": np.arange(len(example))}
    profiles |= {name: values.decode(name, column[example]) for name, column in fields.items()}
    profiles |= _coverage(market, sizes, profile, fields["pricing"][example])

    points = np.tile(point, count)
    names = pa.array([case.name for case in cases]).take(np.arange(count).repeat(len(point)))
    products = pa.array(segments.products, pa.string()).take(np.tile(product, count))
    scenarios = {
        "scenario_id": np.arange(len(points)),
        "scenario": _names(names, products, axes, points),
        "case_name": names,
        "product": products,
        "point": points,
        **{name: values.decode(name, column) for name, column in market.items()},
        "segments": sizes,
    }
    members = {"segment": pa.array(segments.names).take(np.tile(row, count))}
    for name in MEMBER_FIELDS:
        column = np.concatenate([case.segment[name][of_segment] for case in cases])
        members[name] = values.decode(name, column)
    return Scenarios(
        pa.table(scenarios),
        pa.table(members | {"profile": profile}),
        pa.table(profiles),
        _axes_table(axes),
        FITS.empty_table() if segments.fits is None else segments.fits,
        warnings_table(values.faults.warnings),
    )
