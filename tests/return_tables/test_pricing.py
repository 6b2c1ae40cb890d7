"""The price search against a scan of all prices."""

import numpy as np
import pytest

import allocant
from tests import reference
from tests.random_markets import (
    as_study,
    closed_forms,
    random_segment,
    read_together,
    solve_quietly,
)


def searched(segments, stock):
    """For each segment, its table's profit by units."""
    read_together(segments)
    result = solve_quietly(as_study([{"stock": stock, "segments": [s]} for s in segments]))
    found = np.full((len(segments), stock + 1), -np.inf)
    for row in result.sql(f"from returns where available = {stock}").to_pylist():
        found[int(row["scenario"][1:]), row["units"]] = row["expected_profit"]
    return found


def check_ladders(seed, count=60):
    rng = np.random.default_rng(seed)
    segments = [random_segment(rng, 10, ["ladder"]) for _ in range(count)]
    for segment in segments[::2]:
        segment["price_step"] /= 20
    for segment, found in zip(segments, searched(segments, 30), strict=True):
        prices = reference.ladder(segment)[:, None]
        scanned = reference.profit(segment, prices, np.arange(31), closed_forms(segment)).max(0)
        assert found == pytest.approx(scanned, rel=1e-11, abs=1e-10), segment


def check_ranges(seed, count=60):
    rng = np.random.default_rng(seed)
    segments = [random_segment(rng, 10, ["continuous"]) for _ in range(count)]
    for segment in segments[::3]:
        segment["price_max"] *= 5
    for segment, found in zip(segments, searched(segments, 30), strict=True):
        measure = closed_forms(segment)
        for units in rng.choice(31, 5, replace=False):
            scanned = reference.best_profit(segment, 0, units, measure, points=1500)
            assert found[units] == pytest.approx(scanned, rel=2e-7, abs=1e-6), (segment, units)


@pytest.mark.parametrize("seed", range(3))
def test_a_ladder_gives_its_best_step(seed):
    check_ladders(seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_range_gives_its_highest_peak(seed):
    check_ranges(seed)


@pytest.mark.parametrize(("weight", "price"), [(0.10, 10.0), (0.08, 1.0)])
def test_the_higher_of_two_distant_kinks_wins(weight, price):
    # Demand is 100/P^2 or 100 times that. At P = 1 all 100 units sell, for 100. At P = 10 they
    # sell in the good season only, for 10*(100 w + 1 - w).
    segment = {"curve": "power", "alpha": 100, "beta": 2, "distribution": "empirical"}
    segment |= {"multipliers": [1, 100], "weights": [1 - weight, weight], "cost": 0}
    segment |= {"price_min": 0.5, "price_max": 40, "min_units": 100}
    row = allocant.solve({"stock": 100, "segments": ["s"], **segment}).allocations.to_pylist()[0]
    assert row["price"] == pytest.approx(price, rel=1e-8)
    assert row["expected_profit"] == pytest.approx(max(100, 10 + 990 * weight), rel=1e-9)


@pytest.mark.parametrize("kind", ["uniform", "normal", "lognormal", "gamma", "negative_binomial"])
@pytest.mark.parametrize("sd", [0.3, 3, 300, 30_000])
def test_the_bounds_that_the_search_assumes_under_a_fixed_sd(kind, sd):
    segment = {"curve": "power", "alpha": 1, "beta": 1, "distribution": kind, "sd": sd}
    measure = closed_forms(segment | {"price": 1, "cost": 0})
    means = sd * np.geomspace(1e-4, 300, 300)[:, None]
    units = np.unique(np.geomspace(1, 1000 * sd, 80).astype(int))
    low, sales, high = (measure(None, 1 / (means * k), units)[0] for k in (0.99, 1, 1.01))
    assert (high >= low * (1 - 1e-10)).all()
    assert ((high - low) / 0.02 <= 2 * sales).all()
    assert ((high - 2 * sales + low) / 0.01**2 <= 3 * sales).all()


def test_a_price_on_its_bound_is_flagged_and_warned_of():
    study = {"stock": 900, "segments": ["low", "inside", "high"], "cost": 1, "price_step": 0.1}
    study |= {"curve": "linear", "alpha": 100, "beta": [30, 10, 1], "distribution": "normal"}
    with pytest.warns(UserWarning, match="decides 2 prices in 1 plan"):
        result = allocant.solve(study | {"cv": 0, "price_min": 2.7, "price_max": 8.05})
    assert result.allocations["price"].to_pylist() == [2.7, 5.5, 8.0]
    assert result.allocations["price_bound"].to_pylist() == ["price_min", None, "price_max"]
