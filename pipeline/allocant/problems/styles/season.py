"""A season on a path: one delivery, and each period's price whatever sells."""

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.problems.replenishment.play import demand_batches
from allocant.problems.styles.demand import learned_stores, season_means
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan
from allocant.simulation.step import closing_profit, opening, shipment, step


def profits(plan: StoredPlan, demand: DemandDraws) -> Floats:
    """The stores move together by `chain_cv`, and so not by `simulate.correlation`."""
    problem, segments = plan.problem(), [segment for segment, _ in plan.segments()]
    units = np.array([segment["units"] for segment in segments])
    prices = np.array([segment["planned_prices"] for segment in segments])
    stores, profiles = learned_stores(problem), problem.member_profiles().records
    means = stores.means * season_means(problem, np.arange(len(units)), prices)

    def play(batch: Integers) -> Floats:
        state = opening(profiles)
        for period, wanted in enumerate(batch):
            decision = shipment(profiles, units * (period == 0), prices[:, period])
            state = step(profiles, state, decision, wanted)
        return np.asarray(closing_profit(state, profiles["salvage"]).sum(1))

    batches = demand_batches(stores._replace(means=means), demand.settings, plan.product)
    kept = plan.market["unallocated_value"] * (plan.market["stock"] - units.sum())
    return np.asarray(np.concatenate([play(batch) for batch in batches]) + kept)
