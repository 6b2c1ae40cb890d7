"""Transfers against enumeration, the worked example and the simulation."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import allocant
from tests import reference
from tests.random_markets import as_study, by_scenario, closed_forms, random_segment, solve_quietly

STORES = {"stock": 0, "transfers": True, "segments": ["a", "b", "c", "d"], "mean": [1, 5, 3, 2]}
STORES |= {"on_hand": [6, 0, 1, 3], "distribution": "negative_binomial", "cv": 0.5}
STORES |= {"price": 20, "salvage": 3, "cost": 8, "transfer_cost": 1}
SHIPPING = (
    "pack",
    "min_units",
    "max_units",
    "min_shipment",
    "min_stock",
    "max_stock",
    "fixed_cost",
)


def random_store(rng, size):
    store = random_segment(rng, size, ["fixed", "ladder", "list", "ending"])
    if "sd" in store:
        store.pop("min_fill_rate", None)
    store["on_hand"] = int(rng.integers(0, 2 * size + 1) * (rng.random() < 0.7))
    for field, chance, value in [
        ("transfer_cost", 0.7, rng.uniform(0, 3)),
        ("transfer_fixed_cost", 0.4, rng.uniform(0, 3 * size)),
        ("min_transfer", 0.3, int(rng.integers(1, size + 1))),
    ]:
        if rng.random() < chance:
            store[field] = value
    return store


def value_of_ending_with(store, units, measure):
    """The store's profit if it ends with these units on hand; minus infinity if it may not."""
    s = (
        reference.DEFAULTS
        | {"transfer_cost": 0, "transfer_fixed_cost": 0, "min_transfer": 0}
        | store
    )
    move = units - s["on_hand"]
    allowed = s["min_stock"] <= units + s["in_transit"] <= s["max_stock"]
    allowed &= move == 0 or abs(move) >= s["min_transfer"]
    allowed &= s["min_units"] <= max(move, 0) <= s["max_units"]
    allowed &= move <= 0 or move >= s["min_shipment"]
    if not allowed:
        return -math.inf
    cost = s["fixed_cost"] * (move > 0) + (s["transfer_fixed_cost"] - s["transfer_cost"] * move) * (
        move < 0
    )
    return reference.best_profit(emptied(store), 0, units, measure) - cost


def emptied(store):
    """The store with nothing on hand, to which units come free."""
    return {name: store[name] for name in store if name not in SHIPPING} | {"on_hand": 0, "cost": 0}


def values_of(stores, measure_of):
    total = sum(store["on_hand"] for store in stores)
    return [
        [value_of_ending_with(store, units, measure) for units in range(total + 1)]
        for store, measure in ((store, measure_of(emptied(store))) for store in stores)
    ]


def by_enumeration(values):
    total = len(values[0]) - 1
    splits = itertools.product(range(total + 1), repeat=len(values) - 1)
    return max(
        sum(own[units] for own, units in zip(values, (*split, total - sum(split)), strict=True))
        for split in splits
        if sum(split) <= total
    )


def by_recursion(values):
    market = {"stock": len(values[0]) - 1, "allocate_all": True, "unallocated_value": 0}
    return reference.plain_recursion(list(map(np.array, values)), market)[-1]


@pytest.mark.parametrize(
    ("count", "size", "markets", "measure_of", "best"),
    [
        (4, 3, 60, lambda store: reference.sales_and_demand, by_enumeration),
        (6, 25, 16, closed_forms, by_recursion),
    ],
    ids=["enumeration", "sampled returns"],
)
def test_random_markets_get_the_best_moves(count, size, markets, measure_of, best):
    rng = np.random.default_rng(count)
    chains = [[random_store(rng, size) for _ in range(count)] for _ in range(markets)]
    result = solve_quietly(
        as_study([{"stock": 0, "transfers": True, "segments": one} for one in chains])
    )
    allocations, moves = by_scenario(result.allocations), by_scenario(result.sql("from transfers"))
    for plan, stores in zip(result.plans.to_pylist(), chains, strict=True):
        values = values_of(stores, measure_of)
        if (expected := best(values)) == -math.inf:
            assert plan["status"] == "infeasible" and plan["reason"], stores
            continue
        assert (plan["status"], plan["allocated"]) == ("optimal", 0)
        assert plan["expected_profit"] == pytest.approx(expected, rel=1e-8, abs=1e-7), stores
        rows = allocations[plan["scenario"]]
        earned = [own[row["on_hand"] + row["units"]] for own, row in zip(values, rows, strict=True)]
        assert [row["expected_profit"] for row in rows] == pytest.approx(earned, rel=1e-8, abs=1e-7)

        listed, net = moves.get(plan["scenario"], []), Counter()
        for move in listed:
            assert move["units"] > 0
            net.update({move["from_segment"]: -move["units"], move["to_segment"]: move["units"]})
        assert dict(net) == {row["segment"]: row["units"] for row in rows if row["units"]}
        assert not {move["from_segment"] for move in listed} & {
            move["to_segment"] for move in listed
        }
        assert len(listed) < max(len(net), 1)
    assert len(moves) > markets / 3


def test_the_worked_example_and_its_simulation():
    result = allocant.solve(STORES | {"simulate": {"draws": 40_000}})
    (plan,), (baseline,) = result.plans.to_pylist(), result.sql("from baselines").to_pylist()
    assert plan["expected_profit"] == pytest.approx(147.417262, abs=1e-6)
    assert (baseline["rule"], baseline["breaks"]) == ("no_transfers", None)
    assert baseline["expected_profit"] == pytest.approx(90.407362, abs=1e-6)
    (risk,) = result.sql("from risk").to_pylist()
    assert risk["mean_profit"] == pytest.approx(147.417262, abs=4 * risk["mean_profit_se"])
    assert not result.warnings


def units_of(study):
    return solve_quietly(study).allocations["units"].to_pylist()


@pytest.mark.parametrize(
    "on_hand", [[3, 0, 20, 9], [9000, 3000, 5000, 4000]], ids=["shortage", "surplus"]
)
def test_nothing_moves_for_a_gain_that_is_lost_in_rounding(on_hand):
    free = STORES | {
        "transfer_cost": 0,
        "distribution": "poisson",
        "mean": 1000,
        "on_hand": on_hand,
    }
    assert units_of(free) == [0, 0, 0, 0]


def test_equal_stores_share_a_closed_ones_stock_equally():
    closed = STORES | {
        "distribution": "poisson",
        "mean": [0, 1000, 1000, 1000],
        "on_hand": [600, 0, 0, 0],
    }
    assert units_of(closed) == [-600, 200, 200, 200]


def test_equal_quantities_are_paired_and_then_the_largest():
    study = STORES | {"segments": list("abcdef"), "distribution": "normal", "cv": 0}
    study |= {"on_hand": [9, 5, 3, 0, 0, 0], "mean": [0, 0, 0, 2, 5, 10]}
    moves = allocant.solve(study).sql("select from_segment, to_segment, units from transfers")
    expected = [("a", "f", 9), ("b", "e", 5), ("c", "d", 2), ("c", "f", 1)]
    assert [tuple(move.values()) for move in moves.to_pylist()] == expected


def test_free_moves_are_warned_of_with_a_fix():
    (message,) = solve_quietly(STORES | {"transfer_cost": 0}).messages
    assert (message.code, message.fixes[0].key) == ("free_transfers", "transfer_cost")


def test_staying_put_is_valued_even_if_it_breaks_a_bound():
    result = allocant.solve(STORES | {"min_stock": 1, "max_stock": 5})
    (baseline,) = result.sql("from baselines").to_pylist()
    assert baseline["breaks"] == "min_stock, max_stock"
    assert baseline["expected_profit"] == pytest.approx(90.407362, abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"min_stock": 3}, "minimums need 12 of the 10 units"),
        ({"max_stock": 2}, "room for 8 of the 10 units"),
        ({"in_transit": {"b": 9}, "max_stock": 8}, "store 'b'"),
    ],
)
def test_a_market_without_a_plan_says_why(fields, reason):
    assert reason in solve_quietly(STORES | fields).plans["reason"][0].as_py()


LADDER = {"price": None, "price_min": 10, "price_max": 20, "price_step": 5}


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"stock": 5}, "stock"),
        ({"price": None, "b1": 9, "b2": 3}, "scarcity"),
        ({"selling": "sequential", "on_hand": 0}, "sequential"),
        (LADDER | {"price_periods": 2}, "price_periods"),
        (LADDER | {"price_group": "all"}, "price_group"),
        (LADDER | {"min_fill_rate": 0.2, "cv": None, "sd": 3}, "min_fill_rate"),
        ({"rival": {}}, "rival"),
        ({"current_units": 1}, "current_units"),
        ({"budget": 9}, "budget"),
        ({"space_limit": 9}, "space_limit"),
    ],
)
def test_what_does_not_combine_is_refused(fields, name):
    with pytest.raises(allocant.InputError) as caught:
        allocant.solve(STORES | fields)
    (fault,) = caught.value.faults
    assert name in fault and "transfers" in fault


def test_a_case_can_move_stock_beside_one_that_delivers():
    cases = {"delivery": {"transfers": False, "stock": 4}, "moves": {}}
    result = solve_quietly(STORES | {"cases": cases})
    assert result.plans["allocated"].to_pylist() == [4, 0]
    assert set(result.sql("from transfers")["scenario"].to_pylist()) == {"moves"}


def test_the_report_and_the_export_list_the_moves(tmp_path):
    result = allocant.solve(STORES)
    result.report(tmp_path / "moves.html")
    result.export(tmp_path / "moves.csv")
    assert "90.41" in (tmp_path / "moves.html").read_text()
    assert len((tmp_path / "moves.csv").read_text().splitlines()) == 1 + len(
        result.sql("from transfers")
    )
