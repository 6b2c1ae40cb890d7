"""What a planner reads off an allocation: demand, sales, elasticity and profit."""

import math

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.compiled import entry
from allocant.model.curves import curve_shape, mean_demand
from allocant.model.distributions import sales_and_demand
from allocant.model.profiles import Profiles
from allocant.model.returns import expected_profit
from allocant.return_tables.ladder import price_at

MEASURES = [
    *("expected_demand", "expected_sales", "elasticity", "expected_profit"),
    *("price_bound", "curve_mean"),
]


@entry
def measure(profiles: Profiles, members: Integers, units: Integers, prices: Floats) -> Floats:
    """A row of `MEASURES` for each allocation.

    The elasticity (equation 5) is NaN where there is no demand. `price_bound` is -1 or 1 where
    a served segment's chosen price is the lowest or the highest allowed, and otherwise 0.
    `curve_mean` is m, before the floor at zero.
    """
    out = np.empty((len(members), 6))
    for row in range(len(members)):
        profile, points, price = profiles.records[members[row]], profiles.points, prices[row]
        sales, demand = sales_and_demand(profile, points, price, float(units[row]))
        out[row, 0], out[row, 1] = demand, max(min(sales, demand, units[row]), 0.0)
        out[row, 2], out[row, 5] = math.nan, mean_demand(profile, price)
        if out[row, 5] > 0.0:
            out[row, 2] = 0.0 - price * curve_shape(profile, price)[0]
        out[row, 3] = expected_profit(profile, points, price, units[row])
        out[row, 4] = 0.0
        if units[row] > 0 and profile.steps > 0:
            near = 0.0 if profile.ladder else 1e-9 * price
            if price >= price_at(profile, profile.steps) - near:
                out[row, 4] = 1.0
            elif price <= profile.price_min + near:
                out[row, 4] = -1.0
    return out
