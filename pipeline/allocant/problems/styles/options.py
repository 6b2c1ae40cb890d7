"""What a group may choose, in the form that the search takes. A price is a path of one period."""

from functools import cached_property

import numpy as np

from allocant.arrays import Floats, Integers, Records, Signal, places
from allocant.model.problem import Problem
from allocant.model.profiles import GivenReturns
from allocant.problems.styles.demand import PeriodDemand, season_means
from allocant.problems.styles.ladders import Ladder, all_paths
from allocant.problems.styles.sales import Group, bound_paths, useful_stocks, weighted_sales
from allocant.return_tables.filling import make_tables
from allocant.return_tables.shipments import allowed_shipments
from allocant.return_tables.tables import ReturnTables
from allocant.schema.demand import DISTRIBUTIONS, LINEAR
from allocant.solver.relaxation import value_group

_EVERY_ROW = 2**31
_FEW_PATHS = 24
"""It takes less work to value so many exactly than to bound them from a table."""


class Prices:
    """Each group keeps one price all season."""

    def __init__(self, problem: Problem, ladders: list[Ladder]) -> None:
        self.problem, self.ladders = problem, ladders
        self.groups = np.empty(len(problem.members), np.int64)
        """Each member's place in `ladders`."""
        for number, ladder in enumerate(ladders):
            self.groups[ladder.members] = number

    def prices(self, choice: tuple[int, ...]) -> Floats:
        """By member and period, if each group takes the option of this number."""
        prices = np.empty((len(self.problem.members), self.ladders[0].rules.periods))
        for ladder, option in zip(self.ladders, choice, strict=True):
            prices[ladder.members] = ladder.prices[all_paths(ladder.rules)[option]]
        return prices

    def values(
        self, group: int, options: Integers, charges: Floats, exact: bool, signal: Signal
    ) -> Floats:
        """For each option, the sum of the group's best (return - charge*units). Unless it must be
        `exact`, it may be a little too high."""
        ladder = self.ladders[group]
        return value_group(self.problem, ladder.members, ladder.prices[options], charges)

    def priced(self, prices: Floats, signal: Signal) -> tuple[Problem, ReturnTables]:
        """The problem without groups that these prices leave, and its return tables."""
        problem = self.problem.at_group_prices(prices[:, 0])
        return problem, make_tables(problem, signal)


class PathPrices(Prices):
    """Each group follows a path."""

    def __init__(self, problem: Problem, ladders: list[Ladder], demand: PeriodDemand) -> None:
        super().__init__(problem, ladders)
        self.demand, self.records = demand, problem.member_profiles().records

    @cached_property
    def _allowed(self) -> Records:
        allowed = allowed_shipments(self.problem)
        stock = self.problem.markets["stock"][self.problem.market_of()]
        allowed["most"] = np.minimum(allowed["most"], stock - stock % self.records["pack"])
        return allowed

    @cached_property
    def _groups(self) -> list[Group]:
        groups = []
        for members, prices, _ in self.ladders:
            means = season_means(self.problem, members, np.tile(prices, (len(members), 1)))
            records, allowed = self.records.take(members), self._allowed.take(members)
            groups.append(Group(records, allowed, self.demand.take(members), means, prices))
        return groups

    def values(
        self, group: int, options: Integers, charges: Floats, exact: bool, signal: Signal
    ) -> Floats:
        one, (members, prices, rules) = self._groups[group], self.ladders[group]
        exposures, charges = one.means.max(1) * one.demand.shares.sum(1), charges[members]
        tops = _useful_units(one.profiles, one.allowed, one.demand, exposures, prices[:1], charges)
        exact |= len(options) <= _FEW_PATHS
        return bound_paths(one, tops, charges, all_paths(rules)[options], exact, signal)

    def means(self, prices: Floats) -> Floats:
        """By member and period, before anything is learned."""
        return season_means(self.problem, np.arange(len(prices)), prices) * self.demand.shares

    def returns(self, prices: Floats, first: Integers, sizes: Integers) -> Floats:
        """For so many quantities from each member's first, end to end and before any fixed cost."""
        records, means, (member, place) = self.records, self.means(prices), places(sizes)
        salvage, in_place = records["salvage"], records["stock_in_place"]
        drops = -np.diff(prices, append=(salvage - records["shortage_cost"])[:, None])
        revenue = weighted_sales(self.demand, means, drops, in_place + first, sizes)
        unsent = salvage * in_place - records["shortage_cost"] * means.sum(1) * self.demand.level()
        a_unit = salvage - records["cost"]
        return np.asarray(revenue + unsent[member] + a_unit[member] * (first[member] + place))

    def sales(self, prices: Floats, units: Integers) -> Floats:
        """By member and period."""
        means, stocks = self.means(prices), self.records["stock_in_place"] + units
        by_then = []
        for period in range(prices.shape[1]):
            factors = np.zeros(prices.shape)
            factors[:, period] = 1
            sales = weighted_sales(self.demand, means, factors, stocks, np.ones_like(units))
            by_then.append(sales)
        return np.diff(np.maximum.accumulate(by_then).T, prepend=0)

    def as_one_period(self, prices: Floats) -> Problem:
        """The problem without groups in which the season is one period, with the path's demand and
        its mean price. That is how a rule of thumb sees it."""
        problem, demand, means = self.problem, self.demand, self.means(prices)
        exposure, level = means.sum(1), demand.level()
        revenue = (means * prices).sum(1)
        price = np.divide(revenue, exposure, out=prices[:, 0].copy(), where=exposure > 0)
        profiles = problem.profiles.at_prices(problem.profile, price)
        records = profiles.records
        records["distribution"] = list(DISTRIBUTIONS).index("negative_binomial")
        records["curve"], records["alpha"], records["price_periods"] = LINEAR, exposure * level, 1
        for name in ("beta", "sd", "lifted", "bounded", "shifts"):
            records[name] = 0
        records["discrete"] = records["ordered"] = True
        records["cv"] = np.sqrt(demand.lasting_variance())
        flat = problem.with_profiles(profiles)
        flat.members["group"] = -1
        return flat

    def priced(self, prices: Floats, signal: Signal) -> tuple[Problem, ReturnTables]:
        flat, markets = self.as_one_period(prices), self.problem.markets
        kept = np.where(markets["allocate_all"], -np.inf, markets["unallocated_value"])
        exposures, charges = self.means(prices).sum(1), kept[flat.market_of()]
        tops = _useful_units(
            self.records, self._allowed, self.demand, exposures, prices.max(1), charges
        )
        sizes = np.maximum(tops, 1) + 1
        values = self.returns(prices, np.zeros_like(sizes), sizes)
        given = GivenReturns(np.ones_like(sizes), sizes, values)
        problem = flat._replace(profiles=flat.profiles.with_returns(flat.profile, given))
        # What is left of demand's tail must not make it pay to send free units without end.
        is_free = self.records["cost"] + charges <= self.records["salvage"]
        ended = is_free & (tops < self._allowed["most"])
        problem.profiles.records["salvage"][ended] = self.records["salvage"][ended]
        # A sampled table would have to be concave.
        return problem, make_tables(problem, signal, _EVERY_ROW)


def _useful_units(
    records: Records,
    allowed: Records,
    demand: PeriodDemand,
    exposures: Floats,
    prices: Floats,
    charges: Floats,
) -> Integers:
    """Each member's units, in whole packs, beyond which one more loses money or does not sell, even
    at these highest exposures and prices."""
    loss, pack = records["cost"] - records["salvage"] + charges, records["pack"]
    worth = np.maximum(prices + records["shortage_cost"] - records["salvage"], 1e-100)
    in_place = records["stock_in_place"]
    most = np.where(allowed["most"] > 0, in_place + allowed["most"], 0)
    useful = useful_stocks(demand, exposures, loss / worth, most) - in_place
    wanted = np.maximum(np.maximum(useful, records["soft_minimum"]) + 1, allowed["least"])
    return np.asarray(np.minimum(-(-wanted // pack) * pack, allowed["most"]))
