"""Allocant's shipments in a past period: the study, read and solved as it would have been then."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Integers
from allocant.inputs.sections import FitRequest, Study, typed_values
from allocant.inputs.study import read_study
from allocant.messages import Log
from allocant.model.problem import Problem, to_problem
from allocant.problems.replenishment.stores import by_period
from allocant.problems.rules import checked_problem
from allocant.problems.solve import planned_units
from allocant.readers.sheet import Sheet
from allocant.replay.past import Past
from allocant.runtime.workers import Workers
from allocant.schema.records import numbers, with_columns
from allocant.schema.scenarios import Scenarios
from allocant.schema.value_types import UNBOUNDED
from allocant.simulation.chain import Chain


def member_keys(problem: Problem, name: str) -> list[Any]:
    """Each member's segment, after its market's `product` or `scenario`."""
    markets = problem.scenario_column(name).take(problem.market_of()).to_pylist()
    return list(zip(markets, problem.member_column("segment").to_pylist(), strict=True))


def _may_be_sold_out(fits: pa.Table) -> Flags:
    return numbers(fits, "may_be_sold_out") > 0


class Planner:
    """`problem` is the study at the replay's start, with every series of the history as a member.

    The study's own stock counts only there. Each period, the replay's stock takes its place.
    """

    def __init__(
        self, study: Study, root: Path, sheets: dict[str, Sheet], past: Past, workers: Workers
    ) -> None:
        self._study, self._root, self._sheets = study, root, sheets
        self._past, self._workers = past, workers
        self._fitted: tuple[int, pa.Table] | None = None
        self.problem = checked_problem(self._read(past.start, all_active=True))
        self._member = {key: row for row, key in enumerate(member_keys(self.problem, "scenario"))}
        self.forecasts = np.zeros((len(self._member), past.span))
        """Each member's mean demand in each period, as the latest plan before it had it."""

    def _read(self, period: int, all_active: bool = False) -> Scenarios:
        """Only today's stock could say whether a series that stopped is sold out, so each that may
        be is read as active. A season is the periods that remain."""
        study, remaining = self._study, self._past.span - period
        if "season" in typed_values(study, "replenish"):
            study = study | {"periods": remaining, "period_shares": None}

        def fit(request: FitRequest) -> tuple[pa.Table, tuple[()], pa.Table]:
            if self._fitted is None or self._fitted[0] != period:
                self._fitted = period, self._past.fits(period, request.history)
            fits = self._fitted[1]
            active = pc.or_(fits["active"], pa.array(_may_be_sold_out(fits) | all_active))
            return with_columns(fits, {"active": active}), (), self._past.labels

        read = read_study(study, self._root, fit, Log(), self._sheets)[0]
        no_overrides = {"override": pa.nulls(len(read.members), pa.int64())}  # They are for today.
        return read._replace(members=with_columns(read.members, no_overrides))

    def _with_stock(self, read: Problem, rows: Integers, chain: Chain) -> Problem:
        """With a profile for each member, which is at these `rows` of the chain."""
        stored, (warehouse, shelf, arriving) = read.stored, (one[0] for one in chain)
        shelf, arriving, nothing = shelf[rows], arriving[rows], np.zeros(len(rows), np.int64)
        profiles = stored.profiles.take(read.profile)
        # A series whose sales stopped while it has stock is not sold out, and so gets no more.
        fit = numbers(stored.members, "fit", -1).astype(np.int64)
        has_ended = np.append(_may_be_sold_out(stored.fits), False)[fit] & (shelf > 0)
        most = np.where(has_ended, 0, numbers(profiles, "max_units", UNBOUNDED)).astype(np.int64)
        ends = np.arange(len(rows) + 1) * arriving.shape[1]
        columns = {"on_hand": shelf, "in_transit": nothing, "reserved": nothing, "max_units": most}
        columns["arriving"] = pa.ListArray.from_arrays(
            ends, arriving.ravel().astype(np.float64), mask=pa.array(~arriving.any(1))
        )
        markets = self.problem.market_of()[rows[read.starts]]
        stock = np.where(read.unlimited(), UNBOUNDED, np.minimum(warehouse[markets], UNBOUNDED))
        stored = stored._replace(
            scenarios=with_columns(stored.scenarios, {"stock": stock}),
            members=with_columns(stored.members, {"profile": np.arange(len(rows))}),
            profiles=with_columns(profiles, columns),
        )
        return to_problem(stored)

    def shipments(self, period: int, chain: Chain) -> Integers:
        read = to_problem(self._read(period))
        rows = np.array([self._member[key] for key in member_keys(read, "scenario")])
        problem, units = self._with_stock(read, rows, chain), np.zeros_like(chain.shelf)
        units[0, rows] = planned_units(problem, self._workers)
        ahead = self.forecasts[:, period:]
        ahead[rows] = by_period(problem, ahead.shape[1])[0][:, : ahead.shape[1]]
        return units
