"""A season of booking limits: each segment in turn buys up to its limit for the units left."""

import numpy as np

from allocant.arrays import Floats
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan
from allocant.simulation.step import closing_profit, opening, shipment, step


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """A segment is lent its limit, and gives back at cost what it does not buy."""
    total = demand.zeros()
    left = np.full(len(total), plan.market["stock"])
    for segment, profile in plan.segments():
        policy = plan.rows_of("states", segment)
        limits, prices = (policy[name].to_numpy()[left] for name in ("best_units", "price"))
        wanted = demand.in_units(plan.product, segment, prices)
        state = step(profile, opening(profile), shipment(profile, limits, prices), wanted)
        total += closing_profit(state, profile["cost"])
        left -= limits - state.stock
    total += plan.market["unallocated_value"] * left
    return total
