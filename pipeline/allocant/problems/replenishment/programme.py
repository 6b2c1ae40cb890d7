"""One store's season as a dynamic programme, if each unit that it is sent has a charge.

The charge stands for the warehouse's stock, so this is the Lagrangian relaxation of the season. The
state is the shelf z and the belief b, the mean of the store's rate given its demand so far. With
P the price, h the holding cost, F the fixed cost and c the charge,

    A_t(z, b) = E[P min(D, z) - h (z - D)+ + B_{t+1}((z - D)+, b')]     after the period's arrivals
    B_t(x, b) = max over allowed y of A_t(x + y, b) - c y - F [y > 0]   before them

D is negative binomial given b, and b' follows from D by Bayes' rule. With a lead time, y is chosen
a period earlier, before D is seen. For the bound it may be chosen two periods earlier, which puts
the shipment on its way into the state. A longer lead time counts in full for when shipments can
arrive, but they are chosen as if on that shorter notice.

Adelman and Mersereau (2008), "Relaxations of weakly coupled stochastic dynamic programs",
Operations Research 56(3), treat this way of splitting a problem.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records
from allocant.problems.replenishment.counts import (
    MOST_CELLS,
    RandomCount,
    add_scaled,
    demand_counts,
)
from allocant.runtime.compiled import entry, kernel, leaf


class Programme(NamedTuple):
    """The arrays have an item for each period, and the last three one more for the season's end."""

    store: Records
    """One `STORE`."""
    means: Floats
    prices: Floats
    arriving: Floats
    strength: Floats
    """The rate of the belief's gamma: its shape over its mean."""
    beliefs: Floats
    """A row of ascending beliefs, of which the first `nodes` count. Others are interpolated."""
    nodes: Integers
    unit: int
    cells: int
    """The shelf has so many cells of `unit`s. Past the last, values go on in a straight line."""
    tail: float
    sees_lost_demand: bool
    """If not, an empty shelf leaves the belief as it is, and all periods have the same beliefs."""
    notice: int
    """The periods before its arrival at which a shipment is chosen: 0, 1 or 2. At 2 there is one
    charge, and the tables' axis for charges is that of the cells on their way."""


@leaf
def bracket(points: Floats, value: float) -> tuple[int, int, float]:
    """The two of these ascending points around a value, and the second's weight."""
    low, high = 0, len(points) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle] <= value else (low, middle)
    share = (value - points[low]) / (points[high] - points[low]) if low < high else 0.0
    return low, high, min(max(share, 0.0), 1.0)


@leaf
def add_values(target: Floats, factor: float, values: Floats, first: int) -> None:
    """target += factor * values[first:], with the values going on in a straight line."""
    add_scaled(target, factor, values[first:])
    last = len(values) - 1
    for place in range(max(last + 1 - first, 0), len(target)):
        beyond = (first + place - last) * (values[last] - values[last - 1])
        target[place] += factor * (values[last] + beyond)


class _Shipping(NamedTuple):
    """A store's shipping rules in cells, and what a shipment of them costs."""

    pack: int
    least: int
    most: int
    min_stock: int
    max_stock: int
    charge: float
    fixed_cost: float


@leaf
def _shipping(programme: Programme, charge: float) -> _Shipping:
    store, unit = programme.store[0], programme.unit
    pack, min_stock = max(round(store.pack / unit), 1), -(-store.min_stock // unit)
    least = -(-max(round(store.lot / unit), 1) // pack) * pack
    most, max_stock = store.max_units // unit, store.max_stock // unit
    return _Shipping(pack, least, most, min_stock, max_stock, charge * unit, store.fixed_cost)


@leaf
def _best_shipment(rules: _Shipping, stock: int, gains: Floats) -> float:
    """The most that a shipment to this stock nets, if `gains` has its worth by cells."""
    needed, most = rules.min_stock - stock, min(rules.most, rules.max_stock - stock, len(gains) - 1)
    cells = rules.least if needed <= rules.least else -(-needed // rules.pack) * rules.pack
    is_forced, best = needed > 0 and cells <= most, -math.inf
    while cells <= most:
        best = max(best, gains[cells] - rules.charge * cells)
        cells += rules.pack
    best -= rules.fixed_cost
    return float(best if is_forced else max(best, gains[0]))


@kernel
def _period_profits(programme: Programme, period: int, demand: RandomCount, mean: float) -> Floats:
    """The expected profit of the period alone, for each shelf."""
    store, profits = programme.store[0], np.empty(programme.cells)
    worth = programme.prices[period] + store.shortage_cost + store.planned_holding
    sales, unmet = 0.0, 1.0
    for stock in range(programme.cells):
        profits[stock] = programme.unit * (worth * sales - store.planned_holding * stock)
        profits[stock] -= store.shortage_cost * mean
        if 0 <= stock - demand.first < len(demand.chances):
            unmet -= demand.chances[stock - demand.first]
        sales += unmet
    return profits


@leaf
def _after_each_demand(
    programme: Programme,
    period: int,
    belief: float,
    demand: RandomCount,
    following: Floats,
    out: Floats,
) -> None:
    """Each demand's chance times next period's values, by shelf, at the belief that it leads to."""
    strength, stronger = programme.strength[period], programme.strength[period + 1]
    forecast, points = programme.means[period], programme.beliefs[period + 1, : len(following)]
    weight = (stronger - strength) / forecast if forecast > 0.0 else 0.0
    for place in range(len(out)):
        sold, chance = (demand.first + place) * programme.unit, demand.chances[place]
        low, high, upper = bracket(points, (belief * strength + weight * sold) / stronger)
        for stock in range(out.shape[1]):
            lower = following[low, stock]
            out[place, stock] = chance * (lower + upper * (following[high, stock] - lower))


@leaf
def _expected_values(values: Floats, first: int, out: Floats, sums: Floats) -> None:
    """out[z, y] is the sum over demands D of values[D, (z - D)+ + y], for z + y within the cells.

    It is split at D = z into two `sums`, which each change by one term from one z to the next.
    """
    cells, width = out.shape
    sums[:] = 0.0
    sold_out, in_stock = sums[0, :width], sums[1, :cells]
    for place in range(len(values)):
        add_scaled(sold_out, 1.0, values[place])
    for stock in range(cells):
        for sent in range(min(width, cells - stock)):
            out[stock, sent] = in_stock[stock + sent] + sold_out[sent]
        if 0 <= stock - first < len(values):
            add_scaled(in_stock[stock:], 1.0, values[stock - first])
            add_scaled(sold_out, -1.0, values[stock - first])


@leaf
def _choose_ahead(rules: _Shipping, expected: Floats, out: Floats) -> None:
    """Write each shelf's value, if the next period's shipment is chosen before this one sells."""
    for stock in range(len(expected)):
        out[stock] = _best_shipment(rules, stock, expected[stock, : len(expected) - stock])


@leaf
def _choose_now(
    programme: Programme, period: int, charges: Floats, after: Floats, before: Floats
) -> None:
    """B_t from A_t at one belief, by charge and shelf."""
    cells, ships = programme.cells, can_arrive(programme.store[0], period)
    for number in range(len(charges)):
        rules = _shipping(programme, charges[number])
        for stock in range(cells):
            gains = after[number, stock:cells]
            before[number, stock] = _best_shipment(rules, stock, gains) if ships else gains[0]


@kernel
def _fill_belief(
    programme: Programme,
    period: int,
    node: int,
    charges: Floats,
    following: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """A_t at one belief, by charge and shelf. `following` is by charge, belief and shelf."""
    store, unit, cells = programme.store[0], programme.unit, programme.cells
    belief, forecast = programme.beliefs[period, node], programme.means[period]
    noise = (1.0 + 1.0 / (belief * programme.strength[period])) * (1.0 + store.noise) - 1.0
    demand = demand_counts(belief * forecast, noise, unit, programme.tail, scratch)
    decides = programme.notice > 0 and can_arrive(store, period + programme.notice)
    values, sums = np.empty((len(demand.chances), cells)), np.empty((2, max(cells, len(out))))
    expected = np.empty((cells, len(out) if programme.notice == 2 else cells if decides else 1))
    out[:] = 0.0
    for number in range(len(following)):
        if programme.notice == 2 and number and not (decides and _allows(store, number)):
            continue
        _after_each_demand(programme, period, belief, demand, following[number], values)
        _expected_values(values, demand.first, expected, sums)
        if not programme.sees_lost_demand:
            for sent in range(expected.shape[1]):
                expected[0, sent] = following[number, node, sent]
        if programme.notice == 2:
            outlay = charges[0] * number + store.fixed_cost * (number > 0)
            for stock in range(cells):
                for coming in range(min(cells - stock - number, len(out))):
                    value = expected[stock, coming] - outlay
                    out[coming, stock] = max(out[coming, stock], value) if number else value
        elif decides:
            _choose_ahead(_shipping(programme, charges[number]), expected, out[number])
        else:
            for stock in range(cells):
                out[number, stock] = expected[stock, 0]
    profits = _period_profits(programme, period, demand, belief * forecast)
    for number in range(len(out)):
        add_scaled(out[number], 1.0, profits)


@leaf
def _allows(store: Record, units: int) -> bool:
    return bool(
        units % store.pack == 0 and store.lot <= units <= min(store.max_units, store.max_stock)
    )


@leaf
def can_arrive(store: Record, period: int) -> bool:
    """Whether a shipment can reach the store in this period, counted from 0."""
    since = period - store.lead_time
    return bool(since >= 0 and since % store.review_period == 0 and period < store.horizon)


@entry
def solve_programme(programme: Programme, charges: Floats, after: Floats, before: Floats) -> None:
    """Fill A and B, by period, belief, charge and shelf. They may have room for more cells."""
    store, unit, cells = programme.store[0], programme.unit, programme.cells
    scratch = np.empty(MOST_CELLS)
    for stock in range(cells):
        after[store.horizon, :, :, stock] = store.salvage * unit * stock
        before[store.horizon, :, :, stock] = store.salvage * unit * stock
    for period in range(store.horizon - 1, -1, -1):
        values = after[period + 1] if programme.notice else before[period + 1]
        following = np.zeros((after.shape[2], programme.nodes[period + 1], cells))
        arriving = round(programme.arriving[period + 1] / unit) if period + 1 < store.horizon else 0
        for number in range(len(following)):
            for node in range(following.shape[1]):
                add_values(following[number, node], 1.0, values[node, number, :cells], arriving)
        for node in range(programme.nodes[period]):
            out = after[period, node]
            _fill_belief(programme, period, node, charges, following, out, scratch)
            _choose_now(programme, period, charges, out, before[period, node])
