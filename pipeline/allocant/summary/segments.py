"""Tables with a row for each segment, into which a decision puts its own columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from allocant.phrases import counted
from allocant.summary import formats
from allocant.summary.kind import Decision
from allocant.summary.plans import Plans, ViewRows
from allocant.summary.records import Column, Figure, Statement, Table, Unit, filled, money_figures

BOUNDS = {"price_min": "lowest allowed", "price_max": "highest allowed"}
_MOST_LABELS = 3


def largest(
    rows: ViewRows, most: int | None, noun: str, summed: bool = True
) -> tuple[ViewRows, str]:
    """Those with the most `units`, in their own order, and a phrase for the rest, each a `noun`."""
    if most is None or len(rows) <= most:
        return rows, ""
    ranked = rows.ranked("units")
    rest = rows.take(ranked[most:])
    units = f" with {counted(round(rest.total('units')), 'unit')}" if summed else ""
    return rows.take(np.sort(ranked[:most])), counted(len(rest), noun) + units


def price_header(decision: Decision) -> str:
    return next((kind.price_header for kind in decision.additions if kind.price_header), "Price")


def _context(decision: Decision, rows: ViewRows) -> Iterator[Column]:
    for kind in decision.additions:
        yield from kind.segment_columns(rows)
    yield rows.column("Rival's price", "rival_price", Unit.PRICE)
    if rows.count_distinct("price_group") > 1:
        yield rows.column("Price group", "price_group", Unit.TEXT)


def _review(plans: Plans, rows: ViewRows) -> Iterator[Column]:
    """How fast each line sells, how long its stock lasts, and why it gets no more."""
    period = plans.study.calendar.noun
    if _has_periods(rows):
        yield rows.column(f"Sells a {period}", "sales_rate", Unit.QUANTITY)
    covers = [
        None if None in pair else " to ".join(dict.fromkeys(map(formats.quantity, pair)))
        for pair in rows.tuples("cover_before", "cover_after")
    ]
    yield Column(cover_header(plans), covers, Unit.NUMBER).spare()
    yield rows.column("Reason", "reason", Unit.TEXT).spare()


def cover_header(plans: Plans) -> str:
    period = plans.study.calendar.noun
    return "Cover" if period == "period" else f"{period.capitalize()}s of cover"


def _has_periods(rows: ViewRows) -> bool:
    """Otherwise the rate of sale is the demand."""
    return 0 < rows.total("sales_rate") < 0.99 * rows.total("expected_demand")


def demand_column(rows: ViewRows) -> Column:
    """Beside a rate of sale, a narrow screen can do without it."""
    demand = rows.column("Demand", "expected_demand", Unit.QUANTITY)
    return demand.spare() if _has_periods(rows) else demand


def _earnings(plans: Plans, rows: ViewRows) -> tuple[str, str]:
    """A header and its column: as in the headline, the profit only where it does not mislead."""
    if plans.outcome.gain is not None and rows.total("in_place"):
        return "Adds", "shipment_gain"
    return ("Margin", "margin") if plans.outcome.profit is None else ("Profit", "expected_profit")


def line_names(plans: Plans, rows: ViewRows, most_labels: int = 1) -> list[Column]:
    """For a screen. More than one of the user's own columns would push the units off a phone."""
    labels = filled(plans.label_columns(rows))
    return [
        *([plans.product_column(rows)] if len(plans) > 1 else []),
        rows.column(plans.noun.capitalize(), "segment", Unit.TEXT),
        *labels[:1],
        *(label.spare() for label in labels[1:most_labels]),
    ]


def screen_table(
    decision: Decision,
    title: str,
    rows: ViewRows,
    decided: Sequence[Column],
    beside: Sequence[Column] | None,
    price: str = "",
) -> Table:
    """Who gets what, at what price and why. Unless `beside` is None, it says what to expect too.

    `beside` holds the decision's columns that go before the fill rate; `price` is a header.
    """
    plans, bounds = decision.plans, rows["price_bound"]
    prices = rows.column(price or price_header(decision), "price", Unit.PRICE)
    columns = [
        *line_names(plans, rows, 1 if beside is None else _MOST_LABELS),
        *decided,
        prices._replace(remarks=[bound and f"at {bound}" for bound in bounds]),
    ]
    notes = []
    if reached := sorted({BOUNDS[bound] for bound in bounds if bound}):
        notes.append(f"* The {' or '.join(reached)} price.")
    if beside is not None:
        header, earnings = _earnings(plans, rows)
        columns += [
            *_context(decision, rows),
            *beside,
            rows.column("Fill rate", "fill_rate", Unit.SHARE).spare(),
            rows.column(header, earnings, Unit.MONEY),
        ]
        notes.append("Demand, fill rate and money are what to expect on average.")
        if (kept := decision.worth_kept_back()) and earnings == "expected_profit":
            effect = "add {} to" if kept > 0 else "take {} from"
            notes.append(
                f"The units kept back {effect.format(formats.money(abs(kept)))} these profits."
            )
    if decision.holds_stock:
        columns += _review(plans, rows)
        if rows.total("cover_after"):
            notes.append("Cover is how long the stock lasts, before and after.")
    return Table(title, filled(columns), notes=[Statement(sentence=note) for note in notes])


def name_columns(plans: Plans, rows: ViewRows, segment_header: str = "Store") -> list[Column]:
    return [rows.column(segment_header, "segment", Unit.TEXT), plans.product_column(rows)]


def sheet(
    plans: Plans,
    title: str,
    rows: ViewRows,
    figures: Sequence[Column],
    segment_header: str = "Store",
) -> Table:
    """The names, the user's own columns and these figures, for some rows of `plans.segments`."""
    names = name_columns(plans, rows, segment_header)
    taken = {column.header.casefold() for column in (*names, *figures)}
    labels = [
        label._replace(header=f"{label.header} (yours)")
        if label.header.casefold() in taken
        else label
        for label in plans.label_columns(rows)
    ]
    return Table(title, [*names, *labels, *figures], names=1 + any(plans["product"]))


def review_columns(rows: ViewRows) -> list[Column]:
    """For a sheet, whose headers do not change with the length of a period."""
    headers = {
        "sales_rate": "Rate of sale",
        "cover_before": "Cover before",
        "cover_after": "Cover after",
    }
    return [
        *(Column(header, rows.rounded(name, 4), Unit.QUANTITY) for name, header in headers.items()),
        rows.column("Reason", "reason", Unit.TEXT),
    ]


def outcome_columns(rows: ViewRows, left_over: bool = True) -> list[Column]:
    """Prices, and all that is expected of a segment, for the sheet `Details`."""
    left = [rows.column("Left over", "expected_leftover", Unit.QUANTITY, summed=True)]
    return [
        rows.column("Price", "price", Unit.PRICE),
        rows.column("Current price", "current_price", Unit.PRICE),
        rows.column("Rival's price", "rival_price", Unit.PRICE),
        rows.column("Expected demand", "expected_demand", Unit.QUANTITY, summed=True),
        rows.column("Expected units sold", "expected_sales", Unit.QUANTITY, summed=True),
        *(left if left_over else []),
        rows.column("Demand met", "fill_rate", Unit.SHARE),
        rows.column("Expected revenue", "expected_revenue", Unit.MONEY, summed=True),
        rows.column("Expected profit", "expected_profit", Unit.MONEY, summed=True),
    ]


def fixed_costs(rows: ViewRows) -> float:
    return rows.take(rows.numbers("units") > 0).total("fixed_cost")


def shortage_costs(rows: ViewRows) -> float:
    unmet = rows.numbers("expected_demand") - rows.numbers("expected_sales")
    return float((rows.numbers("shortage_cost") * unmet).sum())


def season_amounts(decision: Decision) -> list[Figure]:
    """The steps from revenue to profit where segments hold stock for the season."""
    rows = decision.plans.segments
    amounts = {
        "Worth of the units left over": rows.total("salvage", "expected_leftover"),
        "Cost of holding them": rows.total("holding_cost", "expected_leftover"),
        "Worth of the units kept back": decision.worth_kept_back(),
        "Fixed costs": fixed_costs(rows),
        "Cost of unmet demand": shortage_costs(rows),
    }
    return money_figures(amounts)
