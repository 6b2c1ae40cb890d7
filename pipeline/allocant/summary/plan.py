"""The summary of one plan: the products of a case and grid point, or one of those products."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from allocant.phrases import counted
from allocant.summary.baselines import (
    OWN_PLAN,
    Baseline,
    difference,
    gain_figures,
    gain_statements,
    override_cost,
    override_phrase,
    summed_baselines,
)
from allocant.summary.exceptions import product_exceptions
from allocant.summary.formats import HALF_A_CENT, SLIGHT_GAP, gap_percent, is_zero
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
from allocant.summary.totals import by_product, descending
from allocant.summary.words import listed, quoted, sentence, sentences, uncapitalised

_WAITING = "waiting for the next review"


def is_unproved(plan: Row) -> bool:
    """Whether another plan may earn enough more to be worth a reader's notice."""
    return plan["status"] == "feasible" and (plan["gap"] is None or plan["gap"] > SLIGHT_GAP)


def gap_phrase(plans: Sequence[Row]) -> str:
    """Empty if all these plans are proved optimal."""
    gaps = [plan["gap"] for plan in plans if plan["status"] == "feasible"]
    if not gaps:
        return ""
    if None in gaps:
        return "near the best plan by a tested method, but not proved to be it"
    return f"within {gap_percent(max(gaps))} of the best plan"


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
    def leads_with_products(self) -> bool:
        return len(self.plans) > 1 and all(one.leads_with_products for one in self.decisions)

    @cached_property
    def ships_later(self) -> bool:
        return any(decision.ships_later for decision in self.decisions)

    @cached_property
    def baselines(self) -> list[Baseline]:
        rules = {key: rule for kind in self._all_kinds for key, rule in kind.rules.items()}
        return summed_baselines(self.plans, {"current": OWN_PLAN} | rules)

    # Sentences

    def sales_phrase(self) -> str:
        """The start of a terminal's headline. The `results` follow."""
        outcome, money = self.plans.outcome, self.plans.money
        margin = "" if outcome.margin is None else f", margin {money(outcome.margin)}"
        return f"expected sales {money(outcome.sales)}{margin}"

    def results(self) -> Iterator[str]:
        """What the shipment adds, and the profit. Without stock in place they are mostly one."""
        (_, _, gain, profit), money = self.plans.outcome, self.plans.money
        inaction = _WAITING if self.ships_later else "sending nothing"
        is_profit = gain is not None and profit is not None and abs(gain - profit) < HALF_A_CENT
        if gain is not None and gain < -HALF_A_CENT:
            yield f"this shipment loses {money(-gain)} against {inaction}"
        elif gain is not None:
            amount = sentences(is_profit and "an expected profit of", money(gain))
            yield f"this shipment adds {amount} over {inaction}"
        if profit is not None and not is_profit:
            result = "loss" if profit < -HALF_A_CENT else "profit"
            yield f"the expected {result} is {money(abs(profit))}"

    def _gain_phrase(self) -> str:
        """Why the shipment adds more than the margin or the profit. Empty if it does not."""
        plans, (sales, margin, gain, _) = self.plans, self.plans.outcome
        margin = sales if margin is None else margin
        if gain is None or gain < min(margin, plans.total("expected_profit")) + HALF_A_CENT:
            return ""
        parts = []
        loss = -sum(row["allocated"] * row["unallocated_value"] for row in plans.rows)
        if loss > 0 and not self.ships_later:
            parts.append(f"the {plans.money(loss)} that its units would lose in the warehouse")
        if plans.segments.total("shortage_cost"):
            parts.append("the shortage costs that it avoids")
        if not parts and gain > max(margin, 0):
            parts.append("what the units left over are worth")
        return f"what it adds includes {listed(parts)}" if parts else ""

    def dates(self) -> str:
        """As `2 weeks, 2026-03-02 to 2026-03-15`. Empty if the study has none."""
        horizon = int(self.plans.segments.numbers("horizon").max(initial=0))
        elapsed = self.plans.shown["elapsed"] or 0
        return self.plans.study.calendar.span(elapsed if horizon else 0, horizon)

    def headline(self) -> str:
        (sales, margin, _, _), money = self.plans.outcome, self.plans.money
        outcome = "no sales" if is_zero(sales) else f"expected sales of {money(sales)}"
        if margin is not None and not is_zero(sales):
            outcome += f" and a margin of {money(margin)}"
        *others, last = self.decisions
        first, *rest = [*(decision.action() for decision in others), last.headline(outcome)]
        decided = "; ".join([first, *map(uncapitalised, rest)])
        return sentences(decided, sentence(next(self.results(), "")))

    def _order(self) -> Statement:
        """What serving the segments in the best order gains."""
        plan, money = self.plans.shown, self.plans.money
        order = listed([quoted(name) for name in self.plans.shown_segments["segment"]])
        if (gain := plan["order_gain"]) is None:
            phrase = "in the best order below; the given order has no feasible plan"
            text = f"Serve them in the order {order}: no plan meets the rules in the given order."
        else:
            phrase = difference(gain, plan["given_order_profit"], "the given order", money)
            phrase += ", in the best order below"
            text = f"Serving them in the order {order} adds {money(gain)} to the given order."
            if is_zero(gain):
                text = "No order beats the given one."
        return Statement(
            phrase if len(self.plans) == 1 else "", text if plan["segments"] > 1 else ""
        )

    def statements(self) -> Iterator[Statement]:
        """What to know beside the headline. Some may be empty."""
        plans = self.plans
        if not self._portfolio:
            yield stated(self._gain_phrase())
        yield Statement(phrase="; ".join(decision.stock_phrase() for decision in self.decisions))
        if not self._portfolio and (dates := self.dates()):
            yield Statement(phrase=f"for {dates}")
        if plans.shown["order"] == "best":
            yield self._order()
        if not self._portfolio:
            if any(map(is_unproved, plans.rows)):
                yield stated(gap_phrase(plans.rows), "It is")
            for kind in self.kinds:
                yield from kind.portfolio_statements()
        if not (self._portfolio and any(kind.couples_products for kind in self._portfolio.kinds)):
            if (cost := override_cost(plans)) is not None:
                yield stated(override_phrase(cost, plans.money))
            yield from gain_statements(plans, self.baselines)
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
        if not any(map(is_unproved, self.plans.rows)):
            yield stated(gap_phrase(self.plans.rows), "It is").sentence

    def listings(self, everything: bool) -> list[Listing]:
        return [listing for kind in self.kinds for listing in kind.listings(everything)]

    def failures(self) -> list[str]:
        label = self.products.study.label
        return [
            f"{label(row['scenario']) or 'the study'} has no feasible plan: {row['reason']}"
            for row in self.failed
        ]

    # Figures

    def sell_through(self) -> Figure:
        on_sale = sum(decision.units_on_sale() for decision in self.decisions)
        sales = self.plans.segments.total("expected_sales")
        return Figure("Sell-through", sales / on_sale if on_sale else None, Unit.SHARE)

    def outcome_figures(self) -> Iterator[Figure]:
        outcome = self.plans.outcome
        yield Figure("Sales", outcome.sales, Unit.MONEY)
        yield Figure("Margin", outcome.margin, Unit.MONEY)
        gain = f"Gain over {_WAITING}" if self.ships_later else "Added by this shipment"
        yield Figure(gain, outcome.gain, Unit.MONEY)
        yield Figure("Cost of your overrides", override_cost(self.plans), Unit.MONEY)

    def key_figures(self) -> list[Figure]:
        """Those that stand under the headline."""
        segments, (revenue, margin, _, profit) = self.plans.segments, self.plans.outcome
        sales, demand = segments.total("expected_sales"), segments.total("expected_demand")
        figures = [
            *self.outcome_figures(),
            *(figure for decision in self.decisions for figure in decision.key_figures()),
            Figure("Expected profit", profit, Unit.MONEY),
            *(gain_figures(self.baselines) if sales else []),
            Figure("Margin on sales", margin / revenue if margin and revenue else None, Unit.SHARE),
            self.sell_through(),
            Figure("Demand served", sales / demand if demand else None, Unit.SHARE),
        ]
        return [figure for figure in figures if figure.value is not None]

    # Tables

    def tables(self, most: int | None) -> list[Table]:
        """What to do, to be read on a screen, in at `most` so many rows a table."""
        of_decisions = (
            table for decision in self.decisions for table in decision.tables(most, True)
        )
        return [*self.portfolio_tables(most), *of_decisions]

    def portfolio_tables(self, most: int | None) -> list[Table]:
        kinds = [] if self._portfolio else self.kinds
        return [table for kind in kinds for table in kind.portfolio_tables(most)]

    def highlights(self, most: int) -> list[Table]:
        of_decisions = (table for decision in self.decisions for table in decision.highlights(most))
        return [*self.portfolio_tables(most), *of_decisions]

    def review_tables(self, most_totals: int, most_exceptions: int) -> list[Table]:
        """What stands for the `tables` of a long plan on a page."""
        return [
            *(table for one in self.decisions for table in one.totals(most_totals)),
            *self.portfolio_tables(most_totals),
            *(table for one in self.decisions for table in one.exceptions(most_exceptions)),
        ]

    def product_table(self, in_full: bool = False) -> Table:
        """Empty for one product. `in_full` is for a workbook."""
        products, plans = self.products, self.plans
        if len(products) == 1 or not plans:
            return Table("Products", [])
        places = {scenario: place for place, scenario in enumerate(plans["scenario"])}
        rows = [places.get(scenario) for scenario in products["scenario"]]  # None has no plan.

        def decided(kind: Kind) -> Iterable[Column]:
            return kind.product_columns() if isinstance(kind, Decision) else ()

        sales, *results = (column.take(rows) for column in by_product(plans).outcome())
        profits = products.column("Expected profit", "expected_profit", Unit.MONEY, summed=True)
        shows_profit = plans.outcome.gain is None and plans.outcome.profit is not None
        may_run_short = all(decision.holds_stock for decision in self.decisions)
        columns = [
            products.column("Product", "product", Unit.TEXT),
            *columns_by_plan(products, self._all_kinds, decided),
            sales._replace(header="Expected revenue") if in_full else sales,
            *results,
            *([profits] if in_full or shows_profit else []),
            products.column("One more unit adds", "marginal_value", Unit.MONEY).spare(),
            *([product_exceptions(plans).take(rows)] if in_full and may_run_short else []),
        ]
        return Table("Products", filled(columns), names=1)

    def leading_products(self, most: int) -> Table:
        """Those that ship the most units, and among equals those that sell the most."""
        sums = by_product(self.plans)
        units = sums.of(self.plans.segments.numbers("units").clip(0))
        ranked = sorted(descending(sums.of("sales")), key=lambda place: -units[place])
        planned = [row for row, plan in enumerate(self.products.rows) if is_feasible(plan)]
        return self.product_table().head([planned[place] for place in ranked], most, "product")

    def orders(self) -> Table:
        """All that is to be carried out, as one list."""
        orders = stacked([decision.orders() for decision in self.decisions])
        columns = [column for column in orders.columns if not column.is_input]
        return orders._replace(columns=filled(columns) or columns)
