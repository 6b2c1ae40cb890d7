"""The summary of one plan: the products of a case and grid point, or one of those products."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from allocant.phrases import counted
from allocant.summary import risk
from allocant.summary.assumptions import assumptions
from allocant.summary.baselines import (
    OWN_PLAN,
    Baseline,
    difference,
    gain_figures,
    gain_phrases,
    summed_baselines,
)
from allocant.summary.formats import gap_percent, is_zero
from allocant.summary.kind import Decision, Kind, kinds_of
from allocant.summary.plans import Plans, Row, is_feasible
from allocant.summary.records import (
    Column,
    Figure,
    Listing,
    Statement,
    Table,
    Unit,
    filled,
    stacked,
    stated,
)
from allocant.summary.words import listed, named, uncapitalised, unmarked

_FORECAST_ROWS = 20_000


def gap_phrase(plans: Sequence[Row]) -> str:
    """Empty if all these plans are proved optimal."""
    gaps = [plan["gap"] for plan in plans if plan["status"] == "feasible"]
    if not gaps:
        return ""
    if None in gaps:
        return "near the best plan by a tested method, but not proved to be it"
    gap = max(gaps)
    return f"not proved to be the best plan: another may earn up to {gap_percent(gap)} more"


def columns_by_plan(
    plans: Plans, kinds: Sequence[type[Kind]], columns_of: Callable[[Kind], Iterable[Column]]
) -> list[Column]:
    """The kinds' columns with a row for each plan, empty where a kind does not apply to it."""
    columns: dict[str, Column] = {}
    cells: dict[tuple[str, str], Any] = {}
    for kind in kinds_of(plans, kinds):
        for column in columns_of(kind):
            columns.setdefault(column.header, column)
            keys = ((column.header, scenario) for scenario in kind.plans["scenario"])
            cells.update(zip(keys, column.cells, strict=True))
    return [
        column._replace(cells=[cells.get((header, scenario)) for scenario in plans["scenario"]])
        for header, column in columns.items()
    ]


def _given(figures: Iterable[Figure]) -> list[Figure]:
    return [figure for figure in figures if figure.value is not None]


class PlanSummary:
    """`products` are rows of `plans`, and `plans` the feasible ones, which all else is about.

    `portfolio` is the summary of all the products, if this is of one among several.
    """

    def __init__(
        self, products: Plans, kinds: Sequence[type[Kind]], portfolio: "PlanSummary | None" = None
    ) -> None:
        self.products, self._all_kinds, self._portfolio = products, kinds, portfolio
        self.plans = products.only([row for row in products.rows if is_feasible(row)])
        self.failed = [row for row in products.rows if not is_feasible(row)]
        self.kinds = kinds_of(self.plans, kinds)
        self.decisions = [kind for kind in self.kinds if isinstance(kind, Decision)]

    def of_product(self, plan: Row) -> "PlanSummary":
        if len(self.products) == 1:
            return self
        return PlanSummary(self.products.only([plan]), self._all_kinds, self)

    @property
    def profit(self) -> float:
        return float(self.plans.total("expected_profit"))

    @cached_property
    def baselines(self) -> list[Baseline]:
        rules = {key: rule for kind in self._all_kinds for key, rule in kind.rules.items()}
        return summed_baselines(self.plans, {"current": OWN_PLAN} | rules)

    # Sentences

    def headline(self) -> str:
        result = "loss" if self.profit < 0 and not is_zero(self.profit) else "profit"
        outcome = f"an expected {result} of {self.plans.money(abs(self.profit))}"
        *others, last = self.decisions
        first, *rest = [*(decision.action() for decision in others), last.headline(outcome)]
        return "; ".join([first, *map(uncapitalised, rest)])

    def _order(self) -> Statement:
        plan, money = self.plans.shown, self.plans.money
        order = listed([named(name) for name in self.plans.shown_segments["segment"]])
        if (gain := plan["order_gain"]) is None:
            phrase = "in the best order below; the given order has no feasible plan"
            text = f"Serve them in the order {order}: no plan meets the rules in the given order."
        else:
            phrase = difference(gain, plan["given_order_profit"], "the given order", money)
            phrase += ", in the best order below"
            text = f"Serving them in the order {order} adds {money(gain)} to the given order."
            if is_zero(gain):
                text = "No order of the segments beats the given one."
        return Statement(phrase if len(self.plans) == 1 else "", text * (plan["segments"] > 1))

    def statements(self) -> Iterator[Statement]:
        """What to know beside the profit. Some may be empty."""
        plans = self.plans
        stock = "; ".join(decision.stock_phrase() for decision in self.decisions)
        if len(plans) > 1 and (revenue := plans.total("expected_revenue")) is not None:
            stock += f"; expected revenue {plans.money(revenue)}"
        yield Statement(phrase=stock)
        if plans.shown["order"] == "best":
            yield self._order()
        if not self._portfolio:
            yield stated(gap_phrase(plans.rows), "It is")
            for kind in self.kinds:
                yield from kind.portfolio_statements()
        if not (self._portfolio and any(kind.couples_products for kind in self._portfolio.kinds)):
            for phrase in gain_phrases(plans, self.baselines):
                has_stock = plans.total("allocated") or plans.segments.total("in_place")
                yield stated(phrase, "It earns") if has_stock else Statement(phrase)
        for kind in self.kinds:
            yield from kind.statements()

    def caveats(self) -> Iterator[str]:
        """Sentences on what the profit counts and assumes."""
        segments = self.plans.segments
        if not segments.total("expected_demand"):
            yield "No demand is expected at the plan's prices."
        if self.failed:
            yield f"The totals leave out {counted(len(self.failed), 'product')} with no plan."
        yield from dict.fromkeys(text for one in self.decisions for text in one.caveats())
        yield from (kind.caveat.sentence for kind in self.kinds)

    def risk(self) -> list[Listing]:
        return risk.range_listings(self.plans.view("risk").records(), self.plans.money)

    def listings(self, everything: bool) -> list[Listing]:
        return [listing for kind in self.kinds for listing in kind.listings(everything)]

    def failures(self) -> list[str]:
        return [f"{row['scenario']} has no feasible plan: {row['reason']}" for row in self.failed]

    # Figures

    def _sell_through(self) -> Figure:
        on_sale = sum(decision.units_on_sale() for decision in self.decisions)
        sales = self.plans.segments.total("expected_sales")
        return Figure("Sell-through", sales / on_sale if on_sale else None, Unit.SHARE)

    def key_figures(self) -> list[Figure]:
        """Those that stand under the headline."""
        segments = self.plans.segments
        sales, demand = segments.total("expected_sales"), segments.total("expected_demand")
        # An earlier release stored no revenue.
        revenue = self.plans.total("expected_revenue") or segments.total("price", "expected_sales")
        cost = segments.total("cost", "expected_sales")
        figures = [
            Figure("Expected profit", self.profit, Unit.MONEY),
            *(gain_figures(self.baselines) if sales else []),
            *(figure for decision in self.decisions for figure in decision.key_figures()),
            Figure("Expected revenue", revenue or None, Unit.MONEY),
            Figure("Margin on sales", 1 - cost / revenue if revenue and cost else None, Unit.SHARE),
            self._sell_through(),
            Figure("Demand served", sales / demand if demand else None, Unit.SHARE),
        ]
        return _given(figures)

    def _quality(self) -> str:
        if self.failed:
            return f"Incomplete: no plan for {counted(len(self.failed), 'product')}. See Warnings."
        if phrase := gap_phrase(self.plans.rows):
            return f"Keeps every limit. It is {phrase}."
        return "Optimal: no plan earns more under these assumptions."

    def account(self, choice: str | None) -> list[Figure]:
        """From the stock to the profit, step by step. `choice` says which plan of several it is."""
        plans = self.plans
        grave = sum(row["severity"] == "high" for row in plans.study.warnings)
        complete = [one for one in self.baselines if one.products - one.lacking == len(plans)]
        complete.sort(key=lambda one: one.rule != OWN_PLAN)
        figures = [
            Figure("Study", plans.study.name),
            Figure("Case", choice),
            Figure("Plan", self._quality()),
            Figure(
                "Before you ship", f"Read the {counted(grave, 'high warning')}." if grave else None
            ),
            *(figure for decision in self.decisions for figure in decision.stock_figures()),
            Figure("Expected units sold", plans.segments.total("expected_sales"), Unit.QUANTITY),
            self._sell_through(),
            Figure("Expected revenue", plans.total("expected_revenue"), Unit.MONEY),
            *(figure for kind in self.kinds for figure in kind.amounts()),
            Figure("Expected profit", self.profit, Unit.MONEY),
            *(one.figure(f"Gain over {one.rule.name}") for one in complete),
            *(figure for kind in self.kinds for figure in kind.figures()),
            *(risk.range_figures(plans.view("risk").records()) if len(plans) == 1 else []),
        ]
        return _given(figures)

    # Tables

    def tables(self, most: int | None, detailed: bool = True) -> list[Table]:
        """What to do, to be read on a screen, in at `most` so many rows a table."""
        own = (table for decision in self.decisions for table in decision.tables(most, detailed))
        return [*self.portfolio_tables(most), *own]

    def portfolio_tables(self, most: int | None) -> list[Table]:
        kinds = [] if self._portfolio else self.kinds
        return [table for kind in kinds for table in kind.portfolio_tables(most)]

    def highlights(self, most: int) -> list[Table]:
        own = (table for decision in self.decisions for table in decision.highlights(most))
        return [*self.portfolio_tables(most), *own]

    def product_table(self) -> Table:
        def decided(kind: Kind) -> Iterable[Column]:
            return kind.product_columns() if isinstance(kind, Decision) else ()

        products = self.products
        columns = [
            products.column("Product", "product", Unit.TEXT),
            *columns_by_plan(products, self._all_kinds, decided),
            products.column("Expected revenue", "expected_revenue", Unit.MONEY, summed=True),
            products.column("Expected profit", "expected_profit", Unit.MONEY, summed=True),
            products.column("One more unit adds", "marginal_value", Unit.MONEY),
        ]
        return Table("Products", columns if len(products) > 1 else [])

    def orders(self) -> Table:
        """All that is to be carried out, as one list."""
        orders = stacked([decision.orders() for decision in self.decisions])
        return orders._replace(columns=filled(orders.columns) or orders.columns)

    def _warning_table(self) -> Table:
        rows = [{"severity": "high", "message": failure} for failure in self.failures()]
        rows += self.plans.study.warnings
        severities = Column("Severity", [row["severity"] for row in rows])
        messages = Column("Warning", [unmarked(row["message"]) for row in rows])
        return Table("Warnings", [severities, messages], is_list=False)

    def _forecast_table(self) -> Table:
        """Empty for one period, which the shipments show, and for more rows than anyone reads."""
        segments, columns = self.plans.segments, []
        query = "select max(len(period_means)) as periods from fits where study = $study"
        periods = self.plans.study.row(query)["periods"] or 1
        if periods > 1 and periods * len(segments) <= _FORECAST_ROWS:
            rows = self.plans.view("forecasts")
            columns = [
                rows.column("Product", "product", Unit.TEXT),
                rows.column("Segment", "segment", Unit.TEXT),
                rows.column("Period", "period", Unit.COUNT),
                rows.column("Date", "date", Unit.DATE),
                rows.column("Price", "price", Unit.PRICE),
                rows.column("Demand", "mean", Unit.QUANTITY, summed=True),
                rows.column("Standard deviation", "sd", Unit.QUANTITY),
            ]
        return Table("Forecast", columns)

    def sheets(self, choice: str | None) -> Iterator[Table]:
        """Every table in full, the orders first. Empty tables and columns are left out."""
        account = self.account(choice)
        items = [Column("Item", [figure.label for figure in account]), Column("Value", account)]
        by_title: dict[str, list[Table]] = {}
        for table in [
            *(decision.orders() for decision in self.decisions),
            Table("Summary", items, is_list=False),
            assumptions(self.plans, self.decisions),
            self._warning_table(),
            self.product_table(),
            *(table for kind in self.kinds for table in kind.sheets()),
            self._forecast_table(),
        ]:
            by_title.setdefault(table.title, []).append(table)
        for table in map(stacked, by_title.values()):
            if table.length:
                yield table._replace(columns=filled(table.columns))
