"""Selling in turn, against published figures, a plain recursion and the simulation."""

import numpy as np
import pytest

from tests import reference_over_time
from tests.random_markets import (
    as_study,
    by_scenario,
    quick_measure,
    random_market,
    read_together,
    segments_of,
    solve_quietly,
)

FARES = {"selling": "sequential", "stock": 200, "segments": list("EDCBA"), "cost": 0}
FARES |= {"price": [15, 35, 40, 60, 100], "mean": [120, 55, 50, 40, 15], "distribution": "poisson"}
UPFRONT_ONLY = {"pack", "min_units", "min_shipment", "min_fill_rate", "fixed_cost"}
UPFRONT_ONLY |= {"on_hand", "in_transit", "min_stock", "max_stock"}


def baselines(result):
    return {row["rule"]: row["expected_profit"] for row in result.sql("from baselines").to_pylist()}


def test_ceryans_five_fares():
    result = solve_quietly(FARES)
    assert result.allocations["protection"].to_pylist() == [169, 101, 54, 14, 0]
    assert result.allocations["units"].to_pylist() == [31, 99, 146, 186, 200]
    assert result.plans["expected_profit"][0].as_py() == pytest.approx(8159.136, abs=5e-4)
    assert baselines(result)["emsr_b"] == pytest.approx(8151.43, abs=5e-3)


def test_protection_does_not_depend_on_stock_that_demand_never_reaches():
    result = solve_quietly(FARES | {"stock": 5000, "max_units": {"C": 7}})
    alone = solve_quietly(FARES | {"stock": 300, "max_units": {"C": 7}})
    assert result.allocations["protection"] == alone.allocations["protection"]
    assert result.allocations["protection"].to_pylist()[2:] == [54, 14, 0]
    assert result.allocations["units"].to_pylist()[2:] == [7, 4986, 5000]


@pytest.mark.parametrize(("price", "stock"), [(60.1, 700), (0.3, 40), (99.99, 9000)])
def test_nothing_is_protected_for_an_equal_fare(price, stock):
    study = FARES | {"price": price, "mean": 1.3 * stock, "stock": stock}
    assert solve_quietly(study).allocations["protection"].to_pylist() == [0] * 5


def test_the_baselines_follow_their_rules():
    study = FARES | {"segments": ["low", "high"], "price": [10, 30], "mean": [8, 5], "cost": 2}
    study |= {"distribution": "normal", "cv": 0, "stock": 10, "current_units": [7, 10]}
    assert baselines(solve_quietly(study)) == pytest.approx(
        {
            "emsr_b": 5 * 8 + 5 * 28,
            "partition": 5 * 8 + 5 * 28,
            "first_come": 8 * 8 + 2 * 28,
            "current": 7 * 8 + 3 * 28,
        }
    )


def sequential_market(rng, rules):
    market = random_market(rng, 3, 4, rules) | {"selling": "sequential", "allocate_all": False}
    market["segments"] = [{f: s[f] for f in s if f not in UPFRONT_ONLY} for s in market["segments"]]
    return market


def test_random_markets_agree_with_the_plain_recursion_and_the_simulation():
    rng = np.random.default_rng(1)
    markets = [sequential_market(rng, ["scarcity", "fixed", "list", "ending"]) for _ in range(40)]
    read_together(segments_of(markets))
    result = solve_quietly(as_study(markets) | {"simulate": {"draws": 4000}})
    policies = by_scenario(result.sql("from policy"))
    allocations = by_scenario(result.allocations)
    plans = result.sql("from plans join risk using (scenario) order by scenario[2:]::int")
    for plan, market in zip(plans.to_pylist(), markets, strict=True):
        values = reference_over_time.sell_in_turn(market, measure=quick_measure)
        found = [row["value"] for row in policies[plan["scenario"]]]
        assert found == pytest.approx(np.concatenate(values[:-1]), abs=1e-8), market
        rows = allocations[plan["scenario"]]
        left = market["stock"] - sum(row["expected_sales"] for row in rows)
        parts = sum(row["expected_profit"] for row in rows) + market["unallocated_value"] * left
        assert parts == pytest.approx(plan["expected_profit"], abs=1e-8)
        error = 4.5 * plan["mean_profit_se"] + 0.03
        assert plan["mean_profit"] == pytest.approx(plan["expected_profit"], abs=error), market
    assert (
        result.sql("select min(gain) from baselines where rule <> 'partition'")[0][0].as_py()
        > -1e-8
    )


def test_a_continuous_range_earns_what_a_fine_ladder_does():
    rng = np.random.default_rng(2)
    markets = [sequential_market(rng, ["continuous"]) for _ in range(20)]
    free = solve_quietly(as_study(markets)).plans["expected_profit"].to_numpy()
    for segment in (segment for market in markets for segment in market["segments"]):
        segment["price_step"] = (segment["price_max"] - segment["price_min"]) / 5000
    ladder = solve_quietly(as_study(markets)).plans["expected_profit"].to_numpy()
    assert (free >= ladder - 1e-7).all() and free == pytest.approx(ladder, rel=3e-3)


def test_one_segment_sells_as_in_the_upfront_model():
    study = {"stock": 30, "segments": ["a"], "mean": 25.5, "cv": 0.4, "price": 9, "cost": 4}
    study["grid"] = {
        "distribution": ["uniform", "normal", "lognormal", "gamma", "negative_binomial"]
    }
    sold = solve_quietly(study | {"selling": "sequential"})
    upfront = solve_quietly(study | {"salvage": 4}).plans["expected_profit"].to_numpy()
    assert sold.plans["expected_profit"].to_numpy() == pytest.approx(upfront, rel=1e-12)
    query = "select gain from baselines where rule = 'partition'"
    assert sold.sql(query)["gain"].to_numpy() == pytest.approx(0, abs=1e-9)
