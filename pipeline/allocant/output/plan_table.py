"""The columns of a plan's table of segments. A column that would say nothing is left out."""

from collections.abc import Callable
from typing import Any, NamedTuple

from allocant.output.formats import MoneyFormat, aligned, count, percent, price
from allocant.output.statements import is_repriced, is_sequential
from allocant.results.lookup import Row

BOUNDS = {"price_min": "lowest allowed", "price_max": "highest allowed"}


class Column(NamedTuple):
    header: str
    cell: Callable[[Row], str]
    is_text: bool = False


def _column(header: str, name: str, form: Callable[[Any], str]) -> Column:
    return Column(header, lambda row: "" if row[name] is None else form(row[name]))


def _label(header: str) -> Column:
    return Column(header, lambda row: row["labels"][header], is_text=True)


def _price_header(plans: list[Row], rows: list[Row]) -> str:
    if any(map(is_repriced, plans)):
        return "opening price"
    if any(map(is_sequential, plans)) and any(row["pricing"] != "fixed" for row in rows):
        return "mean price"
    return "price"


def decision_columns(plans: list[Row], rows: list[Row]) -> list[Column]:
    """Who gets what, at what price. `rows` are these plans' segments, from `Details`."""
    columns = [Column("segment", lambda row: row["segment"], is_text=True)]
    columns += map(_label, [*rows[0]["labels"]][:1])  # More would push the units off a phone.
    if any(map(is_sequential, plans)):
        columns.append(_column("booking limit", "units", count))
        columns.append(_column("protected", "protection", count))
    else:
        columns.append(_column("units", "units", count))
    columns.append(_column(_price_header(plans, rows), "price", price))
    return columns


def context_columns(plans: list[Row], rows: list[Row], money: MoneyFormat) -> list[Column]:
    """What stands beside the decision, and what to expect of it."""

    def given(name: str) -> bool:
        return any(row[name] is not None for row in rows)

    def expected(header: str, name: str) -> Column:
        return _column(header, name, aligned((row[name] for row in rows), decimals=1))

    columns = [*map(_label, [*rows[0]["labels"]][1:])]
    if given("rival_units"):
        columns.append(_column("rival's units", "rival_units", count))
    if given("rival_price"):
        columns.append(_column("rival's price", "rival_price", price))
    if len({row["price_group"] for row in rows}) > 1:
        columns.append(Column("price group", lambda row: row["price_group"] or "", is_text=True))
    if any(row["in_place"] for row in rows):
        columns.append(_column("in place", "in_place", count))
    if given("current_units"):
        columns.append(_column("your plan", "current_units", count))
    columns.append(expected("demand", "expected_demand"))
    if any(map(is_sequential, plans)):
        columns.append(expected("sales", "expected_sales"))
    columns.append(_column("fill rate", "fill_rate", percent))
    columns.append(_column("profit", "expected_profit", money))
    return columns
