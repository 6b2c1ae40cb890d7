"""A study between stages: its checked scenarios as tables."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers

SMALL_STOCK = 300
COMPLETE_CELLS = 3_000_000
"""A study is `complete`, and keeps every return and every state, if no stock is above the first
figure and its scenarios' return tables have no more cells than the second."""


class Scenarios(NamedTuple):
    """Rows are referred to by their number, from 0: `scenario_id` and `profile`."""

    scenarios: pa.Table
    """scenario_id, scenario, case_name, product, point, the market fields, and `segments`."""
    members: pa.Table
    """segment, the member fields and profile, for each scenario's segments in the given order."""
    profiles: pa.Table
    """profile, the profile fields, and what its table must cover: stock, kept_value, complete."""
    axes: pa.Table
    """A value of the grid: field, segment, value, number. A scenario's `point` has it where
    point // stride % size = place."""
    fits: pa.Table
    """The study's fitted history; no rows if it has none."""
    warnings: pa.Table

    @property
    def complete(self) -> bool:
        return bool(self.profiles["complete"][0].as_py())

    def starts(self) -> Integers:
        """Where each scenario's segments start in `members`, and where the last ones end."""
        return np.append(0, np.cumsum(self.scenarios["segments"].to_numpy()))


def scarce_segments(study: Scenarios) -> Integers:
    """How many of each scenario's segments have a price that depends on stock."""
    scarce = np.array(study.profiles["b1"].is_valid(), np.int64)
    return np.add.reduceat(scarce[study.members["profile"].to_numpy()], study.starts()[:-1])


def searches_order(study: Scenarios) -> Flags:
    """Order matters only if some price depends on stock and the segments are not all alike."""
    profile, starts = study.members["profile"].to_numpy(), study.starts()[:-1]
    differ = np.minimum.reduceat(profile, starts) < np.maximum.reduceat(profile, starts)
    asked = np.array(pc.equal(study.scenarios["order"], "best"), bool)
    searched: Flags = asked & differ & (scarce_segments(study) > 0)
    return searched


def working_bytes(study: Scenarios, rows: Integers) -> Floats:
    """The memory to solve each scenario, whose return tables have so many rows.

    Without scarcity pricing the states are few, but their number is known only while solving.
    """
    sizes = study.scenarios["segments"].to_numpy()
    subsets = np.exp2(np.where(searches_order(study), sizes, 0))
    values = np.where(scarce_segments(study) > 0, sizes + subsets + 8, 0)
    needed: Floats = 8.0 * values * (study.scenarios["stock"].to_numpy() + 1) + 64.0 * rows
    return needed
