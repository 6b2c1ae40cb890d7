"""A study's leading plan among its alternatives.

The first portfolio that has a plan leads, and a chart of one product is of its most profitable.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from allocant.summary.kind import Subject
from allocant.summary.plans import Row
from allocant.summary.study import StudySummary
from allocant.summary.words import listed, quoted, sentences, short, titled, uncapitalised

_TABLES = {
    "study_plans": """
        select *, row_number() over (partition by case_name, product order by id) as point
        from {plans}
    """,
    "study_portfolios": """
        select
            * exclude (profit),
            -- A total that lacks more products than another cannot be compared with it.
            if(feasible = max(feasible) over (), profit, null) as profit
        from (
            select
                case_name,
                point,
                min(id) as id,
                min(scenario) as scenario,
                count(expected_profit) as feasible,
                sum(expected_profit order by id) as profit
            from study_plans
            group by case_name, point
        )
    """,
    "leading_portfolio": "from study_portfolios order by profit is null, id limit 1",
}


class Overview:
    """Its queries can also read three tables, in which `id` is the stored order.

    `study_plans` has each plan's `point` of the grid, `study_portfolios` their totals, and
    `leading_portfolio` is the one of those that leads.
    """

    def __init__(self, study: StudySummary) -> None:
        self.study, self.views, self.counts = study, study.views, study.counts
        query = "from study_plans semi join leading_portfolio using (case_name, point) order by id"
        self.lead = study.summary(self.views.rows(query))
        self.shown = self.lead.products.shown
        self.money = self.lead.products.money
        self.has_grid = self.counts.portfolios > self.counts.cases

    @cached_property
    def axes(self) -> list[Row]:
        """The grid's axes, with their values in the leading plan."""
        return self.views.rows(
            "select *, field || coalesce('[' || segment || ']', '') as name "
            "from grid where study = $study and scenario = $shown order by name",
            shown=self.shown["scenario"],
        )

    def headline(self) -> str:
        if not self.counts.feasible:
            several = self.counts.scenarios > 1
            noun = "product" if self.counts.portfolios == 1 else "what-if"
            where = f" in any of the {self.counts.scenarios:,} {noun}s" if several else ""
            return f"No plan meets the rules{where}."
        headline = self.lead.headline()
        if self.has_grid:  # A grid's first point is no advice.
            return f"In one what-if of {self.counts.portfolios:,}, {uncapitalised(headline)}"
        return headline

    def detail(self) -> str:
        if self.counts.feasible:
            return sentences(*(statement.sentence for statement in self.lead.statements()))
        if self.counts.scenarios == 1:
            return f"The cause: {self.shown['reason']}."
        return f"In {quoted(self.label(self.shown))}, the first: {self.shown['reason']}."

    def among(self) -> str:
        """Which of the alternatives leads, as `the first of 3 cases`. Empty if there is none."""
        if self.counts.portfolios == 1 or not self.counts.feasible:
            return ""
        among = f"the first of {self.counts.portfolios:,} {'what-ifs' if self.axes else 'cases'}"
        return among if self.lead.products.rows[0]["id"] == 1 else f"{among} that has a full plan"

    def _alternatives(self) -> str:
        profits = self.views.row(
            "select min(profit) as least, max(profit) as most, count(*) - count(profit) as lacking "
            "from study_portfolios"
        )
        names = [f"case {quoted(self.shown['case_name'])}"] if self.counts.cases > 1 else []
        names += [f"{axis['name']} = {axis['value']}" for axis in self.axes]
        least, most = self.money(profits["least"]), self.money(profits["most"])
        return sentences(
            f"This is the plan for {listed(names, most=10)}, {self.among()}.",
            least != most and f"They earn from {least} to {most}.",
            profits["lacking"] and f"There is no full plan for {profits['lacking']:,} of them.",
        )

    def scope(self) -> str:
        """Which scenarios the headline and the charts are of, and what they assume."""
        if not self.counts.feasible:
            return ""
        return sentences(self.among() and self._alternatives(), *self.lead.caveats())

    def describe(self, products: str = "", grid: bool = True) -> str:
        """A chart's subject: some products of the leading case, at its point of the grid."""
        words = [titled("product", products)] if products else []
        if self.counts.cases > 1:
            words.append(f"Case {short(self.shown['case_name'])}")
        if grid and self.has_grid:
            words.append("The plan above")
        return " · ".join(words)

    def subject(self, plan: Row) -> Subject:
        if plan["portfolio"] != self.shown["portfolio"]:
            portfolio = f"Case {short(self.views.label(plan['portfolio']))}"
            return Subject(short(self.label(plan)), portfolio, leads=False)
        product = plan["product"] if len(self.lead.products) > 1 else ""
        return Subject(self.describe(product), self.describe(), leads=True)

    def label(self, plan: Row) -> str:
        return self.views.label(plan["scenario"])


@contextmanager
def opened_overview(study: StudySummary) -> Iterator[Overview]:
    """The connection is left as it was found."""
    run = study.views.run
    [(threads,)] = run("select current_setting('threads')").fetchall()
    run("set threads = 1")  # Rows keep their stored order, and so do sums.
    try:
        for name, query in _TABLES.items():
            run(f"create or replace temp table {name} as {query.format(plans=study.plans_sql)}")
        yield Overview(study)
    finally:
        for name in _TABLES:
            run(f"drop table if exists temp.{name}")
        run(f"set threads = {threads}")
