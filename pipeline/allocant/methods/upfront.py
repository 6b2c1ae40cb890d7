"""Solve all of a study's scenarios, in tasks that hold only the tables they need."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from allocant import limits
from allocant.arrays import Floats, Integers, Records, Signal
from allocant.errors import InputError
from allocant.evaluation.baselines import baselines
from allocant.evaluation.measures import measure
from allocant.model.profiles import Profiles
from allocant.parallel.workers import Task, Workers, split
from allocant.return_tables.tables import Tables
from allocant.schema.scenarios import (
    SMALL_STOCK,
    Scenarios,
    scarce_segments,
    searches_order,
    working_bytes,
)
from allocant.solver import markets as solver

CURVE_ALLOCATIONS = 20_000
"""A study with more segments than this, over all its scenarios, has no stock curve."""
CURVE_STEPS = 40
"""A thinned stock curve has at most this many steps."""
_TASK_ROWS = 1_000_000
_BATCH_ROWS = 2_000_000


class Solved(NamedTuple):
    """The solver's results, `MEASURES` for each position, and each market's baselines."""

    solution: solver.Solution
    measures: Floats
    baselines: Floats


def describe_markets(study: Scenarios, profiles: Profiles, curve: bool) -> Records:
    table = study.scenarios
    markets = np.zeros(len(table), solver.MARKET)
    for name in ("stock", "allocate_all", "unallocated_value"):
        markets[name] = table[name].to_numpy()
    markets["size"] = table["segments"].to_numpy()
    markets["scarcity"] = scarce_segments(study) > 0
    markets["reorder"] = searches_order(study)
    markets["policy"] = study.complete
    markets["dense_rows"] = solver.DENSE_ROWS
    markets["most_values"] = limits.memory() // 16
    stock, packs = markets["stock"], profiles.records["pack"][study.members["profile"].to_numpy()]
    curve = curve and len(study.members) <= CURVE_ALLOCATIONS
    whole = curve & (stock <= SMALL_STOCK)
    by_unit = markets["scarcity"] | markets["policy"] | whole
    unit = markets["unit"] = np.where(by_unit, 1, np.gcd.reduceat(packs, study.starts()[:-1]))
    markets["every"] = np.where(whole, 1, np.maximum(-(-stock // (CURVE_STEPS * unit)), 1) * unit)
    markets["levels"] = curve * (stock // markets["every"] + 1)
    return markets


def _solve(tables: Tables, markets: Records, members: Integers, signal: Signal) -> Solved:
    solution, profiles = solver.empty_solution(markets), Profiles(tables.records, tables.points)
    solver.solve_markets(tables, markets, members, solution, signal)
    firsts = (np.cumsum(markets["size"]) - markets["size"]).repeat(markets["size"])
    measures = measure(profiles, members[firsts + solution.order], solution.units, solution.price)
    return Solved(solution, measures, baselines(profiles, markets, members, signal))


def _batches(needs: list[Integers], rows: Integers) -> Iterator[tuple[range, Integers]]:
    """Runs of tasks that get their tables together, so that shared ones are fetched once."""
    held, first, size = np.zeros(len(rows), bool), 0, 0
    for task, wanted in enumerate(needs):
        own, new = rows[wanted].sum(), rows[wanted[~held[wanted]]].sum()
        if size + new > max(_BATCH_ROWS, 1.5 * own):
            yield range(first, task), np.flatnonzero(held)
            held[:], first, size, new = False, task, 0, own
        held[wanted] = True
        size += new
    yield range(first, len(needs)), np.flatnonzero(held)


def solve_scenarios(
    place: str,
    study: Scenarios,
    markets: Records,
    layout: Records,
    fetch: Callable[[Integers], Tables],
    workers: Workers,
) -> Solved:
    """`fetch` gives the tables of some profiles, in ascending order."""
    members, starts = study.members["profile"].to_numpy(), study.starts()
    rows = np.add.reduceat(layout["rows"][members], starts[:-1])
    subsets = np.exp2(np.where(markets["reorder"], markets["size"] - 1, -np.inf))
    states = markets["size"] * (markets["stock"] + 1.0) * (1 + subsets)
    weights = np.where(markets["scarcity"], 8 * states, rows * (1 + markets["levels"] / 4))
    weights = np.maximum(weights, rows) + 50 * markets["size"]
    memory = working_bytes(study, rows)
    parts = split(weights, _TASK_ROWS)
    owns = [members[starts[part.start] : starts[part.stop]] for part in parts]
    needs = [np.unique(own) for own in owns]

    def tasks() -> Iterator[Task[Solved]]:
        for batch, held in _batches(needs, layout["rows"]):
            tables = fetch(held)
            for task in batch:
                part, wanted = parts[task], needs[task]
                own = tables.take(np.searchsorted(held, wanted))
                arguments = (own, markets[part], np.searchsorted(wanted, owns[task]))
                ticks = states[part].sum()
                yield Task(_solve, arguments, weights[part].sum(), ticks, memory[part].max())

    solutions, measures, rules = zip(*workers.run("solving", tasks(), weights.sum()), strict=True)
    solution = solver.Solution(*map(np.concatenate, zip(*solutions, strict=True)))
    for scenario in np.flatnonzero(np.isnan(solution.profit))[:1]:
        advice = "use a pack size that all segments share, or solve fewer segments at once"
        cause = limits.too_large(16 * solution.given_profit[scenario], advice)
        name = study.scenarios["scenario"][scenario].as_py()
        raise InputError(f"{place}, scenario {name!r}: the recursion {cause}")
    return Solved(solution, np.concatenate(measures), np.concatenate(rules))
