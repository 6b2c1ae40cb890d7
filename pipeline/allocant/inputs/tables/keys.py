"""Which of a table's columns name its segments and products: those that match the other files.

A header only breaks a tie. The match may be one column, several joined (style and size), a part of
each cell (`[MUG] Blue mug`), or another name that a product list or a store list translates.
"""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.inputs.tables.headers import FIELD_HEADERS, CountType, count_kind, money_field, words
from allocant.readers.cells import distinct
from allocant.readers.composite import count_groups, joined_names
from allocant.readers.dates import is_date
from allocant.readers.headers import header_key
from allocant.readers.names import ONE_SEGMENT, respell
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet

_SAMPLE = 200
_MOST_PARTS = 5
_PIECES = {
    "name": re.compile(r" [-\u2013] |[/:|()\[\]]"),
    "product": re.compile(r"^\[|\].*| [-\u2013:|] "),
}
_SIGNS = bytes(code for code in range(128) if not chr(code).isalnum())
_ZEROS = re.compile(r"^0+(?=[0-9])")
_OF_ANOTHER = re.compile(r"\b(default|preferred|primary|parent|like|supplier|vendor)\b")


def _alphanumeric(text: str) -> str:
    if text.isascii():  # This is several times as quick as the pattern.
        return text.encode().translate(None, _SIGNS).decode()
    return re.sub(r"[\W_]+", "", text)


def folded(text: str) -> str:
    """Letters and digits alone, without case or leading zeros: enough to tell a likely match."""
    return _alphanumeric((_ZEROS.sub("", text) if text.startswith("0") else text).lower())


def _is_small_number(name: str) -> bool:
    return name.isdigit() and len(name) < 5


class KnownNames:
    """The segments or the products of another file, to look for in a table."""

    def __init__(self, names: Iterable[str | None]) -> None:
        self.all = [name for name in dict.fromkeys(names) if name and name != ONE_SEGMENT]
        self.by_folded = {folded(name): name for name in self.all}

    def __len__(self) -> int:
        return len(self.all)

    def among(self, cells: Iterable[str]) -> set[str]:
        """The cells that are such names, folded."""
        return set(filter(self.by_folded.__contains__, map(folded, cells)))

    def unknown(self, names: Collection[str]) -> list[str]:
        """Those that are none of these in any spelling."""
        known = set(self.all)
        return [name for name, spelt in respell(names, known).items() if spelt not in known]


Known = Mapping[str, KnownNames]
"""For `name` and for `product`."""


class Match(NamedTuple):
    headers: list[str]
    found: int
    """How many of the names it has."""
    share: float
    """Of those names or of its own, whichever are fewer."""
    aliases: Mapping[str, str] = {}
    """The name that each cell stands for, where it is not that name itself."""


NO_MATCH = Match([], 0, 0.0)


def _distinct(sheet: Sheet, headers: Sequence[str]) -> list[str]:
    """The different names that these columns spell."""
    if len(headers) > 1:
        return distinct(joined_names(sheet, headers))[0]
    return sheet.column(headers[0]).texts


@lru_cache(4096)
def header_rank(header: str, role: str) -> int | None:
    """How usual a header is for `name` or `product`, from 0 for the role's own name."""
    if header_key(header) in (role, "segment" if role == "name" else role):
        return 0
    ranks = enumerate(FIELD_HEADERS[role], 1)
    return next((number for number, keys in ranks if candidates([header], (keys,))), None)


def match_of(sheet: Sheet, headers: list[str], names: KnownNames) -> Match:
    """How well these columns, joined, match the names."""
    cells = _distinct(sheet, headers)
    count = len(names.among(cells))
    return Match(headers, count, count / max(min(len(cells), len(names)), 1))


def best_column(
    sheet: Sheet, headers: Sequence[str], role: str, names: KnownNames, others: Sequence[str] = ()
) -> Match:
    """The column with the most of the names. `others` are the headers of the table's other key.

    Small numbers match by chance, as counts from 1 to 9 match stores 1 to 9. Under an unusual
    header they count only if nearly all match, and the rows need them to be told apart.
    """
    found = []
    for header in headers:
        if not (match := match_of(sheet, [header], names)).found:
            continue
        usual, cells = header_rank(header, role), sheet.column(header).texts
        if usual is None and (match.share < 0.5 or _OF_ANOTHER.search(words(header))):
            continue
        by_chance = usual is None and all(map(_is_small_number, names.among(cells)))
        if by_chance:
            is_figure = count_kind(header) not in (None, CountType.OTHER) or money_field(header)
            is_other = any(candidates([header], ranks) for ranks in FIELD_HEADERS.values())
            needless = others and count_groups(sheet, others) == len(sheet)
            if is_figure or is_other or needless or match.found < 0.7 * len(cells):
                continue
        found.append(((not by_chance, match.found, -(99 if usual is None else usual)), match))
    return max(found, key=lambda pair: pair[0], default=(None, NO_MATCH))[1]


def best_match(
    sheet: Sheet, headers: Sequence[str], role: str, names: KnownNames, others: Sequence[str] = ()
) -> Match:
    """The column, the joined columns or the parts of cells that have the most of the names."""
    best = best_column(sheet, headers, role, names, others)
    if best.found and best.found == len(_distinct(sheet, best.headers)):
        return best
    if best.found < len(names):
        joined = [match_of(sheet, parts, names) for parts in _likely_parts(sheet, headers, names)]
        best = max([best, *(one for one in joined if one.share >= 0.5)], key=lambda one: one.found)
    if best.share < 0.5:
        pieces = [_by_pieces(sheet, header, role, names) for header in headers]
        pieces = [one for one in pieces if _is_likely(one, role)]
        best = max([best, *pieces], key=lambda one: one.found)
    return best


def _is_likely(pieces: Match, role: str) -> bool:
    """Under an unusual header, the pieces must be words: `1/2/2025` names no store."""
    if not pieces.found or header_rank(pieces.headers[0], role) is not None:
        return bool(pieces.found)
    are_words = not all(map(_is_small_number, pieces.aliases.values()))
    return pieces.share >= 0.5 and are_words and not _OF_ANOTHER.search(words(pieces.headers[0]))


def _likely_parts(sheet: Sheet, headers: Sequence[str], names: KnownNames) -> list[list[str]]:
    """The orders of columns whose cells spell whole names in a sample of the rows."""
    ordered = sorted(name for name in names.by_folded if not _is_small_number(name))
    rows = np.unique(np.linspace(0, len(sheet) - 1, _SAMPLE).astype(np.int64))
    coded = (sheet.column(header).coded for header in headers)
    columns = [
        [_alphanumeric(texts[code].lower()) if code < len(texts) else "" for code in codes[rows]]
        for texts, codes in coded
    ]

    def spellings(cells: dict[str, str], start: str, used: list[str]) -> Iterator[tuple[str, ...]]:
        for header, cell in cells.items():
            text = start + cell if start else cell.lstrip("0")
            at = bisect_left(ordered, text)
            if header not in used and at < len(ordered) and ordered[at].startswith(text):
                if used and ordered[at] == text:
                    yield (*used, header)
                if len(used) + 1 < _MOST_PARTS:
                    yield from spellings(cells, text, [*used, header])

    found: Counter[tuple[str, ...]] = Counter()
    for row in zip(*columns, strict=True):
        cells = {h: cell for h, cell in zip(headers, row, strict=True) if cell.strip("0")}
        found.update(spellings(cells, "", []))
    return [list(parts) for parts, _ in found.most_common(4)]


def _by_pieces(sheet: Sheet, header: str, role: str, names: KnownNames) -> Match:
    """`Ash/Stock` and `001 - Ash` are the store Ash, and `[MUG] Blue mug` is the product MUG."""
    cells = sheet.column(header).texts
    if not any(map(_PIECES[role].search, cells[:_SAMPLE])) or any(map(is_date, cells[:1])):
        return NO_MATCH
    pieces = {cell: [piece.strip() for piece in _PIECES[role].split(cell)] for cell in cells}
    pieces = {cell: several for cell, several in pieces.items() if len(several) > 1}
    spelling, known = respell(set().union(*pieces.values()), names.all), set(names.all)
    found = {cell: known.intersection(map(spelling.get, its)) for cell, its in pieces.items()}
    aliases = {cell: str(min(its)) for cell, its in found.items() if len(its) == 1}
    count = len(set(aliases.values()))
    return Match([header], count, count / max(min(len(cells), len(names)), 1), aliases)


class Bridge(NamedTuple):
    """A list of products or of stores, whose other columns may be what a table calls them."""

    sheet: Sheet
    names: pa.Array
    """Each row's name in the other files."""
    headers: list[str]
    """The columns that give no field."""

    def best_match(
        self, sheet: Sheet, headers: Sequence[str], role: str, others: Sequence[str]
    ) -> Match:
        keys = set(map(header_key, headers))
        shared = [header for header in self.headers if header_key(header) in keys]
        found = [NO_MATCH]
        singles = [[header] for header in self.headers]
        for key_headers in [*singles, shared] if len(shared) > 1 else singles:
            if not (aliases := self._aliases(key_headers)):
                continue
            names = KnownNames(aliases)
            if set(key_headers) <= set(shared):
                match = match_of(sheet, key_headers, names)
            else:
                match = best_match(sheet, headers, role, names, others)
            if match.found:
                spelt = respell(_distinct(sheet, match.headers), aliases) | dict(match.aliases)
                meant = {cell: aliases[alias] for cell, alias in spelt.items() if alias in aliases}
                found.append(match._replace(aliases=meant))
        return max(found, key=lambda one: (one.found, -len(one.headers)))

    def other_names(self) -> list[str]:
        """All that its rows are called in any one column."""
        return [alias for header in self.headers for alias in self._aliases([header])]

    def _aliases(self, headers: list[str]) -> dict[str, str]:
        """The name for each value that has only one. Empty if the columns mostly do not tell."""
        sheet = self.sheet
        cells = joined_names(sheet, headers) if headers[1:] else sheet.column(headers[0]).text()
        meanings: dict[str, set[str]] = defaultdict(set)
        for alias, name in zip(cells.to_pylist(), self.names.to_pylist(), strict=True):
            if alias is not None and name is not None:
                meanings[alias].add(name)
        sure = {alias: min(names) for alias, names in meanings.items() if len(names) == 1}
        return sure if len(sure) >= 0.8 * len(set().union(*meanings.values())) else {}
