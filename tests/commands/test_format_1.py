"""Results stored in format 1 open whole, and their params and view columns still work."""

import contextlib
import shutil
import warnings
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from allocant import solve
from allocant.workspace.params import read_studies
from tests.commands.studies import assert_holds

pytestmark = pytest.mark.slow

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
        assert rows
        assert_holds(rows, table.to_pylist())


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
    assert "the expected profit is 1,393,228.48" in allocant(stored, "show").out
    allocant(stored, "export", "plan.xlsx")
    allocant(stored, "report")
    assert "1,393,228" in (stored / "data/report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def solved():
    studies, _ = read_studies(STORED)
    with contextlib.chdir(STORED), warnings.catch_warnings(action="ignore"):
        return {name: solve(study, name=name) for name, study in studies.items()}


def both(solved, study, view):
    """A view's rows, as they come out now and as they were stored."""
    stored = pq.read_table(STORED / f"data/results/{view}.parquet").to_pylist()
    now = solved[study].sql(f'from "{view}"').to_pylist()
    return now, [row for row in stored if row["study"] == study]


def only(rows, names):
    return [{name: row[name] for name in names.split()} for row in rows]


def test_the_params_still_give_every_stored_column(solved):
    for file in FILES:
        columns = solved["sales"].sql(f'from "{file.stem}"').column_names
        assert set(pq.read_schema(file).names) <= set(columns)


@pytest.mark.parametrize(
    "view", ["plans", "allocations", "returns", "stock_curve", "paper_table_1", "paper_table_2"]
)
def test_the_params_still_give_the_stored_plan(solved, view):
    assert_holds(*both(solved, "paper", view))


def test_they_give_the_stored_values_where_ties_rules_and_draws_may_differ(solved):
    now, stored = both(solved, "paper", "policy")
    assert_holds(now, only(stored, "position segment available value"))
    now, stored = both(solved, "paper", "baselines")
    assert {row["rule"] for row in stored} <= {row["rule"] for row in now}
    [now], [stored] = both(solved, "paper", "risk")
    assert now["draws"] == stored["draws"]
    assert abs(now["mean_profit"] - stored["mean_profit"]) < 4 * stored["mean_profit_se"]


def test_a_history_is_read_as_it_was_though_its_fit_may_differ(solved):
    for view, columns in [
        ("observations", "segment period date price units"),
        ("fits", "segment observations price_min price_max"),
        ("grid", "scenario field value number"),
        ("plans", "scenario status stock segments"),
    ]:
        now, stored = both(solved, "sales", view)
        assert_holds(now, only(stored, columns))
