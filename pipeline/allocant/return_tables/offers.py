"""What a segment makes of a quantity under its own rules, without a table."""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record
from allocant.compiled import entry, leaf
from allocant.model.profiles import Profiles
from allocant.model.returns import allowed_return, least_shipment, scarcity_price, ships
from allocant.return_tables.pricing import best_price, no_hint

_ENDLESS = 2**42


@leaf
def offer(profile: Record, points: Floats, available: int, units: int) -> float:
    """The return for these units at the price that the rule gives; minus infinity if forbidden."""
    if profile.scarcity:
        return allowed_return(profile, points, scarcity_price(profile, available), units)
    if not ships(profile, units):
        return -math.inf
    return best_price(profile, points, units, no_hint(profile))[1]


@leaf
def shipment_range(profile: Record, points: Floats, available: int) -> tuple[int, int, int]:
    """The units that a segment needs (-1 if no quantity will do), its least shipment, its most."""
    low, most = least_shipment(profile), min(profile.max_units, _ENDLESS) // profile.pack
    high = most + 1 if profile.min_fill_rate > 0.0 else low
    while low < high:
        middle = min((low + high) // 2, 4 * low)
        if offer(profile, points, available, middle * profile.pack) > -math.inf:
            high = middle
        else:
            low = middle + 1
    optional = offer(profile, points, available, 0 * available) > -math.inf
    if low > most:
        return 0 if optional else -1, 0, 0
    return 0 if optional else low * profile.pack, low * profile.pack, most * profile.pack


@entry
def shipment_ranges(profiles: Profiles, members: Integers, stock: int) -> Integers:
    """`shipment_range` for each member of a market, if those before it take what they need."""
    out = np.empty((len(members), 3), np.int64)
    for row in range(len(members)):
        needs, least, most = shipment_range(profiles.records[members[row]], profiles.points, stock)
        out[row, 0], out[row, 1], out[row, 2] = needs, least, most
        stock = max(stock - max(needs, 0), 0)
    return out
