"""A run of past periods under any rule, with real sales as the demand."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Records
from allocant.model.problem import Problem
from allocant.problems.replenishment.stores import Stores
from allocant.simulation.chain import Chain, Period, advance

Rule = Callable[[int, Chain], Integers]
"""From a period of the history and the stock at its start, the shipments."""


class Ledger(NamedTuple):
    """All that the rules have in common. Matrices are by member and period of the history."""

    problem: Problem
    stores: Stores
    demand: Integers
    prices: Floats
    receipts: Integers
    """For each market."""

    @property
    def records(self) -> Records:
        return self.stores.records

    @property
    def is_season(self) -> Flags:
        return ~self.records["ongoing"]

    def play(self, rule: Rule, chain: Chain, periods: range) -> Iterator[tuple[Chain, Period]]:
        """Each period's outcome, with the stock at its end."""
        records = self.records
        for period in periods:
            chain = chain._replace(warehouse=chain.warehouse + self.receipts)
            ships = (period - periods.start) % records["review_period"] == 0
            shipped = rule(period, chain) * ships if ships.any() else np.zeros_like(chain.shelf)
            price, demand = self.prices[:, period], self.demand[:, period]
            chain, outcome = advance(records, self.stores.starts, chain, shipped, price, demand)
            yield chain, outcome

    def write_offs(self, chain: Chain) -> tuple[Floats, Floats]:
        """What the stock left at a season's end is worth less than its cost: by member, and in each
        market's warehouse."""
        records = self.records
        in_stores = (records["cost"] - records["salvage"]) * chain.position * self.is_season
        return in_stores, -self.stores.markets["unallocated_value"] * chain.warehouse

    def by_portfolio(self, values: Floats | Integers) -> Floats:
        """Sums over each portfolio's markets, along the last axis."""
        portfolio = self.stores.markets["portfolio"]
        belongs = portfolio[:, None] == np.arange(portfolio.max() + 1)
        return np.asarray(values @ belongs, np.float64)


class Totals(NamedTuple):
    """Sums over a run's periods, with a last axis of markets."""

    shipped: Floats
    sales: Floats
    left: Floats
    profit: Floats
    write_off: Floats

    @property
    def result(self) -> Floats:
        return self.profit - self.write_off


def totals(ledger: Ledger, played: Iterable[tuple[Chain, Period]]) -> Totals:
    total = ledger.problem.total
    sums = np.zeros(1)
    for chain, outcome in played:
        figures = (outcome.shipped, outcome.sales, chain.shelf, outcome.profit)
        sums = sums + np.array([total(values) for values in figures])
    in_stores, in_warehouse = ledger.write_offs(chain)
    return Totals._make([*sums, total(in_stores) + in_warehouse])
