"""The figures of Zhang, Mesak and Ma's Tables 1 and 2, and the answers to its open questions."""

import pytest

import allocant
from allocant.workspace.params import read_studies
from tests.markets import PAPER, scaled
from tests.workspaces import PROJECT

STUDIES = read_studies(PROJECT)[0]
# The mean and the standard deviation of the slopes.
TABLE_1 = {"1": ("5.00e-05", "2.58199e-05"), "2": ("7.25e-05", "6.45497e-06")}
TABLE_1["3"] = ("2.75e-05", "6.45497e-06")
# Units, unallocated, prices, profit, expected demands, elasticities.
TABLE_2 = """
1a  5 7 9 9  0 175000 185714 207143 257895 1393228.50 3.000 4.429 5.857 7.421 2.333 1.258 0.707 0.348
1b  8 6 3 1 12 175000 193750 215385 230435  935356.05 8.250 6.125 3.538 0.783 0.212 0.633 1.826 11.78
2a  3 4 4 4 15 175000 181081 190909 203448  630952.74 3.000 3.209 3.318 3.388 2.333 2.116 2.014 1.952
2b  4 4 3 2 17 175000 183333 193750 203448  587933.34 4.313 3.583 2.734 1.862 1.319 1.791 2.657 4.370
3a  9 8 7 6  0 175000 196774 230435 287500 2015279.20 6.938 7.048 7.120 7.125 0.441 0.419 0.405 0.404
3b 10 8 7 5  0 175000 200000 236364 300000 1955566.80 8.250 7.500 6.455 4.750 0.212 0.333 0.549 1.105
"""  # noqa: E501


@pytest.fixture(scope="module")
def paper():
    return allocant.solve(STUDIES["paper"], name="paper")


def test_table_1(paper):
    rows = paper.sql("from paper_table_1").to_pylist()
    found = {row["scenario"]: (f"{row['beta_mean']:.2e}", f"{row['beta_sd']:.5e}") for row in rows}
    assert found == {case + half: TABLE_1[case] for case in TABLE_1 for half in "ab"}


def test_table_2_to_the_printed_digit(paper):
    rows = paper.sql("select * exclude (study) from paper_table_2").to_pylist()
    for row, line in zip(rows, TABLE_2.strip().splitlines(), strict=True):
        case, *figures = line.split()
        assert row.pop("scenario") == case
        for (name, value), printed in zip(row.items(), figures, strict=True):
            half_digit = 0.500001 * 10 ** -len(printed.partition(".")[2])
            margin = 0.05 if name == "expected_profit" else half_digit
            assert value == pytest.approx(float(printed), abs=margin), (case, name)


def test_the_views_of_the_recursion_agree_with_the_equations(paper):
    def only(query):
        return next(iter(paper.sql(query).to_pylist()[0].values()))

    assert only("select count(*) from returns") == 6 * 4 * 31 * 32 // 2
    assert only("select count(*) from policy") == 6 * 4 * 31
    cell = "select expected_profit from returns where scenario = '1a' and segment = 's1' and "
    assert only(f"{cell} available = 30 and units = 5") == pytest.approx(375e3 - 145e3 * 25 / 12)
    assert only(f"{cell} available = 30 and units = 8") == pytest.approx(145e3 * 3 - 70e3 * 8)
    assert only(f"{cell} available = 2 and units = 2") == -140e3  # Its price leaves no demand.
    worst = only("""
        select max(abs(value - best)) from (
            select now.value, max(expected_profit + coalesce(next.value, 0)) as best
            from policy as now
            join returns using (scenario, segment, available)
            left join policy as next on next.scenario = now.scenario
                and next.position = now.position + 1 and next.available = now.available - units
            group by now.scenario, now.position, now.available, now.value)
    """)
    assert worst < 1e-6
    curve = paper.sql("select expected_profit from stock_curve where scenario = '3a'")[0]
    for stock in (0, 11, 30):
        study = PAPER | STUDIES["paper"]["cases"]["3a"] | {"stock": stock}
        assert curve[stock].as_py() == allocant.solve(study).plans["expected_profit"][0].as_py()


def test_free_prices_and_the_best_order():
    free = allocant.solve(PAPER | {"pricing": "optimal", "price_min": 1e5, "price_max": 1e6})
    assert free.allocations["units"].to_pylist() == [3, 4, 5, 7]
    assert free.plans["expected_profit"][0].as_py() == pytest.approx(2_738_611.93, abs=0.005)
    study = allocant.solve(STUDIES["pricing"])
    best = study.sql("from plans where scenario = 'best_order'").to_pylist()[0]
    assert best["expected_profit"] == pytest.approx(1_393_228.48, abs=0.005)
    assert best["order_gain"] == pytest.approx(1_393_228.48 - 935_356.05, abs=0.05)
    order = study.sql("select segment from allocations where scenario = 'best_order'")
    assert order["segment"].to_pylist() == ["s4", "s3", "s2", "s1"]


@pytest.mark.parametrize(
    ("factor", "profit"), [(1000, 1_393_817_701.15), (33_334, 46_461_519_347.91)]
)
def test_case_1a_at_scale(factor, profit):
    found = allocant.solve(scaled(factor)).plans["expected_profit"][0].as_py()
    assert found == pytest.approx(profit, abs=0.005)
