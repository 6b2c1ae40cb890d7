"""Simulated seasons against exact expectations."""

import numpy as np
import pytest

import allocant
from tests.markets import SHOP
from tests.random_markets import LAWS, as_study, random_market, solve_quietly


@pytest.mark.parametrize("size", [3, 400])
def test_the_mean_is_the_exact_expectation_within_sampling_error(size):
    rng = np.random.default_rng(size)
    markets = [random_market(rng, 1, size, ["fixed", "scarcity"]) for _ in range(120)]
    result = solve_quietly(as_study(markets) | {"simulate": {"draws": 20_000, "seed": 4}})
    rows = result.sql("""
        select distribution, mean_profit - plans.expected_profit as error, profit_sd, units
        from risk join plans using (scenario) join allocations using (scenario)
    """).to_pylist()
    assert {row["distribution"] for row in rows if row["units"]} == set(LAWS)
    for row in rows:
        assert abs(row["error"]) <= 4 * row["profit_sd"] / 20_000**0.5 + 1e-4 * size, row


def test_the_measures_of_a_known_law():
    # Demand is uniform on 0 to 100 and is always met, so profit is uniform on -200 to 800.
    study = {"stock": 100, "segments": ["s"], "mean": 50, "distribution": "uniform", "price": 10}
    result = allocant.solve(study | {"cost": 2, "min_units": 100, "simulate": {"draws": 400_000}})
    (risk,) = result.sql("from risk").to_pylist()
    expected = {"mean_profit": 300, "profit_sd": 1000 / 12**0.5, "cvar_05": -175}
    expected |= {"profit_p05": -150, "profit_p50": 300, "profit_p95": 750}
    assert {name: risk[name] for name in expected} == pytest.approx(expected, abs=3)
    assert risk["loss_probability"] == pytest.approx(0.2, abs=0.003)
    shares = result.sql("select share from profit_histogram")["share"].to_numpy()
    assert shares == pytest.approx(np.full(30, 1 / 30), abs=0.002)


def test_scenarios_share_their_draws_whatever_else_is_in_the_study():
    def risk(cases, seed=1, **fields):
        study = SHOP | fields | {"cases": cases, "simulate": {"draws": 500, "seed": seed}}
        return allocant.solve(study).sql("select mean_profit, profit_sd from risk").to_pylist()

    other, plain, charged = risk({"o": {"cv": 0.9}, "a": {}, "b": {"fixed_cost": 1}})
    assert [plain] == risk({"a": {}}) != risk({"a": {}}, seed=2)
    assert charged["mean_profit"] == pytest.approx(plain["mean_profit"] - 2, abs=1e-9)
    assert other["profit_sd"] > plain["profit_sd"]
    assert risk({"a": {}}, segments=SHOP["segments"][::-1]) == [pytest.approx(plain)]
