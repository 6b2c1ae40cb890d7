"""Whole plans against enumeration of all allocations and orders, with demand by quadrature."""

import math

import numpy as np
import pytest

from tests import reference
from tests.random_markets import RULES, as_study, by_scenario, random_market, solve_quietly


def check_against_enumeration(markets):
    result = solve_quietly(as_study(markets))
    allocations = by_scenario(result.allocations)
    for market, plan in zip(markets, result.plans.to_pylist(), strict=True):
        given, best = reference.enumerate_plans(market)
        if best == -math.inf:
            assert plan["status"] == "infeasible", market
            assert plan["reason"] and plan["scenario"] not in allocations
            continue
        assert plan["status"] == "optimal", market
        assert plan["expected_profit"] == pytest.approx(best, rel=1e-6, abs=1e-6), market
        expected = None if given == -math.inf else pytest.approx(given, rel=1e-6, abs=1e-6)
        assert plan["given_order_profit"] == expected, market
        # The plan as reported keeps the rules and earns what it says.
        available, total = market["stock"], 0.0
        for row in allocations[plan["scenario"]]:
            segment = market["segments"][int(row["segment"][1:])]
            price, units = np.array([row["price"]]), row["units"]
            sales, demand = reference.sales_and_demand(segment, price, units)
            assert row["available"] == available
            assert row["expected_sales"] == pytest.approx(sales[0], abs=1e-7)
            assert row["expected_demand"] == pytest.approx(demand[0], abs=1e-7)
            own = reference.profit(segment | {"min_fill_rate": 0}, price, units)[0]
            assert row["expected_profit"] == pytest.approx(own, abs=1e-6), market
            assert row["fill_rate"] >= segment.get("min_fill_rate", 0) - 1e-9
            available, total = available - units, total + own
        assert available == plan["unallocated"] >= 0
        total += reference.kept_back(market, available)
        assert total == pytest.approx(plan["expected_profit"], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_markets_with_every_field(seed):
    rng = np.random.default_rng(seed)
    markets = [random_market(rng, 3, 2, RULES if n < 6 else RULES[:3]) for n in range(24)]
    check_against_enumeration([m | {"order": "best"} for m in markets[::2]] + markets[1::2])


def test_best_order_of_four_segments():
    rng = np.random.default_rng(10)
    markets = [random_market(rng, 4, 1, ["scarcity"] * 3 + ["fixed"]) for _ in range(20)]
    check_against_enumeration([market | {"order": "best"} for market in markets])


def test_the_papers_model_with_states_of_no_demand_and_no_stock():
    rng = np.random.default_rng(11)
    rule = {"curve": "ceiling", "distribution": "uniform", "pricing": "scarcity", "b1": 12, "b2": 3}
    markets = [
        {
            "stock": stock,
            "order": "given",
            "allocate_all": False,
            "unallocated_value": 0,
            "segments": [
                rule | {"cost": 10, "salvage": 3, "alpha": 12, "beta": rng.uniform(0.1, 0.8)}
                for _ in range(3)
            ],
        }
        for stock in range(14)
    ]
    check_against_enumeration(markets)
