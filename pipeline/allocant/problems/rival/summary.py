"""The two sellers side by side, whether their plans are stable, and what competition costs."""

from collections.abc import Iterator
from typing import Any

from allocant.arrays import Flags
from allocant.summary import charts, formats
from allocant.summary.charts import BLUE, MOST_ROWS, ORANGE, Bars, ByRow, Chart
from allocant.summary.kind import Kind, Subject
from allocant.summary.plans import StudyViews, ViewRows
from allocant.summary.records import Column, Figure, Statement, Table, Unit, stated
from allocant.summary.segments import name_columns
from allocant.summary.words import sentence, sentences

_LOST_CUSTOMERS = "customers who are turned away do not go to the other seller"
_EQUILIBRIA = {
    "found": "an equilibrium: neither seller can gain by changing its own plan",
    "several": "one of several equilibria: of those found, the one that earns you least",
    "none_found": "not an equilibrium: none was found, and the rival gains least by leaving this",
}
"""From the most stable down."""
_IN_A_WORD = {"found": "yes", "several": "one of several", "none_found": "none found"}
_PROFITS = {
    "expected_profit": "This plan",
    "profit_ignoring_reply": "Ignoring the reply",
    "uncontested_profit": "No competition",
}


class Rival(Kind):
    caveat = Statement(f"With a rival, {_LOST_CUSTOMERS}.", sentence(_LOST_CUSTOMERS))
    charts_prices = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("equilibrium")

    def _stability(self) -> Statement:
        """That of the least stable product."""
        least_stable = max(self.plans["equilibrium"], key=list(_EQUILIBRIA).index)
        return stated(f"this is {_EQUILIBRIA[least_stable]}")

    def _rivals_outcome(self) -> str:
        plan, money = self.plans.shown, self.plans.money
        gain = "nothing" if formats.is_zero(plan["rival_regret"]) else money(plan["rival_regret"])
        return f"the rival earns {money(plan['rival_profit'])}, and could gain {gain} by a new plan"

    def _costs(self) -> Iterator[str]:
        """What the rival costs, and what ignoring its reply would."""
        plan, money = self.plans.shown, self.plans.money
        if plan["uncontested_profit"] is not None:
            cost = round(plan["uncontested_profit"] - plan["expected_profit"], 2)
            effect = f"costs you {money(cost)}" if cost > 0 else f"gains you {money(-cost)}"
            effect = effect if cost else "costs you nothing"
            yield f"competition {effect}, against a rival at its highest prices"
        if plan["profit_ignoring_reply"] is not None:
            cost = round(plan["expected_profit"] - plan["profit_ignoring_reply"], 2)
            if cost >= 0:
                yield f"ignoring the rival's reply would cost {money(cost) if cost else 'nothing'}"
            else:
                yield (
                    f"ignoring the rival's reply would earn {money(-cost)} more, "
                    "but only if neither of you moved again"
                )

    def statements(self) -> Iterator[Statement]:
        yield self._stability()
        if len(self.plans) == 1:  # A page has these with their chart.
            yield from map(Statement, [self._rivals_outcome(), *self._costs()])

    def figures(self) -> Iterator[Figure]:
        yield Figure("The rival's expected profit", self.plans.total("rival_profit"), Unit.MONEY)
        yield Figure("Against the rival", self._stability().sentence)

    def _rivals_units(self, segments: ViewRows) -> list[Any]:
        theirs = self.plans.view("rival_allocations")
        units = dict(zip(theirs.tuples("scenario", "segment"), theirs["units"], strict=True))
        return [units.get(key) for key in segments.tuples("scenario", "segment")]

    def segment_columns(self, segments: ViewRows) -> Iterator[Column]:
        yield Column("Rival's units", self._rivals_units(segments), Unit.COUNT)

    def plan_columns(self) -> Iterator[Column]:
        yield self.plans.column("Rival's profit", "rival_profit", Unit.MONEY)
        yield Column("Equilibrium", [_IN_A_WORD[found] for found in self.plans["equilibrium"]])

    def sheets(self) -> Iterator[Table]:
        rows = self.plans.view("rival_allocations")
        columns = [
            *name_columns(self.plans, rows),
            rows.column("Rival's units", "units", Unit.COUNT, summed=True),
            rows.column("Rival's price", "price", Unit.PRICE),
            rows.column("Rival's profit", "expected_profit", Unit.MONEY, summed=True),
        ]
        yield Table("Rival", columns)

    def _side_by_side(self, subject: str) -> Iterator[Chart]:
        rows, note = self.plans.shown_segments, ""
        if len(rows) > MOST_ROWS:
            note = f"The {MOST_ROWS} of {len(rows):,} stores to which you send the most units."
            rows = rows.take(rows.ranked("units")[:MOST_ROWS])
        for what, ours, theirs, form in (
            ("prices", rows["price"], rows["rival_price"], formats.price),
            ("units", rows["units"], self._rivals_units(rows), formats.count),
        ):
            texts = list(zip(map(form, ours), map(form, theirs), strict=True))
            if all(one == other for one, other in texts):
                continue  # The table has them.
            bars = charts.paired_bars(Bars(ours, BLUE, "You"), Bars(theirs, ORANGE, "The rival"))
            values = [" / ".join(pair) for pair in texts]
            drawing = ByRow(rows["segment"], values, bars, (0, max(*ours, *theirs) or 1))
            yield Chart(f"Both sellers' {what}", subject, drawing=drawing, note=note)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        yield from self._side_by_side(subject.plan)
        plan = self.plans.shown
        known = {label: plan[name] for name, label in _PROFITS.items() if plan[name] is not None}
        stability = f"this is {_EQUILIBRIA[plan['equilibrium']]}"
        yield Chart(
            "What competition costs",
            subject.plan,
            sentences(*map(sentence, self._costs())),
            charts.money_bars([*known], [*known.values()], strong=0),
            lines=[*map(sentence, (self._rivals_outcome(), stability, _LOST_CUSTOMERS))],
        )
