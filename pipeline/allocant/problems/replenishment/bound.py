"""An upper bound on a season's expected profit, by Lagrangian and information relaxation.

Three relaxations give one each, and the least counts. All are told the chain factor, and the
programmes each period's demand even where the shelf ran out, which can only help.

- Lagrangian: the warehouse's stock K need only last on average. For any multiplier m, profit is at
  most m K plus the stores' values at that charge. That is convex in m, and a short search around
  the plan's own multiplier lowers it. It is close where stores are many.
- Pooled: all stock is in one place, at no cost of holding or shipping. It is closer for a few.
- Halfway: no plan sells more than E min(D, all stock) on average, so that constraint may have a
  multiplier v too. The stores then get v less for each sale, and v E min(D, all stock) is added.
  v = 0 is the first bound, and v = a sale's whole margin about the second. Half of it is tried.

The programmes here have a state for every unit and every count of sales, up to tails of one in
100,000. A mean over the chain factor is taken at its means in equally likely ranges, which errs
upwards as profit is concave in it. Noise from period to period leaves no such state, and no bound.

Brown, Smith and Sun (2010), "Information relaxations and duality in stochastic dynamic programs",
Operations Research 58(4), show why foresight gives a bound. `programme.py` has the Lagrangian one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from allocant.arrays import STOP, Floats, Integers, Signal, numbered
from allocant.problems.replenishment.policy import first_returns
from allocant.problems.replenishment.programme import Programme, solve_programme
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import Tables, demand_quantile, kept_value, shelf_reach

_EFFORTS = [(15, 2), (15, 1), (7, 1)]
"""Levels of the chain factor, and periods of notice: the first that the work allows."""
_RARE, _TAIL = 1e-5, 1e-8
_WORK, _WORK_A_STORE, _SEARCH_WORK = 5e9, 1e7, 1.5e9
"""The most that a product's bound may take, and a quick search, in states times choices."""
_MOST_STATES, _MOST_POOLED = 2**24, 2**22
_MOST_TRIES, _SEARCHED = 6, 0.08
"""Multipliers that are tried, within this share of their range on each side of the plan's."""
_CLOSE = 0.03
"""The halfway bound is tried unless the pooled one is above the Lagrangian by this share."""


def _is_exact(stores: Stores) -> bool:
    """Whether the beliefs are those of Bayes' rule, and the programmes' costs and rules those that
    hold."""
    records = stores.records
    empty = records["unsure"] > 0
    learned = (records["exposure"] > 0) & ((records["sold"] > 0) | ~empty)
    approximate = learned & (empty | (stores.markets["chain_cv"][0] > 0))
    approximate |= records["planned_holding"] != records["holding_cost"]
    approximate |= records["override"] >= 0
    return not (records["noise"].any() or approximate.any())


def _programmes(
    stores: Stores, level: Floats, shape: Floats, rows: list[int], notice: int
) -> list[Programme]:
    """For rates with this mean `level`, without the minimums, and as yet with only the belief after
    no sales."""
    reach = shelf_reach(stores, level, 1 / shape, _RARE, notice) + stores.arriving.sum(1)
    so_far = np.cumsum(np.pad(stores.means, ((0, 0), (1, 0))), 1)
    counts = demand_quantile(so_far * level[:, None], 1 / shape[:, None], _RARE)
    nodes = np.where(counts > _RARE * shape[:, None], counts + 2, 1).astype(np.int64)
    nodes[:, -1] = 1  # Nothing depends on the last belief.
    programmes = []
    for row in rows:
        store = stores.records[row : row + 1].copy()
        store["min_stock"] = 0
        strength = shape[row] / level[row] + so_far[row]
        points = shape[row] / strength[:, None]
        by_period = (stores.means[row], stores.prices[row], stores.arriving[row], strength, points)
        sizes = (1, int(reach[row]) + 2, _TAIL, True, min(int(store["lead_time"][0]), notice))
        programmes.append(Programme(store, *by_period, nodes[row], *sizes))
    return programmes


def _on_its_way(programme: Programme) -> int:
    """How many sizes the shipment on its way may have. It need only last until the next."""
    store, strength = programme.store[0], programme.strength[0]
    if programme.notice < 2:
        return 1
    if store["fixed_cost"]:
        return programme.cells
    level = programme.beliefs[0, 0]
    mean = level * programme.means.max() * store["review_period"]
    most = int(demand_quantile(mean, 1 / (level * strength), _RARE) + store["lot"]) + 1
    return min(most, programme.cells)


def _value(programme: Programme, multiplier: float) -> float:
    store = programme.store[0]
    size = (store["horizon"] + 1, programme.nodes.max())
    beliefs = programme.beliefs + np.arange(size[1]) / programme.strength[:, None]
    programme = programme._replace(beliefs=beliefs)
    after = np.zeros((*size, _on_its_way(programme), programme.cells))
    before = np.zeros((*size, 1, programme.cells))
    solve_programme(programme, programme.store["cost"] + multiplier, after, before)
    values, stock = before[0, 0, 0], store["shelf"] + programme.arriving[0]
    cell = int(min(stock, programme.cells - 2))
    too_late = programme.arriving[store["horizon"] :].sum() * store["salvage"]
    return float(values[cell] + (stock - cell) * (values[cell + 1] - values[cell]) + too_late)


def _affordable_tries(programmes: list[Programme], stores: int) -> int:
    """How many times all these programmes may be solved. Once gives a bound, and more only lower it
    a little, so they must be quick or cost no more than if all the stores differed."""
    states = np.array([1.0 * one.nodes.sum() * one.cells * _on_its_way(one) for one in programmes])
    choices = [_on_its_way(one) if one.notice == 2 else one.cells for one in programmes]
    if states.max() > _MOST_STATES:
        return 0
    work = float(states @ choices)
    allowed = (_WORK + _WORK_A_STORE * stores) / work
    worthwhile = max(_SEARCH_WORK / work, stores / len(programmes), 1)
    return int(min(allowed, worthwhile, _MOST_TRIES))


def _total_demand(means: Floats, shape: Floats) -> Floats | None:
    """The chances of each sum of these negative binomials; None if they are too many."""
    sd = np.sqrt((means + means**2 / shape).sum())
    size = int(means.sum() + 10 * sd + 2 * demand_quantile(means, 1 / shape, _RARE).max()) + 2
    if size * len(means) > _MOST_POOLED:
        return None
    # The generating function of the sum, on the unit circle.
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    logs = -shape[:, None] * special.log1p((means / shape)[:, None] * (1 - circle))
    return np.fft.irfft(np.exp(logs.sum(0)), size)


def _pooled(stores: Stores, chances: Floats, means: Floats) -> float:
    """Demand takes the stock in place first and then the warehouse's, each at its best margin."""
    records, demand = stores.records, np.arange(len(chances))
    kept, stock = kept_value(stores, ignoring_caps=True), stores.markets["stock"][0]
    worth = stores.prices.max(1) + records["shortage_cost"]
    sent = max((worth - records["cost"]).max() - kept, 0)
    in_place = max((worth - records["salvage"]).max(), sent)
    placed = records["position"].sum()
    sales = in_place * np.minimum(demand, placed) + sent * np.clip(demand - placed, 0, stock)
    unsold = kept * stock + records["salvage"] @ records["position"]
    return float(chances @ sales + unsold - records["shortage_cost"] @ means)


class _Level(NamedTuple):
    """The stores at one level of the chain factor."""

    stores: Stores
    programmes: list[Programme]
    copies: Integers
    """How many stores have each programme."""
    rates: Floats
    """The mean of each store's rate * chain. `shape` is that of its gamma."""
    shape: Floats
    signal: Signal

    def dual(self, multiplier: float, a_sale: float = 0.0) -> float:
        """m K plus the stores' values, if they also pay so much for each sale."""
        charged = (one._replace(prices=one.prices - a_sale) for one in self.programmes)
        values = [0 if self.signal[STOP] else _value(one, multiplier) for one in charged]
        return float(multiplier * self.stores.markets["stock"][0] + self.copies @ values)

    def bound(self, multiplier: float, lowest: float, highest: float, tries: int) -> float:
        """From the plan's `multiplier` and the range that it lies in, in so many tries of
        `dual`."""
        stores, means = self.stores, self.stores.means.sum(1) * self.rates
        chances = _total_demand(means, self.shape)
        lagrangian = self.dual(multiplier)
        pooled = np.inf if chances is None else _pooled(stores, chances, means)
        bounds = [lagrangian, pooled]
        if multiplier <= lowest:  # The stock is ample, and there is nothing to search for.
            return min(bounds)
        if chances is not None and tries > 1 and pooled - lagrangian < _CLOSE * abs(lagrangian):
            all_stock = stores.markets["stock"][0] + stores.records["position"].sum()
            most_sales = chances @ np.minimum(np.arange(len(chances)), all_stock)
            a_sale = (highest - lowest) / 2
            bounds.append(a_sale * most_sales + self.dual((multiplier + lowest) / 2, a_sale))
        if tries > 3 and lagrangian < pooled:
            from scipy import optimize  # It is slow to load.

            reach = _SEARCHED * (highest - lowest)
            around = max(multiplier - reach, lowest), multiplier + reach
            best = optimize.minimize_scalar(
                self.dual, bounds=around, options={"maxiter": tries - 2}
            )
            bounds.append(best.fun)
        return min(bounds)


def _levels(stores: Stores, signal: Signal) -> tuple[list[_Level], int]:
    """As many as the work allows, and how often each may be solved; none if it is too much."""
    records, learned = stores.records, stores.beliefs()
    fields = [records[name] for name in records.dtype.names or ()]
    alike = numbered(*fields, *stores.means.T, *stores.prices.T, *stores.arriving.T)
    rows, copies = np.unique(alike, return_index=True)[1].tolist(), np.bincount(alike)
    for count, notice in _EFFORTS:
        levels = []
        for chain in learned.chain_levels(count):
            rates = learned.mean_at(np.array(chain))
            of_level = _programmes(stores, rates, learned.shape, rows, notice)
            levels.append(_Level(stores, of_level, copies, rates, learned.shape, signal))
        programmes = [one for level in levels for one in level.programmes]
        if tries := _affordable_tries(programmes, len(records)):
            return levels, tries
    return [], 0


def upper_bound(stores: Stores, tables: Tables, signal: Signal) -> float:
    """For one product; NaN where none is proved."""
    if not _is_exact(stores):
        return np.nan
    markets = stores.markets.copy()
    odd_units = markets["stock"][0] % np.gcd.reduce(stores.records["pack"])  # They fill no pack.
    markets["stock"] -= odd_units
    stores = stores._replace(markets=markets)
    servable = stores._replace(means=stores.means * stores.may_have_stock())
    levels, tries = _levels(servable, signal)
    if not levels:
        return np.nan
    span = np.maximum(tables.multipliers[[0, -1]], kept_value(stores, ignoring_caps=True))
    multipliers = np.maximum(first_returns(stores, tables, len(levels))[1], span[0])
    bounds = [
        level.bound(multiplier, span[0], span[1], tries)
        for level, multiplier in zip(levels, multipliers, strict=True)
    ]
    rates = np.mean([level.rates for level in levels], axis=0)
    unserved = (stores.means - servable.means).sum(1) * rates
    certain = markets["unallocated_value"][0] * odd_units
    return float(np.mean(bounds) + certain - stores.records["shortage_cost"] @ unserved)
