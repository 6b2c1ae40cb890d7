"""A budget and space across products, against enumeration and against HiGHS on the whole model."""

import numpy as np
import pytest

from tests import reference
from tests.portfolios import as_table, random_chain, whole_model, zoned_chain
from tests.random_markets import (
    grouped_market,
    quick_measure,
    read_together,
    segments_of,
    solve_quietly,
)

TWO = {"segments": ["a", "b"], "stock": 50, "price": 20, "cost": 10, "distribution": "poisson"}
TWO |= {"mean": [8, 7], "fixed_cost": [40, 30], "budget": 100}


def test_the_gap_that_a_multiplier_leaves_is_closed():
    result = solve_quietly(TWO)
    (plan,) = result.plans.to_pylist()
    (total,) = result.sql("from totals").to_pylist()
    assert result.allocations["units"].to_pylist() == [5, 5]
    assert (plan["status"], plan["gap"], total["spend"], total["budget"]) == (
        "optimal",
        0,
        100,
        100,
    )
    assert total["expected_profit"] == pytest.approx(20.9656, abs=1e-4)
    assert total["budget_value"] > 0


def test_a_budget_that_does_not_bind_is_worth_nothing():
    result = solve_quietly(TWO | {"budget": 1000})
    assert result.sql("from totals")["budget_value"].to_pylist() == [0]
    assert result.allocations["units"] == solve_quietly(TWO | {"budget": None}).allocations["units"]


def random_portfolio(rng):
    markets = [grouped_market(rng, 3, 2) for _ in range(2)]
    limits = [rng.uniform(3, 14) if rng.random() < 0.5 else None for _ in range(3)]
    for market in markets:
        market["allocate_all"] &= bool(rng.random() < 0.4)
        if not market["allocate_all"] and rng.random() < 0.3:
            market["stock"] = "unlimited"
        for segment, limit in zip(market["segments"], limits, strict=True):
            segment |= {"space": rng.choice([0.5, 1, 2]), "max_units": 6}
            segment |= {"space_limit": limit} if limit else {}
    return markets, rng.uniform(10, 60) if rng.random() < 0.7 or not any(limits) else None


def check_limits(result, budget):
    query = """
        select max(used - greatest(limit_, held)) as excess from (
            select sum(space * (on_hand + in_transit + units)) as used,
                sum(space * (on_hand + in_transit)) as held, any_value(space_limit) as limit_
            from allocations where space_limit is not null group by segment
        )"""
    assert (result.sql(query)["excess"][0].as_py() or 0) <= 1e-9
    spend = result.sql("select sum(cost * units) as spend from allocations")["spend"][0].as_py()
    assert spend <= (budget or np.inf) + 1e-9


@pytest.mark.parametrize("rows", [500, 1])
def test_small_portfolios_are_proved_optimal(rows, tmp_path, monkeypatch):
    monkeypatch.setattr("allocant.model.problem.STORED_ROWS", rows)
    rng, feasible = np.random.default_rng(rows), 0
    portfolios = [random_portfolio(rng) for _ in range(40)]
    read_together(segment for markets, _ in portfolios for segment in segments_of(markets))
    for markets, budget in portfolios:
        best = reference.enumerate_portfolio(markets, budget or np.inf, quick_measure)
        result = solve_quietly(as_table(markets, tmp_path) | {"budget": budget})
        statuses = set(result.plans["status"].to_pylist())
        assert statuses == {"optimal" if best > -np.inf else "infeasible"}, (markets, budget)
        if best == -np.inf:
            assert not any("may exist" in reason for reason in result.plans["reason"].to_pylist())
            continue
        feasible += 1
        (total,) = result.sql("from totals").to_pylist()
        assert total["expected_profit"] == pytest.approx(best, abs=1e-6), (markets, budget)
        check_limits(result, budget)
        gains = result.sql("select min(gain) from (select sum(gain) as gain from baselines "
                           "group by rule having count(gain) = 2)")[0][0].as_py()  # fmt: skip
        assert gains is None or gains > -1e-6
    assert feasible > 15


def test_a_plan_that_is_not_proved_states_a_true_gap(tmp_path, monkeypatch):
    monkeypatch.setattr("allocant.problems.shared_limits.search.PROVABLE", 0)
    monkeypatch.setattr("allocant.problems.shared_limits.search._CORES", [])
    study, table = random_chain(4, 6, tmp_path)
    result = solve_quietly(study)
    (total,) = result.sql("from totals").to_pylist()
    (best, bound) = whole_model(study, table)
    assert best == pytest.approx(bound) and set(result.plans["status"].to_pylist()) == {"feasible"}
    assert total["expected_profit"] <= best + 1e-6 <= total["expected_profit"] * (1 + total["gap"])
    check_limits(result, study["budget"])


def test_a_middling_portfolio_agrees_with_highs(tmp_path):
    study, table = random_chain(4, 8, tmp_path)
    (total,) = solve_quietly(study).sql("from totals").to_pylist()
    assert total["gap"] == 0
    assert total["expected_profit"] == pytest.approx(whole_model(study, table)[0], abs=1e-5)


def test_a_small_portfolio_with_price_groups_and_large_packs_reaches_the_stated_gap(tmp_path):
    study = zoned_chain(tmp_path, seed=3)
    result = solve_quietly(study)
    assert max(result.plans["gap"].to_pylist()) <= 2e-4
    check_limits(result, study["budget"])


def test_a_large_buy_within_a_budget_equals_one_within_as_many_units():
    study = {"segments": ["a", "b", "c"], "mean": [2e6, 3e6, 5e5], "price": [9, 12, 7], "cost": 4}
    study |= {"distribution": "gamma", "cv": 0.3}
    buy = solve_quietly(study | {"stock": "unlimited", "budget": 16e6})
    plan = solve_quietly(study | {"stock": 4_000_000}).plans.to_pylist()[0]
    (total,) = buy.sql("from totals").to_pylist()
    assert total["expected_profit"] == pytest.approx(plan["expected_profit"], rel=1e-9)
    assert total["budget_value"] == pytest.approx(plan["marginal_value"] / 4, rel=1e-2)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"min_units": 6}, "minimums cost 120.00 and budget is 100.00"),
        ({"min_stock": 4, "space": 2, "space_limit": [9, 7]}, "store 'b': its minimums take 8"),
        ({"allocate_all": True}, "costs at least 500.00"),
        ({"allocate_all": True, "space_limit": 5, "budget": None}, "within space_limit"),
        ({"min_units": 30}, "minimums add up to 60 units"),
    ],
)
def test_an_infeasible_portfolio_says_why(fields, reason):
    (plan,) = solve_quietly(TWO | fields).plans.to_pylist()
    assert plan["status"] == "infeasible" and reason in plan["reason"]


def test_a_full_segment_gets_nothing():
    result = solve_quietly(TWO | {"fixed_cost": 0, "on_hand": [3, 0], "space_limit": [2, 4]})
    assert result.allocations["units"].to_pylist() == [0, 4]
