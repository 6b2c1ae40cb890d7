"""A study's leading plan among its alternatives.

The first portfolio that has a plan leads, and a chart of one product is of its most profitable.
"""

from functools import cached_property

import numpy as np
import pyarrow as pa

from allocant.summary.kind import Subject
from allocant.summary.plans import GIVEN, Row, ViewRows
from allocant.summary.study import StudySummary
from allocant.summary.words import listed, quoted, sentences, short, titled, uncapitalised


def _portfolios(study: StudySummary) -> ViewRows:
    """Each one's first plan in the index, with the `profit` of all its products."""
    index, groups = study.views.index, study.portfolio_numbers
    planned = np.bincount(groups, study.is_feasible)
    profit = np.bincount(groups, index.numbers("expected_profit"))
    # A total that lacks more products than another cannot be compared with it.
    profit = pa.array(profit, mask=planned < max(planned.max(), 1))
    return index.take(np.unique(groups, return_index=True)[1]).with_columns({"profit": profit})


def axis_name(row: Row) -> str:
    """For a row of `grid`, as `beta[North]`."""
    return str(row["field"] if row["segment"] is None else f"{row['field']}[{row['segment']}]")


class Overview:
    def __init__(self, study: StudySummary) -> None:
        self.study, self.views, self.counts = study, study.views, study.counts
        self.portfolios = _portfolios(study)
        self._leading = int(self.portfolios.has("profit", GIVEN).argmax())
        self.lead = study.summary(study.portfolio_numbers == self._leading)
        self.shown = self.lead.products.shown
        self.money = self.lead.products.money
        self.has_grid = self.counts.portfolios > self.counts.cases

    @cached_property
    def axes(self) -> list[Row]:
        """The grid's axes, with their values in the leading plan."""
        return sorted(
            self.views.read("grid", scenario=self.shown["scenario"]).records(), key=axis_name
        )

    def headline(self) -> str:
        if not self.counts.feasible:
            several = self.counts.scenarios > 1
            noun = "product" if self.counts.portfolios == 1 else "what-if"
            where = f" in any of the {self.counts.scenarios:,} {noun}s" if several else ""
            return f"No plan meets the rules{where}."
        headline = self.lead.headline()
        if self.has_grid:  # A grid's first point is no advice.
            return f"In one what-if of {self.counts.portfolios:,}, {uncapitalised(headline)}"
        return headline

    def detail(self) -> str:
        if self.counts.feasible:
            return sentences(*(statement.sentence for statement in self.lead.statements()))
        if self.counts.scenarios == 1:
            return f"The cause: {self.shown['reason']}."
        return f"In {quoted(self.label(self.shown))}, the first: {self.shown['reason']}."

    def among(self) -> str:
        """Which of the alternatives leads, as `the first of 3 cases`. Empty if there is none."""
        if self.counts.portfolios == 1 or not self.counts.feasible:
            return ""
        among = f"the first of {self.counts.portfolios:,} {'what-ifs' if self.axes else 'cases'}"
        return f"{among} that has a full plan" if self._leading else among

    def _alternatives(self) -> str:
        profits = self.portfolios.where("profit", GIVEN).numbers("profit")
        lacking = len(self.portfolios) - len(profits)
        names = [f"case {quoted(self.shown['case_name'])}"] if self.counts.cases > 1 else []
        names += [f"{axis_name(axis)} = {axis['value']}" for axis in self.axes]
        least, most = self.money(profits.min()), self.money(profits.max())
        return sentences(
            f"This is the plan for {listed(names, most=10)}, {self.among()}.",
            least != most and f"They earn from {least} to {most}.",
            lacking and f"There is no full plan for {lacking:,} of them.",
        )

    def scope(self) -> str:
        """Which scenarios the headline and the charts are of, and what they assume."""
        if not self.counts.feasible:
            return ""
        return sentences(self.among() and self._alternatives(), *self.lead.caveats())

    def describe(self, products: str = "", grid: bool = True) -> str:
        """A chart's subject: some products of the leading case, at its point of the grid."""
        words = [titled("product", products)] if products else []
        if self.counts.cases > 1:
            words.append(f"Case {short(self.shown['case_name'])}")
        if grid and self.has_grid:
            words.append("The plan above")
        return " · ".join(words)

    def subject(self, plan: Row) -> Subject:
        if plan["portfolio"] != self.shown["portfolio"]:
            portfolio = f"Case {short(self.views.label(plan['portfolio']))}"
            return Subject(short(self.label(plan)), portfolio, leads=False)
        product = plan["product"] if len(self.lead.products) > 1 else ""
        return Subject(self.describe(product), self.describe(), leads=True)

    def label(self, plan: Row) -> str:
        return self.views.label(plan["scenario"])
