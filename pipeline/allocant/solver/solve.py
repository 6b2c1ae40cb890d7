"""Share out each market's stock for the most expected profit: the resource allocation problem.

With R_i(y, k) the return of y units in segment i while k are available, and v the worth of a unit
that is kept back, the dynamic programme is

    F_{n+1}(k) = v k
    F_i(k)     = max over allowed y <= k of R_i(y, k) + F_{i+1}(k - y)

which is equations 14 and 15 of Zhang, Mesak and Ma. Each market takes the quickest of the
exact methods that `__init__.py` lists.
"""

import numpy as np

from allocant.arrays import Signal, firsts, places
from allocant.model.problem import Problem
from allocant.return_tables.filling import make_tables
from allocant.return_tables.sampling import first_menus
from allocant.return_tables.tables import ReturnTables
from allocant.schema.value_types import UNBOUNDED
from allocant.solver.price_groups import solve_price_groups
from allocant.solver.scarcity import solve_scarcity
from allocant.solver.separable import solve_separable
from allocant.solver.solution import Solution, empty_solution, put, state_counts
from allocant.solver.threaded import SPLIT_STOCK, solve_on_all_cores
from allocant.solver.ties.resolution import Plan, resolve_ties


def _follow_plan(problem: Problem, solution: Solution) -> None:
    """Make the policy agree with the plan in the states that it passes through."""
    markets = problem.markets
    market = problem.market_of()
    units = solution.units
    position = places(markets["size"])[1]
    first_state = firsts(state_counts(markets))[market] + position * (markets["stock"][market] + 1)
    rows = first_state + problem.available(units)
    kept = (markets["policy"] & np.isfinite(solution.profit))[market]
    solution.best_units[rows[kept]] = units[kept]


def _break_ties(problem: Problem, solution: Solution, signal: Signal) -> None:
    """Within each feasible market whose prices do not depend on stock."""
    priced = problem.at_group_prices(solution.price)
    market = problem.market_of()
    open_markets = np.isfinite(solution.profit) & ~problem.markets["scarcity"]
    rows = np.flatnonzero(open_markets[market])
    units = solution.units[rows]
    prices = solution.price[rows]
    most = np.full(len(rows), UNBOUNDED)
    resolve_ties(
        Plan(priced.profiles, priced.profile[rows], market[rows], units, prices, most), signal
    )
    solution.units[rows], solution.price[rows] = units, prices
    _follow_plan(problem, solution)


def _solve_scarce(problem: Problem, tables: ReturnTables, signal: Signal) -> Solution:
    markets, solution = problem.markets, empty_solution(problem.markets)
    if len(markets) == 1 and markets["stock"][0] >= SPLIT_STOCK and not markets["reorder"][0]:
        solve_on_all_cores(tables, markets, problem.profile, solution, signal)
    else:
        solve_scarcity(tables, markets, problem.profile, solution, signal)
    return solution


def solve(problem: Problem, signal: Signal, tables: ReturnTables | None = None) -> Solution:
    """The optimal plans, each market alone. Table p belongs to profile p; by default they are
    worked out here."""
    tables = tables or make_tables(problem, signal)
    markets, scarce = problem.markets, problem.markets["scarcity"]
    if scarce.all():
        return _solve_scarce(problem, tables, signal)
    solution, grouped = empty_solution(markets), problem.grouped()
    lone = (problem.members["group"] < 0) & ~scarce[problem.market_of()]
    menus = first_menus(tables, problem.profile[lone], signal)
    if len(rows := np.flatnonzero(scarce)):
        put(solution, markets, rows, _solve_scarce(problem.take(rows), tables, signal))
    if len(rows := np.flatnonzero(~scarce & ~grouped)):
        put(solution, markets, rows, solve_separable(problem.take(rows), menus, signal))
    if len(rows := np.flatnonzero(grouped)):
        put(solution, markets, rows, solve_price_groups(problem.take(rows), menus, signal))
    _break_ties(problem, solution, signal)
    return solution
