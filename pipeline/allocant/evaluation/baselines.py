"""The profit of the rules of thumb that planners use, under the same prices and constraints."""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records, Signal
from allocant.compiled import entry, leaf
from allocant.model.curves import mean_demand
from allocant.model.distributions import expected_demand
from allocant.model.profiles import Profiles
from allocant.model.returns import scarcity_price
from allocant.return_tables.offers import offer, shipment_range, shipment_ranges

RULES = ["proportional", "priority", "equal"]
_PROPORTIONAL, _PRIORITY, _EQUAL = range(3)


@leaf
def _forecast(profile: Record, points: Floats, stock: int) -> float:
    """Expected demand at the opening price; if price is free, at the best for certain demand."""
    low, high = profile.price_min, profile.price_max
    if profile.scarcity:
        low = high = scarcity_price(profile, stock)
    while high - low > 1e-6 * profile.price_max:
        left, right = low + (high - low) / 3.0, high - (high - low) / 3.0
        at_left = (left - profile.cost) * mean_demand(profile, left)
        if at_left < (right - profile.cost) * mean_demand(profile, right):
            low = left
        else:
            high = right
    return expected_demand(profile, points, mean_demand(profile, low))


@leaf
def _follow(
    profiles: Profiles,
    market: Record,
    members: Integers,
    forecasts: Floats,
    ranges: Integers,
    rule: int,
    signal: Signal,
) -> float:
    """Give each segment in turn the allowed quantity nearest to its share of what is left."""
    reserved = room = 0
    forecast_left = 0.0
    for row in range(len(members)):
        reserved, room = reserved + ranges[row, 0], room + ranges[row, 2]
        forecast_left += forecasts[row]
    left, profit = market.stock, 0.0
    for row in range(len(members)):
        profile = profiles.records[members[row]]
        needs, least, most = ranges[row, 0], ranges[row, 1], ranges[row, 2]
        reserved, room = reserved - needs, room - most
        if profile.scarcity:
            needs, least, most = shipment_range(profile, profiles.points, left)
        target = left / (len(members) - row)
        if rule != _EQUAL and forecast_left > 0.0:
            target = left * min(forecasts[row] / forecast_left, 1.0)
        if rule == _PRIORITY:
            target = max(forecasts[row], target if market.allocate_all else 0.0)
        forecast_left -= forecasts[row]
        low = max(needs, left - room if market.allocate_all else 0)
        high = min(most, left - reserved) // profile.pack * profile.pack
        units = int(min(target, left) / profile.pack + 0.5) * profile.pack
        units = min(max(units, -(-low // profile.pack) * profile.pack), high)
        if 0 < units < least:
            units = least if least <= high and (low > 0 or 2 * units >= least) else 0
        if needs < 0 or units < low or signal[0]:
            return -math.inf
        profit += offer(profile, profiles.points, left, units)
        left -= units
    return float(profit + market.unallocated_value * left)


@entry
def baselines(profiles: Profiles, markets: Records, members: Integers, signal: Signal) -> Floats:
    """Each market's profit under each of `RULES`; minus infinity where a rule finds no plan."""
    out = np.empty((len(markets), 3))
    first = 0
    for number in range(len(markets)):
        market = markets[number]
        own = members[first : first + market.size]
        first += market.size
        forecasts = np.empty(len(own))
        for row in range(len(own)):
            forecasts[row] = _forecast(profiles.records[own[row]], profiles.points, market.stock)
        ranges = shipment_ranges(profiles, own, market.stock)
        for rule in range(3):
            out[number, rule] = _follow(profiles, market, own, forecasts, ranges, rule, signal)
    return out
