"""Stages that fail, are killed or are run out of turn."""

import os
import pty
import select
import signal
import subprocess
import time

import pyarrow.parquet as pq
import pytest

from allocant import solve
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace

SLOW = SHOP | {"segments": ["a", "b"], "mean": [9000, 12_000], "stock": 20_000, "price": None}
SLOW |= {"prices": [6, 8, 10], "lifts": [2, 1.4, 1], "price_periods": 4}
"""Its return tables take long enough to be interrupted."""


def test_a_killed_stage_leaves_nothing_and_the_next_run_recovers(allocant, tmp_path, slow):
    workspace = Workspace.clone(tmp_path / "clone", {"slow": SLOW})
    options = {"cwd": workspace.root, "env": workspace.env, "stdout": subprocess.DEVNULL}
    process = subprocess.Popen(["dvc", "repro"], start_new_session=True, **options)
    while not list(workspace.root.glob("data/partial/*/new/cells.parquet")):
        assert process.poll() is None
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (workspace.root / "data/tables/slow").exists()
    assert "is missing" in allocant(workspace.root, "solve", "slow", code=2).err
    assert "no results" in allocant(workspace.root, "show", code=2).err
    assert "precompute@slow" in workspace.repro("aggregate")
    assert workspace.sql("from plans") == solve(SLOW, name="slow").plans.to_pylist()

    workspace.write({"slow": SLOW | {"stock": -1}})
    assert "field 'stock'" in workspace.run("dvc", "repro", code=None).stderr
    done = allocant(workspace.root, "sql", "select status from plans")
    assert "optimal" in done.out and "stale" in done.err


def test_stages_refuse_inputs_that_are_out_of_step_or_of_another_format(allocant, tmp_path):
    workspace = Workspace(tmp_path).build({"a": PAPER})
    workspace.write({"a": PAPER | {"alpha": 21}})
    allocant(tmp_path, "generate")
    for command in (["solve", "a"], ["aggregate"]):
        assert "is older than" in allocant(tmp_path, *command, code=2).err
    assert "no study 'b'" in allocant(tmp_path, "precompute", "b", code=2).err
    table = pq.read_table(file := tmp_path / "data/results/plans.parquet")
    assert table.schema.metadata[b"allocant.format"] == b"1"
    pq.write_table(table.replace_schema_metadata({"allocant.format": "2"}), file)
    assert "upgrade Allocant" in allocant(tmp_path, "show", code=2).err
    file.write_bytes(file.read_bytes()[:-9])
    assert "damaged" in allocant(tmp_path, "show", code=2).err


@pytest.mark.slow
def test_long_work_shows_progress_on_a_terminal_and_stops_on_ctrl_c(allocant, tmp_path):
    many = {"segments": list(range(13)), "beta": [n * 1e-5 for n in range(13)], "order": "best"}
    workspace = Workspace(tmp_path).build({"warm": PAPER})
    workspace.write({"a": PAPER | many | {"stock": 9000, "distribution": "gamma", "cv": 0.3}})
    allocant(tmp_path, "generate")
    allocant(tmp_path, "precompute", "a")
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
