"""Names, lists and sentences as a summary writes them."""

import re
from collections.abc import Sequence

from allocant.phrases import counted

_SETTING = re.compile(r"`([a-z][^`\n]*)`")


def short(name: str) -> str:
    """A very long name, cut in the middle. Tables give it whole."""
    return name if len(name) <= 70 else f"{name[:30]}…{name[-30:]}"


def titled(noun: str, name: str) -> str:
    """A name that stands alone. A mere number gets its noun: `Store 19`."""
    return f"{capitalised(noun)} {name}" if name.isdigit() else short(name)


def quoted(name: str) -> str:
    """A user's name within a sentence."""
    return f"“{short(name)}”"


def plan_label(name: str, has_cases: bool) -> str:
    """A scenario's or portfolio's name, less the `base` that starts all of a study without cases.

    It is empty for a study's only plan.
    """
    return name if has_cases else name.removeprefix("base").removeprefix("/")


def listed(items: Sequence[str], most: int = 6, total: int | None = None) -> str:
    """`a, b and c`, or `a, b and 7 more`. `total` counts items that were not fetched too."""
    parts = list(items[:most])
    if left_out := (total or len(items)) - len(parts):
        parts.append(f"{left_out:,} more")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def the_rest(total: int, shown: int, noun: str) -> str:
    """As `18 more lines`; empty if all are shown."""
    return counted(total - shown, noun) if total > shown else ""


def sentences(*parts: object) -> str:
    """Join the parts that are text; a part that does not apply is false."""
    return " ".join(str(part) for part in parts if part)


def around_settings(text: str) -> list[str]:
    """Plain text and, at the odd places, the settings that a message puts in backticks."""
    return _SETTING.split(text)


def unmarked(text: str) -> str:
    """Without the backticks around settings."""
    return "".join(around_settings(text))


def uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(phrase: str) -> str:
    """A phrase that the terminal prints as a line, as a sentence for the page."""
    return f"{capitalised(phrase)}." if phrase else ""
