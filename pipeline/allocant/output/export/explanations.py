"""The sheets that explain a plan: its figures, what it rests on, and what to check."""

import re
from collections.abc import Iterator
from typing import Any

from allocant.output import formats, statements
from allocant.output.baselines import RULES, summed_baselines
from allocant.output.details import Details
from allocant.output.export.chosen_plan import ChosenPlan
from allocant.output.export.sheets import Column, Figure, Sheet, Style
from allocant.output.words import around_settings, sentence
from allocant.phrases import counted, some
from allocant.results.lookup import Row
from allocant.schema.fields import FIELDS, MARKET_FIELDS

Line = tuple[str, Figure | str | None]
"""A label and its value. A line without a value is left out."""
_MEANINGS = {
    "stock": "The units to share out.",
    "unallocated_value": "What a unit that is kept back is worth, over its cost.",
    "cost": "The cost of a unit.",
    "salvage": "What a unit that does not sell is worth at the end.",
    "on_hand": "The units already in place.",
    "in_transit": "The units already on their way.",
    "mean": "The forecast of demand, in units.",
    "lifts": "Demand at each allowed price, as a multiple of the forecast.",
    "alpha": "The level of demand on that curve.",
    "beta": "How strongly demand responds to price on that curve.",
    "curve": "How demand falls as the price rises.",
    "distribution": "The shape of the uncertainty about demand.",
    "cv": "How far demand typically strays from its forecast, as a share of it.",
    "sd": "How far demand typically strays from its forecast, in units.",
    "pricing": "fixed: as given. optimal: the best allowed price. scarcity: rises as stock falls.",
    "price": "The selling price.",
    "price_min": "The lowest price allowed.",
    "price_max": "The highest price allowed.",
    "price_step": "The step between allowed prices.",
    "price_ending": "How the allowed prices end.",
    "prices": "The allowed prices.",
    "price_group": "Stores of one group charge one price.",
    "price_periods": "How many times the price is set in the season.",
    "rival_price": "What the rival charges.",
    "cross": "How strongly demand responds to the rival's price.",
    "current_units": "The units in your own plan.",
    "current_price": "The price in your own plan, or the latest in the history.",
}
"""For a reader who does not write studies, where a field's own description is for one who does."""


def _total(rows: list[Row], name: str, style: Style) -> Figure | None:
    values = [row[name] for row in rows]
    return None if None in values or not values else Figure(sum(values), style)


def _quality(plan: ChosenPlan) -> str:
    if failed := len(plan.plans) - len(plan.feasible):
        return f"Incomplete: no plan for {counted(failed, 'product')}. See Warnings."
    if gap := max(row["gap"] or 0 for row in plan.plans):
        return f"Keeps every limit, but is {statements.gap_phrase(gap)}."
    return "Optimal: no plan earns more under these assumptions."


def _stock_lines(plan: ChosenPlan) -> Iterator[Line]:
    rows, sales = plan.feasible, sum(plan.column("expected_sales"))
    yield "Units available", _total(rows, "stock", Style.WHOLE)
    if plan.sequential:
        offered = sum(row["stock"] for row in rows)
    else:
        buys = all(row["stock"] is None for row in rows)
        yield "Units to buy" if buys else "Units to send", _total(rows, "allocated", Style.WHOLE)
        yield "Units kept back", _total(rows, "unallocated", Style.WHOLE)
        in_place = sum(plan.in_place)
        yield "Stock in place", Figure(in_place, Style.WHOLE) if in_place else None
        yield "Cost of the units sent", _total(rows, "spend", Style.MONEY)
        offered = in_place + sum(plan.column("units"))
    yield "Budget", _total(rows[:1], "budget", Style.MONEY)
    yield "Expected units sold", Figure(sales, Style.QUANTITY)
    yield "Sell-through", Figure(sales / offered, Style.SHARE) if offered else None


def _gain_lines(plan: ChosenPlan) -> Iterator[Line]:
    baselines = summed_baselines(Details(plan.connection, plan.feasible), plan.feasible)
    for one in sorted(baselines, key=lambda one: one.rule != "current"):
        if one.products - one.lacking == len(plan.feasible):
            yield f"Gain over {RULES[one.rule]}", Figure(0 if one.level else one.gain, Style.MONEY)


def _other_amounts(plan: ChosenPlan) -> Iterator[Line]:
    """What lies between revenue and profit, beside the cost of the units."""
    if plan.sequential:
        return
    names = ["salvage", "expected_leftover", "fixed_cost", "units"]
    names += ["shortage_cost", "expected_demand", "expected_sales"]
    rows = plan.allocations.select(names).to_pylist()
    amounts = {
        "Worth of the units left over": (r["salvage"] * r["expected_leftover"] for r in rows),
        "Worth of the units kept back": (
            (r["unallocated"] or 0) * r["unallocated_value"] for r in plan.feasible
        ),
        "Fixed costs": (r["fixed_cost"] for r in rows if r["units"]),
        "Cost of unmet demand": (
            r["shortage_cost"] * (r["expected_demand"] - r["expected_sales"]) for r in rows
        ),
    }
    for label, parts in amounts.items():
        if total := sum(parts):
            yield label, Figure(total, Style.MONEY)


def _unmarked(message: str) -> str:
    return "".join(around_settings(message))


def _one_product_lines(plan: ChosenPlan) -> Iterator[Line]:
    """The figures that do not add up over products."""
    yield "One more unit would add", _total(plan.plans, "marginal_value", Style.MONEY)
    if plan.plans[0]["equilibrium"]:
        yield "Against the rival", sentence(statements.equilibrium_phrase(plan.plans[0]))
    for risk in plan.rows("risk").to_pylist():
        yield "One season in 20 earns less than", _total([risk], "profit_p05", Style.MONEY)
        yield "One season in 20 earns more than", _total([risk], "profit_p95", Style.MONEY)
        yield "That range", _unmarked(statements.correlation_phrase(risk))


def summary(plan: ChosenPlan) -> Sheet:
    grave = sum(row["severity"] == "high" for row in plan.of_study("warnings"))
    lines: list[Line] = [
        ("Study", plan.study),
        ("Case", plan.choice_note() if plan.others else None),
        ("Plan", _quality(plan)),
        ("Before you ship", f"Read the {counted(grave, 'high warning')}." if grave else None),
        *_stock_lines(plan),
        ("Expected revenue", _total(plan.feasible, "expected_revenue", Style.MONEY)),
        *_other_amounts(plan),
        ("Expected profit", _total(plan.feasible, "expected_profit", Style.MONEY)),
        *_gain_lines(plan),
        ("The rival's expected profit", _total(plan.feasible, "rival_profit", Style.MONEY)),
        *(_one_product_lines(plan) if len(plan.plans) == 1 else []),
    ]
    labels, values = zip(*(line for line in lines if line[1] is not None), strict=True)
    return Sheet("Summary", [Column("Item", labels), Column("Value", values)], filtered=False)


def products(plan: ChosenPlan) -> Sheet:
    def column(header: str, name: str, style: Style, summed: bool = True) -> Column:
        return Column(header, [row[name] for row in plan.plans], style, summed)

    columns = [
        column("Product", "product", Style.TEXT, summed=False),
        column("Units available", "stock", Style.WHOLE),
        column("Units sold" if plan.sequential else "Units", "allocated", Style.WHOLE),
        column("Left" if plan.sequential else "Kept back", "unallocated", Style.WHOLE),
        column("Cost value", "spend", Style.MONEY),
        column("Expected revenue", "expected_revenue", Style.MONEY),
        column("Expected profit", "expected_profit", Style.MONEY),
        column("One more unit adds", "marginal_value", Style.MONEY, summed=False),
    ]
    return Sheet("Products", columns if len(plan.plans) > 1 else [])


def _value_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_value_text, value))
    if isinstance(value, float):
        return f"{value:,.6g}" if abs(value) < 1e5 else formats.quantity(value)
    return f"{value:,}" if type(value) is int else str(value)


def _values_text(values: list[Any]) -> str:
    """One value, or the range or the list of those that the segments have."""
    texts = list(dict.fromkeys(map(_value_text, values)))
    if len(texts) > 1 and isinstance(values[0], int | float):
        return f"{_value_text(min(values))} to {_value_text(max(values))}"
    return some(texts, 5, "; ")


def _plain(markdown: str) -> str:
    text = re.sub(r": see \[.*?\]\(.*?\)| Required\.", "", markdown)
    return re.sub(r"\[(.*?)\]\(.*?\)", r"\1", text).replace("`", "")


def assumptions(plan: ChosenPlan) -> Sheet:
    """The fields that are not at their defaults, and what an unsold unit is worth."""
    always = ["unallocated_value"] if plan.sequential else ["unallocated_value", "salvage"]
    rows = [("figures", "expected values", "Averages over the seasons that demand could bring.")]
    if plan.of_study("fits"):
        meaning = "Past sales give the curve and the spread. The future is taken to be like them."
        rows.append(("demand", "fitted to the history", meaning))
    for name, field in FIELDS.items():
        if name in MARKET_FIELDS:
            cells = [row.get(name) for row in plan.feasible]
        elif name == "price":  # The view's column is the decision.
            pairs = zip(plan.column(name), plan.column("pricing"), strict=True)
            cells = [price for price, rule in pairs if rule == "fixed"]
        else:
            cells = plan.column(name)
        values = [cell for cell in cells if cell is not None]
        if values and (name in always or any(value != field.default for value in values)):
            rows.append((name, _values_text(values), _MEANINGS.get(name) or _plain(field.doc)))
    columns = map(Column, ["Setting", "Value", "Meaning"], zip(*rows, strict=True))
    return Sheet("Assumptions", list(columns), filtered=False)


def warnings(plan: ChosenPlan) -> Sheet:
    rows = [{"severity": "high", "message": failure} for failure in plan.failures()]
    rows += plan.of_study("warnings")
    columns = [
        Column("Severity", [row["severity"] for row in rows]),
        Column("Warning", [_unmarked(row["message"]) for row in rows]),
    ]
    return Sheet("Warnings", columns, filtered=False)
