"""A study's plans: how many there are, the summary of each, and the best and the worst."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from allocant.arrays import Flags, Integers
from allocant.summary.kind import Decision, Kind
from allocant.summary.plan import PlanSummary, columns_by_plan, is_unproved
from allocant.summary.plans import GIVEN, Plans, Row, StudyViews
from allocant.summary.records import Column, Statement, Table, Unit, filled

NOT_PROVED = "not proved best"


def profit_column(plans: Plans) -> Column:
    """For a table that compares plans."""
    profits = ["no plan" if profit is None else profit for profit in plans["expected_profit"]]
    remarks = [NOT_PROVED if is_unproved(plan) else None for plan in plans.rows]
    return Column("Expected profit", profits, Unit.MONEY, remarks=remarks)


class StudyCounts(NamedTuple):
    scenarios: int
    feasible: int
    portfolios: int
    cases: int


class StudySummary:
    """A portfolio is a case at one point of the grid. They are alternatives; products add up."""

    def __init__(self, views: StudyViews, kinds: Sequence[type[Kind]]) -> None:
        self.views, self.kinds, self.name = views, kinds, views.name

    @cached_property
    def is_feasible(self) -> Flags:
        """For each plan of the index."""
        return self.views.index.has("expected_profit", GIVEN)

    @cached_property
    def portfolio_numbers(self) -> Integers:
        """For each plan of the index, that of its portfolio, from 0."""
        return self.views.index.groups("portfolio")

    @cached_property
    def counts(self) -> StudyCounts:
        index, portfolios = self.views.index, int(self.portfolio_numbers.max()) + 1
        feasible = int(self.is_feasible.sum())
        return StudyCounts(len(index), feasible, portfolios, index.count_distinct("case_name"))

    @cached_property
    def plans_by_kind(self) -> dict[type[Kind], Flags]:
        """The kinds that any plan of the index has, and which plans those are."""
        found, undecided = {}, np.ones(self.counts.scenarios, bool)
        for kind in self.kinds:
            found[kind] = kind.applies(self.views)
            if issubclass(kind, Decision):
                found[kind], undecided = found[kind] & undecided, undecided & ~found[kind]
        return {kind: flags for kind, flags in found.items() if flags.any()}

    def plans(self, chosen: Any) -> Plans:
        """Whole rows of `plans`, with their `kinds` and `noun`, by a mask or places of the
        index."""
        places = np.arange(self.counts.scenarios)[chosen]
        listed = self.views.index.take(places)
        names, portfolios = listed["scenario"], listed["portfolio"]
        rows = self.views.read("plans", scenario=names).of(names).records() if names else []
        for row, place, portfolio in zip(rows, places, portfolios, strict=True):
            kinds = [kind for kind, flags in self.plans_by_kind.items() if flags[place]]
            [noun] = (kind.noun for kind in kinds if issubclass(kind, Decision))
            row.update(kinds=kinds, noun=noun, portfolio=portfolio)
        return Plans(self.views, rows)

    def summary(self, chosen: Any) -> PlanSummary:
        return PlanSummary(self.plans(chosen), self.kinds)

    def portfolio_at(self, place: int) -> PlanSummary:
        """That of the plan at this place of the index."""
        return self.summary(self.portfolio_numbers == self.portfolio_numbers[place])

    def portfolios(self, name: str | None = None) -> list[PlanSummary]:
        """All of them, or the one that has this name or a scenario of it."""
        if name is not None:
            index = self.views.index
            is_named = index.has("scenario", name) | index.has("portfolio", name)
            return [self.portfolio_at(place) for place in np.flatnonzero(is_named)[:1]]
        plans, groups = self.plans(slice(None)), defaultdict(list)
        for row in plans.rows:
            groups[row["portfolio"]].append(row)
        return [PlanSummary(plans.only(group), self.kinds) for group in groups.values()]

    def caveats(self) -> list[Statement]:
        """What the kinds' models assume, each said once."""
        in_history = self.views.is_fitted and not self.views.plan_numbers("elapsed").any()
        sales = "the history brought up to date" if in_history else "`elapsed` and `sold`"
        caveats = (kind.caveat for kind in self.plans_by_kind)
        return [one._replace(phrase=one.phrase.format(sales=sales)) for one in caveats]

    def extremes(self, most: int) -> Table:
        """So many of the scenarios that earn the most, and as many that earn the least."""
        keys = [("expected_profit", "descending"), ("scenario", "ascending")]
        ranked = pc.sort_indices(self.views.index.table(), keys).to_numpy()  # Nulls come last.
        ranks = np.arange(self.counts.feasible)
        ranks = ranks[(ranks < most) | (ranks >= len(ranks) - most)]
        plans = self.plans(ranked[ranks])
        columns = [
            Column("Rank", (ranks + 1).tolist(), Unit.COUNT),
            profit_column(plans),
            *columns_by_plan(plans, self.kinds, lambda kind: kind.plan_columns()),
            Column("Plan", [*map(self.views.label, plans["scenario"])]),
        ]
        return Table("Ranking", filled(columns))

    def infeasible(self, most: int) -> list[Row]:
        return self.plans(np.flatnonzero(~self.is_feasible)[:most]).rows
