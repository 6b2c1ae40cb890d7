"""Cartons beside loose units, against enumeration and against the simulation."""

import itertools

import numpy as np
import pyarrow as pa
import pytest
from scipy import optimize, stats

import allocant
from tests import reference
from tests.messages import codes, with_code
from tests.portfolios import as_table, random_styles
from tests.random_markets import (
    quick_measure,
    random_segment,
    read_together,
    segments_of,
    solve_quietly,
)

STORES, UNLIMITED = 3, 99


def random_case(rng):
    """Two products in two prepacks, and often a third that is only loose."""
    markets = [
        {
            "stock": int(rng.integers(0, 5 if product < 2 else 3)),
            "allocate_all": False,
            "unallocated_value": rng.uniform(-6, 3) * (rng.random() < 0.4),
            "segments": [random_segment(rng, 3, ["fixed", "fixed", "list"]) for _ in range(STORES)],
        }
        for product in range(rng.integers(2, 4))
    ]
    prepacks = {
        name: {
            "contents": {"p0": int(rng.integers(1, 4)), "p1": int(rng.integers(name == "A", 3))},
            "stock": int(rng.integers(0, 4)),
            "handling_cost": rng.uniform(0, 6) * (rng.random() < 0.6),
        }
        for name in "AB"
    }
    rooms = [rng.uniform(4, 16) if rng.random() < 0.25 else None for _ in range(STORES)]
    for market in markets:
        for segment, room in zip(market["segments"], rooms, strict=True):
            segment |= {"space": rng.choice([0.5, 1, 2])} | ({"space_limit": room} if room else {})
            if rng.random() < 0.7:  # Otherwise few cases would have a plan.
                for field in ("min_fill_rate", "min_units", "min_stock"):
                    segment.pop(field, None)
    if rng.random() < 0.25:
        prepacks["A"]["stock"] = "unlimited"
        for market in markets[:2]:
            market["unallocated_value"] = 0
            for segment in market["segments"]:
                segment["max_units"] = 7
    return markets, prepacks, rng.uniform(20, 120) if rng.random() < 0.3 else None


def store_options(markets, prepacks, store, stocks, soft):
    """A row for each shipment that a store may get: the stocks and the money that it takes, the
    units that it leaves the minimums short, and its profit."""
    options = np.array(list(itertools.product(*(range(min(n, 7) + 1) for n in stocks))))
    cartons, loose = options[:, : len(prepacks)], options[:, len(prepacks) :]
    profit = -cartons @ [one["handling_cost"] for one in prepacks.values()]
    spend, short, space, held = np.zeros((4, len(options)))
    for product, market in enumerate(markets):
        segment = reference.DEFAULTS | market["segments"][store]
        holds = [one["contents"].get(f"p{product}", 0) for one in prepacks.values()]
        units = loose[:, product] + cartons @ holds
        rules = segment | {"pack": 1}
        if soft:
            short += np.maximum(segment["min_units"] - units, 0)
            rules["min_units"] = 0

        def measure(_, prices, units, given=market["segments"][store]):
            return quick_measure(given, prices, units)

        table = np.array(
            [reference.best_profit(rules, 0, n, measure) for n in range(units.max() + 1)]
        )
        profit = profit + table[units] - market["unallocated_value"] * units
        profit[loose[:, product] % segment["pack"] > 0] = -np.inf
        spend += segment["cost"] * units
        space += segment["space"] * units
        held += segment["space"] * reference.in_place(segment)
    fits = space <= np.maximum(segment.get("space_limit", np.inf) - held, 0) + 1e-9
    return np.column_stack([options, spend, short, profit])[fits & (profit > -np.inf)]


def enumerate_shipments(markets, prepacks, budget, soft=False):
    """The best profit of all plans that leave the minimums least short, and that shortfall."""
    cartons = [
        UNLIMITED if one["stock"] == "unlimited" else one["stock"] for one in prepacks.values()
    ]
    stocks = [*cartons, *(market["stock"] for market in markets)]
    limits, plans = [*stocks, budget or np.inf], np.zeros((1, len(stocks) + 3))
    for store in range(STORES):
        options = store_options(markets, prepacks, store, stocks, soft)
        fits = np.ones((len(plans), len(options)), bool)
        for column, limit in enumerate(limits):
            fits &= plans[:, None, column] + options[:, column] <= limit
        plan, option = np.nonzero(fits)
        plans = plans[plan] + options[option]
    if not len(plans):
        return -np.inf, 0
    kept = 0
    for product, market in enumerate(markets):
        holds = [one["contents"].get(f"p{product}", 0) for one in prepacks.values()]
        kept += market["unallocated_value"] * (market["stock"] + np.dot(cartons, holds))
    least_short = plans[:, -2].min()
    return plans[plans[:, -2] == least_short, -1].max() + kept, least_short


def one(result, query):
    return result.sql(query)[0][0].as_py()


def check_accounts(result):
    """Cartons and loose units add up to the units, keep to their stocks, and are paid for."""
    packed = """
        select scenario, segment, sum(cartons * held.units) as in_cartons
        from (select prepack, segment, cartons from cartons) join prepacks as held using (prepack)
        group by all"""
    query = f"""
        select count(*) from allocations left join ({packed}) using (scenario, segment)
        where coalesce(in_cartons, 0) <> coalesce(packed_units, 0) or units < packed_units
            or (units - packed_units) % pack <> 0"""
    assert one(result, query) == 0
    query = """
        select count(*) from (select prepack, sum(cartons) as sent from cartons group by all)
        join prepacks using (prepack) where sent > stock"""
    assert one(result, query) == 0
    query = """
        select count(*) from plans
        where allocated - packed_units > loose_stock or allocated + unallocated <> stock"""
    assert one(result, query) == 0
    handling = [
        one(result, f"select coalesce(sum(handling_cost), 0) from {view}")
        for view in ("cartons", "allocations", "plans")
    ]
    assert handling == pytest.approx([handling[0]] * 3)
    kept = one(result, "select coalesce(sum(unallocated * unallocated_value), 0) from plans")
    assert one(result, "select sum(expected_profit) from allocations") + kept == pytest.approx(
        one(result, "select expected_profit from totals")
    )


def test_small_problems_are_proved_optimal(tmp_path):
    rng, with_cartons, infeasible = np.random.default_rng(1), 0, 0
    cases = [random_case(rng) for _ in range(40)]
    read_together(segment for markets, *_ in cases for segment in segments_of(markets))
    for case in cases:
        markets, prepacks, budget = case
        best = enumerate_shipments(*case)[0]
        study = as_table(markets, tmp_path) | {"prepacks": prepacks, "budget": budget}
        result = solve_quietly(study)
        plans = result.plans.to_pydict()
        assert not any("may exist" in (reason or "") for reason in plans["reason"]), case
        if best == -np.inf:
            infeasible += 1
            assert "infeasible" in plans["status"], case
            continue
        assert set(plans["status"]) == {"optimal"}, case
        assert sum(plans["expected_profit"]) == pytest.approx(best, abs=1e-6), case
        if plans["packed_units"][0] and (with_cartons := with_cartons + 1) % 4 == 0:
            check_accounts(result)
    assert with_cartons > 15 and infeasible > 2


def whole_model(study):
    """The best profit that HiGHS finds with a count of each store's cartons, and with a variable
    for each further unit, which is exact since returns are concave."""
    rows, prepacks, most = study["segments"].to_pydict(), list(study["prepacks"].values()), 60
    product, store = (np.unique(rows[name], return_inverse=True)[1] for name in ("product", "name"))
    price, cost, salvage, mean = (
        np.c_[rows[name]] for name in ("price", "cost", "salvage", "mean")
    )
    shape = study["cv"] ** -2
    sells = stats.nbinom.sf(np.arange(most), shape, shape / (shape + mean))
    gains = (price - salvage) * sells + salvage - cost
    in_store = np.eye(store.max() + 1)[store]
    packed = np.hstack(
        [np.c_[[one["contents"][p] for p in rows["product"]]] * in_store for one in prepacks]
    )
    loose = np.hstack([-packed, np.kron(np.eye(len(mean)), np.ones(most))])
    cartons = np.kron(np.eye(len(prepacks)), np.ones(store.max() + 1))
    stocks = np.array(rows["stock"])[np.unique(product, return_index=True)[1]]
    constraints = [
        optimize.LinearConstraint(loose, lb=0),
        optimize.LinearConstraint(np.eye(product.max() + 1)[product].T @ loose, ub=stocks),
        optimize.LinearConstraint(
            np.pad(cartons, ((0, 0), (0, gains.size))), ub=[one["stock"] for one in prepacks]
        ),
    ]
    handling = [one["handling_cost"] for one in prepacks] @ cartons
    is_carton = np.arange(loose.shape[1]) < len(handling)
    return -optimize.milp(
        np.append(handling, -gains),
        constraints=constraints,
        integrality=is_carton,
        bounds=(0, np.where(is_carton, np.inf, 1)),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_five_sizes_in_three_cartons_agree_with_highs(seed):
    study = random_styles(1, 6, seed)
    (total,) = solve_quietly(study).sql("from totals").to_pylist()
    assert total["gap"] == 0
    assert total["expected_profit"] == pytest.approx(whole_model(study), abs=1e-4)


def test_soft_minimums_are_met_as_far_as_cartons_allow(tmp_path):
    rng, short = np.random.default_rng(2), 0
    cases = [random_case(rng) for _ in range(10)]
    for segment in (one for markets, *_ in cases for one in segments_of(markets)):
        for field in ("min_fill_rate", "min_stock"):
            segment.pop(field, None)
        segment["min_units"] = int(rng.integers(0, 3))
    read_together(segment for markets, *_ in cases for segment in segments_of(markets))
    for markets, prepacks, budget in cases:
        best, least_short = enumerate_shipments(markets, prepacks, budget, soft=True)
        study = {"prepacks": prepacks, "budget": budget, "minimums": "soft"}
        result = solve_quietly(as_table(markets, tmp_path) | study)
        assert (one(result, "select sum(short) from shortfalls") or 0) == least_short
        assert sum(result.plans["expected_profit"].to_pylist()) == pytest.approx(best, abs=1e-5)
        short += least_short > 0
    assert short > 4


@pytest.mark.parametrize(
    "fields", [{}, {"replenish": "ongoing", "lead_time": 1, "holding_rate": 0.02, "periods": 2}]
)
def test_a_style_in_many_stores_agrees_with_the_simulation(fields):
    study = random_styles(1, 30) | fields | {"simulate": {"draws": 3000}, "fixed_cost": 2}
    study["prepacks"] = {k: v | {"handling_cost": 30} for k, v in study["prepacks"].items()}
    result = solve_quietly(study)
    check_accounts(result)
    query = (
        "from plans join (select scenario, mean_profit, mean_profit_se from risk) using (scenario)"
    )
    for plan in result.sql(query).to_pylist():
        assert plan["handling_cost"] > 10 * plan["mean_profit_se"]
        assert abs(plan["mean_profit"] - plan["expected_profit"]) < 4 * plan["mean_profit_se"]
        assert plan["gap"] is None if fields else plan["gap"] <= 5e-4
    rule = "cover" if fields else "pro_rata"
    gain = one(result, f"select sum(gain) from baselines where rule = '{rule}'")
    assert 0 < gain < 0.15 * one(result, "select expected_profit from totals")


@pytest.mark.parametrize("fields", [{}, {"replenish": "ongoing", "service_level": 0.9}])
def test_cartons_of_one_unit_are_loose_units(fields):
    study = random_styles(1, 6, season=20) | fields | {"prepacks": None}
    loose = solve_quietly(
        study | {"segments": study["segments"].drop_columns("stock"), "stock": 15}
    )
    singles = {
        name: {"contents": {name: 1}, "stock": 15} for name in loose.plans["product"].to_pylist()
    }
    packed = solve_quietly(
        study | {"segments": study["segments"].drop_columns("stock"), "prepacks": singles}
    )
    assert packed.allocations["units"] == loose.allocations["units"]
    assert packed.allocations["packed_units"] == loose.allocations["units"]


def test_a_plan_that_is_not_proved_states_a_true_gap(monkeypatch):
    study = random_styles(1, 8, season=15) | {"space_limit": 20, "budget": 2500}
    (best,) = solve_quietly(study).sql("from totals").to_pylist()
    monkeypatch.setattr("allocant.problems.shared_limits.search.PROVABLE", 0)
    monkeypatch.setattr("allocant.problems.shared_limits.search._CORES", [])
    (rough,) = solve_quietly(study).sql("from totals").to_pylist()
    assert best["gap"] == 0 < rough["gap"]
    profit = rough["expected_profit"]
    assert profit < best["expected_profit"] <= profit * (1 + rough["gap"])


def small(**fields):
    """Two stores that sell 4 and 8 of each of two sizes, and cartons of two of each."""
    rows = [
        {"product": f"Tee-{size}", "name": store, "mean": mean}
        for size in "SM"
        for store, mean in (("a", 4), ("b", 8))
    ]
    carton = {"contents": {"Tee-S": 2, "Tee-M": 2}, "stock": 9}
    study = {"segments": pa.Table.from_pylist(rows), "prepacks": {"A": carton}, "price": 20}
    return study | {"cost": 10, "distribution": "normal", "cv": 0} | fields


def test_cartons_go_before_loose_units_unless_they_cost_more():
    assert solve_quietly(small(stock=50)).sql("from cartons")["cartons"].to_pylist() == [2, 4]
    study = small(stock=50)
    study["prepacks"]["A"]["handling_cost"] = 0.1
    assert not len(solve_quietly(study).sql("from cartons"))


def test_a_store_that_may_not_get_one_size_gets_no_carton_and_is_named():
    result = solve_quietly(small(max_units={"Tee-S": {"a": 0}}))
    assert result.allocations["units"].to_pylist() == [0, 8, 0, 8]
    assert with_code(result.messages, "cartons_barred").units == 4


def test_minimums_that_no_cartons_meet_say_so():
    (reason,) = set(solve_quietly(small(min_units=3, max_units=3)).plans["reason"].to_pylist())
    assert reason.startswith("no plan meets the minimums in whole cartons")


@pytest.mark.parametrize(
    "fields",
    [
        {"allocate_all": True},
        {"replenish": "season", "periods": 4},
        {"selling": "sequential", "distribution": "poisson", "cv": None},
        {"price": None, "prices": [15, 20], "lifts": [1.5, 1], "price_group": "all"},
        {"price": None, "prices": [15, 20], "lifts": [1.5, 1], "price_periods": 2},
    ],
)
def test_what_does_not_combine_is_refused(fields):
    with pytest.raises(allocant.InputError) as error:
        solve_quietly(small(**fields))
    assert any(m.code == "features_clash" and "prepacks" in m.text() for m in error.value.messages)


def test_too_many_mixes_are_refused_before_any_work():
    study = random_styles(1, 50, season=3000)
    study["prepacks"] |= {f"{name} again": one for name, one in study["prepacks"].items()}
    with pytest.raises(allocant.InputError) as error:
        solve_quietly(study)
    assert codes(error.value.messages) == ["too_long"]


@pytest.mark.parametrize("fields", [{}, {"replenish": "ongoing"}])
def test_your_own_plan_needs_whole_packs_only_of_a_product_that_no_carton_holds(fields):
    study = {"segments": pa.table({"product": ["Cap", "Tee"], "name": ["Mall", "Mall"]})}
    study |= {"mean": 5, "distribution": "poisson", "price": 10, "cost": 4, "budget": 500}
    study |= {"stock": 12, "pack": 6, "current_units": 5}
    study["prepacks"] = {"Five": {"contents": {"Tee": 5}, "stock": 2}}
    query = (
        "select product, breaks from baselines join plans using (scenario) where rule = 'current'"
    )
    own = solve_quietly(study | fields).sql(query).to_pylist()
    assert {row["product"]: row["breaks"] for row in own} == {"Cap": "pack", "Tee": None}
