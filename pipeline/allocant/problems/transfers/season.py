"""A season after transfers: the moves, and then one draw of demand."""

from allocant.arrays import Floats
from allocant.problems.transfers import moving_cost
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan
from allocant.simulation.step import Action, closing_profit, opening, step


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """Each store gives or gets its units, pays for that, and then sells at its one price."""
    total = demand.zeros()
    for segment, profile in plan.segments():
        cost = moving_cost(segment, profile["fixed_cost"], segment["units"])
        decision = Action(segment["units"], segment["price"], cost)
        state = step(profile, opening(profile), decision, demand.of_season(plan.product, segment))
        total += closing_profit(state, profile["salvage"])
    return total
