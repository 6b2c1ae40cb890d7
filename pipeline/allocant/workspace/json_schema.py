"""The JSON Schema of params.yaml, from the declarations that check a study.

It knows each key and the form of its value. The rules between fields are left to `generate`.
Pydantic gives the schema of each value and section. This file adds the places where a field may
stand: on a study, a case, a segment, a rival or a grid.
"""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from allocant.inputs.grid import Range
from allocant.inputs.tables.sources import COUNTS, KEYS
from allocant.schema.fields import FIELDS, SEGMENT_FIELDS
from allocant.schema.forecast import OwnForecast
from allocant.schema.history import History
from allocant.schema.prepacks import Prepack, PrepackTable
from allocant.schema.reading import ReadSettings
from allocant.schema.replay import Replay
from allocant.schema.simulation import Simulation
from allocant.schema.value_types import Label, Numbers
from allocant.workspace.paths import PARAMS_SCHEMA, STUDY_NAME

Schema = dict[str, Any]
_NAME: Schema = {"type": ["string", "number", "boolean"]}
"""A name counts as it is typed, whatever YAML takes it for."""


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _any_of(*forms: Schema, doc: str = "") -> Schema:
    """`doc` is Markdown, of whose links only the words are kept."""
    text = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", doc)
    return ({"description": text} if text else {}) | {"anyOf": list(forms)}


def _optional(*forms: Schema, doc: str = "") -> Schema:
    return _any_of(*forms, {"type": "null"}, doc=doc)


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _by_name(item: Schema) -> Schema:
    """A mapping whose keys are the user's names."""
    return {"type": "object", "additionalProperties": item}


def _keys(properties: dict[str, Schema]) -> Schema:
    """A mapping that may have these keys and no other."""
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _value(name: str) -> Schema:
    """One value of a field, or none."""
    field = FIELDS[name]
    forms = [_NAME if isinstance(field.kind, Label) else field.kind.checker.json_schema()]
    if name == "prices":  # A single price needs no brackets.
        forms.append(forms[0]["items"])
    default = {} if field.default is None else {"default": field.default}
    return _any_of(*forms, {"enum": [None, "none"]}, doc=field.doc) | default


def _override(name: str) -> Schema:
    """A field on a study or a case: for all, by name, or one for each segment."""
    value = _ref(f"value.{name}")
    listed = name in SEGMENT_FIELDS and not isinstance(FIELDS[name].kind, Numbers)
    forms = [value, _by_name(value), *([_list_of(value)] if listed else [])]
    return _any_of(*forms, doc=FIELDS[name].doc)


def _axis(name: str) -> Schema:
    """A field in a grid: a list or a range of values, for all segments or by name."""
    values = _any_of(_list_of(_ref(f"value.{name}")), _ref("Range"))
    by_segment = [_by_name(values)] if name in SEGMENT_FIELDS else []
    return _any_of(*values["anyOf"], *by_segment, doc=FIELDS[name].doc)


def _with_typed_names(schema: Any) -> Any:
    """The sections take a number where they ask for text, as for a sheet named 2024."""
    if isinstance(schema, list):
        return list(map(_with_typed_names, schema))
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") == "string" and "enum" not in schema:
        return schema | _NAME
    return {key: _with_typed_names(part) for key, part in schema.items()}


def _sections(*models: type[BaseModel]) -> dict[str, Schema]:
    definitions: dict[str, Schema] = {}
    for model in models:
        schema = _with_typed_names(model.model_json_schema(ref_template="#/definitions/{model}"))
        definitions |= schema.pop("$defs", {}) | {model.__name__: schema}
    return definitions


def _study(overrides: dict[str, Schema]) -> Schema:
    segment = _keys({"name": _NAME} | {name: _ref(f"value.{name}") for name in SEGMENT_FIELDS})
    rival = _any_of(
        _ref("rival"),
        {"enum": [None, False, "none"]},
        doc="The fields in which a rival who replies differs from you.",
    )
    price_by = _optional(
        _NAME,
        _list_of(_NAME),
        doc="The columns whose equal values share one price, across products.",
    )
    case = _optional(_keys(overrides | {"rival": rival, "price_by": price_by}))
    of_file = {
        "columns": _optional(_ref("columns")),
        "read": _optional(_ref("ReadSettings")),
    }
    paths = _any_of({"type": "string"}, _list_of({"type": "string"}))
    table = _any_of(paths, _keys(of_file | {"file": paths}) | {"required": ["file"]})
    sections = {
        "tables": _optional(
            table,
            {"type": "array", "items": table},
            doc="More tables, joined to the segments by segment, by product or by both.",
        ),
        "files": _optional(
            _by_name(_keys(of_file)), doc="One table's `columns` and `read`, by its file's name."
        ),
        "warehouse": _optional(
            _NAME,
            {"type": "array", "items": _NAME},
            doc="The segments whose stock in a stock report is the `stock`. They are not planned.",
        ),
        "segments": _optional(
            {"type": "string"},
            _list_of(_any_of(_NAME, segment | {"required": ["name"]})),
            doc="In priority order: names, mappings with `name` and fields, or a table's path.",
        ),
        "columns": _optional(
            _ref("columns"), doc="The header of each field in the study's tables."
        ),
        "cases": _optional(_by_name(case), doc="A name for each set of overrides."),
        "grid": _optional(
            _keys({name: _axis(name) for name in FIELDS}),
            doc="Values of some fields. Every combination is solved for every case.",
        ),
        "history": _optional(_ref("History"), doc="Past sales to fit demand to."),
        "forecast": _optional(
            paths, _ref("OwnForecast"), doc="A forecast by period, in place of a fit."
        ),
        "prepacks": _optional(
            _by_name(_ref("Prepack")),
            paths,
            _ref("PrepackTable"),
            doc="Cartons of mixed products, by name or as a table.",
        ),
        "read": _optional(_ref("ReadSettings"), doc="How to read the study's files."),
        "rival": rival,
        "price_by": price_by,
        "currency": _optional(
            {"type": "string", "maxLength": 8}, doc="A sign or code to print with money."
        ),
        "replay": _optional(_ref("Replay"), doc="Play the last periods of the history."),
        "simulate": _any_of(
            _ref("Simulation"),
            {"type": ["boolean", "null"]},
            doc="Draw seasons of demand against each plan.",
        ),
    }
    return _keys(overrides | sections)


def params_schema() -> Schema:
    headers = dict.fromkeys(["name", "segment", "product", *FIELDS], _ref("header"))
    several = _any_of(_ref("header"), _list_of(_NAME))
    headers |= dict.fromkeys(["segment", *KEYS, *COUNTS], several)
    overrides = {name: _ref(f"field.{name}") for name in FIELDS}
    studies = _by_name(_ref("study")) | {
        "description": "A name for each study: a market, and the variations of it to solve.",
        "propertyNames": {"pattern": f"^{STUDY_NAME.pattern}$"},
        "minProperties": 1,
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Allocant's params.yaml",
        **_keys({"studies": studies}),
        "required": ["studies"],
        "definitions": {
            "study": _study(overrides),
            "rival": _keys(overrides),
            "columns": _keys(headers),
            "header": _optional(_NAME),
            **_sections(
                History, OwnForecast, ReadSettings, Simulation, Replay, Range, Prepack, PrepackTable
            ),
            **{f"field.{name}": _override(name) for name in FIELDS},
            **{f"value.{name}": _value(name) for name in FIELDS},
        },
    }


def schema_text() -> str:
    """The schema as JSON, with a line for each definition so that a diff of it can be read."""
    schema = params_schema()
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in schema.pop("definitions").items()]
    head = json.dumps(schema).removesuffix("}")
    return head + ', "definitions": {\n' + ",\n".join(lines) + "\n}}\n"


def write_schema(root: Path) -> None:
    (root / PARAMS_SCHEMA).write_text(schema_text(), encoding="utf-8", newline="\n")
