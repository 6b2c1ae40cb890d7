"""Results stored in format 1 open whole, and their params and view columns still work."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from allocant.workspace.params import read_studies
from tests.random_markets import solve_quietly

STORED = Path(__file__).parent / "format_1"
FILES = sorted(STORED.glob("data/results/*.parquet"))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_every_stored_row_is_read(allocant, stored):
    assert len(FILES) == 14
    for file in FILES:
        table = pq.read_table(file)
        rows = allocant(stored, "sql", f'from "{file.stem}"', "--format", "json").json
        assert len(rows) == len(table) > 0
        assert set(table.column_names) <= set(rows[0])


def test_a_view_that_they_lack_is_empty_and_a_column_null(allocant, stored):
    manifest = stored / "data/results/manifest.json"
    manifest.write_text(manifest.read_text().replace('"risk",', ""))
    plans = stored / "data/results/plans.parquet"
    pq.write_table(pq.read_table(plans).drop_columns("order_gain"), plans)
    query = (
        "select count(order_gain) as gains, (select count(cvar_05) from risk) as risks from plans"
    )
    assert allocant(stored, "sql", query, "--format", "json").json == [{"gains": 0, "risks": 0}]
    for command in (["show"], ["export", "plan.xlsx"], ["export", "plan.duckdb"], ["report"]):
        allocant(stored, *command)


def test_the_commands_open_them(allocant, stored):
    assert "1a: expected profit 1,393,228.48" in allocant(stored, "show").out
    allocant(stored, "export", "plan.xlsx")
    allocant(stored, "report")
    assert "1,393,228" in (stored / "data/report.html").read_text(encoding="utf-8")


def test_the_params_still_give_every_stored_column(monkeypatch):
    monkeypatch.chdir(STORED)
    for study in read_studies(STORED)[0].values():
        result = solve_quietly(study)
        for file in FILES:
            columns = result.sql(f'from "{file.stem}"').column_names
            assert set(pq.read_schema(file).names) <= set(columns)
