"""Solve the products of each case and grid point together, or say why they have no plan."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Integers, Signal, new_signal, numbered
from allocant.model.problem import Problem
from allocant.model.tolerances import LIMIT_ROUNDING
from allocant.phrases import named
from allocant.problems import shared_limits, styles
from allocant.problems.job import Job, check_states
from allocant.problems.outcomes import finite
from allocant.problems.shared_limits.dual import solve_dual
from allocant.problems.shared_limits.limits import (
    BUDGET,
    SPACE,
    STOCK,
    Limits,
    to_limits,
    with_caps,
)
from allocant.problems.shared_limits.search import Search, relative_gap, search_plans
from allocant.problems.upfront.reasons import reasons_for
from allocant.problems.upfront.solve import Evaluated, evaluate, upfront_tables
from allocant.return_tables.filling import make_tables
from allocant.return_tables.measures import measure
from allocant.return_tables.offers import best_offers
from allocant.return_tables.sampling import first_menus
from allocant.return_tables.shipments import allowed_shipments
from allocant.return_tables.tables import ReturnTables
from allocant.runtime.workers import Task
from allocant.schema.stored import Tables
from allocant.solver.relaxation import Relaxation
from allocant.solver.solution import Solution
from allocant.solver.solve import solve
from allocant.solver.ties.resolution import Plan, resolve_ties

NONE_FOUND = "the search found no plan, though one may exist, that meets"


class Portfolio(NamedTuple):
    """The result for some products that are planned together."""

    evaluated: Evaluated
    limits: Limits
    gap: float
    """Without a plan, infinite unless it is proved that there is none."""
    budget_value: float
    """What one more unit of money would add: the budget's multiplier."""


def _break_ties(problem: Problem, limits: Limits, solution: Solution, signal: Signal) -> None:
    """Units may pass between members that take the same of the stock and the budget: within a
    product, and then among the products that have stock to spare."""
    priced, market = problem.at_group_prices(solution.price), problem.market_of()
    cost = problem.field("cost") if np.isfinite(limits.budget) else np.zeros(len(market))
    kept_value = problem.markets["unallocated_value"][market]
    spare = (limits.bounds - limits.used(solution.units))[market] > problem.field("pack").max()
    members_in_row = np.bincount(limits.rows.ravel(), minlength=len(limits.bounds)).clip(1)
    for product in (market, np.where(spare, -1, market)):
        pools = numbered(product, cost, kept_value)
        # First each member may take all the room that is left, and then just its share of it.
        for sharers in (1, members_in_row):
            units, prices = solution.units.copy(), solution.price.copy()
            room = (limits.bounds - limits.used(units)) / sharers
            more = limits.most_units(SPACE, room)
            more = np.where(product < 0, np.minimum(more, limits.most_units(STOCK, room)), more)
            plan = Plan(priced.profiles, priced.profile, pools, units, prices, most=units + more)
            resolve_ties(plan, signal)
            if limits.hold(units):
                solution.units[:], solution.price[:] = units, prices
                break


def _replan(
    problem: Problem, tables: ReturnTables, limits: Limits, solution: Solution, signal: Signal
) -> tuple[float, float]:
    """Put a plan within the limits in place of the products' own. Gives its gap and the budget's
    value."""
    markets, limits = problem.markets, limits.tightened(problem.field("pack"))
    ungrouped = problem.profile[problem.members["group"] < 0]
    relaxation = Relaxation(problem, first_menus(tables, ungrouped, signal), signal)
    kept_value = markets["unallocated_value"][problem.market_of()]
    stock_value = float(markets["unallocated_value"] @ markets["stock"])
    alone = measure(problem.profiles, problem.profile, solution.units, solution.price)
    turnover = np.abs(alone["expected_profit"]).sum() + 0.1 * alone["expected_revenue"].sum() + 1e-9
    dual = solve_dual(relaxation, limits, kept_value, turnover, signal)
    found = search_plans(Search(relaxation, limits, dual, kept_value, signal), stock_value)
    if (plan := found.plan) is None:
        solution.profit[:] = -np.inf
        return relative_gap(found, 0), np.nan
    solution.units[:], solution.price[:] = plan["units"], plan["price"]
    _break_ties(problem, limits, solution, signal)
    returns = plan["value"] + kept_value * plan["units"]
    moved = np.flatnonzero(solution.units != plan["units"])
    priced = problem.at_group_prices(solution.price)
    offers = best_offers(priced.profiles, priced.profile[moved], solution.units[moved], signal)
    returns[moved] = offers.profit
    solution.profit[:] = solution.given_profit[:] = problem.profit(returns, solution.units)
    return relative_gap(found, solution.profit.sum()), dual.multipliers[-1]


def _solve_portfolio(problem: Problem, limits: Limits, signal: Signal) -> Portfolio:
    """Each product is first solved alone. If those plans keep the limits, and agree on any price
    that they share, they are optimal."""
    capped = with_caps(problem, limits)
    tables = make_tables(capped, signal)
    solution = solve(capped, signal, tables)
    gap = budget_value = 0.0
    if not np.isfinite(solution.profit).all():
        solution.profit[:] = -np.inf
    elif not limits.hold(solution.units) or styles.prices_differ(problem, solution.price):
        gap, budget_value = _replan(capped, tables, limits, solution, signal)
    evaluated = evaluate(capped, tables, solution, signal, limits.cut_back)
    return Portfolio(evaluated, limits, gap, budget_value)


def _by_minimums(problem: Problem, limits: Limits, needs: Integers) -> str | None:
    """The limit that the members' least shipments exceed, if there is one."""
    used = limits.used(needs)
    broken = limits.exceeded(needs)[limits.rows]
    if broken[:, SPACE].any():
        member = int(broken[:, SPACE].argmax())
        row = limits.rows[member, SPACE]
        segment = problem.member_column("segment")[member].as_py()
        return (
            f"store {segment!r}: its minimums take {used[row]:,.12g} of space, and space_limit "
            f"leaves {limits.bounds[row]:,.12g} beside the stock in place; raise space_limit or "
            "lower the minimums"
        )
    budget, costs = limits.budget, limits.weights[:, BUDGET]
    if broken[:, BUDGET].any():
        return (
            f"the stores' minimums cost {used[-1]:,.2f} and budget is {budget:,.2f}; "
            "raise budget or lower min_units, min_stock or min_fill_rate"
        )
    markets = problem.markets
    forced = np.where(markets["allocate_all"], markets["stock"] - used[: len(markets)], 0)
    cost = used[-1] + forced @ np.minimum.reduceat(costs, problem.starts)
    if cost > budget * (1 + LIMIT_ROUNDING):
        return (
            f"allocate_all must place stock that costs at least {cost:,.2f}, and budget is "
            f"{budget:,.2f}; raise budget or turn allocate_all off"
        )
    return None


def blame(problem: Problem, failed: Integers, shared: str) -> list[str]:
    """A reason for each product, where those that `failed` have no plan even on their own."""
    names = problem.plan_names(failed)
    reasons = dict(zip(failed.tolist(), reasons_for(problem, failed), strict=True))
    of_others = f"it shares {shared} with {named('plan', names, 3)}, which cannot be planned"
    return [reasons.get(row, of_others) for row in range(len(problem.markets))]


def _explain(problem: Problem, proved: bool) -> list[str]:
    """Why a portfolio has no plan, and what a planner can change: a reason for each product."""
    markets, alone = problem.markets, solve(problem.compact(), new_signal())
    if len(failed := np.flatnonzero(~np.isfinite(alone.profit))):
        return blame(problem, failed, "its limits")
    limits = to_limits(problem)
    if reason := _by_minimums(problem, limits, allowed_shipments(problem)["needs"]):
        return [reason] * len(markets)
    given = {"budget": limits.bounds[-1:], "space_limit": limits.bounds[len(markets) : -1]}
    names = " and ".join(name for name, bounds in given.items() if np.isfinite(bounds).any())
    what = "allocate_all" if markets["allocate_all"].any() else "the minimums"
    cause = "no plan in whole packs meets" if proved else NONE_FOUND
    return [f"{cause} {what} within {names}; raise the limits or relax {what}"] * len(markets)


def portfolio_tables(
    job: Job,
    solved: Iterable[tuple[Integers, Portfolio]],
    explain: Callable[[Problem, bool], list[str]],
) -> Tables:
    """The stored tables, from the rows and the result of each set of markets that share limits.

    For a set without a plan, `explain` gives each market's reason. It is told if that is proved.
    """
    problem, count = job.problem, len(job.problem.markets)
    evaluated, reasons, gaps = Evaluated.empty(problem), np.full(count, None), np.zeros(count)
    budgets, budget_values = np.full((2, count), np.nan)
    breaches: dict[str, Flags] = defaultdict(lambda: np.zeros(count, bool))
    for rows, result in solved:
        products, solution = problem.take(rows), result.evaluated.solution
        check_states(products, solution.excess_values)
        evaluated.put(problem, rows, result.evaluated)
        budgets[rows] = result.limits.budget
        for field in result.limits.broken_by(np.maximum(products.members["current_units"], 0)):
            breaches[field][rows] = True
        if np.isfinite(solution.profit).all():
            gaps[rows], budget_values[rows] = result.gap, result.budget_value
        else:
            reasons[rows] = explain(products, result.gap == 0)
    outcomes = {
        "reason": pa.array(reasons, pa.string()),
        "gap": gaps,
        "budget": finite(budgets),
        "budget_value": finite(np.where(np.isfinite(budgets), budget_values, np.nan)),
    }
    return upfront_tables(job, evaluated, outcomes, breaches)


def solve_with_limits(job: Job) -> Tables:
    """Each portfolio is one task."""
    portfolios = shared_limits.portfolios(job.problem)
    tasks = (
        Task(_solve_portfolio, (products.compact(), to_limits(products)), len(products.markets))
        for products in map(job.problem.take, portfolios)
    )
    results = job.workers.run("solving", tasks, len(job.problem.markets))
    return portfolio_tables(job, zip(portfolios, results, strict=True), _explain)
