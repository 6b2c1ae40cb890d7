"""Each fast path, forced onto small markets, against the plain recursion."""

import functools

import numpy as np
import pytest

from tests import reference
from tests.random_markets import as_study, by_scenario, closed_forms, random_market, solve_quietly

LARGE = {"inputs.expand.SMALL_STOCK": -1, "methods.upfront.SMALL_STOCK": -1}
SEARCH = {"return_tables.layout.EXPLICIT_STOCK": -1, "solver.markets.DENSE_ROWS": 0}
BATCHES = {"methods.upfront._TASK_ROWS": 1, "methods.upfront._BATCH_ROWS": 1}
PATHS = {
    "automatic": {},
    "short tables and bounds": LARGE,
    "compact tables and search": LARGE | SEARCH,
    "search with a whole curve": SEARCH | {"inputs.expand.SMALL_STOCK": -1},
    "a batch a scenario, no curve": LARGE
    | SEARCH
    | BATCHES
    | {"methods.upfront.CURVE_ALLOCATIONS": 0},
}


def table(segment, stock):
    """returns[available, units], by trying every price."""
    states, measure = np.arange(stock + 1), closed_forms(segment)
    if segment["pricing"] == "scarcity":
        prices = segment["cost"] * (segment["b1"] + states) / (segment["b2"] + states)
        return reference.profit(segment, prices[:, None], states, measure)
    prices = reference.ladder(segment) if "price_step" in segment else np.array([segment["price"]])
    return reference.profit(segment, prices[:, None], states, measure).max(0)


def steep_market(rng):
    """The paper's model, where the amount to pass on jumps about as stock grows."""
    stock = int(rng.integers(40, 200))
    rule = {"curve": "ceiling", "distribution": "uniform", "pricing": "scarcity", "cost": 10}
    segments = [
        rule | {"alpha": (top := stock * rng.uniform(0.3, 4)), "beta": top / rng.uniform(14, 50)}
        | {"b2": (b2 := stock * rng.uniform(0.05, 0.6)), "b1": b2 * rng.uniform(2, 8)}
        | {"salvage": rng.uniform(0, 9)}
        for _ in range(4)
    ]  # fmt: skip
    return random_market(rng, 4, 1) | {"stock": stock, "segments": segments}


def shared_pack_market(rng):
    market = random_market(rng, 4, 30, ["fixed", "ladder"])
    for segment in market["segments"]:
        segment["pack"] = 3 * int(rng.integers(1, 3))
    return market


def tied_market(rng):
    """Whole numbers and certain demand, so that many plans tie exactly."""
    segments = [
        {"pricing": "fixed", "price": 5, "cost": int(rng.integers(2, 4)), "salvage": 2, "cv": 0}
        | {"distribution": "normal", "mean": int(rng.integers(0, 60))}
        | {"pack": int(rng.choice([1, 1, 4])), "fixed_cost": int(rng.choice([0, 0, 12]))}
        for _ in range(4)
    ]
    return random_market(rng, 4, 30) | {"segments": segments, "unallocated_value": 0}


KINDS = {
    "steep": steep_market,
    "scarcity": lambda rng: random_market(rng, 3, 25, ["scarcity"]),
    "mixed": lambda rng: random_market(rng, 4, 20, ["scarcity", "fixed", "ladder"]),
    "stock-free": lambda rng: random_market(rng, 5, 25, ["fixed", "ladder"]),
    "many stores": lambda rng: random_market(rng, 25, 5, ["fixed", "ladder"]),
    "shared pack": shared_pack_market,
    "tied": tied_market,
}


@functools.cache
def solved_plainly(kind, seed=0):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    markets = [KINDS[kind](rng) for _ in range(12 if kind == "many stores" else 50)]
    return markets, [
        reference.plain_recursion([table(s, m["stock"]) for s in m["segments"]], m) for m in markets
    ]


def check_path(kind, seed=0):
    markets, answers = solved_plainly(kind, seed)
    result = solve_quietly(as_study(markets))
    allocations, curves = (
        by_scenario(result.allocations),
        by_scenario(result.sql("from stock_curve")),
    )
    for plan, market, (values, units) in zip(
        result.plans.to_pylist(), markets, answers, strict=True
    ):
        for row in [*curves.get(plan["scenario"], []), plan]:
            found = -np.inf if row["expected_profit"] is None else row["expected_profit"]
            assert found == pytest.approx(values[row["stock"]], rel=1e-11, abs=1e-9), market
        if plan["status"] == "optimal":
            found = [row["units"] for row in allocations[plan["scenario"]]]
            assert found == units or (kind != "tied" and near_tie(market, found, values[-1])), (
                market
            )


def near_tie(market, units, best):
    """Whether another plan than the reference's earns the same, up to rounding."""
    available, total = market["stock"], 0.0
    for segment, own in zip(market["segments"], units, strict=True):
        total += reference.best_profit(segment, available, own, closed_forms(segment))
        available -= own
    return total + reference.kept_back(market, available) == pytest.approx(best, rel=1e-11)


def force(monkeypatch, path):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(f"allocant.{name}", value)


@pytest.mark.parametrize("kind", KINDS)
def test_every_path_gives_the_plain_recursions_plan_and_curve(kind, monkeypatch):
    for path in PATHS:
        with monkeypatch.context() as patch:
            force(patch, path)
            check_path(kind)


def test_every_path_gives_the_same_plans_with_free_prices_and_the_best_order(monkeypatch):
    rng = np.random.default_rng(5)
    study = as_study([random_market(rng, 4, 12) | {"order": "best"} for _ in range(40)])
    expected = solve_quietly(study).allocations
    assert len(expected) > 80
    for path in PATHS:
        with monkeypatch.context() as patch:
            force(patch, path)
            found = solve_quietly(study).allocations
        assert found.select(["segment", "units"]) == expected.select(["segment", "units"]), path
        assert found["price"].to_numpy() == pytest.approx(expected["price"].to_numpy(), rel=1e-9)
