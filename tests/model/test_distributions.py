"""The closed forms against high-precision integration, and against published values."""

import mpmath as mp
import numpy as np
import pytest

from tests import reference
from tests.random_markets import closed_forms, random_segment, read_together, solve_quietly


def test_closed_forms_match_quadrature_on_random_segments():
    rng = np.random.default_rng(0)
    cases = [(random_segment(rng, 10, ["fixed"]), int(rng.integers(0, 40))) for _ in range(150)]
    read_together(segment for segment, _ in cases)
    for segment, units in cases:
        prices = segment["price"] * np.array([0.5, 1, 1.5, 3])
        expected = reference.sales_and_demand(segment, prices, units)
        found = closed_forms(segment)(None, prices, units)
        assert np.array(found) == pytest.approx(np.array(expected), rel=1e-8, abs=1e-8), segment


def lost_sales(kind, mean, sd, units):
    """E max(D - y, 0), to 24 digits of the mean."""
    mean, sd = mp.mpf(mean), mp.mpf(sd)
    if kind == "poisson":
        return mean * (1 - mp.gammainc(units, mean, mp.inf, True)) - units * (
            1 - mp.gammainc(units + 1, mean, mp.inf, True)
        )
    shape, sigma = (mean / sd) ** 2, mp.sqrt(mp.log(1 + (sd / mean) ** 2))
    rate, log_gamma, root = shape / mean, mp.loggamma(shape), mp.sqrt(2 * mp.pi)

    def density(x):
        with mp.workdps(40):  # A narrow gamma's exponent is a small difference of large terms.
            if kind == "normal":
                return mp.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * root)
            if kind == "gamma":
                return mp.exp(shape * mp.log(x * rate) - x * rate - log_gamma) / x
            return mp.exp(-((mp.log(x / mean) / sigma + sigma / 2) ** 2) / 2) / (sigma * x * root)

    cuts = [mean + k * sd for k in (-12, -6, -3, 0, 3, 6, 12, 40, 400, 40_000)]
    ends = [units, *(cut for cut in cuts if cut > units), mp.inf]
    with mp.workdps(24):
        return mean * mp.quad(lambda x: (x - units) / mean * density(x), ends)


@pytest.mark.parametrize("mean", [0.001, 7.5, 1e4, 1e8])
@pytest.mark.parametrize(
    ("kind", "cv"),
    [
        ("poisson", 0),
        *((kind, cv) for kind in ("normal", "lognormal", "gamma") for cv in (1e-4, 2)),
    ],
)
def test_sales_hold_their_digits_at_any_scale_and_in_the_tails(kind, cv, mean):
    sd = cv * mean or mean**0.5
    segment = {"mean": mean, "distribution": kind, "cv": cv, "price": 1, "cost": 0}
    measure = closed_forms(segment)
    with mp.workdps(40):
        demand = lost_sales(kind, mean, sd, 0) if kind == "normal" else mp.mpf(mean)
        for units in {max(round(mean + z * sd), 1) for z in (-4.7, 0, 4.7, 9)}:
            sales = measure(None, np.ones(1), units)[0][0]
            assert sales == pytest.approx(
                float(demand - lost_sales(kind, mean, sd, units)), rel=1e-12
            )


@pytest.mark.parametrize("mean", [0.001, 1e8])
def test_negative_binomial_runs_from_poisson_to_gamma(mean):
    def sales(kind, cv, units):
        segment = {"mean": mean, "distribution": kind, "cv": cv, "price": 1, "cost": 0}
        return closed_forms(segment)(None, np.ones(1), units)[0][0]

    units = max(round(mean), 1)
    assert sales("negative_binomial", 1e-9, units) == pytest.approx(
        sales("poisson", 0, units), 1e-12
    )
    # With cv 1 it is geometric, and its tail sums to m (1 - q^y), where q = m/(1 + m).
    geometric = -mean * np.expm1(-units * np.log1p(1 / mean))
    assert sales("negative_binomial", 1, units) == pytest.approx(geometric, rel=1e-12)


def test_small_counts_hold_their_digits():
    rng = np.random.default_rng(0)
    for cv in (0, 1e-6, 0.1, 0.5, 1, 4):
        for mean in np.exp(rng.uniform(-7, 6, 6)):
            kind = "negative_binomial" if cv else "poisson"
            segment = {"mean": mean, "distribution": kind, "cv": cv, "price": 1, "cost": 0}
            sales = closed_forms(segment)(None, np.ones(1), np.arange(1, 221))[0]
            with mp.workdps(50):
                tails = 1 - np.cumsum(chances_of_counts(220, mean, cv))
                assert sales == pytest.approx(np.cumsum(tails).astype(float), rel=1e-12, abs=0)


def chances_of_counts(number, mean, cv):
    """P(D = 0), P(D = 1) and so on, each from the one before."""
    mean = mp.mpf(mean)
    if cv:
        size = 1 / mp.mpf(cv) ** 2
        first = (size / (size + mean)) ** size
        ratios = [(size + k) / (k + 1) * mean / (size + mean) for k in range(number - 1)]
    else:
        first, ratios = mp.exp(-mean), [mean / (k + 1) for k in range(number - 1)]
    return np.cumprod([first, *ratios])


def newsvendor(**fields):
    study = {"stock": 200, "segments": ["s"], "price": 1, "cost": 0.3, "salvage": 0.12} | fields
    return solve_quietly(study).allocations.to_pylist()[0]


def test_snyder_and_shen_normal_example():
    row = newsvendor(distribution="normal", mean=50, sd=8, min_units=40, max_units=40)
    assert row["expected_profit"] == pytest.approx(27.643868, abs=5e-7)


def test_snyder_and_shen_poisson_example():
    row = newsvendor(distribution="poisson", mean=50)
    assert (row["units"], row["expected_profit"]) == (56, pytest.approx(33.202765, abs=5e-7))


@pytest.mark.parametrize("stock", [200, 5000])
@pytest.mark.parametrize(
    ("fields", "units", "profit"),
    [
        ({"sd": 0}, 50, 35),
        ({"mean": 0}, 0, 0),
        ({"mean": 10, "sd": 20, "cost": 0.95}, 0, 0),
        ({"price": 0.2}, 0, 0),
        ({"sd": 0, "salvage": 0.3}, 50, 35),
        ({"sd": 0, "salvage": 0.4, "max_units": 150}, 150, 45),
        ({"sd": 0, "salvage": -1, "pack": 30}, 60, 22),
        ({"sd": 0, "pack": 12, "max_units": 47}, 36, 25.2),
        ({"sd": 0, "price": 0.2, "shortage_cost": 1}, 50, -5),
    ],
)
def test_awkward_inputs(fields, units, profit, stock):
    row = newsvendor(**{"distribution": "normal", "mean": 50, "sd": 8, "stock": stock} | fields)
    assert (row["units"], row["expected_profit"]) == (units, pytest.approx(profit))
