"""Pieces of sentences that all messages share."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from typing import SupportsIndex


def plural(noun: str, number: SupportsIndex) -> str:
    return noun if number == 1 else f"{noun}es" if noun.endswith("ss") else f"{noun}s"


def counted(number: SupportsIndex, noun: str) -> str:
    return f"{number:,} {plural(noun, number)}"


def figure(value: float) -> str:
    """A quantity in a message: whole from 100 up, and with three digits below."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def some(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and a count of the rest."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + more


def quoted(names: Iterable[str], most: int | None = None, separator: str = ", ") -> str:
    """`'a', 'b' and 7 more`. All are given, unless `most` is."""
    items = list(map(repr, names))
    return some(items, most or len(items), separator)


def named(kind: str, names: Sequence[str], most: int = 8) -> str:
    """`store 's1'`, or `stores 's1', 's2' and 7 more`."""
    return f"{plural(kind, max(len(names), 1))} {quoted(names, most)}"


def line_name(product: str | None, segment: str) -> str:
    """`'Mug' in 'North'`, or `'North'` where there are no products."""
    return f"{product!r} in {segment!r}" if product else repr(segment)


def _likeness(typed: str, name: str) -> float:
    return SequenceMatcher(None, typed.casefold(), name.casefold()).ratio()


def is_slip(typed: str, name: str) -> bool:
    """Whether `typed` may be `name` with a letter or two wrong, missing or out of order."""
    typed, name = typed.casefold(), name.casefold()
    one_letter = len(typed) == len(name) > 3 and sum(map(str.__ne__, typed, name)) == 1
    if sorted(typed) == sorted(name):
        return True
    if typed[:1] != name[:1] or abs(len(typed) - len(name)) > 2:
        return False
    return one_letter or _likeness(typed, name) >= 0.8


def _shares_words(typed: str, name: str) -> bool:
    """Whether one has all the words of the other, as `unit_cost` and `cost` do."""
    one, other = (set(re.findall(r"[^\W_]+", text.casefold())) for text in (typed, name))
    return bool(one and other) and (one <= other or other <= one)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name; empty if none is plausible."""
    options = list(known)
    near = [option for option in options if is_slip(name, option)]
    near = near or [option for option in options if _shares_words(name, option)]
    near = near or [option for option in options if len(name) > 1 and option[:-1] == name[:-1]]
    nearest = max(near, key=lambda option: _likeness(name, option), default=None)
    return "" if nearest is None else f"; did you mean {nearest!r}?"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The cause for a name that is not known, with the nearest one, or a few if none is near."""
    cause, choices = f"unknown {kind} {name!r}", list(known)
    if nearest := suggestion(name, choices):
        return cause + nearest
    return f"{cause}; the known ones are {quoted(choices, 8)}" if choices else cause


def duration(seconds: float) -> str:
    """Roughly, as in `3 minutes` or `2 hours`."""
    for unit, length in (("year", 365 * 86400), ("day", 86400), ("hour", 3600)):
        if seconds >= 1.75 * length:
            return counted(round(seconds / length), unit)
    return counted(max(round(seconds / 60), 1), "minute")
