"""The range of quantities that a segment's rules allow."""

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.model.returns import fewest_packs, fills_at, scarcity_price
from allocant.return_tables.ladder import allowed_price
from allocant.runtime.compiled import entry, leaf

SHIPMENTS = np.dtype([(name, np.int64) for name in ("needs", "least", "most")])
"""
needs        The fewest units that the segment can do with; -1 if no quantity will do.
least, most  Its smallest and its largest shipment; both 0 if it can take none.
"""
_ENDLESS = 2**42
"""More units than any stock, yet few enough for the sum over all segments to fit in 64 bits."""


@leaf
def _can_fill(profile: Record, points: Floats, available: int, units: int) -> bool:
    """Whether these units meet the fill rate at some allowed price.

    The highest price leaves the least demand to meet, except on a list.
    """
    if profile.scarcity:
        return fills_at(profile, points, scarcity_price(profile, available), units)
    lowest = 0 if profile.listed else profile.steps
    for step in range(profile.steps, lowest - 1, -1):
        if fills_at(profile, points, allowed_price(profile, points, step), units):
            return True
    return False


@leaf
def shipment_range(profile: Record, points: Floats, available: int) -> tuple[int, int, int]:
    """The values of `SHIPMENTS` for one segment, with so many units available.

    The fill rate rises with units, so bisection finds the least shipment that meets it.
    """
    low = fewest_packs(profile)
    most = min(profile.max_units, _ENDLESS) // profile.pack
    high = most + 1 if profile.min_fill_rate > 0.0 else low
    while low < high:
        middle = min((low + high) // 2, 4 * low)
        if _can_fill(profile, points, available, middle * profile.pack):
            high = middle
        else:
            low = middle + 1
    optional = profile.min_units == 0 and _can_fill(profile, points, available, 0)
    if low > most:
        return 0 if optional else -1, 0, 0
    return 0 if optional else low * profile.pack, low * profile.pack, most * profile.pack


@entry
def _fill_ranges(
    profiles: Profiles, members: Integers, sizes: Integers, stocks: Integers, out: Records
) -> None:
    row = 0
    for market in range(len(sizes)):
        left = stocks[market]
        for _ in range(sizes[market]):
            profile, allowed = profiles.records[members[row]], out[row]
            allowed.needs, allowed.least, allowed.most = shipment_range(
                profile, profiles.points, left
            )
            left, row = max(left - max(allowed.needs, 0), 0), row + 1


def least_shipment(minimum: Integers, pack: Integers) -> Integers:
    """The units in the fewest whole packs, one at least, that reach a minimum."""
    return np.asarray(-(-np.maximum(minimum, 1) // pack) * pack)


def shipment_ranges(
    profiles: Profiles, members: Integers, sizes: Integers, stocks: Integers
) -> Records:
    """`SHIPMENTS` for the members of some markets, if those before each take what they need."""
    out, records = np.empty(len(members), SHIPMENTS), profiles.records
    if records["min_fill_rate"][members].any():
        _fill_ranges(profiles, np.array(members), np.array(sizes), np.array(stocks), out)
        return out
    pack = records["pack"][members]
    required = records["min_units"][members]
    least = least_shipment(np.maximum(required, records["min_shipment"][members]), pack)
    most = np.minimum(records["max_units"][members], _ENDLESS) // pack * pack
    possible = least <= most
    out["needs"] = np.where(required == 0, 0, np.where(possible, least, -1))
    out["least"] = np.where(possible, least, 0)
    out["most"] = np.where(possible, most, 0)
    return out


def allowed_shipments(problem: Problem) -> Records:
    """`SHIPMENTS` for each member of a problem."""
    markets = problem.markets
    return shipment_ranges(problem.profiles, problem.profile, markets["size"], markets["stock"])


def units_needed(profiles: Profiles) -> Integers:
    """The `needs` of each profile, if its price does not depend on stock."""
    count = len(profiles.records)
    allowed = shipment_ranges(profiles, np.arange(count), np.array([count]), np.array([0]))
    return np.asarray(allowed["needs"])
