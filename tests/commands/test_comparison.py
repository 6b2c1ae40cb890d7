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

pytestmark = pytest.mark.slow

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


def comparer(before, after, capsys):
    def run(*studies, style="table", everything=False, segments=False):
        with (
            opened(before.root, "workspace", False) as old,
            opened(after.root, "workspace", False) as new,
        ):
            print_comparison(old, new, list(studies), Format(style), everything, segments)
        return capsys.readouterr().out

    return run


@pytest.fixture
def compared(built, edited, capsys):
    return comparer(built, edited, capsys)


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
        "Changed shipments\n  odd: units 20 -> 30 (+10, +50.0%); up in 10 stores",
        "sweep      41      41  +2.00 to +40.00",
        "  sweep, stock=41: 41 units, profit 287.00",
        "  sweep, stock=1: 1 unit, profit 6.00",
        "  limits, capped: had 7 units, profit 15.50; the stores' minimums add up to 11 units",
        "  odd: units 20 -> 30; profit 120.00 -> 180.00 (+60.00, +50.0%)\n    kept back: 80 -> 70",
        "    and 4 more stores",
        "    a         40  10.00 -> 11.00         +40.00",
        "  and 34 more plans",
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


def test_fuller_stores_that_get_less_are_no_gain(tmp_path, capsys):
    """Each store sells 8 either way. With 6 in place it needs 2, and the profit is 24 higher."""
    study = CERTAIN | {"stock": 50, "segments": ["a", "b"], "mean": 8}
    pair = (Workspace(tmp_path / str(n)).build({"s": study | {"on_hand": n}}) for n in (0, 6))
    out = comparer(*pair, capsys)()
    assert out.splitlines()[2:5] == [
        "Changed shipments",
        "  s: units 16 -> 4 (-12, -75.0%); down in 2 stores",
        "    sales 160.00; margin 96.00",
    ]
    assert "the shipment adds 96.00 -> 24.00" in out and "profit" not in out


def spare_stock(means):
    """A depot holds 90 units and sells 2, so it sends each shop its demand."""
    shops = [{"name": name, "mean": mean} for name, mean in means.items()]
    segments = [{"name": "depot", "mean": 2, "on_hand": 90}, *shops]
    return CERTAIN | {"stock": 0, "transfers": True, "transfer_cost": 1, "segments": segments}


def test_the_moves_that_changed(tmp_path, capsys):
    many = [f"shop {number}" for number in range(8)]
    old = {"few": {"a": 5, "b": 3, "c": 2}, "many": dict.fromkeys(many, 1), "same": {"a": 1}}
    new = {"few": {"a": 4, "b": 3, "d": 7}, "many": dict.fromkeys(many, 2), "same": {"a": 1}}
    before, after = (
        Workspace(tmp_path / name).build({key: spare_stock(means) for key, means in side.items()})
        for name, side in (("old", old), ("new", new))
    )
    compared = comparer(before, after, capsys)

    rows = {row["study"]: row for row in json.loads(compared(style="json"))}
    assert rows["few"]["moves"] == [
        {"from_segment": "depot", "to_segment": shop, "old_units": was, "new_units": now}
        for shop, was, now in [("a", 5, 4), ("c", 2, 0), ("d", 0, 7)]
    ]
    assert (rows["same"]["change"], rows["same"]["moves"]) == ("unchanged", [])
    counts = csv.DictReader(io.StringIO(compared(style="csv")))
    assert {row["study"]: row["changed_moves"] for row in counts} == {
        "few": "3",
        "many": "8",
        "same": "0",
    }
    table = "from to units moved depot a 5 -> 4 depot c 2 -> 0 depot d 0 -> 7"
    assert " ".join(compared("few").split()).endswith(table)
    assert "and 2 more moves" in compared("many")
    assert "more" not in compared("many", everything=True)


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
