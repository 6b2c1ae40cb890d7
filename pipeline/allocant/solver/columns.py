"""A Lagrangian relaxation over the columns that have been brought in so far.

Every limit is dropped, and member i pays a charge c_i for each unit. The problem then falls into
blocks. A block chooses one alternative a, such as a price or a mix of cartons, and each of its
members then chooses its own quantity y. With r_i(a, y) the return, the value is

    sum over blocks of max over a of sum over its members of max over y of r_i(a, y) - c_i*y

Add what the limits are worth at those charges, and it is an upper bound on profit. There are too
many alternatives and quantities to list, so one is brought in only when its reduced cost, here
called a loss, is small enough to matter. This is column generation.

Dantzig and Wolfe (1960), "Decomposition principle for linear programs", Operations Research 8(1).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, firsts, spans, sums
from allocant.model.tolerances import TIE
from allocant.return_tables.menus import Menus
from allocant.solver.responses import respond


class Response(NamedTuple):
    """The relaxation's value at some charges, and what the members take."""

    value: float
    units: Floats
    """A member: the mean of its units."""
    variance: Floats
    """A member: the variance of its units."""


class Losses(NamedTuple):
    """A row for each option of each entry: what it loses against its block's best."""

    entry: Integers
    option: Integers
    loss: Floats


class Start(NamedTuple):
    """Where the search for a plan may begin."""

    alternatives: Integers
    """One of each block."""
    units: Floats
    """About what each member should get."""


class ColumnPool(ABC):
    """Two sets of parallel arrays.

    An alternative has a `block`, and a run of entries, one for each member of the block. An entry
    has a `member`, a `menu` and an `alternative`.
    """

    block: Integers
    member: Integers
    menu: Integers
    alternative: Integers
    menus: Menus
    members_stand_alone = False
    """Member i is block i, and has just one alternative."""

    @abstractmethod
    def _bring_in_best(self, charges: Floats) -> None:
        """Every block's best choice at these charges."""

    @abstractmethod
    def starts(self, charges: Floats, units: Floats) -> list[Start]:
        """Bring in the choices near these mean units, and say which to try first."""

    @abstractmethod
    def list_within(self, charges: Floats, gap: float, most: int) -> bool:
        """Bring in every choice that loses at most the gap. False if they are far past `most`."""

    def improve(self, charges: Floats) -> bool:
        """Make the value at these charges that over all columns. Say if that changed it."""
        before = self.respond(charges).value
        self._bring_in_best(charges)
        return bool(self.respond(charges).value > before + self.noise(charges))

    def _options(self, entries: Integers) -> tuple[Integers, Integers]:
        """For each option of some entries' menus: its entry, and its row in the menus."""
        menu = self.menu[entries]
        sizes = np.diff(self.menus.starts)[menu]
        return entries.repeat(sizes), spans(self.menus.starts[menu], sizes)

    def _block_bests(self, values: Floats) -> Floats:
        """For each block, the largest of its alternatives' values."""
        bests = np.full(self.block.max() + 1, -np.inf)
        np.maximum.at(bests, self.block, values)
        return bests

    def respond(self, charges: Floats, softness: float = 0.0) -> Response:
        """The value over the columns so far. `softness` is as in `responses.respond`."""
        values, means, variances = respond(self.menus, self.menu, charges[self.member], softness)
        if self.members_stand_alone:
            return Response(values.sum(), means, variances)
        by_alternative = sums(self.alternative, values)
        bests = self._block_bests(by_alternative)
        if np.isinf(bests).any():
            return Response(-np.inf, np.zeros(len(charges)), np.zeros(len(charges)))
        # Weigh a block's alternatives as `respond` weighs options, and mix their moments.
        below = by_alternative - bests[self.block]
        weights = np.exp(below / softness) if softness else 1.0 * (below == 0)
        totals = sums(self.block, weights)
        weights = (weights / totals[self.block])[self.alternative]
        units = sums(self.member, weights * means)
        variance = sums(self.member, weights * (variances + (means - units[self.member]) ** 2))
        return Response(bests.sum() + softness * np.log(totals).sum(), units, variance)

    def alternative_losses(self, charges: Floats) -> tuple[Floats, Floats]:
        """What each alternative loses against its block's best, and each entry's best value."""
        values = respond(self.menus, self.menu, charges[self.member], 0.0)[0]
        by_alternative = sums(self.alternative, values)
        return self._block_bests(by_alternative)[self.block] - by_alternative, values

    def losses(self, charges: Floats) -> Losses:
        """The reduced cost of every option of every feasible alternative."""
        lost, bests = self.alternative_losses(charges)
        entry, option = self._options(np.flatnonzero(np.isfinite(lost[self.alternative])))
        value = self.menus.profit[option] - charges[self.member[entry]] * self.menus.units[option]
        return Losses(entry, option, bests[entry] - value + lost[self.alternative[entry]])

    def noise(self, charges: Floats) -> float:
        """The rounding error in the relaxation's value."""
        values, units, _ = respond(self.menus, self.menu, charges[self.member], 0.0)
        magnitudes = (
            np.abs(values)
            + (self.menus.scale[self.menu] + 2 * np.abs(charges[self.member])) * units
        )
        by_alternative = sums(self.alternative, np.where(np.isfinite(values), magnitudes, 0))
        return float(10 * TIE * self._block_bests(by_alternative).sum() + 1e-200)

    def entries_of(self, alternatives: Integers) -> Integers:
        """The entries of these alternatives, one run after another."""
        sizes = np.bincount(self.alternative)
        return spans(firsts(sizes)[alternatives], sizes[alternatives])
