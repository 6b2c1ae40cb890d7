"""Which of a table's columns name its segments and products: those that match the other files.

A header only breaks a tie. The match may be one column, several joined (style and size), a part of
each cell (`[MUG] Blue mug`), or another name that a product list or a store list translates.
"""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.inputs.tables.headers import FIELD_HEADERS, CountType, count_kind, money_field, words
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
_OF_ANOTHER = re.compile(r"\b(default|preferred|primary|parent|like|supplier|vendor)\b")


def _alphanumeric(texts: pa.Array) -> pa.Array:
    """The pattern of all Unicode's letters takes longer to compile than most columns to read."""
    is_ascii = pc.all(pc.string_is_ascii(texts)).as_py()
    return pc.replace_substring_regex(texts, "[^A-Za-z0-9]" if is_ascii else r"[^\pL\pN]", "")


def folded(texts: pa.Array) -> pa.Array:
    """Letters and digits alone, without case or leading zeros: enough to tell a likely match."""
    return _alphanumeric(pc.replace_substring_regex(pc.utf8_lower(texts), r"^0+(\d)", r"\1"))


class KnownNames:
    """The segments or the products of another file, to look for in a table."""

    def __init__(self, names: Iterable[str | None]) -> None:
        self.all = [name for name in dict.fromkeys(names) if name and name != ONE_SEGMENT]
        self.folded = folded(pa.array(self.all, pa.string()))

    def __len__(self) -> int:
        return len(self.all)

    @cached_property
    def by_folded(self) -> dict[str, str]:
        return dict(zip(self.folded.to_pylist(), self.all, strict=True))

    def among(self, cells: pa.Array) -> pa.Array:
        """The distinct cells that are such names, folded."""
        distinct = folded(cells.unique().drop_null()).unique()
        return distinct.filter(pc.is_in(distinct, self.folded))

    def unknown(self, names: Collection[str]) -> list[str]:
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


def cells_of(sheet: Sheet, headers: Sequence[str]) -> pa.Array:
    return joined_names(sheet, headers) if len(headers) > 1 else sheet.column(headers[0]).text()


def header_rank(header: str, role: str) -> int | None:
    """How usual a header is for `name` or `product`, from 0 for the role's own name."""
    if header_key(header) in (role, "segment" if role == "name" else role):
        return 0
    ranks = enumerate(FIELD_HEADERS[role], 1)
    return next((number for number, keys in ranks if candidates([header], (keys,))), None)


def match_of(sheet: Sheet, headers: list[str], names: KnownNames) -> Match:
    cells = cells_of(sheet, headers).unique().drop_null()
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
        usual, cells = header_rank(header, role), sheet.column(header).text().unique().drop_null()
        by_chance = not pc.match_substring_regex(names.among(cells), r"^\d{1,4}$").false_count
        if usual is None and (match.share < 0.5 or _OF_ANOTHER.search(words(header))):
            continue
        if usual is None and by_chance:
            is_figure = count_kind(header) not in (None, CountType.OTHER) or money_field(header)
            is_other = any(candidates([header], ranks) for ranks in FIELD_HEADERS.values())
            needless = others and count_groups(sheet, others) == len(sheet)
            if is_figure or is_other or needless or match.found < 0.7 * len(cells):
                continue
        sure = usual is not None or not by_chance
        found.append(((sure, match.found, -(99 if usual is None else usual)), match))
    return max(found, key=lambda pair: pair[0], default=(None, NO_MATCH))[1]


def best_match(
    sheet: Sheet, headers: Sequence[str], role: str, names: KnownNames, others: Sequence[str] = ()
) -> Match:
    """The column, the joined columns or the parts of cells that have the most of the names."""
    best = best_column(sheet, headers, role, names, others)
    if best.found and best.found == len(cells_of(sheet, best.headers).unique().drop_null()):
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
    are_words = not all(name.isdigit() and len(name) < 5 for name in pieces.aliases.values())
    return pieces.share >= 0.5 and are_words and not _OF_ANOTHER.search(words(pieces.headers[0]))


def _likely_parts(sheet: Sheet, headers: Sequence[str], names: KnownNames) -> list[list[str]]:
    """The orders of columns whose cells spell whole names in a sample of the rows."""
    ordered = sorted(name for name in names.by_folded if not name.isdigit() or len(name) > 4)
    rows = np.unique(np.linspace(0, len(sheet) - 1, _SAMPLE).astype(np.int64))
    texts = (pc.utf8_lower(sheet.column(header).take(rows).text()) for header in headers)
    columns = [_alphanumeric(text).to_pylist() for text in texts]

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
        cells = {h: cell for h, cell in zip(headers, row, strict=True) if cell and cell.strip("0")}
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
                cells = cells_of(sheet, match.headers).unique().drop_null().to_pylist()
                spelt = respell(cells, aliases) | dict(match.aliases)
                meant = {cell: aliases[alias] for cell, alias in spelt.items() if alias in aliases}
                found.append(match._replace(aliases=meant))
        return max(found, key=lambda one: (one.found, -len(one.headers)))

    def other_names(self) -> list[str]:
        """All that its rows are called in any one column."""
        return [alias for header in self.headers for alias in self._aliases([header])]

    def _aliases(self, headers: list[str]) -> dict[str, str]:
        """The name for each value that has only one. Empty if the columns mostly do not tell."""
        pairs = pa.table({"alias": cells_of(self.sheet, headers), "name": self.names}).drop_null()
        totals = [("name", "count_distinct"), ("name", "min")]
        meanings = pairs.group_by("alias", use_threads=False).aggregate(totals)
        sure = meanings.filter(pc.equal(meanings["name_count_distinct"], 1))
        if len(sure) < 0.8 * len(pairs["name"].unique()):
            return {}
        return dict(zip(sure["alias"].to_pylist(), sure["name_min"].to_pylist(), strict=True))
