"""The sections of a study: its keys that hold settings, and not fields.

A fit depends on `history` and `read` alone, and on how many periods the study needs. They are read
here, apart from the fields, so that the `prepare` stage need not load the rest of `inputs/`.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from allocant.messages import STORE, Fix, InputError, Log
from allocant.phrases import unknown
from allocant.schema.history import History
from allocant.schema.reading import Frame, ReadSettings
from allocant.schema.replay import Replay
from allocant.schema.typed import as_typed

Study = dict[str, Any]
"""The user's mapping, as it stands under a name in params.yaml."""
Model = TypeVar("Model", bound=BaseModel)
_USUAL_LEAD_TIME = 2


def as_mapping(value: Any, log: Log) -> dict[str, Any]:
    """A value that must be a mapping. It is empty if left out, or after a fault."""
    if value is not None and not isinstance(value, dict):
        log.fault("invalid_value", f"must be a mapping, not {value!r}")
    return value if isinstance(value, dict) else {}


def mappings_in(values: Any) -> list[dict[str, Any]]:
    """The mappings among a list's items or a mapping's values, to look into an unchecked study."""
    items = list(values.values()) if isinstance(values, dict) else values
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def field_sources(study: Study) -> list[dict[str, Any]]:
    """The mappings that set fields for all segments: the study, its grid and its cases."""
    return mappings_in([study, study.get("grid")]) + mappings_in(study.get("cases"))


def typed_fields(sources: Iterable[dict[str, Any]]) -> set[str]:
    """The keys to which any of these mappings gives a value."""
    return {name for source in sources for name, value in source.items() if value is not None}


def listed_names(study: Study) -> list[str]:
    """The names in an unchecked study's `segments`, if that is a list."""
    listed = study["segments"] if isinstance(study.get("segments"), list) else []
    return [as_typed(entry.get("name") if isinstance(entry, dict) else entry) for entry in listed]


def named_warehouses(study: Study) -> list[str] | None:
    """The study's `warehouse` as a list; None if it does not say."""
    named = study.get("warehouse")
    if named is None or named == "none":
        return None if named is None else []
    return list(map(as_typed, named if isinstance(named, list) else [named]))


def has_tables(study: Study) -> bool:
    """Whether it has `tables`. A DataFrame is neither true nor false."""
    tables = study.get("tables")
    return bool(tables) if isinstance(tables, list) else tables is not None


def has_fits(study: Study) -> bool:
    """Whether a `history` or a `forecast` gives it segments and their demand."""
    return study.get("history") is not None or study.get("forecast") is not None


def check_keys(keys: Iterable[str], known: Collection[str], log: Log) -> None:
    """An unknown key is a fault, since a misspelt one would otherwise be ignored."""
    for key in keys:
        if key not in known:
            log.fault("unknown_key", unknown("key", key, known))


def cause_of(error: Any) -> str:
    """One of Pydantic's errors in the words of a params file."""
    kind, value = error["type"], error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind in ("float_parsing", "int_parsing"):
        return f"{value!r} is not a number; write it without separators or signs, as in 100000"
    if kind == "int_from_float":
        return f"must be a whole number, not {value}"
    if kind == "model_type" and isinstance(value, Frame):
        return "must be a mapping; a history's table goes in its `file`"
    if kind == "model_type":
        return f"must be a mapping, not {value!r}"
    rule = error["msg"].replace("Input should", "must").replace("a valid", "a")
    return f"{rule.replace('tuple', 'list')}, not {value!r}"


def _keys_at(model: Any, path: list[str]) -> Iterable[str]:
    """The keys of the model that is nested at `path`, be it optional or not."""
    for key in path:
        annotation = model.model_fields[key].annotation
        model = next(iter(get_args(annotation)), annotation)
    return list(model.model_fields)


def check_section(model: type[Model], key: str, value: object, log: Log) -> Model | None:
    """The study's section `key` as a `model`; None if it has faults."""
    try:
        return model.model_validate(value)
    except ValidationError as failure:
        for error in failure.errors():
            path = [str(step) for step in error["loc"]]
            if error["type"] == "extra_forbidden":
                stray = path.pop()
                code, cause = "unknown_key", unknown("key", stray, _keys_at(model, path))
            elif error["type"] == "missing":
                code, cause = "missing_field", "missing"
            else:
                code, cause = "invalid_value", cause_of(error)
            log.at(f"field {'.'.join([key, *path])!r}").fault(code, cause)
        return None


def read_settings(study: Study, log: Log) -> ReadSettings | None:
    """How the study's tables are written; None after a fault."""
    return check_section(ReadSettings, "read", study.get("read") or {}, log)


def table_section(model: type[Model], key: str, study: Study) -> tuple[Model, ReadSettings]:
    """A section that is a table or has one in `file`, and the study's `read`. Raises InputError."""
    log, entry = Log(), study[key]
    section = check_section(model, key, entry if isinstance(entry, dict) else {"file": entry}, log)
    if not ((read := read_settings(study, log)) and section):
        raise InputError(log.faults)
    return section, read


class FitRequest(NamedTuple):
    """All that a fit depends on, beside the file's contents."""

    history: History
    read: ReadSettings


def fit_request(study: Study, log: Log) -> FitRequest | None:
    """None if the study has no history, or a fault in it."""
    if study.get("history") is None:
        return None
    history = check_section(History, "history", study["history"], log)
    read = read_settings(study, log)
    if not (history and read):
        return None
    if study.get("forecast") is None and (periods := _periods_needed(study, history)):
        history = history.model_copy(update={"periods": periods})
    return FitRequest(history, history.read or read)


def single_values(value: Any) -> Iterator[Any]:
    """Each single value of a setting at any depth, be it given by name, by position or in a
    grid."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from single_values(item)
    elif value is not None:
        yield value


def typed_values(study: Study, name: str) -> list[Any]:
    """All that an unchecked study types for a field, outside its tables."""
    sources = field_sources(study) + mappings_in(study.get("segments"))
    return list(single_values([source.get(name) for source in sources]))


def segment_noun(study: Study) -> str:
    """What people call an unchecked study's segments. Those that buy in turn are no stores."""
    return "segment" if "sequential" in typed_values(study, "selling") else STORE


def plans_path(study: Study) -> bool:
    """Whether an unchecked study says that a price group has `price_periods`."""
    columns = study.get("columns")
    grouped = typed_values(study, "price_by") or typed_values(study, "price_group")
    by_column = isinstance(columns, dict) and "price_group" in columns
    return bool((grouped or by_column) and set(typed_values(study, "price_periods")) - {1})


def _periods_needed(study: Study, history: History) -> int:
    """How far the study's fields need the history to be forecast, if further than it says; or 0.

    A top-up looks one review period past the arrival of the next shipment. The lead times in a
    table are not known yet, so where none is typed it allows for a usual one. A path of prices
    takes one of the history's periods for each of its own, unless it is told the season's length.
    """

    def longest(name: str, otherwise: int) -> int:
        numbers = (value for value in typed_values(study, name) if isinstance(value, int | float))
        return int(max((count for count in numbers if 0 <= count <= 1000), default=otherwise))

    needed = longest("periods", 0)
    if not needed and plans_path(study) and "periods" not in history.model_fields_set:
        needed = longest("price_periods", 0)
    if "ongoing" in typed_values(study, "replenish"):
        lead_time = longest("lead_time", _USUAL_LEAD_TIME)
        needed = max(needed, lead_time + 2 * longest("review_period", 1))
    return needed if needed > history.periods else 0


def replay_settings(study: Study, log: Log) -> Replay | None:
    """None if the study has no `replay`, or a fault in it."""
    if study.get("replay") is None:
        return None
    before, at_replay = len(log.faults), log.at("field 'replay'")
    if study.get("history") is None:
        fixes = [Fix("history.file", "FILE")]
        at_replay.fault("missing_field", "needs a history to play", fixes=fixes)
    if not set(map(as_typed, typed_values(study, "replenish"))) - {"none"}:
        fixes = [
            Fix("replenish", "ongoing", "for a weekly top-up"),
            Fix("replenish", "season", "for one buy"),
        ]
        at_replay.fault("missing_field", "needs `replenish`", fixes=fixes)
    for key, reason in (
        ("forecast", "what it said in past periods is not known"),
        ("prepacks", "the rule of cover has no cartons"),
    ):
        if study.get(key) is not None:
            at_replay.fault("features_clash", f"does not work with `{key}`, since {reason}")
    replay = check_section(Replay, "replay", study["replay"], log)
    return replay if len(log.faults) == before else None
