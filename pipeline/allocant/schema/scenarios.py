"""A study between stages: its checked scenarios as tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, numbered, spans

SMALL_STOCK = 300
COMPLETE_CELLS = 3_000_000
"""A study is `complete`, and keeps every return and every state, if no stock is above the first
figure and its scenarios' return tables have no more cells than the second."""
CURVE_ALLOCATIONS = 20_000
"""A study with more segments than this, over all its scenarios, has no stock curve."""
STORED_ROWS = 160
"""A return table of up to so many rows is always stored. A longer one is, if it has no more than
half as many for each segment that shares it; otherwise the solver samples it."""
_LARGEST_EXTRA = 1000


@dataclass(frozen=True)
class Markets:
    """One seller's scenarios with their segments, and what kind of problem each one is."""

    scenarios: pa.Table
    members: pa.Table
    profiles: pa.Table
    few: bool
    """The whole study has few enough segments for stock curves."""

    @property
    def complete(self) -> bool:
        return bool(self.profiles["complete"][0].as_py())

    def column(self, name: str) -> Any:
        """Of `scenarios`, as an array."""
        return self.scenarios[name].to_numpy()

    @cached_property
    def sizes(self) -> Integers:
        return np.asarray(self.column("segments"))

    @cached_property
    def starts(self) -> Integers:
        """Where each scenario's segments start in `members`, and where the last ones end."""
        return np.append(0, np.cumsum(self.sizes))

    @cached_property
    def profile(self) -> Integers:
        """Each member's."""
        return np.asarray(self.members["profile"].to_numpy())

    def take(self, rows: Integers) -> "Markets":
        """The scenarios at some rows."""
        if np.array_equal(rows, np.arange(len(self.scenarios))):
            return self
        members = self.members.take(spans(self.starts[rows], self.sizes[rows]))
        return Markets(self.scenarios.take(rows), members, self.profiles, self.few)

    def any_member(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.starts[:-1])

    def any_profile(self, flags: Any) -> Flags:
        """The scenarios in which some segment has a flagged profile."""
        return self.any_member(np.array(flags, bool)[self.profile])

    def any_product(self, flags: Flags) -> Flags:
        """The scenarios whose portfolio holds a flagged one."""
        portfolio = self.column("portfolio_id")
        return np.isin(portfolio, portfolio[flags])

    def chosen(self, field: str, word: str) -> Flags:
        return np.array(pc.equal(self.scenarios[field], word), bool)

    def sequential(self) -> Flags:
        return self.chosen("selling", "sequential")

    def unlimited(self) -> Flags:
        return np.asarray(self.column("unlimited"))

    def scarce(self) -> Flags:
        """Some segment's price depends on stock."""
        return self.any_profile(self.profiles["b1"].is_valid())

    def in_group(self) -> Flags:
        """For each member."""
        return np.array(self.members["price_group"].is_valid(), bool)

    def grouped(self) -> Flags:
        return self.any_member(self.in_group())

    def limited(self) -> Flags:
        """The scenario's portfolio shares a budget or some space."""
        space = self.any_member(np.array(self.members["space_limit"].is_valid(), bool))
        return self.any_product(space | np.array(self.scenarios["budget"].is_valid(), bool))

    def shelves(self) -> Integers:
        """For each member, a number that it shares with the same segment's other products."""
        names = np.array(self.members["segment"].combine_chunks().dictionary_encode().indices)
        portfolio = self.column("portfolio_id").repeat(self.sizes)
        return numbered(portfolio, names)

    def searches_order(self) -> Flags:
        """Order matters only if some price depends on stock and the segments are not all alike."""
        profile, starts = self.profile, self.starts[:-1]
        differ = np.minimum.reduceat(profile, starts) < np.maximum.reduceat(profile, starts)
        searched: Flags = self.chosen("order", "best") & differ & self.scarce()
        return searched

    def has_curve(self) -> Flags:
        return np.asarray(self.few & ~(self.unlimited() | self.limited() | self.column("rival")))

    def extra_stock(self) -> Integers:
        """The units whose worth `marginal_value` gives: the largest pack, or 0 for none."""
        packs = self.profiles["pack"].to_numpy()[self.profile]
        pack = np.maximum.reduceat(packs, self.starts[:-1])
        modest = pack <= np.maximum(self.column("stock"), _LARGEST_EXTRA)
        return np.where(self.has_curve() & modest, pack, 0)

    def working_bytes(self, rows: Integers) -> Floats:
        """The memory to solve each scenario, whose return tables have so many rows.

        Without scarcity pricing the states are few, but their number is known only while solving.
        """
        subsets = np.exp2(np.where(self.searches_order(), self.sizes, 0))
        values = np.where(self.scarce(), self.sizes + subsets + 11, 0)
        needed: Floats = 8.0 * values * (self.column("stock") + 1) + 96.0 * rows
        return needed


class Scenarios(NamedTuple):
    """Rows are referred to by their number, from 0: `scenario_id` and `profile`."""

    scenarios: pa.Table
    """scenario_id, scenario, case_name, product, point, the market fields, whether there is a
    `rival`, and the number of `segments`. The products of one case and grid point are a
    `portfolio`, with a `portfolio_id`."""
    members: pa.Table
    """segment, the member fields and profile, for each scenario's segments in the given order."""
    profiles: pa.Table
    """profile, the profile and timing fields, and what its table must cover."""
    rival_scenarios: pa.Table
    """The scenarios that have a rival, as the rival's fields make them."""
    rival_members: pa.Table
    labels: pa.Table
    """The user's own columns of a segments table: product, segment, header, value."""
    axes: pa.Table
    """A value of the grid: field, segment, value, number. A scenario's `point` has it where point
    // stride % size = place."""
    fits: pa.Table
    """The study's fitted history; no rows if it has none."""
    warnings: pa.Table

    @property
    def complete(self) -> bool:
        return self.ours().complete

    def starts(self) -> Integers:
        return self.ours().starts

    def ours(self) -> Markets:
        return Markets(
            self.scenarios, self.members, self.profiles, len(self.members) <= CURVE_ALLOCATIONS
        )

    def rivals(self) -> Markets:
        return Markets(self.rival_scenarios, self.rival_members, self.profiles, few=False)
