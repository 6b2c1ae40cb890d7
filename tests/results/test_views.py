"""The stages and `allocant.solve` give the same views, however the work is cut."""

import csv

import numpy as np
import pyarrow.parquet as pq
import pytest

from allocant.results.database import VIEWS
from tests.markets import PAPER, SHOP, scaled
from tests.random_markets import as_study, random_market, solve_quietly
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow


def random_study(size):
    rng = np.random.default_rng(size)
    return as_study([random_market(rng, 3, size) for _ in range(12)])


@pytest.mark.parametrize(
    "study",
    [
        random_study(4) | {"grid": {"unallocated_value": [0, 1]}, "simulate": {"draws": 50}},
        random_study(300),
        scaled(1500) | {"pack": [1, 7, 1, 2], "min_fill_rate": 0.5},
    ],
    ids=["explicit tables", "short and compact tables", "tables of several chunks"],
)
def test_the_stages_give_the_views_of_a_solve_in_memory(study, tmp_path, monkeypatch):
    result = solve_quietly(study)
    expected = {view: result.sql(f"from {view}") for view in VIEWS}
    monkeypatch.setattr("allocant.results.database._PART_SEGMENTS", 16)
    monkeypatch.setattr("allocant.return_tables.tabulation._TASK_ROWS", 1000)
    monkeypatch.setattr("allocant.problems.job.TASK_ROWS", 1)
    monkeypatch.setattr("allocant.problems.job._BATCH_ROWS", 1)
    Workspace(tmp_path).build({"study": study})
    assert len(expected["allocations"]) and len(expected["stock_curve"])
    for view, table in expected.items():
        stored = pq.read_table(tmp_path / f"data/results/{view}.parquet")
        assert stored.schema.equals(table.schema), view
        assert stored.to_pylist() == table.to_pylist(), view


def test_equal_segments_share_a_table(tmp_path):
    grid = {"stock": [10, 30], "beta": {"s1": [2e-5, 4e-5, 9e-5]}}
    Workspace(tmp_path).build({"a": PAPER | {"grid": grid}})
    layout = pq.read_table(tmp_path / "data/tables/a/layout.parquet")
    assert layout["rows"].to_pylist() == [32 * 33 // 2] * 4  # Four slopes in 24 segments.


def test_names_stay_text_in_the_plots_data(tmp_path):
    names = ["=1+1", "</script>"]
    Workspace(tmp_path).build({"a": SHOP | {"segments": names, "mean": 9}})
    with (tmp_path / "data/summary/allocation_by_segment.csv").open(encoding="utf-8") as file:
        labels = [row["segment"] for row in csv.DictReader(file)]
    assert labels == ["'=1+1", "\N{FULLWIDTH LESS-THAN SIGN}/script>"]
