"""Forecasts on the public histories; skipped where they are not at hand."""

import pytest

from allocant.fitting.fit import fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.fitting.files import real_data, warning
from tests.fitting.rolling import AVOCADO, TRIALS, rolling


@pytest.mark.parametrize("name", TRIALS)
def test_forecasts_beat_a_log_log_regression(tmp_path, name):
    settings, periods, target = TRIALS[name]
    score = rolling(real_data(), settings, tmp_path, periods)
    assert max(score.crps_ratio, score.scaled_ratio) < target
    assert 0.82 <= score.coverage <= 0.97


def test_avocado_total_repeated_week_and_gaps_are_reported():
    result = fit_history(History(**AVOCADO | {"exclude": []}), ReadSettings(), real_data())
    assert "exclude: [Total_US]" in warning(result, "total")
    assert "9 rows left out" in warning(result, "repeats of")
    assert "72 periods" in warning(result, "unknown")
    assert set(result.fits["observations"].to_pylist()) == {377}
