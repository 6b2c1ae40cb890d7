"""What overrides refuse."""

from collections.abc import Iterator

import numpy as np

from allocant.model.problem import Problem
from allocant.problems import booking, prepacks, rival, transfers
from allocant.problems.overrides import applies
from allocant.problems.terms import Refusal, Rules, clash


def _refusals(problem: Problem) -> Iterator[Refusal]:
    units = problem.total(np.maximum(problem.members["override"], 0))
    stock = problem.markets["stock"]
    over = (units > stock) & ~prepacks.in_a_prepack(problem)
    first = over.argmax()
    cause = f"the overrides add up to {units[first]:,} units, and `stock` is {stock[first]:,}"
    yield Refusal("overrides_past_stock", over, "override", cause)
    overridden = problem.any_member(problem.members["override"] >= 0)
    for markets, other, reason in [
        (booking.applies(problem), "`selling: sequential`", "nothing is shipped"),
        (transfers.applies(problem), "`transfers`", "nothing comes from the warehouse"),
        (rival.applies(problem), "a `rival`", "each seller's plan must be its best reply"),
    ]:
        yield clash(overridden & markets, "override", other, reason)


RULES = Rules(applies, _refusals, reads_tables=False, has_stock_curve=False)
