"""Column generation over the mixes of cartons that a store may get of one family.

Once a mix has put x units of a product into the store, the best loose units at their charge c are a
look-up in

    g(x) = max over l of R(x + l) - c*l,   or   g(x) = max(R(x), g(x + pack) - c*pack)

so a mix is worth the sum of its products' g, less its cartons' charges and handling. Mixes are
counted through like an odometer. With r(x) the most that g rises in one unit anywhere past x, a
further carton adds at most the sum of a_p r_p(x_p), whatever else the mix gets. A wheel stops once
its cartons are thus sure to lose more than a given gap.

The mixes play the part of the patterns in Gilmore and Gomory (1961), "A linear programming approach
to the cutting-stock problem", Operations Research 9(6).
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Signal, first_in_group, firsts, numbered, places
from allocant.model.problem import Problem
from allocant.model.tolerances import LIMIT_ROUNDING
from allocant.problems.prepacks.packing import NONE, Packing
from allocant.problems.shared_limits.limits import BUDGET, SPACE
from allocant.return_tables.layout import outline, shortened
from allocant.return_tables.menus import CLOSED, Menus, join
from allocant.return_tables.offers import best_offers
from allocant.runtime.compiled import entry, leaf
from allocant.schema.value_types import UNBOUNDED
from allocant.solver.columns import ColumnPool, Start

_MIXES_A_ROUND, _MIXES_TO_SEARCH, _MOST_MIXES = 3, 8, 2000
"""Of each block: brought in at a time for the dual, for the search, and at most for a proof."""


class Returns(NamedTuple):
    """Each member's return and price for 0, 1, 2, ... units, laid end to end."""

    first: Integers
    sizes: Integers
    profit: Floats
    price: Floats
    useful: Integers
    """For each member: no unit past these earns more than it would if kept back."""
    most_cartons: Integers
    """For each slot: any more would bring only such units."""

    def at(self, units: Integers) -> Floats:
        """Minus infinity past a table's end."""
        rows = self.first + np.minimum(units, self.sizes - 1)
        return np.where(units < self.sizes, self.profit[rows], -np.inf)


def to_returns(problem: Problem, packing: Packing, signal: Signal) -> Returns:
    """The problem has a profile for each member, with a `pack` of 1."""
    coverage = problem.coverage()._replace(most_rows=np.full(len(problem.members), UNBOUNDED))
    layout = shortened(problem.profiles, coverage, outline(problem.profiles, coverage))
    useful = np.where(layout["tail"] > coverage.kept_value, layout["most"], layout["rows"] - 1)
    holds, stock = packing.holds, packing.stocks[len(useful) :]
    most_cartons = np.zeros(len(stock), np.int64)
    slot = places(np.diff(holds.indptr))[0]
    np.maximum.at(most_cartons, slot, -(-useful[holds.indices] // holds.data))
    most_cartons = np.minimum(most_cartons, stock).astype(np.int64)
    most = np.maximum(useful + packing.pack - 1, packing.packed(most_cartons))
    sizes = np.minimum(most, np.minimum(problem.field("max_units"), coverage.stock)) + 1
    price, profit = best_offers(problem.profiles, *places(sizes), signal, consecutive=True)
    return Returns(firsts(sizes), sizes, profit, price, useful, most_cartons)


class _Blocks(NamedTuple):
    """What the kernels read of a `Packing`. The last three are `holds`, by rows."""

    members: Integers
    slots: Integers
    space: Floats
    """What a carton of each slot takes."""
    room: Floats
    """What each block's store has. Mixes that pass it would only weaken the bound."""
    first_cell: Integers
    cell_member: Integers
    cell_units: Integers


class _Values(NamedTuple):
    """At some charges. The first two have the rows of `Returns`."""

    best: Floats
    """g."""
    rise: Floats
    """r."""
    carton: Floats
    """For each slot, what a carton is charged, with its handling."""


@entry
def _fill_values(returns: Returns, pack: Integers, charges: Floats, out: _Values) -> None:
    """A `pack` of 0 marks a member that has no loose units."""
    for member in range(len(pack)):
        first, step = returns.first[member], pack[member]
        end, rise = first + returns.sizes[member], -math.inf
        for row in range(end - 1, first - 1, -1):
            out.best[row] = returns.profit[row]
            if step and row + step < end:
                out.best[row] = max(out.best[row], out.best[row + step] - charges[member] * step)
            if row + 1 < end and out.best[row + 1] > -math.inf:
                rise = max(rise, out.best[row + 1] - out.best[row])
            out.rise[row] = rise


@leaf
def _load(blocks: _Blocks, slot: int, cartons: int, rows: Integers) -> None:
    """`rows` has each member's row of `Returns`, for its packed units."""
    for cell in range(blocks.first_cell[slot], blocks.first_cell[slot + 1]):
        rows[blocks.cell_member[cell]] += cartons * blocks.cell_units[cell]


@leaf
def _sure_loss(
    blocks: _Blocks, returns: Returns, values: _Values, slot: int, rows: Integers
) -> float:
    """The least that one more carton loses; infinite if it does not fit."""
    gain = -values.carton[slot]
    for cell in range(blocks.first_cell[slot], blocks.first_cell[slot + 1]):
        member, units = blocks.cell_member[cell], blocks.cell_units[cell]
        if rows[member] + units >= returns.first[member] + returns.sizes[member]:
            return math.inf
        if values.rise[rows[member]] == -math.inf:
            return math.inf
        gain += units * values.rise[rows[member]]
    return float(max(-gain, 0.0))


@leaf
def _has_room(blocks: _Blocks, block: int, mix: Integers, wheel: int) -> bool:
    """For one more carton on this wheel, after which all are at 0."""
    space = blocks.space[blocks.slots[block, wheel]]
    for earlier in range(wheel + 1):
        space += mix[earlier] * blocks.space[blocks.slots[block, earlier]]
    return bool(space <= blocks.room[block])


@leaf
def _worth(blocks: _Blocks, values: _Values, block: int, mix: Integers, rows: Integers) -> float:
    worth = 0.0
    for place in range(blocks.members.shape[1]):
        if blocks.members[block, place] != NONE:
            worth += values.best[rows[blocks.members[block, place]]]
    for wheel in range(len(mix)):
        if mix[wheel]:
            worth -= mix[wheel] * values.carton[blocks.slots[block, wheel]]
    return worth


@entry
def _find_mixes(
    blocks: _Blocks,
    returns: Returns,
    values: _Values,
    gap: float,
    worths: Floats,
    mixes: Integers,
    signal: Signal,
) -> None:
    """Write each block's best mixes and their worths, in no order. Those start as minus infinity.

    `lost[w]` is what the cartons on the wheels up to w are sure to lose.
    """
    wheels, rows = blocks.slots.shape[1], returns.first.copy()
    mix, lost = np.zeros(wheels, np.int64), np.zeros(wheels)
    for block in range(len(blocks.slots)):
        worst, wheel = 0, 0
        lost[:] = 0.0
        while wheel >= 0 and not signal[STOP]:
            worth = _worth(blocks, values, block, mix, rows)
            if worth > worths[block, worst]:
                worths[block, worst] = worth
                for place in range(wheels):
                    mixes[block, worst, place] = mix[place]
                worst = worths[block].argmin()
            # Turn the last wheel that may turn, and set those after it back to 0.
            wheel = wheels - 1
            while wheel >= 0:
                slot = blocks.slots[block, wheel]
                if slot != NONE:
                    loss = lost[wheel] + _sure_loss(blocks, returns, values, slot, rows)
                    fits = loss < math.inf and _has_room(blocks, block, mix, wheel)
                    if fits and loss <= gap and mix[wheel] < returns.most_cartons[slot]:
                        _load(blocks, slot, 1, rows)
                        mix[wheel] += 1
                        lost[wheel:] = loss
                        break
                    _load(blocks, slot, -mix[wheel], rows)
                    mix[wheel] = 0
                wheel -= 1


class Mixes(ColumnPool):
    """An alternative is a block's `mix`. Its slots' menus have one option each, and its members'
    menus list the loose units that may join the cartons."""

    def __init__(self, packing: Packing, returns: Returns, rule: Integers, signal: Signal) -> None:
        """`rule` is a shipment to start from."""
        self._packing, self._returns, self._rule, self._signal = packing, returns, rule, signal
        holds, loose = packing.holds, packing.stocks[: len(packing.pack)]
        cells = (np.array(one, np.int64) for one in (holds.indptr, holds.indices, holds.data))
        rows, weights, bounds, _ = packing.limits
        space = weights[len(loose) :, SPACE].copy()
        room = bounds[rows[packing.members[:, 0], SPACE]] * (1 + LIMIT_ROUNDING)
        self._blocks = _Blocks(packing.members, packing.slots, space, room, *cells)
        self._pack = np.where(loose >= packing.pack, packing.pack, 0)
        self.block, self.member, self.menu, self.alternative = np.zeros((4, 0), np.int64)
        self.mix = np.zeros((0, packing.slots.shape[1]), np.int64)
        self.menus = self._menus(self.member, self.member)
        for factor in (0, 1, 2):  # With too few and too many, the first multipliers stay modest.
            self._listed(factor * packing.split(rule)[1])

    def _menus(self, item: Integers, given: Integers) -> Menus:
        """For members that are `given` so many packed units, and slots so many cartons."""
        returns, count = self._returns, len(self._pack)
        is_slot, member = item >= count, np.minimum(item, count - 1)
        pack = np.where(is_slot, 0, self._pack[member])
        lacking = np.maximum(returns.useful[member] - given, 0)
        owner, packs = places(1 + np.where(pack > 0, -(-lacking // np.maximum(pack, 1)), 0))
        loose, of_slot = packs * pack[owner], is_slot[owner]
        units, sizes = given[owner] + loose, returns.sizes[member[owner]]
        rows = returns.first[member[owner]] + np.minimum(units, sizes - 1)
        profit = np.where(units < sizes, returns.profit[rows], -np.inf)
        profit[of_slot] = -self._packing.handling_cost[item[is_slot] - count] * given[is_slot]
        allowed = profit > -np.inf
        return Menus(
            starts=np.searchsorted(owner[allowed], np.arange(len(item) + 1)),
            pack=np.maximum(pack, 1),
            scale=self._packing.limits.weights[item, BUDGET],
            units=np.where(of_slot, units, loose)[allowed],
            profit=profit[allowed],
            price=returns.price[rows[allowed]],
            excess=np.full(allowed.sum(), CLOSED),
        )

    def _add(self, block: Integers, mix: Integers) -> Integers:
        """Bring in those of these mixes that are new. Gives the alternative of each."""
        packing, known = self._packing, len(self.block)
        blocks, mixes = np.append(self.block, block), np.vstack([self.mix, mix])
        distinct = numbered(blocks, *mixes.T)
        first = first_in_group(distinct)
        new = np.sort(first[first >= known])
        block, mix = blocks[new], mixes[new]

        members, slots = packing.members[block], packing.slots[block]
        packed = np.zeros(members.shape, np.int64)
        for wheel, slot in enumerate(slots.T):
            row, place = np.nonzero((members != NONE) & (mix[:, [wheel]] > 0))
            if len(row):
                in_a_carton = packing.holds[slot[row], members[row, place]]
                packed[row, place] += mix[row, wheel] * in_a_carton
        items = np.hstack([members, np.where(slots == NONE, NONE, slots + len(self._pack))])
        exists = items != NONE
        new_menus = self._menus(items[exists], np.hstack([packed, mix])[exists])
        self.menus = join([self.menus, new_menus])
        self.member = np.append(self.member, items[exists])
        self.menu = np.arange(len(self.member))
        self.alternative = np.append(self.alternative, known + np.nonzero(exists)[0])
        self.block, self.mix = np.append(self.block, block), np.vstack([self.mix, mix])
        return np.searchsorted(np.append(np.arange(known), new), first[distinct[known:]])

    def _listed(self, cartons: Integers) -> Integers:
        """Each block's alternative that has these cartons, or none if they do not fit."""
        blocks, cartons = self._blocks, np.minimum(cartons, self._returns.most_cartons)
        mix, space = (np.append(one, 0)[blocks.slots] for one in (cartons, cartons * blocks.space))
        return self._add(np.arange(len(mix)), mix * (space.sum(1) <= blocks.room)[:, None])

    def _best(self, charges: Floats, count: int, gap: float) -> tuple[Floats, Integers]:
        """The worths of so many best mixes of each block, and those mixes. Any that loses at most
        the gap is among them if there is room."""
        of_members, of_slots = np.split(charges, [len(self._pack)])
        best, rise = np.empty((2, len(self._returns.profit)))
        values = _Values(best, rise, of_slots + self._packing.handling_cost)
        _fill_values(self._returns, self._pack, of_members, values)
        blocks, wheels = self._packing.slots.shape
        worths, mixes = np.full((blocks, count), -np.inf), np.zeros((blocks, count, wheels), int)
        _find_mixes(self._blocks, self._returns, values, gap, worths, mixes, self._signal)
        return worths, mixes

    def _add_best(self, charges: Floats, count: int) -> None:
        worths, mixes = self._best(charges, count, 0.0)
        self._add(np.nonzero(worths > -np.inf)[0], mixes[worths > -np.inf])

    def _bring_in_best(self, charges: Floats) -> None:
        self._add_best(charges, _MIXES_A_ROUND)

    def starts(self, charges: Floats, units: Floats) -> list[Start]:
        """The rule's cartons, and the mean cartons rounded down and rounded evenly. The mixes that
        are a carton away from the last come in too."""
        packing, slots = self._packing, slice(len(self._pack), None)
        self._add_best(charges, _MIXES_TO_SEARCH)
        down = (units[slots] + 1e-3).astype(np.int64)
        even = packing.apportioned(units[slots], slots)
        for wheel in packing.slots.T:
            for change in (-1, 1):
                self._listed(np.maximum(even + change * np.isin(np.arange(len(even)), wheel), 0))
        listed = [self._listed(cartons) for cartons in (self._rule[slots], down, even)]
        lost = self.alternative_losses(charges)[0]
        best = first_in_group(self.block, lost)
        aims = (self._rule.astype(np.float64), units, units)
        return [
            Start(np.where(np.isfinite(lost[alternatives]), alternatives, best), near)
            for alternatives, near in zip(listed, aims, strict=True)
        ]

    def list_within(self, charges: Floats, gap: float, most: int) -> bool:
        count = min(max(4 * most // len(self._packing.slots), _MIXES_TO_SEARCH), _MOST_MIXES)
        worths, mixes = self._best(charges, count, gap)
        within = (worths > -np.inf) & (worths >= worths.max(1, keepdims=True) - gap)
        if within.all(1).any() or within.sum() > most:
            return False
        self._add(np.nonzero(within)[0], mixes[within])
        return True
