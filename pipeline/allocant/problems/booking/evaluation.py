"""What any policy of booking limits and prices sells and earns, and the limits of EMSR-b.

The units left form a Markov chain over the segments' turns. Its distribution is carried forward
exactly: with k left and a limit of L(k), a segment with demand D leaves k - min(D, L(k)).

Talluri and van Ryzin (2004), The Theory and Practice of Revenue Management, describe EMSR-b.
"""

import numpy as np
from scipy.special import ndtri

from allocant.arrays import Floats, Integers, Records
from allocant.model.curves import mean_demand
from allocant.model.distributions import expected_demand
from allocant.model.profiles import Profiles
from allocant.model.tolerances import NEGLIGIBLE_CHANCE
from allocant.model.transition import accumulate, sale_chances, spread_sales
from allocant.runtime.compiled import entry

TURN = np.dtype([(name, np.float64) for name in ("stock", "demand", "sales", "revenue", "profit")])
"""A segment's expectations: the units left at its turn, and what happens in it."""


@entry
def _follow(
    profiles: Profiles, members: Integers, limits: Integers, prices: Floats, out: Records
) -> None:
    """`weights[n]` is the chance that n units have gone."""
    stock, points = limits.shape[1] - 1, profiles.points
    weights, after = np.zeros(stock + 1), np.empty(stock + 1)
    chances, sales_at = np.empty(stock), np.empty(stock + 1)
    weights[0] = 1.0
    for position in range(len(members)):
        profile, turn = profiles.records[members[position]], out[position]
        price, count, demand = -1.0, 0, 0.0
        after[:] = 0.0
        for gone in range(stock + 1):
            weight, left = weights[gone], stock - gone
            if weight < NEGLIGIBLE_CHANCE:
                continue
            if prices[position, left] != price:
                price = prices[position, left]
                mean = mean_demand(profile, points, price)
                count = sale_chances(profile, points, mean, chances[:left])
                demand = expected_demand(profile, points, mean)
                accumulate(chances[:count], sales_at)
            spread_sales(chances[:count], limits[position, left], weight, after[gone:])
            sales = weight * sales_at[min(limits[position, left], count)]
            turn.stock += weight * left
            turn.demand += weight * demand
            turn.sales += sales
            turn.revenue += price * sales
        lost = turn.demand - turn.sales
        turn.profit = turn.revenue - profile.cost * turn.sales - profile.shortage_cost * lost
        weights, after = after, weights


def follow_limits(
    profiles: Profiles, members: Integers, limits: Integers, prices: Floats
) -> Records:
    """A `TURN` for each member. The policy has a row for each, and a column for each state up to
    the stock."""
    out = np.zeros(len(members), TURN)
    _follow(profiles, members, np.ascontiguousarray(limits), np.ascontiguousarray(prices), out)
    return out


def emsr_b(margins: Floats, means: Floats, variances: Floats) -> Integers:
    """Belobaba's expected marginal seat revenue rule, version b. It takes all later segments as
    one, with normal demand D and their mean margin M, and protects for them the y units at which
    P(D > y) = margin / M, which is Littlewood's rule."""

    def later(values: Floats) -> Floats:
        return np.append(np.cumsum(values[:0:-1])[::-1], 0.0)

    with np.errstate(all="ignore"):
        ratio = margins / (later(margins * means) / later(means))
        z = ndtri(np.clip(1 - ratio, 1e-300, 1 - 1e-16))
        levels = later(means) + np.sqrt(later(variances)) * z
    levels = np.where((ratio < 1) & (later(margins * means) > 0), np.maximum(levels, 0), 0)
    return np.asarray(np.where(margins < 0, 2.0**50, levels.round()), np.int64)
