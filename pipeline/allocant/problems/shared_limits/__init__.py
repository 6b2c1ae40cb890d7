"""Shared limits: the products of a case and grid point share a budget, or their segments' space.

This is a multidimensional multiple-choice knapsack. With u_j the units of member j, R_j its return,
and a row of A for each product's stock, each segment's space and the budget:

    maximise    sum of R_j(u_j)
    subject to  A u <= b, and each member's rules for its u_j

The products are first solved alone, which is optimal if the limits then hold. Otherwise `dual.py`
finds the Lagrangian bound, and `search.py` a plan and the gap between the two.

Kellerer, Pferschy and Pisinger (2004), Knapsack Problems, cover this family of problems.
"""

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Integers, numbered, split_by_group
from allocant.model.problem import Problem
from allocant.schema.stored import Additions

ADDITIONS = Additions(totals={"budget": pa.float64(), "budget_value": pa.float64()})


def limits_given(problem: Problem) -> dict[str, Flags]:
    """For each field that is a shared limit, the markets in which it is set."""
    return {
        "budget": np.isfinite(problem.markets["budget"]),
        "space_limit": problem.any_member(np.isfinite(problem.members["space_limit"])),
    }


def applies(problem: Problem) -> Flags:
    return problem.any_product(np.logical_or(*limits_given(problem).values()))


def shelves(problem: Problem) -> Integers:
    """For each member, a number that it shares with the same segment's other products."""
    segments = problem.member_column("segment").combine_chunks().dictionary_encode()
    return numbered(problem.markets["portfolio"][problem.market_of()], np.array(segments.indices))


def portfolios(problem: Problem) -> list[Integers]:
    """The rows of each portfolio's products."""
    return split_by_group(problem.markets["portfolio"])
