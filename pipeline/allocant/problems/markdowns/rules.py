"""What markdowns refuse, and how long they take."""

from collections.abc import Iterator

import numpy as np

from allocant.model.problem import Problem
from allocant.problems.markdowns import applies
from allocant.problems.terms import (
    ADDITION_SECONDS,
    LARGER_UNITS,
    RETURN_SECONDS,
    SCARCITY,
    Effort,
    Refusal,
    Rules,
    Sizes,
    clash,
    has_price_range,
    needs_ladder,
    sets,
)
from allocant.schema.demand import DISTRIBUTIONS

_STATE_ADDITIONS = 30
"""The work of one state, beside its sum over the possible sales."""
_STATE_BYTES, _PERIOD_BYTES = 40, 4


def _refusals(problem: Problem) -> Iterator[Refusal]:
    for markets, other, reason in [
        (problem.markets["scarcity"], SCARCITY, "that rule leaves no price to choose"),
        (sets(problem, "min_fill_rate"), "`min_fill_rate`", "demand then depends on the policy"),
    ]:
        yield clash(markets, "price_periods", other, reason)
    divisible = np.array([traits.divisible for traits in DISTRIBUTIONS.values()])
    names = ", ".join(np.array(list(DISTRIBUTIONS))[divisible])
    cause = f"under `price_periods` it must split into periods, as {names} do"
    indivisible = problem.any_member(~divisible[problem.field("distribution")])
    yield Refusal("indivisible_demand", indivisible, "distribution", cause)
    cause = "missing; `price_periods` needs a ladder, or a list of `prices`"
    yield needs_ladder(problem.any_member(has_price_range(problem)), "price_step", cause)


def _efforts(problem: Problem, sizes: Sizes) -> Iterator[Effort]:
    """The recursion runs twice: for the return table, and again for the plan's policy."""
    records = problem.profiles.records
    periods = records["price_periods"]
    states = records["stock_in_place"] + sizes.units
    sales = np.minimum(states, sizes.mean / periods + sizes.spread / np.sqrt(periods))
    additions = periods * states * (sales + _STATE_ADDITIONS)
    a_price = additions * ADDITION_SECONDS + sales * RETURN_SECONDS
    memory = sizes.prices * states * (_STATE_BYTES + _PERIOD_BYTES * periods)
    yield Effort(
        problem.total((2 * sizes.prices * a_price)[problem.profile]),
        f"use fewer `price_periods` or prices, or {LARGER_UNITS}",
        parallel=bool(problem.markets["size"].min() > 1),
        memory=problem.highest(memory[problem.profile]),
    )


RULES = Rules(applies, _refusals, _efforts)
