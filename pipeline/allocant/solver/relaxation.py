"""The `ColumnPool` of markets whose blocks are a price group, or a segment on its own.

A group may allow thousands of prices, and a member millions of quantities. `responses.py` finds the
prices that are worth bringing in, and the menus' bounds on their stretches find the quantities.
Once `improve` adds nothing, the value is that over all columns. `price_groups.py` minimises it over
one charge, and the shared limits over many.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Flags, Floats, Integers, Signal, first_in_group, split_by_group
from allocant.model.price_lists import shared_prices
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.model.tolerances import TIE
from allocant.return_tables.filling import make_tables
from allocant.return_tables.menus import CLOSED, STRAIGHT, Menus, join
from allocant.return_tables.sampling import first_menus, refine
from allocant.solver.columns import ColumnPool, Start
from allocant.solver.responses import respond, value_prices

_FIRST_PRICES = 9
"""The prices of each group that are brought in at the start."""
_STORED_ROWS = 64
"""A member's table at a group's price is sampled if it has more rows."""
_MOST_CUTS = 30
"""The rounds of sampling around given quantities."""


class GroupBlock(NamedTuple):
    """A price group, and the number of its block."""

    block: int
    members: Integers
    prices: Floats
    """All that it may charge, in ascending order."""


class Relaxation(ColumnPool):
    """Each alternative has a `price`: NaN for a segment on its own, whose menu holds its prices."""

    def __init__(self, problem: Problem, menus: Menus, signal: Signal) -> None:
        """Menu m belongs to profile m, and serves the members that are in no group."""
        self._problem, self._signal = problem, signal
        self.profiles, self.menus = problem.profiles, menus
        labels = problem.members["group"]
        self.member = np.flatnonzero(labels < 0)
        self.menu = problem.profile[self.member]
        self.alternative = np.arange(len(self.member))
        self.block = np.arange(len(self.member))
        self.price = np.full(len(self.member), np.nan)
        allowed = shared_prices(problem.profiles, problem.profile, labels)
        members = {labels[rows[0]]: rows for rows in split_by_group(labels)}
        self.groups = [
            GroupBlock(block, members[label], prices)
            for block, (label, prices) in enumerate(allowed.items(), len(self.member))
        ]
        self.members_stand_alone = not self.groups
        self._add([_spread(group.prices) for group in self.groups])

    def _add(self, prices: list[Floats]) -> bool:
        """Bring in these prices of each group. Say if any was new."""
        pairs = [
            (group, price)
            for group, wanted in zip(self.groups, prices, strict=True)
            for price in np.setdiff1d(wanted, self.price[self.block == group.block])
        ]
        if not pairs:
            return False
        members = np.concatenate([group.members for group, _ in pairs])
        sizes = [len(group.members) for group, _ in pairs]
        new_prices = [price for _, price in pairs]
        problem = self._problem
        profiles = problem.profiles.at_prices(
            problem.profile[members], np.repeat(new_prices, sizes)
        )
        # A market of one segment for each new entry gives its table the right length.
        markets = problem.markets[problem.market_of()[members]]
        markets["size"] = 1
        singles = Problem(markets, problem.members[members], profiles).with_profiles(profiles)
        singles.members["group"] = -1
        tables = make_tables(singles, self._signal, _STORED_ROWS)
        self.member = np.append(self.member, members)
        self.menu = np.append(self.menu, len(self.menus.pack) + singles.profile)
        self.alternative = np.append(
            self.alternative, len(self.block) + np.arange(len(pairs)).repeat(sizes)
        )
        self.block = np.append(self.block, [group.block for group, _ in pairs])
        self.price = np.append(self.price, new_prices)
        self.menus = join([self.menus, first_menus(tables, singles.profile, self._signal)])
        self.profiles = Profiles(
            np.append(self.profiles.records, profiles.records), profiles.points
        )
        return True

    def add_prices(self, charges: Floats, gap: float, most: int | None = None) -> bool:
        """Bring in each group's prices, or the `most` best, that lose at most the gap."""
        problem, near = self._problem, []
        for group in self.groups:
            if (self.block == group.block).sum() == len(group.prices):
                near.append(group.prices[:0])
                continue
            values = value_group(problem, group.members, group.prices, charges)
            best_first = np.lexsort((-group.prices, -values))[:most]
            within = np.isfinite(values[best_first]) & (values[best_first] >= values.max() - gap)
            near.append(group.prices[best_first[within]])
        return self._add(near)

    def unknown(self, charges: Floats, gap: float, straight: bool = False) -> Flags:
        """The stretches that may hide a quantity that loses less than the gap.

        A straight one hides nothing, unless `straight` asks for every quantity to be listed.
        """
        menus, wanted = self.menus, np.zeros(len(self.menus.units), bool)
        entry, option = self._options(np.arange(len(self.menu)))
        apart = menus.units[option] - menus.units[option - 1] > menus.pack[self.menu[entry]]
        hidden = apart & (menus.excess[option] > (CLOSED if straight else STRAIGHT))
        entry, option = entry[hidden], option[hidden]
        if len(option):
            charge = charges[self.member[entry]]
            bests, units, _ = respond(menus, self.menu, charges[self.member], 0.0)
            noise = TIE * (
                np.abs(bests) + (menus.scale[self.menu] + np.abs(charges[self.member])) * units
            )
            ends = [menus.profit[end] - charge * menus.units[end] for end in (option - 1, option)]
            highest = np.maximum(*ends) + menus.excess[option]
            wanted[option[highest > bests[entry] - gap + noise[entry]]] = True
        return wanted

    def sample(
        self, charges: Floats, gap: float, most: float = np.inf, straight: bool = False
    ) -> bool:
        """Sample the `unknown` stretches, until `most` options are added. Say if none is left."""
        before = len(self.menus.units)
        while (wanted := self.unknown(charges, gap, straight)).any() and not self._signal[STOP]:
            if len(self.menus.units) - before > most:
                return False
            self.menus = refine(self.profiles, self.menus, wanted, self._signal)
        return True

    def _sample_near(self, units: Floats) -> None:
        """List the quantities around these, for each member, in the stretches that hide them."""
        for _ in range(_MOST_CUTS):
            menus = self.menus
            entry, option = self._options(np.arange(len(self.menu)))
            pack = menus.pack[self.menu[entry]]
            centre = units[self.member[entry]]
            low, high = menus.units[option - 1], menus.units[option]
            # Stretches may grow with their distance, so that far quantities are few.
            distance = np.maximum(low - centre, centre - high)
            wide = (menus.excess[option] > CLOSED) & (high - low > np.maximum(pack, distance))
            wanted = np.zeros(len(menus.units), bool)
            wanted[option[wide]] = True
            if not wanted.any():
                return
            self.menus = refine(self.profiles, menus, wanted, self._signal)

    def _bring_in_best(self, charges: Floats) -> None:
        self.add_prices(charges, np.inf, most=3)
        self.sample(charges, 0.0)

    def starts(self, charges: Floats, units: Floats) -> list[Start]:
        """Each group's best price, and of equal ones the highest."""
        self._sample_near(units)
        losses = self.alternative_losses(charges)[0]
        return [Start(first_in_group(self.block, losses, -self.price), units)]

    def list_within(self, charges: Floats, gap: float, most: int) -> bool:
        self.add_prices(charges, gap)
        return self.sample(charges, gap, 20 * most, straight=True)


def value_group(problem: Problem, members: Integers, prices: Floats, charges: Floats) -> Floats:
    """At each price, the sum of these members' best (return - charge*units). Each member of the
    problem has a charge, and can take no more than its own market's stock."""
    market = np.searchsorted(problem.starts, members, "right") - 1
    stock = problem.markets["stock"][market] + problem.markets["extra"][market]
    fixed = problem.profiles.at_prices(problem.members["profile"][members], np.zeros(len(members)))
    fixed.records["max_units"] = np.minimum(fixed.records["max_units"], stock)
    return value_prices(fixed, np.array(prices), charges[members], int(stock.max()))


def _spread(prices: Floats) -> Floats:
    """A few prices from one end of the list to the other."""
    return np.asarray(
        prices[np.unique(np.linspace(0, len(prices) - 1, _FIRST_PRICES).round().astype(int))]
    )
