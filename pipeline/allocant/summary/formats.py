"""Numbers as a planner reads them, on the terminal and on the page."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal

MISSING = "\N{EN DASH}"
MoneyFormat = Callable[[float], str]
_NEGLIGIBLE = 1e-7
HALF_A_CENT = 0.005
SLIGHT_GAP = 1e-4
"""A plan that is proved to be this near the best is not remarked on."""


def is_zero(value: float) -> bool:
    """Whether a sum of money is no more than rounding error."""
    return abs(value) < _NEGLIGIBLE


def signed(text: str) -> str:
    """A formatted number with a true minus sign."""
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text


def _significant(value: float, digits: int) -> str:
    return f"{Decimal(f'{value:.{digits}g}'):f}"


def amount(value: float | None, sign: str = "") -> str:
    """Money to the cent, for a figure that may be checked or copied. `sign` is `+` for a change."""
    return "" if value is None else f"{value:{sign}z,.2f}"


def money(value: float | None) -> str:
    """Money to take in at a glance: without cents from 100 up."""
    if value is None:
        return MISSING
    if is_zero(value):
        return "0"
    if abs(value) < 0.01:
        return signed(_significant(value, 2))
    return signed(f"{value:,.{0 if abs(value) >= 99.995 else 2}f}")


def price(value: float | None) -> str:
    """To the cent; but below 1 to four digits, and a price such as 1.899 as it is."""
    if value is None or round(value, 9) == round(value, 2):
        return amount(value)
    if value < 1:
        return _significant(value, 4)
    if value < 100 and round(value, 9) == round(value, 3):
        return f"{value:.3f}"
    return amount(value)


def as_printed(value: float | None) -> float | None:
    """A price that was chosen from a range has more digits than a till takes."""
    return None if value is None else float(price(value).replace(",", ""))


def in_currency(form: MoneyFormat, currency: str | None) -> MoneyFormat:
    """The format with a study's sign before the digits: `$12`, `-$12`, `CHF 12`."""
    if not currency:
        return form
    prefix = f"{currency}\N{NO-BREAK SPACE}" if currency[-1].isalpha() else currency

    def with_sign(value: float) -> str:
        text = form(value)
        digits = text.lstrip("-\N{MINUS SIGN}")
        return text.removesuffix(digits) + prefix + digits

    return with_sign


def count(units: int | None) -> str:
    return "" if units is None else f"{units:,}"


def quantity(units: float) -> str:
    """An expected number of units."""
    return f"{units:z,.{0 if units >= 99.95 else 1}f}"


def aligned(values: Iterable[float | None], decimals: int) -> Callable[[float | None], str]:
    """One format for a column: whole numbers, or with decimals if any value needs them."""
    sizes = [abs(value) for value in values if value is not None and not is_zero(value)]
    if sizes and max(sizes) < 0.1**decimals:
        return money
    digits = decimals if min(sizes, default=100) < 100 else 0
    return lambda value: MISSING if value is None else signed(f"{value:z,.{digits}f}")


def percent(share: float) -> str:
    """Only nothing is 0%, and only everything is 100%."""
    if 1e-9 < share < 0.0005:
        return "under 0.1%"
    if 0.9995 <= share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:z,.0%}" if round(share, 9) in (0, 1) else f"{share:z,.1%}"


def gap_percent(gap: float) -> str:
    """A bound, which is often far under 0.1%, and so is rounded up."""
    return f"{math.ceil(round(gap * 1e5, 6)) / 1e3:g}%" if gap >= 1e-5 else "0.001%"
