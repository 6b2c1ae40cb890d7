"""A product's store programmes, solved for a range of multipliers and shared by like stores."""

from typing import NamedTuple

import numpy as np
from scipy import special

from allocant.arrays import STOP, Floats, Integers, Signal, numbered
from allocant.problems.replenishment.beliefs import Beliefs, effective_exposure
from allocant.problems.replenishment.programme import Programme, solve_programme
from allocant.problems.replenishment.stores import Stores
from allocant.schema.value_types import UNBOUNDED

_BELIEFS, _MULTIPLIERS, _MOST_CELLS = 20, 16, 96
_MOST_VALUES = 12_000_000
"""In a product's tables. Past that, stores that are less alike share a programme."""
_RARE, _TAIL = 1e-3, 1e-5
_SIZE_STEP, _RULE_STEP = 0.7, 0.1
"""How far like stores may differ in the logarithm of their sizes and spreads, and of their shipping
rules."""
_COURSE_STEP, _MONEY_STEP = 0.35 / 3, 0.01
"""The same for the share of their demand that has come by a period, and for their prices and costs
as shares of a sale's worth."""


class Tables(NamedTuple):
    """The first five have a row for each programme."""

    after: Floats
    """A by period, belief, multiplier and shelf."""
    before: Floats
    beliefs: Floats
    unit: Integers
    cells: Integers
    programme: Integers
    """Each store's."""
    scale: Floats
    """Each store's forecast over its programme's."""
    multipliers: Floats
    """What a unit is charged beyond its cost, from what it is worth if it is never sent."""


def demand_quantile(mean: Floats, level_variance: Floats, rarity: float) -> Floats:
    """About the negative binomial demand that is exceeded with this chance."""
    shape = 1 / (1 / np.maximum(mean, 1e-9) + level_variance)
    return np.asarray(mean * special.gammainccinv(shape + 1, rarity) / shape)


def shelf_reach(
    stores: Stores, level: Floats, level_variance: Floats, rarity: float, notice: int = 1
) -> Floats:
    """A stock past which a store's values are straight, or which it is not worth being sent."""
    records, means = stores.records, stores.means * level[:, None]
    season = demand_quantile(means.sum(1), level_variance + records["noise"], rarity)
    busiest = means.max(1) * (records["review_period"] + np.minimum(records["lead_time"], notice))
    window = demand_quantile(busiest, level_variance + records["noise"], rarity)
    lots = 2 * records["fixed_cost"] * window / np.maximum(records["planned_holding"], 1e-100)
    needed = np.maximum(window + np.sqrt(lots), records["position"])
    return np.asarray(np.maximum(np.minimum(needed, season), records["min_stock"]) + records["lot"])


def kept_value(stores: Stores, ignoring_caps: bool = False) -> float:
    """What a unit that no store needs is worth beyond its cost: it is kept, or sent to be salvaged
    with the last shipment."""
    records = stores.records
    waits = (records["horizon"] - records["lead_time"] - 1) % records["review_period"] + 1
    salvaged = records["salvage"] - records["cost"] - waits * records["planned_holding"]
    uncapped = np.minimum(records["max_units"], records["max_stock"]) == UNBOUNDED
    takes = (records["lead_time"] < records["horizon"]) & (uncapped | ignoring_caps)
    return float(salvaged[takes].max(initial=stores.markets["unallocated_value"][0]))


def _multipliers(stores: Stores) -> Floats:
    """From ample stock to none. They lie closest at the ends, where shipments change most."""
    records, lowest = stores.records, kept_value(stores)
    margin = (stores.prices.max(1) - records["cost"] + records["shortage_cost"]).max()
    spread = (1 - np.cos(np.linspace(0, np.pi, _MULTIPLIERS))) / 2
    return np.asarray(lowest + max(margin - lowest, 1e-9) * spread)


def _alike(stores: Stores, level: Floats, reach: Floats, later: Floats, slack: float) -> Integers:
    """For each store, a number that it shares with those that may use the same programme."""
    records, size = stores.records, stores.means.sum(1) + 1e-9
    course = np.cumsum(stores.means, 1) / size[:, None]
    worth = (stores.prices + (records["cost"] + records["shortage_cost"])[:, None]).mean() + 1e-100

    def steps(values: Floats, step: float) -> list[Floats]:
        return list(np.round(values / (step * slack)).reshape(len(records), -1).T)

    caps = [
        np.minimum(records[name], reach + 1) / (reach + 1) for name in ("max_stock", "max_units")
    ]
    spreads = np.column_stack([1 / records["shape"], records["noise"]])
    rules = np.column_stack([records["pack"], records["lot"], *caps])
    lot_costs = np.column_stack([records["fixed_cost"], records["planned_holding"]])
    money = [stores.prices, records["cost"], records["salvage"], records["shortage_cost"]]
    return numbered(
        records["lead_time"],
        *steps(np.log(np.column_stack([size * level + 1e-9, reach])), _SIZE_STEP),
        *steps(np.log(spreads + 0.1), _SIZE_STEP),
        *steps(course, _COURSE_STEP),
        *steps(np.log(rules + 1e-9), _RULE_STEP),
        *steps(np.log1p(np.column_stack([records["min_stock"], later])), _RULE_STEP),
        *steps(np.log(lot_costs + 1e-9), _RULE_STEP),
        *steps(np.column_stack(money) / worth, _MONEY_STEP),
    )


def _programme(
    stores: Stores, learned: Beliefs, rows: Integers, reach: Floats, later: Floats
) -> tuple[Programme, Floats]:
    """That of the middle one of these stores, with beliefs that reach all of theirs; and their
    scales."""
    level, level_variance = (values[rows] for values in learned.moments())
    size = stores.means[rows].sum(1) + 1e-9
    middle = np.argsort(size * level, kind="stable")[len(rows) // 2]
    row, scale = rows[middle], size / size[middle]
    store, means = stores.records[row : row + 1].copy(), stores.means[row]
    shape = 1 / np.maximum(level_variance, 1e-4)
    low = (scale * level * special.gammaincinv(shape, _RARE) / shape).min()
    high = (scale * level * special.gammainccinv(shape, _RARE) / shape).max()
    points = np.linspace(np.sqrt(low), np.sqrt(high), _BELIEFS) ** 2 + 1e-9
    exposures = effective_exposure(means * level[middle], store["noise"], store["shape"])
    exposures *= stores.may_have_stock()[row]
    strength = (learned.shape[row] + np.append(0, np.cumsum(exposures))) / level[middle]
    unit = int(np.ceil((reach[rows].max() + 2) / _MOST_CELLS))
    programme = Programme(
        store,
        means,
        stores.prices[row],
        later[row],
        strength,
        np.tile(points, (len(strength), 1)),
        np.full(len(strength), _BELIEFS),
        unit,
        int(reach[rows].max() / unit) + 2,
        _TAIL,
        False,
        min(store["lead_time"][0], 1),
    )
    return programme, scale


def solve_tables(stores: Stores, signal: Signal) -> Tables:
    """For the stores of one product."""
    records = stores.records
    learned = stores.beliefs()
    reach = shelf_reach(stores, *learned.moments(), _RARE)
    # What arrives before a shipment could is part of the shelf that the shipment finds.
    later = stores.arriving * ~stores.within(records["lead_time"] + 1)
    most_cells = int(min(reach.max(), _MOST_CELLS)) + 2
    size = (records["horizon"][0] + 1, _BELIEFS, _MULTIPLIERS, most_cells)
    most = max(_MOST_VALUES // np.prod(size), 4 * len(np.unique(records["lead_time"])))
    slack = 1.0
    while (programme := _alike(stores, records["level"], reach, later, slack)).max() >= most:
        slack *= 1.5
    count, multipliers = programme.max() + 1, _multipliers(stores)
    after, before = np.zeros((2, count, *size))
    points, scale = np.empty((count, _BELIEFS)), np.empty(len(records))
    unit, cells = np.ones((2, count), np.int64)
    for number in range(count):
        rows = np.flatnonzero(programme == number)
        one, scale[rows] = _programme(stores, learned, rows, reach, later)
        points[number], unit[number], cells[number] = one.beliefs[0], one.unit, one.cells
        if not signal[STOP]:
            solve_programme(one, one.store["cost"] + multipliers, after[number], before[number])
    return Tables(after, before, points, unit, cells, programme, scale, multipliers)
