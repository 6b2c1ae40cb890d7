"""What a budget or a limit on space refuses."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Flags, Floats, Integers, least_in_group
from allocant.model.problem import Problem
from allocant.problems import booking, rival, styles
from allocant.problems.shared_limits import applies, limits_given, shelves
from allocant.problems.terms import SCARCITY, Refusal, Rules, clash


def _disagree(groups: Integers, limits: Floats) -> Flags:
    """Where a limit differs from another of its group. One that is not set agrees with all."""
    return np.asarray(np.isfinite(limits) & (limits > least_in_group(groups, limits)))


def _refusals(problem: Problem) -> Iterator[Refusal]:
    markets = problem.markets
    for field, given in limits_given(problem).items():
        for others, other, reason in [
            (
                styles.follows_path(problem),
                "a price group's `price_periods`",
                "a path is proved best for each style alone; give each product its `stock`",
            ),
            (markets["scarcity"], SCARCITY, "that price depends on what the other segments get"),
            (
                booking.applies(problem),
                "`selling: sequential`",
                "the units that go out are not known in advance",
            ),
            (rival.applies(problem), "a `rival`", "a best reply could not be proved"),
        ]:
            yield clash(problem.any_product(given) & others, field, other, reason)
    cause = "differs between products; it is one limit for all of them together"
    budgets = _disagree(markets["portfolio"], markets["budget"])
    yield Refusal("limit_differs", budgets, "budget", cause)
    spaces = _disagree(shelves(problem), problem.members["space_limit"])
    yield Refusal("limit_differs", problem.any_member(spaces), "space_limit", cause)


# The limits cap each member's units, so a portfolio makes return tables of its own.
RULES = Rules(applies, _refusals, reads_tables=False, has_stock_curve=False)
