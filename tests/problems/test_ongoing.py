"""`replenish: ongoing` against published optima, value iteration, enumeration and simulation."""

import itertools

import numpy as np
import pytest

import allocant
from tests import reference_replenishment as reference
from tests.random_markets import shipments, solve_quietly
from tests.reference_replenishment import ZIPKIN, average_cost, counts, lost_sales

TOP_UP = {"replenish": "ongoing", "stock": "unlimited", "price": 30, "cost": 12}
TOP_UP |= {"distribution": "negative_binomial", "cv": 0, "segments": ["a"], "mean": 20}


def units(study):
    return solve_quietly(study).allocations["units"].to_pylist()


@pytest.mark.parametrize(("demand", "lost"), ZIPKIN)
def test_the_cost_is_near_zipkins_optimum(demand, lost):
    """The benchmark also has the lead times of 3 and 4."""
    for lead_time, optimum in zip((1, 2), ZIPKIN[demand, lost], strict=False):
        assert average_cost(reference.zipkin(demand, lost, lead_time)) == pytest.approx(
            optimum, rel=0.004
        )


def test_with_a_fixed_cost_it_is_near_the_published_optimum():
    assert (
        0.999 < average_cost(lost_sales(5, 14, 2, fixed_cost=5)) / reference.WITH_FIXED_COST < 1.02
    )


@pytest.mark.parametrize(
    ("study", "size"),
    [
        (lost_sales(0.2, 50, 2), 8),
        (lost_sales(0.5, 19, 2, period_cv=0.9), 12),
        (lost_sales(1, 19, 3), 12),
        (lost_sales(0.5, 50, 2, pack=6), 16),
        (lost_sales(5, 19, 1, pack=12), 40),
        (lost_sales(0.5, 50, 2, fixed_cost=20), 16),
        (lost_sales(3, 19, 2, period_cv=0.6, fixed_cost=40), 40),
    ],
)
def test_slow_sellers_packs_and_fixed_costs_are_near_value_iteration(study, size):
    assert 0.9999 < average_cost(study) / reference.least_average_cost(study, size) < 1.01


@pytest.mark.parametrize("mean", [0.3, 4, 20, 10_000])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_without_a_lead_time_the_service_level_is_a_quantile_of_demand(mean, level):
    law = counts(mean, 0.09)
    [sent] = units(TOP_UP | {"mean": mean, "period_cv": 0.3, "service_level": level})
    assert sent == pytest.approx(law.ppf(level), abs=0.15 * law.std() * (mean > 100))


def test_a_lead_time_loses_its_periods_and_does_not_ship_for_them():
    """An empty shelf is still empty when the shipment arrives, so the lead time adds nothing."""
    now, later = (units(TOP_UP | {"lead_time": lead_time})[0] for lead_time in (0, 1))
    assert now == counts(20, 0).ppf(0.95) and 20 < later <= now


def test_stock_that_comes_too_late_does_not_count_as_on_hand():
    study = TOP_UP | {"service_level": 0.9}
    assert units(study | {"arriving": [30]}) == units(study | {"in_transit": 30}) == [0]
    assert units(study | {"arriving": [0, 0, 30]}) == units(study)
    assert units(study | {"arriving": [0, 0, 30], "replenish": "none"}) == [0]


def test_a_promotion_in_the_period_of_arrival_is_stocked_for():
    study = TOP_UP | {"lead_time": 1, "periods": 3, "mean": 60, "service_level": 0.9}
    assert units(study | {"period_shares": [1, 4, 1]})[0] > 40
    assert units(study | {"period_shares": [1, 1, 4]})[0] < 20


def random_study(rng):
    stores = []
    for number in range(3):
        store = {"name": f"s{number}", "mean": rng.lognormal(0, 1), "cv": rng.choice([0, 0.4])}
        store |= {"period_cv": rng.choice([0, 0.5]), "lead_time": int(rng.integers(0, 3))}
        store |= {"on_hand": int(rng.integers(0, 4)), "arriving": rng.integers(0, 3, 2).tolist()}
        store |= {"pack": int(rng.choice([1, 1, 2, 3])), "fixed_cost": rng.choice([0, 0, 4])}
        stores.append(
            store | {"shortage_cost": rng.choice([0, 3]), "holding_cost": rng.uniform(0.1, 2)}
        )
    study = {
        "segments": stores,
        "stock": int(rng.integers(0, 12)),
        "chain_cv": rng.choice([0, 0.2]),
    }
    return TOP_UP | study | {"review_period": int(rng.integers(1, 3))}


def simulated_store(study, store, sent, rng, seasons=40_000):
    def factor(cv):
        return rng.gamma(cv**-2, cv**2, seasons) if cv else np.ones(seasons)

    rate, shelf = store["mean"] * factor(store["cv"]) * factor(study["chain_cv"]), store["on_hand"]
    profit = np.full(seasons, -1.0 * store["fixed_cost"] * (sent > 0))
    for period in range(store["lead_time"] + study["review_period"]):
        shelf += [*store["arriving"], 0, 0][period] + sent * (period == store["lead_time"])
        demand = rng.poisson(rate * factor(store["period_cv"]))
        sales = np.minimum(demand, shelf)
        shelf = shelf - sales
        profit += (study["price"] - study["cost"]) * sales - store["holding_cost"] * shelf
        profit -= store["shortage_cost"] * (demand - sales)
    return profit.mean(), profit.std() / seasons**0.5


@pytest.mark.parametrize("seed", range(12))
def test_expected_profit_is_that_of_the_periods_until_the_next_arrival(seed):
    study = random_study(rng := np.random.default_rng(seed))
    result = solve_quietly(study | {"simulate": {"draws": 4000}})
    rows, [plan] = result.allocations.to_pylist(), result.plans.to_pylist()
    for store, row in zip(study["segments"], rows, strict=True):
        mean, error = simulated_store(study, store, row["units"], rng)
        assert row["expected_profit"] == pytest.approx(mean, abs=4 * error + 0.003 * abs(mean))
    assert plan["expected_profit"] == pytest.approx(sum(row["expected_profit"] for row in rows))
    assert (plan["status"], plan["gap"]) == ("feasible", None)
    [risk] = result.sql("from risk").to_pylist()
    assert risk["mean_profit"] == pytest.approx(
        plan["expected_profit"], abs=4 * risk["mean_profit_se"]
    )
    assert result.sql("from baselines where rule = 'cover'")["gain"][0].as_py() >= -1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("limit", [{}, {"budget": 50}, {"space_limit": 6}])
def test_no_other_split_of_the_stock_is_worth_more(seed, limit):
    """Each split is valued as the planner's own plan."""
    study = random_study(np.random.default_rng(seed)) | limit
    splits = []
    for sent in itertools.product(*(range(0, 12, store["pack"]) for store in study["segments"])):
        held = [one["on_hand"] + sum(one["arriving"]) for one in study["segments"]]
        fits = all(
            not y or x + y <= limit.get("space_limit", 99) for x, y in zip(held, sent, strict=True)
        )
        if fits and sum(sent) <= min(study["stock"], limit.get("budget", 999) / study["cost"]):
            splits.append(list(sent))
    assert units(study) in splits
    cases = {
        str(n): {"current_units": sent} for n, sent in enumerate(splits[:: len(splits) // 25 + 1])
    }
    gains = solve_quietly(study | {"cases": cases}).sql("from baselines where rule = 'current'")
    assert len(gains) == len(cases) and min(gains["gain"].to_pylist()) >= -1e-9


def test_a_deep_shortage_leaves_equal_cover():
    study = TOP_UP | {"segments": ["a", "b", "c"], "mean": [100, 200, 400], "on_hand": [0, 20, 0]}
    assert units(study | {"stock": 120}) == pytest.approx([20, 20, 80], abs=4)


def test_minimums_are_soft():
    study = TOP_UP | {
        "segments": ["a", "b", "c"],
        "mean": [0.01, 0.01, 9],
        "min_stock": 2,
        "stock": 5,
    }
    result = solve_quietly(study)
    assert sorted(result.allocations["units"].to_pylist()) == [1, 2, 2]
    assert len(result.sql("from shortfalls")) == 1
    assert solve_quietly(study | {"minimums": "hard"}).plans["status"].to_pylist() == ["infeasible"]


def test_all_that_must_go_out_is_spread_by_demand():
    study = TOP_UP | {"segments": ["a", "b"], "mean": [5, 15], "stock": 400, "allocate_all": True}
    assert units(study) == pytest.approx([100, 300], abs=25)


def test_another_distribution_keeps_its_mean_and_spread():
    result = solve_quietly(TOP_UP | {"distribution": "normal", "cv": 0.5})
    assert result.forecasts.select(["mean", "sd"]).to_pylist() == [
        pytest.approx({"mean": 20, "sd": 10})
    ]
    assert {"distribution_replaced", "assumed_service_level"} <= {m.code for m in result.messages}


def test_one_delivery_that_leaves_shelves_empty_points_here():
    study = TOP_UP | {"segments": ["a", "b"], "mean": [0.2, 5], "stock": 50, "replenish": "none"}
    [warning] = [m for m in solve_quietly(study).messages if m.code == "empty_shelves"]
    assert (warning.severity, warning.fixes[0].value) == ("high", "ongoing")
    assert shipments(study | {"replenish": "ongoing"}).min() > 0


def test_a_grid_may_compare_it_with_one_delivery():
    study = TOP_UP | {"stock": 100, "lead_time": 1}
    both = solve_quietly(study | {"grid": {"replenish": ["none", "ongoing"]}})
    assert both.allocations["units"].to_pylist() == units(study | {"replenish": "none"}) + units(
        study
    )
    assert both.plans["status"].to_pylist() == ["optimal", "feasible"]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"price": None, "prices": [20, 30]}, "needs_fixed_price"),
        ({"min_fill_rate": 0.9}, "features_clash"),
        ({"selling": "sequential", "stock": 5}, "features_clash"),
        ({"elapsed": 1}, "conflicting_fields"),
        ({"service_level": 1}, "invalid_value"),
        ({"service_level": 0.9, "holding_cost": 1}, "conflicting_fields"),
        ({"periods": 3, "period_shares": [1, 2]}, "wrong_length"),
        ({"lead_time": 1.5}, "invalid_value"),
        ({"replenish": "season", "periods": 3, "elapsed": 3}, "conflicting_fields"),
    ],
)
def test_what_cannot_be_planned_is_refused(fields, code):
    with pytest.raises(allocant.InputError) as refusal:
        solve_quietly(TOP_UP | fields)
    assert code in {message.code for message in refusal.value.messages}


@pytest.mark.parametrize(("limit", "value"), [("budget", 30), ("space_limit", 9)])
def test_an_own_plan_is_said_to_break_a_shared_limit(limit, value):
    study = {"replenish": "ongoing", "segments": ["a", "b"], "mean": 4, "distribution": "poisson"}
    study |= {"stock": 30, "price": 10, "cost": 4, "on_hand": 3, "current_units": [8, 2]}
    own = solve_quietly(study | {limit: value}).sql("from baselines where rule = 'current'")
    assert own["breaks"].to_pylist() == [limit]
