"""Soft minimums: where not every minimum can be met, as many of their units are (`minimums: soft`).

This is preemptive goal programming. With m_i the units that segment i must get, the plan first has
the least total shortfall, the sum of max(m_i - y_i, 0), and among such plans earns the most. A
market that can meet all its minimums is planned as if they were hard.
"""

import pyarrow as pa

from allocant.arrays import Flags
from allocant.messages import Fix
from allocant.model.problem import Problem
from allocant.problems import rival, transfers
from allocant.schema.stored import Additions

SHORTFALLS = pa.schema(
    {"scenario_id": pa.int64(), "segment": pa.string(), "needed": pa.int64(), "units": pa.int64()}
)
ADDITIONS = Additions(tables={"shortfalls": SHORTFALLS})


def applies(problem: Problem) -> Flags:
    return problem.chosen("minimums", "soft")


def fixes(infeasible: Problem) -> list[Fix]:
    """Offers soft minimums for markets that have no plan, if they have hard ones to soften."""
    minimums = (infeasible.field("min_units") > 0) | (infeasible.field("min_fill_rate") > 0)
    refused = rival.applies(infeasible) | transfers.applies(infeasible)
    if (infeasible.any_member(minimums) & ~applies(infeasible) & ~refused).any():
        return [Fix("minimums", "soft", "to meet as many of the minimums as can be")]
    return []
