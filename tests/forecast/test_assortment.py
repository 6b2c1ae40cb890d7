"""Slow sellers borrow from each other, on synthetic chains whose true demand is known."""

import numpy as np
import pytest

from allocant.forecast import batches
from allocant.runtime import workers
from tests.forecast.rolling import by_law
from tests.history.files import HEADER, fit, series
from tests.messages import codes, with_code

CHAIN = HEADER + ",product"


def rows_of(units, product="p", price=4, *more):
    """`units` has a row for each store."""
    return [
        row for i, own in enumerate(units) for row in series(f"s{i:03}", price, own, product, *more)
    ]


def column(result, name):
    return np.array(result.fits[name].to_pylist())


WEEKS = np.arange(93)
PATHS = {
    "steady": np.ones(93),
    "growing": np.exp(0.012 * (WEEKS - 80)),
    "fading": np.exp(-0.02 * (WEEKS - 80)),
    "seasonal": np.exp(0.4 * np.sin(2 * np.pi * (WEEKS - 72) / 52.18)),
    "stepped up": np.where(WEEKS < 50, 0.6, 1.0),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("stores", [45, 150])
def test_stores_add_up_to_the_forecast_of_their_sum_and_both_to_the_truth(tmp_path, path, stores):
    rng = np.random.default_rng(stores)
    means = rng.gamma(4, 0.25, (stores, 1)) * PATHS[path]
    units = rng.poisson(means[:, :80])
    apart, together = (
        column(fit(tmp_path, rows_of(one), CHAIN, periods=13), "reference_demand").sum()
        for one in (units, units.sum(axis=0, keepdims=True))
    )
    assert apart == pytest.approx(together, rel=0.12)
    assert apart == pytest.approx(means[:, 80:].sum(), rel=0.13)


def test_a_level_that_only_wanders_is_forecast_back_toward_its_mean(tmp_path):
    rng, wander = np.random.default_rng(0), np.zeros((30, 120))
    for week in range(1, 120):
        wander[:, week] = 0.7 * wander[:, week - 1] + rng.normal(0, 0.1, 30)
    units = rng.poisson(200 * np.exp(wander + rng.normal(0, 0.1, wander.shape)))
    means = column(fit(tmp_path, rows_of(units), CHAIN, periods=13), "period_means")
    first, last = np.log(means[:, [0, -1]] / 200).T
    assert np.corrcoef(first, last - first)[0, 1] < -0.1 and last.std() < first.std()


def test_a_steadily_growing_product_among_steady_ones_is_followed(tmp_path):
    rng, growth = np.random.default_rng(0), {"a": 0, "b": 0, "c": 0, "d": 0.01}
    rows = []
    for product, rate in growth.items():
        means = 200 * np.exp(rate * (np.arange(100) - 100)) * rng.gamma(100, 0.01, (4, 100))
        rows += rows_of(rng.poisson(means), product)
    found = column(fit(tmp_path, rows, CHAIN, periods=13), "reference_demand").reshape(4, 4)
    truth = [200 * np.exp(rate * np.arange(13)).sum() for rate in growth.values()]
    assert found[3].mean() == pytest.approx(truth[3], rel=0.03)
    assert found[:3].mean() == pytest.approx(truth[0], rel=0.03)


def test_a_size_curve_leans_on_the_chains_until_a_store_shows_its_own(tmp_path):
    rng, curve = np.random.default_rng(0), {"S": 0.15, "M": 0.4, "L": 0.35, "XL": 0.1}
    means = np.outer(list(curve.values()), rng.uniform(0.4, 1.2, 30))
    means[:, 0] = 40 * np.array([0.1, 0.2, 0.3, 0.4])
    units = rng.poisson(means[:, :, None], (4, 30, 20))
    rows = [
        row for size, own in zip(curve, units, strict=True) for row in rows_of(own, f"Tee-{size}")
    ]
    fits = fit(tmp_path, rows, CHAIN).fits.to_pylist()
    by_key = {(row["product"], row["segment"]): row["reference_demand"] for row in fits}
    found = np.array([[by_key[f"Tee-{size}", f"s{i:03}"] for i in range(30)] for size in curve])

    def error(rates):
        return np.abs(rates / rates.sum(axis=0) - means / means.sum(axis=0))

    assert error(found)[:, 1:].mean() < 0.7 * error(units.mean(axis=2))[:, 1:].mean()
    assert error(found)[:, 0].max() < 0.04
    assert (found > 0).all()


def test_a_product_with_one_price_takes_its_styles_elasticity(tmp_path):
    rng, rows = np.random.default_rng(0), []
    for style, elasticity in {"Cap": -1, "Tee": -3.5, "Top": -1}.items():
        for size in "S", "M", "L", "XL":
            price = 4 if size == "XL" else rng.choice([3, 4], 40)
            units = rng.poisson(40 * (price / 4) ** elasticity, (2, 40))
            rows += rows_of(units, f"{style}-{size}", price)
    found = {
        row["product"]: row["elasticity"]
        for row in fit(tmp_path, rows, CHAIN, curve="power").fits.to_pylist()
    }
    for style in "Tee", "Cap":
        sizes = [found[f"{style}-{size}"] for size in "SML"]
        assert found[f"{style}-XL"] == pytest.approx(np.mean(sizes), abs=0.4)
    assert found["Tee-XL"] < -2.75 and found["Cap-XL"] > -1.5


@pytest.mark.parametrize(("weeks", "assumed"), [(56, True), (82, True), (134, False)])
def test_a_peak_of_five_weeks_comes_again(tmp_path, weeks, assumed):
    """It was four times the usual, in the weeks that the season repeats."""
    means = np.where((np.arange(weeks) - weeks) % 52 < 5, 3.2, 0.8)
    units = np.random.default_rng(0).poisson(means, (70, weeks))
    result = fit(tmp_path, rows_of(units), CHAIN, periods=7)
    by_week = column(result, "period_means").sum(axis=0)
    assert by_week.sum() == pytest.approx(70 * (5 * 3.2 + 2 * 0.8), rel=0.1)
    assert by_week[6] == pytest.approx(70 * 0.8, rel=0.15)
    assert ("peak_assumed" in codes(result.warnings)) == assumed


def test_a_forecast_far_above_all_sales_is_cut_back(tmp_path):
    price = np.tile([4, 4, 4, 3.6], 15)
    units = np.random.default_rng(0).poisson(50 * (price / 4) ** -6)
    (tmp_path / "calendar.csv").write_text("date,price\n2024-02-26,1.5")
    result = fit(tmp_path, series("a", price, units), calendar="calendar.csv")
    assert column(result, "period_means").item() == pytest.approx(2 * units.max(), rel=1e-3)
    assert with_code(result.warnings, "forecast_bounded").units > units.max()


def test_intervals_of_slow_sellers_come_true(tmp_path):
    rng = np.random.default_rng(0)
    rates = (
        rng.gamma(2, 0.25, (12, 1, 1))
        * rng.gamma(5, 0.2, (1, 40, 1))
        * rng.gamma(8, 1 / 8, (12, 40, 1))
    )
    units = rng.poisson(rates * rng.gamma(4, 0.25, (12, 40, 38)))
    rows = [row for i, own in enumerate(units[:, :, :30]) for row in rows_of(own, f"p{i:02}")]
    result = fit(tmp_path, rows, CHAIN, periods=8)
    means, sold = column(result, "reference_demand"), units[:, :, 30:].sum(axis=2).reshape(-1, 1)
    fits = result.fits.filter(means > 0).to_pylist()
    places = rng.uniform(*by_law(fits, means[means > 0], "cdf", sold[means > 0] - [1, 0]).T)
    assert np.mean(np.abs(places - 0.5) < 0.45) == pytest.approx(0.9, abs=0.04)
    assert column(result, "reference_demand").sum() == pytest.approx(8 * rates.sum(), rel=0.05)


@pytest.mark.parametrize("source", ["period_cv", "rate_cv", "chain_cv"])
def test_the_spread_is_put_down_to_its_source(tmp_path, source):
    rng, shape = np.random.default_rng(0), (20, 120)
    logs = {
        "period_cv": rng.normal(0, 0.2, shape),
        "rate_cv": rng.normal(0, 0.05, shape).cumsum(axis=1),
        "chain_cv": rng.normal(0, 0.05, 120).cumsum() + np.zeros(shape),
    }
    result = fit(tmp_path, rows_of(rng.poisson(5000 * np.exp(logs[source]))), CHAIN, periods=12)
    # A random walk's mean over P periods has (P + 1) (2P + 1) / (6P) times a step's variance.
    truth = 0.2 if source == "period_cv" else 0.05 * np.sqrt(13 * 25 / 72)
    found = {name: column(result, name).mean() for name in logs}
    assert found.pop(source) == pytest.approx(truth, rel=0.4)  # one path of 120 steps
    assert max(found.values()) < 0.5 * truth


def test_batches_give_equal_bytes_on_any_threads_and_nearly_the_whole_fit(tmp_path, monkeypatch):
    rng, rows = np.random.default_rng(0), []
    for product in range(12):
        rows += rows_of(rng.poisson(rng.uniform(2, 9, (15, 1)), (15, 30)), f"p{product:02}")
    whole = fit(tmp_path, rows, CHAIN, periods=3)
    monkeypatch.setattr(batches, "_ROWS", 2000)
    results = []
    for threads in 1, 3:
        monkeypatch.setattr(workers, "cores", lambda threads=threads: threads)
        results.append(fit(tmp_path, rows, CHAIN, periods=3))
    assert results[0].fits == results[1].fits != whole.fits
    for name in "reference_demand", "period_means":
        assert np.abs(column(results[0], name) / column(whole, name) - 1).mean() < 0.05
    adjusted = (one.observations["adjusted_units"].to_numpy() for one in (results[0], whole))
    assert np.corrcoef(*adjusted)[0, 1] > 0.99
