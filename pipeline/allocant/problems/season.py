"""Play each plan against seasons of random demand, each by the season of its kind."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.model.problem import Problem
from allocant.problems import (
    booking,
    markdowns,
    prepacks,
    replenishment,
    styles,
    transfers,
    upfront,
)
from allocant.runtime.console import progress
from allocant.schema.simulation import Simulation
from allocant.schema.stored import Tables
from allocant.simulation.draws import DemandDraws
from allocant.simulation.plans import StoredPlan, stored_plans
from allocant.simulation.risk import risk_tables


class Season(NamedTuple):
    """How the plans of one kind are played."""

    applies: Callable[[Problem], Flags]
    function: str
    """From a `StoredPlan` and the `DemandDraws` to its profit in each season. It is only named, so
    that a run loads the kernels of no other kind."""
    by_chain_factor: bool = False
    """Its segments move together by `chain_cv`, and not by `simulate.correlation`."""


SEASONS = [
    Season(transfers.applies, "allocant.problems.transfers.season:profits"),
    Season(booking.applies, "allocant.problems.booking.season:profits"),
    Season(
        replenishment.applies,
        "allocant.problems.replenishment.season:profits",
        by_chain_factor=True,
    ),
    Season(styles.follows_path, "allocant.problems.styles.season:profits", by_chain_factor=True),
    Season(markdowns.applies, "allocant.problems.markdowns.season:profits"),
    Season(upfront.applies, "allocant.problems.upfront.season:profits"),
]
"""A market is played by the first that applies."""


def simulate_problem(problem: Problem, solved: Tables, settings: Simulation) -> Tables:
    """The tables `risks` and `histograms`, from those that `solve_problem` gave."""
    demand = DemandDraws(problem.profiles, settings, problem.stored.fits)
    kind = np.argmax([season.applies(problem) for season in SEASONS], axis=0)
    handling = prepacks.handling_costs(solved["outcomes"])

    def play(plan: StoredPlan) -> tuple[int, Floats, dict[str, float]]:
        season = SEASONS[kind[plan.id]]
        profits = resolve_name(season.function)(plan, demand) - handling[plan.id]
        if season.by_chain_factor:
            return plan.id, profits, {"chain_cv": problem.markets["chain_cv"][plan.id]}
        return plan.id, profits, {"correlation": demand.correlation(plan.product)}

    with progress("simulating", len(problem.members)) as report:
        return risk_tables(map(play, stored_plans(problem, solved, report)))
