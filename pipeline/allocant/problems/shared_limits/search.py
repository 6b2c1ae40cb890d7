"""The best plan that can be found within a portfolio's limits, and a bound on all others.

This is the core method for knapsack problems, with reduced-cost fixing. A choice's loss is its
reduced cost: how far it falls below its member's best at the dual's multipliers. A plan falls short
of the Lagrangian bound by at least the loss of any one of its choices. So the search looks among
the choices that lose least, in ever larger cores. Once a core holds all that lose less than the
best plan does, and HiGHS has solved it, that plan is optimal.

Where a pack is large beside a limit, no plan comes near the Lagrangian bound. If such a problem is
small, branch and bound over all those choices lowers the bound until the gap is accepted.

Balas and Zemel (1980), "An algorithm for large zero-one knapsack problems", Operations Research
28(5), introduced the core.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Records, Signal
from allocant.model.tolerances import ACCEPTED_GAP, MILP_TOLERANCE
from allocant.problems.shared_limits.dual import Dual
from allocant.problems.shared_limits.limits import Limits
from allocant.problems.shared_limits.milp import Found, best_among
from allocant.problems.shared_limits.rounding import CHOICE, nearest, round_greedily
from allocant.solver.columns import ColumnPool, Start

PROVABLE = 1500
"""A proof is tried if so few choices, beside one for each member, could be part
of a better plan."""
_CLOSABLE = 20_000
"""With up to so many and few binding limits, a gap is narrowed to `ACCEPTED_GAP`."""
_PROOF_NODES = 3000
"""HiGHS is limited by nodes and not by seconds, so that results repeat."""
_CORES = [1, 3, 10]
"""Their choices, beside one for each member, for each limit that binds."""
_LEAST_CORE, _LARGEST_CORE = 150, 6000
_FEW_LIMITS = 50
"""With no more binding limits than this, a core is solved to the end."""
_LAST_RESORT = 200_000
"""The most choices that HiGHS is given if no core holds a feasible plan."""


class Search(NamedTuple):
    """The choices that a portfolio's plan may be made of, and the ways to search among them."""

    columns: ColumnPool
    limits: Limits
    dual: Dual
    kept_value: Floats
    signal: Signal
    core_scale: int = 1
    """A factor on the cores' sizes, where it takes several choices to make one change."""

    def choices(self) -> Records:
        columns, menus = self.columns, self.columns.menus
        entry, option, loss = columns.losses(self.dual.charges)
        choices = np.empty(len(entry), CHOICE)
        choices["entry"], choices["loss"] = entry, loss
        choices["member"] = columns.member[entry]
        choices["alternative"] = columns.alternative[entry]
        choices["units"] = menus.units[option]
        choices["price"] = menus.price[option]
        worth_kept = self.kept_value[choices["member"]] * choices["units"]
        choices["value"] = menus.profit[option] - worth_kept
        return choices

    def among(self, choices: Records, nodes: int, tolerance: float) -> Found:
        sizes = np.bincount(self.columns.alternative)
        return best_among(self.limits, choices, self.columns.block, sizes, nodes, tolerance)

    def rounded(self, choices: Records, start: Start) -> tuple[Records, Records | None]:
        """The choices nearest to a start, and a plan from there."""
        choices = choices[np.isin(choices["alternative"], start.alternatives)]
        near = choices[nearest(choices, start.units, self.dual.softness)]
        return near, round_greedily(self.limits, choices, near)

    def around(self, choices: Records, plan: Records) -> Records:
        """The choices in the plan's alternatives that are at most a pack from it."""
        chosen, packs = plan[choices["member"]], self.columns.menus.pack[self.columns.menu]
        near = np.abs(choices["units"] - chosen["units"]) <= packs[choices["entry"]]
        return np.asarray(choices[near & (choices["entry"] == chosen["entry"])])

    def everything_within(self, gap: float, most: int) -> Records | None:
        """Every choice that loses at most the gap; None if they are more than `most` extra."""
        members = len(self.kept_value)
        if (self.choices()["loss"] <= gap).sum() > members + most:
            return None
        if not self.columns.list_within(self.dual.charges, gap, most + members):
            return None
        choices = self.choices()
        choices = choices[choices["loss"] <= gap]
        return choices if len(choices) <= members + most else None


def _value(plan: Records | None) -> float:
    return -np.inf if plan is None else float(plan["value"].sum())


def _core(
    choices: Records, start: Records, plan: Records | None, extra: int, softness: float
) -> Records:
    """The plan's choices and those that lose least. Of equal ones, the nearest to the start."""
    chosen = start[choices["member"]]
    far = np.abs(choices["units"] - chosen["units"]) / (chosen["units"] + 1.0)
    rank = choices["loss"] + 0.01 * softness * np.minimum(far, 1)
    for kept in (start, start if plan is None else plan):
        chosen = kept[choices["member"]]
        rank[(choices["entry"] == chosen["entry"]) & (choices["units"] == chosen["units"])] = -1
    return choices[np.sort(np.argsort(rank, kind="stable")[: (rank < 0).sum() + extra])]


def search_plans(search: Search, offset: float) -> Found:
    """`offset` turns a plan's value into its profit. A bound no higher than the plan's
    value proves it."""
    dual, columns = search.dual, search.columns
    starts = columns.starts(dual.charges, dual.units)
    choices, noise = search.choices(), columns.noise(dual.charges)
    rounded = [search.rounded(choices, start) for start in starts]
    start, plan = rounded[-1][0], None
    binding = int(np.count_nonzero(dual.multipliers))
    few_limits, accepted = binding <= _FEW_LIMITS, ACCEPTED_GAP * abs(dual.bound + offset)

    def better(other: Records | None) -> Records | None:
        return other if _value(other) > _value(plan) + noise else plan

    def gap() -> float:
        return dual.bound - _value(plan)

    def rest(most: int) -> Records | None:
        """All that a better plan could be made of, if that is little enough."""
        return search.everything_within(gap() + noise, most)

    for _, candidate in rounded:
        plan = better(candidate)
    # Ever larger cores, until the gap is accepted or all that could close it can be listed.
    everything = None
    for size in _CORES:
        is_cheap = few_limits and size == _CORES[0]
        if gap() <= (noise if is_cheap else accepted) or search.signal[STOP]:
            break
        extra = min(search.core_scale * size * max(binding, _LEAST_CORE), _LARGEST_CORE)
        core = _core(choices, start, plan, extra, dual.softness)
        plan = better(search.among(core, 1, 0.0 if few_limits else ACCEPTED_GAP / 4).plan)
        if accepted < gap() < np.inf:
            everything = rest(_CLOSABLE if few_limits and not is_cheap else PROVABLE)
            if everything is not None:
                break
    # Failing that, a local search around the plan.
    if plan is not None and everything is None and gap() > accepted:
        core = search.around(choices, plan)
        if len(core) <= len(plan) + _LARGEST_CORE:
            plan = better(search.among(core, 1, ACCEPTED_GAP / 4).plan)
    if gap() <= noise or search.signal[STOP]:
        return Found(plan, _value(plan))
    # At last, branch and bound over all that a better plan could be made of.
    if everything is None:
        everything = rest(_LAST_RESORT if plan is None else PROVABLE)
    if everything is None:
        return Found(plan, dual.bound)
    is_provable = len(everything) <= len(start) + PROVABLE
    tolerance = 0.0 if is_provable else min(accepted / (abs(dual.bound) + noise), ACCEPTED_GAP)
    found = search.among(everything, _PROOF_NODES, tolerance)
    plan = better(found.plan)
    proved = found.bound <= _value(plan) + max(noise, MILP_TOLERANCE)
    return Found(plan, _value(plan) if proved else min(found.bound, dual.bound))


def relative_gap(found: Found, profit: float) -> float:
    """The share of its profit that a plan may miss. Without a plan it is infinite, or 0 if it is
    proved that there is none."""
    if found.plan is None:
        return 0.0 if found.bound == -np.inf else np.inf
    missed = found.bound - _value(found.plan)
    return missed / (abs(profit) or missed) if missed > 0 else 0.0
