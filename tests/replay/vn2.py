"""The VN2 inventory contest's rules, on five windows of its opening history."""

import numpy as np
import pyarrow as pa

from allocant.problems.replenishment.stores import STORE
from allocant.simulation.chain import Chain, advance
from tests.forecast.public import SOURCES, read_sales

STARTS = (105, 115, 125, 143, 149)
"""The weeks of history before each window of eight."""
WEEKS, UNSCORED = 8, 2
COSTS = {"replenish": "ongoing", "lead_time": 2, "stock": "unlimited", "price": 0, "cost": 0}
COSTS |= {"shortage_cost": 1, "holding_cost": 0.2}


class Contest:
    def __init__(self, folder):
        self.folder, self.sales = folder, read_sales(folder, SOURCES["VN2"])
        self.demand = np.nan_to_num(np.fmax(self.sales.units, self.sales.censored)).astype(np.int64)
        self.stores = np.zeros(len(self.demand), STORE)
        for name in ("lead_time", "shortage_cost", "holding_cost"):
            self.stores[name] = COSTS[name]

    def _target(self, week, cover):
        """The contest's benchmark: the last 13 weeks' mean, under a factor for each calendar
        week."""
        units, dates = self.sales.units[:, :week], self.sales.dates[0] + 7 * np.arange(week + 8)
        numbers = np.array([day.isocalendar().week for day in dates.tolist()])
        means = np.nanmean(units, 0)
        factors = np.array(
            [means[numbers[:week] == n].mean() if n in numbers[:week] else np.nan for n in numbers]
        )
        factors = np.nan_to_num(factors / means.mean(), nan=1)
        recent = (units / factors[:week])[:, -13:]
        level = np.nansum(recent, 1) / np.maximum(np.isfinite(recent).sum(1), 1)
        return level * (factors[week:] @ np.clip(cover - np.arange(8), 0, 1))

    def play(self, start, cover, chain=None):
        """The benchmark for eight weeks, by Allocant's step: the stock at the end, and the
        score."""
        nothing, cost = np.zeros((1, len(self.demand)), np.int64), 0.0
        chain = chain or Chain(np.zeros((1, 1), np.int64), nothing, np.stack([nothing] * 3, -1))
        for week in range(start, start + WEEKS):
            orders = np.rint(np.maximum(self._target(week, cover) - chain.position, 0)).astype(
                np.int64
            )
            chain, outcome = advance(self.stores, [0], chain, orders, 0.0, self.demand[:, week])
            cost -= outcome.profit.sum() * (week >= start + UNSCORED)
        return chain, cost

    def opening(self, start):
        return self.play(start - WEEKS, 3.25)[0]

    def benchmark(self, cover):
        return np.mean([self.play(start, cover, self.opening(start))[1] for start in STARTS])

    def study(self, start):
        """A replay of one window, from the stock that the contest's rules give it."""
        _, [shelf], [arriving] = self.opening(start)
        products, stores = zip(*self.sales.keys, strict=True)
        stock = {"Store": stores, "Product": products, "On Hand": shelf}
        stock |= {f"In Transit W+{week + 1}": arriving[:, week] for week in (0, 1)}
        source, skip = self.sales.source, self.demand.shape[1] - start - WEEKS
        history = {
            "file": str(self.folder / source.file),
            "join": {"in_stock": str(self.folder / source.in_stock)},
        }
        replay = {"periods": WEEKS, "skip": skip, "opening": "given"}
        return COSTS | {"segments": pa.table(stock), "history": history, "replay": replay}


def score(result, rule="allocant"):
    query = f"select -sum(profit) from replay where rule = '{rule}' and period > {UNSCORED}"
    return result.sql(query)[0][0].as_py()
