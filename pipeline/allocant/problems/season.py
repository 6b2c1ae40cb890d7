"""Play each plan against seasons of random demand, each by the season of its kind."""

from collections.abc import Callable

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
from allocant.problems.booking import season as booking_season
from allocant.problems.markdowns import season as markdowns_season
from allocant.problems.replenishment import season as replenishment_season
from allocant.problems.styles import season as styles_season
from allocant.problems.transfers import season as transfers_season
from allocant.problems.upfront import season as upfront_season
from allocant.runtime.console import progress
from allocant.schema.simulation import Simulation
from allocant.schema.stored import Tables
from allocant.simulation.draws import Demand
from allocant.simulation.plans import StoredPlan, stored_plans
from allocant.simulation.risk import risk_tables

SEASONS: list[tuple[Callable[[Problem], Flags], Callable[[StoredPlan, Demand], Floats]]] = [
    (transfers.applies, transfers_season.profits),
    (booking.applies, booking_season.profits),
    (replenishment.applies, replenishment_season.profits),
    (styles.follows_path, styles_season.profits),
    (markdowns.applies, markdowns_season.profits),
    (upfront.applies, upfront_season.profits),
]
"""Which markets each takes, and a plan's profit in each season. The first that applies plays."""


def simulate_problem(problem: Problem, solved: Tables, settings: Simulation) -> Tables:
    """The tables `risks` and `histograms`, from those that `solve_problem` gave."""
    demand = Demand(problem.profiles, settings, problem.stored.fits)
    kind = np.argmax([applies(problem) for applies, _ in SEASONS], axis=0)
    handling = prepacks.handling_costs(solved["outcomes"])

    has_chain_factor = replenishment.applies(problem) | styles.follows_path(problem)

    def dependence(plan: StoredPlan) -> dict[str, float]:
        if has_chain_factor[plan.id]:
            return {"chain_cv": problem.markets["chain_cv"][plan.id]}
        return {"correlation": demand.correlation(plan.product)}

    def profits(plan: StoredPlan) -> Floats:
        return np.asarray(SEASONS[kind[plan.id]][1](plan, demand) - handling[plan.id])

    with progress("simulating", len(problem.members)) as report:
        seasons = (
            (plan.id, profits(plan), dependence(plan))
            for plan in stored_plans(problem, solved, report)
        )
        return risk_tables(seasons)
