"""A replenished plan's profit in each simulated season: see `play.py`."""

import numpy as np

from allocant.arrays import Floats
from allocant.simulation.draws import Demand
from allocant.simulation.plans import StoredPlan

_DRAWS_AT_ONCE = 2**20


def profits(plan: StoredPlan, demand: Demand) -> Floats:
    """The stores move together by `chain_cv`, and so not by `simulate.correlation`."""
    # Numba is slow to load.
    from allocant.problems.replenishment.play import draw_demand, following, generator, play
    from allocant.problems.replenishment.stores import to_stores
    from allocant.problems.replenishment.tables import solve_tables

    stores = to_stores(plan.problem())
    units = np.array([segment["units"] for segment, _ in plan.segments()])
    tables = solve_tables(stores, np.zeros(2, np.int64)) if stores.ship_again()[0] else None
    policy, settings = following(stores, units, tables), demand.settings
    random = generator(settings.seed, plan.product)
    batch = max(_DRAWS_AT_ONCE // stores.means.size, 1)
    sizes = np.diff([*range(0, settings.draws, batch), settings.draws])
    return np.concatenate(
        [play(stores, policy, draw_demand(stores, size, random)).profit for size in sizes]
    )
