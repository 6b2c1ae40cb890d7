"""Soft minimums against enumeration: the least shortfall first, and then the most profit."""

import itertools
import math

import numpy as np
import pyarrow as pa
import pytest

import allocant
from tests import reference
from tests.random_markets import (
    as_study,
    by_scenario,
    grouped_market,
    quick_measure,
    random_market,
    read_together,
    segments_of,
    solve_quietly,
)

SHOPS = {"stock": 12, "segments": ["a", "b", "c"], "mean": [9, 5, 1], "min_stock": 1, "pack": 6}
SHOPS |= {"distribution": "poisson", "price": 15, "cost": 5}


def with_minimums(rng, market, size):
    for segment in market["segments"]:
        for name in ("min_fill_rate", "max_units", "max_stock"):
            segment.pop(name, None)
        segment[str(rng.choice(["min_units", "min_stock"]))] = int(rng.integers(1, 2 * size))
    return market | {"minimums": "soft", "allocate_all": False}


def needed(segment):
    return max(
        segment.get("min_units", 0), segment.get("min_stock", 0) - reference.in_place(segment)
    )


def without_minimums(market):
    return market | {
        "segments": [one | {"min_units": 0, "min_stock": 0} for one in market["segments"]]
    }


def every_plan(market):
    """Each plan's units, its shortfall and its profit."""
    free = without_minimums(market)
    if any(segment["pricing"] == "scarcity" for segment in market["segments"]):
        splits = itertools.product(range(market["stock"] + 1), repeat=len(market["segments"]))
        units = np.array([split for split in splits if sum(split) <= market["stock"]])
        profits = np.array([in_turn(free, split) for split in units])
        units, profits = units[profits > -math.inf], profits[profits > -math.inf]
    else:
        units, profits = reference.every_plan(free, quick_measure)
    return units, np.maximum(list(map(needed, market["segments"])) - units, 0).sum(1), profits


def in_turn(market, units):
    left, total = market["stock"], 0.0
    for segment, sent in zip(market["segments"], units, strict=True):
        total += reference.best_profit(segment, left, sent, quick_measure)
        left -= sent
    return total + market["unallocated_value"] * left


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: random_market(rng, 4, 4, ["fixed", "ladder", "list"]),
        lambda rng: random_market(rng, 3, 2, ["fixed", "scarcity"]),
        lambda rng: grouped_market(rng, 3, 4),
    ],
    ids=["separable", "scarcity", "price groups"],
)
def test_random_markets_fall_short_by_the_least_and_then_earn_the_most(make):
    rng = np.random.default_rng(20)
    markets = [with_minimums(rng, make(rng), 4) for _ in range(30)]
    read_together(segments_of(map(without_minimums, markets)))
    result = solve_quietly(as_study(markets))
    listed = by_scenario(result.sql("from shortfalls"))
    for plan, market in zip(result.plans.to_pylist(), markets, strict=True):
        _, shortfalls, profits = every_plan(market)
        assert plan["status"] == "optimal"
        assert sum(row["short"] for row in listed.get(plan["scenario"], [])) == shortfalls.min(), (
            market
        )
        best = profits[shortfalls == shortfalls.min()].max()
        assert plan["expected_profit"] == pytest.approx(best, rel=1e-8, abs=1e-6), market
    assert 10 < len(listed) < 30


@pytest.mark.parametrize("seed", range(12))
def test_minimums_give_way_to_a_budget_that_products_share(seed):
    rng = np.random.default_rng(seed)
    markets = [
        {
            "stock": int(rng.integers(3, 9)),
            "allocate_all": False,
            "unallocated_value": 0,
            "segments": [
                {"pricing": "fixed", "price": rng.uniform(4, 20), "cost": int(rng.integers(2, 8))}
                | {"distribution": "poisson", "mean": rng.uniform(0.2, 4)}
                | {"min_units": int(rng.integers(0, 4)), "pack": int(rng.integers(1, 3))}
                for _ in range(3)
            ],
        }
        for _ in range(2)
    ]
    rows = [
        {"product": f"p{product}", "name": f"s{slot}", "stock": market["stock"], **segment}
        for product, market in enumerate(markets)
        for slot, segment in enumerate(market["segments"])
    ]
    budget = int(rng.integers(8, 40))
    result = solve_quietly(
        {"segments": pa.Table.from_pylist(rows), "budget": budget, "minimums": "soft"}
    )
    options = []
    for market in markets:
        units, shortfalls, profits = every_plan(market)
        spend = units @ [segment["cost"] for segment in market["segments"]]
        options.append(list(zip(spend, shortfalls, profits, strict=True)))
    pairs = (np.add(one, other) for one, other in itertools.product(*options))
    shortfall, loss = min((short, -profit) for spend, short, profit in pairs if spend <= budget)
    assert sum(result.sql("from shortfalls")["short"].to_pylist()) == shortfall
    (total,) = result.sql("from totals").to_pylist()
    assert (total["expected_profit"], total["gap"]) == (pytest.approx(-loss, abs=1e-6), 0)


def test_the_warning_of_no_plan_offers_soft_minimums_which_list_who_is_short():
    (message,) = (one for one in solve_quietly(SHOPS).messages if one.code == "infeasible")
    (fix,) = message.fixes
    result = solve_quietly(SHOPS | {fix.key: fix.value})
    assert result.allocations["units"].to_pylist() == [6, 6, 0]
    assert result.sql("select segment, short from shortfalls").to_pylist() == [
        {"segment": "c", "short": 1}
    ]
    assert [one.code for one in result.messages] == ["short_of_minimums"]
    assert "1 unit short of the minimums, in c" in repr(result)


def test_markdowns_and_their_simulation_keep_soft_minimums():
    study = SHOPS | {"price": None, "prices": [8, 15], "lifts": [2, 1], "price_periods": 3}
    result = solve_quietly(study | {"minimums": "soft", "simulate": {"draws": 20_000}})
    assert result.allocations["units"].to_pylist() == [6, 6, 0]
    hard = solve_quietly(study | {"min_stock": [1, 1, 0]}).plans["expected_profit"][0].as_py()
    assert result.plans["expected_profit"][0].as_py() == pytest.approx(hard)
    (risk,) = result.sql("from risk").to_pylist()
    assert risk["mean_profit"] == pytest.approx(hard, abs=4 * risk["mean_profit_se"])


def test_a_fill_rate_at_a_fixed_price_is_a_number_of_units():
    study = SHOPS | {"distribution": "normal", "cv": 0, "pack": 1, "min_stock": 0, "stock": 10}
    result = solve_quietly(study | {"min_fill_rate": 1, "minimums": "soft", "price": [15, 16, 17]})
    assert result.sql("select segment, needed, units from shortfalls").to_pylist() == [
        {"segment": "a", "needed": 9, "units": 4}
    ]


@pytest.mark.parametrize("fields", [{"rival": {}}, {"transfers": True, "stock": 0}])
def test_what_does_not_combine_is_refused(fields):
    with pytest.raises(allocant.InputError, match="'minimums': does not work with"):
        allocant.solve(SHOPS | {"minimums": "soft"} | fields)
