"""Best-response dynamics: the sellers reply to each other in turn, from low prices and from high.

In each round we reply to the rival's plan s, with our best plan a, and the rival's regret is

    max over s' of profit(s', a) - profit(s, a)

A round without regret is a Nash equilibrium, since ours is a best reply too. A plan that the rival
has had before starts a cycle, which is none. Every reply is an exact solve.

If each seller's best price rises with the other's, the two starts lead to the lowest and the
highest equilibrium: Milgrom and Roberts (1990), "Rationalizability, learning, and equilibrium in
games with strategic complementarities", Econometrica 58(6). Limited stock can break that, so it is
not assumed.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Flags, Floats, Integers, Signal
from allocant.model.problem import Problem
from allocant.model.tolerances import (
    REGRET_ON_LADDER,
    REGRET_ON_RANGE,
    SAME_PRICE_ON_LADDER,
    SAME_PRICE_ON_RANGE,
)
from allocant.problems.upfront.baselines import fill_rates_hold
from allocant.return_tables.measures import measure
from allocant.solver.solve import solve

MOST_ROUNDS, PATIENCE = 100, 15
"""Play ends after so many rounds in all, or so many in which the regret reaches no new low."""


class Reply(NamedTuple):
    """The plans of some markets."""

    profit: Floats
    units: Integers
    """A member, in the given order."""
    price: Floats
    order: Integers
    """A position: its member, as a place in the given order."""

    def key(self, members: slice) -> bytes:
        """By which to know one market's plan again."""
        return self.units[members].tobytes() + self.price[members].tobytes()


def facing(problem: Problem, prices: Floats) -> Problem:
    """The problem when the other seller charges each member these prices."""
    return problem.with_profiles(problem.profiles.facing(problem.profile, prices))


def best_reply(problem: Problem, prices: Floats, signal: Signal) -> Reply:
    """A seller's optimal plan while the other charges these prices."""
    solution = solve(facing(problem, prices), signal)
    given = np.argsort(problem.in_order(solution.order))
    return Reply(solution.profit, solution.units[given], solution.price[given], solution.order)


def earns(problem: Problem, plan: Reply, prices: Floats) -> tuple[Floats, Flags]:
    """Each market's profit if it keeps its plan against these prices, and whether its fill rates
    hold."""
    faced = facing(problem, prices)
    measures = measure(faced.profiles, faced.profile, plan.units, plan.price)
    underfilled = faced.any_member(~fill_rates_hold(faced, measures))
    return faced.profit(measures["expected_profit"], plan.units), ~underfilled


def price_range(problem: Problem) -> tuple[Floats, Floats]:
    """Each member's lowest and highest price."""
    records = problem.member_profiles().records
    stock = problem.markets["stock"][problem.market_of()]
    cost, scarce = records["cost"], records["scarcity"]
    b1, b2 = records["b1"], np.where(scarce, records["b2"], 1)
    top_step = records["price_min"] + records["steps"] * records["price_step"]
    highest = np.minimum(np.where(records["ladder"], top_step, np.inf), records["price_max"])
    return (
        np.where(scarce, cost * (b1 + stock) / (b2 + stock), records["price_min"]),
        np.where(scarce, cost * b1 / b2, highest),
    )


class Round(NamedTuple):
    """The rival's plan in one game, and what follows when we reply to it."""

    regret: float
    profit: float
    """Ours."""
    prices: Floats
    """Ours."""
    rival_units: Integers
    rival_prices: Floats
    rival_order: Integers


class Ending(NamedTuple):
    """How one game came out: its `equilibrium` column, and the round that is reported."""

    equilibrium: str
    chosen: Round | None
    """None if no start led to a feasible plan for both."""


def _continuous(problem: Problem) -> Flags:
    """For each market, whether some price comes from a continuous range."""
    return problem.any_member(problem.profiles.continuous(problem.profile))


def play(ours: Problem, theirs: Problem, high: bool, signal: Signal) -> list[Round | None]:
    """Play all games in step, from our highest prices or our lowest.

    Gives each one's round of least regret. Games that are over drop out of the arrays.
    """
    count = len(ours.markets)
    best: list[Round | None] = [None] * count
    seen: list[set[bytes]] = [set() for _ in range(count)]
    last_low = np.zeros(count, np.int64)
    tolerance = np.where(_continuous(ours) | _continuous(theirs), REGRET_ON_RANGE, REGRET_ON_LADDER)
    games, plan = np.arange(count), best_reply(theirs, price_range(ours)[high], signal)
    going = np.isfinite(plan.profit)
    for turn in range(MOST_ROUNDS):
        if not going.any() or signal[STOP]:
            break
        rows, members = np.flatnonzero(going), going[ours.market_of()]
        games, ours, theirs = games[rows], ours.take(rows), theirs.take(rows)
        profit, units, price, order = plan
        plan = Reply(profit[rows], units[members], price[members], order[members])
        reply = best_reply(ours, plan.price, signal)
        going = np.isfinite(reply.profit)
        prices = np.where(going[ours.market_of()], reply.price, price_range(ours)[1])
        answer = best_reply(theirs, prices, signal)
        earned, allowed = earns(theirs, plan, prices)
        regrets = np.where(allowed, answer.profit - earned, np.inf)
        regrets[regrets <= tolerance[games] * np.abs(earned)] = 0
        starts, sizes = ours.starts, ours.markets["size"]
        for row in np.flatnonzero(going):
            game, segments = games[row], slice(starts[row], starts[row] + sizes[row])
            played = Round(
                regrets[row],
                reply.profit[row],
                prices[segments],
                plan.units[segments],
                plan.price[segments],
                plan.order[segments],
            )
            if (known := best[game]) is None or played.regret < known.regret:
                best[game], last_low[game] = played, turn
            seen[game].add(plan.key(segments))
            stuck = answer.key(segments) in seen[game] or turn - last_low[game] >= PATIENCE
            going[row] = played.regret > 0 and not stuck and np.isfinite(answer.profit[row])
        plan = answer
    return best


def _differ(one: Round, other: Round, continuous: bool) -> bool:
    near = SAME_PRICE_ON_RANGE if continuous else SAME_PRICE_ON_LADDER
    prices = [np.append(played.prices, played.rival_prices) for played in (one, other)]
    same_units = continuous or np.array_equal(one.rival_units, other.rival_units)
    return not (same_units and np.allclose(prices[0], prices[1], rtol=near, atol=0))


def _ending(rounds: list[Round], continuous: bool) -> Ending:
    """Of two equilibria, the one that earns us less. Without any, the round of least regret."""
    equilibria = [played for played in rounds if played.regret == 0]
    if not equilibria:
        return Ending("none_found", min(rounds, key=lambda played: played.regret, default=None))
    several = len(equilibria) > 1 and _differ(equilibria[0], equilibria[1], continuous)
    worst = min(equilibria, key=lambda played: played.profit)
    return Ending("several" if several else "found", worst)


def endings(
    ours: Problem, theirs: Problem, low: list[Round | None], high: list[Round | None]
) -> list[Ending]:
    """For each game, from what `play` gave for its start at low prices and at high ones."""
    continuous = _continuous(ours) | _continuous(theirs)
    return [
        _ending([played for played in pair if played], bool(free))
        for *pair, free in zip(low, high, continuous, strict=True)
    ]
