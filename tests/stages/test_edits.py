"""Edits that DVC would miss or fail on if it watched params.yaml and data/inputs itself."""

import os
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from allocant.workspace.stamps import history_inputs
from tests.workspaces import Workspace

# Demand is all but certain and stock is ample, so a segment gets its mean.
MARKET = """\
studies:
  {name}:
    stock: 100
    distribution: uniform
    cv: 0.001
    price: 10
"""


def start(folder):
    Workspace(folder).run("allocant", "init", "plans")
    return Workspace(folder / "plans")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return start(tmp_path_factory.mktemp("edits"))


def params(*fields, name="a"):
    return MARKET.format(name=name) + "".join(f"    {field}\n" for field in fields)


def write(workspace, *fields, name="a"):
    (workspace.root / "params.yaml").write_text(params(*fields, name=name))


def generated(workspace, table, column, name="a", **options):
    """A column of the study's scenarios, after `dvc repro`."""
    workspace.repro("generate", **options)
    return pq.read_table(workspace.root / f"data/scenarios/{name}/{table}.parquet")[
        column
    ].to_pylist()


def test_a_study_a_case_and_a_segment_named_size(workspace):
    for mean in (20, 30):
        case = f"cases: {{size: {{mean: {{size: {mean}}}}}}}"
        write(workspace, "segments: [size]", "cost: 4", case, name="size")
        workspace.repro("aggregate")
        assert workspace.sql("select units from allocations") == [{"units": mean}]


def test_names_that_are_equal_as_numbers_and_the_order_of_cases(workspace):
    write(workspace, "segments: [7, 1.1]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    assert generated(workspace, "members", "segment")[:2] == ["7", "1.1"]
    write(workspace, "segments: [007, 1.10]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    workspace.repro("aggregate")
    assert workspace.sql("select segment from allocations limit 1") == [{"segment": "007"}]
    write(workspace, "segments: [7, 1.10]", "mean: 5", "cost: 4", "cases: {x: {}, y: {}}")
    assert "older than the inputs of 'a'" in workspace.run("allocant", "show").stderr
    write(workspace, "segments: [007, 1.10]", "mean: 5", "cost: 4", "cases: {y: {}, x: {}}")
    assert generated(workspace, "scenarios", "case_name") == ["y", "x"]


def test_a_file_in_a_linked_folder(workspace, tmp_path):
    (workspace.root / "data/inputs/team").symlink_to(tmp_path)
    write(workspace, "segments: data/inputs/team/shops.csv", "cost: 4")
    for name in ("north", "south"):
        (tmp_path / "shops.csv").write_text(f"name,mean\n{name},20\n")
        assert generated(workspace, "members", "segment") == [name]
    (workspace.root / "data/inputs/team").unlink()


def test_a_new_file_that_matches_a_glob_refits(workspace, tmp_path):
    def sales(file, segment):
        rows = [f"{segment},{9 + week % 3},{60 - 9 * (week % 3) + week % 4}" for week in range(20)]
        (tmp_path / file).write_text("\n".join(["segment,price,units", *rows]))

    (workspace.root / "data/inputs/weeks").symlink_to(tmp_path)
    (workspace.root / "params.yaml").write_text(
        "studies: {a: {stock: 90, cost: 4, history: {file: [data/inputs/weeks/*.csv]}}}"
    )
    sales("1.csv", "north")
    assert generated(workspace, "fits", "segment") == ["north"]
    sales("2.csv", "south")
    assert generated(workspace, "fits", "segment") == ["north", "south"]
    (workspace.root / "data/inputs/weeks").unlink()


def test_a_calendar_is_an_input(tmp_path):
    studies = {"a": {"history": {"file": "sales.csv", "calendar": "season.csv"}}}
    (tmp_path / "season.csv").write_text("date,promotion\n2026-01-05,0\n")
    before = history_inputs(tmp_path, studies)
    (tmp_path / "season.csv").write_text("date,promotion\n2026-01-05,1\n")
    assert history_inputs(tmp_path, studies) != before


def test_params_saved_while_the_pipeline_runs(workspace, tmp_path):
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
    assert generated(workspace, "members", "segment", env=saving("second", "third")) == ["second"]
    assert generated(workspace, "members", "segment") == ["third"]
    write(workspace, "segments: [first]", "mean: 5", "cost: 4")  # No run has read this yet.
    assert generated(workspace, "members", "segment") == ["first"]


def test_keys_that_are_numbers_text_and_dates(workspace):
    fields = ["segments: [101, Online]", "mean: 5", "cost: {101: 4, Online: 3}"]
    write(workspace, *fields, "cases: {2025-12-24: {}, usual: {}}")
    workspace.repro("aggregate")
    rows = workspace.sql("select case_name, segment, cost from allocations limit 2")
    assert [tuple(row.values()) for row in rows] == [
        ("2025-12-24", "101", 4),
        ("2025-12-24", "Online", 3),
    ]
    # DVC loads params.yaml before it runs any stage, and takes no date as a value.
    write(workspace, "segments: [2025-12-24]", "mean: 5", "cost: 4")
    assert "params.yaml:studies.a.segments" in workspace.run("dvc", "repro", code=None).stderr
    assert 'quote it, as "2025-12-24"' in workspace.run("allocant", "show").stderr


def test_a_workspace_without_input_files(tmp_path):
    workspace = start(tmp_path)
    workspace.run("git", "rm", "-rq", "data/inputs")
    write(workspace, "segments: [north]", "mean: 5", "cost: 4")
    assert generated(workspace, "members", "segment") == ["north"]


def test_an_upgraded_library_reruns_the_stages_that_use_it(workspace, tmp_path):
    def ran_with(library):
        (folder := tmp_path / f"{library}-99.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: 99\n")
        return workspace.repro(env={"PYTHONPATH": str(tmp_path)})

    write(workspace, "segments: [north]", "mean: 5", "cost: 4")
    workspace.repro()
    assert ran_with("jinja2") == {"stamp", "report"}
    ran = ran_with("ruamel_yaml")
    assert {"prepare", "generate"} <= ran and "solve@a" not in ran
    assert {"generate", "solve@a"} <= ran_with("pydantic_core")  # Only pydantic imports it.


def test_a_name_that_is_no_word_reaches_no_shell(workspace):
    write(workspace, "segments: [north]", name="my study")
    done = workspace.run("dvc", "repro", code=None)
    assert "a name is up to 64" in done.stderr and "fit@" not in done.stdout
