"""What shared prices and paths refuse, and how long they take."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Floats
from allocant.messages import Fix
from allocant.model.price_lists import MOST_SHARED_PRICES
from allocant.model.problem import Problem
from allocant.problems import prepacks, rival
from allocant.problems.styles import applies, differs_in_group, follows_path, shares_prices
from allocant.problems.styles.ladders import (
    count_paths,
    groups_of,
    ladders,
    past_prices,
    prices_in_force,
)
from allocant.problems.terms import (
    LARGER_UNITS,
    Effort,
    Refusal,
    Rules,
    Sizes,
    clash,
    has_price_range,
    needs_ladder,
    sets,
)
from allocant.runtime import limits

_MOST_PERIODS = 1000
_GROUP_SECONDS = 0.03
_PERIOD_SECONDS, _PERIOD_BYTES = 1.5e-8, 20
"""For one period of one path. The time is for each segment."""
_PRICE_BYTES = 100
_UNIT_SECONDS, _UNIT_BYTES = 3e-6, 1000
"""For a unit of stock in a segment's table of sales."""
_NOISE_GRIDS = 10
_FEWER_PATHS = "set `max_markdowns`, or use fewer prices or `price_periods`"


def _by_member(problem: Problem) -> tuple[Floats, Floats]:
    """The number of prices, and that of paths, in each member's group."""
    counts = np.array([(one.rules.steps, count_paths(one.rules)) for one in ladders(problem)])
    prices, paths = counts[groups_of(problem)].T
    return prices, paths


def _clashes(problem: Problem) -> Iterator[Refusal]:
    on_path, markets = follows_path(problem), problem.markets
    reason = "each product has its own game"
    yield clash(shares_prices(problem) & rival.applies(problem), "price_by", "a `rival`", reason)
    packed = prepacks.applies(problem)
    beside_cartons = differs_in_group(problem, packed[problem.market_of()].astype(np.int64))
    chosen = problem.any_member(beside_cartons & (problem.field("steps") > 0))
    yield clash(chosen, "price_by", "`prepacks`", "the cartons are planned for a fixed price")
    path, reason = "a price group's `price_periods`", "demand then depends on the path"
    yield clash(on_path & sets(problem, "min_fill_rate"), "min_fill_rate", path, reason)
    for name in ("price_periods", "elapsed", "max_markdowns", "repricing"):
        differs = differs_in_group(problem, 1.0 * markets[name][problem.market_of()])
        differs &= (name != "repricing") | on_path[problem.market_of()]
        cause = "differs between products that share their prices"
        yield Refusal("conflicting_fields", problem.any_member(differs), name, cause)
    cause = "missing; a store in no price group follows a path of its own, which needs a ladder"
    alone = has_price_range(problem) & (problem.members["group"] < 0)
    yield needs_ladder(problem.any_member(alone), "price_step", cause)
    cause = f"a path has at most {_MOST_PERIODS:,} periods"
    yield Refusal("too_large", markets["price_periods"] > _MOST_PERIODS, "price_periods", cause)
    given = (~np.isnan(past_prices(problem))).sum(1)
    uneven = (given > 0) & (given != markets["elapsed"][problem.market_of()])
    cause = "needs one price for each `elapsed` period"
    yield Refusal("wrong_length", problem.any_member(uneven), "past_prices", cause)


def _refusals(problem: Problem) -> Iterator[Refusal]:
    clashes = list(_clashes(problem))
    yield from clashes
    on_path = follows_path(problem)
    # Those without a usable ladder are refused as any price group is.
    unusable = has_price_range(problem) | (problem.field("steps") >= MOST_SHARED_PRICES)
    if unusable.any() or not on_path.any() or any(one.markets.any() for one in clashes):
        return
    paths = _by_member(problem)[1]
    in_force = ~np.isnan(prices_in_force(problem))
    cause = (
        "leaves no path: a price cannot rise above it, and to leave it is one of `max_markdowns`; "
        "put it among the allowed prices"
    )
    stuck = on_path & problem.any_member((paths == 0) & in_force)
    yield Refusal("no_path", stuck, "current_price", cause)
    cause = f"allows over {limits.PATHS:,} paths of prices; use fewer periods or prices"
    fix = Fix("max_markdowns", 2, "to allow fewer cuts")
    many = problem.any_member(paths > limits.PATHS)
    yield Refusal("too_many_paths", many, "price_periods", cause, (fix,))


def _efforts(problem: Problem, sizes: Sizes) -> Iterator[Effort]:
    """A group's setup is shared among its members. One price is screened as in any price group."""
    groups = groups_of(problem)
    setup = _GROUP_SECONDS / np.bincount(groups)[groups]
    yield Effort(problem.total(setup), "use fewer price groups", parallel=True)
    if not (on_path := follows_path(problem)).any():
        return
    prices, paths = _by_member(problem)
    periods = problem.markets["price_periods"]
    seconds = problem.total(paths) * periods * _PERIOD_SECONDS
    memory = _PERIOD_BYTES * periods * problem.highest(paths) + _PRICE_BYTES * problem.total(prices)
    yield Effort(seconds * on_path, _FEWER_PATHS, memory=memory * on_path)
    units = sizes.units[problem.profile]
    room = units * _UNIT_BYTES * np.where(problem.members["period_cv"] > 0, _NOISE_GRIDS, 1)
    seconds = problem.total(units + problem.field("stock_in_place")) * _UNIT_SECONDS
    memory = problem.highest(room)
    yield Effort(seconds * on_path, LARGER_UNITS, memory=memory * on_path)


RULES = Rules(applies, _refusals, _efforts, reads_tables=False, has_stock_curve=False)
