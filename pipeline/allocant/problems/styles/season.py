"""A season on a path: one delivery, and each period's price whatever sells."""

import numpy as np

from allocant.arrays import Floats
from allocant.simulation.draws import Demand
from allocant.simulation.plans import StoredPlan
from allocant.simulation.step import closing_profit, opening, shipment, step

_DRAWS_AT_ONCE = 2**20


def profits(plan: StoredPlan, demand: Demand) -> Floats:
    """The stores move together by `chain_cv`, and so not by `simulate.correlation`."""
    # Numba is slow to load.
    from allocant.problems.replenishment.play import draw_demand, generator
    from allocant.problems.styles.demand import learned_stores, season_means

    problem, segments = plan.problem(), [segment for segment, _ in plan.segments()]
    units, prices = (
        np.array([one[name] for one in segments]) for name in ("units", "planned_prices")
    )
    stores, profiles = learned_stores(problem), problem.profiles.records[problem.profile]
    means = stores.means * season_means(problem, np.arange(len(units)), prices)
    random, draws = generator(demand.settings.seed, plan.product), demand.settings.draws

    def play(seasons: int) -> Floats:
        state = opening(profiles)
        for period, wanted in enumerate(draw_demand(stores._replace(means=means), seasons, random)):
            decision = shipment(profiles, units * (period == 0), prices[:, period])
            state = step(profiles, state, decision, wanted)
        return np.asarray(closing_profit(state, profiles["salvage"]).sum(1))

    sizes = np.diff([*range(0, draws, max(_DRAWS_AT_ONCE // means.size, 1)), draws])
    kept = plan.market["unallocated_value"] * (plan.market["stock"] - units.sum())
    return np.asarray(np.concatenate([play(size) for size in sizes]) + kept)
