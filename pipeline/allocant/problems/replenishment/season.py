"""A replenished plan's profit in each simulated season: see `play.py`."""

import numpy as np

from allocant.arrays import Floats, new_signal
from allocant.problems.replenishment.play import demand_batches, following, play
from allocant.problems.replenishment.stores import to_stores
from allocant.problems.replenishment.tables import solve_tables
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """The stores move together by `chain_cv`, and so not by `simulate.correlation`."""
    stores = to_stores(plan.problem())
    units = np.array([segment["units"] for segment, _ in plan.segments()])
    tables = solve_tables(stores, new_signal()) if stores.ship_again()[0] else None
    policy = following(stores, units, tables)
    batches = demand_batches(stores, demand.settings, plan.product)
    return np.concatenate([play(stores, policy, batch).profit for batch in batches])
