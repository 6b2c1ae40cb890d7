"""The markdown policy in words, in full and as a picture, and the stock running down under it."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.problems.markdowns.instructions import NEVER_RAISED, instructions, is_readable
from allocant.summary.baselines import Rule
from allocant.summary.charts import INK, SERIES, Boxes, Chart, Line, Mark, Plane, shades, thinned
from allocant.summary.formats import percent
from allocant.summary.kind import Kind, Subject
from allocant.summary.plans import Row, StudyViews, ViewRows
from allocant.summary.records import Listing, Statement, Table, Unit
from allocant.summary.segments import name_columns
from allocant.summary.words import sentence, short

_MOST_POLICIES, _MOST_PERIODS, _MOST_KEYS = 6, 40, 6
_ALL_RULES = "The shipment workbook lists every rule."


def _stock_line(schedule: list[Row], color: str, label: str) -> Line:
    """The units left at the edges of the periods, each of which lies around its number."""
    left = [row["expected_stock"] for row in schedule]
    left.append(left[-1] - schedule[-1]["expected_sales"])
    return Line([period + 0.5 for period in range(len(left))], left, color, label)


def _before_any_cut(rules: list[Row]) -> list[Row]:
    """Each period's rules for its highest last price, which come first."""
    highest: dict[int, float | None] = {}
    for rule in rules:
        highest.setdefault(rule["period"], rule["last_price"])
    return [rule for rule in rules if rule["last_price"] == highest[rule["period"]]]


class Markdowns(Kind):
    rules: ClassVar = {"one_price": Rule("one price all season", of_thumb=False, lacks="repricing")}
    price_header = "Opening price"
    charts_prices = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return (study.plan_numbers("price_periods") > 1) & ~study.plans_with("price_cuts")

    @property
    def _stocked(self) -> ViewRows:
        rows = self.plans.shown_segments
        return rows.take(rows.numbers("on_sale") > 0)

    def _by_segment(self, view: str, segments: list[str]) -> dict[str, list[Row]]:
        """The shown plan's rows of a view. A chain has too many to read those of every segment."""
        groups: dict[str, list[Row]] = {segment: [] for segment in segments}
        scenario = self.plans.shown["scenario"]
        for row in self.plans.study.read(view, scenario=scenario, segment=segments).records():
            groups[row["segment"]].append(row)
        return groups

    def statements(self) -> Iterator[Statement]:
        periods = self.plans.shown["price_periods"]
        yield Statement(sentence=f"Prices are set anew in each of {periods:,} periods.")

    def listings(self, everything: bool) -> Iterator[Listing]:
        """The rules of every segment, or of the one with the most stock."""
        if not (stocked := self._stocked):
            return
        shown = stocked if everything else stocked.take(stocked.ranked("on_sale")[:1])
        rules = self._by_segment("markdowns", shown["segment"])
        for place, (name, price) in enumerate(zip(rules, shown["price"], strict=True), 1):
            lines = list(instructions(rules[name], price, self.plans.price))
            if not (everything or is_readable(lines)):
                yield Listing("the price rules are long", is_left_out=True)
                return
            if place == len(shown) and self.plans.shown["repricing"] == "markdown":
                lines.append(NEVER_RAISED)
            yield Listing(f"prices in {name}:", lines)
        if others := len(stocked) - len(shown):
            yield Listing(f"and rules for {counted(others, 'more store')}", is_left_out=True)

    def sheets(self) -> Iterator[Table]:
        """The rules that change a price. Where none applies, the price stays."""
        rules = self.plans.view("markdowns")
        changes = rules.numbers("price") != rules.numbers("last_price", null=np.nan)
        rules = rules.take(changes & (rules.numbers("period") > 1))
        columns = [
            *name_columns(self.plans, rules),
            rules.column("Before period", "period", Unit.COUNT),
            rules.column("If the price is", "last_price", Unit.PRICE),
            rules.column("And units left are from", "stock_from", Unit.COUNT),
            rules.column("Up to", "stock_to", Unit.COUNT),
            rules.column("Then charge", "price", Unit.PRICE),
        ]
        yield Table("Markdowns", columns)
        periods = self.plans.view("schedule")
        columns = [
            *name_columns(self.plans, periods),
            periods.column("Period", "period", Unit.COUNT),
            periods.column("Expected stock", "expected_stock", Unit.QUANTITY),
            periods.column("Expected price", "expected_price", Unit.MONEY),
            periods.column("Expected units sold", "expected_sales", Unit.QUANTITY, summed=True),
        ]
        yield Table("Schedule", columns)

    def _picture(self, rules: list[Row], schedule: list[Row], colors: dict[float, str]) -> Plane:
        """The price for each period and stock left, as a coloured box."""
        starts = thinned(range(1, len(schedule) + 1), _MOST_PERIODS)
        ends = dict(zip(starts, [*starts[1:], len(schedule) + 1], strict=True))
        drawn = [rule for rule in _before_any_cut(rules) if rule["period"] in ends]
        boxes: dict[float, list[tuple[float, float, float, float]]] = {}
        for rule in sorted(drawn, key=lambda rule: -rule["price"]):
            periods = rule["period"] - 0.5, ends[rule["period"]] - 0.5
            stocks = rule["stock_from"] - 0.5, rule["stock_to"] + 0.5
            boxes.setdefault(rule["price"], []).append((*periods, *stocks))
        labels = {price: self.plans.price(price) for price in thinned([*boxes], _MOST_KEYS)}
        marks: list[Mark] = [Boxes(boxes[one], colors[one], labels.get(one, "")) for one in boxes]
        marks.append(_stock_line(schedule, INK, "Expected stock"))
        top = max(rule["stock_to"] for rule in drawn)
        return Plane("Period", "Units left", marks, "xy", (0.5, len(schedule) + 0.5), (0, top))

    def _policy_chart(
        self, segment: Row, rules: list[Row], schedule: list[Row], colors: dict[float, str]
    ) -> Chart:
        title, price = f"Price rules: {short(segment['segment'])}", segment["price"]
        # The first period's stock is known, so its rules for other stocks never apply.
        opening = {"period": 1, "last_price": None, "price": price}
        opening |= {"stock_from": 0, "stock_to": segment["on_sale"]}
        rules = [opening, *(rule for rule in rules if rule["period"] > 1)]
        if len({rule["price"] for rule in rules}) == 1:
            return Chart(title, finding=f"Charge {self.plans.price(price)} all season.")
        lines = [sentence(phrase) for phrase in instructions(rules, price, self.plans.price)]
        note = sentence(NEVER_RAISED) if self.plans.shown["repricing"] == "markdown" else ""
        if not is_readable(lines):
            lines, note = lines[:1], _ALL_RULES
        return Chart(title, drawing=self._picture(rules, schedule, colors), note=note, lines=lines)

    def _running_down(self, stocked: ViewRows, schedules: dict[str, list[Row]]) -> Chart:
        lines = [
            _stock_line(schedules[name], color, short(name))
            for name, color in zip(schedules, SERIES, strict=False)
        ]
        units, note = round(stocked.total("on_sale")), ""
        if len(schedules) < len(stocked):
            note = (
                f"This chart and the price rules are of the {len(schedules)} of "
                f"{len(stocked):,} stores with the most stock. {_ALL_RULES}"
            )
        return Chart(
            "Stock running down",
            finding=f"Expect to sell {percent(stocked.total('expected_sales') / units)} of "
            f"{counted(units, 'unit')} in {counted(self.plans.shown['price_periods'], 'period')}.",
            drawing=Plane("Period", "Expected units left", lines, "x", y_limits=(0, None)),
            note=note,
        )

    def charts(self, subject: Subject) -> Iterator[Chart]:
        if not (stocked := self._stocked):
            return
        shown = stocked.take(stocked.ranked("on_sale")[:_MOST_POLICIES])
        rules = self._by_segment("markdowns", shown["segment"])
        schedules = self._by_segment("schedule", shown["segment"])
        prices = sorted({rule["price"] for group in rules.values() for rule in group}, reverse=True)
        colors = dict(zip(prices, shades(len(prices)), strict=True))
        for segment, name in zip(shown.records(), rules, strict=True):
            chart = self._policy_chart(segment, rules[name], schedules[name], colors)
            yield chart._replace(subject=subject.plan)
        yield self._running_down(stocked, schedules)._replace(subject=subject.plan)
