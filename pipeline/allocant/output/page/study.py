"""One study's results, and which of its scenarios the page shows.

A variant is one case at one point of the grid. Variants are alternatives, while the products of a
variant add up. The page leads with the best variant, and details its most profitable product.
"""

from functools import cached_property
from typing import Any

from allocant.output.page.words import short
from allocant.results.database import Connection, quoted

Row = dict[str, Any]

_TABLES = """
create or replace table scenarios as
select *, row_number() over (partition by case_name, product order by id) as point
from (select row_number() over () as id, * from plans where study = {study});

create or replace table variants as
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
    from scenarios
    group by case_name, point
);

create or replace table best as
from variants order by round(profit, 6) desc nulls last, id limit 1;

create or replace table chosen as
from scenarios semi join best using (case_name, point) where status = 'optimal' order by id;
"""


class Study:
    """Until the next study is made, its queries can also read four tables.

    `scenarios` is its plans and `variants` their totals; `best` is the best variant, and `chosen`
    that variant's feasible scenarios. `id` is the stored order.
    """

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self.name = connection, name
        connection.execute(_TABLES.format(study=quoted(name)))
        counts = self.row("select count(*) as total, count(expected_profit) as n from scenarios")
        self.scenarios: int = counts["total"]
        self.feasible: int = counts["n"]
        counts = self.row("select count(*) as total, count(distinct case_name) as n from variants")
        self.variants: int = counts["total"]
        self.cases: int = counts["n"]
        self.best = self.row("from best")
        self.shown = self.row(
            "from scenarios semi join best using (case_name, point) "
            "order by expected_profit desc nulls last, id limit 1"
        )
        """The plan of the scenario that is shown in detail."""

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

    @cached_property
    def allocations(self) -> list[Row]:
        """The shown scenario's segments, in the order they are served."""
        return self.rows(
            "select segment, units, price, price_min, price_max, pricing, cost, expected_demand, "
            "price_bound, expected_leftover, fill_rate, expected_profit, curve, alpha, beta "
            "from allocations where study = $study and scenario = $shown order by position"
        )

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
        return self.describe(self.shown["product"] if self.best["products"] > 1 else "")

    def describe(self, products: str = "", grid: bool = True) -> str:
        """A chart's subject: some products of the best case, at its best point of the grid."""
        case = f"Case {short(self.best['case_name'])}" * (self.cases > 1)
        point = "Best point of the grid" * (grid and self.variants > self.cases)
        return " · ".join(filter(None, [short(products), case, point]))

    def label(self, plan: Row) -> str:
        """A scenario's name, less the `base/` that starts all those of a study without cases."""
        return str(plan["scenario"]).removeprefix("base/")
