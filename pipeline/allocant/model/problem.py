"""The problem in memory: some markets as arrays, which every method takes, changes and passes on.

A market is one scenario's stock and the segments that share it. Its segments are its members, and
each member has a profile. A scenario costs no Python object, since kernels loop over the arrays.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, Records, firsts, numbered, spans
from allocant.model.profiles import Profiles, to_profiles
from allocant.runtime import limits
from allocant.runtime.memory import taken
from allocant.schema.fields import CHOICES, MARKET_FIELDS, MEMBER_FIELDS
from allocant.schema.records import copied, record_type, to_records
from allocant.schema.scenarios import SMALL_STOCK, Scenarios
from allocant.schema.value_types import UNBOUNDED

DENSE_ROWS = 600
"""From this many quantities a state, searching them beats trying them all."""
EXPLICIT_STOCK = 400
"""Up to this stock, a return table under scarcity pricing lists every pair of units and stock."""
STORED_ROWS = 160
"""A return table of up to so many rows is always stored. A longer one is, if it has no more than
half as many for each segment that shares it; otherwise the solver samples it."""
_CURVE_STEPS, _GROUP_CURVE_STEPS = 40, 10
"""A thinned stock curve has at most this many steps, or with price groups the second."""
_LARGEST_EXTRA = 1000
"""No `marginal_value` is worked out for a pack that is larger than both this and the stock."""

MARKET = record_type(
    MARKET_FIELDS,
    **dict.fromkeys(["row", "portfolio", "size", "extra", "every", "levels"], np.int64),
    **dict.fromkeys(["dense_rows", "most_values"], np.int64),
    **dict.fromkeys(["scarcity", "reorder", "policy", "baselines"], np.bool_),
)
"""Beside the market fields:

row            Its row in the stored scenarios.
portfolio      A number that the products of one case and grid point share.
size           The number of segments.
extra          Solve for this many more units too; 0 for none.
levels, every  The stock curve has `levels` points, `every` units apart and ending at `stock`.
dense_rows     `DENSE_ROWS`.
most_values    How many values fit in memory.
scarcity       Some segment's price depends on stock.
reorder        Search for the best order.
policy         Keep the best units and the value of every state.
baselines      Value the rules of thumb too.
"""
MEMBER = record_type(MEMBER_FIELDS, row=np.int64, profile=np.int64, group=np.int64)
"""Beside the member fields:

row    Its row in the stored members.
group  A number that the segments with one price share; -1 for none. Under `price_by` they may be
       in several markets.
"""
_NOTHING_STORED = Scenarios._make(pa.table({}) for _ in Scenarios._fields)


class Coverage(NamedTuple):
    """What each profile's return table must cover."""

    stock: Integers
    kept_value: Floats
    """The least that a unit is worth if the segment declines it; minus infinity where that is
    unknown, as under `allocate_all` or before a scarcity price."""
    most_rows: Integers
    """The most rows worth storing; 0 if no segment reads the table."""
    complete: Flags
    """Every cell is wanted, even if no plan can use it."""

    @classmethod
    def of(cls, profiles: pa.Table) -> "Coverage":
        return cls(*(profiles[name].to_numpy() for name in cls._fields))

    def take(self, indices: Integers | slice) -> "Coverage":
        return Coverage._make(column[indices] for column in self)


class _Parts(NamedTuple):
    markets: Records
    members: Records
    """Each market's segments in turn, in the given order."""
    profiles: Profiles
    stored: Scenarios = _NOTHING_STORED
    """The tables that the records came from. They hold the names, which solving does not need."""


class Problem(_Parts):
    """Reading one field of wide records is slow, so each market's `size` and each member's
    `profile` are read once. To change either, make a new problem."""

    @cached_property
    def sizes(self) -> Integers:
        """Each market's number of members."""
        return np.array(self.markets["size"])

    @cached_property
    def starts(self) -> Integers:
        """Each market's first member."""
        return firsts(self.sizes)

    @cached_property
    def profile(self) -> Integers:
        """Each member's."""
        return np.array(self.members["profile"])

    @property
    def ids(self) -> Integers:
        """Each market's `scenario_id`."""
        return np.asarray(self.scenario_column("scenario_id").to_numpy())

    def field(self, name: str) -> Any:
        """Of each member's profile."""
        return self.profiles.records[name][self.profile]

    def member_profiles(self) -> Profiles:
        """A copy of each member's profile, to read or to change for `with_profiles`."""
        return self.profiles.take(self.profile)

    def scenario_column(self, name: str) -> Any:
        """A stored column as an Arrow array, with a value for each market."""
        return taken(self.stored.scenarios[name], np.array(self.markets["row"]))

    def plan_names(self, rows: Any) -> list[str]:
        """What messages call these markets: their scenarios, without the default case."""
        names = self.scenario_column("scenario").take(rows).to_pylist()
        return [name.removeprefix("base/") for name in names]

    def member_column(self, name: str) -> Any:
        """A stored column as an Arrow array, with a value for each member."""
        return taken(self.stored.members[name], np.array(self.members["row"]))

    def market_of(self) -> Integers:
        """Each member's market."""
        return np.arange(len(self.markets)).repeat(self.sizes)

    def member_rows(self, rows: Integers) -> Integers:
        """The members of these markets."""
        return spans(self.starts[rows], self.sizes[rows])

    def in_order(self, order: Integers) -> Integers:
        """Each position's member, from its place in its market's given order."""
        return self.starts.repeat(self.sizes) + order

    def total(self, values: Any) -> Any:
        """Each market's sum over its members, along the last axis."""
        return np.add.reduceat(values, self.starts, -1)

    def highest(self, values: Any) -> Any:
        """Each market's maximum over its members."""
        return np.maximum.reduceat(values, self.starts)

    def any_member(self, flags: Flags) -> Flags:
        """The markets in which some member is flagged."""
        if not flags.any():  # As for every feature that a study does not use.
            return np.zeros(len(self.markets), bool)
        return np.logical_or.reduceat(flags, self.starts)

    def any_product(self, flags: Flags) -> Flags:
        """The markets whose portfolio holds a flagged one."""
        if not flags.any():
            return np.zeros(len(self.markets), bool)
        portfolio = self.markets["portfolio"]
        return np.isin(portfolio, portfolio[flags])

    def chosen(self, field: str, word: str) -> Flags:
        """The markets in which a field has this word."""
        return np.asarray(self.markets[field] == CHOICES[field].index(word))

    def grouped(self) -> Flags:
        """The markets that have a price group."""
        return self.any_member(self.members["group"] >= 0)

    def unlimited(self) -> Flags:
        return np.asarray(self.markets["stock"] == UNBOUNDED)

    def available(self, units: Integers) -> Integers:
        """The stock that is left at each position's turn."""
        before = np.cumsum(units) - units
        in_all = self.markets["stock"] + before[self.starts]
        return np.asarray(in_all.repeat(self.sizes) - before)

    def profit(self, returns: Floats, units: Integers) -> Floats:
        """Each market's returns and the worth of its stock kept back, along the last axis."""
        kept = np.maximum(self.markets["stock"] - self.total(units), 0)
        return np.asarray(self.total(returns) + self.markets["unallocated_value"] * kept)

    def take(self, rows: Integers) -> "Problem":
        """The markets at these rows, which may repeat."""
        members = self.members.take(self.member_rows(rows))
        return self._replace(markets=self.markets.take(rows), members=members)

    def where(self, flags: Flags) -> "Problem":
        """The flagged markets."""
        return self if flags.all() else self.take(np.flatnonzero(flags))

    def compact(self) -> "Problem":
        """The same markets to hand to a task: without names, and with just the profiles that they
        use, in ascending order."""
        used, members = np.unique(self.profile), copied(self.members)
        members["profile"] = np.searchsorted(used, self.profile)
        return Problem(self.markets, members, self.profiles.take(used))

    def with_profiles(self, profiles: Profiles) -> "Problem":
        """The same markets, with a profile of its own for each member."""
        members = copied(self.members)
        members["profile"] = np.arange(len(members))
        return self._replace(members=members, profiles=profiles)

    def at_group_prices(self, prices: Floats) -> "Problem":
        """The problem without groups, in which their members have these fixed prices."""
        grouped = self.members["group"] >= 0
        if not grouped.any():
            return self
        fixed = self.profiles.at_prices(self.profile, np.where(grouped, prices, np.nan))
        priced = self.with_profiles(fixed)
        priced.members["group"] = -1
        return priced

    def plans_only(self) -> "Problem":
        """The same markets, for which nothing is wanted beside the plan."""
        markets = copied(self.markets)
        for name in ("extra", "levels", "policy", "baselines"):
            markets[name] = 0
        return self._replace(markets=markets)

    def with_views(self, has_stock_curve: Flags, complete: bool) -> "Problem":
        """The same markets, for which all that the views show is wanted: the baselines, any stock
        curve and the marginal value that goes with it, and the policy of a complete study."""
        markets = copied(self.markets)
        markets["baselines"], markets["policy"] = True, complete
        grouped, packs = self.grouped(), self.field("pack")
        stock, starts = np.array(markets["stock"]), self.starts
        largest_pack = self.highest(packs)
        modest = largest_pack <= np.maximum(stock, _LARGEST_EXTRA)
        markets["extra"] = np.where(has_stock_curve & modest, largest_pack, 0)
        unit = np.where(markets["scarcity"], 1, np.gcd.reduceat(packs, starts))
        steps = np.where(grouped, _GROUP_CURVE_STEPS, _CURVE_STEPS)
        thinned = np.maximum(-(-stock // (steps * unit)), 1) * unit
        markets["every"] = np.where((stock <= SMALL_STOCK) & ~grouped, 1, thinned)
        markets["levels"] = np.where(has_stock_curve, stock // markets["every"] + 1, 0)
        return self._replace(markets=markets)

    def coverage(self, stored_rows: int | None = None, reading: Flags | None = None) -> Coverage:
        """Of return tables that serve these markets, or just those that are `reading` them."""
        markets, count = self.markets, len(self.profiles.records)
        profile, market = self.profile, self.market_of()
        stock = np.zeros(count, np.int64)
        np.maximum.at(stock, profile, (markets["stock"] + markets["extra"])[market])
        # Passing a unit on to a scarcity price, or under `allocate_all`, may cost any amount.
        unknown = markets["scarcity"] | markets["allocate_all"]
        worth_kept = np.where(unknown, -np.inf, markets["unallocated_value"])
        kept_value = np.full(count, np.inf)
        np.minimum.at(kept_value, profile, worth_kept[market])

        reads = self.members["group"] < 0  # A price group has tables of its own, one a price.
        if reading is not None:
            reads &= reading[market]
        readers, rows = np.bincount(profile[reads], minlength=count), stored_rows or STORED_ROWS
        most_rows = np.where(readers > 0, np.maximum(readers * rows // 2, rows), 0)
        most_rows[profile[reads & (markets["scarcity"] | markets["policy"])[market]]] = UNBOUNDED
        complete = np.full(count, markets["policy"].all())
        return Coverage(stock, kept_value, np.minimum(most_rows, stock + 1), complete)

    def working_bytes(self, rows: Integers | Floats) -> Floats:
        """The memory to solve each market, whose return tables have so many rows.

        Without scarcity pricing the states are few, but their number is known only while solving.
        """
        markets = self.markets
        subsets = np.exp2(np.where(markets["reorder"], markets["size"], 0))
        scratch_arrays, row_bytes = 11, 96.0
        arrays = np.where(markets["scarcity"], markets["size"] + subsets + scratch_arrays, 0)
        return np.asarray(8.0 * arrays * (markets["stock"] + 1) + row_bytes * rows)


def with_limits(markets: Records) -> Records:
    """Write what the kernels must know of this machine into the records."""
    markets["dense_rows"] = DENSE_ROWS
    markets["most_values"] = limits.memory() // 16
    return markets


def _price_groups(problem: Problem) -> Integers:
    """For each member, a number that those with its label share, in its market or under
    `price_by` in its portfolio; -1 for none."""
    members = problem.stored.members
    groups = np.full(len(members), -1)
    grouped = np.array(members["price_group"].is_valid(), bool)
    if grouped.any():
        labels = members["price_group"].filter(grouped).combine_chunks()
        label = np.array(labels.dictionary_encode().indices, np.int64)
        scope, scenarios = np.arange(len(problem.markets)), problem.stored.scenarios
        if "price_by" in scenarios.column_names:  # An earlier release stored none.
            across = np.array(scenarios["price_by"].is_valid(), bool)
            scope[across] = len(scope) + problem.markets["portfolio"][across]
        groups[grouped] = numbered(scope[problem.market_of()[grouped]], label)
    return groups


def to_problem(stored: Scenarios, profiles: Profiles | None = None) -> Problem:
    """A study's markets, with nothing wanted beside their plans. `profiles` are the study's, if
    they are at hand."""
    markets = with_limits(to_records(stored.scenarios, MARKET_FIELDS, MARKET))
    markets["row"] = np.arange(len(markets))
    markets["portfolio"] = stored.scenarios["portfolio_id"].to_numpy()
    markets["size"] = stored.scenarios["segments"].to_numpy()
    members = to_records(stored.members, MEMBER_FIELDS, MEMBER)
    members["row"] = np.arange(len(members))
    members["profile"] = profile = stored.members["profile"].to_numpy()
    problem = Problem(markets, members, profiles or to_profiles(stored.profiles), stored)
    members["group"] = _price_groups(problem)
    markets["scarcity"] = problem.any_member(problem.profiles.records["scarcity"][profile])
    # Order matters only if some price depends on stock and the segments are not all alike.
    if (searched := problem.chosen("order", "best") & markets["scarcity"]).any():
        unlike = problem.any_member(profile != profile[problem.starts].repeat(markets["size"]))
        markets["reorder"] = searched & unlike
    return problem
