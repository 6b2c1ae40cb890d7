"""Choose the prices of each style apart, share out the stock at them, and say what to expect."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from allocant.arrays import (
    Floats,
    Integers,
    Signal,
    components,
    concatenated,
    numbered,
    split_by_group,
)
from allocant.model.problem import Problem
from allocant.problems.job import Job
from allocant.problems.outcomes import merged, rule_table
from allocant.problems.styles.demand import learned_stores, to_demand
from allocant.problems.styles.evaluation import evaluate_paths, with_paths
from allocant.problems.styles.ladders import ladders
from allocant.problems.styles.options import PathPrices, Prices
from allocant.problems.styles.search import best_prices, try_choice
from allocant.problems.upfront.solve import Evaluated, evaluate, upfront_tables
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables
from allocant.solver.solve import solve


def _restricted(options: Prices, members: Integers, pools: Integers) -> Prices:
    """For these members, in the order of their `pools`, each of which becomes a market."""
    problem, order = options.problem, np.argsort(pools, kind="stable")
    members = members[order]
    _, first, sizes = np.unique(pools[order], return_index=True, return_counts=True)
    markets = problem.markets.take(np.searchsorted(problem.starts, members[first], "right") - 1)
    markets["size"] = sizes
    part = Problem(markets, problem.members.take(members), problem.profiles).plans_only().compact()
    part.members["row"] = members
    groups = options.groups[members]
    ladders = [
        options.ladders[group]._replace(members=np.flatnonzero(groups == group))
        for group in np.unique(groups)
    ]
    if isinstance(options, PathPrices):
        return PathPrices(part, ladders, options.demand.take(members))
    return Prices(part, ladders)


def _styles(options: Prices) -> list[Prices]:
    """The parts that share no price and no stock. Their members' `row` is their place in the whole.

    With no stock to send, or no end of it, even the groups of one product do not compete.
    """
    problem, groups, market = options.problem, options.groups, options.problem.market_of()
    competes = (problem.markets["stock"] > 0) & ~problem.unlimited()
    pools = numbered(market, np.where(competes[market], 0, groups))
    parts = split_by_group(components(groups, pools))
    return [_restricted(options, members, pools[members]) for members in parts]


class Chosen(NamedTuple):
    """A value for each member."""

    prices: Floats
    """By period."""
    gap: Floats
    """That of its style."""
    steady_profit: Floats
    """Its part of its market's profit under the best prices that hold all season."""


def _choose(style: Prices, signal: Signal) -> Chosen:
    """A product that has no plan, even at the highest prices, has no say in them."""
    problem, market = style.problem, style.problem.market_of()
    highest = try_choice(style, (0,) * len(style.ladders), signal)
    chosen = Chosen(style.prices(highest.choice), *np.zeros((2, len(market))))
    if (feasible := np.isfinite(highest.profits)).all():
        best, missed, steady = best_prices(style, highest, signal)
        chosen.gap[:] = missed / (abs(best.profit) or missed) if missed else 0
        chosen.steady_profit[problem.starts] = steady.profits
        return chosen._replace(prices=style.prices(best.choice))
    if len(members := np.flatnonzero(feasible[market])):
        of_rest = _choose(_restricted(style, members, market[members]), signal)
        chosen.gap[members], chosen.steady_profit[members] = of_rest.gap, of_rest.steady_profit
        chosen.prices[members] = of_rest.prices
    return chosen


def _chosen(job: Job, options: Prices) -> Chosen:
    styles, count = _styles(options), len(job.problem.members)
    tasks = (Task(_choose, (style,), len(style.problem.members)) for style in styles)
    by_style = concatenated(job.workers.run("choosing prices", tasks, count))
    order = np.argsort(np.concatenate([style.problem.members["row"] for style in styles]))
    return Chosen._make(values[order] for values in by_style)


def _shared_out(options: Prices, prices: Floats, signal: Signal) -> Evaluated:
    priced, tables = options.priced(prices, signal)
    solution = solve(priced, signal, tables)
    if isinstance(options, PathPrices):
        return evaluate_paths(options, prices, solution)
    return evaluate(options.problem, tables, solution, signal)


def _solve_alike(job: Job) -> Tables:
    """Markets with the same periods."""
    problem = job.problem
    if problem.markets["price_periods"][0] == 1:
        options = Prices(problem, ladders(problem))
    else:
        options = PathPrices(problem, ladders(problem), to_demand(problem, learned_stores(problem)))
    chosen = _chosen(job, options)
    [evaluated] = job.workers.run("solving", [Task(_shared_out, (options, chosen.prices), 1)], 1)
    tables = upfront_tables(job, evaluated, {"gap": problem.highest(chosen.gap)})
    if not isinstance(options, PathPrices):
        return tables
    steady = np.where(problem.markets["baselines"], problem.total(chosen.steady_profit), np.nan)
    tables = merged(tables, {"rules": rule_table(problem, ["one_price"], steady[:, None])})
    return with_paths(options, chosen.prices, tables, job.log)


def solve_styles(job: Job) -> Tables:
    """Paths of one length are held in one array, so markets with other periods are solved apart."""
    timing = numbered(job.problem.markets["price_periods"], job.problem.markets["elapsed"])
    return reduce(merged, (_solve_alike(job.where(timing == one)) for one in np.unique(timing)))
