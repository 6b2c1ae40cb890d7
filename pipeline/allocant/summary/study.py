"""A study's plans: how many there are, the summary of each, and the best and the worst."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from allocant.summary.kind import Kind, kinds_sql
from allocant.summary.plan import PlanSummary, columns_by_plan, is_unproved
from allocant.summary.plans import NUMBERED_PLANS, Plans, Row, StudyViews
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
    kinds: list[str | None]
    """The names of those whose condition any plan meets."""


class StudySummary:
    """A portfolio is a case at one point of the grid. They are alternatives; products add up."""

    def __init__(self, views: StudyViews, kinds: Sequence[type[Kind]]) -> None:
        self.views, self.kinds, self.name = views, kinds, views.name
        self.plans_sql = f"(select *, {kinds_sql(kinds)} from {NUMBERED_PLANS})"
        """The study's plans, for a `from`."""

    @cached_property
    def counts(self) -> StudyCounts:
        kinds = (f"if(bool_or({kind.applies}), '{kind.__name__}', null)" for kind in self.kinds)
        query = f"""
            select
                count(*), count(expected_profit), count(distinct portfolio),
                count(distinct case_name), [{", ".join(kinds)}]
            from {NUMBERED_PLANS}
        """
        return StudyCounts(*self.views.run(query).fetchall()[0])

    def caveats(self) -> list[Statement]:
        has_elapsed = self.views.row(
            "select 1 from plans where study = $study and elapsed > 0 limit 1"
        )
        in_history = self.views.is_fitted and not has_elapsed
        sales = "the history brought up to date" if in_history else "`elapsed` and `sold`"
        caveats = (kind.caveat for kind in self.kinds if kind.__name__ in self.counts.kinds)
        return [one._replace(phrase=one.phrase.format(sales=sales)) for one in caveats]

    def names(self) -> dict[str, list[str]]:
        """Each portfolio's scenarios."""
        query = f"select portfolio, scenario from {NUMBERED_PLANS} order by id"
        names = defaultdict(list)
        for portfolio, scenario in self.views.run(query).fetchall():
            names[portfolio].append(scenario)
        return names

    def summary(self, plans: list[Row]) -> PlanSummary:
        return PlanSummary(Plans(self.views, plans), self.kinds)

    def portfolios(self, name: str | None = None) -> list[PlanSummary]:
        """All of them, or the one that has this name or a scenario of it."""
        if name is None:
            rows = self.views.rows(f"from {self.plans_sql} order by id")
        else:
            wanted = f"select portfolio from {NUMBERED_PLANS} where $name in (scenario, portfolio)"
            query = f"from {self.plans_sql} where portfolio in ({wanted}) order by id"
            rows = self.views.rows(query, name=name)
        plans, groups = Plans(self.views, rows), defaultdict(list)
        for row in rows:
            groups[row["portfolio"]].append(row)
        return [PlanSummary(plans.only(group), self.kinds) for group in groups.values()]

    def outline(self) -> Row:
        """The first feasible plan, and counts for the whole study."""
        return self.views.row(f"""
            with numbered as {NUMBERED_PLANS},
            first as (from numbered order by status = 'infeasible', id limit 1)
            select
                study, scenario, status, gap,
                (select count(*) from numbered) as scenarios,
                (select count(*) from numbered where status = 'infeasible') as infeasible,
                (
                    select count(*) from warnings
                    where study = $study and severity is distinct from 'low'
                ) as warnings
            from first
        """)

    def extremes(self, most: int) -> Table:
        """So many of the scenarios that earn the most, and as many that earn the least."""
        query = f"""
            with ranks as (
                select scenario, row_number() over (order by expected_profit desc, scenario) as rank
                from plans where study = $study and status <> 'infeasible'
                qualify rank <= $most or rank > count(*) over () - $most
            )
            select *, {kinds_sql(self.kinds)}
            from plans join ranks using (scenario) where study = $study order by rank
        """
        plans = Plans(self.views, self.views.rows(query, most=most))
        columns = [
            plans.column("Rank", "rank", Unit.COUNT),
            profit_column(plans),
            *columns_by_plan(plans, self.kinds, lambda kind: kind.plan_columns()),
            Column("Plan", [*map(self.views.label, plans["scenario"])]),
        ]
        return Table("Ranking", filled(columns))

    def infeasible(self, most: int) -> list[Row]:
        query = "from plans where study = $study and status = 'infeasible' limit $most"
        return self.views.rows(query, most=most)
