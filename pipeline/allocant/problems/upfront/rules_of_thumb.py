"""The units that planners' rules of thumb send, under the same constraints as the plan.

`proportional` and `equal` are water-filling. At a common level x, a segment's target is

    weight*x - head_start

within its bounds, and x rises until the targets take up the stock. For `proportional`, the weight
is the forecast and the head start is the stock in place, so x is the cover. For `equal` they are 1
and 0. Both stop at the newsvendor's quantity. `priority` fills each forecast in the given order.
"""

import math

import numpy as np

from allocant.arrays import Flags, Floats, Record, Records
from allocant.model.curves import mean_demand, monopoly_price
from allocant.model.distributions import expected_demand, expected_sales
from allocant.model.profiles import Profiles
from allocant.model.returns import sale_worth, scarcity_price
from allocant.return_tables.ladder import allowed_price, step_near
from allocant.return_tables.shipments import shipment_range
from allocant.runtime.compiled import entry, leaf

RULES = ["proportional", "priority", "equal"]
_PROPORTIONAL, _PRIORITY, _EQUAL = range(3)
_LEAST_CHANCE = 0.01
"""No rule sends a unit that is less likely to sell."""
_LEAST_WEIGHT = 1e-9
"""It is added to each forecast, so that a segment with none can take units that must go out."""
_LOWEST_LEVEL, _HIGHEST_LEVEL = 1e-12, 1e20
_LEVEL_PRECISION, _STOCK_PRECISION = 1e-6, 1e-4
"""The shares to which a level and a safety stock are bisected. They are part of the rules."""
_LEVEL_SLACK = 1e-9
"""A level from the closed form may miss the stock by this share, and is raised by as much."""
SHARE = np.dtype(
    [(name, np.int64) for name in ("profile", "needs", "least", "most", "units")]
    + [(name, np.float64) for name in ("forecast", "enough", "price", "weight", "head_start")]
)
"""A segment under a rule: its `SHIPMENTS`, and the units and, if scarce, the price that it gets.
It stops at `enough`, stock in place included. At a level x, its target is weight*x - head_start."""


@leaf
def _certain_margin(profile: Record, points: Floats, price: float) -> float:
    """The profit at this price if demand were certain and all of it were met."""
    return float((price - profile.cost) * mean_demand(profile, points, price))


@leaf
def _usual_price(profile: Record, points: Floats, stock: int) -> float:
    """The opening price; if it is to be chosen, the best allowed one for certain demand."""
    if profile.scarcity:
        return scarcity_price(profile, stock)
    peak = min(max(monopoly_price(profile), profile.price_min), profile.price_max)
    if not (profile.listed or profile.ladder):
        return float(peak)
    # The margin has one peak on a curve, so a ladder's best price is on either side of it.
    first = 0 if profile.listed else step_near(profile, peak)
    last = profile.steps if profile.listed else min(first + 1, profile.steps)
    best = allowed_price(profile, points, first)
    for step in range(first, last + 1):
        price = allowed_price(profile, points, step)
        if _certain_margin(profile, points, price) >= _certain_margin(profile, points, best):
            best = price
    return float(best)


@leaf
def _with_safety_stock(profile: Record, points: Floats, price: float, forecast: float) -> float:
    """The newsvendor's quantity.

    There the chance of selling a further unit falls to (cost - salvage) over a sale's worth. Under
    scarcity pricing the worth is that at the last unit's price, which is the highest. A price that
    moves with the units is not known yet, and the quantity is then the forecast at least.
    """
    mean = mean_demand(profile, points, price)
    worth = sale_worth(profile, scarcity_price(profile, 0) if profile.scarcity else price)
    chance = max((profile.cost - profile.salvage) / worth, _LEAST_CHANCE) if worth > 0.0 else 1.0
    moves = profile.scarcity or (profile.steps > 0 and not (profile.listed or profile.ladder))
    low = high = forecast
    if not moves and expected_sales(profile, points, mean, forecast)[1] <= chance:
        low = 0.0  # The margin is so thin that the safety stock is negative.
    while expected_sales(profile, points, mean, high)[1] > chance:
        low, high = high, 1.3 * high + 1.0
    while high - low > max(0.5 * profile.pack, _STOCK_PRECISION * high):
        middle = 0.5 * (low + high)
        if expected_sales(profile, points, mean, middle)[1] > chance:
            low = middle
        else:
            high = middle
    return 0.5 * (low + high)


@leaf
def _target(profiles: Profiles, market: Record, share: Record, level: float) -> float:
    """A segment's units at this level. They stop at `enough`, unless every unit must go out."""
    target = share.weight * level - share.head_start
    if not market.allocate_all:
        target = min(target, share.enough - profiles.records[share.profile].stock_in_place)
    return float(min(max(target, share.needs), share.most))


@leaf
def _wanted(profiles: Profiles, market: Record, shares: Records, level: float) -> float:
    """The sum of the targets at this level."""
    total = 0.0
    for slot in range(len(shares)):
        total += _target(profiles, market, shares[slot], level)
    return total


@leaf
def _level(profiles: Profiles, market: Record, shares: Records) -> float:
    """The level at which the targets add up to the stock, or at which all have stopped rising."""
    low, high = _LOWEST_LEVEL, _HIGHEST_LEVEL
    if _wanted(profiles, market, shares, high) < market.stock:
        return high
    weights = head_starts = 0.0
    for slot in range(len(shares)):
        weights += shares[slot].weight
        head_starts += shares[slot].head_start
    unbounded = (market.stock + head_starts) / weights  # It is right if no target meets a bound.
    if (
        abs(_wanted(profiles, market, shares, unbounded) - market.stock)
        <= _LEVEL_SLACK * market.stock
    ):
        return float(unbounded * (1.0 + _LEVEL_SLACK))
    while high > low * (1.0 + _LEVEL_PRECISION):
        middle = math.sqrt(low * high)
        if _wanted(profiles, market, shares, middle) >= market.stock:
            high = middle
        else:
            low = middle
    return high


@leaf
def _follow(profiles: Profiles, market: Record, shares: Records, rule: int) -> bool:
    """Give each segment in turn the allowed quantity nearest to its share of what is left.

    Says whether that gave a feasible plan. `reserved` and `room` are the least and the most that
    the segments still to come can take.
    """
    reserved = room = 0
    for slot in range(len(shares)):
        share = shares[slot]
        reserved += share.needs
        room += share.most
        share.weight = 1.0 if rule == _EQUAL else share.forecast + _LEAST_WEIGHT
        share.head_start = 0.0 if rule == _EQUAL else profiles.records[share.profile].stock_in_place
    level = 0.0
    if rule != _PRIORITY or market.allocate_all:
        level = _level(profiles, market, shares)
    wanted = _wanted(profiles, market, shares, level)
    left = market.stock
    short = wanted >= left
    for slot in range(len(shares)):
        share = shares[slot]
        profile = profiles.records[share.profile]
        needs, least, most = share.needs, share.least, share.most
        at_level = _target(profiles, market, share, level)
        reserved -= needs
        room -= most
        if profile.scarcity:
            needs, least, most = shipment_range(profile, profiles.points, left)
            share.price = scarcity_price(profile, left)
        # The target, scaled so that what earlier segments gained by rounding is made up.
        target = at_level * left / wanted if short and wanted > 0.0 else at_level
        if not market.allocate_all:
            target = min(target, max(share.enough - profile.stock_in_place, 0.0))
        if rule == _PRIORITY:
            target = max(
                share.forecast - profile.stock_in_place, target if market.allocate_all else 0.0
            )
        wanted -= at_level
        # The nearest allowed quantity that leaves the later segments a feasible plan.
        low = max(needs, left - room if market.allocate_all else 0)
        high = min(most, left - reserved) // profile.pack * profile.pack
        units = int(min(target, left) / profile.pack + 0.5) * profile.pack
        units = min(max(units, -(-low // profile.pack) * profile.pack), high)
        if 0 < units < least:
            units = least if least <= high and (low > 0 or 2 * units >= least) else 0
        if needs < 0 or units < low:
            return False
        share.units = units
        left -= units
    return True


@entry
def forecast_demand(profiles: Profiles, markets: Records, shares: Records) -> None:
    """Set each `SHARE`'s forecast, and the stock that is `enough`. All rules use the same."""
    row = 0
    for number in range(len(markets)):
        for _ in range(markets[number].size):
            share, points = shares[row], profiles.points
            profile = profiles.records[share.profile]
            price = _usual_price(profile, points, markets[number].stock)
            share.forecast = expected_demand(profile, points, mean_demand(profile, points, price))
            share.enough = _with_safety_stock(profile, points, price, share.forecast)
            row += 1


@entry
def follow_rule(profiles: Profiles, markets: Records, shares: Records, rule: int) -> Flags:
    """Write the units that a rule gives; say for each market whether it found a plan."""
    found, first = np.empty(len(markets), np.bool_), 0
    for number in range(len(markets)):
        market = markets[number]
        found[number] = _follow(profiles, market, shares[first : first + market.size], rule)
        first += market.size
    return found
