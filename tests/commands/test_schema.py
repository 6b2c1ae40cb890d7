import json

import pytest
from jsonschema import Draft7Validator

from allocant.inputs.study import SECTIONS
from allocant.schema.fields import FIELDS
from allocant.schema.typed import plain
from allocant.workspace.json_schema import params_schema
from allocant.workspace.params import parse_params
from allocant.workspace.paths import SCHEMA_LINE
from allocant.workspace.scaffold import TEMPLATE
from tests.manual import blocks
from tests.workspaces import PROJECT

VALIDATOR = Draft7Validator(params_schema())


def errors(text):
    return [error.message for error in VALIDATOR.iter_errors(plain(parse_params(text)))]


def test_the_command_prints_a_schema_of_every_key(allocant):
    schema = allocant(PROJECT, "schema").json
    Draft7Validator.check_schema(schema)
    assert set(schema["definitions"]["study"]["properties"]) == {*FIELDS, *SECTIONS}
    assert json.loads((PROJECT / "params.schema.json").read_text()) == schema, "run `make docs`"


def test_the_shipped_studies_and_the_manuals_are_valid():
    files = [(folder / "params.yaml").read_text() for folder in (PROJECT, TEMPLATE)]
    assert all(text.startswith(SCHEMA_LINE) for text in files)
    examples = [text for page in PROJECT.glob("docs/*.md") for text in blocks(page, "yaml")]
    for text in files + [text for text in examples if text.startswith("studies:")]:
        assert not errors(text)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("stock: unlimited", "stock: lots"),
        ("salvage: -1", "salvge: -1"),
        ("cost: [1, 2]", "cost: [1, -2]"),
        ("curve: {a: power}", "curve: {a: pwoer}"),
        ("segments: [7, {name: a, pack: 6}]", "segments: [7, {name: a, pakc: 6}]"),
        ("cases: {a: {rival: {cost: 1}}, b: null}", "cases: {a: {rival: {cots: 1}}}"),
        ("grid: {beta: {a: {start: 1, stop: 2, step: 1}}}", "grid: {beta: {start: 1, stpo: 2}}"),
        ("history: {file: [a, b], columns: {date: [y, m]}}", "history: {file: a, period: 4}"),
        ("columns: {name: Shop}", "columns: {nmae: Shop}"),
        ("read: {sheet: 2024}", "read: {decimal: comma}"),
        ("simulate: true", "simulate: {draw: 9}"),
    ],
)
def test_a_typo_is_not_valid(right, wrong):
    assert not errors(f"studies: {{a: {{{right}}}}}")
    assert errors(f"studies: {{a: {{{wrong}}}}}")


def test_refresh_renews_the_schema_and_leaves_the_params_alone(allocant, tmp_path):
    (tmp_path / "params.yaml").write_bytes(mine := b"studies:\r\n  a: {stock: 007}  # mine\r\n")
    assert SCHEMA_LINE in allocant(tmp_path, "init", "--refresh", ".").err
    assert (tmp_path / "params.yaml").read_bytes() == mine
    assert json.loads((tmp_path / "params.schema.json").read_text()) == params_schema()
