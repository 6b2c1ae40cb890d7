"""Share out the stock, and then follow each segment's pricing policy through the season."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Integers, Records, Signal, firsts, numbered, places, spans, sums
from allocant.model.price_lists import allowed_prices
from allocant.model.profiles import Profiles
from allocant.problems.job import Job
from allocant.problems.markdowns import MARKDOWNS, SCHEDULE, applies
from allocant.problems.outcomes import finite, has_plan, rule_table, with_rows
from allocant.return_tables.repricing import FREE, NEVER, PERIOD, follow_policy, paired
from allocant.runtime.workers import Task, Workers, split
from allocant.schema.records import numbers
from allocant.schema.stored import Tables

RULE = np.dtype(
    [(name, np.int64) for name in ("period", "stock_from", "stock_to")]
    + [(name, np.float64) for name in ("last_price", "price")]
)
"""In this period, after this last price and with a stock in this range, charge this price."""
_TASK_STATES = 100_000
_SETUP_STATES = 50.0
"""The work of starting on a period and a price, counted in states."""


class Course(NamedTuple):
    """One policy from one opening stock."""

    periods: Records
    """A `PERIOD` each."""
    rules: Records
    """A `RULE` for each run of stocks with one price, after each last price that it reaches."""


def _course(profiles: Profiles, index: int, stock: int, signal: Signal) -> Course:
    """What to expect of a store's policy, and that policy as rules: one for each run of stocks
    that share a price, in each period and after each last price that can occur."""
    pair = paired(profiles, np.array([index]))[0]
    prices = allowed_prices(profiles, index)
    periods = np.zeros(pair["price_periods"][0], PERIOD)
    policy, reached = follow_policy(pair, profiles.points, stock, periods, signal)
    period, last_step = np.nonzero(reached)
    steps = policy.steps[period, last_step]
    row, stock_from = np.nonzero(np.diff(steps, prepend=-1))
    rules = np.empty(len(row), RULE)
    rules["period"] = period[row] + 1
    rules["price"] = prices[steps[row, stock_from]]
    rules["stock_from"] = stock_from
    next_from = np.append(stock_from[1:], 0)  # It is 0 where the next rule starts another row.
    rules["stock_to"] = np.where(next_from > 0, next_from - 1, stock)
    remembers = (period[row] > 0) & (pair["repricing"][0] != FREE)
    rules["last_price"] = np.where(remembers, prices[last_step[row]], np.nan)
    return Course(periods, rules)


def _some_courses(profiles: Profiles, stocks: Integers, signal: Signal) -> list[Course]:
    return [_course(profiles, index, stock, signal) for index, stock in enumerate(stocks.tolist())]


def _courses(profiles: Profiles, stocks: Integers, workers: Workers) -> list[Course]:
    """Each profile's, from its own stock."""
    records, points = profiles
    weights = (stocks + _SETUP_STATES) * records["price_periods"] * (records["steps"] + 1)
    tasks = (
        Task(_some_courses, (Profiles(records[run], points), stocks[run]), weights[run].sum())
        for run in split(weights, _TASK_STATES)
    )
    return [course for part in workers.run("markdowns", tasks, weights.sum()) for course in part]


def _repeated(parts: list[Records], chosen: Integers) -> tuple[Integers, Records]:
    """The chosen parts laid end to end, and before them the choice that each row belongs to."""
    sizes = np.array([len(part) for part in parts])
    rows = spans(firsts(sizes)[chosen], sizes[chosen])
    return places(sizes[chosen])[0], np.concatenate(parts)[rows]


def _with_policies(job: Job, tables: Tables) -> Tables:
    """Add `schedule` and `markdowns`, and restate what was measured at the opening price."""
    problem, positions, outcomes = job.problem, tables["positions"], tables["outcomes"]
    followed = applies(problem) & has_plan(outcomes)
    if not followed.any():
        return tables
    rows = np.flatnonzero(followed[problem.market_of()])
    profile, units = problem.profile[rows], positions["units"].to_numpy()[rows]
    records = problem.profiles.records[profile]
    stocks = records["stock_in_place"] + units
    course = numbered(profile, units)  # Members with one profile and one shipment share theirs.
    examples = np.unique(course, return_index=True)[1]
    courses = _courses(problem.profiles.take(profile[examples]), stocks[examples], job.workers)
    ids, position = (positions[name].to_numpy()[rows] for name in ("scenario_id", "position"))

    member, rules = _repeated([one.rules for one in courses], course)
    markdowns = [ids[member], position[member], rules["period"], finite(rules["last_price"])]
    markdowns += [rules[name].copy() for name in ("stock_from", "stock_to", "price")]
    member, periods = _repeated([one.periods for one in courses], course)
    schedule = [ids[member], position[member], places(records["price_periods"])[1] + 1]
    schedule += [finite(periods[name]) for name in ("stock", "price", "sales")]

    demand, sales, revenue = (
        sums(member, periods[name]) for name in ("demand", "sales", "revenue")
    )
    profit = revenue + records["salvage"] * (stocks - sales) - records["cost"] * units
    profit -= records["shortage_cost"] * (demand - sales) + records["fixed_cost"] * (units > 0)
    measures = {
        "expected_demand": demand,
        "expected_sales": sales,
        "expected_leftover": stocks - sales,
        "expected_revenue": revenue,
        "expected_profit": profit,
        "price_bound": np.zeros(len(rows)),  # To open at the highest price is the usual thing.
    }
    revenues = {"expected_revenue": problem.where(followed).total(revenue)}
    return tables | {
        "positions": with_rows(positions, rows, measures),
        "outcomes": with_rows(outcomes, np.flatnonzero(followed), revenues),
        "schedule": pa.table(schedule, schema=SCHEDULE),
        "markdowns": pa.table(markdowns, schema=MARKDOWNS),
    }


def _one_price(job: Job) -> pa.Table:
    """The baseline of the best plan that keeps one price all season.

    Counts add up over the periods to the season's own demand. Other demand is rounded in each
    period, and must be here too, or the gain would show the rounding.
    """
    problem = job.problem
    records = problem.profiles.records.copy()
    records["price_periods"][records["discrete"]] = 1
    records["repricing"] = NEVER
    steady = problem.plans_only()._replace(profiles=problem.profiles._replace(records=records))
    outcomes = job.solve_as_later_kind(job.with_problem(steady))["outcomes"]
    profits = np.where(applies(problem), numbers(outcomes, "expected_profit", -np.inf), np.nan)
    return rule_table(problem, ["one_price"], profits[:, None])


def solve_markdowns(job: Job) -> Tables:
    """The return tables know the policies' values, so the later kinds make the plan. This adds the
    policies themselves, and the baseline of one price all season."""
    tables = _with_policies(job, job.solve_as_later_kind(job))
    rules = pa.concat_tables([tables["rules"], _one_price(job)])
    return tables | {"rules": rules.sort_by("scenario_id")}
