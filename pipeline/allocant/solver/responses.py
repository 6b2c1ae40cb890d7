"""The subproblems of `columns.py`: what a segment takes if each unit has a charge and no limit.

With r(y) its return for y units and c the charge, its value is

    v(c) = max over y of r(y) - c*y

That is piecewise linear in c. For a gradient method, log-sum-exp smoothing with a softness s gives

    v_s(c) = s*log(sum over y of exp((r(y) - c*y)/s))

which lies above v by at most s times the logarithm of the number of quantities. Weigh each y by its
term in that sum. Then the slope of v_s is minus the mean of y, and its curvature is the variance of
y over s.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record
from allocant.model.curves import mean_demand
from allocant.model.profiles import Profiles
from allocant.model.returns import sale_worth
from allocant.return_tables.menus import Menus
from allocant.return_tables.shipments import shipment_range
from allocant.return_tables.tables import compact_return
from allocant.runtime.compiled import entry, leaf

_LEAST_EXPONENT = -25.0
"""An option with a smaller weight than e to this power is left out of a smoothed maximum."""


@entry
def respond(
    menus: Menus, chosen: Integers, charges: Floats, softness: float
) -> tuple[Floats, Floats, Floats]:
    """For the `chosen` menus, v at their charges, and the mean and variance of their units.

    With a `softness` above 0, it is v_s.
    """
    values = np.empty(len(chosen))
    means = np.zeros(len(chosen))
    variances = np.zeros(len(chosen))
    for row in range(len(chosen)):
        first = menus.starts[chosen[row]]
        end = menus.starts[chosen[row] + 1]
        charge = charges[row]
        best, units = -math.inf, 0
        for option in range(first, end):
            value = menus.profit[option] - charge * menus.units[option]
            if value > best:
                best, units = value, menus.units[option]
        values[row], means[row] = best, units
        if softness == 0.0 or first == end:
            continue
        # Moments are taken around the best option's units, so that they keep their digits.
        total = shift = square = 0.0
        for option in range(first, end):
            below = (menus.profit[option] - charge * menus.units[option] - best) / softness
            if below > _LEAST_EXPONENT:
                weight, apart = math.exp(below), float(menus.units[option] - units)
                total += weight
                shift += weight * apart
                square += weight * apart * apart
        values[row] = best + softness * math.log(total)
        means[row] = units + shift / total
        variances[row] = max(square / total - (shift / total) ** 2, 0.0)
    return values, means, variances


@leaf
def _best_response(
    profile: Record, points: Floats, charge: float, stock: int, guess: int
) -> tuple[float, int]:
    """The best (return - charge*units) at the profile's one price, and where to look next time.

    This is a newsvendor problem in whole packs. The search starts at `guess` packs and doubles its
    stride, since the last price's best is usually near.
    """
    price, pack = profile.price_min, profile.pack
    mean, charge = mean_demand(profile, points, price), charge * pack
    needs, least, most = shipment_range(profile, points, stock)
    best = compact_return(profile, points, price, mean, 0)[0] if needs == 0 else -math.inf
    low, high = least // pack, min(most, stock) // pack
    if least == 0 or low > high:
        return best, guess
    if sale_worth(profile, price) < 0.0:  # A convex return is highest at an end.
        for packs in (low, high):
            best = max(
                best, compact_return(profile, points, price, mean, packs)[0] - charge * packs
            )
        return best, guess
    # The slope falls, so the best is one of the two quantities between which it passes the charge.
    packs, stride, last_way = min(max(guess, low), high), 1, 0
    while low <= high:
        value, slope = compact_return(profile, points, price, mean, packs)
        best, guess = max(best, value - charge * packs), packs
        way = 1 if slope > charge else -1
        low, high = (packs + 1, high) if way > 0 else (low, packs - 1)
        if way == -last_way:  # The peak is bracketed, so bisect from now on.
            stride = 0
        last_way = way
        packs = min(max(packs + way * stride, low), high) if stride else (low + high) // 2
        stride *= 2
    return best, guess


@entry
def value_prices(profiles: Profiles, prices: Floats, charges: Floats, stock: int) -> Floats:
    """At each price, the sum of the profiles' best (return - charge*units), without any table.

    It overwrites the profiles' prices, which must be fixed ones.
    """
    values = np.zeros(len(prices))
    for index in range(len(profiles.records)):
        profile, guess = profiles.records[index], 0
        for step in range(len(prices)):
            profile.price_min = profile.price_max = prices[step]
            best, guess = _best_response(profile, profiles.points, charges[index], stock, guess)
            values[step] += best
    return values
