"""What a replay of the past shows, in a planner's terms."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from allocant.arrays import Floats
from allocant.phrases import counted
from allocant.summary import formats
from allocant.summary.baselines import difference
from allocant.summary.charts import BLUE, GREY, ORANGE, Chart, Line, Mark, Plane, Points
from allocant.summary.plans import Row, StudyViews
from allocant.summary.records import Column, Figure, Table, Unit, filled
from allocant.summary.words import uncapitalised

_NAMES = {"allocant": "Allocant", "cover": "{}s of cover", "foresight": "Perfect foresight"}
_BY = """
    select
        {keys},
        sum(demand) filter (ours)::bigint as demand,
        sum(forecast order by line) filter (ours) as forecast,
        sum(forecast order by line) filter (not ours) as rule_forecast,
        sum(profit - write_off order by line) filter (ours) as profit,
        sum(profit - write_off order by line) filter (not ours) as rule_profit,
        sum(demand - sales) filter (ours)::bigint as lost,
        sum(demand - sales) filter (not ours)::bigint as rule_lost,
        sum("left") filter (ours) / count(distinct period) as stock,
        sum("left") filter (not ours) / count(distinct period) as rule_stock
    from (
        select *, rule = 'allocant' as ours, (period, product, segment) as line
        from replay where study = $study and portfolio = $portfolio
    )
    group by all
    order by all
"""


def _column(rows: list[Row], header: str, name: str, unit: Unit) -> Column:
    return Column(header, [row[name] for row in rows], unit)


def _result(row: Row) -> float:
    return float(row["profit"] - row["write_off"])


class ReplaySummary:
    """Of the first case and grid point, with any others beside it. False without a replay."""

    def __init__(self, views: StudyViews) -> None:
        self._views, self._totals = views, views.read("replay_totals").records()
        self._plans = [row for row in self._totals if row["rule"] == "allocant"]
        self.currency = views.read("plans", "currency").take([0])["currency"][0] if self else None
        self._period = views.calendar.noun
        self._money = formats.in_currency(views.money, self.currency)

    def __bool__(self) -> bool:
        return bool(self._totals)

    @cached_property
    def _rules(self) -> dict[str, Row]:
        first = self._totals[0]["portfolio"]
        return {row["rule"]: row for row in self._totals if row["portfolio"] == first}

    def _setting(self, row: Row) -> str:
        return self._views.label(row["portfolio"])

    def _by(self, keys: str) -> list[Row]:
        rows = self._views.rows(
            _BY.format(keys=keys), "replay", portfolio=self._totals[0]["portfolio"]
        )
        return [row | {"gain": row["profit"] - row["rule_profit"]} for row in rows]

    @cached_property
    def _periods(self) -> list[Row]:
        return self._by("period, date")

    @cached_property
    def _parts(self) -> tuple[str, list[Row]]:
        """A noun, and the products or the only one's stores, from where Allocant lost most."""
        noun, rows = "product", self._by("product as name")
        if len(rows) == 1:
            noun, rows = "store", self._by("segment as name")
        return noun, sorted(rows, key=lambda row: row["gain"])

    def headline(self) -> str:
        """Whichever won comes first."""
        ours, rule = self._rules["allocant"], self._rules["cover"]
        over = f"Over the last {counted(ours['periods'], self._period)}"
        if len(self._plans) > 1:
            over = f"With {self._setting(ours)}, {uncapitalised(over)}"
        if ours["gain"] < 0 and not formats.is_zero(ours["gain"]):
            gain = difference(-ours["gain"], _result(ours), "Allocant", self._money)
            return f"{over}, the rule of cover would have earned {gain}."
        gain = difference(ours["gain"], _result(rule), "the rule of cover", self._money)
        return f"{over}, Allocant would have earned {gain}."

    def _certainty(self) -> str:
        low, high = (self._rules["allocant"][name] for name in ("gain_low", "gain_high"))
        if low is None:
            return "With one product, there is no telling how much of that is luck."
        span = f"Allocant's gain is from {self._money(low)} to {self._money(high)}"
        luck = ", so the difference may be luck" if low < 0 < high else ""
        return f"In nine of ten resamplings of the products, {span}{luck}."

    def _ranking(self) -> str:
        if len(self._plans) == 1:
            return ""
        best = max(self._plans, key=_result)
        return f"Of the {len(self._plans):,} settings, {self._setting(best)} earned the most."

    def _foreknowledge(self) -> str:
        query = """
            select count(reference_price) > 0 as prices, bool_or(promotions_known) as promotions
            from fits where study = $study
        """
        [history] = self._views.rows(query, of="fits")
        known = " and ".join(name for name, has in history.items() if has)
        return known and (
            f"Allocant knew the {known} of the {self._period}s that it planned for, and the rule "
            "did not use them."
        )

    def details(self) -> list[str]:
        """Sentences on how sure the result is, and on what it rests."""
        ours, rule = self._rules["allocant"], self._rules["cover"]
        stockouts = "The history marks no stockouts. If shelves ran empty, demand was higher."
        if ours["stockouts"]:
            stockouts = f"A shelf really ran out {counted(ours['stockouts'], 'time')}, and those "
            stockouts += "sales understate demand for every rule."
        seasonal = ", under seasonal factors" if rule["seasonal"] else ""
        details = [
            self._certainty(),
            self._ranking(),
            f"The rule tops up to {rule['cover']:.3g} {self._period}s of the mean sales of the "
            f"last {rule['average']}{seasonal}.",
            self._foreknowledge(),
            stockouts,
            ours["unknown"]
            and f"The history lacks {counted(ours['unknown'], self._period)}, taken as no demand.",
            ours["write_off"] and "Profit is after writing down the stock that is left at the end.",
        ]
        return list(filter(None, details))

    def figures(self) -> Iterator[Figure]:
        ours, rule = self._rules["allocant"], self._rules["cover"]
        yield Figure("Gain over the rule", ours["gain"], Unit.MONEY)
        for name, row in (("Allocant", ours), ("the rule", rule)):
            yield Figure(f"Demand served by {name}", row["fill_rate"], Unit.SHARE)
        for name, row in (("Allocant", ours), ("the rule", rule)):
            yield Figure(f"Mean units in stock with {name}", row["mean_stock"], Unit.QUANTITY)

    def _totals_table(self, title: str, header: str, names: list[str], rows: list[Row]) -> Table:
        columns = [
            Column(header, names),
            Column("Profit", [*map(_result, rows)], Unit.MONEY),
            _column(rows, "Gain over the rule", "gain", Unit.MONEY),
            _column(rows, "Lost sales", "lost_sales", Unit.COUNT),
            _column(rows, "Fill rate", "fill_rate", Unit.SHARE),
            _column(rows, "Mean stock", "mean_stock", Unit.QUANTITY),
        ]
        return Table(title, columns, is_list=False)

    def totals(self) -> Iterator[Table]:
        names = [_NAMES[rule].format(self._period.capitalize()) for rule in self._rules]
        yield self._totals_table("Replay", "Rule", names, [*self._rules.values()])
        if len(self._plans) > 1:
            names = [*map(self._setting, self._plans)]
            yield self._totals_table("Settings compared", "Setting", names, self._plans)

    def _breakdown(self, title: str, keys: list[Column], rows: list[Row]) -> Table:
        figures: list[tuple[str, str, Unit]] = [
            ("Demand", "demand", Unit.COUNT),
            ("Forecast", "forecast", Unit.QUANTITY),
            ("Profit", "profit", Unit.MONEY),
            ("Rule's profit", "rule_profit", Unit.MONEY),
            ("Gain", "gain", Unit.MONEY),
            ("Lost sales", "lost", Unit.COUNT),
            ("Rule's lost", "rule_lost", Unit.COUNT),
            ("Stock", "stock", Unit.QUANTITY),
            ("Rule's stock", "rule_stock", Unit.QUANTITY),
        ]
        return Table(title, filled([*keys, *(_column(rows, *figure) for figure in figures)]))

    def by_period(self) -> Table:
        rows = self._periods
        keys = [
            _column(rows, "Period", "period", Unit.COUNT),
            _column(rows, "Date", "date", Unit.DATE),
        ]
        return self._breakdown("Replay by period", keys, rows)

    def by_product(self, most_losses: int | None = None) -> Table:
        """All of them, or those in which Allocant did worst."""
        noun, rows = self._parts
        title = "Where Allocant lost most" if most_losses else f"Replay by {noun}"
        if most_losses:
            rows = [row for row in rows[:most_losses] if row["gain"] < 0]
        return self._breakdown(title, [_column(rows, noun.capitalize(), "name", Unit.TEXT)], rows)

    def sheets(self) -> list[Table]:
        findings = Column("Findings", [self.headline(), *self.details()])
        text = Table("Findings", [findings], is_list=False)
        return [*self.totals(), text, self.by_period(), self.by_product()]

    def _service_chart(self) -> Chart:
        """The rule's curve is cut where its stock is far beyond any plan's."""
        rule = self._rules["cover"]
        curve = self._views.read("replay_covers", portfolio=rule["portfolio"]).records()
        curve.sort(key=lambda row: row["cover"])
        plans = sorted(self._plans, key=lambda row: row["mean_stock"])
        most = 1.5 * max(plans[-1]["mean_stock"], rule["mean_stock"])
        curve = [row for row in curve if row["mean_stock"] <= most]

        def places(rows: list[Row]) -> tuple[list[float], list[float]]:
            return [row["mean_stock"] for row in rows], [100 * row["fill_rate"] for row in rows]

        marks: list[Mark] = [Line(*places(curve), GREY, "The rule, at any cover")]
        marks.append(Points(*places([rule]), GREY, "The rule as played", "ring", 8))
        levels = [row["service_level"] for row in plans]
        varies = None not in levels and len(set(levels)) == len(levels) > 1
        if varies:
            marks.append(Line(*places(plans), BLUE))
        marks.append(Points(*places(plans), BLUE, "Allocant", size=8))
        listed = ", ".join(f"{100 * level:g}%" for level in levels if level)
        note = f"From the left, Allocant's service levels are {listed}."
        return Chart(
            "Stock against service",
            "Replay",
            "Higher and further left is better: more demand served from less stock.",
            Plane("Mean stock in the stores", "Demand served, %", marks, x_limits=(0, None)),
            note if varies else "A grid over service_level draws Allocant's own curve.",
        )

    def charts(self) -> Iterator[Chart]:
        yield self._service_chart()

        def series(name: str) -> Floats:
            return np.array([row[name] for row in self._periods], np.float64)

        periods, gain = series("period"), np.cumsum(series("gain"))
        won = int((series("gain") > 0).sum())
        marks: list[Mark] = [Line(np.append(0, periods), np.append(0, gain), BLUE)]
        yield Chart(
            "Gain over the rule so far",
            "Replay",
            f"Allocant earned more in {won:,} of the {counted(len(periods), self._period)}.",
            Plane(self._period.capitalize(), "Gain", marks, counts="x", y_includes=[0]),
            "Both start from the same stock, so they differ only once their own shipments arrive.",
        )
        sold, forecast = series("demand"), series("forecast")
        marks = [
            Line(periods, series("rule_forecast"), GREY, "The rule's average"),
            Line(periods, forecast, BLUE, "Allocant's forecast"),
            Points(periods, sold, ORANGE, "Sold"),
        ]
        totals = f"{forecast.sum():,.0f} units were forecast, and {sold.sum():,.0f} sold."
        plane = Plane(self._period.capitalize(), "Units", marks, counts="x", y_limits=(0, None))
        note = f"Each forecast is that of the latest plan before the {self._period}."
        yield Chart("The forecast against what sold", "Replay", totals, plane, note)
