"""What to send now, if the warehouse will ship again; and for a season, what is held back."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from allocant.arrays import Flags, Floats, sums
from allocant.phrases import counted
from allocant.problems.upfront.summary import Deliveries
from allocant.summary import segments
from allocant.summary.baselines import Rule
from allocant.summary.charts import BLUE, ORANGE, PALE, Band, Chart, Line, Mark, Plane
from allocant.summary.kind import Subject
from allocant.summary.plans import GIVEN, StudyViews
from allocant.summary.records import Figure, Statement, Table, Unit, money_figures, stated


class _Replenishment(Deliveries):
    rules: ClassVar = {
        "cover": Rule(
            "periods of cover",
            "Periods of cover tops each store up to the best number of periods of its forecast, "
            "and leaves all with equal cover in a shortage.",
        ),
        "one_delivery": Rule("one delivery", of_thumb=False, lacks="holding stock back"),
    }

    def _costs(self) -> dict[str, float]:
        rows = self.plans.segments
        return {
            "Cost of holding stock": rows.total("expected_holding_cost"),
            "Cost of unmet demand": segments.shortage_costs(rows),
        }

    def _horizon(self) -> str:
        """As in `3 weeks`, or `2 to 4 periods`."""
        horizons = self.plans.segments.given("horizon")
        longest = counted(max(horizons), self.plans.study.calendar.noun)
        return longest if min(horizons) == max(horizons) else f"{min(horizons)} to {longest}"


class TopUps(_Replenishment):
    stated_fields = ("review_period", "lead_time")
    unused_fields = ("unallocated_value", "salvage", "salvage_rate", "elapsed", "sold")
    caveat = Statement(
        "profit is the margin on sales less holding, shortage and fixed costs",
        "Profit is the margin on sales, less holding, shortage and fixed costs. A gain over "
        "another plan also counts what the stock that each leaves is worth later.",
    )

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("replenish", "ongoing")

    def headline(self, outcome: str) -> str:
        return f"{self.action()}, for {outcome} over the next {self._horizon()}."

    def statements(self) -> Iterator[Statement]:
        yield stated(f"the figures are for the {self._horizon()} until the next shipment arrives")

    def worth_kept_back(self) -> float:
        return 0.0

    def caveats(self) -> Iterator[str]:
        yield from ()

    def amounts(self) -> list[Figure]:
        rows = self.plans.segments
        amounts = {
            "Cost of the units sold": rows.total("cost", "expected_sales"),
            "Fixed costs": segments.fixed_costs(rows),
        }
        return money_figures(amounts | self._costs())


class SeasonDeliveries(_Replenishment):
    stated_fields = ("review_period", "lead_time", "unallocated_value", "salvage")
    caveat = Statement(
        "plan again at each review, with {sales}",
        "Profit is that of the rest of the season, if it is planned again at each review with the "
        "sales so far. Where there are later shipments, it is the mean of simulated seasons.",
    )

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        follows_periods = study.plans_in("allocations", horizon=GIVEN)
        return study.plans_with("replenish", "season") & follows_periods

    @cached_property
    def ships_later(self) -> bool:
        """Whether a shipment at the next review could still arrive in the season."""
        rows = self.plans.segments
        reviews = np.array(self.plans["review_period"])[rows.groups("scenario")]
        return bool((reviews + rows.numbers("lead_time") < rows.numbers("horizon")).any())

    def _by_period(self, name: str) -> Floats:
        """Summed over the products."""
        rows = self.plans.view("stock_by_period")
        return sums(rows.numbers("period").astype(np.int64) - 1, rows.numbers(name))

    def worth_kept_back(self) -> float:
        """Of what the warehouse has left at the end, which is in no store's profit."""
        if not any(self.plans["unallocated_value"]):
            return 0.0
        worth = self.plans.total("expected_profit") - self.plans.segments.total("expected_profit")
        return float(round(worth, 6))

    def action(self) -> str:
        stock, sent = self.plans.total("stock"), self.plans.total("allocated")
        if not stock or sent == stock or not self.ships_later:
            return super().action()
        now = f"Send {sent:,} of the {stock:,} units{self.of_products} now"
        return f"{now}, and hold {stock - sent:,} back to follow the sales"

    def headline(self, outcome: str) -> str:
        return f"{self.action()}, for {outcome} over {self._horizon()}."

    def stock_phrase(self) -> str:
        if not self.ships_later:
            return super().stock_phrase()
        stock, sent = self.plans.total("stock"), self.plans.total("allocated")
        now = f"buy {counted(sent, 'unit')} now"
        if stock is not None:
            now = f"{sent:,} of {counted(stock, 'unit')} to send now, {stock - sent:,} held back"
        return f"{now}; about {self._by_period('shipped')[1:].sum():,.0f} more will follow"

    def statements(self) -> Iterator[Statement]:
        if self.ships_later and (worth := self.worth_kept_back()):
            effect = f"{'loses' if worth < 0 else 'adds'} {self.plans.money(abs(worth))}"
            yield stated(
                f"stock left in the warehouse at the end {effect}, beside the stores' profits"
            )

    def units_on_sale(self) -> float:
        return self.plans.segments.total("in_place") + float(self._by_period("shipped").sum())

    def stock_figures(self) -> Iterator[Figure]:
        total, later = self.plans.total, float(self._by_period("shipped")[1:].sum())
        yield Figure("Units available", total("stock"), Unit.COUNT)
        yield Figure("Units to send now", total("allocated"), Unit.COUNT)
        yield Figure("Units held back", total("unallocated"), Unit.COUNT)
        yield Figure("Units expected to be sent later", later, Unit.QUANTITY)
        yield Figure("Stock in place", self.plans.segments.total("in_place") or None, Unit.COUNT)
        yield Figure("Cost of the units sent now", total("spend"), Unit.MONEY)

    def amounts(self) -> list[Figure]:
        left = self.plans.segments.total("salvage", "expected_leftover")
        worths = {
            "Worth of the units left over": left,
            "Worth of the units left in the warehouse": self.worth_kept_back(),
        }
        return money_figures(worths | self._costs())

    def sheets(self) -> Iterator[Table]:
        yield from super().sheets()
        rows = self.plans.view("stock_by_period")
        columns = [
            rows.column("Product", "product", Unit.TEXT),
            rows.column("Period", "period", Unit.COUNT),
            rows.column("Shipped", "shipped", Unit.QUANTITY, summed=True),
            rows.column("Sold", "sales", Unit.QUANTITY, summed=True),
            rows.column("In the warehouse", "warehouse", Unit.QUANTITY),
            rows.column("In transit", "in_transit", Unit.QUANTITY).unless_zero(),
            rows.column("In the stores", "on_hand", Unit.QUANTITY),
        ]
        yield Table("Stock by period", columns)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        """The stock is drawn just after each period's shipments, and at the season's end."""
        sales, kept = self._by_period("sales"), self._by_period("warehouse")
        out = self._by_period("on_hand") + self._by_period("in_transit")
        stores, kept = np.append(out + sales, out[-1]), np.append(kept, kept[-1])
        periods = np.arange(len(stores), dtype=np.float64)
        none = np.zeros(len(stores))
        marks: list[Mark] = [Band(periods, none, stores, BLUE, "In or on the way to the stores")]
        if kept.any():
            marks.append(Band(periods, stores, stores + kept, PALE, "In the warehouse"))
        marks.append(Line(periods, np.append(0, np.cumsum(sales)), ORANGE, "Sold so far"))
        finding = f"About {sales.sum():,.0f} units sell, and {out[-1]:z,.0f} are left in the stores"
        finding += f" and {kept[-1]:z,.0f} in the warehouse." if kept.any() else "."
        yield Chart(
            "Stock through the season",
            subject.of_all(self.plans),
            finding,
            Plane("Periods from now", "Units", marks, counts="x", y_limits=(0, None)),
            "Means of simulated seasons, just after each period's shipments.",
        )
        if not self.ships_later:  # A first shipment is not meant to meet the season's demand.
            yield from super().charts(subject)
