"""What a kind of problem is given to solve, and how that work is cut into tasks."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Records, Signal, spans
from allocant.messages import InputError, Log, Message
from allocant.model.problem import EXPLICIT_STOCK, Problem
from allocant.model.profiles import Profiles
from allocant.phrases import named
from allocant.return_tables.filling import filled
from allocant.return_tables.layout import lay_out
from allocant.return_tables.storage import read_cells, to_layout
from allocant.return_tables.tables import ReturnTables, pack_layout
from allocant.return_tables.tabulation import tabulate
from allocant.runtime import limits
from allocant.runtime.workers import Task, Workers, split
from allocant.schema.stored import Tables

Output = TypeVar("Output")
_Call = tuple[Callable[..., Any], tuple[Any, ...]]

TASK_ROWS = 500_000
"""The work of one task. Work is counted in rows of return tables, and so is what follows."""
_SAMPLED_TABLE, _GROUP_MEMBER = 2000, 5000
"""Sampling one table, and trying the prices of one member of a price group."""
_MEMBER, _SCARCE_MEMBER = 50, 10
"""Setting a member up and reporting on it."""
_EXPLICIT_STATE, _SEARCHED_STATE = 2, 8
"""One state of the recursion under scarcity pricing."""
_CURVE_LEVEL = 0.25
"""A level of the stock curve, as a share of the first solve."""

_BATCH_ROWS = 2_000_000
"""Tasks get their tables together, in batches of about this size."""
_MOST_REPEATED = 1.2
"""Tasks make their own tables only if that comes to no more than this multiple of all rows."""
_FEWEST_MAKING_TASKS = 4
"""Fewer tasks would leave cores idle while they made their own tables."""


class ReturnSource(NamedTuple):
    """Where a study's return tables come from."""

    layout: Records
    fetch: Callable[[Integers], ReturnTables]
    """Gives the tables of some ascending profiles."""
    stored: bool
    """If they are not, fetching means working them out, which a task may as well do itself."""


def stored_source(profiles: Profiles, files: Mapping[str, Any]) -> ReturnSource:
    """From the Parquet files of `precompute`."""
    layout = to_layout(files["layout"].read().combine_chunks())
    return ReturnSource(layout, partial(read_cells, files["cells"], profiles, layout), stored=True)


def made_source(profiles: Profiles, layout: Records, workers: Workers) -> ReturnSource:
    """Tables that are made as they are needed."""

    def fetch(ids: Integers) -> ReturnTables:
        return tabulate(profiles.take(ids), layout.take(ids), workers)

    return ReturnSource(layout, fetch, stored=False)


class Job(NamedTuple):
    """Some markets of one kind, and the means to solve them."""

    problem: Problem
    source: ReturnSource
    workers: Workers
    log: Log
    """For warnings about the plans."""
    solve_as_later_kind: Callable[["Job"], Tables]
    """For a kind that builds on the plan of another: it solves by the kinds listed after this
    one."""

    def where(self, markets: Flags) -> "Job":
        return self._replace(problem=self.problem.where(markets))

    def with_problem(self, problem: Problem) -> "Job":
        """The job for a changed problem, whose warnings nobody reads."""
        layout = lay_out(problem.profiles, problem.coverage())
        source = made_source(problem.profiles, layout, self.workers)
        return self._replace(problem=problem, source=source, log=Log())

    def run(
        self, function: Callable[[Problem, Signal], Output], weights: Floats, task_weight: float
    ) -> list[Output]:
        """The function's result for each run of markets whose weights add up to about a task's."""
        tasks = (
            Task(function, (self.problem.take(rows).compact(),), weight, ticks=weight)
            for rows, weight in task_runs(weights, task_weight)
        )
        return list(self.workers.run("solving", tasks, weights.sum()))

    def run_with_tables(
        self, function: Callable[[Problem, ReturnTables, Signal], Output]
    ) -> list[Output]:
        """The same for a function of the markets' return tables. A task holds only its own."""
        problem, source = self.problem, self.source
        rows = source.layout["rows"]
        weights, states = _work(problem, rows)
        memory = problem.working_bytes(problem.total(rows[problem.profile]))
        runs = list(task_runs(weights, TASK_ROWS))
        starts, sizes = problem.starts, problem.markets["size"]
        members = [spans(starts[markets], sizes[markets]) for markets, _ in runs]
        needs = [np.unique(problem.profile[of_task]) for of_task in members]

        def part(task: int, profiles: Profiles) -> Problem:
            """A task's markets, with just the profiles that it needs."""
            of_task = problem.members.take(members[task])
            of_task["profile"] = np.searchsorted(needs[task], of_task["profile"])
            return Problem(problem.markets.take(runs[task][0]), of_task, profiles)

        def with_fetched_tables() -> Iterator[_Call]:
            for batch, batch_profiles in _batches(needs, rows):
                fetched = source.fetch(batch_profiles)
                for task in batch:
                    tables = fetched.take(np.searchsorted(batch_profiles, needs[task]))
                    yield function, (part(task, tables.profiles), tables)

        def making_their_tables() -> Iterator[_Call]:
            for task, needed in enumerate(needs):
                markets = part(task, problem.profiles.take(needed))
                yield _fill_and_call, (function, markets, pack_layout(source.layout[needed]))

        shared = sum(rows[needed].sum() for needed in needs) > _MOST_REPEATED * rows.sum()
        fetching = source.stored or shared or len(runs) < _FEWEST_MAKING_TASKS
        calls = with_fetched_tables() if fetching else making_their_tables()
        tasks = (
            Task(*call, weight, ticks=states[markets].sum(), memory=memory[markets].max())
            for call, (markets, weight) in zip(calls, runs, strict=True)
        )
        return list(self.workers.run("solving", tasks, weights.sum()))


def task_runs(weights: Floats, task_weight: float) -> Iterator[tuple[Integers, float]]:
    """The rows and the weight of each task."""
    for run in split(weights, task_weight):
        yield np.arange(run.start, run.stop), float(weights[run].sum())


def _work(problem: Problem, table_rows: Integers) -> tuple[Floats, Floats]:
    """Each market's work in rows, and its states, in which the recursion counts its progress."""
    markets, rows = problem.markets, table_rows[problem.profile]
    subsets = np.exp2(np.where(markets["reorder"], markets["size"] - 1, -np.inf))
    states = markets["size"] * (markets["stock"] + 1.0) * (1 + subsets)
    a_state = np.where(markets["stock"] <= EXPLICIT_STOCK, _EXPLICIT_STATE, _SEARCHED_STATE)
    scarce = states * a_state + _SCARCE_MEMBER * markets["size"]
    in_group = problem.members["group"] >= 0
    a_solve = problem.total(np.where(rows > 0, rows, _SAMPLED_TABLE) + _GROUP_MEMBER * in_group)
    separable = a_solve * (1 + _CURVE_LEVEL * markets["levels"]) + _MEMBER * markets["size"]
    return np.where(markets["scarcity"], scarce, separable), states


def _fill_and_call(
    function: Callable[[Problem, ReturnTables, Signal], Output],
    problem: Problem,
    layout: Records,
    signal: Signal,
) -> Output:
    tables = filled(problem.profiles, layout, int(layout["rows"].sum()), signal)
    return function(problem, tables, signal)


def _batches(needs: list[Integers], rows: Integers) -> Iterator[tuple[range, Integers]]:
    """Runs of tasks and the profiles that they need, so that a shared table is fetched once."""
    in_batch, first, size = np.zeros(len(rows), bool), 0, 0
    for task, profiles in enumerate(needs):
        own_rows, new_rows = rows[profiles].sum(), rows[profiles[~in_batch[profiles]]].sum()
        if size + new_rows > max(_BATCH_ROWS, 1.5 * own_rows):
            yield range(first, task), np.flatnonzero(in_batch)
            in_batch[:], first, size, new_rows = False, task, 0, own_rows
        in_batch[profiles] = True
        size += new_rows
    yield range(first, len(needs)), np.flatnonzero(in_batch)


def check_states(problem: Problem, excess_values: Integers) -> None:
    """Refuse the first market whose recursion turned out to have too many states for memory."""
    for market in np.flatnonzero(excess_values)[:1]:
        packs = problem.take(np.array([market])).field("pack")
        advice = "count stock in larger units"
        if len(np.unique(packs)) > 1:
            advice = "use a pack size that all stores share"
        elif len(packs) > 100:
            advice = f"solve fewer stores at once, or {advice}"
        place = (named("plan", problem.plan_names([market])),)
        cause = f"the recursion {limits.too_large(16 * excess_values[market], advice)}"
        raise InputError(Message("too_large", cause, place=place))
