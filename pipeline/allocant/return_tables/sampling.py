"""Menus for tables that are too long to store: a few returns, and a bound on all the others.

This is a sandwich approximation, refined only where the solver asks. At one price the net revenue R
is concave in units, so over a stretch from a to b it lies between its chord and its two tangents:

    R(y) - chord(y) <= (b - a)/4 * (R'(a) - R'(b)) = (b - a)/4 * w*P(a < D <= b)

where w is a sale's worth and D demand. The best over prices need not be concave, but it is at most
its own chord plus the largest such excess. The bound falls with the square of the stretch's length,
so a few rounds of cutting rule out all but the quantities near the optimum.

Rote (1992), "The convergence rate of the sandwich algorithm for approximating convex functions",
Computing, analyses the method.
"""

import math

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Record, Signal, places
from allocant.model.curves import mean_demand
from allocant.model.distributions import EMPIRICAL, expected_sales
from allocant.model.profiles import Profiles
from allocant.model.returns import (
    fills_at,
    given_net_revenue,
    last_given_units,
    net_revenue,
    outlay,
    sale_worth,
)
from allocant.model.tolerances import CHORD_ROUNDING, SAME_SEARCHED_PROFIT
from allocant.return_tables.ladder import allowed_price
from allocant.return_tables.menus import CLOSED, STRAIGHT, Menus, Options, stored_menus
from allocant.return_tables.offers import best_offers
from allocant.return_tables.shipments import shipment_ranges
from allocant.return_tables.tables import SAMPLED, ReturnTables
from allocant.runtime.compiled import entry, leaf

_PIECES = 4
"""A stretch is cut into so many, or into single packs if it has at most twice as many."""
_UNBOUNDED = math.inf
"""The excess of a new stretch, until it is worked out."""


@leaf
def _densest(profile: Record, low: float, high: float) -> float:
    """A bound on P(low < D <= high) that holds for every mean."""
    if low <= 0.0 or profile.distribution == EMPIRICAL:
        return 1.0
    if profile.discrete:  # No Poisson, and so no mixture of them, gives j more than 1/sqrt(2 pi j).
        return 0.4 * (high - low) / math.sqrt(low)
    if profile.cv > 0.0:  # For each distribution that scales, x f(x) is at most this factor.
        return float((0.4 / profile.cv + 0.5) * math.log(high / low))
    if profile.shifts and profile.sd > 0.0:
        return float(0.4 * (high - low) / profile.sd)
    return 1.0


@leaf
def _range_excess(profile: Record, points: Floats, low: int, high: int) -> float:
    """The excess over the chord from `low` to `high` units, for any price of a ladder or range."""
    start, end = float(profile.stock_in_place + low), float(profile.stock_in_place + high)
    chance = min(_densest(profile, start, end), 1.0)
    if profile.ordered:
        most = mean_demand(profile, points, profile.price_min)
        least = mean_demand(profile, points, allowed_price(profile, points, profile.steps))
        chance = min(chance, expected_sales(profile, points, most, start)[1])
        chance = min(chance, 1.0 - expected_sales(profile, points, least, end)[1])
    return max(sale_worth(profile, profile.price_max), 0.0) * chance * (high - low) / 4.0


@leaf
def _at_price(
    profile: Record, points: Floats, price: float, menus: Menus, option: int
) -> tuple[float, float]:
    """How far a price's return falls short of an option's, and its net revenue's slope there."""
    units = menus.units[option]
    value, slope = net_revenue(profile, points, price, mean_demand(profile, points, price), units)
    return menus.profit[option] - (value - outlay(profile, units)), slope


@leaf
def _list_excess(profile: Record, points: Floats, menus: Menus, option: int) -> float:
    """The excess over the chord before an option, for any price of a list.

    Each price counts only for what it could gain beyond its shortfall at both ends.
    """
    excess, length = 0.0, menus.units[option] - menus.units[option - 1]
    for step in range(profile.steps + 1):
        price = allowed_price(profile, points, step)
        if fills_at(profile, points, price, menus.units[option]):
            short_before, slope_before = _at_price(profile, points, price, menus, option - 1)
            short, slope = _at_price(profile, points, price, menus, option)
            excess = max(
                excess, max(slope_before - slope, 0.0) * length / 4.0 - min(short_before, short)
            )
    return excess


@leaf
def _given_excess(profile: Record, points: Floats, low: int, high: int) -> float:
    """The excess of given returns, which is largest at one of their corners."""
    start = given_net_revenue(profile, points, low)[0]
    end = given_net_revenue(profile, points, high)[0]
    above = below = 0.0
    step = profile.return_step
    for units in range((low // step + 1) * step, min(high, last_given_units(profile) + 1), step):
        chord = start + (end - start) * (units - low) / (high - low)
        excess = given_net_revenue(profile, points, units)[0] - chord
        above, below = max(above, excess), max(below, -excess)
    straight = max(above, below) <= CHORD_ROUNDING * (abs(start) + abs(end))
    return STRAIGHT if straight else max(above, 1e-300)


@leaf
def _excess(profile: Record, points: Floats, menus: Menus, option: int) -> float:
    """The `excess` of the stretch before an option: CLOSED, STRAIGHT or a bound."""
    low, high = menus.units[option - 1], menus.units[option]
    if high - low == profile.pack:
        return CLOSED
    if profile.return_step:
        return _given_excess(profile, points, low, high)
    if profile.listed or profile.steps == 0:
        excess = _list_excess(profile, points, menus, option)
    elif fills_at(profile, points, profile.price_min, low):
        excess = _range_excess(profile, points, low, high)
    else:  # More units allow more prices, so all that is known is that revenue hardly falls.
        rise = menus.profit[option] + outlay(profile, high)
        rise -= menus.profit[option - 1] + outlay(profile, low)
        excess = abs(rise) + max(-sale_worth(profile, profile.price_min), 0.0) * (high - low)
    magnitude = abs(menus.profit[option - 1]) + (profile.cost + abs(profile.salvage)) * low
    if excess > CHORD_ROUNDING * magnitude:
        return excess
    # Nothing lies above the chord. The stretch is straight if the first price stays on it.
    price = menus.price[option - 1]
    short, slope = _at_price(profile, points, price, menus, option)
    bend = abs(_at_price(profile, points, price, menus, option - 1)[1] - slope) * (high - low) / 4.0
    exact = profile.exact or profile.listed or profile.steps == 0
    on_chord = max(short, bend) <= (CHORD_ROUNDING if exact else SAME_SEARCHED_PROFIT) * magnitude
    return STRAIGHT if on_chord else max(excess, 1e-300)


@entry
def _bound_stretches(profiles: Profiles, menus: Menus, owners: Integers, options: Integers) -> None:
    for row in range(len(options)):
        profile = profiles.records[owners[row]]
        menus.excess[options[row]] = _excess(profile, profiles.points, menus, options[row])


def _bounded(profiles: Profiles, menus: Menus) -> Menus:
    """The same menus, with a bound on every new stretch."""
    if len(options := np.flatnonzero(menus.excess == _UNBOUNDED)):
        owners = np.searchsorted(menus.starts, options, "right") - 1
        _bound_stretches(profiles, menus, owners, options)
    return menus


def first_menus(tables: ReturnTables, used: Integers, signal: Signal) -> Menus:
    """A menu for each table.

    A SAMPLED one that is `used` starts with three options: no units, the least and the most.
    """
    menus, profiles = stored_menus(tables), tables.profiles
    sampled = np.unique(used[tables.layout["form"][used] == SAMPLED])
    if not len(sampled):
        return menus
    layout = tables.layout[sampled]
    allowed = shipment_ranges(profiles, sampled, np.ones_like(sampled), layout["stock"])
    least = allowed["least"]
    most = np.minimum(allowed["most"], layout["most"] * layout["pack"])
    units = np.column_stack([np.zeros_like(least), least, most])
    exists = np.column_stack([allowed["needs"] == 0, (least > 0) & (least <= most), least < most])
    ends_stretch = np.tile([False, False, True], (len(sampled), 1))
    owners = sampled.repeat(exists.sum(1))
    return with_first_options(profiles, menus, owners, units[exists], ends_stretch[exists], signal)


def with_first_options(
    profiles: Profiles,
    menus: Menus,
    owners: Integers,
    units: Integers,
    ends_stretch: Flags,
    signal: Signal,
) -> Menus:
    """Start some empty menus with these quantities, which ascend within each owner.

    Where one `ends_stretch`, all whole packs between it and the one before are allowed too.
    """
    price, profit = best_offers(profiles, owners, units, signal)
    options = Options(units, profit, price, np.where(ends_stretch, _UNBOUNDED, CLOSED))
    return _bounded(profiles, menus.with_options(owners, menus.starts[owners], options))


def refine(profiles: Profiles, menus: Menus, wanted: Flags, signal: Signal) -> Menus:
    """Cut the stretch before each wanted option into pieces. Menu m belongs to profile m."""
    ends = np.flatnonzero(wanted)
    owners = np.searchsorted(menus.starts, ends, "right") - 1
    packs = (menus.units[ends] - menus.units[ends - 1]) // menus.pack[owners]
    pieces = np.where(packs <= 2 * _PIECES, packs, _PIECES)
    stretch, cut = places(pieces - 1)
    owners, before = owners[stretch], ends[stretch]
    offset = packs[stretch] * (cut + 1) // pieces[stretch]
    units = menus.units[before - 1] + offset * menus.pack[owners]

    # A straight stretch is interpolated. Any other needs returns, and new bounds on its pieces.
    share = (units - menus.units[before - 1]) / (menus.units[before] - menus.units[before - 1])
    profit = menus.profit[before - 1] + share * (menus.profit[before] - menus.profit[before - 1])
    price = menus.price[before - 1]
    unknown = menus.excess[before] > STRAIGHT
    price[unknown], profit[unknown] = best_offers(profiles, owners[unknown], units[unknown], signal)
    excess = menus.excess.copy()
    excess[before[unknown]] = _UNBOUNDED
    options = Options(units, profit, price, excess[before])
    return _bounded(profiles, menus._replace(excess=excess).with_options(owners, before, options))
