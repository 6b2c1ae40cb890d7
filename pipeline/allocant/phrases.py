"""Pieces of sentences that all messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import SupportsIndex


def counted(number: SupportsIndex, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """The end of a message that offers the nearest known name; empty if none is that like it."""
    folded = {option.casefold(): option for option in known}
    near = get_close_matches(name.casefold(), folded, 1, likeness)
    return f"; did you mean {folded[near[0]]!r}?" if near else ""


def _listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def named(kind: str, names: Sequence[str], most: int = 8) -> str:
    """`segment 's1'`, or `segments 's1', 's2' and 7 more`."""
    return f"{kind}{'s' * (len(names) > 1)} {_listed(names, most)}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The cause for a name that is not known, with the nearest one, or a few if none is near."""
    cause, choices = f"unknown {kind} {name!r}", list(known)
    if nearest := suggestion(name, choices, 0 if kind == "key" else 0.5):
        return cause + nearest
    return f"{cause}; the known ones are {_listed(choices)}" if choices else cause
