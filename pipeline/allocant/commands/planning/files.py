"""What each file on a command line is, and the key of the study that it goes under.

It is a table, a history, or one role of a history by period. A shell expands
`--history sales-*.csv` into one history and further files. So whichever way it was named, a history
takes in the other files that continue it.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath

import numpy as np

from allocant.history.layout import ROLES, open_history
from allocant.history.times import date_parts
from allocant.history.wide import periods_across
from allocant.inputs.sections import Study, as_mapping, fit_request
from allocant.inputs.tables.counts import IN_PLACE, by_kind, holds_numbers
from allocant.inputs.tables.headers import FIELD_HEADERS, CountType, count_kind, money_field, words
from allocant.inputs.tables.prepacks import lists_prepacks
from allocant.inputs.tables.sources import table_sources, table_words
from allocant.messages import InputError, Log
from allocant.phrases import some
from allocant.readers.composite import groups
from allocant.readers.dates import is_date
from allocant.readers.files import matching_files
from allocant.readers.grid import concatenate
from allocant.readers.headers import Vocabulary, header_key
from allocant.readers.reader import read_source
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, all_keys
from allocant.schema.reading import ReadSettings
from allocant.workspace.digests import named_files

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


Sheets = dict[str, Sheet]


def with_files(study: Study, files: Sequence[str]) -> tuple[Study, Sheets]:
    """The study with these files too, and the sheets that were read to tell what each one is."""
    files, shared = _new_files(study, files)
    log = Log()
    history = as_mapping(study.get("history"), log.at("field 'history'"))
    request = fit_request(study, log) if "file" in history else None
    log.raise_faults()
    given = {}
    if request and isinstance(history["file"], str):
        given[history["file"]] = open_history(*request, Path())
    try:
        opened = open_several(files, study | {"files": _own_settings(study, files)})
    except InputError:
        if len(files) > 1 or not request:
            raise
        opened, shared = {}, [*files, *shared]  # Beside a history, it can be read as a table.

    cartons = [file for file, sheet in opened.items() if lists_prepacks(sheet)]
    if cartons and study.get("prepacks") is None:
        study = study | {"prepacks": cartons[0] if len(cartons) == 1 else cartons}
        opened = {file: sheet for file, sheet in opened.items() if file not in cartons}
    sales = _sales_files(given | opened, list(given)) if given or not request else []
    rest = {file: sheet for file, sheet in opened.items() if file not in sales}
    joins = joined_files(rest) if sales or request else {}
    study = _with_tables(study, [file for file in [*rest, *shared] if file not in joins.values()])
    if joins:
        study["history"] = history = history | {"join": joins | (history.get("join") or {})}
    if not sales:
        return study, rest
    study["history"] = history | {"file": sales[0] if len(sales) == 1 else sales}
    study = _with_settings_of_history(study, sales)
    parts = [(given | opened)[file] for file in sales]
    request = fit_request(study, Log())
    if request and all(part.settings.read == request.read for part in parts):
        sheet = _as_one(parts)
        return study, rest | ({"history.file": sheet} if sheet else {})
    return study, rest


def _new_files(study: Study, files: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those that the study does not name yet, and a history's workbook, for another sheet of it."""
    named = {
        path.resolve(): field
        for field, name in named_files(study)
        for path in matching_files(Path(), [name]).values()
    }
    distinct = {Path(file).resolve(): file for file in files}
    shared = [
        file
        for path, file in distinct.items()
        if named.get(path) == "history.file" and path.suffix.lower() in (".xlsx", ".xlsm")
    ]
    return [file for path, file in distinct.items() if path not in named], shared


def _own_settings(study: Study, files: Sequence[str]) -> Study:
    """The part of the study's `files` that is about these."""
    names, typed = {*files, *(Path(file).name for file in files)}, study.get("files")
    return {name: typed[name] for name in names & set(typed)} if isinstance(typed, dict) else {}


def _layout(sheet: Sheet) -> frozenset[str]:
    """Its headers, but for any that are periods."""
    return frozenset(map(header_key, set(sheet.headers) - set(periods_across(sheet))))


def _sales_files(sheets: Mapping[str, Sheet], given: list[str]) -> list[str]:
    """The files of the history, which has the `given` one if there is any.

    A day's or a week's export is no history alone. So files with one layout, whose names differ
    only in their numbers, are judged together.
    """
    if given:
        layout = _layout(sheets[given[0]])
        sheets = {file: sheet for file, sheet in sheets.items() if _layout(sheet) == layout}
        if len(sheets) == 1:
            return given
    series: dict[object, list[str]] = {}
    for file, sheet in sheets.items():
        series.setdefault((re.sub(r"\d+", "0", file), _layout(sheet)), []).append(file)
    members = {files[0]: files for files in series.values()}
    stacked = {
        first: _as_one([sheets[file] for file in files]) or sheets[first]
        for first, files in members.items()
    }
    found = [file for first in history_files(stacked) for file in members[first]]
    return sorted(found) if set(given) <= set(found) else given


def _as_one(parts: Sequence[Sheet]) -> Sheet | None:
    """As if they had been read together. None if one of several is itself of several files."""
    if len(parts) == 1:
        return parts[0]
    if any(part.grid.files for part in parts):
        return None
    copies, label = [part.copy("history") for part in parts], some([one.label for one in parts], 1)
    return Sheet(concatenate([copy.grid for copy in copies], label), copies[0].settings)


def _with_tables(study: Study, tables: list[str]) -> Study:
    """The first is the segments, unless the study has some."""
    study = dict(study)
    if tables and study.get("segments") is None:
        study = {"segments": tables[0]} | {key: study[key] for key in study if key != "segments"}
        tables = tables[1:]
    if tables:
        listed = study.get("tables") or []
        study["tables"] = [*(listed if isinstance(listed, list) else [listed]), *tables]
    return study


def _with_settings_of_history(study: Study, sales: Sequence[str]) -> Study:
    """Advice on reading a file goes to `files` before it is known to be the history."""
    if not (by_file := _own_settings(study, sales)):
        return study
    history, log = dict(study["history"]), Log()
    for name, settings in by_file.items():
        for key, values in as_mapping(settings, log.at(f"field 'files.{name}'")).items():
            general = history.get(key) or (study.get("read") if key == "read" else None)
            general = as_mapping(general, log.at(f"field 'history.{key}'"))
            history[key] = general | as_mapping(values, log.at(f"field 'files.{name}.{key}'"))
    log.raise_faults()
    files = {name: settings for name, settings in study["files"].items() if name not in by_file}
    return study | {"history": history, "files": files}
