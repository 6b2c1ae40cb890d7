"""The tables that a study names, in `segments` and in `tables`, and the settings of each.

The study's `columns` and `read` hold for all of them. An entry's own win over those, and the ones
under the table's name in `files` over both. Advice about one of several tables goes to `files`,
since a command line can set that without repeating the list.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from allocant.inputs.sections import Study, as_mapping, check_keys, check_section, read_settings
from allocant.inputs.tables.headers import FIELD_HEADERS
from allocant.messages import Fix, InputError, Log, Message, setting
from allocant.phrases import unknown
from allocant.readers.headers import Vocabulary, header_key
from allocant.readers.reader import read_source
from allocant.readers.recognition import NO_COLUMN
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ON_HAND, all_keys
from allocant.schema.fields import FIELDS
from allocant.schema.reading import Frame, ReadSettings
from allocant.schema.typed import as_typed

KEYS = ("name", "product")
COUNTS = ("on_hand", "in_transit", "reserved", "stock")
"""The fields that add up, over columns and over bins."""
COLUMNS = [*KEYS, *FIELDS]
"""What `columns` can give a header for."""
FIELD_KEYS = {header_key(name): name for name in FIELDS}
_DOUBTFUL = {name for name in COLUMNS if len(name) <= 2 or name == "reserved"}
"""`B1` may be a bin among the cells, and a table may always have had two columns `Reserved`."""
_USUAL = all_keys(FIELD_HEADERS | {"counts": ON_HAND}) | _DOUBTFUL

ChosenHeaders = dict[str, list[str]]
"""Each field's header, or several: the parts of a name, or counts to add up."""


class InputSource(NamedTuple):
    key: str
    """Its place in the study: `segments`, or `tables.1` for the first of those."""
    file: str | list[str] | Frame
    name: str
    """What `files` calls it."""
    columns: ChosenHeaders
    shared_columns: ChosenHeaders
    """The study's, of which this table need not have all."""
    read: ReadSettings

    def moved(self, fix: Fix, alone: bool) -> Fix:
        """The fix for this table only, unless it is the study's only one."""
        if alone or fix.key.partition(".")[0] not in ("columns", "read"):
            return fix
        return Fix("files", {self.name: setting(fix)}, fix.when)

    def advised(self, messages: Iterable[Message], alone: bool) -> list[Message]:
        """The messages with their fixes `moved`."""
        return [
            replace(message, fixes=tuple(self.moved(fix, alone) for fix in message.fixes))
            for message in messages
        ]

    def named_headers(self) -> list[str]:
        """All that the user has named for it."""
        return [one for given in (self.shared_columns | self.columns).values() for one in given]


def table_sources(study: Study, log: Log) -> list[InputSource] | None:
    """The table in `segments`, if there is one, and then `tables`. None after a fault."""
    before, listed = len(log.faults), study.get("tables")
    listed = listed if isinstance(listed, list) else [] if listed is None else [listed]
    entries = {f"tables.{number}": entry for number, entry in enumerate(listed, 1)}
    if isinstance(study.get("segments"), str | Frame):
        entries = {"segments": study["segments"]} | entries
    shared, read = _columns(study.get("columns"), "columns", log), read_settings(study, log)
    by_name = as_mapping(study.get("files"), log.at("field 'files'"))
    sources, names = [], set()
    for key, entry in entries.items():
        entry = entry if isinstance(entry, dict) else {"file": entry}
        check_keys(entry, ["file", "columns", "read"], log.at(f"field {key!r}"))
        file: Any = entry.get("file")
        paths = file if isinstance(file, list) else [file]
        are_paths = bool(paths) and all(isinstance(path, str) for path in paths)
        if not are_paths and not isinstance(file, Frame):
            cause = f"must be a path, a table, or a mapping with one in `file`, not {file!r}"
            log.at(f"field {key!r}").fault("invalid_value", cause)
            continue
        aliases = [PurePath(paths[0]).name, paths[0], key] if are_paths else [key]
        name = next(alias for alias in aliases if alias not in names)
        names.update(aliases)
        typed = next((alias for alias in aliases[aliases.index(name) :] if alias in by_name), name)
        of_file = as_mapping(by_name.get(typed), log.at(f"field 'files.{typed}'"))
        check_keys(of_file, ["columns", "read"], log.at(f"field 'files.{typed}'"))
        columns: ChosenHeaders = {}
        reading = read
        for place, section in ((key, entry), (f"files.{typed}", of_file)):
            columns |= _columns(section.get("columns"), f"{place}.columns", log)
            if reading and section.get("read") is not None:
                changes = as_mapping(section["read"], log.at(f"field '{place}.read'"))
                merged = reading.model_dump() | changes
                reading = check_section(ReadSettings, f"{place}.read", merged, log)
        if reading:
            sources.append(InputSource(key, file, typed, columns, shared, reading))
    for stray in sorted(by_name.keys() - names):
        cause = unknown("table", stray, [source.name for source in sources])
        log.at("field 'files'").fault("unknown_name", cause)
    return sources if len(log.faults) == before else None


def _columns(entry: Any, place: str, log: Log) -> ChosenHeaders:
    at_columns, columns = log.at(f"field {place!r}"), {}
    if entry and not isinstance(entry, dict):
        at_columns.fault("invalid_value", f"must be a mapping of fields to headers, not {entry!r}")
        return {}
    for key, given in (entry or {}).items():
        name = "name" if key == "segment" else key
        check_keys([name], COLUMNS, at_columns)
        headers = given if isinstance(given, list) and given and name in KEYS + COUNTS else [given]
        if name in COLUMNS and any(isinstance(header, dict | list) for header in headers):
            cause = f"must be one header, not {given!r}"
            log.at(f"field '{place}.{key}'").fault("invalid_value", cause)
        elif given is not None:
            columns[name] = list(map(as_typed, headers))
    return columns


def table_words(named: Iterable[str]) -> Vocabulary:
    """A table's header is the row with the most of these words."""
    return Vocabulary.of([*{"segment", *COLUMNS} - _DOUBTFUL, *named], _USUAL)


def open_tables(
    sources: Sequence[InputSource], root: Path, opened: Mapping[str, Sheet], alone: bool
) -> list[Sheet]:
    """Each source's sheet. One in `opened`, by its key or its path, is not read again."""
    sheets, faults = [], []
    for source in sources:
        path = source.file if isinstance(source.file, str) else None
        read_before = (one for key, one in opened.items() if key == source.key or one.label == path)
        sheet = next((one for one in read_before if one.settings.read == source.read), None)
        key = source.key.replace(".", " ")  # No section of its own starts its fixes.
        try:
            words = table_words(source.named_headers())
            sheets.append(sheet or read_source(source.file, root, words, source.read, key=key))
        except InputError as error:
            faults += source.advised(error.messages, alone)
    if faults:
        raise InputError(faults)
    return sheets


def columns_of(source: InputSource, sheet: Sheet, sheets: Sequence[Sheet]) -> ChosenHeaders:
    """A header in the study's `columns` that only other tables have is not meant for this one."""

    def has(one: Sheet, headers: list[str]) -> bool:
        return all(map(one.has, headers))

    claimed = {header_key(header) for headers in source.columns.values() for header in headers}
    shared = {
        name: headers
        for name, headers in source.shared_columns.items()
        if headers == [NO_COLUMN] or claimed.isdisjoint(map(header_key, headers))
        if has(sheet, headers) or not any(has(other, headers) for other in sheets)
    }
    return shared | source.columns
