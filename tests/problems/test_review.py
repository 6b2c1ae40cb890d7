"""Overrides against enumeration, and each line's reason, cover and gain."""

import itertools
import re

import numpy as np
import openpyxl
import pytest
from scipy import stats

from allocant import InputError
from allocant.problems.upfront.review import Reason
from tests.manual import follow, page
from tests.markets import PAPER
from tests.random_markets import solve_quietly

SHOP = {"segments": ["a", "b", "c"], "mean": [8, 3, 0.1], "distribution": "poisson", "stock": 40}
SHOP |= {"price": 10, "cost": 4}
TOP_UP = SHOP | {"replenish": "ongoing"}


def newsvendor(mean, held, units):
    return 10 * stats.poisson.sf(np.arange(held + units), mean).sum() - 4 * units


def column(study, name):
    return solve_quietly(study).allocations[name].to_pylist()


@pytest.mark.parametrize("seed", range(8))
def test_the_rest_is_the_best_plan_around_an_override(seed):
    rng = np.random.default_rng(seed)
    means, held, forced = rng.uniform(1, 6, 3), rng.integers(0, 3, 3), int(rng.integers(0, 8))
    study = SHOP | {"mean": means, "on_hand": held, "stock": 9, "pack": 2, "max_units": 6}
    result = solve_quietly(study | {"override": {"b": forced}})

    def best(options):
        plans = (plan for plan in itertools.product(*options) if sum(plan) <= 9)
        return max(sum(map(newsvendor, means, held, plan)) for plan in plans)

    packs, [plan] = range(0, 7, 2), result.plans.to_pylist()
    [without] = result.sql("from baselines where rule = 'no_overrides'").to_pylist()
    assert result.allocations["units"][1].as_py() == forced
    assert plan["expected_profit"] == pytest.approx(best([packs, [forced], packs]))
    assert without["expected_profit"] == pytest.approx(best([packs] * 3))
    assert plan["shipment_gain"] == pytest.approx(plan["expected_profit"] - best([[0]] * 3))


@pytest.mark.parametrize("fields", [{}, {"replenish": "season", "periods": 4, "mean": [30, 12, 1]}])
def test_an_override_wins_over_soft_minimums_and_has_a_cost(fields):
    result = solve_quietly(
        TOP_UP | fields | {"stock": 10, "min_stock": 4, "pack": 4, "override": {"c": 5}}
    )
    assert result.allocations["units"].to_pylist() == [4, 0, 5]
    gains = dict(
        zip(*result.sql("select rule, gain from baselines").to_pydict().values(), strict=True)
    )
    assert gains["no_overrides"] < -10
    assert gains["cover"] == pytest.approx(0, abs=0.1)  # The rule keeps the override too.


def test_overrides_past_the_stock_are_refused():
    with pytest.raises(InputError, match="add up to 41 units"):
        solve_quietly(SHOP | {"override": {"a": 40, "b": 1}})


REASONS = {
    Reason.OVERRIDDEN: {"override": {"a": 3}},
    Reason.TOO_LATE: {"replenish": "season", "periods": 2, "lead_time": 2},
    Reason.NO_DEMAND: {"mean": 0},
    Reason.MAXIMUM: {"max_stock": 5},
    Reason.SHORT: {"stock": 4},
    Reason.NO_SPACE: {"space_limit": 5},
    Reason.BUDGET: {"budget": 20},
    Reason.ALL_GO_OUT: {"allocate_all": True},
    Reason.MINIMUM: {"min_stock": {"a": 20}},
    Reason.LATER: {"replenish": "season", "periods": 4, "holding_cost": 0.2},
    Reason.NO_MARGIN: {"cost": 12, "on_hand": 1},
    Reason.FIXED_COST: {"fixed_cost": 60},
    Reason.LARGE_PACK: {"pack": 30},
    Reason.ENOUGH: {"on_hand": 20, "max_stock": 5},
    Reason.TOO_SLOW: {"mean": 0.1},
    Reason.ENOUGH_NOW: {},
}


@pytest.mark.parametrize("reason", REASONS)
def test_each_reason(reason):
    assert column(SHOP | REASONS[reason], "reason")[0] == reason


@pytest.mark.parametrize("reason", [Reason.SHORT, Reason.MAXIMUM, Reason.ENOUGH, Reason.ENOUGH_NOW])
def test_a_top_up_has_the_same_reasons(reason):
    assert column(TOP_UP | REASONS[reason], "reason")[0] == reason


@pytest.mark.parametrize("prices", [{}, {"price": None, "prices": [3, 10], "lifts": [1, 1]}])
def test_a_shelf_that_is_short_of_its_demand_is_not_said_to_have_enough(prices):
    assert column(SHOP | prices | {"cost": 9, "on_hand": 6}, "reason")[0] == Reason.ENOUGH_NOW


def test_cover_is_stock_over_the_demand_of_a_period():
    study = TOP_UP | {"lead_time": 2, "on_hand": 4, "arriving": [0, 8], "mean": [8, 3, 0]}
    first, _, idle = solve_quietly(study).allocations.to_pylist()
    figures = [first[name] for name in ("sales_rate", "cover_before", "cover_after")]
    assert figures == pytest.approx([8, 1.5, (12 + first["units"]) / 8])
    assert idle["cover_before"] is None


def test_a_store_that_a_short_season_passes_over_is_not_called_too_slow():
    study = SHOP | {"replenish": "season", "periods": 6, "mean": [60, 60, 1], "stock": 20}
    assert column(study | {"holding_cost": 0.1}, "reason")[2] == Reason.SHORT


def test_a_line_under_its_soft_minimum_names_what_is_lacking():
    study = SHOP | {"stock": 12, "pack": 6, "min_stock": 1, "minimums": "soft"}
    assert column(study, "reason")[2] == Reason.SHORT


def test_under_scarcity_pricing_a_warehouse_that_is_emptied_is_not_called_short():
    assert set(column(PAPER, "reason")) == {Reason.ELSEWHERE}


def test_the_manual_has_every_reason_and_its_example_runs(allocant, tmp_path):
    text = page("docs/review.md")
    assert set(re.findall(r"^\| `([a-z ]+)` \|", text, re.M)) - {"reason"} == set(Reason)
    assert re.search(r"Mall +10 ", follow(text, tmp_path, allocant))


def test_what_is_typed_into_a_workbook_is_read_back(allocant, tmp_path):
    (tmp_path / "s.csv").write_text(
        "Store,Product,Forecast\n007,=Mug,9\nB.1,=Mug,0.01\n007,Jug,5\n"
    )
    words = ["plan", "s.csv", "--stock", 30, "--cost", 4, "--price", 10]
    allocant(tmp_path, *words, "-o", "plan.xlsx")
    words += ["--overrides", "plan.xlsx"]

    def type_in(title, line, value):
        book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
        headers, *rows = book[title].values
        place = headers.index("Override") if "Override" in headers else len(headers)
        book[title].cell(1, place + 1, "Override")
        book[title].cell(2 + [row[:2] for row in rows].index(line), place + 1, value)
        book.save(tmp_path / "plan.xlsx")

    type_in("Shipments", ("007", "Jug"), 0)
    type_in("Details", ("B.1", "=Mug"), 3)
    rows = allocant(tmp_path, *words, "--format", "json").json
    assert [(row["override"], row["units"]) for row in rows[1:]] == [(3, 3), (0, 0)]
    allocant(tmp_path, *words, "-o", "plan.xlsx")
    assert allocant(tmp_path, *words, "--format", "json").json == rows  # The new workbook has them.
    type_in("Details", ("B.1", "=Mug"), 2)
    assert "differs from the 3" in allocant(tmp_path, *words, code=2).err
    type_in("Details", ("007", "Jug"), "two")
    assert re.search("Details.*row.*Override", allocant(tmp_path, *words, code=2).err)


def test_overrides_are_read_by_the_studys_settings(allocant, tmp_path):
    (tmp_path / "s.csv").write_text("Store,Forecast\nMall,9\n")
    (tmp_path / "typed.csv").write_text('Store,Override\nMall,"1,200"\n')
    words = ["plan", "s.csv", "--stock", 2000, "--cost", 4, "--price", 10, "--format", "json"]
    words += ["--overrides", "typed.csv", "--set", 'read.decimal="."']
    assert allocant(tmp_path, *words).json[0]["units"] == 1200
