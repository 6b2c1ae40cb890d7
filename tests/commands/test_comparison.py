"""What a comparison says, of two workspaces' results. test_revisions.py uses real revisions."""

import csv
import io
import json

import pytest

from allocant.output.streams import Format
from allocant.revisions.comparison import print_comparison
from allocant.revisions.edits import input_edits
from allocant.revisions.revision import Revision, opened
from tests.commands.studies import CERTAIN, STUDIES
from tests.workspaces import Workspace

EDITED = {
    "paper": STUDIES["paper"],
    "odd": STUDIES["odd"] | {"mean": 3},
    "limits": STUDIES["limits"] | {"cases": {"capped": {"min_units": 11}, "short": {}}},
    "sweep": STUDIES["sweep"]
    | {"price": 11, "grid": {"stock": {"start": 2, "stop": 41, "step": 1}}},
    "fresh": CERTAIN | {"stock": 1, "segments": ["a"], "mean": 1},
}


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("edited")).build(EDITED)


@pytest.fixture
def compared(built, edited, capsys):
    def run(*studies, style="table", everything=False, segments=False):
        with (
            opened(built.root, "workspace", False) as old,
            opened(edited.root, "workspace", False) as new,
        ):
            print_comparison(old, new, list(studies), Format(style), everything, segments)
        return capsys.readouterr().out

    return run


def test_json_has_every_scenario_with_the_largest_change_first(compared):
    rows = json.loads(compared(style="json"))
    found = {(row["study"], row["scenario"]): row for row in rows}
    assert len(rows) == len(found) == 48
    assert [row["profit_change"] for row in rows[:40]] == pytest.approx([60, *range(40, 1, -1)])
    expected = {
        ("chain", "base"): ("removed", 2790, None),
        ("fresh", "base"): ("added", None, 6),
        ("limits", "capped"): ("now_infeasible", 15.5, None),
        ("limits", "short"): ("now_feasible", None, 15.5),
        ("sweep", "base/stock=40"): ("changed", 240, 280),
    }
    for key, values in expected.items():
        assert tuple(found[key][name] for name in ("change", "old_profit", "new_profit")) == values
    assert [(row["change"], row["segments"]) for row in rows[-2:]] == [("unchanged", [])] * 2
    assert found["sweep", "base/stock=40"]["segments"] == [
        {"segment": "a", "old_position": 1, "new_position": 1}
        | {"old_units": 40, "new_units": 40, "units_change": 0}
        | {"old_price": 10, "new_price": 11, "price_change": 1}
        | {"old_profit": 240, "new_profit": 280, "profit_change": 40}
        | {"old_protection": None, "new_protection": None, "changed_periods": 0}
        | {f"{side}_rival_{name}": None for side in ("old", "new") for name in ("units", "price")}
    ]


def test_csv_has_a_row_a_scenario_or_a_segment(compared):
    [row] = csv.DictReader(io.StringIO(compared("odd", style="csv")))
    assert (row["old_profit"], row["new_profit"]) == ("120.0", "180.0")
    rows = list(csv.DictReader(io.StringIO(compared("odd", style="csv", segments=True))))
    assert [row["units_change"] for row in rows] == ["1"] * 10
    assert "'=1+1" in [row["segment"] for row in rows]


def test_the_table_is_short_and_says_what_it_left_out(compared):
    out = compared()
    for line in [
        "  studies.odd.mean: 2 -> 3",
        "  studies.sweep.grid.stock.stop: 40 -> 41",
        "  studies.limits.cases.capped.min_units: (not set) -> 11",
        "  studies.chain: removed",
        "sweep          41      41  +2.00 to +40.00",
        "  sweep, base/stock=41: profit 287.00",
        "  sweep, base/stock=1: profit 6.00",
        "  limits, capped: had profit 15.50; the segments' minimums add up to 11 units",
        "  odd, base: profit 120.00 -> 180.00 (+60.00, +50.0%)\n    kept back: 80 -> 70",
        "    and 4 more segments",
        "    a           40  10.00 -> 11.00         +40.00",
        "  and 34 more scenarios",
        "To see what is left out, add --all",
    ]:
        assert f"\n{line}" in out
    assert len(out.splitlines()) < 75


def test_all_shows_every_change_as_text(compared):
    out = compared(everything=True)
    assert out.count("10.00 -> 11.00") == 39
    assert "more" not in out
    assert "[red]x[/red]" in out
    assert "\x1b" not in out


def test_an_untouched_study(compared):
    assert compared("paper").splitlines()[2:] == ["No input changed.", "", "No plan changed."]


@pytest.mark.parametrize(
    ("old", "new", "edits"),
    [
        ({"cost": 1}, {"cost": 1.0}, []),
        ({"segments": ["a", "b"]}, {"segments": ["b", "a"]}, ["segments: [a, b] -> [b, a]"]),
        ({"mean": [1] * 50}, {"mean": [1] * 49 + [2]}, ["mean[49]: 1 -> 2"]),
        (
            {"segments": [{"name": "a", "mean": 1}, {"name": "b"}]},
            {"segments": [{"name": "b"}, {"name": "a", "mean": 2}]},
            ["segments (order): [a, b] -> [b, a]", "segments.a.mean: 1 -> 2"],
        ),
    ],
)
def test_edits_name_the_key(old, new, edits):
    pair = [Revision("", None, {"s": study}, str) for study in (old, new)]
    assert input_edits(*pair, []) == [f"studies.s.{edit}" for edit in edits]
