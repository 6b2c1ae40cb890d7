"""An upper bound on what any plan can expect to earn in a season.

Two relaxations give one each, and the lesser counts. Both are told the chain factor, and the
programmes each period's demand even where the shelf ran out, which can only help.

- Lagrangian: the warehouse's stock K need only last on average. For any multiplier m, profit is at
  most m K plus the stores' values at that charge. It is close where stores are many.
- Pooled: all stock is in one place, at no cost of holding or shipping. It is closer for a few.

The programmes here have a state for every unit and every count of sales, up to tails of one in
100,000. A mean over the chain factor is taken at its means in equally likely ranges, which errs
upwards as profit is concave in it. Noise from period to period leaves no such state, and no bound.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from allocant.arrays import STOP, Floats, Signal, numbered
from allocant.problems.replenishment.beliefs import Beliefs
from allocant.problems.replenishment.policy import first_returns
from allocant.problems.replenishment.programme import Programme, solve_programme
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import Tables, demand_quantile, kept_value, shelf_reach

_EFFORTS = [(15, 2), (15, 1), (7, 1)]
"""Levels of the chain factor, and periods of notice: the first that the work allows."""
_RARE, _TAIL = 1e-5, 1e-8
_WORK, _WORK_A_STORE = 5e9, 1e7
"""The most that a product's bound may take, in states times choices."""
_MOST_STATES, _MOST_POOLED = 2**24, 2**22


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
    stores: Stores, learned: Beliefs, chain: float, rows: list[int], notice: int
) -> list[Programme]:
    """At this chain factor, without the minimums, and as yet with only the belief after no
    sales."""
    level, shape = learned.mean_at(np.array(chain)), learned.shape
    reach = shelf_reach(stores, level, 1 / shape, _RARE, notice) + stores.arriving.sum(1)
    so_far = np.cumsum(np.pad(stores.means, ((0, 0), (1, 0))), 1)
    counts = demand_quantile(so_far * level[:, None], 1 / shape[:, None], _RARE)
    nodes = np.where(counts > _RARE * shape[:, None], counts + 2, 1).astype(np.int64)
    nodes[:, -1] = 1  # Nothing depends on the last belief.
    programmes = []
    for row in rows:
        store, strength = (
            stores.records[row : row + 1].copy(),
            shape[row] / level[row] + so_far[row],
        )
        store["min_stock"] = 0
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
    return int(
        min(
            demand_quantile(mean, 1 / (level * strength), _RARE) + store["lot"] + 1, programme.cells
        )
    )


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


def _is_affordable(programmes: list[Programme], stores: int) -> bool:
    states = np.array([1.0 * one.nodes.sum() * one.cells * _on_its_way(one) for one in programmes])
    choices = [_on_its_way(one) if one.notice == 2 else one.cells for one in programmes]
    return bool(states.max() <= _MOST_STATES and states @ choices <= _WORK + _WORK_A_STORE * stores)


def _lagrangian(
    stores: Stores, learned: Beliefs, multipliers: Callable[[int], Floats], signal: Signal
) -> Floats | None:
    """At each level of the chain factor; None if that is too much work."""
    records, stock = stores.records, stores.markets["stock"][0]
    fields = [records[name] for name in records.dtype.names or ()]
    alike = numbered(*fields, *stores.means.T, *stores.prices.T, *stores.arriving.T)
    rows, copies = np.unique(alike, return_index=True)[1].tolist(), np.bincount(alike)
    for count, notice in _EFFORTS:
        chains = learned.chain_levels(count)
        levels = [_programmes(stores, learned, chain, rows, notice) for chain in chains]
        if _is_affordable([one for level in levels for one in level], len(records)):
            break
    else:
        return None
    bounds = []
    for level, multiplier in zip(levels, multipliers(count), strict=True):
        values = [0 if signal[STOP] else _value(one, multiplier) for one in level]
        bounds.append(multiplier * stock + copies @ values)
    return np.array(bounds)


def _pooled(stores: Stores, learned: Beliefs, chain: float) -> float:
    """Demand takes the stock in place first and then the warehouse's, each at its best margin."""
    records, shape = stores.records, learned.shape
    means = stores.means.sum(1) * learned.mean_at(np.array(chain))
    sd = np.sqrt((means + means**2 / shape).sum())
    size = int(means.sum() + 10 * sd + 2 * demand_quantile(means, 1 / shape, _RARE).max()) + 2
    if size * len(means) > _MOST_POOLED:
        return np.inf
    # The generating function of a sum of negative binomials, on the unit circle.
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    logs = -shape[:, None] * special.log1p((means / shape)[:, None] * (1 - circle))
    chances, demand = np.fft.irfft(np.exp(logs.sum(0)), size), np.arange(size)
    kept, stock = kept_value(stores, True), stores.markets["stock"][0]
    worth = stores.prices.max(1) + records["shortage_cost"]
    sent = max((worth - records["cost"]).max() - kept, 0)
    in_place = max((worth - records["salvage"]).max(), sent)
    placed = records["position"].sum()
    sales = in_place * np.minimum(demand, placed) + sent * np.clip(demand - placed, 0, stock)
    unsold = kept * stock + records["salvage"] @ records["position"]
    return float(chances @ sales + unsold - records["shortage_cost"] @ means)


def upper_bound(stores: Stores, tables: Tables, signal: Signal) -> float:
    """For one product; NaN where none is proved."""
    if not _is_exact(stores):
        return np.nan
    markets = stores.markets.copy()
    odd_units = markets["stock"][0] % np.gcd.reduce(stores.records["pack"])  # They fill no pack.
    markets["stock"] -= odd_units
    stores = stores._replace(markets=markets)

    def multipliers(levels: int) -> Floats:
        return np.maximum(first_returns(stores, tables, levels)[1], kept_value(stores, True))

    learned = stores.beliefs()
    servable = stores._replace(means=stores.means * stores.may_have_stock())
    lagrangian = _lagrangian(servable, learned, multipliers, signal)
    if lagrangian is None:
        return np.nan
    chains = learned.chain_levels(len(lagrangian))
    pooled = [_pooled(servable, learned, chain) for chain in chains]
    unserved = (stores.means - servable.means).sum(1) * learned.mean_at(chains[:, None]).mean(0)
    certain = markets["unallocated_value"][0] * odd_units
    certain -= stores.records["shortage_cost"] @ unserved
    return float(np.minimum(lagrangian, pooled).mean() + certain)
