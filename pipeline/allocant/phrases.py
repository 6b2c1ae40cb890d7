"""Pieces of sentences that all messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import SupportsIndex


def counted(number: SupportsIndex, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """The end of a message that offers the nearest known name; empty if none is that like it."""
    folded = {option.casefold(): option for option in known}
    near = get_close_matches(name.casefold(), folded, 1, likeness)
    return f"; did you mean {folded[near[0]]!r}?" if near else ""
