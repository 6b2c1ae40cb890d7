"""Overrides: a planner fixes some shipments, and the rest is planned around them (`override`).

Such a segment gets just that quantity, whatever its own shipping rules say. The stock, a budget and
space still hold. The plan without the overrides is the baseline that says what they cost.
"""

from allocant.arrays import Flags
from allocant.model.problem import Problem


def applies(problem: Problem) -> Flags:
    """The other products of a portfolio may have to give way, so they are planned with it."""
    return problem.any_product(problem.any_member(problem.members["override"] >= 0))
