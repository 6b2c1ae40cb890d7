"""`replenish: season` against enumeration, the released model, and seasons that plan again."""

import json

import numpy as np
import pytest
from scipy import stats

from tests import reference_replenishment as reference
from tests.random_markets import shipments, solve_quietly
from tests.reference_replenishment import SEASON, bed_of

TINY = SEASON | {"segments": ["a", "b"], "mean": [2, 4], "stock": 6, "periods": 3}


def plan_of(study):
    result = solve_quietly(study)
    [plan] = result.plans.to_pylist()
    gains = {row["rule"]: row["gain"] for row in result.sql("from baselines").to_pylist()}
    return plan | gains | {"units": result.allocations["units"].to_pylist()}


def bound_of(plan):
    return plan["expected_profit"] + plan["gap"] * abs(plan["expected_profit"])


def test_the_worked_example():
    profits, plan = reference.best_season(TINY), plan_of(TINY)
    assert max(profits.values()) == pytest.approx(40.947225, rel=1e-4)
    assert plan["units"] == [1, 3] == list(max(profits, key=profits.get))
    assert plan["expected_profit"] == pytest.approx(40.947225, rel=0.015)


def test_a_season_without_a_length_is_warned_of():
    def codes(study):
        return {message.code for message in solve_quietly(study).messages}

    assert "assumed_periods" in codes({key: TINY[key] for key in TINY if key != "periods"})
    assert "assumed_periods" not in codes(TINY | {"periods": 1})


def test_tiny_chains_ship_nearly_as_enumeration_does_and_stay_under_the_bound():
    rng, shares = np.random.default_rng(0), []
    for _ in range(12):
        study = TINY | {"mean": rng.uniform(1, 4, 2).tolist(), "stock": int(rng.integers(3, 8))}
        study |= {
            "periods": int(rng.integers(2, 4)),
            "cv": rng.uniform(0.2, 0.7),
            "fixed_cost": rng.choice([0, 0, 2]),
        }
        study |= {"on_hand": rng.integers(0, 2, 2).tolist()}
        profits, plan = reference.best_season(study, 35), plan_of(study)
        assert bound_of(plan) >= max(profits.values())
        shares.append(profits[tuple(plan["units"])] / max(profits.values()))
    assert np.mean(shares) > 0.99 and min(shares) > 0.95


def test_units_that_fill_no_pack_add_only_their_own_worth_to_the_bound():
    whole, odd = (bound_of(plan_of(TINY | {"pack": 3, "stock": stock})) for stock in (6, 8))
    assert odd == pytest.approx(whole + 2 * TINY["unallocated_value"], rel=0.005)


def test_the_risk_is_said_to_rest_on_the_chain_factor(allocant, tmp_path):
    (tmp_path / "study.yaml").write_text(json.dumps(TINY | {"chain_cv": 0.3, "simulate": {}}))
    out = allocant(tmp_path, "plan", "study.yaml").out
    assert "`chain_cv` of 0.3" in out and "correlation" not in out


@pytest.mark.parametrize("distribution", ["negative_binomial", "normal"])
def test_one_period_is_the_released_model(distribution):
    study = TINY | {"periods": 1, "holding_cost": 0, "distribution": distribution, "pack": [1, 2]}
    ours, released = plan_of(study), plan_of(study | {"replenish": "none"})
    for name in ("units", "expected_profit", "status"):
        assert ours[name] == released[name]


def test_a_season_with_one_shipment_and_no_holding_earns_what_one_delivery_does():
    study = bed_of(6, 2, 1.2, holding_cost=0, review_period=8, pack=2, fixed_cost=3)
    ours, released = plan_of(study), plan_of(study | {"replenish": "none", "review_period": 1})
    assert ours["units"] == released["units"]
    assert ours["expected_profit"] == pytest.approx(released["expected_profit"], rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [{}, {"pack": 2}, {"fixed_cost": 5}, {"chain_cv": 0.3}, {"lead_time": 2}, {"period_cv": 0.5}],
    ids=str,
)
def test_planning_again_earns_what_is_expected_and_more_than_cover(fields):
    """The benchmark has more seasons, fast sellers and 300 stores."""
    study = bed_of(51, 0.5, 1, **fields)
    plan, demand = plan_of(study), reference.draw_seasons(study, 12)
    earned = reference.play_seasons(study, demand, reference.planning_again(study))
    gain = earned - reference.best_cover(study, demand)
    assert gain.mean() > -stats.sem(gain)
    assert earned.mean() == pytest.approx(plan["expected_profit"], abs=3 * stats.sem(earned))
    assert plan["cover"] > 0 and plan["one_delivery"] > 0.05 * plan["expected_profit"]
    assert plan["gap"] is None if "period_cv" in fields else 0 < plan["gap"] < 0.025


def test_a_lead_times_safety_stock_is_counted_before_ample_stock_is_sent_out():
    assert plan_of(bed_of(51, 0.5, 1.4, lead_time=2))["gap"] < 0.015


def test_like_stores_that_are_tied_do_not_all_get_the_same():
    """The stock lasts for a pack to about a third of the small stores. With none, the gap is 4%."""
    study = bed_of(51, 0.5, 1, pack=3)
    first = shipments(study)
    assert 0 < np.count_nonzero(first[::3]) < 17
    assert plan_of(study)["gap"] < 0.03


def test_the_baselines_are_those_of_an_independent_simulation():
    study = bed_of(30, 0.5, 1, lead_time=1, chain_cv=0.2)
    plan, demand = plan_of(study), reference.draw_seasons(study, 600)
    once = shipments(study | {"review_period": 8})
    one_delivery = reference.play_seasons(
        study, demand, lambda period, stock, *_: np.outer(stock >= 0, once * (period == 0))
    )
    for rule, profits in [
        ("cover", reference.best_cover(study, demand)),
        ("one_delivery", one_delivery),
    ]:
        expected = plan["expected_profit"] - plan[rule]
        assert expected == pytest.approx(profits.mean(), abs=3 * stats.sem(profits))


def test_stock_balances_in_every_period_and_the_simulation_agrees():
    study = bed_of(9, 1, 1, lead_time=1, on_hand=1, arriving=[0, 0, 2], simulate={"draws": 1500})
    result = solve_quietly(study)
    rows = result.sql("from stock_by_period").to_pylist()
    sold = np.cumsum([row["sales"] for row in rows])
    held = [row["warehouse"] + row["in_transit"] + row["on_hand"] for row in rows]
    assert sold + held == pytest.approx(study["stock"] + 9 * 3)
    [plan], [risk] = result.plans.to_pylist(), result.sql("from risk").to_pylist()
    assert rows[0]["shipped"] == plan["allocated"] and rows[-1]["shipped"] == 0
    assert risk["mean_profit"] == pytest.approx(
        plan["expected_profit"], abs=4 * risk["mean_profit_se"]
    )


def learned_means(**fields):
    study = SEASON | {"segments": ["a", "b"], "mean": 80, "stock": 100, "elapsed": 2, "on_hand": 5}
    return solve_quietly(study | fields).sql("from forecasts where period = 1")["mean"].to_pylist()


def test_a_rate_is_learned_by_bayes_rule():
    assert learned_means(sold=[8, 32]) == pytest.approx([10 * 12 / 24, 10 * 36 / 24])
    assert learned_means(sold=[8, 32], empty_periods=[1, 0])[0] == pytest.approx(10 * 12 / 14)


def test_sales_that_emptied_the_shelf_are_a_lower_bound():
    rates = np.linspace(1e-3, 6, 6000)
    weights = stats.gamma.pdf(rates, 4, scale=1 / 4) * stats.poisson.sf(11, 10 * rates)
    found = learned_means(sold=[12, 0], on_hand=0, elapsed=1)
    assert found == pytest.approx([10 * np.average(rates, weights=weights), 10], rel=1e-3)
    assert learned_means(sold=2, on_hand=0, elapsed=4)[0] > 9  # It ran out long ago.


def test_a_hit_elsewhere_raises_a_store_that_has_had_no_stock():
    """The reference integrates over the chain factor, whose posterior the plan approximates."""
    chain = np.linspace(1e-3, 8, 8000)
    weights = stats.gamma.pdf(chain, 4, scale=1 / 4) * stats.nbinom.pmf(60, 4, 4 / (4 + 20 * chain))
    _, unstocked = learned_means(sold=[60, 0], on_hand=[5, 0], chain_cv=0.5)
    assert unstocked == pytest.approx(10 * np.average(chain, weights=weights), rel=0.04)


def test_nothing_is_sent_that_would_arrive_after_the_season():
    plan = plan_of(TINY | {"lead_time": [0, 3], "min_stock": 1})
    assert plan["units"][0] > 0 == plan["units"][1]


def test_a_very_fast_seller_is_planned_like_a_scaled_slower_one():
    slower, faster = (plan_of(bed_of(3, weekly, 1, period_cv=0.2)) for weekly in (100, 10_000))
    assert faster["expected_profit"] == pytest.approx(100 * slower["expected_profit"], rel=0.02)
    assert sum(faster["units"]) == pytest.approx(100 * sum(slower["units"]), rel=0.15)
