"""One price for several segments, against enumeration."""

import itertools

import numpy as np
import pytest

import allocant
from tests import reference
from tests.random_markets import (
    as_study,
    by_scenario,
    closed_forms,
    grouped_market,
    quick_measure,
    read_together,
    segments_of,
    solve_quietly,
)

PATHS = {
    "automatic": {},
    "bounds": {"solver.relaxation._FIRST_PRICES": 2},
    "joint returns": {"solver.price_groups.MOST_COMBINATIONS": 0},
    "sampled": {"solver.relaxation._STORED_ROWS": 1, "solver.price_groups.MOST_COMBINATIONS": 3},
}


def test_the_worked_example():
    segments = [
        {"name": name, "alpha": alpha, "beta": beta, "on_hand": held}
        for name, alpha, beta, held in [("a", 60, 0.06, 2), ("b", 30, 0.03, 9), ("c", 12, 0.01, 0)]
    ]
    study = {"segments": segments, "curve": "exponential", "distribution": "poisson", "stock": 20}
    study |= {"cost": 12, "salvage": 5, "prices": [20, 25, 30, 35, 40], "price_group": "chain"}
    result = solve_quietly(study)
    assert result.allocations["units"].to_pylist() == [5, 3, 10]
    assert result.allocations["price"].to_pylist() == [40] * 3
    assert result.plans["expected_profit"][0].as_py() == pytest.approx(678.680062, abs=1e-6)


def best_by_enumeration(market, stock):
    return reference.every_plan(market | {"stock": stock}, quick_measure)[1].max(initial=-np.inf)


@pytest.mark.parametrize("path", PATHS)
def test_every_path_agrees_with_enumeration(path, monkeypatch):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(f"allocant.{name}", value)
    rng = np.random.default_rng(list(PATHS).index(path))
    markets = [grouped_market(rng, 4, 3) for _ in range(40)]
    read_together(segments_of(markets))
    result = solve_quietly(as_study(markets))
    allocations = by_scenario(result.allocations)
    assert len(allocations) > 20
    for plan, market in zip(result.plans.to_pylist(), markets, strict=True):
        best = best_by_enumeration(market, market["stock"])
        assert (plan["expected_profit"] is None) == (best == -np.inf), market
        if best == -np.inf:
            continue
        rows = allocations[plan["scenario"]]
        earned = reference.kept_back(market, plan["unallocated"]) + sum(
            reference.profit(segment, row["price"], row["units"], quick_measure)[0]
            for segment, row in zip(market["segments"], rows, strict=True)
        )
        assert [plan["expected_profit"], earned] == pytest.approx([best, best], abs=1e-7), market
        labelled = {(row["price_group"], row["price"]) for row in rows if row["price_group"]}
        assert len(labelled) == len(dict(labelled))
        pack = max(segment.get("pack", 1) for segment in market["segments"])
        added = (best_by_enumeration(market, market["stock"] + pack) - best) / pack
        assert plan["marginal_value"] == (
            pytest.approx(added, abs=1e-7) if added > -np.inf else None
        )


@pytest.mark.parametrize("most", [0, 100])
def test_zones_of_many_stores_agree_with_a_recursion_for_each_pair_of_prices(most, monkeypatch):
    monkeypatch.setattr("allocant.solver.price_groups.MOST_COMBINATIONS", most)
    rng = np.random.default_rng(8)
    rule = {"pricing": "optimal", "price_min": 8, "price_max": 20, "price_step": 1, "cost": 5}
    segments = [
        rule | {"curve": "power", "distribution": "gamma", "cv": 0.2, "price_group": "ab"[n % 2]}
        | {"beta": (beta := rng.uniform(2, 4)), "alpha": rng.uniform(5, 25) * 10**beta}
        | {"pack": int(rng.integers(1, 5)), "fixed_cost": rng.uniform(0, 30)}
        for n in range(12)
    ]  # fmt: skip
    market = {"stock": 170, "allocate_all": False, "unallocated_value": 0}
    prices, units = reference.ladder(segments[0]), np.arange(171)
    tables = [reference.profit(s, prices[:, None], units, closed_forms(s)) for s in segments]
    best = np.max(
        [
            reference.plain_recursion([own[pair[n % 2]] for n, own in enumerate(tables)], market)
            for pair in itertools.product(range(len(prices)), repeat=2)
        ],
        0,
    )
    curve = solve_quietly(as_study([market | {"segments": segments}])).sql("from stock_curve")
    assert len(curve) == 11
    assert curve["expected_profit"].to_numpy() == pytest.approx(best[curve["stock"]], abs=1e-7)


def test_a_group_takes_only_the_prices_that_all_allow():
    study = {"stock": 50, "mean": 9, "distribution": "poisson", "cost": 1, "price_group": "all"}
    ranges = {"price_min": 4, "price_max": 9, "price_ending": 0.99}
    segments = [{"name": "a", **ranges}, {"name": "b", "prices": [5.99, 7.5, 9.99]}]
    assert (
        solve_quietly(study | {"segments": segments}).allocations["price"].to_pylist() == [5.99] * 2
    )
    segments[1]["prices"] = [7.5]
    with pytest.raises(allocant.InputError, match="no price is allowed by all of 'all'"):
        allocant.solve(study | {"segments": segments})
