"""Forecasts on the public histories; skipped where they are not at hand."""

import numpy as np
import pytest

from allocant.forecast.fit import fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from benchmarks.forecast_peers import PEERS, compared_segments
from tests.forecast.public import SOURCES, origins, read_sales
from tests.forecast.rolling import AVOCADO, fit_season, profit_place, quantiles, scores
from tests.history.files import real_data, warning

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "most"),
    [("Avocado 2015-2022", 0.5), ("Avocado 2019-2022", 0.7), ("Cheese", 1.05), ("Tuna", 1.05)],
)
def test_a_season_of_four_weeks_against_a_log_log_regression(tmp_path, name, most):
    sales = read_sales(real_data(), SOURCES[name])
    segments, ours, theirs = compared_segments(sales), [], []
    for origin in origins(sales):
        forecast = quantiles(fit_season(sales, origin, 4, tmp_path))[segments]
        ours.append(scores(forecast, sales, origin, 4, segments))
        theirs.append(
            scores(PEERS["log-log"](sales, origin, segments)[1], sales, origin, 4, segments)
        )
    crps, _, coverage = np.nanmean(ours, axis=(0, 2))
    assert crps < most * np.nanmean(theirs, axis=(0, 2))[0]
    assert 0.8 <= coverage <= 0.99


def test_a_chains_profit_is_inside_its_interval_only_with_the_fitted_correlation(tmp_path):
    sales = read_sales(real_data(), SOURCES["Avocado 2015-2022"])
    seasons = [fit_season(sales, origin, 4, tmp_path) for origin in origins(sales, 16)]
    inside = sum(profit_place(rows, rows[0]["correlation"]) == 0 for rows in seasons)
    assert inside >= 13
    assert sum(profit_place(rows, 0) == 0 for rows in seasons) < inside


def test_avocado_total_repeated_week_and_gaps_are_reported():
    result = fit_history(History(**AVOCADO | {"exclude": []}), ReadSettings(), real_data())
    assert "exclude: [Total_US]" in warning(result, "total")
    assert "9 rows left out" in warning(result, "repeats of")
    assert "72 periods" in warning(result, "unknown")
    assert set(result.fits["observations"].to_pylist()) == {377}
