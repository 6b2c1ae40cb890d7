"""Play each game, and report our best reply to the rival's plan at its end."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Signal, places
from allocant.model.problem import Problem
from allocant.problems.job import Job, task_runs
from allocant.problems.outcomes import finite, reason_column
from allocant.problems.rival import rivals_problem
from allocant.problems.rival.game import (
    Ending,
    Reply,
    best_reply,
    earns,
    endings,
    facing,
    play,
    price_range,
)
from allocant.problems.upfront.reasons import reasons_for
from allocant.problems.upfront.solve import (
    Evaluated,
    solve_and_evaluate,
    upfront_positions,
    upfront_tables,
)
from allocant.return_tables.filling import make_tables
from allocant.return_tables.measures import measure
from allocant.runtime.workers import Task
from allocant.schema.records import with_columns
from allocant.schema.stored import Tables
from allocant.solver.solution import empty_solution

_TASK_MEMBERS = 2000


class FinalReply(NamedTuple):
    """Our plan against the rival's reported one, and our profits to compare it with."""

    ours: Evaluated
    uncontested: Floats
    ignoring_reply: Floats


def _ignoring_reply(ours: Problem, theirs: Problem, signal: Signal) -> Floats:
    """Our profit if we plan for the rival's prices of today, and it then replies to ours.

    Those are `rival_price` if given, and else its best reply to our highest prices.
    """
    given = ours.field("rival_price")
    unchallenged = best_reply(theirs, price_range(ours)[1], signal)
    plan = best_reply(ours, np.where(given > 0, given, unchallenged.price), signal)
    answer = best_reply(theirs, plan.price, signal)
    possible = np.isfinite(unchallenged.profit + plan.profit + answer.profit)
    return np.where(possible, earns(ours, plan, answer.price)[0], np.nan)


def _final_reply(
    ours: Problem, theirs: Problem, rival_prices: Floats, signal: Signal
) -> FinalReply:
    final = facing(ours, rival_prices)
    return FinalReply(
        solve_and_evaluate(final, make_tables(final, signal), signal),
        best_reply(ours, price_range(theirs)[1], signal).profit,
        _ignoring_reply(ours, theirs, signal),
    )


def _rival_positions(theirs: Problem, plan: Reply, our_prices: Floats) -> pa.Table:
    final, members = facing(theirs, our_prices), theirs.in_order(plan.order)
    units, prices = plan.units[members], plan.price[members]
    solution = empty_solution(final.markets)._replace(order=plan.order, units=units, price=prices)
    measures = measure(final.profiles, final.profile[members], units, prices)
    positions = upfront_positions(final, solution, measures)
    return with_columns(positions, {"rival_price": our_prices[members]})


def _reasons(ours: Problem, theirs: Problem, failed: Flags, we_failed: Flags) -> list[str]:
    """For each game that failed."""
    return [
        reasons_for(ours, row)[0]
        if we_failed[row]
        else f"the rival has no plan: {reasons_for(theirs, row)[0]}"
        for row in np.argwhere(failed)
    ]


def _chosen(games: list[Ending], ours: Problem, theirs: Problem) -> tuple[Floats, Reply]:
    """Our prices, and the rival's plan. Without a plan, both sellers charge their highest."""
    prices = price_range(ours)[1]
    order = places(ours.markets["size"])[1]
    plan = Reply(np.zeros(len(games)), np.zeros_like(order), price_range(theirs)[1], order)
    for start, (_, played) in zip(ours.starts, games, strict=True):
        if played:
            segments = slice(start, start + len(played.prices))
            prices[segments] = played.prices
            plan.units[segments] = played.rival_units
            plan.price[segments] = played.rival_prices
            plan.order[segments] = played.rival_order
    return prices, plan


def solve_with_rival(job: Job) -> Tables:
    """Play best replies from a low and from a high opening, and choose among their endings.

    Our plan is then the exact best reply to the rival's prices in that ending.
    """
    ours, theirs, count = job.problem, rivals_problem(job.problem), len(job.problem.markets)
    runs = [rows for rows, _ in task_runs(1.0 * ours.markets["size"], _TASK_MEMBERS)]
    pairs = [(ours.take(rows).compact(), theirs.take(rows).compact()) for rows in runs]
    openings = (Task(play, (*pair, high), 1) for high in (False, True) for pair in pairs)
    rounds = [one for part in job.workers.run("playing", openings, 2 * len(pairs)) for one in part]
    games = endings(ours, theirs, rounds[:count], rounds[count:])
    prices, plan = _chosen(games, ours, theirs)

    tasks = (
        Task(_final_reply, (*pair, plan.price[ours.member_rows(rows)]), 1)
        for pair, rows in zip(pairs, runs, strict=True)
    )
    replies = list(job.workers.run("solving", tasks, len(pairs)))
    evaluated = Evaluated.joined([part.ours for part in replies])
    solution = evaluated.solution
    failed = np.array([game.chosen is None for game in games])
    reasons = _reasons(ours, theirs, failed, ~np.isfinite(solution.profit))
    solution.profit[failed] = solution.given_profit[failed] = -np.inf

    figures = {
        "rival_profit": earns(theirs, plan, prices)[0],
        "rival_regret": np.array([game.chosen.regret if game.chosen else np.nan for game in games]),
        "uncontested_profit": np.concatenate([part.uncontested for part in replies]),
        "profit_ignoring_reply": np.concatenate([part.ignoring_reply for part in replies]),
    }
    outcomes = {name: finite(np.where(failed, np.nan, values)) for name, values in figures.items()}
    outcomes["reason"] = reason_column(failed, reasons)
    equilibria = [game.equilibrium for game in games]
    outcomes["equilibrium"] = pa.array(equilibria, pa.string(), mask=failed)
    tables = upfront_tables(job, evaluated, outcomes)
    rival_prices = {"rival_price": plan.price[ours.in_order(solution.order)]}
    return tables | {
        "positions": with_columns(tables["positions"], rival_prices),
        "rival_positions": _rival_positions(theirs, plan, prices),
    }
