"""The settings that a plan rests on, for a reader who does not write studies."""

import re
from collections.abc import Sequence
from typing import Any

from allocant.phrases import plural, some
from allocant.schema.fields import FIELDS, MARKET_FIELDS
from allocant.summary import formats
from allocant.summary.kind import Decision
from allocant.summary.plans import Plans
from allocant.summary.records import Column, Table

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
    "max_markdowns": "The most cuts in price from now on.",
    "price_periods": "How many times the price is set in the season.",
    "rival_price": "What the rival charges.",
    "cross": "How strongly demand responds to the rival's price.",
    "current_units": "The units in your own plan.",
    "current_price": "The price in your own plan, or the latest in the history.",
}
"""For a reader who does not write studies, where a field's own description is for one who does."""
_NAMES = {
    "alpha": "level of demand",
    "beta": "response to price",
    "cross": "response to the rival",
    "cv": "forecast error",
    "sd": "forecast error in units",
}
"""For the fields whose names are symbols."""
_FITTED = ("curve", "alpha", "beta", "cross", "multipliers", "weights", "lifts")
"""A fit's own terms, which tell a reader nothing."""


def _value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_value_text, value))
    if isinstance(value, float):
        return f"{value:,.6g}" if abs(value) < 1e5 else formats.quantity(value)
    return f"{value:,}" if type(value) is int else str(value)


def _values_text(values: list[Any]) -> str:
    """One value, or the range or the list of those that the segments have."""
    if isinstance(values[0], int | float) and not isinstance(values[0], bool):
        return " to ".join(dict.fromkeys(map(_value_text, (min(values), max(values)))))
    return some([*map(_value_text, values)], 5, "; ")


def _plain(markdown: str, noun: str) -> str:
    """A field's description without its links, and with the reader's word for a segment."""
    text = re.sub(r": see \[.*?\]\(.*?\)| Required\.", "", markdown)
    for word, replacement in (("segments", plural(noun, 2)), ("segment", noun)):
        text = text.replace(word, replacement).replace(word.capitalize(), replacement.capitalize())
    return re.sub(r"\[(.*?)\]\(.*?\)", r"\1", text).replace("`", "")


def _values(plans: Plans, name: str) -> list[Any]:
    """The distinct values that a field is given."""
    if name in MARKET_FIELDS:
        given = (value for value in plans[name] if value is not None)
        return list(dict.fromkeys(tuple(one) if isinstance(one, list) else one for one in given))
    if name == "price":  # The view's column is the decision.
        return plans.segments.where("pricing", "fixed").given(name)
    return plans.segments.given(name)


def assumptions(plans: Plans, decisions: Sequence[Decision]) -> Table:
    """The fields that are not at their defaults, and those that a decision always states."""
    rows = [("figures", "expected values", "Averages over the seasons that demand could bring.")]
    if plans.segments.given("sales_rate"):
        meaning = "Demand in that time. Cover is the stock over it, with the units on their way."
        period = plans.study.calendar.noun
        rows.append(("rate of sale", f"units a {period}", meaning))
    if is_fitted := plans.study.is_fitted:
        meaning = "Past sales give its level and its spread. The future is taken to be like them."
        rows.append(("demand", "fitted to the history", meaning))
    for name, field in FIELDS.items():
        is_unused = all(name in decision.unused_fields for decision in decisions)
        if is_unused or (is_fitted and name in _FITTED):
            continue
        values = _values(plans, name)
        is_stated = any(name in decision.stated_fields for decision in decisions)
        if values and (is_stated or values != [field.default]):
            meaning = _MEANINGS.get(name) or _plain(field.doc, plans.noun)
            rows.append((_NAMES.get(name, name), _values_text(values), meaning))
    columns = map(Column, ["Setting", "Value", "Meaning"], zip(*rows, strict=True))
    return Table("Assumptions", list(columns), is_list=False)
