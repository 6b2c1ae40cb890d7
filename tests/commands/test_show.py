import re
import shutil

import pytest

from allocant.summary.formats import price
from tests.commands.studies import STUDIES
from tests.workspaces import Workspace

pytestmark = pytest.mark.slow


def test_the_papers_plan_is_whole_in_a_narrow_terminal(allocant, built, monkeypatch):
    reason = "better used elsewhere"
    monkeypatch.setenv("COLUMNS", "20")
    assert allocant(built.root / "data", "show", "--scenario", "1a").out.splitlines()[2:] == [
        "1a: expected sales 4,062,163.39, margin 2,165,713.68",
        "  this shipment adds an expected profit of 1,393,228.48 over sending nothing",
        "  30 of 30 units allocated, 0 kept back",
        "  14,968.09 (1.1%) more than the best rule of thumb (equal shares)",
        "  a little more stock would lose 46,026.36 a unit",
        "  store  units       price  demand  fill rate      profit       cover  reason",
        "  s1         5  175,000.00     3.0      97.2%   72,916.67  0.0 to 1.7  " + reason,
        "  s2         7  185,714.29     4.4      95.6%  169,274.19  0.0 to 1.6  " + reason,
        "  s3         9  207,142.86     5.9      94.6%  351,846.69  0.0 to 1.5  " + reason,
        "  s4         9  257,894.74     7.4      84.5%  799,190.93  0.0 to 1.2  " + reason,
    ]


def test_studies_come_in_the_order_of_the_params(allocant, built):
    lines = allocant(built.root, "show").out.splitlines()
    assert [line.split()[1].strip(":") for line in lines if line.startswith("Study")] == [*STUDIES]


def test_the_gain_of_the_best_order(allocant, built):
    assert "457,872.43 (49.0%) more than the given order" in allocant(built.root, "show").out


def test_bounds_kept_stock_reasons_and_warnings(allocant, built):
    out, err = allocant(built.root, "show", "limits")
    assert "Study limits: 2 plans, 1 infeasible" in out
    assert "7 of 10 units allocated, 3 kept back, worth 1.50" in out
    assert re.search("  a          7   3.00     7.0       100%   14.00 .*  at price_max", out)
    assert "short: infeasible\n  the stores' minimums add up to 11 units" in out
    assert re.search("^warning: study 'limits': .*price_max decides", err, re.MULTILINE)
    assert "warning" not in out


def test_a_sweep_is_summarised_unless_all_is_asked_for(allocant, built):
    out = allocant(built.root, "show", "sweep").out
    profits = [line.split()[1] for line in out.splitlines() if "stock=" in line]
    assert profits == ["240.00", "234.00", "228.00", "18.00", "12.00", "6.00"]
    assert "Left out: 34 more plans" in out
    assert allocant(built.root, "show", "sweep", "--all").out.count("expected profit") == 40


def test_a_chain_shows_its_largest_stores_and_how_to_see_the_rest(allocant, built):
    out = allocant(built.root, "show", "chain").out
    assert [*map(int, re.findall(r"store ?\d+ +(\d+)", out))] == [*range(19, 31)]
    assert "and 18 smaller stores with 171 units" in out
    _, *advice = out.splitlines()[-1].split()
    assert len(re.findall(r"store ?\d", allocant(built.root, *advice).out)) == 30


def test_names_stay_text(allocant, built):
    out = allocant(built.root, "show", "odd").out
    for name in ("=1+1", "<b>", "[red]x[/red]", "O'Brien; --", r"\x1b[2Jgone", r"two\nlines"):
        assert f"  {name} " in out
    assert "\x1b" not in out
    assert f"  東京{' ' * 24}2" in out  # Each of the two characters is two columns wide.


@pytest.mark.parametrize(
    ("words", "nearest"), [(["papr"], "paper"), (["--scenario", "base/stok=17"], "base/stock=17")]
)
def test_an_unknown_name_gives_the_nearest(allocant, built, words, nearest):
    out, err = allocant(built.root, "show", *words, code=2)
    assert f"did you mean {nearest!r}?" in err
    assert not out


@pytest.mark.parametrize("words", [["show"], ["sql", "from plans"], ["export", "plan.csv"]])
def test_missing_and_stale_results_are_told(allocant, built, tmp_path, words):
    Workspace(tmp_path).write(STUDIES | {"odd": STUDIES["odd"] | {"stock": 1}})
    assert "run `dvc repro`" in allocant(tmp_path, *words, code=2).err
    shutil.copytree(built.root / "data/results", tmp_path / "data/results")
    assert "stale: older than the inputs of 'odd'" in allocant(tmp_path, *words).err


def test_a_small_price_keeps_its_digits():
    assert [*map(price, (0.0045, 1.459, 2.5, 1234.5))] == ["0.0045", "1.459", "2.50", "1,234.50"]


def test_a_name_that_is_near_none_lists_the_known_ones(allocant, built):
    err = allocant(built.root, "show", "jackets", code=2).err
    assert "unknown study 'jackets'; the known ones are 'paper', " in err


def test_the_brief_form_has_a_line_a_study_and_one_plan(allocant, built):
    out, err = allocant(built.root, "show", "--brief")
    assert [line.split()[0] for line in out.splitlines()[1:6]] == [*STUDIES]
    assert "14.00  1 infeasible" in out
    assert out.count("expected profit") == 1
    assert not err
    assert "does not combine" in allocant(built.root, "show", "--brief", "--all", code=2).err
