"""The planners' rule, an order-up-to policy: top each store up to so many periods of its forecast.

A shipment is the gap to that target, to the nearest pack and within the store's shipping rules. If
the warehouse is short, all targets are cut by one factor, which leaves the stores with equal cover.
"""

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records
from allocant.runtime.compiled import entry, leaf

_BISECTIONS = 24


def targets(means: Floats, cover: Floats) -> Floats:
    """Each row's demand in the first `cover` periods, of which the last may count in part.

    Past the last column, demand goes on at its rate.
    """
    periods = means.shape[1]
    weights = np.clip(cover[:, None] - np.arange(periods), 0, 1)
    return np.asarray((means * weights).sum(1) + means[:, -1] * np.maximum(cover - periods, 0))


@leaf
def shipment_bounds(store: Record, position: int, now: bool) -> tuple[int, int]:
    """The fewest and the most units, in whole packs. `min_units` and `override` hold only now."""
    if now and store.override >= 0:
        return store.override, store.override
    most = min(store.max_units, max(store.max_stock - position, 0)) // store.pack * store.pack
    most = most if most >= store.lot else 0
    needed = max(store.min_stock - position, store.min_units if now else 0)
    least = max(-(-needed // store.pack) * store.pack, store.lot) if needed > 0 else 0
    return min(least, most), most


@leaf
def _top_up(store: Record, target: float, position: int, now: bool) -> int:
    least, most = shipment_bounds(store, position, now)
    gap = target - position
    units = max(round(gap / store.pack) * store.pack, store.lot) if 2 * gap > store.lot else 0
    return int(min(max(units, least), most))


@leaf
def _wanted(stores: Records, target: Floats, position: Integers, now: bool, factor: float) -> int:
    total = 0
    for row in range(len(stores)):
        total += _top_up(stores[row], factor * target[row], position[row], now)
    return total


@leaf
def _share(
    stores: Records, target: Floats, position: Integers, stock: int, now: bool, out: Integers
) -> None:
    """Between the factors that just fit and just do not, stores are served in their order."""
    low = high = 1.0
    if _wanted(stores, target, position, now, 1.0) > stock:
        low = 0.0
        for _ in range(_BISECTIONS if stock else 0):
            middle = (low + high) / 2
            if _wanted(stores, target, position, now, middle) > stock:
                high = middle
            else:
                low = middle
    for row in range(len(stores)):
        if now and stores[row].override >= 0:
            out[row] = stores[row].override
            stock -= out[row]
    for factor in (low, high):
        for row in range(len(stores)):
            more = _top_up(stores[row], factor * target[row], position[row], now) - out[row]
            if more <= stock:
                out[row] += more
                stock -= more


@entry
def _share_all(
    stores: Records,
    sizes: Integers,
    target: Floats,
    position: Integers,
    stock: Integers,
    now: bool,
    out: Integers,
) -> None:
    for season in range(len(out)):
        first = 0
        for market in range(len(sizes)):
            rows = slice(first, first + sizes[market])
            wanted, there = target[season, rows], position[season, rows]
            _share(stores[rows], wanted, there, stock[season, market], now, out[season, rows])
            first += sizes[market]


def cover_shipments(
    stores: Records, sizes: Integers, target: Floats, position: Integers, stock: Integers, now: bool
) -> Integers:
    """What the rule sends to `STORE`s of markets with these sizes.

    The other arrays have a row for each season, and a column for each store or market.
    """
    out = np.zeros(target.shape, np.int64)
    _share_all(stores, sizes.copy(), target.copy(), position.copy(), stock.copy(), now, out)
    return out
