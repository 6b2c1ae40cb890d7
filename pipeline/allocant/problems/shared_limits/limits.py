"""One portfolio's limits, as rows of a matrix over its members' units."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.model.problem import Problem
from allocant.model.tolerances import LAST_DIGITS, LIMIT_ROUNDING
from allocant.problems.shared_limits import shelves
from allocant.schema.value_types import UNBOUNDED

STOCK, SPACE, BUDGET = range(3)
_FINEST = 10**4
"""A common divisor of space is looked for down to one part in so many."""


class Limits(NamedTuple):
    """A u <= b. The rows are each product's stock, each segment's space and, last, the budget. A
    limit may be infinite. A member has an entry in just one row of each sort."""

    rows: Integers
    """For each member, its `STOCK`, `SPACE` and `BUDGET` rows."""
    weights: Floats
    """What its unit takes of each."""
    bounds: Floats
    exact: Flags
    """The row must be used up."""

    @property
    def budget(self) -> float:
        return float(self.bounds[-1])

    def beside(self, in_place: Integers) -> "Limits":
        """What is left once each member's stock in place has taken its space."""
        taken = sums(self.rows[:, SPACE], self.weights[:, SPACE] * in_place, len(self.bounds))
        return self._replace(bounds=np.maximum(self.bounds - taken, 0))

    def used(self, units: Integers | Floats) -> Floats:
        taken = self.weights * units[:, None]
        return np.asarray(sums(self.rows.ravel(), taken.ravel(), len(self.bounds)))

    def hold(self, units: Integers) -> bool:
        used_up = (self.used(units) == self.bounds)[self.exact]
        return bool(not self.exceeded(units).any() and used_up.all())

    def exceeded(self, units: Integers) -> Flags:
        """The rows that these units take more of than there is."""
        return self.used(units) > self.bounds * (1 + LIMIT_ROUNDING)

    def broken_by(self, units: Integers) -> list[str]:
        """The fields of the shared limits that these units exceed."""
        broken = self.exceeded(units)[self.rows]
        fields = {"budget": BUDGET, "space_limit": SPACE}
        return [field for field, row in fields.items() if broken[:, row].any()]

    def charges(self, multipliers: Floats) -> Floats:
        """What each member pays for a unit."""
        return np.asarray((multipliers[self.rows] * self.weights).sum(1))

    def matrix(self) -> sparse.csc_array:
        members = np.arange(len(self.rows)).repeat(self.rows.shape[1])
        shape = (len(self.bounds), len(self.rows))
        return sparse.csc_array((self.weights.ravel(), (self.rows.ravel(), members)), shape)

    def most_units(self, kind: int, room: Floats) -> Integers:
        """The units that each member could take of the room in its row of this kind."""
        weights = self.weights[:, kind]
        in_row = room[self.rows[:, kind]] * (1 + LIMIT_ROUNDING / 2)
        units = np.divide(in_row, weights, out=np.full(len(in_row), np.inf), where=weights > 0)
        return np.asarray(np.clip(units, 0, UNBOUNDED).astype(np.int64))

    def tightened(self, pack: Integers) -> "Limits":
        """Without the stock and space that no whole packs can use, which would weaken a bound.

        A row is rounded down to the greatest common divisor of what its members' packs take.
        """
        rows = self.rows[:, [STOCK, SPACE]].ravel()
        takes = (self.weights[:, [STOCK, SPACE]] * pack[:, None]).ravel() * _FINEST
        whole = np.round(np.minimum(takes, 2**53))
        step = np.zeros(len(self.bounds), np.int64)
        np.gcd.at(step, rows, whole.astype(np.int64))
        step[rows[np.abs(takes - whole) > LAST_DIGITS * takes]] = 0
        rounds = (step > 0) & ~self.exact
        bounds, step_size = self.bounds.copy(), step[rounds] / _FINEST
        bounds[rounds] = np.floor(bounds[rounds] * (1 + LIMIT_ROUNDING / 2) / step_size) * step_size
        return self._replace(bounds=bounds)

    def cut_back(self, units: Integers) -> Integers:
        """The most that each member may keep if every exceeded row of space or money shrinks
        evenly."""
        used = self.used(units)
        shares = np.divide(self.bounds, used, out=np.ones(len(used)), where=self.exceeded(units))
        share = np.where(self.weights > 0, shares[self.rows], 1)[:, [SPACE, BUDGET]].min(1)
        return np.asarray(np.floor(units * share).astype(np.int64))


def to_limits(problem: Problem) -> Limits:
    """Those of one portfolio. The stock in place has already taken its space."""
    return empty_limits(problem).beside(problem.field("stock_in_place"))


def empty_limits(problem: Problem) -> Limits:
    """Those of one portfolio whose segments hold nothing."""
    markets, members, shelf = problem.markets, problem.members, shelves(problem)
    room = np.full(shelf.max() + 1, np.inf)
    np.minimum.at(room, shelf, members["space_limit"] * (1 + LAST_DIGITS))
    stock = np.where(markets["stock"] == UNBOUNDED, np.inf, markets["stock"])
    bounds = np.concatenate([stock, room, [markets["budget"].min()]])
    last = np.full(len(members), len(bounds) - 1)
    return Limits(
        rows=np.column_stack([problem.market_of(), len(markets) + shelf, last]),
        weights=np.column_stack([np.ones(len(members)), members["space"], problem.field("cost")]),
        bounds=bounds,
        exact=np.append(markets["allocate_all"], np.zeros(len(room) + 1, bool)),
    )


def with_caps(problem: Problem, limits: Limits) -> Problem:
    """The problem in which no member can take more than its segment's room, or than twice the
    budget. A plan that breaks the budget must stay possible, to show that the budget binds."""
    profiles = problem.member_profiles()
    records = profiles.records
    a_shipment = records["pack"] + records["min_shipment"]
    affordable = 2 * limits.most_units(BUDGET, limits.bounds) + a_shipment
    caps = np.minimum(limits.most_units(SPACE, limits.bounds), affordable)
    records["max_units"] = np.minimum(records["max_units"], caps)
    return problem.with_profiles(profiles)
