"""The best option for each group: a Benders decomposition with Lagrangian cuts.

A choice is an option for each group. To try one is to share out the stock at its prices, which
gives its profit, and a multiplier L_p for each product's stock. At any multipliers, for every
choice o,

    profit(o)  <=  sum of L_p * K_p  +  sum over groups g of v_g(o_g, L)

where v_g is the sum of the members' best (return - L * units). That is a cut. The search tries the
choice that the cuts so far leave the most to, adds the cut at its multipliers, and drops every
option that can no longer beat the best. In the end it tries the choices that are left, the
likeliest first.

With one group that is all of them, so the result is optimal. With several, the choices come from a
beam search and their number is limited. The highest bound of any that was not tried gives the gap.

Geoffrion (1972), "Generalized Benders decomposition", Journal of Optimization Theory and
Applications 10(4), has such cuts.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Flags, Floats, Integers, Signal
from allocant.model.problem import Problem
from allocant.model.tolerances import LAST_DIGITS, NEAR_TIE
from allocant.problems.styles.ladders import all_paths
from allocant.problems.styles.options import Prices
from allocant.return_tables.menus import Menus
from allocant.return_tables.sampling import first_menus
from allocant.solver.responses import respond
from allocant.solver.separable import best_plans

Choice = tuple[int, ...]
MOST_TRIALS = 100
"""At the end of a search over several groups."""
_MOST_CUTS = 10
_SAMPLE = 150
"""Longer lists of options are first searched in a sample of this size, for good multipliers."""
_BEAM = 100_000
"""The partial choices that the beam search looks at, over all groups."""


class Trial(NamedTuple):
    """A choice of options that has been tried, and what the stock then earns."""

    choice: Choice
    profits: Floats
    multipliers: Floats
    """Both have a value for each market."""

    @property
    def profit(self) -> float:
        return float(self.profits.sum())


def _multipliers(problem: Problem, menus: Menus) -> Floats:
    """For each market, the least charge at which its segments take no more than the stock."""
    markets, market, members = problem.markets, problem.market_of(), problem.profile
    amounts = ("price_max", "shortage_cost", "cost", "shortfall_cost", "salvage")
    span = 2 * max(sum(np.abs(problem.field(name)).max() for name in amounts), 1e-9)

    def too_many(charges: Floats) -> Flags:
        units = respond(menus, members, charges[market], 0.0)[1]
        return np.asarray(problem.total(units) > markets["stock"])

    low = np.where(markets["allocate_all"], -span, markets["unallocated_value"])
    high = np.where(too_many(low), span, low)
    while (high - low).max() > 10 * LAST_DIGITS * span:
        middle = 0.5 * (low + high)
        short = too_many(middle)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def try_choice(options: Prices, choice: Choice, signal: Signal) -> Trial:
    """Share out each product's stock exactly, at the prices of this choice."""
    problem, tables = options.priced(options.prices(choice), signal)
    menus = first_menus(tables, problem.profile, signal)
    plans, menus = best_plans(problem.profiles, menus, problem.markets, problem.profile, signal)
    return Trial(choice, plans.profit, _multipliers(problem, menus))


class _Search:
    """Among some options of each group, from the best trial so far."""

    def __init__(self, options: Prices, among: list[Integers], best: Trial, signal: Signal) -> None:
        self._options, self._signal, self.best = options, signal, best
        self._tried, self._is_alone = {best.choice}, len(among) == 1
        self._open = [np.union1d(some, [one]) for some, one in zip(among, best.choice, strict=True)]
        """Each group's options that may yet be best."""
        self._values = [np.empty((len(some), 0)) for some in self._open]
        """v_g, by open option and cut."""
        self._constants: list[float] = []

    @property
    def _noise(self) -> float:
        magnitude = np.abs(self.best.profits).sum() + np.abs(self._constants).max()
        return NEAR_TIE * float(magnitude) + 1e-12

    def _add_cut(self, multipliers: Floats, exact: bool) -> None:
        problem = self._options.problem
        markets, charges = problem.markets, multipliers[problem.market_of()]
        spare = markets["stock"] % np.gcd.reduceat(problem.field("pack"), problem.starts)
        worth = multipliers * (markets["stock"] - spare) + markets["unallocated_value"] * spare
        self._constants.append(float(worth.sum()))
        for group, some in enumerate(self._open):
            is_exact = exact and (self._is_alone or len(some) <= _SAMPLE)
            values = self._options.values(group, some, charges, is_exact, self._signal)
            self._values[group] = np.column_stack([self._values[group], values])

    def _drop_losers(self) -> None:
        highest = [values.max(0) for values in self._values]
        total = sum(highest, np.array(self._constants))
        for group, values in enumerate(self._values):
            kept = (total - highest[group] + values).min(1) >= self.best.profit - self._noise
            kept |= self._open[group] == self.best.choice[group]
            self._open[group], self._values[group] = self._open[group][kept], values[kept]

    def _ranked(self, bounds: Floats) -> Integers:
        """The highest first, and those that tie in their order."""
        return np.argsort(-np.round((bounds - self.best.profit) / self._noise), kind="stable")

    def _beam(self) -> tuple[Integers, Floats, float]:
        """Some choices and their bounds, the highest first, and a bound on all others."""
        self._drop_losers()
        totals = sum((values.max(0) for values in self._values), np.array([self._constants]))
        others, levels = -np.inf, []
        for values in self._values:
            bounds = totals.min(1)
            width = max(_BEAM // (len(self._values) * len(values)), 1)
            kept, dropped = np.split(self._ranked(bounds), [width])
            others = max(others, bounds[dropped].max(initial=-np.inf))
            kept = np.sort(kept)
            longer = totals[kept, None] + (values - values.max(0))
            parent, option = np.nonzero(longer.min(2) >= self.best.profit - self._noise)
            totals = longer[parent, option]
            levels.append((kept[parent], option))
        node = order = self._ranked(totals.min(1))
        choices = np.empty((len(order), len(levels)), np.int64)
        for group, (parent, option) in reversed(list(enumerate(levels))):
            choices[:, group], node = self._open[group][option[node]], parent[node]
        return choices, totals.min(1)[order], others

    def _beats_best(self, profit: float, choice: Choice) -> bool:
        """Of two that tie, the one with the higher prices wins."""
        margin = -self._noise if choice < self.best.choice else self._noise
        return profit > self.best.profit + margin

    def _promising(self, choices: Integers, bounds: Floats) -> Iterator[tuple[Choice, float]]:
        """Those that may beat the best, as it stands at their turn."""
        for row, bound in zip(choices, bounds, strict=True):
            if bound < self.best.profit - 2 * self._noise or self._signal[STOP]:
                return
            choice = tuple(row.tolist())
            if choice not in self._tried and self._beats_best(bound, choice):
                yield choice, bound

    def _likeliest(self) -> Choice | None:
        return next((choice for choice, _ in self._promising(*self._beam()[:2])), None)

    def _try(self, choice: Choice) -> Trial:
        trial = try_choice(self._options, choice, self._signal)
        self._tried.add(choice)
        if self._beats_best(trial.profit, choice):
            self.best = trial
        return trial

    def narrow(self) -> None:
        """Add cuts, each at the multipliers of the likeliest choice so far.

        Several groups overshoot together, so their multipliers move only half way.
        """
        multipliers = self.best.multipliers
        for _ in range(_MOST_CUTS):
            self._add_cut(multipliers, exact=False)
            if (choice := self._likeliest()) is None:
                return
            found = self._try(choice).multipliers
            if np.array_equal(found, multipliers):
                return
            multipliers = found if self._is_alone else 0.5 * (found + multipliers)

    def finish(self) -> float:
        """Try the choices that are left. Gives the most that any other may earn over the best."""
        if self._likeliest() is not None:
            self._add_cut(self.best.multipliers, exact=True)
        choices, bounds, others = self._beam()
        promising = self._promising(choices, bounds)
        for choice, _ in islice(promising, None if self._is_alone else MOST_TRIALS):
            self._try(choice)
        missed = max(next((bound for _, bound in promising), -np.inf), others) - self.best.profit
        return missed if missed > 2 * self._noise else 0.0


def _best_choice(
    options: Prices, among: list[Integers], start: Trial, signal: Signal
) -> tuple[Trial, float]:
    """The best that is found among these options of each group, and the most that it misses."""
    if max(map(len, among)) > 2 * _SAMPLE:
        sample = [some[:: max(len(some) // _SAMPLE, 1)] for some in among]
        rough = _Search(options, sample, start, signal)
        rough.narrow()
        start = rough.best
    search = _Search(options, among, start, signal)
    search.narrow()
    missed = search.finish()
    return search.best, missed


def best_prices(options: Prices, start: Trial, signal: Signal) -> tuple[Trial, float, Trial]:
    """The best choice, the most that it misses, and the best whose prices hold all season, as
    those of the feasible `start` do."""
    paths = [all_paths(ladder.rules) for ladder in options.ladders]
    level = [np.flatnonzero((some == some[:, :1]).all(1)) for some in paths]
    steady, missed = _best_choice(options, level, start, signal)
    if paths[0].shape[1] == 1:
        return steady, missed, steady
    return *_best_choice(options, [np.arange(len(some)) for some in paths], steady, signal), steady
