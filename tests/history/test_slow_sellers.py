"""An assortment of slow sellers: its zero rows, its discounts, its silences and its days."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from allocant.forecast.fit import fit
from allocant.history.layout import open_history
from allocant.history.sales import clean
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.history.files import START
from tests.messages import codes

SIZES = ["S", "M", "L", "XL"]


def cleaned(folder, units, price=20.0, *, zeros=False, days=7, settings=None, **columns):
    """Arrays run over products, stores and periods. A stockout always has its row."""
    columns = {"units": units, "price": price, **columns}
    at = product, store, period = np.nonzero(units + zeros + columns.get("stockout", 0))
    products, stores, periods = map(range, units.shape)
    cells = {
        "date": np.take([str(START + days * i) for i in periods], period),
        "store": np.take([f"s{i:02}" for i in stores], store),
        "product": np.take([f"P{i // 4}-{SIZES[i % 4]}" for i in products], product),
        **{name: np.broadcast_to(values, units.shape)[at] for name, values in columns.items()},
    }
    rows = zip(*(map(str, column.tolist()) for column in cells.values()), strict=True)
    lines = map(",".join, [cells, *rows])
    (folder / "s.csv").write_text("\n".join(lines))
    history = History(file="s.csv", **settings or {})
    return clean(open_history(history, ReadSettings(), folder), history), history


def places(sales):
    """Each series' product and store in those arrays."""
    names = [name[1:].split("-") for name in sales.products.to_pylist()]
    product = [4 * int(style) + SIZES.index(size) for style, size in names]
    return np.array(product), np.array([int(name[1:]) for name in sales.segments.to_pylist()])


def in_rows(sales, values):
    product, store = map(sales.panel.runs.each, places(sales))
    return values[product, store, sales.panel.period]


def rates(rng, mean, products=8, stores=12, periods=60):
    rate = rng.lognormal(0, 0.4, (products, 1, 1)) * rng.lognormal(0, 0.4, (1, stores, 1))
    return mean * rate * np.ones(periods)


def demand(sales, history):
    return fit(sales, history).fits["reference_demand"].to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_zero_rows_change_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rate = rates(rng, [0.15, 0.6, 4][seed % 3])
    rate[:2] *= 20
    rate[0, 0, :30] = rate[1, :, :25] = rate[:, 1, :20] = 0  # launches
    rate[0, 2, 40:] = rate[2, :, 35:] = rate[:, 3, 45:] = 0  # ends
    rate[5, 4] = 0
    stockout = (rng.random(rate.shape) < 0.03 * (seed % 2)) & (rate > 0)
    units = rng.poisson(rate) * ~stockout
    sparse, full = (
        cleaned(tmp_path, units, zeros=zeros, stockout=1 * stockout)[0] for zeros in (False, True)
    )
    # Only the full file can list a size that was plainly not ranged.
    shared = np.isin(*(100 * places(one)[0] + places(one)[1] for one in (full, sparse)))
    assert not full.panel.sold[~shared].any()
    expected = full.panel.subset(full.panel.runs.each(shared))
    assert_array_equal(sparse.panel.runs.lengths, expected.runs.lengths)
    for name in ("period", "units", "price", "stockout"):
        assert_array_equal(getattr(sparse.panel, name), getattr(expected, name))
    assert_array_equal(sparse.active, full.active[shared])

    product, store = places(sparse)
    first = sparse.panel.period[sparse.panel.runs.first]
    assert first[(product == 0) & (store == 0)] >= 30
    assert first[product == 1].min() >= 25 and first[store == 1].min() >= 20
    assert (first[(product > 1) & (store > 1)] == 0).mean() > 0.95
    assert_array_equal(~sparse.active, (product == 2) | (store == 3) | sparse.may_be_sold_out)
    assert_array_equal(sparse.may_be_sold_out, (product == 0) & (store == 2))


def test_a_size_that_never_sold_is_there_unless_it_would_have_shown(tmp_path):
    units = np.random.default_rng(0).poisson(rates(np.random.default_rng(1), 1))
    units[:, 0] = 0
    units[0, 0, [5, 30]] = units[1, 0, 44] = 1  # a small store with one style
    units[2, 1] = 0
    product, store = places(cleaned(tmp_path, units)[0])
    assert sorted(product[store == 0]) == [0, 1, 2, 3]
    assert sorted(product[store == 1]) == [0, 1, 3, 4, 5, 6, 7]


def test_three_sales_and_days_without_any_order(tmp_path):
    rng = np.random.default_rng(0)
    units = rng.poisson(25, (1, 4, 200)) * (rng.random(200) < 0.3)
    units[0, 3] = 0
    units[0, 3, [20, 95, 180]] = 5
    found = demand(*cleaned(tmp_path, units, days=1, settings={"periods": 28}))
    assert found == pytest.approx(28 * units[0].mean(axis=1), rel=0.3)


@pytest.mark.parametrize("zoned", [False, True])
def test_a_period_without_sales_has_the_price_and_promotion_of_elsewhere(tmp_path, zoned):
    rng = np.random.default_rng(0)
    promoted = np.broadcast_to(rng.random((8, 1, 60)) < 0.2, (8, 12, 60))
    level = np.where(zoned & (np.arange(12) % 2 == 1), 25, 20)[:, None]
    price = level * np.where(promoted, 0.75, 1)
    units = rng.poisson(rates(rng, 0.5) * np.where(promoted, 2, 1))
    sales, _ = cleaned(tmp_path, units, price, promo=1 * promoted, settings={"controls": ["promo"]})
    seen = in_rows(sales, np.broadcast_to(units.any(axis=1, keepdims=True), units.shape))
    assert_allclose(sales.panel.price[seen], in_rows(sales, price)[seen])
    assert_array_equal(sales.panel.controls[0, seen], in_rows(sales, promoted)[seen])


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize(("stores", "share"), [(1, 0.2), (3, 0.3), (12, 0.1), (12, 1)])
def test_discounts_on_single_sales_make_no_elasticity(tmp_path, stores, share, zeros):
    rng = np.random.default_rng(stores)
    units = rng.poisson(rates(rng, 0.15, stores=stores, periods=300))
    discounted = (units > 0) & (rng.random(units.shape) < share)
    price = np.round(20 * np.where(discounted, rng.uniform(0.5, 0.95, units.shape), 1), 2)
    sales, history = cleaned(tmp_path, units, price, zeros=zeros, days=1, settings={"periods": 28})
    runs, price = sales.panel.runs, sales.panel.price
    assert (price < runs.each(runs.max(price))).mean() < 0.02
    assert demand(sales, history).sum() == pytest.approx(28 * units.sum() / 300, rel=0.2)


def test_a_stores_own_prices_stand_where_its_zero_rows_show_them(tmp_path):
    rng = np.random.default_rng(0)
    price = np.where(rng.random((8, 12, 60)) < 0.2, 15.0, 20.0)
    sales, _ = cleaned(tmp_path, rng.poisson(rates(rng, 0.5)), price, zeros=True)
    assert_array_equal(sales.panel.price, in_rows(sales, price))


@pytest.mark.parametrize(("lasted", "regular"), [(3, 20), (4, 14)])
def test_a_slow_sellers_price_is_todays(tmp_path, lasted, regular):
    units = np.random.default_rng(0).poisson(1, (1, 12, 60))
    units[0, 0] = np.isin(np.arange(60), [3, 17, 31])
    fits = fit(*cleaned(tmp_path, units, np.where(np.arange(60) < 60 - lasted, 20, 14))).fits
    assert set(fits["latest_price"].to_pylist()) == {14}
    assert set(fits["regular_price"].to_pylist()) == {regular}


@pytest.mark.parametrize("seed", range(3))
def test_the_silence_of_a_slow_seller_or_a_season_is_no_end(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rate = rates(rng, 0.3) * rng.gamma(2, 0.5, (8, 12, 10)).repeat(6, axis=2)
    rate[0] *= np.where(np.arange(60) < 45, 20, 0.5)  # its season is over everywhere
    assert cleaned(tmp_path, rng.poisson(rate))[0].active.all()


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("rate", [2, 40])
def test_an_empty_shelf_keeps_the_demand_from_before(tmp_path, rate, zeros):
    rng = np.random.default_rng(0)
    units = rng.poisson(rate, (1, 4, 60))
    units[0, 0, 49:] = [rate, *[0] * 10]
    on_hand = rng.integers(1, 99, units.shape)
    on_hand[0, 0, 49:] = 0
    sales, history = cleaned(tmp_path, units, zeros=zeros, on_hand=on_hand)
    assert sales.active.all()
    assert demand(sales, history)[0] == pytest.approx(rate, rel=0.2)


def daily_sales(seed, sunday):
    rng = np.random.default_rng(seed)
    weekday = np.array([0.5, 0.5, 0.5, 1, 1.5, 3, sunday])
    rate = rates(rng, 0.15, periods=181) * weekday[np.arange(181) % 7]
    return rate, rng.poisson(rate)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sunday", [1, 0])
def test_days_and_weeks_give_nearly_the_same(tmp_path, seed, sunday):
    _, units = daily_sales(seed, sunday)
    by_day, by_week = (
        demand(*cleaned(tmp_path, units, days=1, settings=settings)).sum()
        for settings in ({"periods": 28}, {"periods": 4, "frequency": "week"})
    )
    assert by_day == pytest.approx(by_week, rel=0.08)


@pytest.mark.parametrize("seed", range(2))
def test_days_that_are_fitted_as_weeks_are_forecast_as_days(tmp_path, monkeypatch, seed):
    rate, units = daily_sales(seed, sunday=0)

    def forecast(**settings):
        sales, history = cleaned(tmp_path, units, days=1, settings=settings)
        return fit(sales, history)

    def total(result, column="reference_demand"):
        return result.fits[column].to_numpy().sum()

    by_week = forecast(periods=4, frequency="week")
    monkeypatch.setattr("allocant.history.periods._MOST_CELLS", 1000)
    summed = forecast(periods=28)
    assert "fitted_by_week" in codes(summed.warnings)
    for result in (by_week, summed):
        assert total(result) == pytest.approx(rate[:, :, :28].sum(), rel=0.08)
        assert total(result, "recent_sales") == pytest.approx(rate[:, :, :28].sum(), rel=0.08)
    # The file ends on its best weekday. A closing day follows, and then three quiet ones.
    assert total(forecast(periods=4)) == pytest.approx(rate[:, :, :3].sum(), rel=0.15)
    assert total(forecast(periods=1)) < 0.01
    best = forecast(periods=1, start=str(START + 187))
    assert total(best) == pytest.approx(rate[:, :, 5].sum(), rel=0.15)
    assert "fitted_by_week" not in codes(forecast(frequency="day").warnings)


def test_zeros_beyond_the_memory_limit_are_announced(tmp_path, monkeypatch):
    units = np.random.default_rng(0).poisson(0.02, (8, 12, 3000))
    monkeypatch.setenv("ALLOCANT_MEMORY_GIB", "0.02")
    assert "too_many_gaps" in codes(cleaned(tmp_path, units, days=1)[0].warnings)


@pytest.mark.parametrize(
    ("rate", "days", "absent", "severity"),
    [
        (1, 7, 0, None),
        (1, 7, 1, "HIGH"),
        (1, 7, 2, "HIGH"),
        (1, 1, 7, "HIGH"),
        (50, 7, 1, "LOW"),  # A fast seller's gap is no zero.
        (0.05, 7, 1, None),  # Its 40 lines sell nothing in exp(-2) of all weeks.
        (1, 1, 2, None),  # Closing days.
    ],
)
def test_a_store_that_the_latest_sales_lack_is_named(tmp_path, rate, days, absent, severity):
    units = np.random.default_rng(0).poisson(rate, (40, 6, 60))
    units[:, 2, 60 - absent :] = 0
    sales, _ = cleaned(tmp_path, units, days=days)
    found = [one for one in sales.warnings if one.code == "store_absent"]
    assert [one.severity.name for one in found] == ([severity] if severity else [])
    assert all("store 's02'," in one.cause for one in found)
