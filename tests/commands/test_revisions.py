"""Real commits, experiments and rebuilds. A shop sells all that it gets, at a margin of 6."""

import csv
import io
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from allocant.revisions.commits import Commit
from tests.commands.studies import CERTAIN
from tests.workspaces import PROJECT, Workspace

SHOP = CERTAIN | {"stock": 30, "segments": "data/inputs/shop.csv"}
SEGMENTS = "name,mean\r\nnorth,100\r\n"
PROFIT = "select expected_profit from plans"


def documented(heading):
    """The commands under a heading of the manual, for the shop in place of the sales study."""
    text = (PROJECT / "docs/comparing.md").read_text().split(f"## {heading}\n")[1]
    block = re.search(r"```sh\n(.*?)```", text, re.DOTALL)[1]
    block = block.replace("sales", "shop").replace("5000", "25")
    return [shlex.split(line, comments=True) for line in re.split(r"\n(?=\S)", block)]


def snapshot(workspace):
    """All but DVC's cache and temporary files."""
    skipped = re.compile(r"\.dvc/(cache|tmp)/|__pycache__")
    files = (file for file in workspace.root.rglob("*") if not skipped.search(file.as_posix()))
    return {file: file.read_bytes() for file in files if file.is_file()}


def commit_aside(workspace, branch, edits):
    """Commit these files, with no `dvc repro`, on a branch from main."""
    workspace.run("git", "switch", "-qc", branch)
    for path, edit in edits.items():
        (workspace.root / path).write_text(edit((workspace.root / path).read_text()))
    workspace.commit(branch)
    workspace.run("git", "switch", "-q", "main")


@pytest.fixture(scope="module")
def clone(tmp_path_factory, slow):
    workspace = Workspace.clone(tmp_path_factory.mktemp("revisions") / "clone", {"shop": SHOP})
    (workspace.root / SHOP["segments"]).write_text(SEGMENTS, newline="")
    workspace.repro("aggregate")
    workspace.commit("Plan")
    workspace.run("git", "tag", "-a", "-m", "Week 1", "week1")
    return workspace


@pytest.fixture(scope="module")
def what_if(clone):
    """The output of each command of the documented flow, which makes the experiment `less`."""
    run, *others = documented("Try a what-if")
    return [clone.run(*command).stdout for command in ([*run, "aggregate"], *others)]


def test_the_documented_what_if(clone, what_if):
    _, comparison, experiments, metrics, _ = what_if
    assert "studies.shop.stock: 30 -> 25" in comparison
    assert "shop: units 30 -> 25; profit 180.00 -> 150.00 (-30.00, -16.7%)" in comparison
    assert "north  30 -> 25  10.00" in " ".join(comparison.splitlines())
    assert re.search(r"\[less\].* 150 .* 25", experiments)
    assert "pipeline/" not in experiments
    assert re.search(r"shop.profit.base +180.0 +150.0 +-30.0", metrics)
    page = (clone.root / "dvc_plots/index.html").read_text()
    plots = [json.loads(spec) for spec in re.findall(r"var spec = (.*);", page)]
    revisions = [{row["rev"] for row in plot["data"]["values"]} for plot in plots]
    assert revisions == [{"HEAD", "less"}] * 3
    assert clone.run("git", "status", "--porcelain").stdout == ""


def test_the_documented_queries_join_revisions(allocant, clone, what_if):
    answers = [
        allocant(clone.root / "data/inputs", *words, "--format", "json")
        for _, *words in documented("Query a revision")
    ]
    assert [done.json for done in answers] == [
        [{"scenario": "base", "expected_profit": 150}],
        [{"scenario": "base", "gain": -30}],
        [{"scenario": "base", "segment": "north", "old_units": 30, "new_units": 25}],
    ]


@pytest.mark.parametrize("name", ["week1", "main", "HEAD", "workspace"])
def test_any_name_of_the_same_plan(allocant, clone, name):
    out, err = allocant(clone.root, "compare", name, "--format", "csv")
    [row] = csv.DictReader(io.StringIO(out))
    assert (row["change"], row["old_profit"], row["new_profit"]) == ("unchanged", "180.0", "180.0")
    assert f"results of {name!r}" not in err


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("week2", "unknown revision 'week2'; did you mean 'week1'?"),
        ("HEAD~9", "unknown revision"),
        ("HEAD~1..HEAD", "unknown revision"),
        ("^HEAD", "unknown revision"),
        ("--output=x", "is not a revision"),
        ("", "is not a revision"),
        ("HEAD~1", "are not cached; add --rebuild"),
    ],
)
def test_a_revision_without_results(allocant, clone, name, message):
    assert message in allocant(clone.root, "compare", "--", name, code=2).err


def test_results_older_than_an_input_file(allocant, clone):
    commit_aside(clone, "forecast", {SHOP["segments"]: lambda text: text.replace("100", "20")})
    out, err = allocant(clone.root, "compare", "forecast")
    assert "the results of 'forecast' are stale" in err
    assert "data/inputs/shop.csv: changed" in out


def test_a_glob_names_the_files_that_a_commit_holds(clone):
    (clone.root / "data/inputs/shop2.csv").write_text(SEGMENTS)
    assert Commit.named(clone.root, "week1").matches("data/inputs/sh*.csv") == [SHOP["segments"]]
    (clone.root / "data/inputs/shop2.csv").unlink()


def test_a_fresh_clone_has_no_cached_results(allocant, clone, tmp_path):
    clone.run("git", "clone", "-q", ".", tmp_path / "fresh")
    err = allocant(tmp_path / "fresh", "sql", PROFIT, "--rev", "week1", code=2).err
    assert "the results of 'week1' are not cached; add --rebuild" in err


def test_a_rebuild_runs_the_revisions_own_code(allocant, clone, what_if, monkeypatch):
    view = "pipeline/allocant/results/views/totals.sql"
    edits = {view: lambda text: text.replace("select", "select 'then' as made,", 1)}
    edits["params.yaml"] = lambda text: text.replace("stock: 30", "stock: 25")
    commit_aside(clone, "other-code", edits)
    words = ["sql", "select made, expected_profit from totals", "--rev", "other-code"]
    assert "are stale" in allocant(clone.root, *words, code=2).err
    before = snapshot(clone)
    monkeypatch.setenv("PATH", str(Path(shutil.which("git")).parent))
    done = allocant(clone.root / "data", *words, "--rebuild", "--format", "json")
    assert done.json == [{"made": "then", "expected_profit": 150}]
    assert snapshot(clone) == before
    assert allocant(clone.root, *words, "--format", "json") == (done.out, "")


def test_a_rebuild_in_a_new_workspace_inside_a_repository(allocant, tmp_path, monkeypatch, slow):
    workspace = Workspace(tmp_path / "company" / "our plans")
    allocant(tmp_path, "init", workspace.root)
    shutil.rmtree(workspace.root / ".git")
    workspace.run("git", "init", "-q", cwd="..")
    (workspace.root / SHOP["segments"]).write_text(SEGMENTS)
    workspace.write({"shop": SHOP})
    workspace.run("dvc", "add", SHOP["segments"])
    workspace.commit("Inputs that DVC tracks, and no results")
    (workspace.root / SHOP["segments"]).unlink()
    (workspace.root / SHOP["segments"]).write_text(SEGMENTS.replace("100", "20"))
    workspace.build({"shop": SHOP})
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(shutil.which("git")).parent), os.defpath]))
    out = allocant(workspace.root / "data", "compare", "HEAD", "--rebuild").out
    assert "data/inputs/shop.csv: changed" in out
    assert "shop: units 30 -> 20; profit 180.00 -> 120.00" in out


def test_a_failed_rebuild_says_why_and_keeps_nothing(allocant, clone):
    commit_aside(clone, "broken", {"params.yaml": lambda text: text.replace("stock:", "stok:")})
    err = allocant(clone.root, "compare", "broken", "--rebuild", code=2).err
    assert "revision 'broken' could not be rebuilt" in err
    assert "did you mean 'stock'?" in err
    assert "are stale" in allocant(clone.root, "compare", "broken").err
