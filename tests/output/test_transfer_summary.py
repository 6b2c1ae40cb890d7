"""What a planner is told of transfers. Demand is certain, so figures can be worked out on paper.

A store sells what it has, up to its mean, for 10 each. A unit costs 1 to send.
"""

import csv
import re

import openpyxl
import pyarrow as pa
import pytest

from allocant import solve
from allocant.output.page.document import report_html
from allocant.output.terminal.text import study_text
from tests.commands.studies import CERTAIN
from tests.output.page.studies import Markup

pytestmark = pytest.mark.filterwarnings("ignore:study")
MOVING = CERTAIN | {"transfers": True, "stock": 0, "transfer_cost": 1}
STORES = {"name": ["Quay", "Mall", "Hill", "Park"], "mean": [1, 4, 3, 2], "on_hand": [9, 0, 1, 2]}
ONE = MOVING | {"segments": pa.table(STORES)}
"""As it stands it sells 4 units. Quay's 4 to Mall and 2 to Hill add 6 * (10 - 1)."""
OF_A_WAREHOUSE = re.compile(r"warehouse|Send \d|to send|kept back|allocated|more stock", re.I)


def chain(products):
    """Product n lies in Quay, n + 1 units of it, and sells only in Mall."""
    rows = [
        {"product": f"P{n}", "name": name, "mean": mean, "on_hand": on_hand}
        for n in range(products)
        for name, mean, on_hand in (("Quay", 0, n + 1), ("Mall", n + 1, 0))
    ]
    return MOVING | {"segments": pa.Table.from_pylist(rows)}


@pytest.fixture
def told(tmp_path):
    """A study's text, page, sheets and CSV rows."""

    def tell(study):
        result = solve(study)
        with result.reading() as connection:
            text = " ".join(study_text(connection, "study").split())
            page = Markup(report_html(connection, ["study"])).study("study")
        result.export(tmp_path / "plan.xlsx")
        result.export(tmp_path / "plan.csv")
        book = openpyxl.load_workbook(tmp_path / "plan.xlsx", data_only=True)
        return (
            text,
            page,
            {sheet.title: list(sheet.values) for sheet in book},
            list(csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())),
        )

    return tell


def test_every_output_lists_the_moves_and_their_gain(told):
    text, page, sheets, rows = told(ONE)
    assert page.texts[1] == (
        "Move 6 units between 3 stores to gain 54.00 over leaving the stock in place, "
        "for expected sales of 100 and a margin of 60.00."
    )
    assert "move 6 units between 3 stores, in 2 transfers 54.00 (135.0%) more than leaving" in text
    for shown in (text, page.text):
        assert "Quay Mall 4 Quay Hill 2" in shown
        assert re.search("Quay 9 .6 3 .* Mall 0 4 4 .* Hill 1 2 3 .* Park 2 0 2", shown)
    assert "It earns" not in page.text and "new prices" not in text
    assert "segment" not in str(sheets["Assumptions"]).lower()
    assert "Quay 9 \N{RIGHTWARDS ARROW} 3" in page.card("Stock by store").text
    assert next(iter(sheets)) == "Transfers"
    moves = [("From", "To", "Units"), ("Quay", "Mall", 4), ("Quay", "Hill", 2)]
    assert sheets["Transfers"] == [*moves, ("Total", None, 6)]
    assert rows == [list(map(str, move)) for move in moves]
    assert sheets["Details"][1][:4] == ("Quay", 9, -6, 3)
    amounts = {"Sales": 100, "Cost of the transfers": 6, "Expected profit": 94}
    amounts |= {"Gain over leaving the stock in place": 54, "Units to move": 6}
    assert dict(sheets["Summary"]).items() >= amounts.items()
    assert not OF_A_WAREHOUSE.search(f"{text} {page.text} {sheets}")


def test_where_no_move_pays_it_says_so(told):
    text, page, sheets, rows = told(ONE | {"transfer_cost": 11})
    assert page.texts[1].startswith("No move pays, so leave the stock where it is")
    assert "no move pays" in text and "Quay 9 0 9" in text
    assert dict(sheets["Summary"])["Units to move"] == 0
    assert rows == [["From", "To", "Units"]]


def test_moves_that_a_minimum_forces_claim_no_gain(told):
    # Mall's one unit sells for 10, and costs 11 to send.
    text, page, *_ = told(ONE | {"transfer_cost": 11, "min_stock": 1})
    assert (
        page.texts[1]
        == "Move 1 unit between 2 stores, for expected sales of 50.00 and a margin of 30.00."
    )
    assert "less than leaving the stock in place, which does not keep to minimums" in text


def test_a_chain_shows_its_largest_moves_and_exports_them_all(told):
    text, page, sheets, rows = told(chain(20))
    assert "move 210 units of 20 products between 2 stores, in 20 transfers" in text
    assert (
        "units Quay Mall P19 20 Quay Mall P18 19 " in text
        and "and 8 smaller transfers with 36 units" in text
    )
    assert "Quay 210 / 0 Mall 0 / 210" in page.card("Units moved by store").text
    assert rows[1:] == [["Quay", "Mall", f"P{n}", str(n + 1)] for n in range(20)]
    assert sheets["Products"][-1][:2] == ("Total", 210)
    assert not OF_A_WAREHOUSE.search(f"{text} {page.text} {sheets}")


def test_some_products_may_be_shipped_and_others_moved(told):
    study = chain(2) | {"transfers": {"P0": False, "P1": True}, "stock": {"P0": 1, "P1": 0}}
    _, page, sheets, rows = told(study)
    assert re.match("Move 2 units between 2 stores.*; send the one unit", page.texts[1])
    assert list(sheets)[:2] == ["Transfers", "Shipments"]
    assert [row[:5] for row in rows[1:]] == [
        ["Quay", "Mall", "P1", "2", ""],
        ["", "", "P0", "1", "Mall"],
    ]


def test_new_prices_are_told(told):
    study = {key: value for key, value in ONE.items() if key != "price"}
    prices = {"pricing": "optimal", "prices": [10, 12], "lifts": [1, 1]}
    text, page, *_ = told(study | prices | {"current_price": [10, 10, 10, 12]})
    assert "sets new prices on 3 lines" in text and "sets new prices on 3 lines" in page.text
