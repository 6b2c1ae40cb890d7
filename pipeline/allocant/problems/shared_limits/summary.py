"""How much of a budget, and of the shelves, the products of a plan use together."""

from collections.abc import Iterator
from functools import cached_property

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.summary.charts import (
    BLUE,
    MOST_ROWS,
    ORANGE,
    Bars,
    ByRow,
    Chart,
    Mark,
    Points,
    money_bars,
    thinned,
)
from allocant.summary.formats import percent
from allocant.summary.kind import Kind, Subject
from allocant.summary.plan import gap_phrase
from allocant.summary.plans import GIVEN, Row, StudyViews
from allocant.summary.records import Figure, Statement, Unit, stated
from allocant.summary.words import sentences

_NEARLY_FULL = 0.95
_HALF_A_CENT_IN_100 = 0.00005
_SPACE = """
    select
        segment,
        sum(space * (units + greatest(
            on_hand + in_transit + coalesce(list_sum(arriving), 0) - coalesce(reserved, 0), 0
        )) order by scenario) as used,
        min(space_limit) as room
    from allocations join plans using (study, scenario)
    where study = $study and portfolio = $portfolio
    group by segment
    having room is not null
    order by round(used / greatest(room, 1e-9), 9) desc, min(position), segment
"""


class Budget(Kind):
    couples_products = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("budget")

    def _phrase(self) -> str:
        plans, money = self.plans, self.plans.money
        spend, budget = plans.total("spend"), plans.shown["budget"]
        phrase = f"spends {money(spend)} of the budget of {money(budget)}"
        value = plans.study.totals[plans.shown["portfolio"]]["budget_value"]
        if value is None or value < _HALF_A_CENT_IN_100:
            return phrase
        return f"{phrase}; each {money(100)} more would add about {money(100 * value)}"

    def portfolio_statements(self) -> Iterator[Statement]:
        yield stated(self._phrase(), "It")

    def figures(self) -> Iterator[Figure]:
        yield Figure("Budget", self.plans.shown["budget"], Unit.MONEY)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        plans = self.plans
        chart = Chart("Budget", subject.portfolio, f"The plan {self._phrase()}.")
        if len(plans) == 1:
            yield from [] if subject.leads else [chart]
            return
        largest = sorted(plans.rows, key=lambda plan: -plan["spend"])[: MOST_ROWS - 2]
        names = ["Budget", "Spent", *(plan["product"] for plan in largest)]
        sums = [plans.shown["budget"], plans.total("spend"), *(plan["spend"] for plan in largest)]
        note = sentences(
            len(largest) < len(plans)
            and f"The {len(largest)} of {len(plans):,} products that cost the most.",
            stated(gap_phrase([plans.shown]), "It is").sentence,
        )
        yield chart._replace(drawing=money_bars(names, sums, strong=1), note=note)


class Space(Kind):
    couples_products = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_in("allocations", space_limit=GIVEN)

    @cached_property
    def _shelves(self) -> list[Row]:
        """The room `used` in each segment with a limit, the fullest first."""
        return self.plans.study.rows(_SPACE, "allocations", portfolio=self.plans.shown["portfolio"])

    def _phrase(self) -> str:
        room = sum(row["room"] for row in self._shelves)
        used = sum(min(row["used"], row["room"]) for row in self._shelves)
        full = sum(row["used"] >= _NEARLY_FULL * row["room"] for row in self._shelves)
        return (
            f"fills {percent(used / room if room else 1)} of the space; "
            f"{full:,} of {counted(len(self._shelves), 'store')} at {_NEARLY_FULL:.0%} or more"
        )

    def portfolio_statements(self) -> Iterator[Statement]:
        yield Statement(phrase=self._phrase())

    def charts(self, subject: Subject) -> Iterator[Chart]:
        rows, total = thinned(self._shelves, MOST_ROWS), len(self._shelves)
        names, used, room = ([row[name] for row in rows] for name in ("segment", "used", "room"))
        values = [f"{round(row['used'], 1):,.10g} / {round(row['room'], 1):,.10g}" for row in rows]
        marks: list[Mark] = [
            Bars(used, BLUE, "Used, with stock in place"),
            Points(room, None, ORANGE, "Limit", "tick"),
        ]
        yield Chart(
            "Shelf space",
            subject.portfolio,
            f"The plan {self._phrase()}.",
            ByRow(names, values, marks, (0, max(*used, *room) or 1)),
            sentences(
                len(rows) < total
                and f"{len(rows)} of the {total:,} stores, from the fullest to the emptiest."
            ),
        )
