"""Plans that tie within rounding, against exact arithmetic in mpmath."""

import functools
import itertools

import mpmath
import numpy as np
import pytest

from tests.random_markets import solve_quietly

CHAIN = {"price": 10, "cost": 4, "distribution": "poisson"}
SPREADS = {
    "poisson": {},
    "negative_binomial": {"cv": 0.02},
    "normal": {"cv": 0.02},
    "gamma": {"cv": 0.02},
    "lognormal": {"cv": 0.02},
    "uniform": {"cv": 0.1},
    "empirical": {"multipliers": [0.8, 1, 1.3]},
}


def units_of(study, means):
    result = solve_quietly(CHAIN | study | {"segments": list(range(len(means))), "mean": means})
    return np.array(result.allocations["units"])


@pytest.mark.parametrize("distribution", SPREADS)
@pytest.mark.parametrize("pack", [1, 6])
def test_equal_stores_share_equally_at_any_depth(distribution, pack):
    stocks = [6, 60, 294, 2502, 4998, 6000, 20_004, 3_000_000]
    study = CHAIN | SPREADS[distribution] | {"distribution": distribution, "pack": pack}
    study |= {"segments": list(range(10)), "mean": 500, "grid": {"stock": stocks}}
    study["cases"] = {"may keep": {}, "all out": {"allocate_all": True}}
    query = "select max(units) - min(units) as spread from allocations group by scenario"
    spreads = solve_quietly(study).sql(query)["spread"].to_pylist()
    assert len(spreads) == 2 * len(stocks) and max(spreads) <= pack


@pytest.mark.parametrize(
    "prices",
    [
        {"price_min": 6, "price_max": 10, "price_step": 0.5},
        {"price_min": 6, "price_max": 10},
        {"prices": [6, 10, 40]},
        {"prices": [6, 10], "price_group": "chain"},
    ],
)
@pytest.mark.parametrize("market", [{"stock": 2503}, {"stock": 50_003, "allocate_all": True}])
def test_equal_stores_share_equally_under_free_prices(prices, market):
    study = {"cost": 4, "distribution": "poisson", "curve": "linear", "alpha": 1000, "beta": 50}
    result = solve_quietly(study | prices | market | {"segments": list(range(10))})
    assert np.ptp(result.allocations["units"].to_numpy()) == 1


@functools.cache
def chance_of(distribution, mean, count):
    """P(D = count), from that of one fewer."""
    with mpmath.workdps(3000):
        m, size = mpmath.mpf(mean), 1 / mpmath.mpf("0.02") ** 2
        if not count:
            return mpmath.exp(-m) if distribution == "poisson" else (size / (size + m)) ** size
        rise = m if distribution == "poisson" else (size + count - 1) * m / (size + m)
        return chance_of(distribution, mean, count - 1) * rise / count


@functools.cache
def exact_leftover(distribution, mean, stock):
    """E max(stock - D, 0), to 3,000 digits."""
    with mpmath.workdps(3000):
        m, s, cv = mpmath.mpf(mean), mpmath.mpf(stock), mpmath.mpf("0.02")
        if distribution in ("poisson", "negative_binomial"):
            return sum((stock - j) * chance_of(distribution, mean, j) for j in range(stock))
    with mpmath.workdps(60):
        if stock == 0:
            return mpmath.mpf(0)
        if distribution == "normal":
            ends = [(x - m) / (cv * m) for x in (0, s)]
            at_zero, at_stock = (z * mpmath.ncdf(z) + mpmath.npdf(z) for z in ends)
            return cv * m * (at_stock - at_zero)
        if distribution == "lognormal":
            sigma = mpmath.sqrt(mpmath.log1p(cv**2))
            z = mpmath.log(s / m) / sigma + sigma / 2
            return s * mpmath.ncdf(z) - m * mpmath.ncdf(z - sigma)
        shape = 1 / cv**2
        below = [mpmath.gammainc(a, 0, s / m * shape, regularized=True) for a in (shape, shape + 1)]
        return s * below[0] - m * below[1]


def exact_plan(distribution, means, stock, choices, held=(0, 0, 0)):
    """With one margin and all the stock sent, the best plan has the least expected leftover."""

    def leftover(plan):
        with mpmath.workdps(3000):
            own = zip(means, plan, held, strict=True)
            return sum(exact_leftover(distribution, mean, h + y) for mean, y, h in own)

    plans = (plan for plan in itertools.product(*choices) if sum(plan) == stock)
    return list(min(plans, key=leftover))


@pytest.mark.parametrize("distribution", list(SPREADS)[:5])
def test_a_deep_shortage_is_shared_as_exact_arithmetic_would(distribution):
    means, held = [900, 905, 912], [0, 4, 1]
    study = SPREADS[distribution] | {"distribution": distribution, "stock": 40, "on_hand": held}
    expected = exact_plan(distribution, means, 40, [range(41)] * 3, held)
    assert list(units_of(study, means)) == expected


def test_a_deep_surplus_is_shared_as_exact_arithmetic_would():
    means, stock = [2, 2.5, 3], 700

    def leftover_added(mean, units):
        with mpmath.workdps(3000):
            return exact_leftover("poisson", mean, units + 1) - exact_leftover(
                "poisson", mean, units
            )

    units = units_of({"stock": stock, "allocate_all": True}, means).tolist()
    last = max(leftover_added(mean, y - 1) for mean, y in zip(means, units, strict=True))
    assert sum(units) == stock and last < min(map(leftover_added, means, units))


@pytest.mark.parametrize(
    ("fields", "choices"),
    [
        ({"pack": [2, 3, 5]}, [range(0, 62, pack) for pack in (2, 3, 5)]),
        ({"pack": [6, 1, 4]}, [range(0, 62, pack) for pack in (6, 1, 4)]),
        ({"min_shipment": 25}, [[0, *range(25, 62)]] * 3),
        ({"min_shipment": 5, "max_units": [61, 61, 9]}, [[0, *range(5, n)] for n in (62, 62, 10)]),
        ({"fixed_cost": 10}, [[0, 61]] * 3),
    ],
)
def test_packs_and_least_shipments_follow_exact_arithmetic(fields, choices):
    means = [300, 306, 303]
    expected = exact_plan("poisson", means, 61, choices)
    assert list(units_of(fields | {"stock": 61}, means)) == expected


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_required_shipment_stays_though_another_segment_is_surer_to_sell_it():
    study = {"stock": 61, "fixed_cost": 10, "min_units": [61, 0]}
    assert list(units_of(study, [300, 306])) == [61, 0]


def test_margins_that_differ_by_rounding_alone_are_equal():
    study = {"stock": 900, "price": [10, 10.1, 10.3], "cost": [4, 4.1, 4.3]}
    assert list(units_of(study, [900, 900, 900])) == [300, 300, 300]


@pytest.mark.parametrize("stock", [60, 600, 6000])
def test_true_ties_are_shared_in_proportion_to_demand(stock):
    certain = {"distribution": "normal", "cv": 0, "stock": stock, "allocate_all": True}
    assert list(units_of(certain, [200, 400, 600])) == [stock // 6, stock // 3, stock // 2]


def test_stock_in_place_counts_towards_a_fair_share():
    certain = {"distribution": "normal", "cv": 0, "stock": 50, "on_hand": [10, 0, 300]}
    assert list(units_of(certain, [200, 400, 600])) == [10, 40, 0]


def test_no_unit_is_sent_for_nothing():
    free = {"stock": 9000, "cost": 0}
    assert list(units_of(free | {"distribution": "normal", "cv": 0}, [20, 3500])) == [20, 3500]
    assert units_of(free, [20, 20]).max() < 80


@pytest.mark.parametrize("spread", [{}, {"distribution": "gamma", "cv": 0.03}])
@pytest.mark.parametrize(
    "limits",
    [{"stock": 253}, {"stock": 3003, "allocate_all": True}, {"stock": 999, "budget": 1012}],
)
def test_equal_stores_share_equally_under_markdowns(spread, limits):
    policy = {"price": None, "prices": [8, 10], "lifts": [1.5, 1], "price_periods": 3}
    assert np.ptp(units_of(policy | spread | limits, [200] * 5)) == 1


def test_a_budget_is_shared_fairly_too(tmp_path):
    rows = [f"{product},s{store}" for product in "abc" for store in range(4)]
    (file := tmp_path / "stores.csv").write_text("\n".join(["product,name", *rows]))
    study = CHAIN | {"segments": str(file), "mean": 500, "stock": 5000, "budget": 4 * 1206}
    units = solve_quietly(study).allocations["units"].to_numpy()
    assert units.sum() == 1206 and np.ptp(units) == 1


def test_the_policy_follows_the_plan():
    result = solve_quietly(CHAIN | {"segments": list(range(5)), "mean": 500, "stock": 100})
    query = "select best_units from policy join allocations using (position, available)"
    assert result.sql(query)["best_units"].to_pylist() == [20] * 5
