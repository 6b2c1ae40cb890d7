"""The moves of stock between stores, what they gain, and each store's stock before and after."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.summary import charts, segments
from allocant.summary.baselines import Rule, summed_baselines
from allocant.summary.charts import BLUE, MOST_ROWS, ORANGE, PALE, Bars, ByRow, Chart, Points
from allocant.summary.formats import HALF_A_CENT
from allocant.summary.kind import Decision, Subject
from allocant.summary.plans import StudyViews, ViewRows, is_feasible
from allocant.summary.records import Column, Figure, Statement, Table, Unit, filled, money_figures
from allocant.summary.words import sentences


def _stock_columns(rows: ViewRows) -> list[Column]:
    return [
        rows.column("Stock before", "in_place", Unit.COUNT, summed=True),
        rows.column("Change", "units", Unit.COUNT, summed=True),
        rows.column("Stock after", "on_sale", Unit.COUNT, summed=True),
    ]


def _new_prices(rows: ViewRows) -> int:
    """How many of these lines have stock to sell, and at another price than today's."""
    change = np.abs(rows.numbers("price") - rows.numbers("current_price"))
    return int(((change >= HALF_A_CENT) & (rows.numbers("on_sale") > 0)).sum())


class Transfers(Decision):
    rules: ClassVar = {
        "no_transfers": Rule(
            "leaving the stock in place", of_thumb=False, label="No transfers", in_headline=True
        )
    }
    stated_fields = ("transfer_cost", "salvage")
    unused_fields = ("stock", "allocate_all", "unallocated_value", "cost", "pack")

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_with("transfers", True)

    @property
    def _moves(self) -> ViewRows:
        return self.plans.view("transfers")

    @property
    def _moved(self) -> int:
        return round(self._moves.total("units"))

    def _extent(self) -> str:
        """As in `6 units of 2 products between 4 stores`."""
        moves = self._moves
        stores = {*moves.distinct("from_segment"), *moves.distinct("to_segment")}
        products = counted(moves.count_distinct("scenario"), "product")
        units = counted(self._moved, "unit") + (f" of {products}" if len(self.plans) > 1 else "")
        return f"{units} between {len(stores):,} stores"

    def action(self) -> str:
        if not self._moves:
            return "No move pays, so leave the stock where it is"
        # A minimum can force moves that lose money.
        gains = [one for one in summed_baselines(self.plans, self.rules) if one.gain > 0]
        return sentences(
            f"Move {self._extent()}",
            *(f"to gain {self.plans.money(one.gain)} over {one.rule.name}" for one in gains),
        )

    def stock_phrase(self) -> str:
        if not self._moves:
            return "no move pays, so the stock stays where it is"
        return f"move {self._extent()}, in {counted(len(self._moves), 'transfer')}"

    def portfolio_statements(self) -> Iterator[Statement]:
        """The list of moves has no prices, so a change in them would go unseen."""
        rows = self.plans.segments
        chosen = (rows.where("pricing", pricing) for pricing in ("optimal", "scarcity"))
        if lines := sum(map(_new_prices, chosen)):
            phrase = f"also sets new prices on {counted(lines, 'line')}, which the figures count on"
            advice = f"{phrase}; `pricing: current` keeps today's"
            yield Statement(advice, f"It {phrase}. The workbook's sheet Details has them.")

    def key_figures(self) -> Iterator[Figure]:
        yield Figure(f"Units moved, of {self.units_on_sale():,.0f}", self._moved, Unit.COUNT)

    def stock_figures(self) -> Iterator[Figure]:
        yield Figure("Stock in place", self.units_on_sale(), Unit.COUNT)
        yield Figure("Units to move", self._moved, Unit.COUNT)
        yield Figure("Transfers", len(self._moves), Unit.COUNT)

    def amounts(self) -> Iterator[Figure]:
        rows = self.plans.segments
        senders = rows.take(rows.numbers("units") < 0)
        cost = senders.total("transfer_fixed_cost") - senders.total("transfer_cost", "units")
        yield from money_figures({"Cost of the transfers": cost})
        yield from segments.season_amounts(self)

    def _move_table(self, moves: ViewRows, with_product: bool) -> Table:
        columns = [
            moves.column("From", "from_segment", Unit.TEXT),
            moves.column("To", "to_segment", Unit.TEXT),
            *([self.plans.product_column(moves)] if with_product else []),
            moves.column("Units", "units", Unit.COUNT, summed=True),
        ]
        return Table("Transfers", filled(columns) or columns)

    def highlights(self, most: int | None) -> Iterator[Table]:
        moves, left_out = segments.largest(self._moves, most, "smaller transfer")
        if left_out:
            table = self._move_table(moves.take(moves.ranked("units")), len(self.plans) > 1)
            yield table._replace(title="Largest transfers", left_out=left_out)
        elif moves:
            yield self._move_table(moves, len(self.plans) > 1)

    def tables(self, most: int | None, detailed: bool) -> Iterator[Table]:
        yield from self.highlights(most)
        noun = "line" if len(self.plans) > 1 else "store"
        rows, left_out = segments.largest(self.plans.segments, most, noun, summed=False)
        beside = [segments.demand_column(rows)] if detailed else None
        stock = _stock_columns(rows)
        table = segments.screen_table(self, "Stock before and after", rows, stock, beside)
        yield table._replace(left_out=left_out and f"{left_out} with a smaller change or none")

    def orders(self) -> Table:
        """Each sender's rows stand together, as its picking list."""
        return self._move_table(self._moves.grouped("from_segment"), any(self.plans["product"]))

    def sheets(self) -> Iterator[Table]:
        rows = self.plans.segments.grouped("segment")
        columns = [*_stock_columns(rows), *segments.outcome_columns(rows)]
        yield segments.sheet(self.plans, "Details", rows, columns)

    def plan_columns(self) -> Iterator[Column]:
        moved = self._moves.sums_by("scenario", "units")
        cells = [moved[row["scenario"]] if is_feasible(row) else None for row in self.plans.rows]
        yield Column("Units moved", cells, Unit.COUNT, summed=True)

    product_columns = plan_columns

    def _before_and_after(self) -> tuple[ByRow, int]:
        everyone = self.plans.segments
        rows, _ = segments.largest(everyone, MOST_ROWS, "store")
        before, after, demand = rows["in_place"], rows["on_sale"], rows["expected_demand"]
        marks = charts.paired_bars(Bars(before, PALE, "Before"), Bars(after, BLUE, "After"))
        marks.append(Points(demand, None, ORANGE, "Expected demand", "tick"))
        values = [f"{old:,} → {new:,}" for old, new in zip(before, after, strict=True)]
        return ByRow(rows["segment"], values, marks, (0, None)), len(everyone)

    def _traffic(self) -> tuple[ByRow, int]:
        sent = self._moves.sums_by("from_segment", "units")
        received = self._moves.sums_by("to_segment", "units")
        names = [name for name, _ in (sent + received).most_common(MOST_ROWS)]
        marks = charts.paired_bars(
            Bars([sent[name] for name in names], PALE, "Sent"),
            Bars([received[name] for name in names], BLUE, "Received"),
        )
        values = [f"{sent[name]:,} / {received[name]:,}" for name in names]
        return ByRow(names, values, marks, (0, None)), len(sent + received)

    def charts(self, subject: Subject) -> Iterator[Chart]:
        """Summed over products, a store's stock would hide that it both sends and receives."""
        if not self._moves:
            return
        several = len(self.plans) > 1
        title = "Units moved by store" if several else "Stock by store"
        drawing, stores = self._traffic() if several else self._before_and_after()
        note = f"The {MOST_ROWS} of {stores:,} stores that move the most units."
        note = note if stores > MOST_ROWS else ""
        yield Chart(title, subject.of_all(self.plans), drawing=drawing, note=note)
