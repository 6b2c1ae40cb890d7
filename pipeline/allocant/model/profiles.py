"""Profiles as kernels read them. A profile is a segment's fields without its name."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.model.arrays import Floats, Integers, Records
from allocant.model.curves import CURVES
from allocant.model.distributions import DISTRIBUTIONS, empirical_points

_NUMBERS = [
    *("alpha", "beta", "cv", "sd", "b1", "b2", "price_min", "price_max", "price_step"),
    *("cost", "salvage", "shortage_cost", "fixed_cost", "min_fill_rate"),
]
_COUNTS = ["pack", "min_units", "min_shipment", "max_units"]
_TRAITS = ["whole", "bounded", "shifts"]
PROFILE = np.dtype(
    [(name, np.float64) for name in _NUMBERS]
    + [(name, np.int64) for name in [*_COUNTS, "steps", "first_point", "last_point"]]
    + [(name, np.int8) for name in ("curve", "distribution")]
    + [(name, np.bool_) for name in [*_TRAITS, "scarcity", "ladder", "ordered"]],
    align=True,
)
"""Beside the segment fields:

steps    The highest step of the price ladder. A fixed price is a ladder of one step, and a
         continuous range is one with steps near the resolution of a float.
ordered  A higher mean raises P(D > y) and lowers the fill rate at every y. That fails where a
         fixed `sd` bends the law's shape.
"""
UNBOUNDED = 2**53


class Profiles(NamedTuple):
    """`records[p]` is profile p; `points` holds the rows of the empirical laws."""

    records: Records
    points: Floats

    def take(self, indices: Integers) -> "Profiles":
        return Profiles(self.records.take(indices), self.points)


def numbers(table: pa.Table, name: str, default: float = 0.0) -> Floats:
    """A column as floats, with `default` for its nulls."""
    column = table[name]
    if column.null_count == len(column):
        return np.full(len(column), default)
    values = np.array(column.to_numpy(), np.float64)
    return np.where(np.isnan(values), default, values) if column.null_count else values


def _codes(table: pa.Table, name: str, names: list[str]) -> Integers:
    return np.array(pc.index_in(table[name], pa.array(names)).fill_null(0), np.int64)


def to_profiles(table: pa.Table) -> Profiles:
    """Encode a table of checked segment fields, in which an unused field is null."""
    records = np.zeros(len(table), PROFILE)
    for name in [*_NUMBERS, *_COUNTS]:
        records[name] = numbers(table, name, UNBOUNDED if name == "max_units" else 0.0)
    forms, factors = np.array(list(CURVES.values()))[_codes(table, "curve", list(CURVES))].T
    records["curve"] = forms
    records["alpha"] = records["alpha"] * factors + numbers(table, "mean")
    records["beta"] *= factors
    _encode_laws(table, records)
    _encode_prices(table, records)
    return Profiles(records, _encode_points(table, records))


def _encode_laws(table: pa.Table, records: Records) -> None:
    laws = list(DISTRIBUTIONS.values())
    codes = records["distribution"] = _codes(table, "distribution", list(DISTRIBUTIONS))
    for trait in _TRAITS:
        records[trait] = np.array([getattr(law, trait) for law in laws])[codes]
    unspread = np.isnan(numbers(table, "cv", np.nan)) & np.isnan(numbers(table, "sd", np.nan))
    optional = np.array([law.spread == "optional" for law in laws])[codes]
    records["cv"][unspread & optional] = 3**-0.5  # The paper's range, from 0 to 2m.
    records["bounded"] |= (records["cv"] + records["sd"] == 0) & ~records["whole"]
    records["ordered"] = (records["sd"] == 0) | records["shifts"]
    # No quantity meets all of an unbounded demand, though in floats a large one would seem to.
    records["min_fill_rate"][(records["min_fill_rate"] == 1) & ~records["bounded"]] = np.inf


def _encode_prices(table: pa.Table, records: Records) -> None:
    records["scarcity"] = records["b1"] > 0
    low = records["price_min"] = records["price_min"] + numbers(table, "price")
    high = records["price_max"] = records["price_max"] + numbers(table, "price")
    ladder = records["ladder"] = records["price_step"] > 0
    step = np.where(ladder, records["price_step"], np.maximum(high, 1e-100) * 2.0**-50)
    records["price_step"] = step
    steps = (high - low) / step
    records["steps"] = np.where(ladder, np.floor(steps + 1e-14 * high / step), np.ceil(steps))


def _encode_points(table: pa.Table, records: Records) -> Floats:
    rows = np.flatnonzero(np.array(table["multipliers"].is_valid()))
    blocks = [np.zeros((1, 3))]
    spans: dict[tuple[bytes, bytes], tuple[int, int]] = {}
    size = 1
    samples = table.select(["multipliers", "weights"]).take(rows)
    for row, listed, weighted in zip(rows, *samples.columns, strict=True):
        multipliers = listed.values.to_numpy()
        weights = weighted.values.to_numpy() if weighted.is_valid else np.ones(len(multipliers))
        key = (multipliers.tobytes(), weights.tobytes())
        if key not in spans:
            blocks.append(empirical_points(multipliers, weights))
            spans[key] = (size, size + len(multipliers))
            size += len(multipliers) + 1
        records["first_point"][row], records["last_point"][row] = spans[key]
    return np.concatenate(blocks)
