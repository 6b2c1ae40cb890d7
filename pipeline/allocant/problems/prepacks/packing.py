"""Products that are planned together, their cartons and limits, and the rule of cartons pro rata.

A slot is one prepack in one store. It counts as a further member, after the products' own, whose
units are cartons. Like any member, it draws on one stock, one store's space and the budget. The
products' members then stand for the loose units alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocant.arrays import Flags, Floats, Integers, numbered, places, sums
from allocant.model.problem import Problem
from allocant.problems import prepacks
from allocant.problems.shared_limits import shelves
from allocant.problems.shared_limits.limits import BUDGET, SPACE, STOCK, Limits, to_limits
from allocant.schema.records import numbers

NONE = -1
"""Fills the shorter rows of a matrix of members or slots."""
_SHRINK = 0.95
"""What the stores want falls by this factor in each round, until a limit is kept."""


class Packing(NamedTuple):
    """A shipment is an array of each member's loose units, and then each slot's cartons."""

    holds: sparse.csr_array
    """For each slot and member, the units in a carton."""
    prepack: Integers
    """Each slot's, from 0."""
    handling_cost: Floats
    """Each slot's, for a carton."""
    members: Integers
    """A row for each block, which is one family in one store."""
    slots: Integers
    """The same for the blocks' slots."""
    pack: Integers
    max_units: Integers
    limits: Limits
    """On a shipment. The stocks of the prepacks come before those of the products."""
    barred: Flags
    """The members whose store cannot take some prepack of theirs, for another product in it."""

    @property
    def stocks(self) -> Floats:
        """What there is of each item of a shipment, for all stores."""
        return self.limits.bounds[self.limits.rows[:, STOCK]]

    def split(self, values: Integers) -> tuple[Integers, Integers]:
        """The members' part and the slots'."""
        return values[: len(self.pack)], values[len(self.pack) :]

    def packed(self, cartons: Integers) -> Integers:
        return np.asarray(self.holds.T @ cartons)

    def units(self, shipment: Integers) -> Integers:
        """Each member's, loose and packed."""
        loose, cartons = self.split(shipment)
        return loose + self.packed(cartons)

    def handling(self, shipment: Integers) -> Floats:
        """Each member's share of the handling cost, by its units in the cartons."""
        a_unit = self.handling_cost / self.holds.sum(1)
        return np.asarray(self.holds.T @ (a_unit * self.split(shipment)[1]))

    def first_members(self) -> Integers:
        """For each slot, the member that is its first product in its store."""
        return np.array(self.holds.indices[self.holds.indptr[:-1]], np.int64)

    def apportioned(self, wanted: Floats, items: slice) -> Integers:
        """Whole numbers near the `wanted` ones for some items of a shipment, cut evenly to fit each
        stock. What rounding takes from one store goes to the next (error diffusion)."""
        rows, stocks = self.limits.rows[items, STOCK], self.stocks[items]
        stocks = np.floor(stocks / np.append(self.pack, np.ones(len(self.prepack)))[items])
        wanted = wanted * np.minimum(stocks / np.maximum(sums(rows, wanted)[rows], 1e-9), 1)
        order = np.argsort(rows, kind="stable")
        after = np.cumsum(wanted[order])
        before = np.append(0, after[:-1])
        earlier_stocks = before[np.searchsorted(rows[order], rows[order])]
        whole = np.empty(len(rows), np.int64)
        whole[order] = np.round(after - earlier_stocks) - np.round(before - earlier_stocks)
        return whole

    def _filled(self, wanted: Floats) -> Integers:
        """The rule within the stocks and the maximums, before any budget or space."""
        count = len(self.pack)
        supply = np.minimum(self.stocks[count:], wanted.sum())
        share = wanted / np.maximum(self.holds.T @ supply, 1e-9)
        cartons = supply * (self.holds @ share) / self.holds.sum(1)
        whole = self.apportioned(cartons, slice(count, None))
        while (over := self.packed(whole) > self.max_units).any():
            whole -= (self.holds @ over > 0) & (whole > 0)
        packed = self.packed(whole)
        room = (self.max_units - packed) // self.pack
        packs = np.clip(np.round((wanted - packed) / self.pack), 0, room)
        return np.append(self.pack * self.apportioned(packs, slice(count)), whole)

    def pro_rata(self, wanted: Floats | Integers) -> Integers:
        """The planners' rule for giving each member about these units.

        Each prepack goes to the stores in proportion to what they want of its products, and loose
        units then fill the gaps. Where that breaks a limit, the stores concerned want less.
        """
        wanted = np.array(wanted, np.float64)
        while True:
            shipment = self._filled(wanted)
            over = self.limits.exceeded(shipment)[self.limits.rows[: len(wanted)]].any(1)
            if not over.any():
                return shipment
            wanted[over] *= _SHRINK

    def in_cartons(self, shipment: Integers) -> Integers:
        """The same units, with cartons in place of loose ones wherever that costs nothing."""
        loose, cartons = self.split(shipment.copy())
        left = self.limits.bounds - self.limits.used(shipment)
        for slot in np.flatnonzero(self.handling_cost == 0):
            cells = slice(*self.holds.indptr[slot : slot + 2])
            members, units = self.holds.indices[cells], self.holds.data[cells]
            more = int(min((loose[members] // units).min(), left[self.prepack[slot]]))
            more -= more % np.lcm.reduce(self.pack[members] // np.gcd(self.pack[members], units))
            loose[members] -= more * units
            cartons[slot] += more
            left[self.prepack[slot]] -= more
        return np.append(loose, cartons)


def _by_block(block: Integers, blocks: int) -> Integers:
    """A row for each block, with the items that belong to it."""
    sizes = np.bincount(block, minlength=blocks)
    matrix = np.full((blocks, max(sizes.max(), 1)), NONE)
    matrix[places(sizes)] = np.argsort(block, kind="stable")
    return matrix


def _limits(problem: Problem, holds: sparse.csr_array, prepack: Integers, stock: Floats) -> Limits:
    """The products' limits with their loose stock, and a row in front for each prepack's."""
    rows, weights, bounds, exact = to_limits(problem)
    loose = np.array(problem.scenario_column("loose_stock").to_numpy(), np.float64)
    bounds[: len(loose)] = np.nan_to_num(loose, nan=np.inf)
    rows = rows + len(stock)
    first = holds.indices[holds.indptr[:-1]]
    slot_rows = np.column_stack([prepack, rows[first][:, [SPACE, BUDGET]]])
    slot_weights = np.column_stack([np.ones(len(first)), holds @ weights[:, [SPACE, BUDGET]]])
    limits = Limits(
        np.vstack([rows, slot_rows]),
        np.vstack([weights, slot_weights]),
        np.append(stock, bounds),
        np.append(np.zeros(len(stock), bool), exact),
    )
    return limits.tightened(np.append(problem.field("pack"), np.ones(len(first), np.int64)))


def to_packing(problem: Problem) -> Packing:
    """Of one group. A store has a slot for a prepack if it may get all the products in it."""
    rows, shelf, market = prepacks.contents(problem), shelves(problem), problem.market_of()
    _, first, prepack = np.unique(rows["number"], return_index=True, return_inverse=True)
    stock, units = numbers(rows, "stock", np.inf)[first], rows["units"].to_numpy()
    max_units = problem.field("max_units")

    # These matrices have a row for each product of a prepack, and a column for each store.
    member = np.full((len(problem.markets), shelf.max() + 1), NONE)
    member[market, shelf] = np.arange(len(shelf))
    member = member[rows["market"].to_numpy()]
    listed = (member != NONE) & (stock[prepack] > 0)[:, None]
    takes = np.ones((len(first), member.shape[1]), bool)
    np.logical_and.at(takes, prepack, listed & (max_units[member] > 0))
    slot = np.cumsum(takes).reshape(takes.shape) - 1
    row, store = np.nonzero(takes[prepack])
    cells = slot[prepack[row], store], member[row, store]
    holds = sparse.csr_array((units[row], cells), (takes.sum(), len(shelf)))
    barred = np.zeros(len(shelf), bool)
    barred[member[listed & (max_units[member] > 0) & ~takes[prepack]]] = True

    of_slot = np.nonzero(takes)[0]
    block = numbered(prepacks.families(problem)[market], shelf)
    return Packing(
        holds=holds,
        prepack=of_slot,
        handling_cost=numbers(rows, "handling_cost")[first][of_slot],
        members=_by_block(block, block.max() + 1),
        slots=_by_block(block[holds.indices[holds.indptr[:-1]]], block.max() + 1),
        pack=problem.field("pack"),
        max_units=max_units,
        limits=_limits(problem, holds, of_slot, stock),
        barred=barred,
    )


def packings(problem: Problem) -> Iterator[tuple[Integers, Packing]]:
    """The rows of each group of markets that has a prepack, and its packing."""
    group = prepacks.groups(problem)
    for number in np.unique(group[prepacks.in_a_prepack(problem)]):
        rows = np.flatnonzero(group == number)
        yield rows, to_packing(problem.take(rows))
