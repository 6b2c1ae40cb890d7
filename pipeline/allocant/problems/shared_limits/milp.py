"""The best plan among some choices, as a mixed-integer linear programme that HiGHS solves.

A block, such as a price group, takes one of its alternatives. With x_c = 1 if choice c is taken,
z_a = 1 if alternative a is, and y_ju = 1 if member j gets u units under any alternative:

    maximise    sum of value_c x_c
    subject to  sum of z_a over a block's alternatives = 1
                sum of x_c over a member's choices in alternative a = z_a
                sum of x_c over member j's choices of u units = y_ju
                A u <= b, where u_j is the sum of u y_ju

Whole y and z make x whole too. A branch or a cut on y then holds for all prices at once.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from allocant.arrays import Integers, Records, numbered
from allocant.model.tolerances import MILP_TOLERANCE
from allocant.problems.shared_limits.limits import Limits

_INFEASIBLE = 2


class Found(NamedTuple):
    """The best plan of a search, as a `CHOICE` for each member; None if it found none."""

    plan: Records | None
    bound: float
    """No plan among these choices has a higher value."""


def _ones(rows: Integers, columns: Integers, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (rows.max() + 1, width))


def _usable(choices: Records, sizes: Integers) -> Records:
    """Without the alternatives in which some member has no choice."""
    first = np.unique(choices["entry"], return_index=True)[1]
    is_complete = np.bincount(choices["alternative"][first], minlength=len(sizes)) == sizes
    return np.asarray(choices[is_complete[choices["alternative"]]])


class _Formulation(NamedTuple):
    """Over the variables x, y, z, and a last one that carries the value of the fixed choices."""

    equalities: list[optimize.LinearConstraint]
    shipments: sparse.csr_array
    """From the variables to each member's units, u."""


def _formulation(choices: Records, blocks: Integers, members: int) -> _Formulation:
    _, first, entry = np.unique(choices["entry"], return_index=True, return_inverse=True)
    alternatives, alternative = np.unique(choices["alternative"][first], return_inverse=True)
    block, quantity = numbered(blocks[alternatives]), numbered(choices["member"], choices["units"])
    quantities = choices[np.unique(quantity, return_index=True)[1]]
    count, width = len(choices), len(choices) + len(quantities) + len(alternatives) + 1
    x, y, z, _ = np.split(np.arange(width), np.cumsum([count, len(quantities), len(alternatives)]))
    one_choice = _ones(entry, x, width) - _ones(np.arange(len(first)), z[alternative], width)
    one_quantity = _ones(quantity, x, width) - _ones(np.arange(len(y)), y, width)
    cells = quantities["member"], y
    shipments = sparse.csr_array((quantities["units"], cells), (members, width))
    equalities = [
        optimize.LinearConstraint(one_choice, 0, 0),
        optimize.LinearConstraint(one_quantity, 0, 0),
        optimize.LinearConstraint(_ones(block, z, width), 1, 1),
    ]
    return _Formulation(equalities, shipments)


def best_among(
    limits: Limits,
    choices: Records,
    blocks: Integers,
    sizes: Integers,
    nodes: int,
    tolerance: float,
) -> Found:
    """`blocks` and `sizes` give each alternative's block and number of members. The search ends
    within this share of the best, or after so many nodes, so that it repeats exactly."""
    choices = _usable(choices, sizes)
    counts = np.bincount(choices["member"], minlength=len(limits.rows))
    if not counts.all():
        return Found(None, -np.inf)
    alone = counts[choices["member"]] == 1
    fixed, choices = choices[alone], choices[~alone]
    units = np.zeros(len(counts), np.int64)
    units[fixed["member"]] = fixed["units"]
    if not len(choices):
        plan = fixed[np.argsort(fixed["member"])]
        return Found(plan, plan["value"].sum()) if limits.hold(units) else Found(None, -np.inf)

    model = _formulation(choices, blocks, len(counts))
    finite = np.isfinite(limits.bounds)
    usage = (limits.matrix() @ model.shipments).tocsr()[finite]
    room = (limits.bounds - limits.used(units))[finite]
    count, width = len(choices), usage.shape[1]
    values, lowest = np.zeros((2, width))
    values[:count], values[-1], lowest[-1] = choices["value"], fixed["value"].sum(), 1

    # HiGHS may pass a limit within its tolerance. It then solves again with the limits that much
    # tighter, and only the first solve gives a bound.
    bound, exact = np.inf, limits.exact[finite]
    for margin in (0.0, MILP_TOLERANCE):
        least, most = np.where(exact, room, -np.inf), np.where(exact, room, room - margin)
        with _output_silenced():
            result = optimize.milp(
                -values,
                constraints=[optimize.LinearConstraint(usage, least, most), *model.equalities],
                integrality=(np.arange(width) >= count).astype(np.int64),
                bounds=optimize.Bounds(lowest, 1),
                options={"node_limit": nodes, "mip_rel_gap": tolerance},
            )
        if not margin and result.status == _INFEASIBLE:
            bound = -np.inf
        elif not margin and result.mip_dual_bound is not None:
            bound = -result.mip_dual_bound
        if result.x is None:
            break
        plan = np.append(fixed, choices[result.x[:count] > 0.5])
        plan = plan[np.argsort(plan["member"])]
        if limits.hold(plan["units"]):
            return Found(plan, bound)
    return Found(None, bound)


_STANDARD_OUTPUT = 1
_LOCK = threading.Lock()


def _flush() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def _output_silenced() -> Iterator[None]:
    """Keep HiGHS off standard output, which may be carrying a plan as CSV or JSON. It prints a
    line of its own when it repairs a solution, whatever its options say."""
    with _LOCK, Path(os.devnull).open("wb") as nowhere:
        try:
            kept = os.dup(_STANDARD_OUTPUT)
        except OSError:  # There is no standard output to keep clean.
            yield
            return
        _flush()
        os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        try:
            yield
        finally:
            _flush()
            os.dup2(kept, _STANDARD_OUTPUT)
            os.close(kept)
