"""Separable resource allocation: no price depends on the stock, or on another segment's price.

Each return r_i then depends on the segment's units alone, and the paper's model (13) is

    max of sum of r_i(y_i) + u*(K - sum of y_i)    subject to sum of y_i <= K

with K the stock and u the worth of a unit kept back. Packs, fixed costs and price ladders make r_i
other than concave, so handing out units greedily can fail: this is a multiple-choice knapsack.
`dual_solution.py` tries the Lagrangian solution, and `pruned.py` closes any gap that is left.

Both work on menus, which may list only some quantities with a bound on the rest. They ask for more
where those bounds leave room for a better plan, so most returns are never worked out.

Kellerer, Pferschy and Pisinger (2004), Knapsack Problems, treat the multiple-choice knapsack.
"""

import math
from collections.abc import Callable

import numpy as np

from allocant.arrays import STOP, Flags, Integers, Records, Signal, places
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.model.tolerances import TIE
from allocant.return_tables.menus import STRAIGHT, Menus, list_profits
from allocant.return_tables.sampling import refine
from allocant.runtime.compiled import entry
from allocant.schema.scenarios import SMALL_STOCK
from allocant.solver.dual_solution import MarketPlans, try_dual_solutions
from allocant.solver.pruned import solve_pruned
from allocant.solver.solution import Solution, empty_solution
from allocant.solver.step import fewest_best, kept_back, try_gains

Sampler = Callable[[Profiles, Menus, Flags, Signal], Menus]
"""Adds options inside the stretch before each flagged one, as `refine` does."""


def best_plans(
    profiles: Profiles,
    menus: Menus,
    markets: Records,
    members: Integers,
    signal: Signal,
    sample: Sampler = refine,
) -> tuple[MarketPlans, Menus]:
    """Solve, and sample the menus where the solver asks, until every plan is proved optimal.

    `members` lists each market's menus in turn. The menus come back with all that was sampled. A
    kind of problem whose returns are not the profiles' own gives its own way to `sample` them.
    """
    count, size = len(markets), len(members)
    plans = MarketPlans(
        profit=np.full(count, np.nan),
        recurses=np.zeros(count, bool),
        gap=np.zeros(count),
        excess_values=np.zeros(count, np.int64),
        units=np.zeros(size, np.int64),
        price=np.zeros(size),
        wanted=np.zeros(0, bool),
    )
    while True:
        plans = plans._replace(wanted=np.zeros(len(menus.units), bool))
        try_dual_solutions(menus, markets, members, plans, signal)
        if plans.recurses.any():
            solve_pruned(menus, markets, members, plans, signal)
        if signal[STOP] or not plans.wanted.any():
            return plans, menus
        menus = sample(profiles, menus, plans.wanted, signal)


def other_stocks(problem: Problem, with_stock_curve: Flags) -> Problem:
    """Copies of the markets at every stock for which a profit is wanted.

    First come all at their given stock, then those with extra units at that stock, and then those
    `with_stock_curve` at each level of it.
    """
    markets = problem.markets
    extra = np.flatnonzero(markets["extra"])
    level_market, level = places(np.where(with_stock_curve, markets["levels"], 0))
    varied = problem.take(np.concatenate([np.arange(len(markets)), extra, level_market]))
    changes = [
        np.zeros(len(markets), np.int64),
        markets["extra"][extra],
        -level * markets["every"][level_market],
    ]
    varied.markets["stock"] += np.concatenate(changes)
    return varied


def gather(problem: Problem, with_stock_curve: Flags, plans: MarketPlans) -> Solution:
    """The solution of a problem from the plans for its `other_stocks`."""
    markets, solution = problem.markets, empty_solution(problem.markets)
    count = len(markets)
    size = len(problem.members)
    extra = np.flatnonzero(markets["extra"])
    at_stock, at_extra, at_levels = np.split(plans.profit, [count, count + len(extra)])
    solution.profit[:] = solution.given_profit[:] = at_stock
    solution.extra_profit[extra] = at_extra
    solution.stock_curve[with_stock_curve.repeat(markets["levels"])] = at_levels
    level_market = places(np.where(with_stock_curve, markets["levels"], 0))[0]
    owners = np.concatenate([np.arange(count), extra, level_market])
    np.maximum.at(solution.excess_values, owners, plans.excess_values)
    solution.units[:] = plans.units[:size]
    solution.price[:] = plans.price[:size]
    return solution


def _known_up_to(profiles: Profiles, menus: Menus, problem: Problem, signal: Signal) -> Menus:
    """The menus with every return that these markets' stock can reach."""
    stock = np.zeros(len(menus.pack), np.int64)
    np.maximum.at(stock, problem.profile, problem.markets["stock"][problem.market_of()])
    while not signal[STOP]:
        wanted = (menus.excess > STRAIGHT) & (np.roll(menus.units, 1) < stock[menus.owners()])
        if not wanted.any():
            break
        menus = refine(profiles, menus, wanted, signal)
    return menus


@entry
def _solve_every_state(
    menus: Menus, markets: Records, members: Integers, out: Solution, signal: Signal
) -> None:
    """Fill in the stock curves and the policies by equations 14 and 15, with no pruning.

    For a small stock, one such pass is quicker than a plan for each level. Every return up to the
    stock must be known.
    """
    first = first_level = first_state = 0
    for number in range(len(markets)):
        market = markets[number]
        states = market.stock + 1
        following = np.empty(states)
        values = np.empty(states)
        scratch = np.empty(states)
        kept_back(market, following)
        for position in range(market.size - 1, -1, -1):
            menu = members[first + position]
            pack = menus.pack[menu]
            gains = scratch[: market.stock // pack + 1]
            list_profits(menus, menu, 0, gains)
            values[:] = -math.inf
            try_gains(gains, pack, following, values, 0, signal)
            for state in range(states if market.policy else 0):
                noise = TIE * (abs(values[state]) + menus.scale[menu] * state)
                packs = fewest_best(gains, pack, following, state, noise)
                row = first_state + position * states + state
                out.best_units[row] = max(packs * pack, -1)
                out.value[row] = values[state]
            following, values = values, following
        for level in range(market.levels):
            out.stock_curve[first_level + level] = following[market.stock - level * market.every]
        first += market.size
        first_level += market.levels
        if market.policy:
            first_state += market.size * states


def solve_separable(problem: Problem, menus: Menus, signal: Signal) -> Solution:
    """The optimal plans, and the other results that the markets ask for.

    Menu m belongs to profile m.
    """
    markets = problem.markets
    small = markets["policy"] | ((markets["levels"] > 0) & (markets["stock"] <= SMALL_STOCK))
    varied = other_stocks(problem, ~small)
    plans, menus = best_plans(problem.profiles, menus, varied.markets, varied.profile, signal)
    solution = gather(problem, ~small, plans)
    if small.any():
        small_markets = problem.take(np.flatnonzero(small))
        every_state = empty_solution(small_markets.markets)
        menus = _known_up_to(problem.profiles, menus, small_markets, signal)
        _solve_every_state(menus, small_markets.markets, small_markets.profile, every_state, signal)
        solution.stock_curve[small.repeat(markets["levels"])] = every_state.stock_curve
        solution.best_units[:] = every_state.best_units
        solution.value[:] = every_state.value
    return solution
