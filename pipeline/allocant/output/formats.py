"""The cells of a summary's tables as text, for the terminal and the page."""

from collections.abc import Callable, Sequence
from typing import Any

from allocant.summary.formats import aligned, amount, count, percent, price
from allocant.summary.records import Column, Unit


def _format(column: Column, cents: bool, beside: Sequence[Column]) -> Callable[[Any], str]:
    alike = [one for one in beside if one.unit is column.unit is Unit.MONEY] or [column]
    numbers = (cell for one in alike for cell in one.cells if not isinstance(cell, str))
    match column.unit:
        case Unit.COUNT:
            return count
        case Unit.QUANTITY:
            return aligned(numbers, decimals=1)
        case Unit.SHARE:
            return percent
        case Unit.MONEY:
            return amount if cents else aligned(numbers, decimals=2)
        case Unit.PRICE:
            return price
    return str


def cell_texts(column: Column, cents: bool, beside: Sequence[Column] = ()) -> list[str]:
    """Without `cents`, money is rounded if all sums are large. `beside` is the whole table."""
    form = _format(column, cents, beside)
    return [
        (cell or "") if cell is None or isinstance(cell, str) else form(cell)
        for cell in column.cells
    ]
