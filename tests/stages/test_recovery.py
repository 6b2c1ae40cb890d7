"""Stages that fail, are killed or are run out of turn; and what a history reruns."""

import os
import pty
import select
import signal
import subprocess
import time

import pyarrow.parquet as pq
import pytest

import allocant
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace

SLOW = SHOP | {"segments": ["a", "b"], "mean": [9000, 12_000], "stock": 20_000, "price": None}
SLOW |= {"prices": [6, 8, 10], "lifts": [2, 1.4, 1], "price_periods": 4}
"""Its return tables take long enough to be interrupted."""


def test_a_killed_stage_leaves_nothing_and_the_next_run_recovers(tmp_path):
    workspace = Workspace.clone(tmp_path / "clone", {"slow": SLOW})
    options = {"cwd": workspace.root, "env": workspace.env, "stdout": subprocess.DEVNULL}
    process = subprocess.Popen(["dvc", "repro"], start_new_session=True, **options)
    while not list(workspace.root.glob("data/partial/*/new/cells.parquet")):
        assert process.poll() is None
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (workspace.root / "data/tables/slow").exists()
    assert "is missing" in workspace.run("allocant", "solve", "slow", code=2).stderr
    assert "no results" in workspace.run("allocant", "show", code=2).stderr
    assert "precompute@slow" in workspace.repro("aggregate")
    assert workspace.sql("from plans") == allocant.solve(SLOW, name="slow").plans.to_pylist()

    workspace.write({"slow": SLOW | {"stock": -1}})
    assert "field 'stock'" in workspace.run("dvc", "repro", code=None).stderr
    done = workspace.run("allocant", "sql", "select status from plans")
    assert "optimal" in done.stdout and "stale" in done.stderr


def test_stages_refuse_inputs_that_are_out_of_step_or_of_another_format(tmp_path):
    workspace = Workspace(tmp_path).build({"a": PAPER})
    workspace.write({"a": PAPER | {"alpha": 21}})
    workspace.run("allocant", "generate")
    for command in (["solve", "a"], ["aggregate"]):
        assert "is older than" in workspace.run("allocant", *command, code=2).stderr
    assert "no study 'b'" in workspace.run("allocant", "precompute", "b", code=2).stderr
    table = pq.read_table(file := tmp_path / "data/results/plans.parquet")
    assert table.schema.metadata[b"allocant.format"] == b"1"
    pq.write_table(table.replace_schema_metadata({"allocant.format": "2"}), file)
    assert "upgrade Allocant" in workspace.run("allocant", "show", code=2).stderr
    file.write_bytes(file.read_bytes()[:-9])
    assert "damaged" in workspace.run("allocant", "show", code=2).stderr


def test_long_work_shows_progress_on_a_terminal_and_stops_on_ctrl_c(tmp_path):
    many = {"segments": list(range(13)), "beta": [n * 1e-5 for n in range(13)], "order": "best"}
    workspace = Workspace(tmp_path).build({"warm": PAPER})
    workspace.write({"a": PAPER | many | {"stock": 9000, "distribution": "gamma", "cv": 0.3}})
    workspace.run("allocant", "generate")
    workspace.run("allocant", "precompute", "a")
    screen, terminal = pty.openpty()
    env = workspace.env | {"TERM": "xterm"}
    # A shell's background job ignores Ctrl-C, and its children would too.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(["allocant", "solve", "a"], cwd=tmp_path, env=env, stderr=terminal)
    signal.signal(signal.SIGINT, before)
    try:
        shown = b""
        while b"solving" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert b"solving" in shown and process.wait(60) == 130
    finally:
        process.kill()
    assert not (tmp_path / "data/plans/a").exists()


@pytest.mark.filterwarnings("ignore:study")
def test_only_the_history_itself_refits(tmp_path):
    study = {"history": {"file": "data/inputs/sales.csv"}, "stock": 900, "cost": 2}
    workspace = Workspace.clone(tmp_path / "clone", {"sales": study})
    assert "fit@sales" in workspace.repro("generate")
    workspace.write({"sales": study | {"stock": 800, "cost": 1, "cases": {"x": {"pack": 6}}}})
    assert workspace.repro("generate") == {"stamp", "generate"}
    file = workspace.root / "data/inputs/sales.csv"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-6]))
    assert "fit@sales" in workspace.repro("aggregate")
    assert workspace.sql("select distinct observations from fits") == [{"observations": 103}]
