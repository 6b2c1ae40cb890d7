"""Matching headers to known names, and finding the row that holds them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from allocant.errors import InputError
from allocant.schema.reading import advice

SEARCHED_ROWS = 100


def header_key(header: str) -> str:
    """What is left of a header without its letter case, spacing and punctuation.

    A percent sign stays, since 20 under `cv %` is not 20 under `cv`.
    """
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[^\w%]|_", "", folded) or folded.strip()


class Header(NamedTuple):
    """The likeliest header among a file's first rows."""

    position: int  # from 0
    matches: int  # how many known names it holds
    filled: int  # how many of its cells are not blank


def find_header(
    rows: Sequence[Sequence[str]], keys: Collection[str], header_row: int | None
) -> Header | None:
    """The first row with the most known names or, with none, the fullest. None if all are blank."""
    candidates = [
        Header(position, len({header_key(cell) for cell in cells}.intersection(keys)), len(cells))
        for position, row in enumerate(rows)
        if header_row in (None, position + 1) and (cells := [c for c in row if c.strip()])
    ]
    widest = max((row.filled for row in candidates), default=0)
    return max(candidates, key=lambda row: (row.matches, 2 * row.filled > widest), default=None)


def no_header(label: str, header_row: int | None) -> InputError:
    if header_row is None:
        return InputError(f"{label}: there is no table in the first {SEARCHED_ROWS} rows")
    return InputError(f"{label}, row {header_row}: `header_row` names this row, but it is empty")


def skipped_tables(
    rows: Sequence[Sequence[str]], header: Header, keys: Collection[str], label: str
) -> list[str]:
    """A warning if what stands above a detected header is more than a title."""
    above = rows[: header.position]
    other = find_header(above, keys, None)
    full = sum(sum(bool(cell.strip()) for cell in row) >= max(header.filled, 3) for row in above)
    if other is None or (other.matches < 2 and full < 2):
        return []
    row = header.position + 1
    return [
        f"{label}: row {row} is taken as the header, and the rows above it are left out; "
        f"to confirm or change that, {advice('header_row', row)}"
    ]


def repeated(headers: Sequence[str], keys: Collection[str], label: str) -> list[str]:
    """A fault for each known name that heads more than one column."""
    columns: dict[str, list[str]] = {}
    for number, header in enumerate(headers, 1):
        columns.setdefault(header_key(header), []).append(f"{number} ({header!r})")
    return [
        f"{label}: columns {' and '.join(same)} have the same header; rename or remove all but one"
        for key, same in columns.items()
        if key in keys and len(same) > 1
    ]


def misspelt(headers: Sequence[str], known: Collection[str], label: str) -> list[str]:
    """A warning for each unknown header that is close to a known name which the file lacks."""
    present = {header_key(header) for header in headers}
    names = {header_key(name): name for name in sorted(known)}
    absent = [key for key in names if key not in present]
    warnings = []
    for header in headers:
        if header_key(header) in names:
            continue
        bare = header_key(re.sub(r"\(.*\)|\[.*\]|%", "", header))  # without a unit
        likeness, key = max(((_likeness(bare, key), key) for key in absent), default=(0.0, ""))
        if likeness >= 0.8:
            warnings.append(f"{label}: column {header!r} is ignored; did you mean {names[key]!r}?")
    return warnings


def _likeness(typed: str, key: str) -> float:
    one_slip = len(typed) == len(key) > 3 and sum(map(str.__ne__, typed, key)) == 1
    if one_slip or sorted(typed) == sorted(key):
        return 0.9
    matcher = SequenceMatcher(None, typed, key)
    return matcher.ratio() if matcher.real_quick_ratio() >= 0.8 else 0.0
