"""Edits that DVC would miss or fail on if it watched params.yaml and data/inputs itself."""

import os
import shutil
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from allocant.inputs.sections import fit_request
from allocant.inputs.study import SECTIONS
from allocant.messages import Log
from allocant.schema.fields import FIELDS
from allocant.workspace.stamps import history_inputs
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow

# Demand is all but certain and stock is ample, so a segment gets its mean.
MARKET = """\
studies:
  {name}:
    stock: 100
    distribution: uniform
    cv: 0.001
    price: 10
"""


@pytest.fixture
def workspace(allocant, tmp_path):
    allocant(tmp_path, "init", "plans")
    return Workspace(tmp_path / "plans")


def params(*fields, name="a"):
    return MARKET.format(name=name) + "".join(f"    {field}\n" for field in fields)


def write(workspace, *fields, name="a"):
    (workspace.root / "params.yaml").write_text(params(*fields, name=name))


def stored(workspace, table, column, name="a"):
    """A column of the study's scenarios."""
    file = workspace.root / f"data/scenarios/{name}/{table}.parquet"
    return pq.read_table(file)[column].to_pylist()


def generated(workspace, table, column):
    workspace.update("generate")
    return stored(workspace, table, column)


def test_names_that_are_equal_as_numbers_and_the_order_of_cases(allocant, workspace):
    write(workspace, "segments: [7, 1.1]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    assert generated(workspace, "members", "segment")[:2] == ["7", "1.1"]
    write(workspace, "segments: [007, 1.10]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    workspace.update()
    first = allocant(workspace.root, "sql", "select segment from allocations", "--format", "json")
    assert first.json[0] == {"segment": "007"}
    write(workspace, "segments: [7, 1.10]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    assert "older than the inputs of 'a'" in allocant(workspace.root, "show").err
    write(workspace, "segments: [007, 1.10]", "mean: 5", "cost: 4", "cases: {y: {}, x: {}}")
    assert generated(workspace, "scenarios", "case_name") == ["y", "x"]


def test_a_file_in_a_linked_folder(workspace, tmp_path):
    (team := tmp_path / "team").mkdir()
    (workspace.root / "data/inputs/team").symlink_to(team)
    write(workspace, "segments: data/inputs/team/shops.csv", "cost: 4")
    for name in ("north", "south"):
        (team / "shops.csv").write_text(f"name,mean\n{name},20\n")
        assert generated(workspace, "members", "segment") == [name]


def test_a_new_file_that_matches_a_glob_refits(workspace, tmp_path):
    (weeks := tmp_path / "weeks").mkdir()

    def sales(file, segment):
        rows = [f"{segment},{9 + week % 3},{60 - 9 * (week % 3) + week % 4}" for week in range(20)]
        (weeks / file).write_text("\n".join(["segment,price,units", *rows]))

    (workspace.root / "data/inputs/weeks").symlink_to(weeks)
    (workspace.root / "params.yaml").write_text(
        "studies: {a: {stock: 90, cost: 4, history: {file: [data/inputs/weeks/*.csv]}}}"
    )
    sales("1.csv", "north")
    assert generated(workspace, "fits", "segment") == ["north"]
    sales("2.csv", "south")
    assert generated(workspace, "fits", "segment") == ["north", "south"]


def test_a_calendar_is_an_input(tmp_path):
    studies = {"a": {"history": {"file": "sales.csv", "calendar": "season.csv"}}}
    (tmp_path / "season.csv").write_text("date,promotion\n2026-01-05,0\n")
    before = history_inputs(tmp_path, studies)
    (tmp_path / "season.csv").write_text("date,promotion\n2026-01-05,1\n")
    assert history_inputs(tmp_path, studies) != before


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"periods": 3},
        {"replenish": "ongoing"},
        {"lead_time": 4},
        {"price_periods": 4},
        {"price_by": "Style"},
        {"columns": {"price_group": "Zone"}},
    ],
)
def test_any_edit_that_changes_what_is_fitted_changes_the_stamp_of_prepare(tmp_path, given):
    def request_and_stamp(study):
        return fit_request(study, Log()), history_inputs(tmp_path, {"a": study})

    study = {"history": {"file": "sales.csv"}} | given
    request, stamp = request_and_stamp(study)
    edits = [{key: value} for key in (*FIELDS, *SECTIONS) for value in (7, "ongoing")]
    edits += [{"cases": {"x": edit}} for edit in edits] + [{"columns": {"price_group": "Town"}}]
    refits = [after for edit in edits if (after := request_and_stamp(study | edit))[0] != request]
    assert refits and all(new_stamp != stamp for _, new_stamp in refits)


def test_params_saved_while_the_pipeline_runs(workspace, tmp_path, slow):
    def segments(**options):
        workspace.repro("generate", **options)
        return stored(workspace, "members", "segment")

    def saving(before, after):
        """An `allocant` that saves params.yaml with these segments on each side of `generate`."""
        for segment in (before, after):
            (tmp_path / segment).write_text(params(f"segments: [{segment}]", "mean: 5", "cost: 4"))
        real = Path(sys.executable).with_name("allocant")
        (program := tmp_path / "allocant").write_text(
            f'#!/bin/sh\n[ "$1" = generate ] || exec "{real}" "$@"\n'
            f'cp "{tmp_path}/{before}" params.yaml && "{real}" generate || exit 1\n'
            f'cp "{tmp_path}/{after}" params.yaml\n'
        )
        program.chmod(0o755)
        return {"PATH": f"{tmp_path}{os.pathsep}{workspace.env['PATH']}"}

    write(workspace, "segments: [first]", "mean: 5", "cost: 4")
    assert segments(env=saving("second", "third")) == ["second"]
    assert segments() == ["third"]
    write(workspace, "segments: [first]", "mean: 5", "cost: 4")  # No run has read this yet.
    assert segments() == ["first"]


def test_real_dvc_takes_every_awkward_key_and_folder(allocant, workspace, tmp_path, slow):
    """Keys that are `size`, a number, text and a date; no input files, and then a linked folder."""

    def write_study(mean):
        cases = f"cases: {{size: {{mean: {{size: {mean}}}}}, 2025-12-24: {{}}}}"
        fields = ["segments: [size, 101]", "mean: 5", "cost: {101: 4, size: 3}", cases]
        write(workspace, *fields, name="size")

    def rows():
        workspace.repro("aggregate")
        query = "select case_name, segment, cost, units from allocations"
        found = allocant(workspace.root, "sql", query, "--format", "json").json
        return [tuple(row.values()) for row in found]

    shutil.rmtree(workspace.root / "data/inputs")
    write_study(20)
    others = [("size", "101", 4, 5), ("2025-12-24", "size", 3, 5), ("2025-12-24", "101", 4, 5)]
    assert rows() == [("size", "size", 3, 20), *others]

    write_study(30)
    workspace.repro("generate")
    assert 30 in stored(workspace, "profiles", "mean", name="size")

    (team := tmp_path / "team").mkdir()
    (team / "shops.csv").write_text("name,mean\nnorth,20\n")
    (workspace.root / "data/inputs/team").symlink_to(team)
    write(workspace, "segments: data/inputs/team/shops.csv", "cost: 4", name="size")
    workspace.repro("generate")
    assert stored(workspace, "members", "segment", name="size") == ["north"]

    # DVC loads params.yaml before it runs any stage, and takes no date as a value.
    write(workspace, "segments: [2025-12-24]", "mean: 5", "cost: 4")
    assert "params.yaml:studies.a.segments" in workspace.run("dvc", "repro", code=None).stderr
    assert 'quote it, as "2025-12-24"' in allocant(workspace.root, "show").err


def test_a_name_that_is_no_word_reaches_no_shell(workspace, slow):
    write(workspace, "segments: [north]", name="my study")
    done = workspace.run("dvc", "repro", code=None)
    assert "a name is up to 64" in done.stderr and "fit@" not in done.stdout
