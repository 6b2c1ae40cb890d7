"""Transfers: before the season, stores move stock in place to each other (`transfers: true`).

This is proactive lateral transshipment, with costs that do not depend on the route. Store i has h_i
units on hand and ends with u_i of them, so that it receives y_i = u_i - h_i, or sends if that is
negative. With R_i(u) its return for u units that cost nothing:

    maximise    sum of R_i(u_i) - C_i(u_i - h_i)
    subject to  sum of u_i = sum of h_i, and each store's rules for its y_i

    C(y) = fixed_cost if y > 0,   transfer_cost * -y + transfer_fixed_cost if y < 0,   and C(0) = 0

That is the upfront problem with all the units on hand as its stock, every one of which must go out.
So the same recursion solves it exactly.

Paterson, Kiesmueller, Teunter and Glazebrook (2011), "Inventory models with lateral transshipments:
a review", European Journal of Operational Research 210(2), survey such models.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags
from allocant.model.problem import Problem
from allocant.schema.stored import Additions

MOVES = pa.schema(dict.fromkeys(["scenario_id", "sender", "receiver", "units"], pa.int64()))
"""`sender` and `receiver` are positions."""
ADDITIONS = Additions(tables={"moves": MOVES})


def applies(problem: Problem) -> Flags:
    return np.array(problem.markets["transfers"])


def moving_cost(segments: Any, fixed_cost: Any, received: Any) -> Any:
    """C(y), for the member fields of one segment or of many."""
    sending = segments["transfer_fixed_cost"] - segments["transfer_cost"] * received
    return np.where(received < 0, sending, fixed_cost * (received > 0))
