"""What other shipments of now are worth by the plan's own returns: those of the rule of cover,
within the limits and cartons that hold for the plan, and the planner's own."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.model.problem import Problem
from allocant.model.profiles import GivenReturns
from allocant.problems import prepacks, shared_limits
from allocant.problems.replenishment.cover import cover_shipments, targets
from allocant.problems.replenishment.outlook import COVERS
from allocant.problems.replenishment.stores import Stores
from allocant.problems.upfront.baselines import current_breaches

if TYPE_CHECKING:
    from allocant.problems.shared_limits.limits import Limits


def worth_of(problem: Problem, stores: Stores, given: GivenReturns, units: Integers) -> Floats:
    """Each market's return for these units now, with all that follows from them."""
    returns = given.at(units) - stores.records["fixed_cost"] * (units > 0)
    forgone = problem.markets["unallocated_value"] * problem.total(units)
    return np.asarray(problem.total(returns) - forgone)


def _limits(problem: Problem) -> list[tuple[Integers, "Limits"]]:
    """The markets of each portfolio, and its limits with empty shelves; none if no limit is set."""
    if not shared_limits.applies(problem).any():
        return []
    from allocant.problems.shared_limits.limits import empty_limits  # SciPy loads slowly.

    return [(rows, empty_limits(problem.take(rows))) for rows in shared_limits.portfolios(problem)]


def own_breaches(problem: Problem) -> dict[str, Flags]:
    """For each field, the markets in which the planner's own plan breaks its rule."""
    breaches = current_breaches(prepacks.by_the_unit(problem))
    if not breaches:  # No market has a plan of the planner's.
        return breaches
    units, in_place = problem.members["current_units"].clip(0), problem.field("stock_in_place")
    for rows, limits in _limits(problem):
        members = problem.member_rows(rows)
        for field in limits.beside(in_place[members]).broken_by(units[members]):
            breaches.setdefault(field, np.zeros(len(problem.markets), bool))[rows] = True
    return breaches


def cutting_back(problem: Problem, stores: Stores) -> Callable[[Integers, Integers], Integers]:
    """Gives a function that cuts shipments evenly to fit any budget, and any space beside the
    stock in place."""
    parts = [(problem.member_rows(rows), limits) for rows, limits in _limits(problem)]
    if not parts:
        return lambda units, in_place: units

    def cut_back(units: Integers, in_place: Integers) -> Integers:
        for members, limits in parts:
            units[members] = limits.beside(in_place[members]).cut_back(units[members])
        units -= units % stores.records["pack"]
        return np.where(units >= stores.records["lot"], units, 0)

    return cut_back


def _packing(problem: Problem) -> Callable[[Integers], tuple[Integers, Floats]]:
    """Gives a function from the units that are wanted to those that cartons pro rata and loose
    units make of them, and each market's handling cost."""
    parts = []
    if prepacks.in_a_prepack(problem).any():
        from allocant.problems.prepacks.packing import packings  # SciPy's matrices load slowly.

        parts = [(problem.member_rows(rows), packing) for rows, packing in packings(problem)]

    def pack(units: Integers) -> tuple[Integers, Floats]:
        handling = np.zeros(len(units))
        for members, packing in parts:
            shipment = packing.pro_rata(units[members])
            units[members], handling[members] = packing.units(shipment), packing.handling(shipment)
        return units, problem.total(handling)

    return pack


def best_top_up(problem: Problem, stores: Stores, given: GivenReturns) -> tuple[Floats, Floats]:
    """Under `ongoing`: each market's best cover, and the worth of what the rule then sends."""
    records, markets = stores.records, stores.markets
    within_limits, pack = cutting_back(problem, stores), _packing(problem)
    worths = []
    for cover in COVERS:
        target = targets(stores.means, records["lead_time"] + cover)[None]
        position, stock = records["position"][None], markets["stock"][None]
        [units] = cover_shipments(records, markets["size"], target, position, stock, True)
        units, handling = pack(within_limits(units, records["position"]))
        worths.append(worth_of(problem, stores, given, units) - handling)
    worth, group = np.array(worths), prepacks.groups(problem)  # A group has one cover.
    best = np.argmax([np.bincount(group, one)[group] for one in worth], axis=0)
    lead_time = problem.total(records["lead_time"]) / markets["size"]
    return COVERS[best] + lead_time, worth[best, np.arange(len(best))]
