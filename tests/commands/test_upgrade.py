"""What each release really wrote still opens whole, upgrades and compares. See releases/make.py."""

import pickle
import re
import shutil
import tarfile
from pathlib import Path

import duckdb
import openpyxl
import pyarrow.parquet as pq
import pytest

from allocant.revisions.queries import connected
from allocant.workspace.params import read_studies
from tests.commands.studies import assert_holds
from tests.manual import commands, page
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow

RELEASES = Path(__file__).with_name("releases")
PAPER_PROFIT = 1_393_228.48  # The paper's Table 2, case 1a, to the cent.
FITTED = "sales"
"""The study with a history. A later release may forecast otherwise, so its figures may change."""
each_release = pytest.mark.parametrize("release", ["5422b5c", "c2d16d2"])


@pytest.fixture
def old(release, tmp_path):
    [file] = RELEASES.glob(f"{release}.tar.*")
    with tarfile.open(file) as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace(tmp_path / "plans")


def stored_views(workspace):
    files = sorted(workspace.root.glob("data/results/*.parquet"))
    return {file.stem: pq.read_table(file) for file in files}


@pytest.mark.parametrize("release", ["c2d16d2"])
def test_the_workspace_has_every_kind_of_study(old):
    views = stored_views(old)
    assert len(views) == 19 and all(map(len, views.values()))
    assert "infeasible" in views["plans"]["status"].to_pylist()
    for view, columns in [
        ("plans", "product budget equilibrium"),
        ("allocations", "price_group space_limit protection"),
    ]:
        assert all(any(views[view][column].to_pylist()) for column in columns.split())


@each_release
def test_every_stored_view_row_and_column_is_read(allocant, old):
    allocant(old.root, "export", "all.duckdb")
    with (
        duckdb.connect(old.root / "all.duckdb", read_only=True) as exported,
        connected(old.root, "", rev="old", others=[], rebuild=False) as committed,
    ):
        for view, table in stored_views(old).items():
            query, stored = f'from "{view}"', table.to_pylist()
            assert_holds(allocant(old.root, "sql", query, "--format", "json").json, stored)
            for connection in (exported, committed):
                assert_holds(connection.sql(query).to_arrow_table().to_pylist(), stored)


@each_release
def test_every_study_is_shown_and_reported(allocant, old):
    out, err = allocant(old.root, "show")
    assert f"{PAPER_PROFIT:,}" in out
    assert "older than this version" in err and "older than the inputs" not in err
    assert "No plan changed." in allocant(old.root, "compare", "old").out
    (old.root / "data/report.html").unlink()
    allocant(old.root, "report")
    report = (old.root / "data/report.html").read_text(encoding="utf-8")
    for plan in stored_views(old)["plans"].to_pylist():
        for name in {plan["study"], plan["case_name"]} - {"base"}:
            assert name in out and name in report


@each_release
def test_every_case_is_shown_and_exported(allocant, old):
    plans = stored_views(old)["plans"].to_pylist()
    for plan in {(plan["study"], plan["case_name"]): plan for plan in plans}.values():
        chosen = ["--study", plan["study"], "--scenario", plan["scenario"]]
        shown = allocant(old.root, "show", plan["study"], *chosen[2:]).out
        if plan["status"] == "infeasible":
            assert "infeasible" in shown
            continue
        assert f"{plan['expected_profit']:,.2f}" in shown
        allocant(old.root, "export", "plan.xlsx", "--shipments", *chosen)
        assert openpyxl.load_workbook(old.root / "plan.xlsx").sheetnames
        (old.root / "plan.xlsx").unlink()


def upgrade(workspace):
    steps = page("docs/upgrading.md")
    for command in commands(re.search(r"```sh\n(.*?)```", steps, re.DOTALL)[1]):
        workspace.run(*command)


def changes(allocant, workspace, *options):
    done = allocant(workspace.root, "compare", "old", "--format", "json", *options)
    assert "stale" not in done.err
    return done.json


def assert_same_plans(rows, stored):
    assert len(rows) == len(stored["plans"])
    for row in rows:
        if row["study"] == FITTED:
            assert row["change"] in ("changed", "unchanged")
        else:
            assert row["change"] == "unchanged", row


@each_release
def test_it_upgrades_to_the_same_plans_and_compares(allocant, old, release, slow):
    stored = stored_views(old)
    if release == "5422b5c":  # Its stages and their outputs were not today's.
        assert "an earlier version" in allocant(old.root, "aggregate", code=2).err
        assert "run `allocant init --refresh .`" in old.run("dvc", "repro", code=None).stderr
    upgrade(old)
    plans = old.root / "data/results/plans.parquet"
    assert (old.root / "data/mine.parquet").read_bytes() == plans.read_bytes()  # The user's stage.
    for view, table in stored_views(old).items():
        assert set(stored.get(view, table).column_names) <= set(table.column_names), view
    assert set(stored) <= set(stored_views(old))

    assert_same_plans(changes(allocant, old), stored)
    across = f"""
        select count(*) as segments
        from old.allocations as a join allocations as b using (study, scenario, segment, units)
        where study <> '{FITTED}' and abs(a.expected_profit - b.expected_profit) < 0.005
            and round(a.price, 2) is not distinct from round(b.price, 2)
    """
    same = allocant(old.root, "sql", across, "--with", "old=old", "--format", "json").json
    studies = stored["allocations"]["study"].to_pylist()
    assert same == [{"segments": len(studies) - studies.count(FITTED)}]

    if release == "5422b5c":
        # Without its results, as in a fresh clone, the old revision runs under today's stages.
        lock = old.run("git", "show", "old:dvc.lock").stdout
        digest = re.search(r"path: data/results\n.*\n +md5: (..)(.*)", lock)
        shutil.move(old.root / ".dvc/cache/files/md5" / digest[1] / digest[2], old.root / "listing")
        assert "not cached" in allocant(old.root, "compare", "old", code=2).err
        assert_same_plans(changes(allocant, old, "--rebuild"), stored)


@each_release
def test_an_edit_is_compared_with_the_old_revision(allocant, old):
    studies = read_studies(old.root)[0]
    shops = studies["shops"] | {"stock": 20}
    old.build({"paper": studies["paper"], "shops": shops})
    paper, shops = (changes(allocant, old, "--study", name) for name in ("paper", "shops"))
    assert [row["change"] for row in paper] == ["unchanged"]
    assert paper[0]["new_profit"] == pytest.approx(PAPER_PROFIT, abs=0.005)
    [plain] = (row for row in shops if row["scenario"] in ("base", "plain"))
    assert sum(segment["units_change"] for segment in plain["segments"]) == -10
    assert "studies.shops.stock: 30 -> 20" in allocant(old.root, "compare", "old").out


@pytest.mark.parametrize(("name", "units"), [("plain", 20), ("budget", 15)])
def test_a_pickled_result_opens(name, units, tmp_path):
    """North sells up to 20 units that cost 4 for 10, and south sells below cost."""
    result = pickle.loads((RELEASES / f"c2d16d2_{name}.pickle").read_bytes())
    assert result.allocations["units"].to_pylist() == [units, 0]
    assert result.plans["expected_profit"].to_pylist() == pytest.approx([6 * units])
    assert [notice.severity for notice in result.notices] == ["medium", "low"]
    assert f"{6 * units:.2f}" in repr(result)
    for (view,) in zip(*result.sql("show tables").to_pydict().values(), strict=True):
        result.sql(f'from "{view}"')
    result.export(tmp_path / "plan.xlsx")
    result.report(tmp_path / "plan.html")
