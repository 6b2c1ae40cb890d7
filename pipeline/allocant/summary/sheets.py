"""One plan in full, as the sheets of a workbook."""

from collections.abc import Iterable, Iterator

from allocant.phrases import counted
from allocant.runtime.console import progress
from allocant.summary import risk
from allocant.summary.assumptions import assumptions
from allocant.summary.baselines import OWN_PLAN
from allocant.summary.plan import PlanSummary, gap_phrase
from allocant.summary.records import Column, Figure, Table, Unit, filled, stacked
from allocant.summary.words import sentences, unmarked

_FORECAST_ROWS = 20_000


def _quality(summary: PlanSummary) -> str:
    if summary.failed:
        return f"Incomplete: no plan for {counted(len(summary.failed), 'product')}. See Warnings."
    if phrase := gap_phrase(summary.plans.rows):
        return f"Keeps every limit. It is {phrase}."
    return "Optimal: no plan earns more under these assumptions."


def _account(summary: PlanSummary, choice: str | None) -> list[Figure]:
    """The headline, and then the steps from the stock to the profit. `choice` says which plan
    of several it is."""
    plans = summary.plans
    grave = sum(row["severity"] == "high" for row in plans.study.warnings)
    complete = [one for one in summary.baselines if one.products - one.lacking == len(plans)]
    complete.sort(key=lambda one: one.rule != OWN_PLAN)
    caveats = (text for decision in summary.decisions for text in decision.caveats())
    figures = [
        Figure("Study", plans.study.name),
        Figure("Case", choice),
        Figure("Dates", summary.dates() or None),
        *summary.outcome_figures(),
        Figure("Plan", _quality(summary)),
        Figure("Before you ship", f"Read the {counted(grave, 'high warning')}." if grave else None),
        *(figure for decision in summary.decisions for figure in decision.stock_figures()),
        Figure("Expected units sold", plans.segments.total("expected_sales"), Unit.QUANTITY),
        summary.sell_through(),
        *(figure for kind in summary.kinds for figure in kind.amounts()),
        Figure("Expected profit", plans.total("expected_profit"), Unit.MONEY),
        Figure("That profit", sentences(*caveats) or None),
        *(one.figure(f"Gain over {one.rule.name}") for one in complete),
        *(figure for kind in summary.kinds for figure in kind.figures()),
        *(risk.range_figures(plans) if len(plans) == 1 else []),
    ]
    return [figure for figure in figures if figure.value is not None]


def _warning_table(summary: PlanSummary) -> Table:
    rows = [{"severity": "high", "message": failure} for failure in summary.failures()]
    rows += summary.plans.study.warnings
    severities = Column("Severity", [row["severity"] for row in rows])
    messages = Column("Warning", [unmarked(row["message"]) for row in rows])
    return Table("Warnings", [severities, messages], is_list=False)


def _forecast_table(summary: PlanSummary) -> Table:
    """Empty for one period, which the shipments show, and for more rows than anyone reads."""
    segments, columns = summary.plans.segments, []
    periods = summary.plans.study.calendar.periods
    if periods > 1 and periods * len(segments) <= _FORECAST_ROWS:
        rows = summary.plans.view("forecasts")
        columns = [
            rows.column("Product", "product", Unit.TEXT),
            rows.column(summary.plans.noun.capitalize(), "segment", Unit.TEXT),
            rows.column("Period", "period", Unit.COUNT),
            rows.column("Date", "date", Unit.DATE),
            rows.column("Price", "price", Unit.PRICE),
            rows.column("Demand", "mean", Unit.QUANTITY, summed=True),
            rows.column("Standard deviation", "sd", Unit.QUANTITY),
        ]
    return Table("Forecast", columns)


def _about(summary: PlanSummary, choice: str | None) -> Iterator[Table]:
    account = _account(summary, choice)
    items = [Column("Item", [figure.label for figure in account]), Column("Value", account)]
    yield Table("Summary", items, is_list=False)
    yield assumptions(summary.plans, summary.decisions)
    yield _warning_table(summary)
    yield summary.product_table(in_full=True)


def plan_sheets(summary: PlanSummary, choice: str | None) -> Iterator[Table]:
    """Every table in full, the decision first. Empty tables and columns are left out."""
    by_title: dict[str, list[Table]] = {"Products": []} if summary.leads_with_products else {}
    parts: list[Iterable[Table]] = [
        (decision.orders() for decision in summary.decisions),
        _about(summary, choice),
        *(kind.sheets() for kind in summary.kinds),
        [_forecast_table(summary)],
    ]
    with progress("laying out the workbook", len(parts)) as report:
        for done, tables in enumerate(parts):
            for table in tables:
                by_title.setdefault(table.title, []).append(table)
                report(done + 0.5)
    for table in map(stacked, by_title.values()):
        if table.length:
            yield table._replace(columns=filled(table.columns))
