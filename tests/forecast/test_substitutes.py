"""A product loses sales to the store's other products when their prices are cut."""

import numpy as np
import pytest

from tests.history.files import HEADER, START, fit, series

ELASTICITY, CROSS, WEEKS = -2.5, 1.0, 80


def forecast(folder, prices, cross, planned):
    """The fit of the first of two products, whose next period has the `planned` prices."""
    means = 500 * (prices / 4) ** ELASTICITY * (prices[::-1] / 4) ** cross
    units, names = np.random.default_rng(0).poisson(means), ("apple", "pear")
    rows = [row for own in zip(prices, units, names, strict=True) for row in series("a", *own)]
    date = START + 7 * WEEKS
    lines = [f"{date},{name},{price}" for name, price in zip(names, planned, strict=True)]
    (folder / "calendar.csv").write_text("\n".join(["date,product,price", *lines]))
    result = fit(folder, rows, HEADER + ",product", calendar="calendar.csv", curve="power")
    return result.fits.to_pylist()[0]


@pytest.mark.parametrize("cross", [0, CROSS])
@pytest.mark.parametrize("planned", [(4, 4), (4, 3), (3, 4), (3, 3)])
def test_a_calendars_other_prices_move_demand_as_they_did(tmp_path, cross, planned):
    prices = np.random.default_rng(1).choice([3, 4, 4], (2, WEEKS))
    row = forecast(tmp_path, prices, cross, planned)
    truth = 500 * (planned[0] / 4) ** ELASTICITY * (planned[1] / 4) ** cross
    assert row["period_means"][0] == pytest.approx(truth, rel=0.03)
    assert ("substitutes" in row["terms"]) == bool(cross)


def test_a_sale_of_the_whole_store_gives_the_elasticity_of_such_a_sale(tmp_path):
    prices = np.tile(np.random.default_rng(1).choice([3, 4, 4], WEEKS), (2, 1))
    row = forecast(tmp_path, prices, CROSS, (3, 3))
    assert row["elasticity"] == pytest.approx(ELASTICITY + CROSS, abs=0.1)
    assert row["period_means"][0] == pytest.approx(500 * 0.75 ** (ELASTICITY + CROSS), rel=0.03)
    assert "substitutes" not in row["terms"]
