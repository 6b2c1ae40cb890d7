"""One study's results, and which of its scenarios the page shows.

A variant is one case at one point of the grid. Variants are alternatives, while the products of a
variant add up. The page leads with the best variant, and details its most profitable product.
"""

from functools import cached_property
from typing import Any

from allocant.report.page import words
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
        self.variants: int = self.row("select count(*) as n from variants")["n"]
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
            "expected_leftover, fill_rate, expected_profit, curve, alpha, beta "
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
        return self.label(self.shown) if self.scenarios > 1 else ""

    @property
    def variant(self) -> str:
        """The best variant in words; empty if there is no other."""
        cases = self.row("select count(distinct case_name) as n from variants")["n"]
        parts = [f"case {words.named(self.best['case_name'])}"] * (cases > 1)
        parts += [f"{axis['name']} = {axis['value']}" for axis in self.axes]
        return words.listed(parts, most=8) if self.variants > 1 else ""

    def label(self, plan: Row) -> str:
        """A scenario's name, less the `base/` that starts all those of a study without cases."""
        return str(plan["scenario"]).removeprefix("base/")
