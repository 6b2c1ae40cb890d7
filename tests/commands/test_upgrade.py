"""A workspace that 0.1.0 made, ran and committed: it opens, upgrades and compares."""

import re
import shlex
import shutil
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.commands.studies import assert_holds
from tests.workspaces import PROJECT, Workspace

PAPER_PROFIT = 1_393_228.48  # The paper's Table 2, case 1a, to the cent.


@pytest.fixture
def old(tmp_path):
    with tarfile.open(Path(__file__).with_name("format_1_workspace.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace(tmp_path / "plans")


def documented_steps():
    text = (PROJECT / "docs/workspace.md").read_text().split("### Upgrading\n")[1]
    lines = re.search(r"```sh\n(.*?)```", text, re.DOTALL)[1].splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def test_it_opens_whole(allocant, old):
    for file in (old.root / "data/results").glob("*.parquet"):
        rows = allocant(old.root, "sql", f'from "{file.stem}"', "--format", "json").json
        assert_holds(rows, pq.read_table(file).to_pylist())
    out, err = allocant(old.root, "show")
    assert f"{PAPER_PROFIT:,}" in out
    assert "older than this version" in err and "older than the inputs" not in err
    for command in (["export", "plan.xlsx"], ["report"], ["compare", "old"]):
        allocant(old.root, *command)
    assert "an earlier version" in allocant(old.root, "aggregate", code=2).err


def test_it_upgrades_and_compares_with_its_old_revision(allocant, old):
    def changes(*options):
        done = allocant(old.root, "compare", "old", "--format", "json", *options)
        assert "stale" not in done.err
        return {row["study"]: row for row in done.json}

    assert "run `allocant init --refresh .`" in old.run("dvc", "repro", code=None).stderr
    params = old.root / "params.yaml"
    before, after = params.read_text().rsplit("stock: 30", 1)
    params.write_text(f"{before}stock: 20{after}")
    for step in documented_steps():
        old.run(*step)
    plans = old.root / "data/results/plans.parquet"
    assert (old.root / "data/mine.parquet").read_bytes() == plans.read_bytes()  # The user's stage.
    cached = changes()
    assert cached["paper"]["change"] == "unchanged"
    assert cached["paper"]["new_profit"] == pytest.approx(PAPER_PROFIT, abs=0.005)
    assert sum(segment["units_change"] for segment in cached["shops"]["segments"]) == -10
    assert "studies.shops.stock: 30 -> 20" in allocant(old.root, "compare", "old").out

    # Without its results, as in a fresh clone, the old revision runs under today's stages.
    lock = old.run("git", "show", "old:dvc.lock").stdout
    digest = re.search(r"path: data/results\n.*\n +md5: (..)(.*)", lock)
    shutil.move(old.root / ".dvc/cache/files/md5" / digest[1] / digest[2], old.root / "listing")
    assert "not cached" in allocant(old.root, "compare", "old", code=2).err
    rebuilt = changes("--rebuild")
    assert rebuilt["shops"]["old_profit"] == pytest.approx(cached["shops"]["old_profit"])
