"""The prices that each group may charge, and the paths over them.

A group's prices are its steps, from the highest down. A path has a step for each coming period, and
paths are numbered in the order of their steps, so that of two the earlier keeps its price longer.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Floats, Integers, least_in_group, numbered, places, split_by_group
from allocant.model.price_lists import shared_prices
from allocant.model.problem import Problem
from allocant.model.tolerances import SAME_PRICE_ON_LADDER
from allocant.runtime import limits
from allocant.schema.records import list_rows

Paths = NDArray[np.int32]
"""A row of steps for each path."""


class PathRules(NamedTuple):
    steps: int
    periods: int
    most_cuts: int
    may_rise: bool
    today: int
    """To open below this step is a cut. It is -1 if today's price is above them all."""


class Ladder(NamedTuple):
    """One group."""

    members: Integers
    prices: Floats
    rules: PathRules


def groups_of(problem: Problem) -> Integers:
    """Each member's, numbered from 0. One without a label is a group by itself."""
    groups = problem.members["group"]
    return numbered(groups, np.where(groups < 0, np.arange(len(groups)), 0))


def past_prices(problem: Problem) -> Floats:
    """By member and elapsed period; NaN where none is given."""
    return list_rows(problem.member_column("past_prices"), problem.markets["elapsed"].max() + 1)


def prices_in_force(problem: Problem) -> Floats:
    """For each member on a path, the price that it sells at today, or NaN.

    Before the season, a segment with no stock has none: its `current_price` is only a plan.
    """
    markets, current = problem.markets[problem.market_of()], problem.members["current_price"]
    latest = past_prices(problem)[np.arange(len(current)), markets["elapsed"] - 1]
    on_sale = (problem.field("stock_in_place") > 0) | (markets["elapsed"] > 0)
    price = np.where(np.isnan(current), latest, current)
    return np.where(on_sale & (markets["price_periods"] > 1), price, np.nan)


def ladders(problem: Problem) -> list[Ladder]:
    """In the order of `groups_of`. A group's price today is the lowest of its members'."""
    groups, market, markets = groups_of(problem), problem.market_of(), problem.markets
    allowed = shared_prices(problem.profiles, problem.profile, groups)
    in_force = least_in_group(groups, prices_in_force(problem))
    is_free, found = problem.chosen("repricing", "free"), []
    for group, members in enumerate(split_by_group(groups)):
        prices, today, row = allowed[group][::-1], in_force[members[0]], market[members[0]]
        may_rise = bool(is_free[row])
        if not may_rise:
            prices = prices[prices <= today * (1 + SAME_PRICE_ON_LADDER)]
        uncut = (prices >= today * (1 - SAME_PRICE_ON_LADDER)) | np.isinf(today)
        periods = int(markets["price_periods"][row] - markets["elapsed"][row])
        most_cuts = min(int(markets["max_markdowns"][row]), periods)
        rules = PathRules(len(prices), periods, most_cuts, may_rise, today=int(uncut.sum()) - 1)
        found.append(Ladder(members, np.array(prices), rules))
    return found


@lru_cache(256)
def count_paths(rules: PathRules) -> float:
    """How many there are. The count stops once it is past the limit."""
    counts = np.zeros((rules.most_cuts + 2, rules.steps))  # By cuts so far and by step.
    counts[0, : rules.today + 1] = counts[1, rules.today + 1 :] = 1
    counts = counts[:-1]
    for _ in range(rules.periods - 1):
        if counts.sum() > limits.PATHS:
            break
        from_above = counts.cumsum(1) - counts
        if rules.may_rise:
            counts = counts[:, ::-1].cumsum(1)[:, ::-1]
        counts[1:] += from_above[:-1]
    return float(counts.sum())


@lru_cache(4)
def all_paths(rules: PathRules) -> Paths:
    """They grow as a tree, a period at a time, and are read back from its leaves."""
    last, cuts, levels = np.array([rules.today]), np.zeros(1, np.int64), []
    for period in range(rules.periods):
        first = np.zeros_like(last) if rules.may_rise or period == 0 else last
        parent, place = places(np.where(cuts < rules.most_cuts, rules.steps, last + 1) - first)
        step = first[parent] + place
        last, cuts = step, cuts[parent] + (step > last[parent])
        levels.append((parent, step))
    paths, node = np.empty((len(last), rules.periods), np.int32), np.arange(len(last))
    for period, (parent, step) in reversed(list(enumerate(levels))):
        paths[:, period], node = step[node], parent[node]
    return paths
