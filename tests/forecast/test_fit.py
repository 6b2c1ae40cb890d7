"""The fitted fields, on synthetic histories with known truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from allocant.schema.fits import FITS, OBSERVATIONS
from allocant.schema.history import Columns, History
from tests.forecast.rolling import by_law, law, mean_demand
from tests.history.files import HEADER, by_segment, fit, market, series, warning
from tests.history.synthetic import EXAMPLE, MARKETS, example, synthetic, true_elasticity


def column(result, name) -> np.ndarray:
    return result.fits[name].to_numpy()


@pytest.mark.parametrize("name", MARKETS)
def test_elasticity_and_level_have_no_material_bias(tmp_path, name):
    history = synthetic(0, 500, **MARKETS[name])
    result = fit(tmp_path, history, controls=["promotion"])
    pairs = list(zip(result.fits.to_pylist(), history.truth, strict=True))
    errors = np.array(
        [f["elasticity"] - true_elasticity(t, f["reference_price"]) for f, t in pairs]
    )
    assert abs(errors.mean()) < 0.11  # 5%
    assert 0.7 < np.sqrt(np.mean((errors / column(result, "elasticity_se")) ** 2)) < 1.4
    fitted, true = np.sum([[mean_demand(row, 4) for row in pair] for pair in pairs], axis=0)
    assert fitted == pytest.approx(true, rel=0.05)
    assert 0.85 < column(result, "holdout_coverage").mean() < 0.99


def test_promotions_bias_the_slope_unless_controlled_and_can_be_planned(tmp_path):
    history = synthetic(0, promotions=0.2)
    assert column(fit(tmp_path, history), "elasticity").mean() < history.elasticity.mean() - 0.3
    usual = fit(tmp_path, history, controls=["promotion"])
    promoted = fit(tmp_path, history, controls=["promotion"], control_values={"promotion": True})
    assert np.mean(column(promoted, "alpha") / column(usual, "alpha")) == pytest.approx(1.5, 0.03)


def test_a_numeric_control_defaults_to_its_recent_mean(tmp_path):
    price, units = market(0)
    heat = np.random.default_rng(1).uniform(10, 30, 60)
    rows, header = series("a", price, units * np.exp(0.05 * heat), heat), HEADER + ",heat"
    guessed = fit(tmp_path, rows, header, controls=["heat"])
    known = fit(
        tmp_path, rows, header, controls=["heat"], control_values={"heat": heat[-13:].mean()}
    )
    assert column(guessed, "alpha") == pytest.approx(column(known, "alpha"))
    assert column(guessed, "cv") > 2 * column(known, "cv")


@pytest.mark.parametrize(
    ("settings", "curve", "terms"),
    [
        ({}, "power", ""),
        ({"curve": "linear", "cv": 0.05}, "linear", ""),
        ({"curve": "exponential", "cv": 0.03, "mean": 5000}, "exponential", ""),
        ({"elasticity": -7, "cv": 0.05, "mean": 5000}, "power", ""),
        ({"trend": 0.01}, "power", "trend"),
        ({"yearly": 0.3, "periods": 156}, "power", "yearly cycle"),
    ],
)
def test_the_fit_finds_the_true_form(tmp_path, settings, curve, terms):
    history = synthetic(1, 30, **settings)
    rows = fit(tmp_path, history).fits.to_pylist()
    assert (rows[0]["curve"], rows[0]["terms"]) == (curve, terms)
    for price in 3.3, 4.7:
        ratios = [
            mean_demand(f, price) / mean_demand(t, price)
            for f, t in zip(rows, history.truth, strict=True)
        ]
        assert np.mean(ratios) == pytest.approx(1, abs=0.03)


def test_a_season_of_days_adds_up_the_weekly_cycle(tmp_path):
    price, units = market(0, 140)
    rows = series("a", price, units * np.where(np.arange(140) % 7 > 4, 2, 1), days=1)
    fitted = by_segment(fit(tmp_path, rows, periods=7))["a"]
    assert fitted["terms"] == "weekly cycle"
    assert mean_demand(fitted, 4) == pytest.approx(300 * 9, rel=0.04)


@pytest.mark.parametrize("settings", [{}, {"drift": 0.03}, {"drift": 0.03, "mean": 3}])
def test_intervals_cover_a_long_season(tmp_path, settings):
    history = synthetic(2, 300, 113, **settings)
    table = history.table
    past = replace(history, table=table.slice(0, 30_000).select(range(4)))
    price, units = (
        table[name].to_numpy()[30_000:].reshape(13, 300).T for name in ("price", "units")
    )
    rows, sold = fit(tmp_path, past, periods=13).fits.to_pylist(), units.sum(axis=1)
    means = [mean_demand(row, prices).mean() for row, prices in zip(rows, price, strict=True)]
    low, high = by_law(rows, means, "ppf", [0.05, 0.95]).T
    covered = (low <= sold) & (sold <= high)
    assert 0.84 < np.mean(covered) < 0.97


def test_slow_sellers_get_a_count_law_whose_cv_is_that_of_the_rate(tmp_path):
    result = fit(tmp_path, synthetic(0, 50, mean=1.5, cv=0.5))
    assert set(column(result, "distribution")) == {"negative_binomial"}
    assert set(column(result, "observations")) == {100}
    assert np.median(column(result, "cv")) == pytest.approx(0.5, abs=0.08)
    expected = np.sqrt(column(result, "cv") ** 2 + 1 / column(result, "reference_demand"))
    assert column(result, "demand_cv") == pytest.approx(expected)


def test_counts_steadier_than_poisson_keep_their_own_spread(tmp_path):
    rng = np.random.default_rng(0)
    rows = series("steady", 4, rng.binomial(25, 0.8, 200)) + series(
        "usual", 4, rng.poisson(20, 200)
    )
    fitted = by_segment(fit(tmp_path, rows + series("rare", 4, rng.binomial(1, 0.8, 200))))
    assert fitted["usual"]["distribution"] == fitted["rare"]["distribution"] == "negative_binomial"
    steady = fitted["steady"]
    demand = law(steady["distribution"], steady["reference_demand"], steady["cv"])
    assert (demand.mean(), demand.std()) == pytest.approx((20, 2), abs=0.4)


def test_a_cut_deeper_than_any_seen_lies_between_the_curves_and_is_less_certain(tmp_path):
    """Two prices fit every curve alike. The cut to 3 is seen, and the one to 2.4 is not."""
    price = np.where(np.arange(200) % 5 == 2, 3, 4)
    units = 100 * (price / 4) ** -2 * np.random.default_rng(0).gamma(400, 1 / 400, 200)
    (tmp_path / "calendar.csv").write_text("date,price\n2026-11-09,3\n2026-11-23,2.4")
    result = fit(tmp_path, series("a", price, units), periods=4, calendar="calendar.csv")
    (row,) = result.fits.to_pylist()
    assert row["period_prices"] == [None, 3, None, 2.4]
    *seen, unseen = row["period_means"]
    assert seen == pytest.approx([100, 100 / 0.75**2, 100], rel=0.03)
    linear, power = 100 + (100 / 0.75**2 - 100) * 1.6, 100 / 0.6**2
    assert 1.03 * linear < unseen < 0.97 * power
    spreads = np.divide(row["period_sds"], row["period_means"])
    assert spreads[:3] == pytest.approx(0.05, abs=0.015) and spreads[3] > 0.15


def test_unit_scale_and_forced_forms(tmp_path):
    rows = series("a", *market(0))
    forced = {"curve": "linear", "distribution": "normal"}
    plain, scaled = (
        by_segment(fit(tmp_path, rows, unit_scale=s, **forced))["a"] for s in (1, 1000)
    )
    assert forced.items() <= scaled.items()
    for name, factor in {"alpha": 1000, "beta": 1000, "holdout_crps": 1000, "cv": 1}.items():
        assert scaled[name] == pytest.approx(plain[name] * factor)


def test_adjusted_units_scatter_about_the_fitted_curve(tmp_path):
    history = synthetic(0, 1, 200, drift=0.05, promotions=0.2)
    result = fit(tmp_path, history, controls=["promotion"], periods=4)
    (row,), shown = result.fits.to_pylist(), result.observations
    ratios = shown["adjusted_units"].to_numpy() / mean_demand(row, shown["price"].to_numpy())
    assert len(ratios) == 156
    assert ratios.mean() == pytest.approx(1, abs=0.03)
    assert ratios.std() < 0.2


def test_thin_segments_are_pooled_and_say_so(tmp_path):
    rows = [row for seed in range(6) for row in series(f"s{seed}", *market(seed))]
    rows += series("fixed", 4, market(7)[1]) + series("one", [4], 250) + series("none", 4, [0] * 60)
    rows += series("rising", [3.9, 4, 4.1, 4], [280, 300, 330, 290])
    fitted = by_segment(fit(tmp_path, rows))
    for name in "fixed", "one", "rising":
        assert fitted[name]["elasticity"] == pytest.approx(-2, abs=0.3)
        assert "pooled" in fitted[name]["notes"]
    assert fitted["fixed"]["price_min"] == fitted["fixed"]["price_max"] == 4
    assert (fitted["none"]["alpha"], fitted["s0"]["notes"]) == (0, "")


def test_without_any_price_change_elasticity_is_not_invented(tmp_path):
    result = fit(tmp_path, series("a", 4.1, [90, 110] * 20) + series("b", 5, [50] * 40))
    fitted = by_segment(result)["a"]
    assert (fitted["beta"], fitted["price_min"], fitted["price_max"]) == (0, 4.1, 4.1)
    assert fitted["alpha"] == pytest.approx(100, rel=0.02)
    assert "cannot be learned" in fitted["notes"]
    assert warning(result, "cannot be learned")


PRICE, UNITS = market(0)
TIME = np.arange(60)
AWKWARD = {
    "one row": ([4], 10, 0),
    "two rows": ([4, 5], [10, 0], 0),
    "never sold": (PRICE, 0, 0),
    "one sale": (PRICE, 1 * (TIME == 59), 0),
    "no noise": (PRICE, 4800 * PRICE**-2, 0),
    "rising": (PRICE, 20 * PRICE**2, 0),
    "discontinued": (PRICE, UNITS * (TIME < 40), 0),
    "always out of stock": (PRICE, 100, 1),
    "never in stock": (PRICE, 0, 1),
    "tiny": (PRICE / 1e6, UNITS / 1e9 * (TIME % 3), 0),
    "huge": (PRICE * 1e8, UNITS * 1e9, TIME % 2),
    "nearly one price": (4 + 1e-7 * TIME, UNITS, 0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("curve", [None, "linear"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_segment_gives_usable_fields(tmp_path, name, curve):
    result = fit(tmp_path, series("a", *AWKWARD[name]), HEADER + ",stockout", curve=curve)
    assert result.fits.schema.equals(FITS, check_metadata=True)
    assert result.observations.schema.equals(OBSERVATIONS, check_metadata=True)
    (row,) = result.fits.to_pylist()
    assert all(0 <= row[field] < np.inf for field in ("alpha", "beta", "cv"))
    assert 0 < row["price_min"] <= row["reference_price"] <= row["price_max"]
    assert mean_demand(row, row["reference_price"]) <= 5 * np.max(AWKWARD[name][1]) + 1e-9
    assert np.isfinite(result.observations["adjusted_units"]).all()


def test_level_follows_a_launch_and_a_jump(tmp_path):
    rows = series("new", PRICE, UNITS * (TIME > 30)) + series(
        "up", PRICE, UNITS * (1 + 2 * (TIME > 50))
    )
    fitted = by_segment(fit(tmp_path, rows))
    assert mean_demand(fitted["new"], 4) == pytest.approx(300, rel=0.1)
    assert fitted["new"]["cv"] < 0.2
    assert mean_demand(fitted["up"], 4) == pytest.approx(900, rel=0.25)


def test_shipped_example_comes_from_its_script(tmp_path):
    assert example().write(tmp_path / "sales.csv").read_bytes() == EXAMPLE.read_bytes()


def test_docs_name_every_setting():
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / "history.md").read_text() + (docs / "forecast.md").read_text()
    assert [
        name for name in (*History.model_fields, *Columns.model_fields) if f"`{name}`" not in page
    ] == []
