"""The paper's problem: every segment gets its units and its price before the season.

    maximise    sum of R_i(y_i) + unallocated_value * (K - sum of y_i)
    subject to  sum of y_i <= K, and each segment's rules for its y_i

R_i is the segment's return at its best allowed price. `solver/solve.py` has the method. Other kinds
share out their stock in the same way, so the rules here hold for every market.
"""

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags
from allocant.model.problem import Problem
from allocant.schema.stored import Additions

ADDITIONS = Additions(
    plans={"shipment_gain": pa.float64()},
    allocations={"reason": pa.string(), "shipment_gain": pa.float64()},
)


def applies(problem: Problem) -> Flags:
    return np.ones(len(problem.markets), bool)
