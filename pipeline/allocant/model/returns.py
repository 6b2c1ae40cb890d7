"""A segment's return at a given price, and the quantities that its rules allow.

This is the newsvendor's expected profit. With y the `units` shipped, h the stock in place, D demand
and s = min(D, h + y) sales, at the price P, cost C, salvage S, shortage cost g and fixed cost F,

    return      = net_revenue - outlay
    net_revenue = (P + g - S)*E s - g*E D
    outlay      = (C - S)*y + (F if y > 0) - S*h

With g = F = h = 0 it is equation 9. Price moves only the net revenue, which is concave in y if a
sale's worth, P + g - S, is not negative.
"""

import math

from allocant.arrays import Floats, Record
from allocant.model.curves import mean_demand
from allocant.model.distributions import expected_demand, expected_sales, sales_and_demand
from allocant.model.profiles import NET_REVENUE
from allocant.model.tolerances import FILL_ROUNDING
from allocant.runtime.compiled import leaf


@leaf
def scarcity_price(profile: Record, available: int) -> float:
    """P = C (b1 + K)/(b2 + K), equations 7 and 16."""
    return float(profile.cost * (profile.b1 + available) / (profile.b2 + available))


@leaf
def sale_worth(profile: Record, price: float) -> float:
    """What selling a unit adds, against having it left over and a customer unserved."""
    return float(price + profile.shortage_cost - profile.salvage)


@leaf
def shortfall_charge(profile: Record, units: int) -> float:
    """For falling short of a soft minimum. It is convex in units, so a return stays concave."""
    return float(profile.shortfall_cost * max(profile.soft_minimum - units, 0))


@leaf
def outlay(profile: Record, units: int) -> float:
    """The cost of a shipment, less the salvage of all stock. Price does not move it."""
    fixed = (profile.fixed_cost if units > 0 else 0.0) + shortfall_charge(profile, units)
    return float(
        (profile.cost - profile.salvage) * units + fixed - profile.salvage * profile.stock_in_place
    )


@leaf
def last_given_units(profile: Record) -> int:
    """Beyond these units, a given net revenue is level."""
    return int((profile.last_return - profile.first_return) * profile.return_step)


@leaf
def given_net_revenue(profile: Record, points: Floats, units: int) -> tuple[float, float]:
    """The value and the slope of what `Profiles.with_returns` has stored."""
    row = profile.first_return + units // profile.return_step
    if row >= profile.last_return:
        return points[profile.last_return, NET_REVENUE], 0.0
    slope = (points[row + 1, NET_REVENUE] - points[row, NET_REVENUE]) / profile.return_step
    return points[row, NET_REVENUE] + slope * (units % profile.return_step), slope


@leaf
def net_revenue(
    profile: Record, points: Floats, price: float, mean: float, units: int
) -> tuple[float, float]:
    """Expected revenue less forgone salvage and shortage costs, and its slope in units.

    `mean` is mean demand at this price.
    """
    if profile.return_step:
        return given_net_revenue(profile, points, units)
    sales, tail = expected_sales(profile, points, mean, float(profile.stock_in_place + units))
    worth = sale_worth(profile, price)
    value = worth * sales
    if profile.shortage_cost > 0.0:
        value -= profile.shortage_cost * expected_demand(profile, points, mean)
    return value, worth * tail


@leaf
def expected_profit(profile: Record, points: Floats, price: float, units: int) -> float:
    """The return: equation 9 with the other cost terms. Adding 0.0 turns -0.0 into 0.0."""
    mean = mean_demand(profile, points, price)
    return net_revenue(profile, points, price, mean, units)[0] - outlay(profile, units) + 0.0


@leaf
def fills(profile: Record, sales: float, demand: float) -> bool:
    """Whether these sales meet `min_fill_rate`, with room for rounding error."""
    return demand <= 0.0 or bool(sales >= profile.min_fill_rate * demand * (1.0 - FILL_ROUNDING))


@leaf
def fills_at(profile: Record, points: Floats, price: float, units: int) -> bool:
    """Whether a shipment of these units meets `min_fill_rate` at this price."""
    if profile.min_fill_rate == 0.0:
        return True
    sales, demand = sales_and_demand(profile, points, price, float(units))
    return fills(profile, sales, demand)


@leaf
def ships(profile: Record, units: int) -> bool:
    """Whether the bounds and the minimum shipment allow a whole number of packs."""
    if units < profile.min_units or units > profile.max_units:
        return False
    return units == 0 or bool(units >= profile.min_shipment)


@leaf
def fewest_packs(profile: Record) -> int:
    """The fewest packs, one at least, that reach `min_units` and `min_shipment`."""
    return int(-(-max(profile.min_units, profile.min_shipment, 1) // profile.pack))


@leaf
def allowed_return(profile: Record, points: Floats, price: float, units: int) -> float:
    """The return, or minus infinity if a rule forbids these units at this price."""
    if ships(profile, units) and fills_at(profile, points, price, units):
        return expected_profit(profile, points, price, units)
    return -math.inf
