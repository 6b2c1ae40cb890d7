"""What to expect of a plan on its paths, period by period, and of its baselines."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, least_in_group, numbered, sums
from allocant.messages import Fix, Log, Severity, weighed
from allocant.model.problem import Problem
from allocant.model.tolerances import SAME_PRICE_ON_LADDER
from allocant.phrases import counted
from allocant.problems.markdowns import SCHEDULE
from allocant.problems.outcomes import FITTED_DEMAND, finite, has_plan
from allocant.problems.styles import PRICE_PATHS
from allocant.problems.styles.ladders import past_prices, prices_in_force
from allocant.problems.styles.options import PathPrices
from allocant.problems.upfront.baselines import BASELINES, rule_plans
from allocant.problems.upfront.solve import Evaluated
from allocant.return_tables.measures import measure
from allocant.schema.fits import forecast_periods
from allocant.schema.records import numbers, with_columns
from allocant.schema.stored import Tables
from allocant.solver.solution import Solution


def _returns(paths: PathPrices, prices: Floats, units: Integers) -> Floats:
    fixed_costs = paths.records["fixed_cost"] * (units > 0)
    return np.asarray(paths.returns(prices, units, np.ones_like(units)) - fixed_costs)


def _baselines(paths: PathPrices, prices: Floats) -> Iterator[Floats]:
    """The rules of thumb follow the plan's paths. The planner's plan holds its `current_price`."""
    problem = paths.problem
    found, units, _ = rule_plans(paths.as_one_period(prices))
    for feasible, sent in zip(found, units, strict=True):
        yield np.where(feasible, problem.profit(_returns(paths, prices, sent), sent), -np.inf)
    own_units = problem.members["current_units"]
    own_price = problem.members["current_price"][:, None]
    sent, prices = np.maximum(own_units, 0), np.where(np.isnan(own_price), prices, own_price)
    profit = problem.profit(_returns(paths, prices, sent), sent)
    yield np.where(problem.any_member(own_units >= 0), profit, np.nan)


def evaluate_paths(paths: PathPrices, prices: Floats, solution: Solution) -> Evaluated:
    """The price of a position is its opening one."""
    problem, units = paths.problem, solution.units
    solution.price[:] = prices[:, 0]
    sales = paths.sales(prices, units)
    measures = measure(problem.profiles, problem.profile, units, solution.price)
    measures["expected_demand"] = paths.means(prices).sum(1) * paths.demand.level()
    measures["expected_sales"] = sales.sum(1)
    measures["expected_revenue"] = (sales * prices).sum(1)
    measures["expected_profit"] = _returns(paths, prices, units)
    measures["price_bound"] = 0  # To open at the highest price is the usual thing.
    baselines = np.full((len(problem.markets), len(BASELINES)), np.nan)
    if problem.markets["baselines"].any():
        baselines = np.column_stack(list(_baselines(paths, prices)))
    return Evaluated(solution, measures, baselines)


def _warn_of_no_choice(paths: PathPrices, log: Log) -> None:
    if not paths.problem.field("steps").any():
        fixes = [Fix("pricing", "optimal", "to choose from `prices`, or from a range")]
        cause = "every price is fixed, so `price_periods` leaves no path to choose"
        log.warn("no_effect", cause, Severity.HIGH, fixes=fixes)


def _warn_of_the_past(paths: PathPrices, log: Log) -> None:
    problem = paths.problem
    sold = problem.members["sold"]
    if not problem.markets["elapsed"][0]:
        if sold.any():
            fix = Fix("elapsed", "PERIODS", "to say how long they took")
            log.warn("no_effect", "`sold` teaches nothing without `elapsed`", fixes=[fix])
        return
    is_cut = prices_in_force(problem) < problem.field("price_max") * (1 - SAME_PRICE_ON_LADDER)
    learns = (paths.demand.variance > 0) | (paths.demand.weights[:, 0] < 1)
    if (guessed := is_cut & learns & np.isnan(past_prices(problem)[:, 0])).any():
        cause = (
            "today's price is taken to have held in all the `elapsed` periods. If it was higher "
            "in some, their sales say that demand is greater than the plan has it"
        )
        fix = Fix("past_prices", ["FIRST", "SECOND"], "to give each period's")
        log.warn("assumed_past_prices", cause, fixes=[fix], units=float(sold[guessed].sum()))


def _warn_of_the_fit(problem: Problem, prices: Floats, sales: Floats, log: Log) -> None:
    """The opening price is checked as that of any plan is."""
    fits, periods = problem.stored.fits, problem.markets["price_periods"][0]
    if not len(fits):
        return
    is_fitted = np.array(problem.member_column("mean_is_fitted").fill_null(0)) == 1
    if is_fitted.any() and (fitted := forecast_periods(fits)) < periods:
        cause = (
            f"the forecast is for {counted(fitted, 'period')}, which the path cuts into {periods}"
        )
        fix = Fix("history.periods", int(periods), "if each price is for a whole one")
        log.warn("short_season", cause, fixes=[fix])
    fit = np.array(problem.member_column("fit").fill_null(-1))
    lowest = np.append(numbers(fits, "lowest_price", np.nan), np.nan)[fit][:, None]
    unseen = is_fitted[:, None] & (prices < 0.995 * np.minimum(lowest, prices[:, :1]))
    if units := float(sales[unseen].sum()):
        cause = (
            f"the path goes down to {prices[unseen].min():,.2f}, below the prices in the history, "
            f"so the demand for {counted(round(units), 'unit')} of its sales is a guess"
        )
        severity = weighed(units, sales.sum(), Severity.MEDIUM)
        log.warn("price_never_seen", cause, severity, units=units)


def _path_table(
    paths: PathPrices, before: Floats, prices: Floats, course: list[Floats], feasible: Flags
) -> pa.Table:
    """`course` has the stock and the sales, which are summed over each market's part of a group."""
    problem, periods = paths.problem, prices.shape[1]
    part = numbered(problem.market_of(), paths.groups)
    first = np.unique(part, return_index=True)[1]
    cell = (periods * part[:, None] + np.arange(periods)).ravel()
    market = problem.market_of()[first].repeat(periods)
    names = pc.coalesce(problem.member_column("price_group"), problem.member_column("segment"))
    columns = [problem.ids[market], names.take(first.repeat(periods))]
    columns += [np.tile(np.arange(periods) + 1, len(first)), finite(before[first].ravel())]
    columns += [prices[first].ravel(), *(sums(cell, values.ravel()) for values in course)]
    return pa.table(columns, schema=PRICE_PATHS).filter(feasible[market])


def with_paths(paths: PathPrices, prices: Floats, tables: Tables, log: Log) -> Tables:
    """Add `schedule` and `price_paths`, and each position's `PLANNED_PERIODS`."""
    problem, demand, positions = paths.problem, paths.demand, tables["positions"]
    units, (count, periods) = positions["units"].to_numpy(), prices.shape
    feasible = has_plan(tables["outcomes"])
    sales = paths.sales(prices, units) * feasible[problem.market_of(), None]
    opening = (paths.records["stock_in_place"] + units)[:, None]
    stock = np.maximum(opening - sales.cumsum(1) + sales, 0)
    _warn_of_no_choice(paths, log)
    _warn_of_the_past(paths, log)
    _warn_of_the_fit(problem, prices, sales, log)

    keys = [positions[name].to_numpy().repeat(periods) for name in ("scenario_id", "position")]
    schedule = [*keys, np.tile(np.arange(periods) + 1, count)]
    schedule += [values.ravel() for values in (stock, prices, sales)]
    ends = periods * np.arange(count + 1)
    means = paths.means(prices) * demand.level()[:, None]
    planned = {
        "planned_means": pa.ListArray.from_arrays(ends, means.ravel()),
        "planned_prices": pa.ListArray.from_arrays(ends, prices.ravel()),
        "planned_spread": (1 + demand.lasting_variance()) * (1 + demand.noise) - 1,
        FITTED_DEMAND: positions["curve_mean"],  # As if the opening price held all season.
    }
    today = least_in_group(paths.groups, prices_in_force(problem))
    before = np.column_stack([np.where(np.isinf(today), np.nan, today), prices[:, :-1]])
    cuts = (prices < before * (1 - SAME_PRICE_ON_LADDER)).sum(1)
    scheduled = feasible[problem.market_of()].repeat(periods)
    return tables | {
        "positions": with_columns(positions, planned),
        "outcomes": with_columns(tables["outcomes"], {"price_cuts": problem.highest(cuts)}),
        "schedule": pa.table(schedule, schema=SCHEDULE).filter(scheduled),
        "price_paths": _path_table(paths, before, prices, [stock, sales], feasible),
    }
