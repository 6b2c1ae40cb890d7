"""A quick plan within a portfolio's limits, by greedy repair and then local search.

Single changes of quantity are tried in order of loss a unit: first those that mend an exceeded
limit and harm no other, and then those that earn more and keep all limits.

The repair is like that of Senju and Toyoda (1968), "An approach to linear programming with 0-1
variables", Management Science 15.
"""

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records, first_in_group
from allocant.model.tolerances import LIMIT_ROUNDING
from allocant.problems.shared_limits.limits import Limits
from allocant.runtime.compiled import entry, leaf

CHOICE = np.dtype(
    [(name, np.int64) for name in ("member", "alternative", "entry", "units")]
    + [(name, np.float64) for name in ("price", "value", "loss")]
)
"""A quantity that a member may get. `value` is its return less the units' worth if kept."""
_PASSES = 20


@leaf
def _excess(limits: Limits, row: int, used: float) -> float:
    bound = limits.bounds[row]
    if limits.exact[row]:
        return float(abs(used - bound))
    return float(max(used - bound * (1.0 + LIMIT_ROUNDING / 2), 0.0))


@leaf
def _effect(limits: Limits, used: Floats, member: int, change: int) -> tuple[bool, bool]:
    """Whether changing a member's units makes some row's excess larger, and whether smaller."""
    harms = helps = False
    for kind in range(limits.rows.shape[1]):
        row = limits.rows[member, kind]
        before = _excess(limits, row, used[row])
        after = _excess(limits, row, used[row] + change * limits.weights[member, kind])
        harms, helps = harms or after > before, helps or after < before
    return harms, helps


@leaf
def _try(limits: Limits, used: Floats, old: Record, new: Record, repairing: bool) -> bool:
    change = new.units - old.units
    harms, helps = _effect(limits, used, new.member, change)
    if harms or not (helps if repairing else new.value > old.value):
        return False
    for kind in range(limits.rows.shape[1]):
        used[limits.rows[new.member, kind]] += change * limits.weights[new.member, kind]
    return True


@entry
def _sweep(limits: Limits, choices: Records, plan: Integers, used: Floats, repairing: bool) -> int:
    """Take each choice in turn if it mends a limit, or else if it earns more. Count those taken."""
    taken = 0
    for row in range(len(choices)):
        member = choices[row].member
        if _try(limits, used, choices[plan[member]], choices[row], repairing):
            plan[member], taken = row, taken + 1
    return taken


def nearest(choices: Records, units: Floats, softness: float) -> Integers:
    """For each member, the choice nearest to these units among those that lose little."""
    far = np.abs(choices["units"] - units[choices["member"]])
    return first_in_group(choices["member"], np.maximum(choices["loss"], 5 * softness), far)


def round_greedily(limits: Limits, choices: Records, start: Records) -> Records | None:
    """From a choice for each member to a plan within the limits; None if this way finds none.

    The choices must hold one alternative of each block.
    """
    change = np.abs(choices["units"] - start["units"][choices["member"]])
    ranked = choices[np.lexsort((change, choices["loss"] / np.maximum(change, 1)))]
    choices, plan = np.append(start, ranked), np.arange(len(start))
    used = limits.used(start["units"])
    for repairing in (True, False):
        for _ in range(_PASSES):
            if not _sweep(limits, choices, plan, used, repairing):
                break
    return choices[plan] if limits.hold(choices["units"][plan]) else None
