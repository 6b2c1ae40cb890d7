"""The tables that a planner acts on: what each segment gets, and each product's totals."""

from collections.abc import Iterator

from allocant.output import formats, statements
from allocant.output.baselines import summed_baselines
from allocant.output.page.cards import Table
from allocant.output.page.study import Study
from allocant.output.plan_table import BOUNDS, Column, context_columns, decision_columns
from allocant.output.words import capitalised, sentences
from allocant.phrases import counted
from allocant.results.lookup import Row

_MOST_LINES = 5000
_MOST_DETAILED = 600
"""A longer table has the decision alone."""
_LINES_IN_VIEW = 13
"""On a screen, a longer table scrolls."""
_MOST_PRODUCTS = 50
_EXPORT = "The shipment workbook has them all."


def _leading_lines(study: Study, most: int) -> tuple[list[Row], list[Row]]:
    """The first plans, and at `most` so many of their segments."""
    plans, lines = [], 0
    for plan in study.plans:
        if lines < most:
            plans.append(plan)
            lines += plan["segments"]
    segments = study.details_of(plans).segments
    return plans, [row for plan in plans for row in segments[plan["scenario"]]][:most]


def _marked(column: Column) -> Column:
    """The column of prices, with a mark on one at an end of its range."""
    return column._replace(
        cell=lambda row: f"* {column.cell(row)}" if row["price_bound"] else column.cell(row)
    )


def _notes(study: Study, plans: list[Row], rows: list[Row]) -> Iterator[str]:
    if any(map(statements.is_sequential, plans)):
        yield "Stop selling to a segment when only its protected units are left."
        if any(row["pricing"] != "fixed" for row in rows):
            yield "Prices and limits change with the units left; the shipment workbook lists them."
    if bounds := sorted({BOUNDS[row["price_bound"]] for row in rows if row["price_bound"]}):
        yield f"* The {' or '.join(bounds)} price."
    if kept := sum((plan["unallocated"] or 0) * plan["unallocated_value"] for plan in plans):
        yield f"The units kept back add {formats.money(kept)} to the segments' profits."


def shipment_table(study: Study, most: int = _MOST_LINES, more: str = _EXPORT) -> Table:
    """It has at `most` so many lines, and `more` says where the rest are."""
    plans, rows = _leading_lines(study, most)
    *columns, prices = decision_columns(plans, rows)
    columns.append(_marked(prices))
    detailed = len(rows) <= _MOST_DETAILED
    if detailed:
        profits = formats.aligned((row["expected_profit"] for row in rows), decimals=2)
        columns += context_columns(plans, rows, profits)
    if study.lead["products"] > 1:
        columns.insert(0, Column("product", lambda row: row["product"], is_text=True))
    total = sum(plan["segments"] for plan in study.plans)
    length = counted(len(rows), "line") if len(rows) > _LINES_IN_VIEW else ""
    note = sentences(
        len(rows) < total and f"The first {len(rows):,} of {counted(total, 'line')}. {more}",
        *_notes(study, plans, rows),
        detailed and "Demand, fill rate and profit are what to expect on average.",
    )
    return Table(
        "Booking limits" if all(map(statements.is_sequential, plans)) else "Shipments",
        [capitalised(column.header) for column in columns],
        [[column.cell(row) for column in columns] for row in rows],
        " · ".join(filter(None, [study.describe(grid=False), length])),
        note,
        [place for place, column in enumerate(columns) if column.is_text],
    )


def _own_gain(study: Study, plan: Row) -> float | None:
    baselines = summed_baselines(study.details, [plan])
    return next((one.gain for one in baselines if one.rule == "current"), None)


def product_tables(study: Study) -> Iterator[Table]:
    if not 1 < len(study.plans) <= _MOST_PRODUCTS:
        return
    plans = [plan | {"own_gain": _own_gain(study, plan)} for plan in study.plans]
    counts = {"stock": "Stock", "allocated": "Units", "unallocated": "Kept back"}
    sums = {"spend": "Cost", "expected_revenue": "Revenue", "expected_profit": "Profit"}
    sums |= {"own_gain": "Gain over your plan", "marginal_value": "A unit more adds"}
    headers = {
        name: header
        for name, header in (counts | sums).items()
        if any(plan[name] for plan in plans)
    }

    def cells(name: str) -> Iterator[str]:
        values = [plan[name] for plan in plans]
        return map(formats.count if name in counts else formats.aligned(values, 2), values)

    rows = [*zip((plan["product"] for plan in plans), *map(cells, headers), strict=True)]
    yield Table("Products", ["Product", *headers.values()], rows, study.describe(grid=False))
