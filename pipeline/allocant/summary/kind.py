"""What a kind of problem adds to the summary of a plan.

Each plan has one `Decision`, which says what to do with the stock: send it, book it or move it. Any
number of other `Kind`s add to that, as markdowns or a budget do. A kind overrides only what it has
something to say about, and is given only the plans to which it applies.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

from allocant.arrays import Flags
from allocant.summary.baselines import Rule
from allocant.summary.charts import Chart
from allocant.summary.formats import is_zero
from allocant.summary.plans import Plans, StudyViews, ViewRows
from allocant.summary.records import Column, Figure, Listing, Statement, Table, Unit, stated


class Subject(NamedTuple):
    """What a chart is of, in words. They are empty where the study has nothing else."""

    plan: str
    """For a chart of the `shown` plan."""
    portfolio: str
    """For one of all the products."""
    leads: bool
    """Whether the study's headline is of these plans too."""

    def of_all(self, plans: Plans) -> str:
        """For a chart of all these plans together."""
        return self.portfolio if len(plans) > 1 else self.plan


class Kind(ABC):
    rules: ClassVar[dict[str, Rule]] = {}
    """Its values of `baselines.rule`."""
    caveat: ClassVar[Statement] = Statement()
    """What its model assumes, to be said once for a study. In the phrase, `{sales}` stands for
    the way to give the sales so far."""
    couples_products: ClassVar[bool] = False
    """One product gives way to another, so that only their total gain counts."""
    price_header: ClassVar[str] = ""
    """What `allocations.price` is, if not the one price of the season."""
    charts_prices: ClassVar[bool] = False
    """Its charts take the place of the usual one of prices."""

    def __init__(self, plans: Plans) -> None:
        self.plans = plans

    @staticmethod
    @abstractmethod
    def applies(study: StudyViews) -> Flags:
        """To which plans of the study's `index`."""

    def portfolio_statements(self) -> Iterable[Statement]:
        """What holds for the products together, and is not said again of each."""
        return ()

    def portfolio_tables(self, most: int | None) -> Iterable[Table]:
        """The same for tables on a screen, of at `most` so many rows."""
        return ()

    def statements(self) -> Iterable[Statement]:
        return ()

    def listings(self, everything: bool) -> Iterable[Listing]:
        """Instructions for one plan that fit no table. Unasked, they must be short."""
        return ()

    def amounts(self) -> Iterable[Figure]:
        """What lies between revenue and profit, beside the cost of the units."""
        return ()

    def figures(self) -> Iterable[Figure]:
        """For the end of the plan's account."""
        return ()

    def segment_columns(self, segments: ViewRows) -> Iterable[Column]:
        """What stands beside the decision in a table of these segments."""
        return ()

    def plan_columns(self) -> Iterable[Column]:
        """For a table that compares plans, with a row for each. Some may be infeasible."""
        return ()

    def with_orders(self, orders: Table, plans: Plans) -> Table:
        """The shipment list of these plans, with any rows that the kind adds to it."""
        return orders

    def sheets(self) -> Iterable[Table]:
        """Tables with every row, for a workbook."""
        return ()

    def charts(self, subject: Subject) -> Iterable[Chart]:
        return ()


class Decision(Kind):
    """A plan has the first decision in the list of kinds that applies to it."""

    noun: ClassVar[str] = "store"
    """What a reader calls a segment."""
    holds_stock: ClassVar[bool] = True
    """Whether a segment has units of its own, and so a cover and a chance to run short."""
    stated_fields: ClassVar[Sequence[str]] = ()
    """Fields that the assumptions give even at their defaults."""
    unused_fields: ClassVar[Sequence[str]] = ()
    """Fields that they never give."""

    def __init__(self, plans: Plans, additions: Sequence[Kind]) -> None:
        super().__init__(plans)
        self.additions = additions

    @abstractmethod
    def action(self) -> str:
        """What to do, as the start of a sentence: `Send all 30 units to 4 stores`."""

    def headline(self, outcome: str) -> str:
        return f"{self.action()}, for {outcome}."

    @property
    def of_products(self) -> str:
        """To follow a number of units."""
        return f" of {len(self.plans):,} products" if len(self.plans) > 1 else ""

    @property
    def leads_with_products(self) -> bool:
        """Whether each product's total matters more than who gets it."""
        return False

    @property
    def ships_later(self) -> bool:
        """Whether the figures count on later shipments. `plans.shipment_gain` is then over waiting
        for those, and not over sending nothing."""
        return False

    @abstractmethod
    def stock_phrase(self) -> str:
        """What becomes of the stock, for the first line under a heading."""

    def units_on_sale(self) -> float:
        return self.plans.segments.total("on_sale")

    def worth_kept_back(self) -> float:
        rows = self.plans.rows
        return float(sum((row["unallocated"] or 0) * row["unallocated_value"] for row in rows))

    def caveats(self) -> Iterable[str]:
        """Sentences on what the profit makes of the stock in place."""
        segments = self.plans.segments
        if segments.total("in_place"):
            profit = self.plans.money(self.plans.total("expected_profit"))
            yield f"The expected profit of {profit} takes the stock in place as paid for."
            if (leftovers := segments.total("salvage", "expected_leftover")) > 0:
                yield f"It also counts {self.plans.money(leftovers)} for the units left over."

    def key_figures(self) -> Iterable[Figure]:
        """Few, to stand under the headline."""
        return ()

    @abstractmethod
    def stock_figures(self) -> Iterable[Figure]:
        """For the start of the plan's account."""

    @abstractmethod
    def tables(self, most: int | None, detailed: bool) -> Iterable[Table]:
        """The decision, to be read on a screen, in at `most` so many rows a table."""

    def highlights(self, most: int) -> Iterable[Table]:
        """What to show of many products where there is no room for the `tables` of each."""
        return ()

    def totals(self, most: int | None) -> Iterable[Table]:
        """Sums over the products of a long plan, for a page."""
        return ()

    def exceptions(self, most: int) -> Iterable[Table]:
        """The few lines of a long plan that a reader of its page should look at."""
        return self.highlights(most)

    @abstractmethod
    def orders(self) -> Table:
        """The list that is carried out: a workbook's first sheet, and all of a CSV file."""

    @abstractmethod
    def product_columns(self) -> Iterable[Column]:
        """Each product's units. Some products may be infeasible."""

    def statements(self) -> Iterable[Statement]:
        """What more stock is worth, if the method tells. It does not add up over products."""
        value, money = self.plans.shown["marginal_value"], self.plans.money
        if value is not None and len(self.plans) == 1:
            effect = f"{'lose' if value < 0 else 'add'} {money(abs(value))} a unit"
            yield stated(f"a little more stock would {'add nothing' if is_zero(value) else effect}")

    def figures(self) -> Iterable[Figure]:
        if len(self.plans) == 1:
            yield Figure("One more unit would add", self.plans.total("marginal_value"), Unit.MONEY)


def kinds_of(plans: Plans, kinds: Sequence[type[Kind]]) -> list[Kind]:
    """Those that apply, the decisions first. The plans are from `StudySummary.plans`."""
    rows = {kind: [row for row in plans.rows if kind in row["kinds"]] for kind in kinds}
    found = {kind: plans.only(rows[kind]) for kind in kinds if rows[kind]}
    additions = [kind(found[kind]) for kind in found if not issubclass(kind, Decision)]
    decisions = [kind(found[kind], additions) for kind in found if issubclass(kind, Decision)]
    return [*decisions, *additions]
