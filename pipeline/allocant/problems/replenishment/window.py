"""One shipment's return, over the periods until the next arrives or the season ends.

A shipment is worth what it adds once it is there. So the shelf is first run down through the lead
time, with lost sales, to the distribution of the stock J that the shipment will find. With F(z)
the profit of the remaining periods from a stock z, by backward induction,

    R(y) = E F(J + y)

Periods are independent once the lasting factors are known, so this is done at several rates and
averaged.

With lost sales, the best order is lower than this one step suggests: a unit that is left over makes
the following shelves less predictable, as their orders are on their way already. What is left
therefore pays sqrt(1 + n/2) times the holding cost, with n such orders. The factor is empirical;
tests and benchmarks compare the policy with exact optima, those of Zipkin (2008) among them.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Record, Signal, firsts, spans
from allocant.model.profiles import GivenReturns
from allocant.problems.replenishment.counts import (
    MOST_CELLS,
    RandomCount,
    about,
    add_scaled,
    after_sales,
    demand_counts,
    expected_after_sales,
    gamma_nodes,
    mean_of,
    received,
)
from allocant.problems.replenishment.leftovers import economic_lot, open_orders, relative_values
from allocant.problems.replenishment.stores import Stores
from allocant.runtime.compiled import entry, kernel

_TAIL = 1e-6
_CELLS_IN_A_SD, _MOST_STOCK_CELLS = 5, 2000
_FEWEST_RATES, _MOST_RATES = 5, 33
_SLOWEST = 0.01
"""Units a review period. A unit that may never sell is thus held for a hundred of them."""
_EVEN_SHARES = 1e-7
"""A charge that rises with cover, as a share of a unit's price. Where every unit is sure to sell or
sure not to, returns tie, and this then gives all stores equal cover."""
_TOTALS = ("demand", "sales", "revenue", "held", "left")


class UnitGrid(NamedTuple):
    """For each store: the units in a cell, and how many quantities get a return."""

    unit: Integers
    sizes: Integers


@kernel
def _reach(stores: Stores, row: int) -> tuple[float, float]:
    """More units than are worth sending, and the standard deviation of the busiest period."""
    store, means = stores.records[row], stores.means[row]
    mean = means[store.lead_time : store.horizon].sum() * store.level
    busiest = means[: store.horizon].max() * store.level
    spread = (1.0 + store.level_variance) * (1.0 + store.noise) - 1.0
    units = mean + 6.0 * math.sqrt(mean + spread * mean * mean) + 2.0 + store.lot
    if store.ongoing:
        units += 2.0 * economic_lot(store, means[store.horizon :].max())
    return units, math.sqrt(busiest + spread * busiest * busiest)


@entry
def _fill_grid(stores: Stores, forced: Floats, grid: UnitGrid) -> None:
    for row in range(len(stores.records)):
        units, sd = _reach(stores, row)
        units = max(units, forced[row])
        cells = (units + stores.records[row].position) / _MOST_STOCK_CELLS
        grid.unit[row] = max(int(sd / _CELLS_IN_A_SD), math.ceil(cells), 1)
        grid.sizes[row] = math.ceil(units / grid.unit[row]) + 2


def _grid(stores: Stores, forced: Floats) -> UnitGrid:
    grid = UnitGrid(*np.empty((2, len(forced)), np.int64))
    _fill_grid(stores, forced, grid)
    return grid


@kernel
def _rates(store: Record, means: Floats, unit: int) -> tuple[Floats, Floats]:
    """Enough rates that the demands at two neighbours overlap, and their weights."""
    mean = means[: store.horizon].sum() * store.level
    by_chance = mean + store.noise * mean * mean / store.horizon + unit * unit
    count = _FEWEST_RATES + int(5.0 * mean * math.sqrt(store.level_variance / by_chance))
    return gamma_nodes(store.level_variance, min(count, _MOST_RATES))


@kernel
def projected_shelf(
    shelf: RandomCount,
    arriving: Floats,
    means: Floats,
    rate: float,
    noise: float,
    unit: int,
    scratch: Floats,
) -> RandomCount:
    """The shelf after the periods of these `means`, with the next period's arrivals on it."""
    for period in range(len(means)):
        demand = demand_counts(rate * means[period], noise, unit, _TAIL, scratch)
        shelf = after_sales(received(shelf, arriving[period] / unit), demand)
    return received(shelf, arriving[len(means)] / unit)


@kernel
def _leftover_values(
    stores: Stores, row: int, rate: float, unit: int, units: Floats, scratch: Floats
) -> Floats:
    """Under `ongoing`: what these units are worth beyond their cost, at the end of the horizon."""
    store = stores.records[row]
    review = store.review_period
    after = slice(store.horizon, store.horizon + review)
    holding, noise = store.planned_holding * review, store.noise / review
    # Later orders follow what is learned of the rate: by the next review, and until a unit sells.
    seen = store.level * stores.means[row, :review].sum()
    evidence = store.level_variance * (1.0 + seen / (1.0 + noise * seen))
    learned = evidence / (1.0 + evidence)
    rate = store.level * (rate / store.level) ** learned
    noise += store.level_variance * (1.0 - learned)
    mean = max(rate * stores.means[row, after].sum(), _SLOWEST * unit)
    orders = open_orders(store, mean / review)
    # Later orders are placed before the shelf is known, which is as if demand varied more.
    blurred = demand_counts(mean, noise * (1.0 + orders) + orders / mean, unit, _TAIL, scratch)
    left = expected_after_sales(units, blurred)
    margin = stores.prices[row, after].mean() - store.cost + store.shortage_cost
    margin -= store.planned_holding * (review - 1) / 2  # A unit that sells waits half a review.
    profits = margin * (units - left) - holding * left
    demand = demand_counts(mean, noise, unit, _TAIL, scratch)
    least_rise = max(int((store.lot - int(mean / 2)) / unit), 1)
    values = relative_values(profits, demand, store.fixed_cost, least_rise)
    values = _after_arrival(values, stores.arriving[row, after].sum() / unit)
    add_scaled(values, -holding * (math.sqrt(1.0 + orders / 2.0) - 1.0), units)
    return values


@kernel
def _after_arrival(values: Floats, cells: float) -> Floats:
    """The values by the stock before an arrival. They are right as far as any stock can reach."""
    shift = min(round(cells), len(values) - 1)
    if shift:
        values[:-shift] = values[shift:].copy()
    return values


@kernel
def _add_returns(
    stores: Stores, row: int, rate: float, weight: float, unit: int, out: Floats, scratch: Floats
) -> None:
    """Add the returns at one rate. A unit counts at its cost until it sells or the season ends."""
    store, means, arriving = stores.records[row], stores.means[row], stores.arriving[row]
    lead = store.lead_time
    shelf = about(store.shelf / unit)
    shelf = projected_shelf(shelf, arriving, means[:lead], rate, store.noise, unit, scratch)
    later = round(arriving[lead + 1 :].sum() / unit)
    units = np.arange(shelf.first + len(shelf.chances) + len(out) + later) * float(unit)
    if store.ongoing:
        values = _leftover_values(stores, row, rate, unit, units, scratch)
    else:
        values = units * (store.salvage - store.cost)
    for period in range(store.horizon - 1, lead - 1, -1):
        margin = stores.prices[row, period] - store.cost + store.shortage_cost
        add_scaled(values, -margin - store.planned_holding, units)
        demand = demand_counts(rate * means[period], store.noise, unit, _TAIL, scratch)
        values = expected_after_sales(values, demand)
        add_scaled(values, margin, units)
        if period > lead:
            values = _after_arrival(values, arriving[period] / unit)
    for place in range(len(shelf.chances)):
        add_scaled(out, weight * shelf.chances[place], values[shelf.first + place :])


@entry
def _fill_returns(stores: Stores, grid: UnitGrid, values: Floats, signal: Signal) -> None:
    scratch, start = np.empty(MOST_CELLS), 0
    for row in range(len(stores.records)):
        if signal[STOP]:
            return
        store, unit = stores.records[row], grid.unit[row]
        out = values[start : start + grid.sizes[row]]
        rates, weights = _rates(store, stores.means[row], unit)
        for node in range(len(rates)):
            _add_returns(stores, row, store.level * rates[node], weights[node], unit, out, scratch)
        start += len(out)


def finished(stores: Stores, given: GivenReturns, forced: Floats) -> GivenReturns:
    """Returns that are ready to be shared out: they start at 0, have no ties, stop soon after their
    peak or the `forced` units, and end with the slope of a unit that never sells."""
    records, (step, sizes, values) = stores.records, given
    starts, owner = firsts(sizes), np.arange(len(sizes)).repeat(sizes)
    place = np.arange(len(values)) - starts[owner]
    demand = (stores.means * stores.within(records["horizon"])).sum(1) * records["level"]
    worth = stores.prices[:, 0] + records["cost"] + records["shortage_cost"] + 1e-100
    curvature = _EVEN_SHARES * worth / np.maximum(demand, _SLOWEST)
    units = place * step[owner]
    values = values - values[starts][owner]
    values -= curvature[owner] * units * (units / 2 + records["position"][owner])

    net = values - stores.markets["unallocated_value"].repeat(stores.markets["size"])[owner] * units
    peak = np.maximum.reduceat(place * (net == np.maximum.reduceat(net, starts)[owner]), starts)
    wanted = np.maximum(2 * peak + -(-records["lot"] // step), np.ceil(forced / step)) + 3
    kept = np.minimum(sizes, wanted).astype(np.int64)
    values, last = values[spans(starts, kept)], np.cumsum(kept) - 1
    unsold = np.where(records["ongoing"], 0, records["salvage"] - records["cost"])
    unsold -= records["planned_holding"] + _EVEN_SHARES * worth
    values[last] = np.minimum(values[last], values[last - 1] + unsold * step)
    return GivenReturns(step, kept, values)


def forced_units(stores: Stores) -> Floats:
    """The most that each store may have to take: its minimum or, if the warehouse is to be emptied,
    twice its share."""
    markets, records = stores.markets.repeat(stores.markets["size"]), stores.records
    dumped = records["salvage"] - records["cost"] > markets["unallocated_value"]
    emptied = markets["allocate_all"] | (dumped & ~records["ongoing"])
    demand = stores.means.sum(1) * records["level"] + _SLOWEST
    share = demand / np.add.reduceat(demand, stores.starts).repeat(stores.markets["size"])
    stock = np.where(emptied, np.minimum(2 * share * markets["stock"], records["max_units"]), 0)
    return np.asarray(np.maximum(np.minimum(stock, records["max_stock"]), records["min_units"]))


def window_returns(stores: Stores, signal: Signal) -> GivenReturns:
    """For a season, these are the returns of a last delivery."""
    forced = forced_units(stores)
    grid = _grid(stores, forced)
    values = np.zeros(grid.sizes.sum())
    _fill_returns(stores, grid, values, signal)
    return finished(stores, GivenReturns(*grid, values), forced)


@entry
def _fill_totals(stores: Stores, sent: Integers, unit: Integers, out: Floats) -> None:
    """Carry the distribution of each shelf through the periods, for each node of the rate.

    The rows of `out` get the expected demand, sales, revenue, units held and units left.
    """
    scratch = np.empty(MOST_CELLS)
    for row in range(len(stores.records)):
        store, means, size = stores.records[row], stores.means[row], unit[row]
        rates, weights = _rates(store, means, size)
        for node in range(len(rates)):
            shelf, scale = about(store.shelf / size), weights[node] * size
            for period in range(store.horizon):
                arrived = stores.arriving[row, period] + sent[row] * (period == store.lead_time)
                shelf = received(shelf, arrived / size)
                mean = store.level * rates[node] * means[period]
                opening = mean_of(shelf)
                shelf = after_sales(shelf, demand_counts(mean, store.noise, size, _TAIL, scratch))
                sales = scale * (opening - mean_of(shelf))
                out[0, row] += weights[node] * mean
                out[1, row] += sales
                out[2, row] += sales * stores.prices[row, period]
                out[3, row] += scale * mean_of(shelf)
            out[4, row] += scale * mean_of(shelf)


def window_totals(stores: Stores, sent: Integers) -> dict[str, Floats]:
    """Each store's expected demand, sales and revenue over its horizon if it is sent these units
    and no more, the units held summed over the periods' ends, and those left at the last."""
    totals = np.zeros((len(_TOTALS), len(sent)))
    _fill_totals(stores, sent, _grid(stores, sent.astype(np.float64)).unit, totals)
    return dict(zip(_TOTALS, totals, strict=True))
