"""One study's results, and which of its scenarios the page shows.

A portfolio is one case at one point of the grid. Portfolios are alternatives, while the products of
one add up. The page leads with the first that has a plan, and charts its most profitable product.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from allocant.output import formats
from allocant.output.details import Details
from allocant.output.words import short
from allocant.results.database import Connection, quoted
from allocant.results.lookup import Row

_TABLES = """
create or replace temp table page_scenarios as
select *, row_number() over (partition by case_name, product order by id) as point
from (select row_number() over () as id, * from plans where study = {study});

create or replace temp table page_portfolios as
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
        count(*) as products,
        count(expected_profit) as feasible,
        sum(expected_profit order by id) as profit
    from page_scenarios
    group by case_name, point
);

create or replace temp table page_lead as
from page_portfolios order by profit is null, id limit 1;

create or replace temp table page_plans as
from page_scenarios semi join page_lead using (case_name, point)
where status <> 'infeasible'
order by id;
"""


class Study:
    """Its queries can also read four tables, in which `id` is the stored order.

    `page_scenarios` is its plans and `page_portfolios` their totals; `page_lead` is the portfolio
    that the page leads with, and `page_plans` that one's feasible scenarios.
    """

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self.name = connection, name
        counts = self.row("select count(*) as n, count(expected_profit) as m from page_scenarios")
        self.scenarios: int = counts["n"]
        self.feasible: int = counts["m"]
        counts = self.row(
            "select count(*) as n, count(distinct case_name) as m from page_portfolios"
        )
        self.portfolios: int = counts["n"]
        self.cases: int = counts["m"]
        self.lead = self.row("from page_lead")
        self.plans = self.rows("from page_plans order by id")
        self.shown = self.row(
            "from page_scenarios semi join page_lead using (case_name, point) "
            "order by expected_profit desc nulls last, id limit 1"
        )
        """The plan that charts of one scenario show."""
        self.currency: str | None = self.shown["currency"]
        self.money = formats.in_currency(formats.money, self.currency)
        self.price = formats.in_currency(formats.price, self.currency)

    def rows(self, query: str, **values: object) -> list[Row]:
        """`$study` is the study's name, and `$shown` that of the scenario shown in detail."""
        if "$study" in query:
            values["study"] = self.name
        if "$shown" in query:
            values["shown"] = self.shown["scenario"]
        result = self._connection.execute(query, values)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def row(self, query: str, **values: object) -> Row:
        """The first row; empty if there is none."""
        return next(iter(self.rows(query, **values)), {})

    def details_of(self, plans: list[Row]) -> Details:
        return Details(self._connection, plans)

    @cached_property
    def details(self) -> Details:
        """Of the leading portfolio's plans."""
        return self.details_of(self.plans)

    def segments_of(self, plan: Row) -> list[Row]:
        return self.details_of([plan]).segments[plan["scenario"]]

    @cached_property
    def allocations(self) -> list[Row]:
        """The shown scenario's segments, in the order they are served."""
        return self.segments_of(self.shown)

    def first_with(self, condition: str) -> Row:
        """The shown plan if it meets an SQL condition, or else the first that does, if any."""
        return self.row(
            f"from page_scenarios where status <> 'infeasible' and ({condition}) "
            "order by scenario <> $shown, id limit 1"
        )

    def totals_of(self, plan: Row) -> Row:
        """Its portfolio's row of `totals`; empty in an earlier release's results."""
        query = "from totals where study = $study and portfolio = $portfolio"
        return self.row(query, portfolio=plan["portfolio"])

    @cached_property
    def axes(self) -> list[Row]:
        """The grid's axes, with their values in the shown scenario."""
        return self.rows(
            "select *, field || coalesce('[' || segment || ']', '') as name "
            "from grid where study = $study and scenario = $shown order by name"
        )

    @property
    def subject(self) -> str:
        """What a chart of the shown scenario is of; empty if there is no other."""
        return self.describe(self.shown["product"] if self.lead["products"] > 1 else "")

    def subject_of(self, plan: Row) -> str:
        return self.subject if plan["id"] == self.shown["id"] else short(self.label(plan))

    def describe(self, products: str = "", grid: bool = True) -> str:
        """A chart's subject: some products of the leading case, at its point of the grid."""
        parts = [short(products)] if products else []
        if self.cases > 1:
            parts.append(f"Case {short(self.lead['case_name'])}")
        if grid and self.portfolios > self.cases:
            parts.append("The plan above")
        return " · ".join(parts)

    def label(self, plan: Row) -> str:
        """A scenario's name, less the `base/` that starts all those of a study without cases."""
        name = str(plan["scenario"])
        return name if self.cases > 1 else name.removeprefix("base/")


@contextmanager
def opened_study(connection: Connection, name: str) -> Iterator[Study]:
    """The connection is left as it was found."""
    [(threads,)] = connection.execute("select current_setting('threads')").fetchall()
    connection.execute("set threads = 1")  # Rows keep their stored order, and so do sums.
    try:
        connection.execute(_TABLES.format(study=quoted(name)))
        yield Study(connection, name)
    finally:
        for table in ("scenarios", "portfolios", "lead", "plans"):
            connection.execute(f"drop table if exists temp.page_{table}")
        connection.execute(f"set threads = {threads}")
