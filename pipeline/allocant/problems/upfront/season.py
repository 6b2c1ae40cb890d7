"""A season of an upfront plan: one delivery, one price, one draw of demand (equation 8)."""

from allocant.arrays import Floats
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan
from allocant.simulation.step import closing_profit, opening, shipment, step


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """The sum over the segments, and the worth of the stock that is kept back."""
    total, kept = demand.zeros(), plan.market["stock"]
    for segment, profile in plan.segments():
        decision = shipment(profile, segment["units"], segment["price"])
        state = step(profile, opening(profile), decision, demand.of_season(plan.product, segment))
        total += closing_profit(state, profile["salvage"])
        kept -= segment["units"]
    total += plan.market["unallocated_value"] * kept
    return total
