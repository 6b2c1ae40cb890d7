"""`aggregate` and `report` redo only the studies that changed, and give the same bytes."""

import contextlib
import shutil

import pyarrow.parquet as pq
import pytest

from allocant.stages.report import report
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow


def outputs(workspace, studies):
    workspace.build(studies)
    with contextlib.chdir(workspace.root):
        report()
    files = [*workspace.root.glob("data/results/*"), workspace.root / "data/report.html"]
    return {file.name: file.read_bytes() for file in files}


def test_kept_parts_give_what_a_fresh_run_gives(allocant, tmp_path):
    def written(study):
        return [file.stat().st_mtime_ns for file in tmp_path.glob(f"data/parts/*/{study}/*")]

    workspace = Workspace(tmp_path)
    outputs(workspace, {"a": PAPER, "b": SHOP, "c": SHOP})
    before = written("a")
    studies = {"a": PAPER, "b": SHOP | {"stock": 40}}
    kept = outputs(workspace, studies)
    assert written("a") == before != []
    assert written("c") == []
    stocks = allocant(tmp_path, "sql", "select stock from plans", "--format", "json").json
    assert stocks == [{"stock": 30}, {"stock": 40}]
    joined, part = (
        pq.read_schema(tmp_path / "data" / folder / "allocations.parquet")
        for folder in ("results", "parts/aggregate/a")
    )
    assert joined == part and joined.metadata[b"allocant.format"] == b"1"

    (tmp_path / "data/parts/aggregate/a/plans.parquet").write_bytes(b"")
    (tmp_path / "data/parts/report/b/part.json").write_text("[]")
    assert outputs(workspace, studies) == kept
    shutil.rmtree(tmp_path / "data/parts")
    assert outputs(workspace, studies) == kept
