"""What each of a user's files is: a table, a history, or one role of a history by period."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath

import numpy as np

from allocant.history.layout import ROLES
from allocant.history.times import date_parts
from allocant.history.wide import periods_across
from allocant.inputs.sections import Study
from allocant.inputs.tables.counts import IN_PLACE, by_kind, holds_numbers
from allocant.inputs.tables.headers import FIELD_HEADERS, CountType, count_kind, money_field, words
from allocant.inputs.tables.sources import table_sources, table_words
from allocant.messages import InputError, Log
from allocant.readers.composite import groups
from allocant.readers.dates import is_date
from allocant.readers.headers import Vocabulary, header_key
from allocant.readers.reader import read_source
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, all_keys
from allocant.schema.reading import ReadSettings

_OF_ROLES = all_keys(ROLE_HEADERS)
_OUT_OF_STOCK = re.compile(r"out of stock|stock ?outs?|sold out|\boos\b")


def open_unknown(file: str, named: Collection[str], read: ReadSettings, key: str) -> Sheet:
    """Read a table that may be of either kind. `named` has the headers that the user named."""
    of_tables = table_words([*ROLES, *named])
    vocabulary = Vocabulary.of(of_tables.known, of_tables.usual | _OF_ROLES)
    return read_source(file, Path(), vocabulary, read, key=key)


def open_several(files: Sequence[str], settings: Study) -> dict[str, Sheet]:
    """Each of several files by its path, read with the `read` and `files` of these settings."""
    log, sheets = Log(("--set",)), {}
    sources = table_sources(settings | {"segments": None, "tables": list(files)}, log) or []
    for file, source in zip(files, sources, strict=False):
        try:
            sheets[file] = open_unknown(file, source.named_headers(), source.read, "file")
        except InputError as error:
            log.faults += source.advised(error.messages, alone=False)
    log.raise_faults()
    return sheets


def history_files(sheets: Mapping[str, Sheet]) -> list[str]:
    """The likeliest history among these files, and any like it with the same headers."""
    sales = {
        file: sheet
        for file, sheet in sheets.items()
        if not _joined_role(sheet) and _may_be_sales(sheet)
    }
    if not sales:
        return []

    def likelihood(sheet: Sheet) -> tuple[bool, int]:
        return _names_sales(sheet), len(sheet) * max(len(periods_across(sheet)), 1)

    def form(sheet: Sheet) -> tuple[bool, set[str]]:
        return _names_sales(sheet), set(map(header_key, sheet.headers))

    wanted = form(max(sales.values(), key=likelihood))
    return [file for file, sheet in sales.items() if form(sheet) == wanted]


def joined_files(sheets: Mapping[str, Sheet]) -> dict[str, str]:
    """For `history.join`: the first file that gives each role."""
    joins: dict[str, str] = {}
    for file, sheet in sheets.items():
        if role := _joined_role(sheet):
            joins.setdefault(role, file)
    return joins


def _file_kind(sheet: Sheet) -> CountType | None:
    return count_kind(re.sub(r"(?i)week|day|\d", " ", PurePath(sheet.label).stem))


def _role_across(sheet: Sheet, periods: list[str]) -> str | None:
    """That of a file with a column for each period, by its name and a sample of its cells."""
    name, sample = words(PurePath(sheet.label).stem), periods[:: len(periods) // 10 + 1]
    probe = sheet.copy()
    cells = np.concatenate([probe.flags(header) for header in sample])
    are_flags = not probe.log.faults and np.isin(cells[~np.isnan(cells)], (0, 1)).all()
    in_words = not any(holds_numbers(sheet, header) for header in sample)
    about_stock = _file_kind(sheet) in IN_PLACE[:-1] or _OUT_OF_STOCK.search(name)
    if are_flags and (in_words or about_stock):
        mostly_off = np.nansum(cells) < 0.5 * len(cells) and not about_stock
        return "stockout" if _OUT_OF_STOCK.search(name) or mostly_off else "in_stock"
    return "on_hand" if about_stock else money_field(name.replace("prices", "price"))


def _joined_role(sheet: Sheet) -> str | None:
    """The one role of a history that a file gives for each period, if it has no sales."""
    if periods := list(periods_across(sheet)):
        return _role_across(sheet, periods)
    counts = by_kind(sheet, sheet.headers)
    has_figures = any(counts[kind] for kind in IN_PLACE) and not _has_flags(sheet)
    if has_figures or candidates(sheet.headers, ROLE_HEADERS["units"]):
        return None
    if not (candidates(sheet.headers, ROLE_HEADERS["date"]) and _segments_recur(sheet)):
        return None
    roles = ("in_stock", "stockout", "price")
    found = next((role for role in roles if candidates(sheet.headers, ROLE_HEADERS[role])), None)
    return None if found == "price" and counts[None][1:] else found


def _has_flags(sheet: Sheet) -> bool:
    """`In Stock` may hold 1 and 0, or counts."""
    flags = candidates(sheet.headers, ROLE_HEADERS["in_stock"])
    return bool(flags) and len(sheet.column(flags[0]).text().unique().drop_null()) <= 2


def _may_be_sales(sheet: Sheet) -> bool:
    """Among several files, a history has periods, or says that its units were sold."""
    if not is_history(sheet):
        return False
    sold = any("sold" in words(h) for h in candidates(sheet.headers, ROLE_HEADERS["units"]))
    counts = by_kind(sheet, sheet.headers)
    has_stock = any(counts[kind] for kind in IN_PLACE[:-1]) or _file_kind(sheet) in IN_PLACE[:-1]
    return sold or (_is_dated(sheet) and (_names_sales(sheet) or not has_stock))


def _names_sales(sheet: Sheet) -> bool:
    texts = [PurePath(sheet.label).stem, *sheet.headers]
    return any(re.search(r"\b(sales|sold|ventas|ventes|vendas|absatz)\b", words(t)) for t in texts)


def is_history(sheet: Sheet) -> bool:
    """A history has several periods: as columns, or as rows in which the segments recur."""
    headers = sheet.headers
    if sheet.has("alpha") or candidates(headers, FIELD_HEADERS["mean"][:1]):
        # Beside a forecast, only the plainest header of units sold makes a history.
        return bool(candidates(headers, ROLE_HEADERS["units"][:1])) and _segments_recur(sheet)
    if periods_across(sheet):
        return True
    may_have_periods = _is_dated(sheet) or candidates(headers, ROLE_HEADERS["units"])
    return bool(may_have_periods) and _segments_recur(sheet)


def _is_dated(sheet: Sheet) -> bool:
    """By its headers or, whatever their language, by dates for which the other text recurs."""
    headers = sheet.headers
    has_date = candidates(headers, ROLE_HEADERS["date"])
    if has_date or periods_across(sheet) or date_parts(sheet, headers):
        return True
    texts = [header for header in headers if not holds_numbers(sheet, header)]
    samples = {h: sheet.column(h).text().unique().drop_null()[:20].to_pylist() for h in texts}
    dated = [h for h, cells in samples.items() if len(cells) > 2 and all(map(is_date, cells))]
    names = [header for header in texts if header not in dated]
    return bool(dated) and (_recur(sheet, dated[:1]) or _recur(sheet, names))


def _segments_recur(sheet: Sheet) -> bool:
    ranks = (ROLE_HEADERS["segment"], ROLE_HEADERS["product"], (frozenset({"name"}),))
    return _recur(sheet, [header for one in ranks for header in candidates(sheet.headers, one)])


def _recur(sheet: Sheet, headers: Sequence[str]) -> bool:
    """Whether more than a tenth of the rows repeat an earlier one's cells under these headers."""
    return bool(groups(sheet, headers).max() + 1 < 0.9 * len(sheet))
