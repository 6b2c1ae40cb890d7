"""What to send to each segment before the season, and at what price."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.phrases import counted
from allocant.problems.upfront.charts import segment_charts
from allocant.summary import exceptions, segments
from allocant.summary.baselines import Rule
from allocant.summary.charts import Chart
from allocant.summary.kind import Decision, Subject
from allocant.summary.plans import StudyViews, ViewRows
from allocant.summary.records import Column, Figure, Statement, Table, Unit
from allocant.summary.sizes import size_table
from allocant.summary.totals import descending, total_tables


def _worth(header: str, values: Floats) -> Column:
    return Column(header, values.round(2).tolist(), Unit.MONEY, summed=True).unless_zero()


def _cases(rows: ViewRows) -> list[Column]:
    """An override need not be whole cases."""
    cases, singles = np.divmod(rows.numbers("loose"), rows.numbers("pack", 1))
    return [
        rows.column("Case size", "pack", Unit.COUNT),
        Column("Cases", cases.astype(int).tolist(), Unit.COUNT, summed=True),
        Column("Plus singles", singles.astype(int).tolist(), Unit.COUNT, summed=True).unless_zero(),
    ]


def _override(rows: ViewRows, shown: Flags) -> Column:
    """`plan --overrides` reads it. One in force stands on one sheet, so that it has one place to
    be changed."""
    cells = zip(rows["override"], shown.tolist(), strict=True)
    typed = [units if here else None for units, here in cells]
    return Column("Override", typed, Unit.COUNT, is_input=True)


class Deliveries(Decision):
    rules: ClassVar = {
        "proportional": Rule("shares by demand"),
        "priority": Rule(
            "filling in order", "Filling in order meets each store's forecast in turn."
        ),
        "equal": Rule("equal shares"),
    }
    stated_fields: ClassVar[Sequence[str]] = ("unallocated_value", "salvage")

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return np.ones(len(study.index), bool)

    @property
    def _buys(self) -> bool:
        """Whether every stock is unlimited."""
        return all(stock is None for stock in self.plans["stock"])

    @property
    def _lists_whole_lines(self) -> bool:
        """Whether each row of the shipment list is a line's total, which an override sets."""
        return not self.plans.segments.total("packed_units")

    @property
    def leads_with_products(self) -> bool:
        return self._buys

    def action(self) -> str:
        stock, sent = self.plans.total("stock"), self.plans.total("allocated")
        rows, products = self.plans.segments, self.of_products
        everyone = rows.count_distinct("segment")
        served = rows.take(rows.numbers("units") > 0).count_distinct("segment")
        where = counted(everyone, "store")
        if served < everyone:
            where = f"{served:,} of the {where}"
        if stock is None:
            verb = "Buy" if self._buys else "Buy or draw"
            buy = f"{verb} {counted(sent, 'unit')}{products} and send them to {where}"
            return buy if sent else "Buy nothing"
        if stock == 0:
            return "Sell the stock in place, with none to send"
        everything = f"all {stock:,} units" if stock > 1 else "the one unit"
        if sent == 0:
            return f"Send nothing and keep {everything} back"
        if sent == stock:
            return f"Send {everything}{products} to {where}"
        kept = stock - sent
        return f"Send {sent:,} of the {stock:,} units{products} to {where} and keep {kept:,} back"

    def headline(self, outcome: str) -> str:
        if self.plans.total("stock") == 0 and not self.units_on_sale():
            return f"There is no stock to send, which leaves {outcome}."
        return super().headline(outcome)

    def stock_phrase(self) -> str:
        plans, money = self.plans, self.plans.money
        stock, sent, spend = map(plans.total, ("stock", "allocated", "spend"))
        if len(plans) > 1:
            return counted(sent, "unit") + ("" if spend is None else f", which cost {money(spend)}")
        if stock is None:
            return f"buy {counted(sent, 'unit')}, for {money(spend)}"
        if stock == 0:
            return "no units to send"
        phrase = f"{sent:,} of {counted(stock, 'unit')} allocated, {stock - sent:,} kept back"
        worth = self.worth_kept_back()
        return f"{phrase}, worth {money(worth)}" if worth else phrase

    def key_figures(self) -> Iterator[Figure]:
        if (stock := self.plans.total("stock")) is None:
            yield Figure("Cost of the units", self.plans.total("spend"), Unit.MONEY)
        elif stock:
            yield Figure(f"Units sent, of {stock:,}", self.plans.total("allocated"), Unit.COUNT)

    def stock_figures(self) -> Iterator[Figure]:
        total = self.plans.total
        yield Figure("Units available", total("stock"), Unit.COUNT)
        yield Figure(f"Units to {'buy' if self._buys else 'send'}", total("allocated"), Unit.COUNT)
        yield Figure("Units kept back", total("unallocated"), Unit.COUNT)
        yield Figure("Stock in place", self.plans.segments.total("in_place") or None, Unit.COUNT)
        yield Figure("Cost of the units sent", total("spend"), Unit.MONEY)

    def amounts(self) -> list[Figure]:
        return segments.season_amounts(self)

    def portfolio_statements(self) -> Iterator[Statement]:
        """A page has their tables."""
        if self.plans.is_long:
            yield Statement(phrase=exceptions.exception_phrase(self.plans))

    def _lines(self, title: str, rows: ViewRows, detailed: bool) -> Table:
        units = [rows.column("Units", "units", Unit.COUNT)]
        in_place = rows.column("In place", "in_place", Unit.COUNT).unless_zero()
        if not detailed:
            return segments.screen_table(self, title, rows, [*units, in_place], None)
        beside = [
            in_place,
            rows.column("Your plan", "current_units", Unit.COUNT),
            segments.demand_column(rows),
        ]
        return segments.screen_table(self, title, rows, units, beside)

    def tables(self, most: int | None, detailed: bool) -> Iterator[Table]:
        """A long list opens on the lines that get something."""
        noun = "smaller line" if len(self.plans) > 1 else "smaller store"
        rows, left_out = segments.largest(self.plans.segments, most, noun)
        if self.plans.is_long:
            rows = rows.take((rows.numbers("units") == 0).argsort(kind="stable"))
        yield self._lines("Shipments", rows, detailed)._replace(left_out=left_out)

    def totals(self, most: int | None) -> Iterator[Table]:
        for table in total_tables(self.plans):
            names, units, *_ = table.columns
            noun = names.header.lower()
            largest = table.head(descending(units.cells), most, noun)
            yield largest._replace(title=f"Totals by {noun}")

    def exceptions(self, most: int) -> Iterator[Table]:
        yield from exceptions.exception_tables(self.plans, most)
        rows = self.plans.segments
        if sent := rows.take(rows.numbers("units") > 0):
            yield self._lines("Largest shipments", sent.take(sent.ranked("units")[:most]), False)

    def orders(self) -> Table:
        """A row for each delivery. A plan that sends nothing lists all segments, for the prices."""
        rows = self.plans.segments.grouped("segment")
        in_cases = rows.numbers("pack").max() > 1
        if rows.total("units"):
            rows = rows.take(rows.numbers("loose") > 0)
        units = rows.numbers("loose")
        prices = rows.column(segments.price_header(self), "price", Unit.PRICE)
        columns = [
            rows.column("Price group", "price_group", Unit.TEXT),
            *(_cases(rows) if in_cases else []),
            rows.column("Units", "loose", Unit.COUNT, summed=True),
            prices,
            _worth("Cost value", units * rows.numbers("cost")),
            _worth("Retail value", units * np.nan_to_num(np.array(prices.cells, float))),
            *segments.review_columns(rows),
            *([_override(rows, units > 0)] if self._lists_whole_lines else []),
        ]
        orders = segments.sheet(self.plans, "Shipments", rows, columns)
        for kind in self.additions:
            orders = kind.with_orders(orders, self.plans)
        return orders

    def sheets(self) -> Iterator[Table]:
        rows = self.plans.segments.grouped("segment")
        columns = [
            rows.column("Stock in place", "in_place", Unit.COUNT, summed=True).unless_zero(),
            rows.column("Units", "units", Unit.COUNT, summed=True),
            rows.column("In cartons", "packed_units", Unit.COUNT, summed=True),
            rows.column("Your units", "current_units", Unit.COUNT, summed=True),
            *segments.outcome_columns(rows),
            rows.column("Shipment adds", "shipment_gain", Unit.MONEY, summed=True),
            exceptions.line_exceptions(self.plans, rows),
            *segments.review_columns(rows),
            _override(rows, (rows.numbers("units") == 0) | (not self._lists_whole_lines)),
        ]
        yield from total_tables(self.plans)
        yield size_table(self.plans)
        yield segments.sheet(self.plans, "Details", rows, columns)

    def plan_columns(self) -> Iterator[Column]:
        yield self.plans.column("Allocated", "allocated", Unit.COUNT)
        yield self.plans.column("Kept back", "unallocated", Unit.COUNT)

    def product_columns(self) -> Iterator[Column]:
        yield self.plans.column("Units available", "stock", Unit.COUNT, summed=True)
        yield self.plans.column("Units", "allocated", Unit.COUNT, summed=True)
        yield self.plans.column("Kept back", "unallocated", Unit.COUNT, summed=True)
        yield self.plans.column("Cost value", "spend", Unit.MONEY, summed=True)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        """They are of one product, which says little of a chain."""
        if len(self.plans) > 1 and self.plans.is_long:
            return
        with_prices = not any(kind.charts_prices for kind in self.additions)
        for chart in segment_charts(self.plans, with_prices):
            yield chart._replace(subject=subject.plan)
