"""Numbers and lists as a planner reads them. Money has no currency sign."""

from collections.abc import Sequence
from decimal import Decimal

MISSING = "\N{EN DASH}"


def signed(text: str) -> str:
    """A formatted number with a true minus sign."""
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text


def _significant(amount: float, digits: int) -> str:
    return f"{Decimal(f'{amount:.{digits}g}'):f}"


def money(amount: float | None) -> str:
    if amount is None:
        return MISSING
    if abs(amount) < 1e-7:
        return "0"
    if abs(amount) < 0.01:
        return signed(_significant(amount, 2))
    return signed(f"{amount:,.{0 if abs(amount) >= 99.995 else 2}f}")


def price(amount: float | None) -> str:
    """Unlike a total, a price is copied to a label, so it keeps its cents for longer."""
    if amount is None or amount >= 100_000:
        return money(amount)
    if 0 < amount < 1 and round(amount, 2) != amount:
        return _significant(amount, 4)
    thousandths = amount < 100 and round(amount, 9) == round(amount, 3) != round(amount, 2)
    return f"{amount:,.{2 + thousandths}f}"


def quantity(units: float) -> str:
    """An expected number of units."""
    return f"{units:z,.{0 if units >= 99.95 else 1}f}"


def percent(share: float) -> str:
    """Only nothing is 0%, and only everything is 100%."""
    if 1e-9 < share < 0.0005:
        return "under 0.1%"
    if 0.9995 <= share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:z,.1%}".replace(".0%", "%")


def short(name: str) -> str:
    """A very long name, cut in the middle. Tables give it whole."""
    return name if len(name) <= 70 else f"{name[:30]}…{name[-30:]}"


def named(name: str) -> str:
    """A user's name within a sentence."""
    return f"“{short(name)}”"


def listed(items: Sequence[str], most: int = 6, total: int | None = None) -> str:
    """`a, b and c`, or `a, b and 7 more`. `total` counts items that were not fetched too."""
    parts = list(items[:most])
    if left_out := (total or len(items)) - len(parts):
        parts.append(f"{left_out:,} more")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def sentences(*parts: object) -> str:
    """Join the parts that are text; a part that does not apply is false."""
    return " ".join(str(part) for part in parts if part)
