"""A study from the files and settings on a command line."""

import glob
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from allocant.commands.planning.contents import table_contents
from allocant.commands.planning.files import is_history, open_unknown, with_files
from allocant.commands.planning.overrides import read_overrides
from allocant.inputs.sections import Study, check_section, read_settings, single_values
from allocant.inputs.study import SECTIONS
from allocant.messages import Fix, InputError, Log, Message
from allocant.readers.sheet import Sheet
from allocant.results.lookup import check_names
from allocant.schema.fields import FIELDS
from allocant.schema.history import Columns, History
from allocant.schema.reading import ReadSettings
from allocant.schema.typed import as_typed, plain
from allocant.workspace.digests import with_paths
from allocant.workspace.params import WINDOWS_DEVICES, parse_params
from allocant.workspace.paths import STUDY_NAME

_STUDY_FILES = (".yaml", ".yml", ".json")
_HISTORY_KEYS = History.model_fields.keys() - {*FIELDS, *SECTIONS}
"""A setting needs no `history.` before these."""
_HISTORY_ROLES = Columns.model_fields.keys() - {"segment", "product", *FIELDS}
"""No segments table has a column for these."""
_YAML_VALUE = re.compile(r"[\[{'\"].*|[\w.+~-]*[\w~]", re.DOTALL)
"""Brackets, quotes, a number or a word. Other text, such as `,` or `Store #`, is taken as it is."""


class Request(NamedTuple):
    """The arguments that say what to plan."""

    files: list[str]
    history: str | None
    study_name: str | None
    settings: list[str]
    """Each is KEY=VALUE."""
    forecast: str | None = None
    overrides: str | None = None


class RequestedStudy(NamedTuple):
    name: str
    study: Study
    """As the user gave it, with nothing assumed."""
    options: set[str]
    """The study's keys that the command line sets."""
    sheets: dict[str, Sheet]
    """The tables that were read so far, by the study's key for each. None is parsed twice."""


def requested_study(request: Request) -> RequestedStudy:
    """The study that the files and the options make. Options win over a YAML file's values."""
    settings = _settings(request.settings)
    options = set().union(*settings)
    if request.history:
        settings.insert(0, {"history": {"file": request.history}})
    if request.forecast:
        settings.insert(0, {"forecast": request.forecast})
    written = [file for file in request.files if Path(file).suffix.lower() in _STUDY_FILES]
    tables = [file for file in request.files if file not in written]
    if len(written) > 1:
        raise _error("several_studies", written[1], f"is a study, as {written[0]} is; give one")
    name = request.study_name
    study: Study = {}
    if written:
        name, study = _from_yaml(Path(written[0]), name)
    study = _with_settings(study, settings)
    if request.overrides:
        read = read_settings(study, Log()) or ReadSettings()  # Its faults are told later.
        study = _with_settings(study, [{"override": read_overrides(request.overrides, read)}])
        options.add("override")
    sheets: dict[str, Sheet] = {}
    has_forecast = study.get("forecast") is not None
    has_a_source = written or has_forecast or "file" in study.get("history", {})
    if len(tables) == 1 and not has_a_source:
        study, sheets = _from_table(tables[0], study)
    elif tables:
        study, sheets = with_files(study, tables)
    elif not (written or request.history or has_forecast):
        cause = "name a file: a table of stores, a sales history or a YAML study"
        raise InputError(Message("missing_option", cause))
    if has_forecast and list(study.get("history") or ()) == ["periods"]:
        study = _with_settings(study, [{"forecast": study.pop("history")}])
    name = name or Path([*tables, request.history or request.forecast or ""][0]).name.split(".")[0]
    return RequestedStudy(_usable_name(name), study, options, sheets)


def _settings(texts: list[str]) -> list[Study]:
    """The parts of a study that the options give, with one key in each."""
    parsed = (_with_roles_in_history(parse_setting(text)) for text in texts)
    settings = [{key: value} for setting in parsed for key, value in setting.items()]
    if not all(isinstance(setting.get("history", {}), dict) for setting in settings):
        cause = "must be a mapping; a history's file goes in --history"
        raise _error("invalid_value", "--set history", cause)
    if any(setting.get("replenish", "none") != "none" for setting in settings):
        return settings
    # For one delivery, `periods` is only how far a history or a forecast is taken.
    return [{"history": one} if "periods" in one else one for one in settings]


def parse_setting(text: str) -> Study:
    """The part of a study that `--set KEY=VALUE` gives. It undoes `messages.as_option`."""
    key, equals, typed = text.partition("=")
    path = [step.strip() for step in key.split(".")]
    if not equals or not all(path):
        raise _error("invalid_option", f"--set {text}", "must be KEY=VALUE, as in --set pack=6")
    if not typed.strip():
        raise _error("invalid_option", key, "the value is empty; `null` stands for none")
    if path[0] in FIELDS and len(path) > 1:  # The rest is a name, which may hold a dot.
        path = key.split(".", 1)
    value: Any = typed
    if _YAML_VALUE.fullmatch(typed):
        value = plain(parse_params(typed, f"--set {key}"))
    for step in reversed(["history", *path] if path[0] in _HISTORY_KEYS else path):
        value = {step: value}
    return dict(value)


def _error(code: str, place: str, cause: str, *fixes: Fix) -> InputError:
    return InputError(Message(code, cause, place=(place,), fixes=fixes))


def _merged(base: Study, changes: Study) -> Study:
    """Mappings are merged at every depth. Any other value is replaced."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = _merged(result[key], value) if both else value
    return result


def with_case_values(study: Study, fields: dict[str, Any]) -> Study:
    """The fields set in every case, where they win over a table's and the study's values."""
    cases = study.get("cases") or {"base": {}}
    if not fields or not isinstance(cases, dict):
        return study | fields
    return study | {"cases": _merged(cases, dict.fromkeys(cases, fields))}


def _with_settings(study: Study, settings: list[Study]) -> Study:
    """After `cost=4`, a setting such as `cost.Davos=9` leaves the other segments their 4."""
    exceptions: Study = {}
    for setting in settings:
        [(key, value)] = setting.items()
        is_table = key in ("forecast", "prepacks") and isinstance(study.get(key), str | list)
        if is_table and isinstance(value, dict):
            study = study | {key: {"file": study[key]}}
        general = key in FIELDS and key in study and not isinstance(study[key], dict)
        if general and isinstance(value, dict):
            exceptions = _merged(exceptions, setting)
        else:
            study = _merged(study, setting)
    return with_case_values(study, exceptions)


def _usable_name(text: str) -> str:
    """The nearest name that a workspace allows."""
    if not STUDY_NAME.fullmatch(text):
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        text = "_".join(re.findall(r"[A-Za-z0-9]+", letters))[:64]
    return text if text and not WINDOWS_DEVICES.fullmatch(text) else "plan"


def _from_yaml(file: Path, wanted: str | None) -> tuple[str, Study]:
    """The file holds a study's keys, or is a params.yaml. Its paths start from its folder."""
    try:
        study = plain(parse_params(file.read_bytes(), str(file)))
    except OSError as error:
        raise _error("unreadable_file", str(file), f"cannot be read: {error.strerror}") from None
    name = file.stem
    studies = study.get("studies") if isinstance(study, dict) else None
    if isinstance(studies, dict) and studies:
        if wanted is None and len(studies) > 1:
            cause = f"has several studies; give --study with one of {', '.join(studies)}"
            raise _error("several_studies", str(file), cause)
        name = wanted or next(iter(studies))
        check_names("study", [name], list(studies))
        study = studies[name]
    if not isinstance(study, dict):
        cause = "must hold a study's keys, such as `stock` and `segments`"
        raise _error("invalid_value", str(file), cause)

    def from_here(path: str) -> list[str]:
        is_glob = glob.escape(path) != path and not (file.parent / path).exists()
        return [Path(glob.escape(str(file.parent)) if is_glob else file.parent, path).as_posix()]

    return name, with_paths(study, from_here)


def _with_roles_in_history(study: Study) -> Study:
    """A role that only a history has needs no `history.`, and its `segment` is a table's `name`."""
    columns = study.get("columns")
    if isinstance(columns, dict) and columns.keys() & _HISTORY_ROLES:
        roles = {key: header for key, header in columns.items() if key in _HISTORY_ROLES}
        rest = {key: header for key, header in columns.items() if key not in roles}
        study = {key: value for key, value in study.items() if key != "columns"}
        study = _merged(study, {"history": {"columns": roles}})
        study |= {"columns": rest} if rest else {}
    history = study.get("history")
    if isinstance(history, dict) and isinstance(named := history.get("columns"), dict):
        named = {"segment" if key == "name" else key: header for key, header in named.items()}
        study = study | {"history": history | {"columns": named}}
    return study


def _from_table(file: str, settings: Study) -> tuple[Study, dict[str, Sheet]]:
    """The settings, with `file` as the segments or as the history, and its sheet if it was read."""
    history, columns = settings.get("history", {}), settings.get("columns")
    as_segments = {"segments": file} | settings
    moved = {"file": file} | ({} if columns is None else {"columns": columns})
    as_history = _merged({"history": moved}, {k: v for k, v in settings.items() if k != "columns"})
    as_history = _with_roles_in_history(as_history)
    if isinstance(history.get("columns"), dict) and history["columns"].keys() & _HISTORY_ROLES:
        return as_history, {}

    sheet = _open(file, settings)
    if not is_history(sheet):
        if not history:
            return as_segments, {} if "segments" in settings else {"segments": sheet}
        # A history's settings make a history of any table that has no forecast.
        if "columns" not in history and table_contents(sheet).fields & {"mean", "alpha"}:
            cause = f"has a forecast and no past sales, so `{next(iter(history))}` does not apply"
            fix = Fix("history.file", "FILE", "if past sales are in another file")
            raise _error("no_history", file, f"{cause}; leave it out", fix)
    return as_history, {"history.file": sheet}


def _open(file: str, settings: Study) -> Sheet:
    """Read FILE as its study will, before that study is checked."""
    history, log = settings.get("history", {}), Log(("--set",))
    section = "" if history.get("read") is None else "history."
    typed = history["read"] if section else settings.get("read")
    read = check_section(ReadSettings, f"{section}read", typed or {}, log)
    if read is None:
        raise InputError(log.faults)
    named = [settings.get("columns"), history.get("columns"), history.get("controls")]
    return open_unknown(file, [*map(as_typed, single_values(named))], read, f"{section}file")
