"""The sheets that say what to do: what to send and charge, and when to change a price."""

from collections import defaultdict
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from allocant.output import formats
from allocant.output.export.chosen_plan import ChosenPlan
from allocant.output.export.sheets import Column, Sheet, Style


def _as_printed(prices: list[Any]) -> list[float | None]:
    """A price that was chosen from a range has more digits than a till takes."""
    return [None if p is None else float(formats.price(p).replace(",", "")) for p in prices]


def _worth(units: list[int], prices: list[Any]) -> list[float]:
    return [round(count * (price or 0), 2) for count, price in zip(units, prices, strict=True)]


def _unless_zero(column: Column) -> Column:
    return column if any(column.cells) else column._replace(cells=[None] * len(column.cells))


def _names(plan: ChosenPlan, rows: pa.Table) -> list[Column]:
    products = {row["scenario"]: row["product"] for row in plan.plans}
    return [
        Column(plan.segment_word, rows["segment"].to_pylist()),
        Column("Product", [products[scenario] for scenario in rows["scenario"].to_pylist()]),
    ]


def _own_columns(plan: ChosenPlan, taken: list[Column]) -> list[Column]:
    """The columns of the user's table that are no fields."""
    cells: dict[str, dict[tuple[str | None, str], str]] = defaultdict(dict)
    for label in plan.of_study("labels"):
        cells[label["header"]][label["product"], label["segment"]] = label["value"]
    keys = list(zip(plan.column("product"), plan.column("segment"), strict=True))
    ours = {column.header.casefold() for column in taken}
    return [
        Column(
            f"{header} (yours)" if header.casefold() in ours else header,
            [own.get(key) for key in keys],
        )
        for header, own in cells.items()
    ]


def _bookings(plan: ChosenPlan) -> list[Column]:
    fixed = set(plan.column("pricing")) == {"fixed"}
    return [
        Column("Booking limit", plan.column("units"), Style.WHOLE),
        Column("Held for later segments", plan.column("protection"), Style.WHOLE),
        Column("Price" if fixed else "Mean price", _as_printed(plan.column("price")), Style.PRICE),
    ]


def _deliveries(plan: ChosenPlan) -> list[Column]:
    units, packs = plan.column("units"), plan.column("pack")
    prices = _as_printed(plan.column("price"))
    cases = [count // pack for count, pack in zip(units, packs, strict=True)]
    in_cases = [Column("Case size", packs, Style.WHOLE), Column("Cases", cases, Style.WHOLE, True)]
    return [
        *(in_cases if max(packs) > 1 else []),
        Column("Units", units, Style.WHOLE, summed=True),
        Column("Opening price" if plan.reprices else "Price", prices, Style.PRICE),
        _unless_zero(Column("Cost value", _worth(units, plan.column("cost")), Style.MONEY, True)),
        _unless_zero(Column("Retail value", _worth(units, prices), Style.MONEY, summed=True)),
    ]


def shipments(plan: ChosenPlan) -> Sheet:
    """A row for each delivery. Booking limits, and a plan that sends nothing, list all segments."""
    names = _names(plan, plan.allocations)
    decisions = [Column("Price group", plan.column("price_group"))]
    decisions += _bookings(plan) if plan.sequential else _deliveries(plan)
    columns = [*names, *_own_columns(plan, names + decisions), *decisions]
    sent = [row for row, units in enumerate(plan.column("units")) if units]
    if sent and not plan.sequential:
        columns = [c._replace(cells=[c.cells[row] for row in sent]) for c in columns]
    return Sheet("Shipments", columns)


def details(plan: ChosenPlan) -> Sheet:
    """Every segment, also one that gets nothing, with what to expect of it."""
    sends = not plan.sequential
    left_over = [Column("Left over", plan.column("expected_leftover"), Style.QUANTITY, True)]
    names = _names(plan, plan.allocations)
    figures = [
        _unless_zero(Column("Stock in place", plan.in_place, Style.WHOLE, summed=True)),
        Column("Units" if sends else "Booking limit", plan.column("units"), Style.WHOLE, sends),
        Column("Your units", plan.column("current_units"), Style.WHOLE, sends),
        Column("Price", _as_printed(plan.column("price")), Style.PRICE),
        Column("Current price", _as_printed(plan.column("current_price")), Style.PRICE),
        Column("Rival's price", _as_printed(plan.column("rival_price")), Style.PRICE),
        Column("Expected demand", plan.column("expected_demand"), Style.QUANTITY, summed=True),
        Column("Expected sales", plan.column("expected_sales"), Style.QUANTITY, summed=True),
        *(left_over if sends else []),
        Column("Demand met", plan.column("fill_rate"), Style.SHARE),
        Column("Expected revenue", plan.column("expected_revenue"), Style.MONEY, summed=True),
        Column("Expected profit", plan.column("expected_profit"), Style.MONEY, summed=True),
    ]
    return Sheet("Details", [*names, *_own_columns(plan, names + figures), *figures])


def markdowns(plan: ChosenPlan) -> Sheet:
    """The rules that change a price. Where none applies, the price stays."""
    rules = plan.rows("markdowns")
    changes = pc.not_equal(rules["price"], rules["last_price"]).fill_null(True)
    rules = rules.filter(pc.and_(changes, pc.greater(rules["period"], 1)))
    columns = [
        *_names(plan, rules),
        Column("Before period", rules["period"].to_pylist(), Style.WHOLE),
        Column("If the price is", _as_printed(rules["last_price"].to_pylist()), Style.PRICE),
        Column("And units left are from", rules["stock_from"].to_pylist(), Style.WHOLE),
        Column("Up to", rules["stock_to"].to_pylist(), Style.WHOLE),
        Column("Then charge", _as_printed(rules["price"].to_pylist()), Style.PRICE),
    ]
    return Sheet("Markdowns", columns)


def schedule(plan: ChosenPlan) -> Sheet:
    periods = plan.rows("schedule")
    columns = [
        *_names(plan, periods),
        Column("Period", periods["period"].to_pylist(), Style.WHOLE),
        Column("Expected stock", periods["expected_stock"].to_pylist(), Style.QUANTITY),
        Column("Expected price", periods["expected_price"].to_pylist(), Style.MONEY),
        Column("Expected sales", periods["expected_sales"].to_pylist(), Style.QUANTITY, True),
    ]
    return Sheet("Schedule", columns)


def booking_policy(plan: ChosenPlan) -> Sheet:
    """Where segments buy in turn at prices that vary, the limits vary with the stock too."""
    if not plan.sequential or set(plan.column("pricing")) == {"fixed"}:
        return Sheet("Policy", [])
    states = plan.rows("policy")
    columns = [
        *_names(plan, states),
        Column("With units left", states["available"].to_pylist(), Style.WHOLE),
        Column("Sell at most", states["best_units"].to_pylist(), Style.WHOLE),
        Column("At price", _as_printed(states["price"].to_pylist()), Style.PRICE),
    ]
    return Sheet("Policy", columns)


def rival(plan: ChosenPlan) -> Sheet:
    rows = plan.rows("rival_allocations")
    columns = [
        *_names(plan, rows),
        Column("Rival's units", rows["units"].to_pylist(), Style.WHOLE, summed=True),
        Column("Rival's price", _as_printed(rows["price"].to_pylist()), Style.PRICE),
        Column("Rival's profit", rows["expected_profit"].to_pylist(), Style.MONEY, summed=True),
    ]
    return Sheet("Rival", columns)
