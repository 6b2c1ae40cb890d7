"""Each style's price, or its path: when to cut, to what, and what is left at the end."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.phrases import counted, some
from allocant.summary import formats
from allocant.summary.charts import INK, Band, Chart, Line, Mark, Plane, shades, thinned
from allocant.summary.kind import Kind, Subject
from allocant.summary.periods import ComingPeriods
from allocant.summary.plans import StudyViews
from allocant.summary.records import Column, Figure, Listing, Statement, Table, Unit, stated
from allocant.summary.words import sentence, sentences, short

_MOST_NAMED, _MOST_IN_TEXT, _MOST_CHARTS = 8, 2, 6


class SharedPrices(Kind):
    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("price_by") & study.plans_with("price_periods", 1)

    @cached_property
    def _prices(self) -> dict[str, float]:
        rows = self.plans.segments
        return dict(zip(rows["price_group"], rows["price"], strict=True))

    def portfolio_statements(self) -> Iterator[Statement]:
        prices = [f"{short(name)} at {self.plans.price(one)}" for name, one in self._prices.items()]
        yield stated(f"one price by {self.plans.shown['price_by']}: {some(prices, _MOST_NAMED)}")

    def sheets(self) -> Iterator[Table]:
        prices = [formats.as_printed(price) for price in self._prices.values()]
        columns = [Column("Price group", [*self._prices]), Column("Price", prices, Unit.PRICE)]
        yield Table("Prices", columns)


class _Path(NamedTuple):
    """One group's, over all its products. The lists are by coming period."""

    name: str
    calendar: ComingPeriods
    elapsed: int
    last_prices: list[float | None]
    prices: list[float]
    stock: Floats
    sales: Floats

    @property
    def left(self) -> float:
        return max(float(self.stock[-1] - self.sales[-1]), 0.0)

    def dates(self) -> list[date | None]:
        """Each coming period's first day, if the study has dates."""
        return [self.calendar.start(self.elapsed + period) for period in range(len(self.prices))]

    def changes(self) -> list[str | None]:
        """What happens to the price at the start of each period."""
        return [
            None if last is None or np.isclose(last, price) else "cut" if price < last else "raise"
            for last, price in zip(self.last_prices, self.prices, strict=True)
        ]


class PricePaths(Kind):
    caveat = Statement(
        "the path is the best that can be fixed now; plan again with {sales}",
        "The path of prices is the best that can be fixed now, and each store sells only its own "
        "stock. Plan again in each period, with the sales so far.",
    )
    couples_products = True
    price_header = "Opening price"
    charts_prices = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("price_cuts")

    @cached_property
    def _paths(self) -> list[_Path]:
        """Those whose price changes first, and then by their stock."""
        plans = {plan["scenario"]: plan for plan in self.plans.rows}
        rows = self.plans.view("price_paths")
        paths: dict[str, _Path] = {}
        for start, end in pairwise([*np.flatnonzero(rows.numbers("period") == 1), len(rows)]):
            part = rows.take(slice(start, end))
            plan, name = plans[part["scenario"][0]], part["price_group"][0]
            if len(plans) > 1 and not plan["price_by"]:
                name = f"{plan['product']} / {name}"
            stock, sales = part.numbers("expected_stock"), part.numbers("expected_sales")
            if name in paths:
                stock, sales = stock + paths[name].stock, sales + paths[name].sales
            prices = part["last_price"], part["price"]
            calendar = self.plans.study.calendar.divided(plan["price_periods"])
            paths[name] = _Path(name, calendar, plan["elapsed"], *prices, stock, sales)
        by_stock = sorted(paths.values(), key=lambda path: -round(path.stock[0]))
        return sorted(by_stock, key=lambda path: not any(path.changes()))

    def _steps(self, path: _Path) -> list[str]:
        """As `open at 99.99`, `cut to 69.99 in week 5 (from 2026-03-30)`."""
        price, changes, steps = self.plans.price, path.changes(), []
        if not changes[0]:
            verb = "open at" if path.last_prices[0] is None else "keep"
            until = "" if any(changes) else " to the end"
            steps.append(f"{verb} {price(path.prices[0])}{until}")
        for period, (change, day) in enumerate(zip(changes, path.dates(), strict=True)):
            if change:
                when = f"in {path.calendar.noun} {path.elapsed + period + 1}"
                when = sentences(period == 0 and "now,", when, day and f"(from {day})")
                steps.append(f"{change} to {price(path.prices[period])} {when}")
        return steps

    def _ending(self, path: _Path) -> str:
        if not (units := round(path.stock[0])):
            return "there is no stock to sell"
        share = formats.percent(path.left / units)
        return f"about {path.left:,.0f} of {counted(units, 'unit')} ({share}) will be left"

    def _phrase(self, path: _Path) -> str:
        return f"{'; '.join(self._steps(path))}; {self._ending(path)}"

    def portfolio_statements(self) -> Iterator[Statement]:
        """Running text has room for fewer than a terminal."""
        for place, path in enumerate(self._paths[:_MOST_NAMED]):
            name = f"{short(path.name)}: " if len(self._paths) > 1 else ""
            said = stated(name + self._phrase(path))
            yield said if place < _MOST_IN_TEXT else Statement(said.phrase)
        every = stated(f"the shipment workbook has all {len(self._paths):,} paths")
        if len(self._paths) > _MOST_IN_TEXT:
            yield every if len(self._paths) > _MOST_NAMED else Statement(sentence=every.sentence)

    def listings(self, everything: bool) -> Iterator[Listing]:
        """In full, each product has its own stock at the end."""
        if everything and (self.plans.shown["product"] or len(self._paths) > _MOST_NAMED):
            lines = [f"{path.name}: {self._phrase(path)}" for path in self._paths]
            yield Listing("prices:", lines)

    def figures(self) -> Iterator[Figure]:
        yield Figure("Units left at the end", sum(path.left for path in self._paths), Unit.QUANTITY)
        for path in self._paths[:_MOST_NAMED]:
            yield Figure(f"Prices of {path.name}", sentence("; ".join(self._steps(path))))

    def sheets(self) -> Iterator[Table]:
        for path in self._paths:
            periods = [path.elapsed + period + 1 for period in range(len(path.prices))]
            columns = [
                Column("Price group", [path.name] * len(periods)),
                Column("Period", periods, Unit.COUNT),
                Column("From", path.dates(), Unit.DATE),
                Column("Price", [*map(formats.as_printed, path.prices)], Unit.PRICE),
                Column("Change", path.changes()),
                Column("Expected stock", path.stock.tolist(), Unit.QUANTITY),
                Column("Expected units sold", path.sales.tolist(), Unit.QUANTITY, summed=True),
                Column("Left after", (path.stock - path.sales).clip(0).tolist(), Unit.QUANTITY),
            ]
            yield Table("Price path", columns)

    def _drawing(self, path: _Path) -> Plane:
        """The stock at the edges of the periods, each of which lies around its number. The area
        under it has a shade for each price."""
        edges: Floats = np.arange(len(path.prices) + 1, dtype=np.float64) + path.elapsed + 0.5
        stock, prices = np.append(path.stock, path.left), sorted(set(path.prices), reverse=True)
        colors = dict(zip(prices, shades(len(prices)), strict=True))
        labels = {price: self.plans.price(price) for price in thinned(prices, _MOST_NAMED)}
        starts = [0, *(period for period, change in enumerate(path.changes()) if period and change)]
        marks: list[Mark] = []
        for start, end in pairwise([*starts, len(path.prices)]):
            run, price = slice(start, end + 1), path.prices[start]
            label = labels.pop(price, "")
            marks.append(Band(edges[run], 0 * stock[run], stock[run], colors[price], label))
        marks.append(Line(edges, stock, INK, "Expected stock"))
        title = path.calendar.noun.capitalize()
        return Plane(title, "Units left", marks, "xy", (edges[0], edges[-1]), (0, None))

    def charts(self, subject: Subject) -> Iterator[Chart]:
        for path in self._paths[:_MOST_CHARTS]:
            yield Chart(
                f"Price path: {short(path.name)}" if len(self._paths) > 1 else "Price path",
                subject.of_all(self.plans),
                sentence(self._ending(path)),
                self._drawing(path) if path.stock[0] else None,
                lines=[sentence(step) for step in self._steps(path)],
            )
