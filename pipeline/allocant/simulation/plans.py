"""A study's solved tables, cut into one plan for each feasible scenario."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Integers, Record
from allocant.model.problem import Problem
from allocant.runtime import limits
from allocant.schema.stored import Tables

Row = dict[str, Any]


class StoredPlan(NamedTuple):
    """One scenario's plan, as a kind's `season.py` plays it."""

    id: int
    market: Row
    """Its row of the scenarios."""
    segments: Callable[[], Iterator[tuple[Row, Record]]]
    """Gives each one's row of the positions, and its profile."""
    rows_of: Callable[[str, Row], pa.Table]
    """Gives a segment's rows of another solved table, such as its policy."""
    problem: Callable[[], Problem]
    """Gives its one market."""

    @property
    def product(self) -> str | None:
        product: str | None = self.market["product"]
        return product


def _key(scenario_id: Any, position: Any) -> Any:
    """It ascends along every table that has these two columns."""
    return scenario_id * limits.SEGMENTS + position - 1


def stored_plans(
    problem: Problem, solved: Tables, report: Callable[[float], None]
) -> Iterator[StoredPlan]:
    """`report` is told how many of the study's members have been passed."""
    starts, sizes = problem.starts, problem.markets["size"]

    @cache
    def keys(table: str) -> Integers:
        rows = solved[table]
        return np.asarray(_key(rows["scenario_id"].to_numpy(), rows["position"].to_numpy()))

    def rows_of(table: str, segment: Row) -> pa.Table:
        key = _key(segment["scenario_id"], segment["position"])
        return solved[table][slice(*np.searchsorted(keys(table), [key, key + 1]))]

    def plan(scenario: int) -> StoredPlan:
        def segments() -> Iterator[tuple[Row, Record]]:
            for segment in solved["positions"].slice(starts[scenario], sizes[scenario]).to_pylist():
                report(starts[scenario] + segment["position"])
                yield segment, problem.profiles.records[segment["profile"]]

        (market,) = problem.stored.scenarios.slice(scenario, 1).to_pylist()
        return StoredPlan(
            scenario, market, segments, rows_of, lambda: problem.take(np.array([scenario]))
        )

    return map(plan, np.flatnonzero(np.array(solved["outcomes"]["reason"].is_null())).tolist())
