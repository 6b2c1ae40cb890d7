import csv
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from openpyxl.utils.escape import unescape

from allocant import solve
from tests.commands.studies import CERTAIN, ODD_NAMES
from tests.markets import PAPER

pytestmark = pytest.mark.filterwarnings("ignore:study")
CHAIN = CERTAIN | {
    "segments": pa.table(
        {
            "product": ["Tea", "Tea", "Jam", "Jam"],
            "name": ["Zürich", "007", "Zürich", "007"],
            "Zone": ["=City", "Alps", "=City", "Alps"],
            "mean": [12, 6, 4, 5],
            "on_hand": [0, 0, 0, 5],
            "pack": [6, 6, 1, 1],
        }
    ),
    "stock": 50,
    "currency": "€",
    "cases": {"base": {}, "cheap": {"cost": 1}, "short": {"min_units": 6, "stock": {"Jam": 1}}},
}
HEADER = ("Store", "Product", "Zone", "Case size", "Cases", "Units", "Price")
REVIEW = ("Rate of sale", "Cover before", "Cover after", "Reason")
ROWS = [
    (*HEADER, "Cost value", "Retail value"),
    ("Zürich", "Tea", "=City", 6, 2, 12, 10, 48, 120),
    ("Zürich", "Jam", "=City", 1, 4, 4, 10, 16, 40),
    ("007", "Tea", "Alps", 6, 1, 6, 10, 24, 60),
]


def sheets(file):
    book = openpyxl.load_workbook(file, data_only=True)
    for sheet in book:
        for header, *cells in sheet.columns:
            assert any(cell.value is not None for cell in cells) == (header.value != "Override")
        assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.print_title_rows == "$1:$1"
    return {sheet.title: list(sheet.values) for sheet in book}


@pytest.fixture
def exported(tmp_path):
    def export(study, **options):
        solve(study).export(tmp_path / "plan.xlsx", **options)
        return sheets(tmp_path / "plan.xlsx")

    return export


def test_a_workbook_leads_with_the_first_cases_deliveries_store_by_store(exported, tmp_path):
    book = exported(CHAIN)
    assert list(book)[:3] == ["Shipments", "Summary", "Assumptions"]
    assert [row[:9] for row in book["Shipments"]] == [
        *ROWS,
        ("Total", None, None, None, 7, 22, None, 88, 220),
    ]
    assert [row[9:] for row in book["Shipments"][:2]] == [
        (*REVIEW, "Override"),
        (12, 0, 1, "more would not pay", None),
    ]
    summary = dict(book["Summary"])
    assert (summary["Sales"], summary["Expected profit"]) == (270, 270 - 88)
    assert len(book["Details"]) == 1 + 4 + 1 and book["Details"][0][:3] == HEADER[:3]
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Shipments"]
    assert sheet["C2"].data_type == "s" and "€" in sheet["G2"].number_format


def test_the_summary_adds_up_to_the_profit(exported):
    # a must take 6, of which 2 sell. b may take none, and misses 5 sales. 3 stay behind.
    stores = [{"name": "a", "mean": 2, "min_units": 6}, {"name": "b", "mean": 5, "max_units": 0}]
    study = CERTAIN | {"stock": 9, "segments": stores, "salvage": 3, "unallocated_value": 0.5}
    summary = dict(exported(study | {"fixed_cost": 1, "shortage_cost": 2})["Summary"])
    amounts = {"Sales": 20, "Cost of the units sent": 24, "Fixed costs": 1}
    amounts |= {"Worth of the units left over": 12, "Worth of the units kept back": 1.5}
    amounts |= {"Cost of unmet demand": 10, "Expected profit": 20 + 12 + 1.5 - 24 - 1 - 10}
    assert summary.items() >= amounts.items()


def test_a_product_without_a_plan_is_left_out_aloud(exported):
    book = exported(CHAIN, scenario="short")
    assert {row[1] for row in book["Shipments"][1:-1]} == {"Tea"}
    assert "short/Jam has no feasible plan" in book["Warnings"][1][1]


def test_the_csv_keeps_its_accents_in_excel_and_runs_no_formula(tmp_path):
    solve(CHAIN).export(file := tmp_path / "plan.csv")
    assert file.read_bytes().startswith(b"\xef\xbb\xbfStore,")
    rows = list(csv.reader(file.read_text(encoding="utf-8-sig").splitlines()))
    assert rows[0] == [*ROWS[0], *REVIEW]
    assert len(rows) == len(ROWS) and rows[1][:6] == ["Zürich", "Tea", "'=City", "6", "2", "12"]


def test_each_method_has_its_own_sheets_and_words(exported):
    shop = {"segments": ["a", "b"], "distribution": "poisson", "mean": 6, "cost": 1}
    ladder = shop | {"prices": [9, 5], "lifts": [1, 3]}
    buy = exported(CERTAIN | {"segments": ["a"], "mean": 7, "stock": "unlimited"})
    assert dict(buy["Summary"])["Units to buy"] == 7
    seats = exported(ladder | {"stock": 9, "selling": "sequential"})
    assert seats["Shipments"][0][:2] == ("Segment", "Booking limit") and "Policy" in seats
    assert seats["Shipments"][-1][:3] == ("b", 9, 0)
    cuts = exported(ladder | {"stock": 0, "on_hand": 9, "price_periods": 3})
    assert cuts["Shipments"][0][:3] == ("Store", "Units", "Opening price") and "Schedule" in cuts
    assert {(row[2], row[-1]) for row in cuts["Markdowns"][1:]} == {(9, 5)}
    assert exported(PAPER | {"rival": {}})["Rival"][-1][1] == 30


def test_export_takes_one_plan_of_one_study(allocant, built, tmp_path):
    words = ["export", file := tmp_path / "plan.xlsx", "--shipments"]
    assert "give --study" in allocant(built.root, *words, code=2).err
    assert "the plan for 1a" in allocant(built.root, *words, "--study", "paper").err
    assert [row[1] for row in sheets(file)["Shipments"][1:]] == [5, 7, 9, 9, 30]
    assert "--force" in allocant(built.root, *words, "--study", "odd", code=2).err
    allocant(built.root, *words, "--study", "odd", "--force")
    assert [unescape(row[0]) for row in sheets(file)["Shipments"][1:-1]] == ODD_NAMES
    assert "nothing to ship" in allocant(built.root, *words, "--scenario", "short", code=2).err


def test_results_in_format_1_can_be_shipped(allocant, tmp_path):
    root = Path(__file__).with_name("format_1")
    [first] = allocant(root, "sql", "from plans limit 1", "--format", "json").json
    allocant(root, "export", tmp_path / "old.xlsx", "--shipments", "--study", first["study"])
    summary = dict(sheets(tmp_path / "old.xlsx")["Summary"])
    assert summary["Expected profit"] == pytest.approx(first["expected_profit"])
