"""Work out each store's returns, have the stock shared out by them, and say what to expect."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, Signal, concatenated
from allocant.messages import Fix, Log
from allocant.model.problem import Problem
from allocant.model.profiles import GivenReturns
from allocant.problems import prepacks, shared_limits
from allocant.problems.job import Job
from allocant.problems.outcomes import (
    FITTED_DEMAND,
    has_plan,
    member_units,
    merged,
    objectives,
    rule_table,
    with_rows,
)
from allocant.problems.replenishment import STOCK_BY_PERIOD, applies
from allocant.problems.replenishment.baselines import best_top_up, own_breaches, worth_of
from allocant.problems.replenishment.outlook import Outlook, one_shipment, season_outlook
from allocant.problems.replenishment.policy import season_returns
from allocant.problems.replenishment.stores import Stores, to_stores
from allocant.problems.replenishment.window import window_returns
from allocant.problems.upfront.review import Reason
from allocant.runtime.workers import Task, split
from allocant.schema.fits import forecast_periods
from allocant.schema.stored import Tables

_TASK_STORES = 2000
_SEASON_WEIGHT = 200
"""A season's store is about as much work as so many that get one shipment."""


def _in_tasks(
    job: Job, label: str, alone: Flags, sizes: Integers, call: Callable[[Integers], tuple[Any, ...]]
) -> Iterator[Any]:
    """Results for runs of markets in their order, with a run of its own for each that is `alone`.

    `call` gives a run's function and arguments.
    """
    weights = np.where(alone, _SEASON_WEIGHT * sizes, sizes).astype(np.float64)
    edges = {run.start for run in split(weights, _TASK_STORES)}
    edges = edges.union(np.flatnonzero(alone), np.flatnonzero(alone) + 1, [len(sizes)])
    runs = np.split(np.arange(len(sizes)), sorted(edges)[1:-1])
    calls = ((call(rows), weights[rows].sum()) for rows in runs)
    tasks = (Task(function, tuple(arguments), weight) for (function, *arguments), weight in calls)
    return job.workers.run(label, tasks, weights.sum())


def _returns(job: Job, stores: Stores, again: Flags) -> GivenReturns:
    """`again` marks the markets whose returns count on later shipments."""

    def call(rows: Integers) -> tuple[Any, ...]:
        return season_returns if again[rows[0]] else window_returns, stores.take(rows)

    parts: Iterator[GivenReturns] = _in_tasks(
        job, "valuing shipments", again, stores.markets["size"], call
    )
    return concatenated(parts)


def _is_too_late(stores: Stores) -> Flags:
    records = stores.records
    return np.asarray((records["lead_time"] >= records["horizon"]) & (records["override"] < 0))


def _reasons(stores: Stores, reasons: pa.Array) -> pa.Array:
    """Those of one delivery, with what time changes: stock that is held back may follow later, or
    be needed by other stores if the season's demand is more than there is."""
    records, sizes, again = stores.records, stores.markets["size"], stores.ship_again()
    unmet = np.maximum(stores.means.sum(1) * records["level"] - records["position"], 0)
    is_short = np.add.reduceat(unmet, stores.starts) > stores.markets["stock"]
    for old, markets, new in [
        (Reason.ENOUGH_NOW, again, Reason.LATER),
        (Reason.TOO_SLOW, again & is_short, Reason.SHORT),
        (Reason.LARGE_PACK, again & is_short, Reason.SHORT),
    ]:
        rows = pc.and_(pc.equal(reasons, old), pa.array(markets.repeat(sizes)))
        reasons = pc.if_else(rows, new, reasons)
    return pc.if_else(_is_too_late(stores), Reason.TOO_LATE, reasons)


def _shared_out(job: Job, ours: Flags, stores: Stores, given: GivenReturns) -> Tables:
    """By the later kinds, which keep all the shipping rules and limits."""
    problem = job.problem
    rows = np.flatnonzero(ours[problem.market_of()])
    profiles = problem.member_profiles().with_returns(rows, given)
    too_late = rows[_is_too_late(stores)]
    profiles.records["max_units"][too_late] = profiles.records["min_units"][too_late] = 0
    markets = np.where(ours, problem.plans_only().markets, problem.markets)
    planned = problem.with_profiles(profiles)._replace(markets=markets)
    planned.members["group"][rows] = -1
    return job.solve_as_later_kind(job.with_problem(planned)._replace(log=job.log))


def _one_shipment(stores: Stores, units: Integers, _: Signal) -> dict[str, Floats]:
    return one_shipment(stores, units)


def _outlooks(
    job: Job, problem: Problem, stores: Stores, units: Integers, seasons: Flags, again: Flags
) -> tuple[dict[str, Floats], list[Outlook]]:
    """Each store's totals, and the outlook of each market that is among the `seasons`."""

    def call(rows: Integers) -> tuple[Any, ...]:
        arguments = stores.take(rows), units[problem.member_rows(rows)]
        if seasons[rows[0]]:
            return season_outlook, *arguments, again[rows[0]]
        return _one_shipment, *arguments

    parts = list(_in_tasks(job, "looking ahead", seasons, stores.markets["size"], call))
    totals = [part.by_store if isinstance(part, Outlook) else part for part in parts]
    by_store = {name: np.concatenate([part[name] for part in totals]) for name in totals[0]}
    return by_store, [part for part in parts if isinstance(part, Outlook)]


def _stock_table(ids: Integers, outlooks: list[Outlook], unlimited: Flags) -> pa.Table:
    tables = [STOCK_BY_PERIOD.empty_table()]
    for scenario, outlook, endless in zip(ids, outlooks, unlimited, strict=True):
        periods = np.arange(len(outlook.by_period["sales"])) + 1
        columns = {"scenario_id": np.full(len(periods), scenario), "period": periods}
        columns |= outlook.by_period | ({"warehouse": pa.nulls(len(periods))} if endless else {})
        tables.append(pa.table(columns, schema=STOCK_BY_PERIOD))
    return pa.concat_tables(tables).combine_chunks()


def _planned_periods(problem: Problem, stores: Stores) -> dict[str, Any]:
    """`PLANNED_PERIODS`, through the horizon and all of `periods`; and `FITTED_DEMAND`."""
    records, markets = stores.records, problem.markets[problem.market_of()]
    periods = np.maximum(records["horizon"], markets["periods"] - markets["elapsed"])
    shown, ends = stores.within(periods), np.append(0, np.cumsum(periods))
    means, fitted = stores.means * records["level"][:, None], forecast_periods(problem.stored.fits)
    compared = np.minimum(periods, fitted)
    return {
        FITTED_DEMAND: (means * stores.within(compared)).sum(1) * fitted / np.maximum(compared, 1),
        "planned_means": pa.ListArray.from_arrays(ends, means[shown]),
        "planned_prices": pa.ListArray.from_arrays(ends, stores.prices[shown]),
        "planned_spread": (1 + records["level_variance"]) * (1 + records["noise"]) - 1,
    }


def _one_delivery(job: Job, ours: Flags, problem: Problem, stores: Stores) -> Floats:
    """Each market's profit from the best plan that ships only now."""
    quiet = job._replace(log=Log())
    never = np.zeros(len(stores.markets), bool)
    tables = _shared_out(quiet, ours, stores, _returns(job, stores, again=never))
    units = member_units(job.problem, tables)[ours[job.problem.market_of()]]
    by_store, _ = _outlooks(job, problem, stores, units, seasons=never, again=never)
    profit = problem.profit(by_store["profit"], units)
    return np.where(has_plan(tables["outcomes"])[ours], profit, -np.inf)


def _expected_positions(
    problem: Problem, stores: Stores, by_store: dict[str, Floats], reasons: pa.Array
) -> dict[str, Any]:
    records = stores.records
    return {
        **{f"expected_{name}": by_store[name] for name in ("demand", "sales", "revenue", "profit")},
        "expected_leftover": by_store["left"],
        "holding_cost": records["holding_cost"],
        "expected_holding_cost": records["holding_cost"] * by_store["held"],
        "horizon": records["horizon"],
        "reason": _reasons(stores, reasons),
        **_planned_periods(problem, stores),
    }


def _against_cover(
    problem: Problem,
    stores: Stores,
    given: GivenReturns,
    worth: Floats,
    outlooks: dict[int, Outlook],
) -> tuple[Floats, Floats]:
    """Each market's best periods of cover, and what its plan of this `worth` gains over them.

    A top-up is compared by its returns, and a season in the seasons that its outlook played. The
    rule is not played under a budget or a limit on space.
    """
    cover, gain = np.full((2, len(worth)), np.nan)
    if (ongoing := problem.chosen("replenish", "ongoing")).any():
        best, of_rule = best_top_up(problem, stores, given)
        cover[ongoing], gain[ongoing] = best[ongoing], (worth - of_rule)[ongoing]
    is_limited = shared_limits.applies(problem)
    for row, outlook in outlooks.items():
        if not is_limited[row]:
            cover[row], gain[row] = outlook.cover, outlook.cover_gain
    return cover, gain


def _against_current(
    problem: Problem, stores: Stores, given: GivenReturns, worth: Floats
) -> Floats:
    """What a plan of this `worth` gains over the planner's own; NaN where there is none."""
    units = problem.members["current_units"]
    gain = worth - worth_of(problem, stores, given, np.maximum(units, 0))
    return np.where(problem.any_member(units >= 0), gain, np.nan)


def _with_outlook(
    job: Job, ours: Flags, stores: Stores, given: GivenReturns, tables: Tables
) -> Tables:
    """Put what to expect in place of the figures that sharing out the stock gave."""
    problem, members = job.problem.where(ours), np.flatnonzero(ours[job.problem.market_of()])
    feasible = has_plan(tables["outcomes"])[ours]
    units = member_units(job.problem, tables)[members]
    seasons, again = problem.chosen("replenish", "season") & feasible, stores.ship_again()
    by_store, outlooks = _outlooks(job, problem, stores, units, seasons, again)
    handling = prepacks.handling_costs(tables["positions"])[members]
    by_store["profit"] -= handling

    # A season's profit is that of its outlook, which also counts the warehouse's leftovers.
    profit = np.where(feasible, problem.total(by_store["profit"]), np.nan)
    bound = np.full(len(profit), np.nan)
    profit[seasons] = [outlook.profit for outlook in outlooks]
    bound[seasons] = [outlook.bound for outlook in outlooks]
    ongoing = problem.chosen("replenish", "ongoing")
    objective = np.where(ongoing, objectives(tables["outcomes"])[ours], profit)
    profit = np.where(bound < profit, bound, profit)  # A simulated mean may pass the bound.
    with np.errstate(all="ignore"):
        gap = np.maximum((bound - profit) / np.abs(profit), np.finfo(float).eps)

    # The baselines: the rule of cover, one delivery, and the planner's own shipment.
    worth = worth_of(problem, stores, given, units) - problem.total(handling)
    of_market = dict(zip(np.flatnonzero(seasons).tolist(), outlooks, strict=True))
    cover, cover_gain = _against_cover(problem, stores, given, worth, of_market)
    one_delivery = np.where(seasons, profit, np.nan)
    if (later := seasons & again).any():
        one_delivery[later] = _one_delivery(job, ours, problem, stores)[later]
    current = profit - _against_current(problem, stores, given, worth)
    baselines = np.column_stack([profit - cover_gain, one_delivery, current])
    rules = rule_table(
        problem, ["cover", "one_delivery", "current"], baselines, own_breaches(problem)
    )

    reasons = tables["positions"]["reason"].combine_chunks().take(members)
    positions = _expected_positions(problem, stores, by_store, reasons)
    outcomes = {
        "expected_revenue": np.where(feasible, problem.total(by_store["revenue"]), np.nan),
        "expected_profit": profit,
        "given_order_profit": profit,
        "objective": objective,
        "gap": gap,
        "best_cover": cover,
    }
    stock = _stock_table(problem.ids[seasons], outlooks, problem.unlimited()[seasons])
    return merged(tables, {"rules": rules}) | {
        "positions": with_rows(tables["positions"], members, positions),
        "outcomes": with_rows(tables["outcomes"], np.flatnonzero(ours), outcomes),
        "stock_by_period": stock,
    }


def _warn_of_short_forecast(problem: Problem, stores: Stores, log: Log) -> None:
    """A lead time that stands in a table is not known when the history is fitted."""
    fits, needed = problem.stored.fits, int(stores.records["horizon"].max())
    if len(fits) and (periods := forecast_periods(fits)) < needed:
        cause = f"the plan looks {needed} periods ahead, and "
        cause += f"the forecast has {periods}; the last is taken to go on"
        fitted = fits["observations"].to_numpy().any()
        fixes = [Fix("history.periods", needed + 1, "to forecast further")] if fitted else []
        log.warn("short_forecast", cause, fixes=fixes)


def solve_replenishment(job: Job) -> Tables:
    """Where only the units are wanted, as in a replay, the outlook and the baselines are left
    out."""
    ours = applies(job.problem)
    stores = to_stores(job.problem.where(ours))
    given = _returns(job, stores, stores.ship_again())
    tables = _shared_out(job, ours, stores, given)
    if not job.problem.markets["baselines"].any():
        return tables
    _warn_of_short_forecast(job.problem, stores, job.log)
    return _with_outlook(job, ours, stores, given, tables)
