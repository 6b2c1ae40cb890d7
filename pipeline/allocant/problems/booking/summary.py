"""Booking limits and protection levels, where segments buy in turn from one stock."""

from collections.abc import Iterator
from typing import ClassVar

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.summary import segments
from allocant.summary.baselines import Rule
from allocant.summary.charts import (
    BLUE,
    MOST_ROWS,
    ORANGE,
    PALE,
    Bars,
    ByRow,
    Chart,
    Mark,
    Points,
    thinned,
)
from allocant.summary.kind import Decision, Subject
from allocant.summary.plans import StudyViews
from allocant.summary.records import Column, Figure, Statement, Table, Unit, stated
from allocant.summary.words import quoted, sentences

_HEADER = "Segment"
"""Programs read the shipment files, so these keep the headers that were released."""
_STOP = stated("stop selling to a class when only its protected units are left")
_VARYING = Statement(
    "prices and limits change with the units left; the view `policy` has them all",
    "Prices and limits change with the units left; the shipment workbook lists them.",
)


class Bookings(Decision):
    noun = "class"
    holds_stock = False
    rules: ClassVar = {
        "partition": Rule(
            "fixed quotas",
            "With fixed quotas, what one class does not buy is lost to the next.",
            of_thumb=False,
            lacks="passing stock on",
        ),
        "emsr_b": Rule("EMSR-b limits", "EMSR-b is the airlines' usual rule for booking limits."),
        "first_come": Rule("no booking limits"),
    }
    stated_fields = ("unallocated_value",)

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("selling", "sequential")

    @property
    def _prices_vary(self) -> bool:
        return self.plans.segments.distinct("pricing") != ["fixed"]

    @property
    def _price_header(self) -> str:
        return "Mean price" if self._prices_vary else "Price"

    def action(self) -> str:
        units = counted(self.plans.total("stock"), "unit") + self.of_products
        where = counted(self.plans.segments.count_distinct("segment"), self.noun)
        return f"Sell up to {units} to {where} in turn, with booking limits"

    def stock_phrase(self) -> str:
        stock, sold = self.plans.total("stock"), self.plans.total("allocated")
        return f"about {sold:,} of {counted(stock, 'unit')} sold, to the classes in turn"

    def units_on_sale(self) -> float:
        return float(self.plans.total("stock"))

    def stock_figures(self) -> Iterator[Figure]:
        yield Figure("Units available", self.plans.total("stock"), Unit.COUNT)

    def tables(self, most: int | None, detailed: bool) -> Iterator[Table]:
        # Booking limits overlap, so they have no sum.
        rows, left_out = segments.largest(self.plans.segments, most, "smaller class", summed=False)
        limits = [
            rows.column("Booking limit", "units", Unit.COUNT),
            rows.column("Protected", "protection", Unit.COUNT),
        ]
        beside = [
            rows.column("Your plan", "current_units", Unit.COUNT),
            segments.demand_column(rows),
            rows.column("Sales", "expected_sales", Unit.QUANTITY),
        ]
        table = segments.screen_table(
            self, "Booking limits", rows, limits, beside if detailed else None, self._price_header
        )
        notes = [_STOP, *([_VARYING] if self._prices_vary else []), *table.notes]
        yield table._replace(notes=notes, left_out=left_out)

    def orders(self) -> Table:
        rows = self.plans.segments.grouped("segment")
        columns = [
            rows.column("Price group", "price_group", Unit.TEXT),
            rows.column("Booking limit", "units", Unit.COUNT),
            rows.column("Held for later segments", "protection", Unit.COUNT),
            rows.column(self._price_header, "price", Unit.PRICE),
        ]
        return segments.sheet(self.plans, "Shipments", rows, columns, _HEADER)

    def sheets(self) -> Iterator[Table]:
        rows = self.plans.segments.grouped("segment")
        columns = [
            rows.column("Booking limit", "units", Unit.COUNT),
            rows.column("Your units", "current_units", Unit.COUNT),
            *segments.outcome_columns(rows, left_over=False),
        ]
        yield segments.sheet(self.plans, "Details", rows, columns, _HEADER)
        if self._prices_vary:  # Then the limits vary with the stock too.
            states = self.plans.view("policy")
            columns = [
                *segments.name_columns(self.plans, states, _HEADER),
                states.column("With units left", "available", Unit.COUNT),
                states.column("Sell at most", "best_units", Unit.COUNT),
                states.column("At price", "price", Unit.PRICE),
            ]
            yield Table("Policy", columns)

    def plan_columns(self) -> Iterator[Column]:
        yield self.plans.column("Sold", "allocated", Unit.COUNT)
        yield self.plans.column("Left", "unallocated", Unit.COUNT)

    def product_columns(self) -> Iterator[Column]:
        yield self.plans.column("Units available", "stock", Unit.COUNT, summed=True)
        yield self.plans.column("Units sold", "allocated", Unit.COUNT, summed=True)
        yield self.plans.column("Left", "unallocated", Unit.COUNT, summed=True)
        yield self.plans.column("Cost value", "spend", Unit.MONEY, summed=True)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        stock, everyone = self.plans.shown["stock"], self.plans.shown_segments
        if not stock:
            return
        closing = everyone.take(everyone.numbers("protection") > 0)
        if not closing:
            finding = "No units are held for later classes: sell to whoever comes."
            yield Chart("Protection levels", subject.plan, finding)
            return
        rows = everyone.take(thinned(range(len(everyone)), MOST_ROWS))
        limits, protected = rows["units"], rows["protection"]
        starts = stock - rows.numbers("protection")
        marks: list[Mark] = [
            Bars(limits, BLUE, "Booking limit"),
            Bars(protected, PALE, "Protected for later classes", starts),
            Points(rows["expected_sales"], None, ORANGE, "Expected units sold"),
        ]
        values = [f"{limit:,} / {kept:,}" for limit, kept in zip(limits, protected, strict=True)]
        yield Chart(
            "Protection levels",
            subject.plan,
            f"Stop selling to {quoted(closing['segment'][0])} once only "
            f"{closing['protection'][0]:,} of the {stock:,} units are left, "
            "and so on down the list.",
            ByRow(rows["segment"], values, marks, (0, stock)),
            sentences(
                len(rows) < len(everyone)
                and f"{len(rows)} of the {len(everyone):,} classes, evenly spaced."
            ),
        )
