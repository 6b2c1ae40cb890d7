"""Before solving: refuse what does not combine, and work that is too large or too long."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Flags, Integers
from allocant.messages import Log, Message
from allocant.model.problem import Coverage, Problem, to_problem
from allocant.phrases import duration, named
from allocant.problems.booking import rules as booking
from allocant.problems.markdowns import rules as markdowns
from allocant.problems.overrides import rules as overrides
from allocant.problems.prepacks import rules as prepacks
from allocant.problems.replenishment import rules as replenishment
from allocant.problems.rival import rules as rival
from allocant.problems.shared_limits import rules as shared_limits
from allocant.problems.soft_minimums import rules as soft_minimums
from allocant.problems.styles import rules as styles
from allocant.problems.terms import LARGER_UNITS, Effort, Rules, rough_sizes
from allocant.problems.transfers import rules as transfers
from allocant.problems.upfront import rules as upfront
from allocant.runtime import limits
from allocant.runtime.console import LONG_WAIT, say
from allocant.runtime.workers import cores
from allocant.schema.records import with_columns
from allocant.schema.scenarios import SMALL_STOCK, Scenarios

KINDS = [
    overrides.RULES,
    transfers.RULES,
    booking.RULES,
    rival.RULES,
    replenishment.RULES,
    soft_minimums.RULES,
    prepacks.RULES,
    styles.RULES,
    markdowns.RULES,
    shared_limits.RULES,
    upfront.RULES,
]

COMPLETE_CELLS = 3_000_000
"""A study is `complete`, and keeps every return and every state, if no stock is above
`SMALL_STOCK` and its scenarios' return tables have no more cells than this."""
CURVE_ALLOCATIONS = 20_000
"""A study with more segments than this, over all its scenarios, has no stock curve."""


Kinds = list[tuple[Rules, Flags]]
"""Each kind that applies to some markets of a problem, and those markets."""


def _kinds_in(problem: Problem) -> Kinds:
    flagged = ((kind, kind.applies(problem)) for kind in KINDS)
    return [(kind, markets) for kind, markets in flagged if markets.any()]


def _at(log: Log, problem: Problem, market: np.intp, field: str) -> Log:
    return log.at(named("plan", problem.plan_names([market])), f"field {field!r}")


def _refuse(
    problem: Problem, kinds: Kinds, log: Log, name_scenarios: bool, seller: tuple[str, ...] = ()
) -> None:
    for kind, markets in kinds:
        of_kind = problem.where(markets)
        for code, refused, field, cause, fixes in kind.refusals(of_kind):
            if refused.any():
                names = of_kind.plan_names(np.flatnonzero(refused))
                where = [named("plan", names, 3)] if name_scenarios else []
                log.at(*where, *seller, f"field {field!r}").fault(code, cause, fixes=fixes)
    log.raise_faults()


def _table_rows(problem: Problem, coverage: Coverage) -> Iterator[Integers]:
    """A quick bound on each table's rows, enough for most studies; then their number."""
    records = problem.profiles.records
    may_not_be_sampled = (records["min_fill_rate"] > 0) | (records["price_periods"] > 1)
    yield np.where(may_not_be_sampled, coverage.stock + 1, coverage.most_rows)
    from allocant.return_tables.layout import lay_out  # Numba is slow to load.

    yield lay_out(problem.profiles, coverage)["rows"]


def _check_memory(problem: Problem, coverage: Coverage, log: Log) -> None:
    for rows in _table_rows(problem, coverage):
        needed = problem.working_bytes(problem.total(1.0 * rows[problem.profile]))
        if needed.max() <= limits.memory() and rows.sum(dtype=float) <= limits.TABLE_ROWS:
            return
    largest = needed.argmax()
    advice = f"use a larger `pack`, set `max_units`, or {LARGER_UNITS}"
    if problem.markets["scarcity"][largest]:
        advice = f"scarcity pricing needs a state for every unit, so {LARGER_UNITS}"
    if problem.markets["reorder"][largest]:
        advice += ", or use `order: given`"
    if needed[largest] > limits.memory():
        cause = limits.too_large(needed[largest], advice)
        _at(log, problem, largest, "stock").fault("too_large", cause)
    else:
        cause = f"{rows.sum():,} rows of return tables are over the limit of {limits.TABLE_ROWS:,}"
        log.fault("too_large", f"{cause}; split the study, or {advice}")
    log.raise_faults()


def _expected_wait(efforts: list[Effort]) -> tuple[float, str]:
    """The seconds that all this work takes here, and what would cut them most."""
    waits = [
        max(effort.seconds.sum() / cores(), 0 if effort.parallel else effort.seconds.max())
        for effort in efforts
    ]
    longest = efforts[int(np.argmax(waits))]
    if longest.seconds.max() < 0.05 * longest.seconds.sum():
        return float(sum(waits)), f"solve fewer scenarios at once, or {longest.advice}"
    return float(sum(waits)), longest.advice


def _check_effort(problem: Problem, kinds: Kinds, coverage: Coverage, log: Log) -> None:
    """A wait that is only long is announced at once. It is no stored warning, as it depends on the
    machine."""
    sizes, efforts = rough_sizes(problem, coverage), []
    for kind, markets in kinds:
        of_kind = problem.where(markets)
        for effort in kind.efforts(of_kind, sizes):
            if (needed := np.max(effort.memory)) > limits.memory():
                place = _at(log, of_kind, np.argmax(effort.memory), "stock")
                place.fault("too_large", limits.too_large(needed, effort.advice))
                log.raise_faults()
            efforts.append(effort)
    seconds, advice = _expected_wait(efforts)
    wait = f"about {duration(seconds)}"
    if seconds > limits.seconds():
        cause = f"solving would take {wait}, and the limit is {duration(limits.seconds())}"
        log.fault("too_long", f"{cause}; {advice}. To wait for it, set ALLOCANT_MAX_MINUTES higher")
        log.raise_faults()
    if seconds >= LONG_WAIT:
        cause = f"solving will take {wait}. To shorten that, {advice}."
        say(Message("long_wait", cause, place=log.place).text())


def _with_coverage(problem: Problem, kinds: Kinds) -> Problem:
    """Settle which views the study gets and what its tables cover, and store that with it."""
    markets, stored = problem.markets, problem.stored
    reads_tables, has_curve = np.ones((2, len(markets)), bool)
    for kind, flagged in kinds:
        reads_tables[flagged] &= kind.reads_tables
        has_curve[flagged] &= kind.has_stock_curve
    cells = (markets["size"] * (markets["stock"] + 1.0) * (markets["stock"] + 2.0) / 2).sum()
    small = markets["stock"].max() <= SMALL_STOCK and cells <= COMPLETE_CELLS
    complete = bool(small and has_curve.all() and not problem.grouped().any())
    has_curve &= ~problem.unlimited() & (len(problem.members) <= CURVE_ALLOCATIONS)
    coverage = problem.with_views(has_curve, complete).coverage(reading=reads_tables)
    scenarios = with_columns(stored.scenarios, {"has_stock_curve": has_curve})
    profiles = with_columns(stored.profiles, coverage._asdict())
    return problem._replace(stored=stored._replace(scenarios=scenarios, profiles=profiles))


def checked_problem(scenarios: Scenarios, *place: str) -> Problem:
    """A study's problem, whose `stored` tables are ready for `precompute` and `solve`.

    Raises an InputError, whose faults start with `place`, if it cannot or should not be solved.
    """
    problem, log = to_problem(scenarios), Log(place)
    kinds, several = _kinds_in(problem), len(problem.markets) > 1
    # First ours, since other sellers share most of our fields.
    _refuse(problem, kinds, log, several)
    others: dict[str, Problem] = {}
    for kind, markets in kinds:
        others |= kind.other_sellers(problem.where(markets))
    for seller, theirs in others.items():
        _refuse(theirs, _kinds_in(theirs), log, several, (seller,))
    problem = _with_coverage(problem, kinds)
    coverage = Coverage.of(problem.stored.profiles)
    for planned in (problem, *others.values()):
        _check_memory(planned, coverage, log)
    _check_effort(problem, kinds, coverage, log)
    return problem
