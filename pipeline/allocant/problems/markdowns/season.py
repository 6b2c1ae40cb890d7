"""A season of markdowns: one delivery, and then each period's price from the stored policy."""

from itertools import groupby
from operator import itemgetter

import numpy as np

from allocant.arrays import Floats
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import Row, StoredPlan
from allocant.simulation.step import closing_profit, opening, shipment, step


def _prices(rules: list[Row], stock: Floats, last_prices: Floats) -> Floats:
    """What one period's rules charge in each season."""
    prices = last_prices.copy()
    for rule in rules:
        applies = (rule["stock_from"] <= stock) & (stock <= rule["stock_to"])
        if rule["last_price"] is not None:
            applies &= last_prices == rule["last_price"]
        prices[applies] = rule["price"]
    return prices


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """Each segment gets its units in the first period, and charges what its stock then calls
    for."""
    market, total, kept = plan.market, demand.zeros(), plan.market["stock"]
    shares = np.array(market["period_shares"] or [1.0] * market["price_periods"])
    shares /= shares.sum()
    for segment, profile in plan.segments():
        state, prices = opening(profile), demand.zeros()
        policy = plan.rows_of("markdowns", segment).to_pylist()
        for period, rules in groupby(policy, itemgetter("period")):
            units = segment["units"] if period == 1 else 0
            prices = _prices(list(rules), demand.zeros() + state.stock + units, prices)
            wanted = demand.in_units(plan.product, segment, prices, period, shares[period - 1])
            state = step(profile, state, shipment(profile, units, prices), wanted)
        total += closing_profit(state, profile["salvage"])
        kept -= segment["units"]
    total += market["unallocated_value"] * kept
    return total
