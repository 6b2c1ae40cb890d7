"""Among plans that tie within rounding, find the one that exact arithmetic would give.

In a deep shortage every unit is almost sure to sell, and adds the margin less a tail that may be as
small as 1e-300. Those tails decide the plan, but vanish in the rounding of its profit, so the
recursion might give one of ten equal stores nothing. A deep surplus is alike.

At fixed prices, a plan is best if no segment's next pack adds more than another's last. So the
segments whose marginal values tie in floats hand their units out again, in the exact order of those
values (`model/marginals.py`). Units move only within a pool, such as a market, whose total does not
change. A change is kept only if it loses no more than rounding explains.

So far out in a tail, a markdown policy keeps its opening price, and is ordered as if it were fixed.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Records, Signal, firsts, numbered, places, sums
from allocant.model.profiles import Profiles
from allocant.model.tolerances import LEVEL_DIGITS, NEAR_TIE, SAME_PROFIT, SAME_SEARCHED_PROFIT
from allocant.return_tables.measures import measure
from allocant.return_tables.offers import best_offers
from allocant.return_tables.shipments import least_shipment, shipment_ranges
from allocant.solver.ties.remainders import place_remainder
from allocant.solver.ties.selection import CLAIM, marginal_values, select


class Plan(NamedTuple):
    """Segments whose units may pass to others of the same pool. Its arrays are changed in place."""

    profiles: Profiles
    members: Integers
    pools: Integers
    units: Integers
    price: Floats
    most: Integers
    """A cap on each segment's units, beside its own rules."""

    def field(self, name: str) -> Records:
        """Of each segment's profile."""
        return np.asarray(self.profiles.records[name][self.members])

    def returns(self, units: Integers, prices: Floats) -> Floats:
        """Each segment's return for these units, at one price for the season."""
        return measure(self.profiles, self.members, units, prices)["expected_profit"]

    def current_returns(self, signal: Signal) -> Floats:
        """For the plan's units: at its prices, or under `price_periods` with the best policy."""
        returns = self.returns(self.units, self.price)
        timed = self.field("price_periods") > 1
        if timed.any():
            offers = best_offers(self.profiles, self.members[timed], self.units[timed], signal)
            returns[timed] = offers.profit
        return returns

    def continuous(self) -> Flags:
        return self.profiles.continuous(self.members)

    def take(self, rows: Integers) -> "Plan":
        """A copy of some segments."""
        members, pools, units = self.members[rows], self.pools[rows], self.units[rows]
        return Plan(self.profiles, members, pools, units, self.price[rows], self.most[rows])


def _adopt(plan: Plan, rows: Integers, units: Integers, signal: Signal) -> None:
    """Give these rows other units, at their best prices, in the pools where that loses nothing."""
    changed = units != plan.units[rows]
    rows, units = rows[changed], units[changed]
    if not len(rows):
        return
    old = plan.take(rows)
    new = best_offers(plan.profiles, plan.members[rows], units, signal)
    before = old.current_returns(signal)
    per_unit = old.field("cost") + np.abs(old.field("salvage"))
    magnitudes = np.abs(before) + per_unit * (old.units + units)
    noise = magnitudes * np.where(old.continuous(), SAME_SEARCHED_PROFIT, SAME_PROFIT)
    kept = sums(old.pools, new.profit - before + noise)[old.pools] >= 0
    plan.units[rows[kept]] = units[kept]
    plan.price[rows[kept]] = new.price[kept]


def _even_out(plan: Plan, signal: Signal) -> None:
    """Give a pool's equal segments equal units, to within a pack, if their price is from a range.

    There the error of the price search can tell them apart, though nothing else does.
    """
    rows = np.flatnonzero(plan.continuous() & (plan.units > 0) & (plan.units < plan.most))
    # A class is the segments of one pool with one profile.
    classes = numbered(plan.pools[rows], plan.members[rows])
    sizes = np.bincount(classes)
    if len(sizes) == len(rows):
        return
    rows = rows[np.argsort(classes, kind="stable")]
    classes, rank = places(sizes)
    pack = plan.field("pack")[rows]
    total_packs = np.add.reduceat(plan.units[rows] // pack, firsts(sizes))[classes]
    even = (total_packs + rank) // sizes[classes] * pack  # Odd packs go to the last.
    fits = np.logical_and.reduceat(even <= plan.most[rows], firsts(sizes))[classes]
    by_class = plan._replace(pools=np.zeros_like(plan.pools))
    by_class.pools[rows] = classes
    _adopt(by_class, rows[fits], even[fits], signal)


def _quanta(plan: Plan) -> Floats:
    """A power of ten, LEVEL_DIGITS digits below the largest amount a unit in the pool."""
    magnitudes = plan.price + plan.field("cost") + plan.field("shortage_cost")
    largest = np.full(plan.pools.max() + 1, 1e-100)
    np.maximum.at(largest, plan.pools, magnitudes + np.abs(plan.field("salvage")))
    return np.asarray(10.0 ** (np.ceil(np.log10(largest)) - LEVEL_DIGITS))[plan.pools]


def _claims(plan: Plan, prices: Floats) -> Records:
    """A `CLAIM` for each segment at these prices, with no range yet."""
    claims = np.zeros(len(prices), CLAIM)
    claims["profile"], claims["pack"] = plan.members, plan.field("pack")
    claims["price"], claims["quantum"] = prices, _quanta(plan)
    return claims


def _serve_surest(plan: Plan, signal: Signal) -> None:
    """Where a fixed cost leaves some segments out, choose exactly which are served.

    A shipment that is sure to sell, as floats have it, goes to the segments in which it is surest.
    """
    costly = (plan.field("fixed_cost") > 0) & ~plan.field("bounded")
    waiting = np.isin(plan.pools, plan.pools[costly & (plan.units == 0)])
    rows = np.flatnonzero(costly & waiting & (plan.units > 0))
    served = plan.take(rows)
    sales = measure(plan.profiles, served.members, served.units, served.price)["expected_sales"]
    sure = rows[sales >= (served.units + served.field("stock_in_place")) * (1 - NEAR_TIE)]
    shipments = set(zip(plan.pools[sure].tolist(), plan.units[sure].tolist(), strict=True))
    for pool, units in sorted(shipments):
        whole_packs = (units % plan.field("pack") == 0) & (units <= plan.most)
        rows = np.flatnonzero(
            (plan.pools == pool) & costly & whole_packs & np.isin(plan.units, [0, units])
        )
        candidates = plan.take(rows)
        sent = best_offers(plan.profiles, candidates.members, np.full(len(rows), units), signal)
        unsent = best_offers(plan.profiles, candidates.members, np.zeros_like(rows), signal)
        gain = sent.profit - unsent.profit
        least_gain = gain[candidates.units > 0].min()
        if not np.isfinite(least_gain):  # Each of those served must be served.
            continue
        noise = SAME_PROFIT * (abs(least_gain) + candidates.field("cost") * units)
        tied = np.abs(gain - least_gain) <= noise
        if tied.sum() < 2:
            continue
        claims = _claims(candidates, sent.price)[tied]
        claims["pack"], claims["packs"] = units, 1  # The shipment is valued as one pack.
        _, sign, remainder = marginal_values(plan.profiles, claims).T
        best_last = rows[tied][np.lexsort((candidates.units[tied], remainder, sign))]
        _adopt(plan, best_last, np.sort(candidates.units[tied]), signal)


def _open_claims(plan: Plan, signal: Signal) -> tuple[Records, Integers]:
    """Each segment's claim, with its range of packs, and its least shipment in packs.

    Marginal values decide only where the return is concave. So the range leaves out the jump of a
    fixed cost, and a segment whose sales are worth less than nothing keeps its units.
    """
    prices = plan.price.copy()
    pack = plan.field("pack")
    count = len(plan.units)
    free_start = plan.field("fixed_cost") == 0
    # An empty segment is listed at its highest price, which may not be that of its first pack.
    empty = np.flatnonzero(
        (plan.units + plan.field("stock_in_place") == 0) & free_start & (plan.field("steps") > 0)
    )
    if len(empty):
        unstocked = plan.take(empty)
        least = least_shipment(unstocked.field("min_shipment"), pack[empty])
        prices[empty] = best_offers(plan.profiles, unstocked.members, least, signal).price
    profiles, members = plan.profiles, plan.members
    if plan.field("min_fill_rate").any():
        profiles = profiles.at_prices(members, prices)
        members = np.arange(count)
    allowed = shipment_ranges(profiles, members, np.array([count]), np.array([0]))
    pool_units = sums(plan.pools, plan.units).astype(np.int64)[plan.pools]
    low = np.where(free_start, allowed["needs"], allowed["least"])
    high = np.minimum(np.minimum(allowed["most"], plan.most), pool_units)
    worth = prices + plan.field("shortage_cost") - plan.field("salvage")
    movable = (worth >= 0) & (low <= plan.units) & (plan.units <= high) & (low >= 0)
    claims = _claims(plan, prices)
    claims["low"] = np.where(movable, low, plan.units) // pack
    claims["high"] = np.where(movable, high, plan.units) // pack
    return claims, allowed["least"] // pack


def _tied(plan: Plan, claims: Records) -> Flags:
    """The segments whose next pack ties with another's last, or whose last with another's next.

    A pool's marginal values are sorted, and cut into clusters wherever two are clearly apart. A
    cluster is a tie if it has a pack to give up, a pack to take, and more than one segment.
    """
    packs = plan.units // claims["pack"]
    pack = claims["pack"]
    price = claims["price"].copy()
    profit = plan.returns(plan.units, price)
    last = (profit - plan.returns(np.maximum(plan.units - pack, 0), price)) / pack
    following = (plan.returns(plan.units + pack, price) - profit) / pack
    reach = np.zeros(plan.pools.max() + 1)
    np.maximum.at(
        reach, plan.pools, NEAR_TIE * (np.abs(profit) / pack + plan.field("cost") * (packs + 1))
    )
    gives = np.flatnonzero(packs > claims["low"])
    takes = np.flatnonzero(packs < claims["high"])
    rows = np.append(gives, takes)
    values = np.append(last[gives], following[takes])
    order = np.lexsort((values, plan.pools[rows]))
    rows, values = rows[order], values[order]
    giving, pools = order < len(gives), plan.pools[rows]
    apart = (np.diff(pools, prepend=-1) != 0) | (np.diff(values, prepend=0) > reach[pools])
    tied = np.zeros(len(packs), bool)
    if len(rows):
        cluster, starts = np.cumsum(apart) - 1, np.flatnonzero(apart)
        both = np.logical_or.reduceat(giving, starts) & np.logical_or.reduceat(~giving, starts)
        several = np.minimum.reduceat(rows, starts) < np.maximum.reduceat(rows, starts)
        tied[rows[(both & several)[cluster]]] = True
    return tied


def _selected(
    profiles: Profiles, claims: Records, pools: Integers, units: Integers, signal: Signal
) -> Integers:
    """The packs that `select` gives each claim, out of the units that its pool has."""
    order = np.argsort(pools, kind="stable")
    by_pool = claims[order]
    starts = np.flatnonzero(np.diff(pools[order], prepend=-1))
    totals = np.add.reduceat(units[order], starts)
    select(profiles, by_pool, np.append(starts, len(by_pool)), totals, signal)
    packs = np.empty(len(by_pool), np.int64)
    packs[order] = by_pool["low"]
    return packs


def _sort_again(plan: Plan, claims: Records, least: Integers, signal: Signal) -> Integers:
    """Each claim's packs, once the segments to serve and each pack size's total are fixed.

    Nothing can then be left over, so the exact order applies again.
    """
    has_minimum = (least > 1) & (claims["low"] == 0)
    served = claims["packs"] > 0
    claims["low"][has_minimum & served] = least[has_minimum & served]
    claims["high"][has_minimum & ~served] = 0
    by_size = numbered(plan.pools, claims["pack"])
    return _selected(plan.profiles, claims, by_size, claims["packs"] * claims["pack"], signal)


def _share_out(plan: Plan, signal: Signal) -> None:
    """Pool the units of the tied segments, and hand them out in exact order."""
    claims, least = _open_claims(plan, signal)
    rows = np.flatnonzero(_tied(plan, claims))
    if not len(rows):
        return
    tied, claims, least = plan.take(rows), claims[rows], least[rows]
    packs = claims["packs"] = _selected(plan.profiles, claims, tied.pools, tied.units, signal)
    # Packs of several sizes can leave a remainder, and a share can be below the least shipment.
    left = sums(tied.pools, tied.units - packs * claims["pack"])
    faulty = (left[tied.pools] != 0) | ((packs > 0) & (packs < least))
    for pool in np.unique(tied.pools[faulty]):
        in_pool = np.flatnonzero(tied.pools == pool)
        placed = place_remainder(
            plan.profiles, claims[in_pool], least[in_pool], int(left[pool]), signal
        )
        if placed is None:  # Start again from the recursion's plan, which is allowed.
            placed = tied.units[in_pool] // claims["pack"][in_pool]
        claims["packs"][in_pool] = placed
        claims["packs"][in_pool] = _sort_again(
            tied.take(in_pool), claims[in_pool], least[in_pool], signal
        )
    _adopt(plan, rows, claims["packs"] * claims["pack"], signal)


def resolve_ties(plan: Plan, signal: Signal) -> None:
    """Change an optimal plan's units and prices, in place, to those of exact arithmetic.

    Given returns have no formula to compare more exactly, so their segments keep their units.
    """
    rows = np.flatnonzero(plan.field("return_step") == 0)
    if len(rows):
        some = plan if len(rows) == len(plan.units) else plan.take(rows)
        _serve_surest(some, signal)
        _share_out(some, signal)
        _even_out(some, signal)
        plan.units[rows], plan.price[rows] = some.units, some.price
