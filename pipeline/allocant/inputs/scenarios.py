"""Cases, products and grid points multiplied out into the tables of scenarios.

A scenario is one product in one case at one point of the grid, and its segments are its members.
Members that agree in every field that a return depends on share a profile, so that the solver
works out their returns once.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Integers, firsts, spans
from allocant.inputs.cases import Case
from allocant.inputs.grid import ParameterGrid
from allocant.inputs.layers import Codec, FieldValues
from allocant.inputs.segments import Segments
from allocant.schema.fields import (
    FIELDS,
    MARKET_FIELDS,
    MEMBER_FIELDS,
    PROFILE_FIELDS,
    TIMING_FIELDS,
)
from allocant.schema.stored import BY_PERIOD
from allocant.schema.value_types import UNBOUNDED, Count, Number

_AXES = pa.schema(
    dict.fromkeys(("field", "segment", "value"), pa.string())
    | {"number": pa.float64(), "stride": pa.int64(), "size": pa.int64(), "place": pa.int64()}
)


def scenario_tables(
    cases: Sequence[Case],
    segments: Segments,
    grid: ParameterGrid,
    currency: str | None,
    codec: Codec,
) -> dict[str, pa.Table]:
    """The tables of `Scenarios` that hold fields, by name.

    Rivals are multiplied out like further cases, so that they share our profiles, and are then
    split off.
    """
    rivals = {number: case.rival for number, case in enumerate(cases) if case.rival}
    sellers = [*(case.seller for case in cases), *rivals.values()]
    count = len(sellers)

    # One seller's scenarios are each product at each point, and its members their segments' rows.
    product, point = np.divmod(np.arange(len(segments.products) * grid.size), grid.size)
    size = segments.sizes[product]
    row = spans(firsts(segments.sizes)[product], size)
    of_market = grid.markets.at(product, point)
    of_segment = grid.segments.at(row, point.repeat(size))

    market, markets = _stacked([seller.market for seller in sellers], of_market)
    segment, used = _stacked([seller.segment for seller in sellers], of_segment)
    sizes, points = np.tile(size, count), np.tile(point, count)
    case = np.array([*range(len(cases)), *rivals]).repeat(len(point))
    names = pa.array([case.name for case in cases]).take(case)
    products = pa.array(segments.products, pa.string()).take(np.tile(product, count))
    price_by = pa.array([", ".join(one.price_by) or None for one in cases], pa.string())
    scenarios = {
        "scenario_id": case * len(point) + np.tile(np.arange(len(point)), count),
        "scenario": _names(names, products, grid, points),
        "case_name": names,
        "product": products,
        "point": points,
        "portfolio_id": case * grid.size + points,
        "portfolio": _names(names, pa.nulls(len(names), pa.string()), grid, points),
        **codec.columns(market, MARKET_FIELDS, markets),
        "unlimited": market["stock"][markets] == UNBOUNDED,
        "values_kept_stock": np.concatenate([one.values_kept_stock[of_market] for one in sellers]),
        "rival": np.isin(case, list(rivals)),
        "price_by": price_by.take(case),
        "segments": sizes,
        "currency": pa.repeat(pa.scalar(currency, pa.string()), len(names)),
    }

    members = {"segment": pa.array(segments.names, pa.string()).take(np.tile(row, count))}
    members |= codec.columns(segment, MEMBER_FIELDS, used)
    for name in filter(segment.__contains__, BY_PERIOD):
        members[name] = pa.array(segment[name][used], from_pandas=True).cast(BY_PERIOD[name])
    markets = markets.repeat(sizes)
    members["profile"], example = _profiles(segment, used, market, markets)
    profiles = {"profile": np.arange(len(example))}
    profiles |= codec.columns(segment, PROFILE_FIELDS, used[example])
    profiles |= codec.columns(market, TIMING_FIELDS, markets[example])

    our_scenarios, our_members = len(cases) * len(point), len(cases) * len(row)
    all_scenarios, all_members = pa.table(scenarios), pa.table(members)
    return {
        "scenarios": all_scenarios[:our_scenarios],
        "members": all_members[:our_members],
        "profiles": pa.table(profiles),
        "rival_scenarios": all_scenarios[our_scenarios:],
        "rival_members": all_members[our_members:],
        "axes": _axes_table(grid),
    }


def _stacked(parts: Sequence[FieldValues], rows: Integers) -> tuple[FieldValues, Integers]:
    """The sellers' fields one below the other, and where these rows of each seller then are."""
    if len(parts) == 1:
        return parts[0], rows
    stacked = {name: np.concatenate([one[name] for one in parts]) for name in set().union(*parts)}
    starts = np.arange(len(parts)) * parts[0].size
    return FieldValues(len(parts) * parts[0].size, stacked), np.add.outer(starts, rows).ravel()


def _names(cases: Any, products: Any, grid: ParameterGrid, points: Integers) -> Any:
    """As `base/Tea/cost=4/stock=100`."""
    words = [cases, products]
    for axis, stride in zip(grid.axes, grid.strides, strict=True):
        labels = pa.array([f"{axis.name}={label}" for label in axis.labels])
        words.append(labels.take(points // stride % len(axis.labels)))
    return pc.binary_join_element_wise(*words, "/", null_handling="skip")


def _number_rows(columns: list[Floats]) -> Integers:
    """For each row a number that equal rows share. Hashing their bytes beats sorting them."""
    bits = [column.view(np.int64) for column in columns]
    varying = [column for column in bits if np.count_nonzero(column != column[0])] or bits[:1]
    rows = np.column_stack(varying)
    kind = pa.binary(rows.shape[1] * 8)
    keys = pa.FixedSizeBinaryArray.from_buffers(kind, len(rows), [None, pa.py_buffer(rows)])
    return np.array(keys.dictionary_encode().indices, np.int64)


def _axes_table(grid: ParameterGrid) -> pa.Table:
    rows = []
    for axis, stride in zip(grid.axes, grid.strides, strict=True):
        numeric = isinstance(FIELDS[axis.field].kind, Number | Count)
        for place, (label, value) in enumerate(zip(axis.labels, axis.values, strict=True)):
            number = value if numeric and math.isfinite(value) and value != UNBOUNDED else None
            row = (axis.field, axis.segment, label, number, stride, len(axis.labels), place)
            rows.append(dict(zip(_AXES.names, row, strict=True)))
    return pa.Table.from_pylist(rows, _AXES)


def _profiles(
    segment: FieldValues, used: Integers, market: FieldValues, markets: Integers
) -> tuple[Integers, Integers]:
    """Each member's profile, numbered in order of first use, and a member with each profile.

    `used` has each member's row of `segment`, and `markets` its row of `market`.
    """
    profile = _number_rows([segment[name] for name in PROFILE_FIELDS if name in segment])[used]
    if (market["price_periods"] > 1).any():
        timing = [market[name][markets] for name in TIMING_FIELDS]
        profile = _number_rows([profile.astype(np.float64), *timing])
    profile = np.array(pa.array(profile).dictionary_encode().indices, np.int64)
    example = np.empty(profile.max() + 1, np.int64)
    example[profile] = np.arange(len(profile))
    return profile, example
