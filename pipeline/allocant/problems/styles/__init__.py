"""Styles: a price group reaches across products (`price_by`), or follows one path of prices.

Each group g picks one option o_g: a price for the season, or with `price_periods` a price for each
period. Each product p keeps its own stock K_p, and each segment sells only what it holds:

    maximise    sum of R_i(o_g(i), y_i) + sum of unallocated_value_p * (K_p - sum of its y_i)
    subject to  sum of y_i <= K_p for each product, and each segment's rules for its y_i

Once the options are fixed, the products fall apart, and the upfront method solves each. So the work
lies in ruling out options. Under a budget or a limit on space, `shared_limits/` chooses the prices.

Caro and Gallien (2012), "Clearance pricing optimization for a fast-fashion retailer", Operations
Research 60(6), describe such markdowns in practice.

    ladders.py     The prices that a group may charge, and the paths over them.
    demand.py      Demand on a path, given what has sold so far.
    sales.py       Expected sales on a path, and a quick bound on what every path earns.
    options.py     A price and a path, in the one form that the search takes.
    search.py      The best option for each group, or a bound on what it misses.
    evaluation.py  What to expect of a plan on its paths, and its warnings.
"""

import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, least_in_group
from allocant.model.problem import Problem
from allocant.problems import shared_limits
from allocant.schema.stored import Additions

PRICE_PATHS = pa.schema(
    {"scenario_id": pa.int64(), "price_group": pa.string(), "period": pa.int64()}
    | dict.fromkeys(["last_price", "price", "expected_stock", "expected_sales"], pa.float64())
)
ADDITIONS = Additions(tables={"price_paths": PRICE_PATHS}, plans={"price_cuts": pa.int64()})


def differs_in_group(problem: Problem, values: Floats | Integers) -> Flags:
    """The members in whose price group these values are not all the same."""
    groups = problem.members["group"]
    return (groups >= 0) & (least_in_group(groups, values) < -least_in_group(groups, -values))


def prices_differ(problem: Problem, prices: Floats) -> bool:
    """Whether products that were planned alone break a group that they share."""
    return bool(differs_in_group(problem, prices).any())


def shares_prices(problem: Problem) -> Flags:
    """The markets that have a price group in common with another."""
    grouped = problem.grouped()
    if not grouped.any():
        return grouped
    return problem.any_member(differs_in_group(problem, problem.market_of()))


def with_sharers(problem: Problem, markets: Flags) -> Flags:
    """These markets, and all whose prices may hang on theirs."""
    shares = shares_prices(problem)
    return markets | (shares & problem.any_product(markets & shares))


def follows_path(problem: Problem) -> Flags:
    """The markets in which a price group keeps to one path of prices over the periods."""
    return (problem.markets["price_periods"] > 1) & problem.grouped()


def applies(problem: Problem) -> Flags:
    return follows_path(problem) | shares_prices(problem)


def chooses_prices(problem: Problem) -> Flags:
    """The markets that this kind solves."""
    ours = applies(problem)
    return ours & ~shared_limits.applies(problem) if ours.any() else ours
