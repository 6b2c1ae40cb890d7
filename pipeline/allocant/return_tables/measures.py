"""What a planner reads off an allocation: demand, sales, elasticity and profit."""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Records
from allocant.model.curves import curve_shape, mean_demand
from allocant.model.distributions import expected_demand, expected_sales
from allocant.model.profiles import Profiles
from allocant.model.returns import outlay, sale_worth
from allocant.model.tolerances import AT_PRICE_BOUND
from allocant.return_tables.ladder import allowed_price
from allocant.runtime.compiled import entry

_NAMES = ["expected_demand", "expected_sales", "expected_revenue", "elasticity", "expected_profit"]
MEASURES = np.dtype([(name, np.float64) for name in (*_NAMES, "price_bound", "curve_mean")])
"""
elasticity   Equation 5. NaN where there is no demand, or no curve.
price_bound  -1 or 1 where a stocked segment's chosen price is the lowest or the highest allowed.
curve_mean   m, before the floor at zero.
"""


@entry
def _measure(
    profiles: Profiles, members: Integers, units: Integers, prices: Floats, out: Records
) -> None:
    """Write each member's expected demand, sales and profit at its units and price into `out`."""
    for row in range(len(members)):
        profile = profiles.records[members[row]]
        points = profiles.points
        price = prices[row]
        measures, stock = out[row], profile.stock_in_place + units[row]
        mean = measures.curve_mean = mean_demand(profile, points, price)
        demand = measures.expected_demand = expected_demand(profile, points, mean)
        sales = expected_sales(profile, points, mean, float(stock))[0]
        measures.expected_sales = max(min(sales, demand, stock), 0.0)
        measures.expected_revenue = price * measures.expected_sales
        net_revenue = sale_worth(profile, price) * sales - profile.shortage_cost * demand
        measures.expected_profit = net_revenue - outlay(profile, units[row]) + 0.0
        measures.elasticity, measures.price_bound = math.nan, 0.0
        if mean > 0.0 and not profile.lifted:
            measures.elasticity = 0.0 - price * curve_shape(profile, price)[0]
        if stock > 0 and profile.steps > 0:
            near = 0.0 if profile.exact or profile.listed else AT_PRICE_BOUND * price
            if price >= allowed_price(profile, points, profile.steps) - near:
                measures.price_bound = 1.0
            elif price <= profile.price_min + near:
                measures.price_bound = -1.0


def measure(profiles: Profiles, members: Integers, units: Integers, prices: Floats) -> Records:
    """`MEASURES` for each profile in `members`, at one price for the season, whatever its rules."""
    out = np.empty(len(members), MEASURES)
    if len(out):
        _measure(profiles, np.array(members), np.array(units), np.array(prices), out)
    return out
