"""A segment's best policy when its price is set anew in each period, and what that policy earns.

With k units left before period t, and the last price at step p of the ladder,

    V_T(k, p) = salvage*k
    V_t(k, p) = max over allowed q of E[P_q*s - shortage_cost*(D - s) + V_{t+1}(k - s, q)]

where s = min(D, k). Under `markdown` the allowed steps are those up to p, and under `free` all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import STOP, Floats, Integers, Record, Records, Signal
from allocant.compiled import entry, kernel, leaf
from allocant.model.curves import mean_demand
from allocant.model.profiles import Profiles
from allocant.model.returns import ships
from allocant.model.transition import add_sales, sale_chances, spread_sales, write_marginals
from allocant.return_tables.ladder import allowed_price
from allocant.schema.fields import CHOICES

FREE = CHOICES["repricing"].index("free")
_TIE = 1e-13


class Policy(NamedTuple):
    values: Floats
    """For each stock at the start, with the highest price as the last one."""
    steps: NDArray[np.int32]
    """[period, last step, stock]: the step to charge. Under `free`, there is one last step."""


@leaf
def period_share(profile: Record, points: Floats, period: int) -> float:
    if profile.first_share == 0:
        return float(1.0 / profile.price_periods)
    return float(points[profile.first_share + period, 0])


@leaf
def _period_demand(
    records: Records, points: Floats, price: float, share: float, out: Floats
) -> tuple[float, int]:
    """The period's mean, and the number of its `sale_chances`. `records` holds the profile, and a
    copy whose spread this sets: the period has its share of the season's variance."""
    season, period = records[0], records[1]
    if share == 0.0:
        return 0.0, 0
    period.cv, period.sd = season.cv / math.sqrt(share), season.sd * math.sqrt(share)
    mean = share * mean_demand(season, points, price)
    return mean, sale_chances(period, points, mean, out)


@kernel
def _best_policy(
    records: Records, points: Floats, top: int, periods_kept: int, signal: Signal
) -> Policy:
    """For stocks up to `top`, with the steps of the first so many periods."""
    profile = records[0]
    count, free = profile.steps + 1, profile.repricing == FREE
    values = np.empty((1 if free else count, top + 1))
    steps = np.empty((periods_kept, len(values), top + 1), np.int32)
    for last in range(len(values)):
        for stock in range(top + 1):
            values[last, stock] = profile.salvage * stock
    chances, means, lengths = np.empty((count, top)), np.empty(count), np.empty(count, np.int64)
    marginals, own, best = np.empty(top + 1), np.empty(top + 1), np.empty(top + 1)
    chosen, known_share = np.empty(top + 1, np.int32), -1.0
    for period in range(profile.price_periods - 1, -1, -1):
        share = period_share(profile, points, period)
        best[:] = -math.inf
        for step in range(count):
            if signal[STOP]:
                return Policy(best, steps)
            price, row = allowed_price(profile, points, step), 0 if free else step
            if share != known_share:
                means[step], lengths[step] = _period_demand(
                    records, points, price, share, chances[step]
                )
            write_marginals(values[row], marginals)
            for stock in range(top + 1):
                own[stock] = values[row, stock] - profile.shortage_cost * means[step]
            add_sales(chances[step, : lengths[step]], price + profile.shortage_cost, marginals, own)
            for stock in range(top + 1):  # Of two prices that earn the same, the higher wins.
                if own[stock] >= best[stock] - _TIE * abs(own[stock]):
                    chosen[stock] = step
                best[stock] = max(best[stock], own[stock])
                if not free or step == count - 1:
                    values[row, stock] = best[stock]
                    if period < periods_kept:
                        steps[period, row, stock] = chosen[stock]
        known_share = share
    return Policy(best, steps)


@entry
def _offers(
    pairs: Records, points: Floats, starts: Integers, units: Integers, out: Floats, signal: Signal
) -> None:
    """Each pair of records has a run of ascending units. `out` gets their prices and returns."""
    for run in range(len(pairs)):
        profile, first, end = pairs[run, 0], starts[run], starts[run + 1]
        policy = _best_policy(pairs[run], points, profile.held + units[end - 1], 1, signal)
        if signal[STOP]:
            return
        for row in range(first, end):
            stock = profile.held + units[row]
            outlay = profile.cost * units[row] + (profile.fixed_cost if units[row] else 0.0)
            out[0, row] = allowed_price(profile, points, policy.steps[0, -1, stock])
            out[1, row] = policy.values[stock] - outlay if ships(profile, units[row]) else -math.inf


def paired(profiles: Profiles, indices: Integers) -> Records:
    """Each of these profiles with a copy to work on."""
    return profiles.records[np.column_stack([indices, indices])]


def markdown_offers(
    profiles: Profiles, members: Integers, units: Integers, signal: Signal
) -> Floats:
    """Two rows: the opening price, and the return. One recursion serves all of a
    profile's units."""
    order = np.lexsort((units, members))
    starts = np.flatnonzero(np.diff(members[order], prepend=-1))
    pairs, found = paired(profiles, members[order][starts]), np.empty((2, len(order)))
    _offers(pairs, profiles.points, np.append(starts, len(order)), units[order], found, signal)
    return found[:, np.argsort(order)]


PERIOD = np.dtype([(name, np.float64) for name in ("stock", "price", "sales", "revenue", "demand")])
"""A period's expectations. `price` is the mean over the seasons in which some stock is left."""


@entry
def follow_policy(
    pair: Records, points: Floats, stock: int, out: Records, signal: Signal
) -> tuple[Policy, NDArray[np.bool_]]:
    """The best policy from this stock, and for each period the last steps that it can reach.

    `out`, which must be zeros, gets a `PERIOD` each.
    """
    profile = pair[0]
    policy = _best_policy(pair, points, stock, profile.price_periods, signal)
    rows, chances = policy.steps.shape[1], np.empty(stock)
    reached = np.zeros((profile.price_periods, rows), np.bool_)
    weights = np.zeros((rows, stock + 1))
    weights[-1, stock] = 1.0
    for period in range(0 if signal[STOP] else profile.price_periods):
        own, charging = out[period], np.zeros((profile.steps + 1, stock + 1))
        for last in range(rows):
            for left in range(stock + 1):
                charging[policy.steps[period, last, left], left] += weights[last, left]
                reached[period, last] |= weights[last, left] > 0.0
        weights[:], stocked = 0.0, 0.0
        for step in range(profile.steps + 1):
            price, share = (
                allowed_price(profile, points, step),
                period_share(profile, points, period),
            )
            mean, count = 0.0, -1
            for left in range(stock + 1):
                weight = charging[step, left]
                if weight > 0.0:
                    if count < 0:
                        mean, count = _period_demand(pair, points, price, share, chances)
                    sales = weight * spread_sales(
                        chances[:count], left, left, weight, weights[min(step, rows - 1)]
                    )
                    own.stock, own.demand = own.stock + weight * left, own.demand + weight * mean
                    own.sales, own.revenue = own.sales + sales, own.revenue + price * sales
                    if left:
                        stocked, own.price = stocked + weight, own.price + weight * price
        own.price = own.price / stocked if stocked else math.nan
    return policy, reached
