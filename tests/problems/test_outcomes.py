"""Infeasible scenarios, ties, thinned views and baselines."""

import numpy as np
import pytest
from scipy import stats

import allocant
from tests.markets import PAPER, SHOP, scaled
from tests.random_markets import as_study, random_market, solve_quietly

CERTAIN = SHOP | {"cv": 0}


@pytest.mark.filterwarnings("ignore:.*kept back")
@pytest.mark.parametrize("stock", [50, 5000])
@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (
            {"min_units": [3000, 2600]},
            "add up to 5,600 units and stock is {stock:,}: 'north' needs",
        ),
        ({"min_fill_rate": 0.9, "mean": 1e4, "cv": 0}, "needs 9,000 (min_fill_rate 0.9)"),
        ({"min_fill_rate": {"south": 1}}, "store 'south': its demand has no upper limit"),
        ({"min_units": 5, "max_units": 7, "pack": 4}, "min_units 5, pack 4 within max_units 7"),
        ({"allocate_all": True, "max_units": 20}, "leave room for 40"),
        ({"allocate_all": True, "pack": 3}, "no mix of whole packs (pack 3)"),
    ],
)
def test_an_infeasible_scenario_says_why_and_the_others_are_solved(fields, reason, stock):
    with pytest.warns(UserWarning, match="the plan for 'bad' is infeasible"):
        result = allocant.solve(SHOP | {"stock": stock, "cases": {"bad": fields, "good": {}}})
    bad, good = result.plans.to_pylist()
    assert (bad["status"], bad["expected_profit"], good["status"]) == (
        "infeasible",
        None,
        "optimal",
    )
    assert reason.format(stock=stock) in bad["reason"]
    assert set(result.allocations["scenario"].to_pylist()) == {"good"}


def test_order_is_not_searched_where_it_cannot_matter():
    study = SHOP | {"segments": list(range(40)), "mean": list(range(40)), "order": "best"}
    result = allocant.solve(study)
    assert result.plans["order_gain"].to_pylist() == [0]
    assert result.allocations["segment"].to_pylist() == [str(name) for name in range(40)]


def test_a_large_study_thins_its_stock_curve_and_keeps_no_cells():
    result = allocant.solve(scaled(100))
    curve = result.sql("from stock_curve").to_pylist()
    assert [row["stock"] for row in curve] == list(range(0, 3001, 75))
    alone = allocant.solve(scaled(100) | {"stock": 1500}).plans["expected_profit"][0].as_py()
    assert curve[20]["expected_profit"] == pytest.approx(alone, rel=1e-13)
    assert len(result.sql("from returns")) == len(result.sql("from policy")) == 0


def test_baselines_follow_their_rules():
    # Margins are 6 and 16 a unit sold, and a unit left over loses 4.
    study = CERTAIN | {"stock": 44, "price": [10, 20]}
    rows = allocant.solve(study).sql("select rule, expected_profit, gain from baselines")
    best = 9 * 6 + 35 * 16
    expected = {"equal": 20 * 6 + 24 * 16, "priority": 20 * 6 + 24 * 16}
    expected["proportional"] = 16 * 6 + 28 * 16
    assert rows.to_pylist() == [
        {"rule": rule, "expected_profit": profit, "gain": best - profit}
        for rule, profit in expected.items()
    ]


@pytest.mark.parametrize(
    "prices",
    [
        {"price": 2},
        {"price_min": 2, "price_max": 3, "price_step": 1},
        {"price_min": 2, "price_max": [3, 2.5], "price_step": 1, "price_group": "all"},
    ],
    ids=["fixed", "ladder", "group"],
)
def test_a_rule_buys_the_newsvendors_quantity_at_a_price_that_it_may_charge(prices):
    """For certain demand the best price is 2.25, and of those allowed 2. The margin is thin."""
    study = {"segments": ["a", "b"], "stock": "unlimited", "cost": 1.5, "distribution": "poisson"}
    result = solve_quietly(study | {"curve": "power", "alpha": 1000, "beta": 3} | prices)
    units = int(stats.poisson(1000 / 2**3).ppf(1 - 1.5 / 2))
    profit = 2 * stats.poisson(1000 / 2**3).sf(range(units)).sum() - 1.5 * units
    query = "select expected_profit from baselines where rule in ('equal', 'proportional')"
    assert result.sql(query)[0].to_pylist() == pytest.approx([2 * profit] * 2, rel=1e-3)


def test_no_baseline_beats_the_optimum_and_few_fail():
    rng = np.random.default_rng(3)
    result = solve_quietly(as_study([random_market(rng, 4, 15) for _ in range(150)]))
    query = "select min(gain) as least, count(gain) / count(*) as found from baselines"
    (row,) = result.sql(query).to_pylist()
    assert row["least"] > -1e-7 and row["found"] > 0.85


def test_solve_leaves_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = allocant.solve(PAPER | {"simulate": {"draws": 10}})
    assert len(result.sql("from risk")) == 1 and not list(tmp_path.iterdir())
    with pytest.raises(allocant.InputError, match="nowhere"):
        result.sql("from nowhere")


def test_the_sharing_rules_ship_no_surplus():
    rows = solve_quietly(CERTAIN | {"stock": 100_000}).sql("select expected_profit from baselines")
    assert rows["expected_profit"].to_pylist() == [(20 + 35) * 6] * 3


def test_the_planners_plan_is_valued_as_it_stands():
    # It breaks the stock and the pack. North sells 20 of 25 at 10, and south all 33 at 9.
    study = CERTAIN | {"pack": 2, "current_units": [25, 33], "current_price": {"south": 9}}
    query = "select expected_profit, gain from baselines where rule = 'current'"
    current = 20 * 10 + 33 * 9 - 58 * 4
    assert solve_quietly(study).sql(query).to_pylist() == [
        {"expected_profit": current, "gain": 50 * 6 - current}
    ]


def test_unlimited_stock_buys_each_newsvendors_quantity():
    study = SHOP | {"stock": "unlimited", "distribution": "poisson", "cv": None, "on_hand": [0, 5]}
    result = allocant.solve(study)
    quantiles = stats.poisson.ppf((10 - 4) / 10, [20, 35])
    assert result.allocations["units"].to_pylist() == (quantiles - [0, 5]).tolist()
    assert result.plans.select(["stock", "unallocated", "allocated"]).to_pylist() == [
        {"stock": None, "unallocated": None, "allocated": quantiles.sum() - 5}
    ]


def test_a_very_fine_ladder_earns_what_its_range_does():
    # With certain demand of 100 - 2 P and a cost of 10, the best price is 30, for 40 units.
    study = {"stock": 99, "segments": ["a"], "curve": "linear", "alpha": 100, "beta": 2, "cost": 10}
    study |= {"distribution": "normal", "cv": 0, "price_min": 11, "price_max": 49}
    (row,) = solve_quietly(study | {"price_step": 1e-9}).allocations.to_pylist()
    assert (row["units"], row["price"]) == (40, pytest.approx(30, rel=1e-7))
