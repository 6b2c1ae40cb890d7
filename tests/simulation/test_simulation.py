"""Simulated seasons against exact expectations."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import allocant
from allocant.schema.simulation import Simulation
from allocant.simulation.correlation import Seasons
from allocant.workspace.params import read_studies
from tests.markets import SHOP
from tests.random_markets import DISTRIBUTIONS, as_study, random_market, solve_quietly


@pytest.mark.parametrize("size", [3, 400])
def test_the_mean_is_the_exact_expectation_within_sampling_error(size):
    rng = np.random.default_rng(size)
    markets = [random_market(rng, 1, size, ["fixed", "scarcity"]) for _ in range(120)]
    result = solve_quietly(as_study(markets) | {"simulate": {"draws": 20_000, "seed": 4}})
    rows = result.sql("""
        select distribution, mean_profit - plans.expected_profit as error, profit_sd, units
        from risk join plans using (scenario) join allocations using (scenario)
    """).to_pylist()
    assert {row["distribution"] for row in rows if row["units"]} == set(DISTRIBUTIONS)
    for row in rows:
        assert abs(row["error"]) <= 4 * row["profit_sd"] / 20_000**0.5 + 1e-4 * size, row


def test_the_measures_of_a_known_distribution():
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


@pytest.mark.parametrize("correlation", [None, 0, 0.4, 1])
def test_correlated_normal_demands_add_up_as_their_covariances_say(correlation):
    # Demand is always met, so profit is 10 times the sum of nine normal demands.
    study = {"stock": 1800, "segments": list("abcdefghi"), "mean": 100, "sd": 10, "min_units": 200}
    study |= {"distribution": "normal", "price": 10, "cost": 0}
    result = allocant.solve(study | {"simulate": {"draws": 40_000, "correlation": correlation}})
    (risk,) = result.sql("from risk").to_pylist()
    assert risk["correlation"] == (correlation or 0)
    assert risk["mean_profit"] == pytest.approx(9000, abs=15)
    assert risk["profit_sd"] == pytest.approx(100 * (9 + 72 * risk["correlation"]) ** 0.5, rel=0.02)


def test_each_product_is_drawn_with_its_fitted_correlation():
    fits = pa.table({"product": ["p", "p", "q", "r"], "correlation": [0.7, 0.7, 0.1, None]})
    seasons = Seasons(Simulation(draws=40_000), fits)
    for product, expected in {"p": 0.7, "q": 0.1, "new": 0.4}.items():
        uniforms = seasons.uniforms(product, ["a", "b", "c"])
        assert stats.kstest(uniforms[:, 0], "uniform").pvalue > 0.001
        found = np.corrcoef(stats.norm.ppf(uniforms).T)[np.triu_indices(3, 1)]
        assert found == pytest.approx(expected, abs=0.02)
    assert Seasons(Simulation(correlation=0), fits).correlation("p") == 0


@pytest.mark.parametrize("correlation", [-0.1, 1.5, "high", True])
def test_a_correlation_outside_0_to_1_is_refused(correlation):
    with pytest.raises(allocant.InputError, match="correlation"):
        allocant.solve(SHOP | {"simulate": {"correlation": correlation}})


def test_without_correlation_the_draws_are_those_of_format_1(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "commands" / "format_1")
    stored = pq.read_table("data/results/risk.parquet").to_pylist()
    for name, study in read_studies(Path.cwd())[0].items():
        expected = [row["profit_sd"] for row in stored if row["study"] == name]
        if expected and "history" not in study:
            found = solve_quietly(study).sql("from risk")["profit_sd"].to_pylist()
            assert found == pytest.approx(expected, rel=1e-12)
            return
    pytest.fail("no stored study was simulated")


@pytest.mark.parametrize(
    ("correlation", "words"), [(0, "assumes independent"), (0.352, "correlation of 0.35")]
)
def test_the_interval_says_what_it_assumes(correlation, words, allocant, tmp_path):
    (tmp_path / "s.csv").write_text("Store,Forecast\nMall,9\nPier,4\n")
    options = ["--stock", 20, "--cost", 4, "--price", 10]
    setting = f"simulate.correlation={correlation}"
    out = allocant(tmp_path, "plan", "s.csv", *options, "--set", setting).out
    assert words in out and "simulate.correlation" in out
