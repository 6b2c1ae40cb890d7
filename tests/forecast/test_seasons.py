"""Seasonal demand, the season's start, and its calendar of controls."""

import numpy as np
import pytest

import allocant
from tests.forecast.rolling import mean_demand
from tests.history.files import HEADER, START, advice, by_segment, fit, market, series, warning
from tests.history.synthetic import synthetic


def monthly(name, first, means, seed=0) -> list[list]:
    """At a price of 5. A month whose mean is 0 has no row."""
    months = (np.datetime64(first) + np.arange(len(means))).astype("datetime64[D]")
    units = np.random.default_rng(seed).poisson(means)
    return [[month, name, 5, sold] for month, sold in zip(months, units, strict=True) if sold]


def demand(result) -> float:
    return result.fits["reference_demand"].to_numpy().sum()


@pytest.mark.parametrize(
    ("months", "settings", "expected"),
    [
        (35, {}, 800),
        (47, {}, 800),
        (36, {}, 200),
        (35, {"periods": 2}, 1000),
        (38, {"start": "2023-12-01"}, 800),
        (38, {"start": "2025-11-20", "periods": 3}, 1200),
    ],
)
def test_a_december_at_four_times_the_usual_level(tmp_path, months, settings, expected):
    means = np.where(np.arange(months) % 12 == 11, 800, 200)
    result = fit(tmp_path, monthly("a", "2020-01", means), **settings)
    assert demand(result) == pytest.approx(expected, rel=0.1)
    assert by_segment(result)["a"]["demand_cv"] < 0.15


def test_a_holiday_week_is_pooled_and_a_new_store_inherits_it(tmp_path):
    rng, weeks = np.random.default_rng(0), np.arange(156)
    means = np.where(weeks % 52 == 0, 60, 20)
    rows = [row for i in range(20) for row in series(f"s{i}", 4, rng.poisson(means))]
    rows += series("new", 4, rng.poisson(means))[-30:]
    fitted = by_segment(fit(tmp_path, rows))
    assert all(40 < row["reference_demand"] < 70 for row in fitted.values())
    later = fit(tmp_path, rows, start=str(START + 7 * 160))
    assert demand(later) == pytest.approx(21 * 20, rel=0.07)


def test_stores_with_opposite_seasons_keep_their_own(tmp_path):
    wave = 0.6 * np.cos(2 * np.pi * np.arange(48) / 12)
    rows = monthly("ski", "2020-01", 500 * np.exp(wave))
    fitted = by_segment(fit(tmp_path, rows + monthly("beach", "2020-01", 500 / np.exp(wave), 1)))
    assert fitted["ski"]["reference_demand"] == pytest.approx(500 * np.exp(0.6), rel=0.1)
    assert fitted["beach"]["reference_demand"] == pytest.approx(500 / np.exp(0.6), rel=0.1)


def test_a_freak_month_is_not_a_season(tmp_path):
    means = np.where(np.arange(48) == 24, 800, 200)
    assert demand(fit(tmp_path, monthly("a", "2020-01", means))) == pytest.approx(200, rel=0.15)


def test_months_that_never_had_sales_are_warned_of(tmp_path):
    rows = monthly("a", "2020-01", np.where(np.isin(np.arange(44) % 12, (5, 6, 7)), 300, 0))
    assert "September, October, November" in warning(fit(tmp_path, rows, periods=3), "never had")
    summer = fit(tmp_path, rows, periods=3, start="2024-06-01")
    assert demand(summer) == pytest.approx(900, rel=0.05)
    assert not [one.text() for one in summer.warnings if "never had" in one.text()]


def test_a_later_start_is_less_certain(tmp_path):
    history = synthetic(0, drift=0.05)
    soon, late = (by_segment(fit(tmp_path, history, start=day)) for day in (None, "2026-10-01"))
    assert late["s00000"]["cv"] > 1.5 * soon["s00000"]["cv"]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("2023-06-01", "'start': '2024-02-26'"),
        ("2205-01-01", "over 10 years"),
        (20250101.5, "must be a date"),
        ("1/5/2026", "must be a date"),
    ],
)
def test_a_bad_start_is_refused(tmp_path, start, cause):
    fit(tmp_path, series("a", *market(0)))
    history = {"file": str(tmp_path / "sales.csv"), "start": start}
    with pytest.raises(allocant.InputError, match=cause):
        allocant.solve({"history": history, "stock": 10, "cost": 1})


def test_start_needs_dates(tmp_path):
    rows = [row[1:] for row in series("a", *market(0))]
    with pytest.raises(allocant.InputError, match="`start` needs a column of dates"):
        fit(tmp_path, rows, "segment,price,units", start="2026-01-01")


def with_calendar(folder, *lines, **settings):
    """Three stores that sell 100 a week of two products, and 200 in a promotion."""
    (folder / "calendar.csv").write_text("\n".join(lines))
    promoted = (np.arange(60) % 5 == 2).astype(int)
    rows = [
        row
        for store in "abc"
        for product in "pq"
        for row in series(store, 4, 100 + 100 * promoted, promoted, product)
    ]
    settings |= {"controls": ["promo"], "calendar": "calendar.csv", "periods": 4}
    return fit(folder, rows, HEADER + ",promo,product", **settings)


def test_a_calendar_by_date_segment_and_product(tmp_path):
    result = with_calendar(
        tmp_path,
        "Date,Store,Product,Promo",
        "2024-02-26,,,yes",
        "2024-02-26,C,,no",
        "2024-03-06,a,q,yes",
        "2024-03-18,,p,yes",
        "2024-03-25,,,yes",
        "2024-03-04,d,p,yes",
    )
    assert result.fits["reference_demand"].to_pylist() == pytest.approx(
        [600, 600, 500, 600, 500, 400], rel=0.01
    )
    assert "1 row outside the season of 4 periods from 2024-02-26" in warning(result, "outside")
    assert "store 'd'" in warning(result, "calendar.csv: the history has no")


def test_a_calendar_follows_the_start_and_leaves_the_rest_to_control_values(tmp_path):
    lines = ("date,promo", "2024-06-10,0")
    assert ("history.start", "DATE") in advice(
        with_calendar(tmp_path, *lines), "calendar_misses_season"
    )
    result = with_calendar(tmp_path, *lines, start="2024-06-03", control_values={"promo": 1})
    assert demand(result) == pytest.approx(6 * 700, rel=0.01)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["segment,promo", "a,1"], "needs a column 'date'"),
        (["date,deal", "2024-02-26,1"], "no column for the control 'promo'"),
        (["date,promo", "2024-02-26,maybe"], "row 2, column 'promo'"),
        (["date,promo", "2024-02-26,1", ",1"], "row 3, column 'date'"),
        (["date,promo", "1,1"], "period numbers"),
    ],
)
def test_a_bad_calendar_is_refused(tmp_path, lines, cause):
    with pytest.raises(allocant.InputError, match=cause):
        with_calendar(tmp_path, *lines)


def test_a_lasting_price_meets_the_dip_that_follows_a_cut(tmp_path):
    rng, rows = np.random.default_rng(0), []
    for store in range(8):
        price = np.append(rng.uniform(3, 5, 99), 3)
        means = 300 * (price / 4) ** -3 * (np.roll(price, 1) / 4)
        rows += series(f"s{store}", price, rng.poisson(means))
    week, year = (by_segment(fit(tmp_path, rows, periods=n, curve="power"))["s0"] for n in (1, 52))
    assert week["elasticity"] == pytest.approx(-3, abs=0.15)
    assert mean_demand(week, 4) == pytest.approx(300 * 3 / 4, rel=0.1)
    assert year["elasticity"] == pytest.approx(-2, abs=0.2)
