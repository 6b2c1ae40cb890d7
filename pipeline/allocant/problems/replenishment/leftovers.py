"""Under `ongoing`: what the stock is worth, beyond its cost, when the next shipment is due.

Most of it is worth just its cost, since the next shipment is smaller by as much. Stock that a store
would not reorder costs more, as it is held until it sells. And stock that spares a shipment is
worth more, where each has a fixed cost or a least size.

All three come from the relative values of an (s, S) policy. With g(z) a review period's profit from
a stock z, and p the best average profit, the value of running z down until it is time to order is

    V(z) = g(z) - p + E V(z - D),    or 0 if z is low and that is negative

p is the average at which the best stock to order up to is worth just the fixed cost. Newton's
method finds it, as the value's slope in p is the number of periods until the next order.

Zheng and Federgruen (1991), "Finding optimal (s, S) policies is about as simple as evaluating a
single policy", Operations Research 39(4), treat such policies with backorders.
"""

import math

import numpy as np

from allocant.arrays import Floats, Record
from allocant.problems.replenishment.counts import RandomCount
from allocant.runtime.compiled import kernel, leaf

_MOST_STEPS = 30
_LONGEST_CYCLE = 52
"""The most review periods that one shipment is planned to last for its fixed cost's sake."""


@leaf
def economic_lot(store: Record, mean: float) -> float:
    """The economic order quantity for this demand a period."""
    longest = _LONGEST_CYCLE * store.review_period * mean
    if store.fixed_cost == 0.0:
        return 0.0
    return float(min(math.sqrt(2.0 * store.fixed_cost * mean / store.planned_holding), longest))


@leaf
def open_orders(store: Record, mean: float) -> float:
    """How many shipments are usually on their way at once."""
    lot = max(store.lot, economic_lot(store, mean))
    return float(store.lead_time / max(store.review_period, lot / mean))


@kernel
def relative_values(
    profits: Floats, demand: RandomCount, fixed_cost: float, least_rise: int
) -> Floats:
    """V, from g. An order ends at least `least_rise` above the stock that sets it off."""
    peak = np.argmax(profits)
    average = profits[peak]
    stays = demand.chances[0] if demand.first == 0 else 0.0
    values, periods = np.zeros(len(profits)), np.zeros(len(profits))
    for _ in range(_MOST_STEPS):
        reorder_point, best = 0, -1
        for stock in range(1, len(profits)):
            value, wait = profits[stock] - average, 1.0
            for sold in range(max(demand.first, 1), min(stock, demand.first + len(demand.chances))):
                value += demand.chances[sold - demand.first] * values[stock - sold]
                wait += demand.chances[sold - demand.first] * periods[stock - sold]
            values[stock], periods[stock] = value / (1.0 - stays), wait / (1.0 - stays)
            if stock < peak and value <= 0.0:
                values[stock], periods[stock], reorder_point = 0.0, 0.0, stock
            elif stock >= reorder_point + least_rise and (best < 0 or values[stock] > values[best]):
                best = stock
        # Never to order earns nothing, so the average is not below that.
        better = max(average + (values[best] - fixed_cost) / periods[best], 0.0)
        if abs(better - average) <= 1e-9 * average:
            break
        average = better
    return values
