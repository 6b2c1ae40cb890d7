"""A plan's simulated risk as text."""

from collections.abc import Iterator

from allocant.output.formats import MoneyFormat, amount
from allocant.output.statements import correlation_phrase
from allocant.results.lookup import Row


def risk_lines(risk: Row | None, money: MoneyFormat = amount) -> Iterator[str]:
    """`risk` is the plan's row of that view."""
    if risk and risk["profit_p05"] is not None:
        low, high = money(risk["profit_p05"]), money(risk["profit_p95"])
        yield f"  nine simulated seasons in ten earn from {low} to {high}"
        yield f"    {correlation_phrase(risk)}"
