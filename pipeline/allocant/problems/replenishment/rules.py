"""What replenishment refuses, and how long it takes."""

from collections.abc import Iterator

import numpy as np

from allocant.messages import Fix
from allocant.model.problem import Problem
from allocant.problems import booking, rival, transfers
from allocant.problems.replenishment import applies
from allocant.problems.terms import Effort, Refusal, Rules, Sizes, clash, sets

_STORE_SECONDS = 2e-5
"""For each period of one shipment's return."""
_PRODUCT_SECONDS, _SEASON_STORE_SECONDS = 0.03, 3e-4
"""For each period of a season."""


def _refusals(problem: Problem) -> Iterator[Refusal]:
    chosen = problem.any_member(problem.field("steps") > 0) | problem.markets["scarcity"]
    fixes = (Fix("pricing", "current", "to keep today's"), Fix("price", "PRICE"))
    cause = "must be fixed under `replenish`, which plans units and not prices"
    yield Refusal("needs_fixed_price", chosen, "pricing", cause, fixes)
    for markets, other, reason in [
        (booking.applies(problem), "`selling: sequential`", "segments then hold no stock"),
        (
            problem.markets["price_periods"] > 1,
            "`price_periods`",
            "prices are fixed or from a calendar",
        ),
        (rival.applies(problem), "a `rival`", "prices are fixed; give `rival_price`"),
        (transfers.applies(problem), "`transfers`", "those move no stock from the warehouse"),
        (sets(problem, "min_fill_rate"), "`min_fill_rate`", "`service_level` takes its place"),
        (
            problem.chosen("replenish", "season") & problem.markets["allocate_all"],
            "`allocate_all` in a season",
            "nothing would be left to follow the sales",
        ),
    ]:
        yield clash(markets, "replenish", other, reason)


def _efforts(problem: Problem, _: Sizes) -> Iterator[Effort]:
    markets = problem.markets
    periods = (
        problem.total(problem.members["lead_time"]) + markets["size"] * markets["review_period"]
    )
    a_period = _PRODUCT_SECONDS + _SEASON_STORE_SECONDS * markets["size"]
    season = a_period * (markets["periods"] - markets["elapsed"])
    seconds = np.where(problem.chosen("replenish", "season"), season, periods * _STORE_SECONDS)
    yield Effort(seconds, "plan in longer periods, such as weeks in place of days")


RULES = Rules(applies, _refusals, _efforts, reads_tables=False, has_stock_curve=False)
