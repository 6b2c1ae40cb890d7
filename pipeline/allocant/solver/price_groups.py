"""Markets in which groups of segments share a price: reduced-cost fixing, and then enumeration.

Once each group's price is fixed, the market is separable. But profit has several peaks in a shared
price, so no price can be found by climbing. With L a multiplier and K the stock, the value of
`relaxation.py` plus L*K bounds the profit. As in `lagrangian.py`, a plan falls short of that by at
least the sum of its prices' losses, which rules out every combination of prices that loses more
than a known plan does.

If few combinations are left, each is solved. Otherwise each group's joint return (`joint.py`)
stands in for its members in one knapsack.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Records, Signal, concatenated
from allocant.model.problem import Problem
from allocant.model.tolerances import LAST_DIGITS, TIE
from allocant.return_tables.menus import Menus, join
from allocant.solver.dual_solution import MarketPlans
from allocant.solver.joint import joint_menu
from allocant.solver.relaxation import GroupBlock, Relaxation
from allocant.solver.separable import best_plans, gather, other_stocks
from allocant.solver.solution import Solution

MOST_COMBINATIONS = 100
"""Up to so many combinations of prices are each solved as a separable market."""
_GAP_SHARES = [1 / 256, 1 / 64, 1 / 16, 1 / 4, 1]
"""The trial gaps, as shares of the first plan's gap to the bound."""


class GroupMarket(NamedTuple):
    """One market at one stock."""

    market: Records
    relaxation: Relaxation
    signal: Signal

    def charges(self, multiplier: float) -> Floats:
        """The same charge for every member."""
        return np.full(self.market["size"][0], multiplier)

    def alternatives(self, group: GroupBlock) -> Integers:
        """The group's prices that have been brought in, from the highest down."""
        listed = np.flatnonzero(self.relaxation.block == group.block)
        return listed[np.argsort(-self.relaxation.price[listed])]

    def best_of(self, combinations: list[tuple[int, ...]]) -> MarketPlans:
        """The best plan with any of these choices of an alternative for each group."""
        relaxation, size = self.relaxation, int(self.market["size"][0])
        alone = np.flatnonzero(np.isnan(relaxation.price))
        menus = np.empty((len(combinations), size), np.int64)
        for row, combination in enumerate(combinations):
            entries = relaxation.entries_of(np.append(alone, combination))
            menus[row, relaxation.member[entries]] = relaxation.menu[entries]
        markets = self.market.repeat(len(combinations))
        plans, relaxation.menus = best_plans(
            relaxation.profiles, relaxation.menus, markets, menus.ravel(), self.signal
        )
        top = plans.profit.max()
        best = int(np.argmax(plans.profit >= top - TIE * abs(top)))
        rows = slice(best * size, (best + 1) * size)
        excess = plans.excess_values.max(keepdims=True)
        units, prices = plans.units[rows], plans.price[rows]
        return plans._replace(
            profit=plans.profit[[best]], excess_values=excess, units=units, price=prices
        )


def _clearing_range(grouped: GroupMarket, stock: int) -> tuple[float, float]:
    """Two close multipliers, at which the segments take more than the stock and no more.

    They come from bisection. Both are the lowest one allowed if the stock does not bind.
    """
    market, records = grouped.market[0], grouped.relaxation.profiles.records
    magnitudes = records["price_max"] + records["shortage_cost"] + records["cost"]
    magnitudes += records["shortfall_cost"]
    span = 2 * float((magnitudes + np.abs(records["salvage"])).max()) + 1e-9
    low = -span if market["allocate_all"] else float(market["unallocated_value"])
    high = span
    if grouped.relaxation.respond(grouped.charges(low)).units.sum() <= stock:
        return low, low
    while high - low > LAST_DIGITS * span:
        middle = 0.5 * (low + high)
        too_many = grouped.relaxation.respond(grouped.charges(middle)).units.sum() > stock
        low, high = (middle, high) if too_many else (low, middle)
    return low, high


def _within(grouped: GroupMarket, multiplier: float, gap: float) -> tuple[list[Integers], Floats]:
    """Each group's alternatives that lose at most the gap, and what every alternative loses."""
    losses = grouped.relaxation.alternative_losses(grouped.charges(multiplier))[0]
    near = np.isfinite(losses) & (losses <= gap)
    alternatives = map(grouped.alternatives, grouped.relaxation.groups)
    return [each[near[each]] for each in alternatives], losses


def _combinations(
    open_prices: list[Integers], losses: Floats, gap: float
) -> list[tuple[int, ...]] | None:
    """Those that lose at most the gap together, higher prices first; None if they are too many."""
    found: list[tuple[tuple[int, ...], float]] = [((), 0.0)]
    for each in open_prices:
        longer = (((*chosen, one), lost + losses[one]) for chosen, lost in found for one in each)
        found = [(chosen, lost) for chosen, lost in longer if lost <= gap]
        if len(found) > MOST_COMBINATIONS:
            return None
    return [chosen for chosen, _ in found]


def _jointly(
    grouped: GroupMarket, open_prices: list[Integers], multiplier: float, gap: float
) -> tuple[int, ...]:
    """The best combination, from one recursion over the groups' joint returns."""
    relaxation, stock = grouped.relaxation, int(grouped.market["stock"][0])
    relaxation.sample(grouped.charges(multiplier), gap)
    decided = [
        *np.flatnonzero(np.isnan(relaxation.price)),
        *(each[0] for each in open_prices if len(each) == 1),
    ]
    members = relaxation.menu[relaxation.entries_of(np.array(decided, np.int64))]
    undecided = [each for each in open_prices if len(each) > 1]
    joint = [
        joint_menu(
            relaxation.menus,
            relaxation.menu[relaxation.entries_of(each)].reshape(len(each), -1),
            multiplier,
            gap,
            stock,
            grouped.signal,
        )
        for each in undecided
    ]
    members = np.append(members, len(relaxation.menus.pack) + np.arange(len(joint)))
    market = grouped.market.copy()
    market["size"] = len(members)
    plans = best_plans(
        relaxation.profiles, join([relaxation.menus, *joint]), market, members, grouped.signal
    )[0]
    picks = iter(plans.price[len(members) - len(joint) :].astype(int))
    return tuple(each[next(picks)] if len(each) > 1 else each[0] for each in open_prices)


def _best_within(grouped: GroupMarket, multiplier: float, gap: float) -> MarketPlans:
    """A plan that is at least as good as any that loses at most the gap."""
    grouped.relaxation.add_prices(grouped.charges(multiplier), gap)
    grouped.relaxation.sample(grouped.charges(multiplier), 0.0)
    open_prices, losses = _within(grouped, multiplier, gap)
    combinations = _combinations(open_prices, losses, gap)
    return grouped.best_of(combinations or [_jointly(grouped, open_prices, multiplier, gap)])


def _best_plan(grouped: GroupMarket) -> MarketPlans:
    """The optimal plan of one market at one stock."""
    relaxation, market = grouped.relaxation, grouped.market[0]
    everything = [grouped.alternatives(group) for group in relaxation.groups]
    counts = [len(group.prices) for group in relaxation.groups]
    if counts == [*map(len, everything)] and math.prod(counts) <= MOST_COMBINATIONS:
        return grouped.best_of(list(itertools.product(*everything)))

    # The bound: column generation, until no price or quantity improves on those listed.
    spare = int(market["stock"] % np.gcd.reduce(relaxation.menus.pack[relaxation.menu]))
    stock = int(market["stock"]) - spare
    low, high = _clearing_range(grouped, stock)
    while relaxation.improve(grouped.charges(high)) and not grouped.signal[STOP]:
        low, high = _clearing_range(grouped, stock)
    value = relaxation.respond(grouped.charges(high)).value
    noise = relaxation.noise(grouped.charges(high))
    if value == -np.inf:
        return grouped.best_of([tuple(each[0] for each in everything)])
    bound = value + high * stock + market["unallocated_value"] * spare

    # A first plan: the groups' best prices on either side of the multiplier.
    sides = [tuple(each[0] for each in _within(grouped, side, noise)[0]) for side in (high, low)]
    plans = grouped.best_of(list(dict.fromkeys(sides)))

    # Close the gap.
    # With many groups, a small gap often holds a plan that proves the larger ones needless.
    shares = _GAP_SHARES if len(counts) > 2 else [1.0]
    first_loss, gap = bound - plans.profit[0], 0.0
    for share in shares:
        loss = bound - plans.profit[0]
        if loss <= gap + noise or plans.excess_values[0] or grouped.signal[STOP]:
            break
        gap = min(loss, share * first_loss)
        found = _best_within(grouped, high, gap + noise)
        if found.profit[0] >= plans.profit[0] - noise or found.excess_values[0]:
            plans = found
    return plans


def solve_price_groups(problem: Problem, menus: Menus, signal: Signal) -> Solution:
    """The optimal plans, and the other results that the markets ask for.

    Menu m belongs to profile m. A market's stocks share one relaxation, and so its columns.
    """
    solutions, with_stock_curve = [], np.ones(1, bool)
    for row in range(len(problem.markets)):
        market = problem.take(np.array([row]))
        compact = market.compact()
        used_menus = menus.take(np.unique(market.profile))
        relaxation = Relaxation(compact, used_menus, signal)
        stocks = other_stocks(compact, with_stock_curve).markets
        plans = [
            _best_plan(GroupMarket(stocks[n : n + 1], relaxation, signal))
            for n in range(len(stocks))
        ]
        solutions.append(gather(compact, with_stock_curve, concatenated(plans)))
    return concatenated(solutions)
