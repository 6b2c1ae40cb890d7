"""Matching headers to known names, and finding the row that holds them."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from allocant.messages import InputError, Log, Message
from allocant.phrases import is_slip
from allocant.readers.reporting import TableSettings, input_error

SEARCHED_ROWS = 100


@lru_cache(4096)
def header_key(header: str) -> str:
    """What is left of a header without its letter case, spacing and punctuation.

    A percent sign stays, since 20 under `cv %` is not 20 under `cv`.
    """
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[^\w%]|_", "", folded) or folded.strip()


class Vocabulary(NamedTuple):
    """The keys of the headers to look for."""

    known: frozenset[str]
    """The names that the caller asks for."""
    usual: frozenset[str]
    """Other names for the same things."""

    @classmethod
    def of(cls, names: Collection[str], usual: frozenset[str] = frozenset()) -> "Vocabulary":
        known = frozenset(map(header_key, names))
        return cls(known, usual - known)


class Header(NamedTuple):
    """The likeliest header among a file's first rows."""

    position: int  # from 0
    known: int  # how many known names it holds
    matches: int  # how many known or usual ones
    filled: int  # how many of its cells are not blank


def named_headers(columns: Mapping[str, str | Sequence[str]]) -> list[str]:
    """All those in a setting `columns`, which gives each role one header or several."""
    return [h for one in columns.values() for h in ([one] if isinstance(one, str) else one)]


def find_header(
    rows: Sequence[Sequence[str]], words: Vocabulary, header_row: int | None
) -> Header | None:
    """The first row with the most names or, with none, the fullest. None if all are blank.

    A usual name counts half as much as a known one, and only in a row that is wide enough.
    """
    candidates = []
    for position, row in enumerate(rows):
        cells = [cell for cell in row if cell.strip()]
        if cells and header_row in (None, position + 1):
            keys = set(map(header_key, cells))
            known = len(keys & words.known)
            candidates.append(Header(position, known, known + len(keys & words.usual), len(cells)))
    widest = max((row.filled for row in candidates), default=0)

    def merit(row: Header) -> tuple[int, bool]:
        wide = 2 * row.filled > widest
        return row.known + (row.matches if wide else row.known), wide

    return max(candidates, key=merit, default=None)


def no_header(label: str, header_row: int | None) -> InputError:
    if header_row is None:
        cause = f"there is no table in the first {SEARCHED_ROWS} rows"
        return input_error("no_table", label, cause)
    place = (label, f"row {header_row}")
    return input_error("no_table", place, "`header_row` names this row, but it is empty")


def warn_of_rows_above(
    rows: Sequence[Sequence[str]],
    header: Header,
    words: Vocabulary,
    settings: TableSettings,
    log: Log,
) -> None:
    """Warn if what stands above a detected header is more than a title."""
    above = rows[: header.position]
    other = find_header(above, words, None)
    full = sum(sum(bool(cell.strip()) for cell in row) >= max(header.filled, 3) for row in above)
    if settings.read.header_row or other is None or (other.known < 2 and full < 2):
        return
    row = header.position + 1
    log.warn(
        "rows_above_header",
        f"row {row} is taken as the header, and the rows above it are left out",
        fixes=[settings.read_fix("header_row", row, "to confirm or change that")],
    )


def repeated(headers: Sequence[str], keys: Collection[str], label: str) -> list[Message]:
    """A fault for each known name that heads more than one column."""
    columns: dict[str, list[str]] = {}
    for number, header in enumerate(headers, 1):
        columns.setdefault(header_key(header), []).append(f"{number} ({header!r})")
    return [
        Message(
            "repeated_header",
            f"columns {' and '.join(same)} have the same header; rename or remove all but one",
            place=(label,),
        )
        for key, same in columns.items()
        if key in keys and len(same) > 1
    ]


def misspelt(headers: Sequence[str], known: Collection[str], label: str) -> list[Message]:
    """A warning for each unknown header that is close to a known name which the file lacks."""
    present = {header_key(header) for header in headers}
    names = {header_key(name): name for name in sorted(known)}
    absent = [key for key in names if key not in present]
    warnings = []
    for header in headers:
        unitless = header_key(re.sub(r"\(.*\)|\[.*\]|%", "", header))
        slips = (key for key in absent if is_slip(unitless, key))
        near = unitless if unitless in absent else next(slips, None)
        if near and header_key(header) not in names:
            cause = f"column {header!r} is ignored; did you mean {names[near]!r}?"
            warnings.append(Message("misspelt_header", cause, place=(label,)))
    return warnings
