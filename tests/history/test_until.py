"""`Sales.until` against cleaning a file that was cut short."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from allocant.errors import InputError
from allocant.forecast.fit import fit
from allocant.history.layout import open_history
from allocant.history.sales import clean
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.history.files import START

PERIODS = 40
LAYOUTS = {  # the first column's header, its cell in a week, and settings
    "dates": ("date", lambda week: START + 7 * week, {}),
    "counters": ("date", lambda week: week + 1, {}),
    "gaps as zeros": ("date", lambda week: START + 7 * week, {"gaps": "zero"}),
    "days by week": ("date", lambda week: START + 7 * week, {"frequency": "week"}),
}


def messy_rows(seed, by_day):
    """Rows of a week, a day in it, and cells. Each series tempts a cleaning to look ahead."""
    rng = np.random.default_rng(seed)
    rows = []
    for week in range(PERIODS):
        for day in range(7 if by_day else 1):
            units = {
                "steady": rng.poisson(100),
                "spike": 9000 if week == 14 or week > 30 else rng.poisson(50),
                "slow": rng.poisson(0.6 if week < 25 else 40),
                "pause": 0 if 12 < week < 28 else rng.poisson(30),
                "late": rng.poisson(60) if week > 22 else 0,
            }
            promotion = rng.integers(2) if week < 30 else 0.5
            for name, sold in units.items():
                row = (week, day, name, round(rng.uniform(3, 5), 2), sold, promotion)
                rows += [row] * (0 if not sold else 2 if rng.random() < 0.03 else 1)
    return rows


def cleaned(folder, lines, header, **settings):
    (folder / "s.csv").write_text("\n".join([header, *(",".join(map(str, x)) for x in lines)]))
    history = History(file="s.csv", **settings)
    return clean(open_history(history, ReadSettings(), folder), history), history


def assert_same(sales, expected):
    for name in ("cost", "active", "barely_seen", "binary_controls", "dates"):
        assert_array_equal(getattr(sales, name), getattr(expected, name))
    for field in dataclasses.fields(sales.panel):
        found, wanted = (getattr(one.panel, field.name) for one in (sales, expected))
        assert_array_equal(getattr(found, "lengths", found), getattr(wanted, "lengths", wanted))
    assert (sales.segments, sales.axis) == (expected.segments, expected.axis)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_until_is_the_file_cut_short(tmp_path, layout, seed):
    first, time, settings = LAYOUTS[layout]
    rows = messy_rows(seed, by_day="frequency" in settings)

    timed = [(week, (str(time(week) + day), *map(str, cells))) for week, day, *cells in rows]

    def before(cut):
        lines = [cells for week, cells in timed if week < cut]
        header = f"{first},segment,price,units,promotion"
        return cleaned(tmp_path, lines, header, controls=["promotion"], **settings)

    sales, history = before(PERIODS)
    for cut in (3, 15, 20, 24, 33, PERIODS, PERIODS + 5):
        (expected, _), found = before(cut), sales.until(cut)
        assert_same(found, expected)
        assert found.warnings == expected.warnings
    assert_same(sales.until(33).until(20), sales.until(20))
    expected, _ = before(24)
    (tmp_path / "s.csv").unlink()
    assert fit(sales.until(24), history) == fit(expected, history)


def test_without_dates_every_segment_loses_its_last_rows(tmp_path):
    a, b = [("a", 4, 50 + i) for i in range(10)], [("b", 4, 80 + i) for i in range(6)]
    sales, _ = cleaned(tmp_path, a + b, "segment,price,units")
    assert_same(sales.until(7), cleaned(tmp_path, a[:7] + b[:3], "segment,price,units")[0])
    with pytest.raises(InputError, match="no rows lie before"):
        sales.until(0)
