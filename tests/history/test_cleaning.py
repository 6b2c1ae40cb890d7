"""Rows become periods, and every row left out or merged is reported."""

import numpy as np
import pytest
from pydantic import ValidationError

from allocant.errors import InputError
from allocant.schema.history import History
from tests.history.files import HEADER, START, advice, by_segment, fit, market, series, warning

CLEAN = series("b", *market(1)) + series("a", *market(2))


def units(result) -> list[float]:
    return result.observations["units"].to_pylist()


def test_clean_file_gives_no_warnings_and_sorted_segments(tmp_path):
    result = fit(tmp_path, CLEAN)
    assert result.warnings == []
    assert result.fits["segment"].to_pylist() == ["a", "b"]
    assert result.fits["product"].to_pylist() == [None, None]
    assert result.observations["date"][1].as_py().isoformat() == "2023-01-09"


def test_order_of_rows_and_spelling_of_dates_change_nothing(tmp_path):
    expected = fit(tmp_path, CLEAN)
    rows = [[f"{row[0].item():%d.%m.%Y}", *row[1:]] for row in CLEAN]
    np.random.default_rng(0).shuffle(rows)
    assert fit(tmp_path, rows, "Date,SEGMENT, Price ,Units") == expected


def test_order_of_transactions_changes_nothing(tmp_path):
    rng = np.random.default_rng(0)
    rows = [[*r[:2], r[2] * rng.uniform(0.9, 1.1), r[3] * rng.random()] for r in CLEAN * 4]
    expected = by_segment(fit(tmp_path, rows))["a"]
    rng.shuffle(rows)
    found = by_segment(fit(tmp_path, rows))["a"]
    assert found == {name: pytest.approx(value) for name, value in expected.items()}


def test_transactions_and_returns_are_added_up(tmp_path):
    rows = [[START, "a", 4, 30], [START, "a", 2, 10], [START, "a", 9, -5], [START + 7, "a", 3, 50]]
    result = fit(tmp_path, rows)
    assert units(result) == [35, 50]
    assert result.observations["price"].to_pylist() == [3.5, 3]
    assert "3 rows merged into 1 period of one week" in warning(result, "(rows 2-4)")


def test_copies_are_dropped_even_a_day_off(tmp_path):
    rows = [*CLEAN, CLEAN[3], [CLEAN[9][0] + 1, *CLEAN[9][1:]]]
    result = fit(tmp_path, rows)
    assert result.fits == fit(tmp_path, CLEAN).fits
    assert "2 rows left out" in warning(result, "(rows 122-123)")
    assert max(units(fit(tmp_path, rows, repeats="keep"))) >= 2 * CLEAN[3][3]


def test_a_file_pasted_twice_counts_once(tmp_path):
    assert fit(tmp_path, CLEAN * 2).fits == fit(tmp_path, CLEAN).fits


def test_like_sales_in_transactions_are_kept(tmp_path):
    sold = [1, 3, 2, 1, 4, 2]
    rows = [[START + day, "a", 4, 1] for day, count in enumerate(sold) for _ in range(count)]
    assert units(fit(tmp_path, rows)) == sold
    assert units(fit(tmp_path, rows, repeats="drop")) == [1] * 6


def test_an_order_number_tells_like_rows_apart(tmp_path):
    rows = [[*row, i] for i, row in enumerate(series("a", 4, [50, 60]) * 2)]
    assert units(fit(tmp_path, rows, HEADER + ",order")) == [100, 120]


def test_gaps_are_zeros_only_for_slow_sellers(tmp_path):
    price, sold = market(3, mean=1)
    slow = [row for row in series("slow", price, sold) if row[3]]
    fast = series("fast", *market(4))
    rows = slow + fast[:20] + fast[23:] + series("other", *market(5))
    result = fit(tmp_path, rows)
    assert by_segment(result)["slow"]["observations"] == 60
    assert by_segment(result)["fast"]["observations"] == 57
    assert "3 periods without rows" in warning(result, "taken as unknown")
    assert by_segment(fit(tmp_path, rows, gaps="zero"))["fast"]["observations"] == 60
    assert by_segment(fit(tmp_path, rows, gaps="unknown"))["slow"]["observations"] == len(slow)


def test_zeros_without_a_price_are_kept(tmp_path):
    result = fit(tmp_path, series("a", ["", "4", "0", "5", ""], [0, 2, 0, 1, 0]))
    assert result.observations["price"].to_pylist() == [4, 4, 4, 5, 5]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([START + 420, "", 4, 5], "no store"),
        (["", "a", 4, 5], "no date"),
        ([START + 420, "a", 4, ""], "no units"),
        ([START + 420, "a", "", 5], "no price"),
        ([START + 420, "a", 0, 5], "price of 0"),
        ([START + 420, "a", 4, -5], "more returns than sales"),
        ([START + 420, "a", 399, 300], "lone price"),
        ([START + 420, "a", 4, 300_000], "lone sales"),
        ([START + 7000, "a", 4, 300], "date far from"),
    ],
)
def test_unusable_row_is_left_out_and_named(tmp_path, row, cause):
    result = fit(tmp_path, [*CLEAN, row])
    assert result.fits == fit(tmp_path, CLEAN).fits
    assert "1 row left out" in warning(result, cause)
    assert "(row 122)" in warning(result, cause)


def test_outliers_can_be_kept(tmp_path):
    result = fit(tmp_path, [*CLEAN, [START + 420, "a", 399, 1]], outliers="keep")
    assert by_segment(result)["a"]["price_max"] == 399


def test_file_order_or_counters_stand_in_for_dates(tmp_path):
    of_dates = ["first_date", "period_days"]
    expected = fit(tmp_path, CLEAN).fits.drop_columns(of_dates)
    undated = fit(tmp_path, [row[1:] for row in CLEAN], "segment,price,units")
    assert undated.fits.drop_columns(of_dates) == expected
    assert warning(undated, "no date column")
    assert undated.observations["date"].null_count == 120
    counters = [[i % 60 + 1, *row[1:]] for i, row in enumerate(CLEAN)]
    assert fit(tmp_path, counters[::-1]).fits.drop_columns(of_dates) == expected


@pytest.mark.parametrize("shift", [0, 14, -1])
def test_months_are_one_period_each(tmp_path, shift):
    months = (np.datetime64("2021-01") + np.arange(30)).astype("datetime64[D]") + shift
    result = fit(tmp_path, [[month, *row[1:]] for month, row in zip(months, CLEAN, strict=False)])
    assert result.warnings == []
    assert result.observations["period"].to_pylist() == list(range(1, 31))
    assert result.observations["date"].to_pylist() == months.tolist()


def test_days_are_regrouped_into_whole_weeks_or_months(tmp_path):
    rows = series("a", 4, [100] * 100, days=1)
    weekly = fit(tmp_path, rows, frequency="week")
    assert units(weekly) == [700] * 14
    assert "(rows 2-3)" in warning(weekly, "only in part")
    assert units(fit(tmp_path, rows, frequency="month")) == [2800, 3100]


@pytest.mark.parametrize(("name", "share"), [("Nation", 1), ("Nation", 1.2), ("Total", 3)])
def test_a_total_is_pointed_out_until_excluded(tmp_path, name, share):
    parts = [market(seed) for seed in range(4)]
    rows = [row for i, part in enumerate(parts) for row in series(f"00{i}", *part)]
    rows += series(name, 4, share * sum(sold for _, sold in parts))
    assert advice(fit(tmp_path, rows), "total_series") == [("history.exclude", [name])]
    result = fit(tmp_path, rows, exclude=[name])
    assert list(by_segment(result)) == ["000", "001", "002", "003"]
    assert [one.text() for one in result.warnings] == [
        "sales.csv: 60 rows left out: named in `exclude` (rows 242-301)"
    ]


def test_a_merely_large_segment_is_no_total(tmp_path):
    assert fit(tmp_path, CLEAN + series("city", *market(7, mean=620))).warnings == []


def test_sales_in_millions_ask_for_a_unit_scale(tmp_path):
    rows = [[*row[:3], row[3] / 101] for row in CLEAN]
    assert warning(fit(tmp_path, rows), "unit_scale")
    assert fit(tmp_path, rows, unit_scale=1e6).warnings == []


def test_products_and_latest_costs(tmp_path):
    rows = series("7", *market(1), "tea", np.linspace(1, 2, 60)) + series(
        "7", *market(2), "jam", ""
    )
    result = fit(tmp_path, rows, HEADER + ",item,cost", columns={"product": "item"})
    assert result.fits.select(["product", "segment", "cost"]).to_pylist() == [
        {"product": "jam", "segment": "7", "cost": None},
        {"product": "tea", "segment": "7", "cost": 2},
    ]


@pytest.mark.parametrize(
    ("rows", "settings", "faults"),
    [
        (CLEAN, {"columns": {"units": "unit"}, "controls": ["ad"]}, ["meant 'units'", "'ad'"]),
        (CLEAN, {"controls": ["price"]}, ["named twice"]),
        (CLEAN, {"exclude": ["a b", 7]}, ["did you mean", "'7'"]),
        (CLEAN, {"exclude": ["a", "b"]}, ["no rows are left"]),
        ([], {}, ["no rows"]),
        ([[START, "a", "x", 1], [START, "b", 4, "many"]], {}, ["row 2, column 'price'", "row 3"]),
        ([["01/02/2023", "a", 4, 1], ["03/04/2023", "a", 4, 1]], {}, ["date_order"]),
        ([[1, "a", 4, 1], [2, "a", 4, 1]], {"frequency": "week"}, ["needs a column of dates"]),
        ([[START, "a", "", 0]], {}, ["holds no price"]),
    ],
)
def test_bad_input_names_every_fault(tmp_path, rows, settings, faults):
    with pytest.raises(InputError) as error:
        fit(tmp_path, rows, **settings)
    assert all(fault in str(error.value) for fault in ["sales.csv", *faults])


@pytest.mark.parametrize(
    "settings",
    [{"periods": 0}, {"unit_scale": float("nan")}, {"control_values": {"ad": 1}}, {"period": 2}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        History(file="sales.csv", **settings)


def test_more_rows_than_the_memory_holds_are_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("ALLOCANT_MEMORY_GIB", "1e-5")
    with pytest.raises(InputError) as refusal:
        fit(tmp_path, CLEAN)
    [message] = refusal.value.messages
    assert message.code == "too_large"
    assert "120 rows" in message.cause
