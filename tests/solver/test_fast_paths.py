"""Each fast path, forced onto small markets, against the plain recursion."""

import functools

import numpy as np
import pytest

from allocant.inputs.study import read_study
from tests import reference
from tests.random_markets import (
    as_study,
    by_scenario,
    closed_forms,
    random_market,
    read_together,
    segments_of,
    solve_quietly,
)

SMALL = ["problems.rules", "model.problem", "solver.separable"]
LARGE = {f"{module}.SMALL_STOCK": -1 for module in SMALL}
SEARCH = {"return_tables.layout.EXPLICIT_STOCK": -1, "model.problem.DENSE_ROWS": 0}
SAMPLE = {"model.problem.STORED_ROWS": 1}
BATCHES = {"problems.job.TASK_ROWS": 1, "problems.job._BATCH_ROWS": 1}
PATHS = {
    "automatic": {},
    "short tables and bounds": LARGE,
    "compact tables and search": LARGE | SEARCH,
    "search with a whole curve": SEARCH | {"problems.rules.SMALL_STOCK": -1},
    "strips on all cores": LARGE
    | SEARCH
    | BATCHES
    | {"solver.solve.SPLIT_STOCK": 0, "solver.threaded.STRIP": 16},
    "sampled tables": LARGE | SAMPLE,
    "sampled tables with a whole curve": SAMPLE | {"problems.rules.SMALL_STOCK": -1},
    "a batch a scenario, no curve": LARGE
    | SEARCH
    | BATCHES
    | {"problems.rules.CURVE_ALLOCATIONS": 0},
}
STOCK_FREE = ["fixed", "ladder", "list", "ending"]


def table(segment, stock):
    """returns[available, units], by trying every price."""
    states, measure = np.arange(stock + 1), closed_forms(segment)
    if segment["pricing"] == "scarcity":
        prices = segment["cost"] * (segment["b1"] + states) / (segment["b2"] + states)
        return reference.profit(segment, prices[:, None], states, measure)
    return reference.profit(segment, reference.ladder(segment)[:, None], states, measure).max(0)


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
    market = random_market(rng, 4, 30, STOCK_FREE)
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
    "mixed": lambda rng: random_market(rng, 4, 20, ["scarcity", "fixed", "ladder", "list"]),
    "stock-free": lambda rng: random_market(rng, 5, 25, STOCK_FREE),
    "many stores": lambda rng: random_market(rng, 25, 5, STOCK_FREE),
    "shared pack": shared_pack_market,
    "tied": tied_market,
}


def solve_plainly(market):
    """The best profit at each stock, up to a largest pack beyond the market's own."""
    stock = market["stock"] + max(segment.get("pack", 1) for segment in market["segments"])
    tables = [table(segment, stock) for segment in market["segments"]]
    return reference.plain_recursion(tables, market | {"stock": stock})


@functools.cache
def solved_plainly(kind, seed=0):
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    markets = [KINDS[kind](rng) for _ in range(8 if kind == "many stores" else 30)]
    read_together(segments_of(markets))
    return markets, [solve_plainly(market) for market in markets]


def check_path(kind, seed=0):
    markets, answers = solved_plainly(kind, seed)
    result = solve_quietly(as_study(markets))
    allocations = by_scenario(result.allocations.select(["scenario", "units"]))
    curves = by_scenario(result.sql("from stock_curve"))
    for plan, market, values in zip(result.plans.to_pylist(), markets, answers, strict=True):
        rows = [*curves.get(plan["scenario"], []), plan]
        found = [-np.inf if (profit := row["expected_profit"]) is None else profit for row in rows]
        wanted = values[[row["stock"] for row in rows]].tolist()
        assert found == pytest.approx(wanted, rel=1e-11, abs=1e-9), market
        if plan["status"] == "optimal":
            units = [row["units"] for row in allocations[plan["scenario"]]]
            best = values[plan["stock"]]
            assert profit_of(market, units) == pytest.approx(best, rel=1e-11, abs=1e-9), market
            if plan["scenario"] in curves:
                added = (values[-1] - best) / (len(values) - 1 - plan["stock"])
                expected = pytest.approx(added, abs=1e-8) if np.isfinite(added) else None
                assert plan["marginal_value"] == expected, market


def profit_of(market, units):
    available, total = market["stock"], 0.0
    for segment, own in zip(market["segments"], units, strict=True):
        total += reference.best_profit(segment, available, own, closed_forms(segment))
        available -= own
    return total + reference.kept_back(market, available)


@pytest.fixture
def read_once(monkeypatch):
    """The paths differ only after a study is read, so a test's one study is read once."""
    read = []

    def same_again(*arguments):
        if not read:
            read.append(read_study(*arguments))
        return read[0]

    monkeypatch.setattr("allocant.api.read_study", same_again)


def force(monkeypatch, path):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(f"allocant.{name}", value)


@pytest.mark.parametrize("kind", KINDS)
def test_every_path_gives_the_plain_recursions_plan_and_curve(kind, monkeypatch, read_once):
    for path in PATHS:
        with monkeypatch.context() as patch:
            force(patch, path)
            check_path(kind)


def test_every_path_gives_the_same_plans_with_free_prices_and_the_best_order(
    monkeypatch, read_once
):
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
