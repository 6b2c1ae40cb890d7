"""What a summary says where time matters: of later shipments, and of lead times."""

import pyarrow as pa
import pytest
from scipy import stats

from allocant import solve
from tests.output.test_chain_summary import STORES, book_of, page_of
from tests.replay.test_replay import history

pytestmark = pytest.mark.filterwarnings("ignore:study")
POISSON = {"distribution": "poisson", "price": 20, "cost": 8}
SEASON = POISSON | {"replenish": "season", "periods": 4, "segments": ["a", "b"], "mean": [16, 48]}
SEASON |= {"stock": 60, "on_hand": 10, "salvage": 3, "holding_cost": 0.2}


def test_a_seasons_shipment_is_measured_against_waiting(tmp_path):
    result = solve(SEASON)
    page, [plan] = page_of(result), result.plans.to_pylist()
    assert f"adds {plan['shipment_gain']:,.2f} over waiting for the next review" in repr(result)
    summary = dict(book_of(result, tmp_path)["Summary"].values)
    assert summary["Gain over waiting for the next review"] == pytest.approx(plan["shipment_gain"])
    assert "sending nothing" not in page.text and not page.cards("Units against demand")
    [once] = result.sql("select expected_profit from baselines where rule = 'one_delivery'")[0]
    assert f"One delivery {once.as_py():,.0f} " in page.card("Against other ways to plan").text


def test_a_season_with_no_time_for_another_shipment_promises_none():
    result = solve(SEASON | {"lead_time": 1, "review_period": 3, "stock": 200})
    text = repr(result) + page_of(result).text
    assert "over sending nothing" in text
    assert not [words for words in ("waiting", "will follow", "to follow") if words in text]


@pytest.mark.parametrize(("stock", "is_short"), [(150, True), (280, False)])
def test_demand_that_is_lost_in_the_lead_time_is_no_shortage(stock, is_short):
    """A store sells 10 a period and has 3, so most of its first two periods is lost anyway."""
    stocks = {"Cap": stock, "Hat": 999, "Mug": 999, "Tee": 999}
    rows = [{"product": of, "name": at, "stock": stocks[of]} for of in stocks for at in STORES]
    top_up = {"replenish": "ongoing", "lead_time": 2, "mean": 10, "on_hand": 3}
    result = solve(POISSON | top_up | {"segments": pa.Table.from_pylist(rows)})
    assert ("products that run short: 1" in repr(result)) == is_short
    page = page_of(result)
    assert ("Products that run short" in page.texts) == is_short
    if is_short:
        demand = len(STORES) * (10 + stats.poisson(20).expect(lambda units: units.clip(0, 3)))
        [sold] = result.sql("select sum(expected_sales) from allocations where product = 'Cap'")[0]
        lost = 20 * (demand - sold.as_py())
        row = f"Cap 150 60 {demand:.0f} {sold.as_py() / demand:.1%} {lost:,.0f} "
        assert row in page.text


def test_long_cover_is_marked_and_no_overstocked_line_is_sent_more(tmp_path):
    """Each sells 1 a period, so its stock is its cover."""
    lines = {"a": (0, 27), "b": (0, 26), "c": (9, 1), "d": (9, 0)}
    lines |= dict.fromkeys(map(str, range(60)), (2, 0))
    rows = [{"name": at, "on_hand": held, "override": sent} for at, (held, sent) in lines.items()]
    result = solve(POISSON | {"replenish": "ongoing", "mean": 1, "stock": 99, "segments": rows})
    header, *rows = book_of(result, tmp_path)["Details"].values
    marks = [row[header.index("Exception")] for row in rows[:4]]
    assert marks == ["long cover", None, None, "overstock"]
    assert "overstocked: 1; sent long cover: 1" in repr(result)
    assert "a 27 0 1.0 27.0 overridden" in page_of(result).text


def test_a_season_from_a_history_is_planned_again_from_that():
    assert "with `elapsed` and `sold`" in repr(solve(SEASON))
    study = {"history": history(), "replenish": "season", "periods": 3, "stock": 20, "cost": 4}
    assert repr(solve(study)).endswith("with the history brought up to date")


def test_what_a_season_leaves_in_the_warehouse_is_told(tmp_path):
    result = solve(SEASON | {"stock": 120, "unallocated_value": -2})
    [left] = result.sql("select warehouse from stock_by_period where period = 4")[0].to_pylist()
    assert f"in the warehouse at the end loses {2 * left:,.2f}," in repr(result)
    summary = dict(book_of(result, tmp_path)["Summary"].values)
    assert summary["Worth of the units left in the warehouse"] == pytest.approx(-2 * left)
