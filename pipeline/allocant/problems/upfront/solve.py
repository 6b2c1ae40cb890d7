"""Solve upfront markets, and turn their solutions into stored tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers, Records, Signal, concatenated
from allocant.messages import Fix, Log, Severity, weighed
from allocant.model.problem import Problem
from allocant.phrases import counted
from allocant.problems.job import Job, check_states
from allocant.problems.outcomes import (
    Breaches,
    curve_table,
    finite,
    marginal_values,
    outcome_table,
    position_table,
    reason_column,
    rule_table,
    state_table,
)
from allocant.problems.upfront.baselines import (
    BASELINES,
    Cutback,
    baseline_profits,
    current_breaches,
)
from allocant.problems.upfront.reasons import reasons_for
from allocant.problems.upfront.review import review_columns, tabled_returns
from allocant.return_tables.measures import MEASURES, measure
from allocant.return_tables.tables import ReturnTables
from allocant.schema.stored import Tables
from allocant.solver.solution import Solution, empty_solution, put, state_counts
from allocant.solver.solve import solve

_MUCH_KEPT = 0.1
"""The share of the stock whose worth, if it is kept back, matters enough to mention."""


class Evaluated(NamedTuple):
    """A solution with `MEASURES` for each position, and each market's profit under `BASELINES`."""

    solution: Solution
    measures: Records
    baselines: Floats
    tabled: Floats | None = None
    """`review.tabled_returns`, if the tables were those of the problem as it is stored."""

    @classmethod
    def empty(cls, problem: Problem) -> "Evaluated":
        baselines = np.zeros((len(problem.markets), len(BASELINES)))
        return cls(
            empty_solution(problem.markets), np.zeros(len(problem.members), MEASURES), baselines
        )

    @classmethod
    def joined(cls, parts: Sequence["Evaluated"]) -> "Evaluated":
        solutions, *arrays = zip(*parts, strict=True)
        return cls(concatenated(solutions), *map(np.concatenate, arrays))

    def put(self, problem: Problem, rows: Integers, part: "Evaluated") -> None:
        """Write the results of the markets at some rows into those of all."""
        put(self.solution, problem.markets, rows, part.solution)
        self.measures[problem.member_rows(rows)] = part.measures
        self.baselines[rows] = part.baselines


def evaluate(
    problem: Problem,
    tables: ReturnTables,
    solution: Solution,
    signal: Signal,
    cutback: Cutback | None = None,
) -> Evaluated:
    """What to expect of a solution, and of the baselines. A `cutback` holds those to shared
    limits."""
    profiles = problem.profile[problem.in_order(solution.order)]
    measures = measure(problem.profiles, profiles, solution.units, solution.price)
    return Evaluated(
        solution, measures, baseline_profits(problem, tables, solution.price, signal, cutback)
    )


def solve_and_evaluate(problem: Problem, tables: ReturnTables, signal: Signal) -> Evaluated:
    """One task's work, done while its return tables are at hand."""
    solution = solve(problem, signal, tables)
    evaluated = evaluate(problem, tables, solution, signal)
    return evaluated._replace(tabled=tabled_returns(problem, tables, solution))


def upfront_positions(
    problem: Problem, solution: Solution, measures: Records, **more: Any
) -> pa.Table:
    """The table `positions` for a solution, with any `more` columns that a kind adds."""
    stock = problem.field("stock_in_place")[problem.in_order(solution.order)] + solution.units
    unlimited = problem.unlimited()[problem.market_of()]
    columns = {
        "available": pa.array(problem.available(solution.units), mask=unlimited),
        "units": solution.units,
        "price": solution.price,
        "expected_leftover": stock - measures["expected_sales"],
    }
    return position_table(problem, measures, columns | more, solution.order)


def _warn_of_kept_stock(problem: Problem, solution: Solution, log: Log) -> None:
    """By default a unit that stays in the warehouse costs nothing, which holds a plan back."""
    stock = problem.markets["stock"]
    kept = stock - problem.total(solution.units)
    if not kept.any():
        return
    assumed = ~problem.scenario_column("values_kept_stock").to_numpy() & ~problem.unlimited()
    assumed &= ~problem.any_member(problem.field("return_step") > 0)
    assumed &= np.isfinite(solution.profit) & problem.any_member(problem.field("cost") > 0)
    rows = np.flatnonzero(assumed & (kept > 0) & (kept >= _MUCH_KEPT * stock))
    if not len(rows):
        return
    what = f"{kept[rows[0]]:,} of {counted(stock[rows[0]], 'unit')} are kept back"
    if len(problem.stored.scenarios) > 1:
        what += f" in {problem.plan_names(rows[:1])[0]!r}"
    if len(rows) > 1:
        what += f", and at least a tenth of the stock in {counted(len(rows) - 1, 'other plan')}"
    cause = f"{what}. The plan takes them to be worth their `cost` still"
    fix = Fix(
        "unallocated_value", "WORTH_MINUS_COST", "if they are worth less, so that more may be sent"
    )
    # A top-up is expected to leave most of the warehouse for later.
    severity = Severity.NOTE if problem.field("stock_in_place").any() else Severity.LOW
    log.warn("kept_stock", cause, severity, fixes=[fix], units=float(kept[rows].sum()))


def _warn_of_empty_shelves(problem: Problem, evaluated: Evaluated, log: Log) -> None:
    """One delivery stocks a slow seller only if it will probably sell before the stock is written
    off. In a product that stays in the range, that leaves shelves empty for no good reason."""
    units, markets = evaluated.solution.units, problem.markets
    kept = (markets["stock"] - problem.total(units)) * problem.chosen("replenish", "none")
    kept *= np.isfinite(evaluated.solution.profit) & ~markets["scarcity"] & ~problem.unlimited()
    if not kept.any():
        return
    least = np.maximum(problem.field("pack"), problem.field("min_shipment"))
    could_get = np.minimum(kept[problem.market_of()], problem.field("max_units")) >= least
    could_get &= np.isinf(problem.members["space_limit"])
    could_get &= ~problem.any_product(np.isfinite(markets["budget"]))[problem.market_of()]
    demand = evaluated.measures["expected_demand"]
    sells = (demand > 0) & (evaluated.solution.price > problem.field("cost"))
    empty = sells & could_get & (problem.field("stock_in_place") + units == 0)
    if empty.any():
        cause = (
            f"{empty.sum():,} of {sells.sum():,} shelves with demand stay empty while the "
            "warehouse keeps stock, since one delivery takes a unit that does not sell in time to "
            "be worth only its `salvage`"
        )
        fixes = [
            Fix("replenish", "ongoing", "if the product stays in the range"),
            Fix("replenish", "season", "if the rest can be sent later"),
        ]
        severity = weighed(empty.sum(), sells.sum())
        log.warn("empty_shelves", cause, severity, fixes=fixes, units=float(demand[empty].sum()))


def upfront_tables(
    job: Job,
    evaluated: Evaluated,
    outcomes: Mapping[str, Any] | None = None,
    breaches: Breaches | None = None,
) -> Tables:
    """The stored tables of any plan that sends its units before the season.

    Another kind gives the columns of the `outcomes` that it adds or replaces, and any further
    `breaches` by the planner's own plan.
    """
    problem, (solution, measures, baselines, tabled) = job.problem, evaluated
    check_states(problem, solution.excess_values)
    _warn_of_kept_stock(problem, solution, job.log)
    _warn_of_empty_shelves(problem, evaluated, job.log)
    infeasible = ~np.isfinite(solution.profit)
    cost = problem.field("cost")[problem.in_order(solution.order)]

    def total(values: Floats | Integers) -> Any:
        return pa.array(problem.total(values), mask=infeasible)

    columns = {
        "allocated": total(solution.units),
        "spend": total(cost * solution.units),
        "expected_revenue": total(measures["expected_revenue"]),
        "expected_profit": finite(solution.profit),
        "given_order_profit": finite(solution.given_profit),
        "marginal_value": marginal_values(problem, solution.profit, solution.extra_profit),
        **(outcomes or {}),
    }
    if "reason" not in columns:
        columns["reason"] = reason_column(
            infeasible, reasons_for(problem, np.flatnonzero(infeasible))
        )
    best_units = pa.array(solution.best_units, mask=solution.best_units < 0)
    states = state_counts(problem.markets) // problem.markets["size"]
    no_prices = pa.nulls(len(best_units), pa.float64())
    review = {}
    if problem.markets["baselines"].any() or problem.field("return_step").any():
        tabled = np.full((len(measures), 2), np.nan) if tabled is None else tabled
        review = review_columns(problem, solution, measures, tabled)
        columns["shipment_gain"] = total(review["shipment_gain"])
    return {
        "positions": upfront_positions(problem, solution, measures, **review),
        "outcomes": outcome_table(problem, columns),
        "curves": curve_table(problem, solution.stock_curve),
        "states": state_table(problem, states, best_units, solution.value, no_prices),
        "rules": rule_table(
            problem, BASELINES, baselines, {**current_breaches(problem), **(breaches or {})}
        ),
    }


def solve_upfront(job: Job) -> Tables:
    """Solve runs of markets side by side, each from just the return tables that it needs."""
    return upfront_tables(job, Evaluated.joined(job.run_with_tables(solve_and_evaluate)))
