"""Several files on a command line, each put under the key of the study that it belongs to.

A shell expands `--history sales-*.csv` into one history and further files. So whichever way it was
named, a history takes in the other files that continue it.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from allocant.commands.planning.files import history_files, joined_files, open_several
from allocant.history.layout import open_history
from allocant.history.wide import periods_across
from allocant.inputs.sections import Study, as_mapping, fit_request
from allocant.inputs.tables.prepacks import lists_prepacks
from allocant.messages import InputError, Log
from allocant.phrases import some
from allocant.readers.files import matching_files
from allocant.readers.grid import concatenate
from allocant.readers.headers import header_key
from allocant.readers.sheet import Sheet
from allocant.workspace.digests import named_files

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
