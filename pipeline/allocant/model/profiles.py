"""Profiles as kernels read them. A profile is a segment's fields without its name."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers, Records
from allocant.model.distributions import empirical_points
from allocant.schema.demand import CURVES, DISTRIBUTIONS
from allocant.schema.fields import PROFILE_FIELDS
from allocant.schema.records import numbers, record_type, to_records

_TRAITS = ["whole", "bounded", "shifts"]
PROFILE = record_type(
    PROFILE_FIELDS,
    **dict.fromkeys(["steps", "first_point", "last_point"], np.int64),
    **dict.fromkeys([*_TRAITS, "scarcity", "ladder", "ordered"], np.bool_),
)
"""Beside the segment fields:

steps    The highest step of the price ladder. A fixed price is a ladder of one step, and a
         continuous range is one with steps near the resolution of a float.
ordered  A higher mean raises P(D > y) and lowers the fill rate at every y. That fails where a
         fixed `sd` bends the law's shape.
"""


class Profiles(NamedTuple):
    """`records[p]` is profile p; `points` holds the rows of the empirical laws."""

    records: Records
    points: Floats

    def take(self, indices: Integers) -> "Profiles":
        return Profiles(self.records.take(indices), self.points)


def to_profiles(table: pa.Table) -> Profiles:
    """Encode a table of checked segment fields, in which an unused field is null."""
    records = to_records(table, PROFILE_FIELDS, PROFILE)
    forms, factors = np.array(list(CURVES.values()))[records["curve"]].T
    records["curve"] = forms
    records["alpha"] = records["alpha"] * factors + numbers(table, "mean")
    records["beta"] *= factors
    _encode_laws(table, records)
    _encode_prices(table, records)
    return Profiles(records, _encode_points(table, records))


def _encode_laws(table: pa.Table, records: Records) -> None:
    laws = list(DISTRIBUTIONS.values())
    codes = records["distribution"]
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
