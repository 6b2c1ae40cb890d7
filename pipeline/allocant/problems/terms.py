"""The terms in which a kind of problem states its rules: refusals, and estimates of work.

The rates are those of the Xeon in docs/benchmarks.md, and an estimate is good to a factor of about
three. Only NumPy is used, so that checking a study stays quick.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.messages import Fix
from allocant.model.problem import Coverage, Problem
from allocant.model.profiles import LIFT
from allocant.schema.demand import form_mean
from allocant.schema.fields import PROFILE_FIELDS
from allocant.schema.records import numbers

RETURN_SECONDS = 2e-7
"""To work out one return at one price."""
ADDITION_SECONDS = 2e-10
"""For one term of a convolution."""
LARGER_UNITS = "count stock in larger units"
SCARCITY = "`scarcity` pricing"


class Refusal(NamedTuple):
    """A fault in one field of the flagged markets."""

    code: str
    markets: Flags
    field: str
    cause: str
    fixes: tuple[Fix, ...] = ()


def clash(markets: Flags, field: str, other: str, reason: str) -> Refusal:
    """Refuse two features that do not work together."""
    return Refusal("features_clash", markets, field, f"does not work with {other}, since {reason}")


def needs_ladder(markets: Flags, field: str, cause: str) -> Refusal:
    """Refuse a continuous range of prices."""
    fix = Fix("price_step", 1, "for whole prices")
    return Refusal("needs_price_ladder", markets, field, cause, (fix,))


def sets(problem: Problem, name: str) -> Flags:
    """The markets in which some segment gives a profile field another value than its default."""
    field = PROFILE_FIELDS[name]
    neutral = float(field.default or field.unset)
    given = numbers(problem.stored.profiles, name, neutral) != neutral
    return problem.any_member(given[problem.profile])


def has_price_range(problem: Problem) -> Flags:
    """The members that may charge any price in a range, with no ladder or list."""
    records = problem.profiles.records
    ranged = (records["steps"] > 0) & ~records["ladder"] & ~records["listed"]
    return np.asarray(ranged[problem.profile])


class Effort(NamedTuple):
    """One sort of work, for each market."""

    seconds: Floats
    """On one core."""
    advice: str
    """What would cut it."""
    parallel: bool = False
    """One market's work is spread over all cores."""
    memory: Floats | float = 0.0


class Sizes(NamedTuple):
    """Rough sizes of the work, for each profile."""

    prices: Floats
    """How many it may charge."""
    searched: Flags
    """They are searched, and not all tried."""
    mean: Floats
    """Of demand at the lowest price."""
    spread: Floats
    """How far above that mean demand may reach."""
    units: Floats
    """The most that it could use."""
    most_rows: Integers
    """The most that its table will store."""


def rough_sizes(problem: Problem, coverage: Coverage) -> Sizes:
    """From each profile's fields alone, with no return worked out."""
    records, points = problem.profiles
    prices = records["steps"] + 1.0
    lowest = np.where(records["scarcity"], records["cost"], records["price_min"])
    mean = form_mean(records["curve"], records["alpha"], records["beta"], lowest)
    mean *= np.where(records["lifted"], points[records["first_price"], LIFT], 1)
    spread = 6 * (records["cv"] * mean + records["sd"] + np.sqrt(mean)) + 10
    units = np.minimum(np.minimum(coverage.stock + 1.0, mean + spread), records["max_units"])
    return Sizes(prices, (prices > 1) & ~records["listed"], mean, spread, units, coverage.most_rows)


class Rules(NamedTuple):
    """What must be known of a kind of problem before it is solved. Several kinds may apply to one
    market, and then the rules of all of them hold."""

    applies: Callable[[Problem], Flags]
    refusals: Callable[[Problem], Iterable[Refusal]]
    """It is given the markets that the kind applies to, as are the two below."""
    efforts: Callable[[Problem, Sizes], Iterable[Effort]] = lambda problem, sizes: ()
    """The work that it adds to sharing out the stock once."""
    other_sellers: Callable[[Problem], dict[str, Problem]] = lambda problem: {}
    """The markets of anyone else that it plans for, which must pass all checks too."""
    reads_tables: bool = True
    """It solves from the return tables that `precompute` stores."""
    has_stock_curve: bool = True
    """It can give its profit at other stocks, and the value of every state."""
