import csv
from itertools import groupby

import duckdb
import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from allocant.output.export import files as exports
from allocant.output.export import sheet_data, workbook
from allocant.results.database import VIEWS
from allocant.summary.records import Column, Table, Unit
from tests.commands.studies import ODD_NAMES, STUDIES

pytestmark = pytest.mark.slow


def column(sheet, name):
    return next(cells[1:] for cells in sheet.columns if cells[0].value == name)


def test_a_workbook_has_a_formatted_sheet_for_each_view(allocant, built, tmp_path):
    out, _ = allocant(built.root, "export", tmp_path / "plan.xlsx", "--study", "limits")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert not out
    assert book.sheetnames[:2] == ["plans", "allocations"]
    assert set(book.sheetnames[2:]) == {
        *("baselines", "risk", "warnings", "fits", "forecasts", "grid", "observations", "totals"),
        *("profit_histogram", "paper_table_1", "paper_table_2", "stock_curve", "policy", "returns"),
    }
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    profit, infeasible = column(book["plans"], "expected_profit")
    assert (profit.value, profit.number_format, infeasible.value) == (15.5, "#,##0.00", None)
    cells = [column(book["allocations"], name)[0] for name in ("units", "fill_rate", "beta")]
    assert [cell.number_format for cell in cells] == ["#,##0", "0.0%", "General"]


def test_names_stay_text_in_a_workbook(allocant, built, tmp_path):
    file = tmp_path / "plan.xlsx"
    allocant(built.root, "export", file, "--study", "odd", "--view", "allocations")
    cells = column(openpyxl.load_workbook(file)["allocations"], "segment")
    assert [unescape(cell.value) for cell in cells] == ODD_NAMES
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_long_working_is_left_out_aloud_unless_named(allocant, built, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "WORKING_ROWS", 100)
    words = ["export", file := tmp_path / "plan.xlsx", "--study", "limits", "--study", "paper"]
    assert "Left out of returns: 3,968 rows of paper" in allocant(built.root, *words).err
    book = openpyxl.load_workbook(file)
    assert ("returns", "paper", 2 * 4 * 496) in book["left_out"].values
    assert {cell.value for cell in column(book["returns"], "study")} == {"limits"}
    assert "Left out" not in allocant(built.root, *words, "--force", "--view", "policy").err
    studies = column(openpyxl.load_workbook(file)["policy"], "study")
    assert sum(cell.value == "paper" for cell in studies) == 2 * 4 * 31


def test_rows_beyond_a_sheet_continue_on_the_next(allocant, built, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 15)
    file = tmp_path / "plan.xlsx"
    _, err = allocant(built.root, "export", file, "--study", "sweep", "--view", "plans")
    book = openpyxl.load_workbook(file)
    assert "continues over 3 sheets" in err
    assert book.sheetnames == ["plans", "plans (2)", "plans (3)"]
    assert [cell.value for sheet in book for cell in column(sheet, "stock")] == [*range(1, 41)]


def test_values_that_a_cell_cannot_hold(tmp_path, capsys):
    query = "select repeat('x', 40000), 'inf'::double, [0.5, 1.5]::double[], date '2024-02-29'"
    table = exports.view_table("odd", duckdb.connect().sql(query))
    workbook.write_workbook([table], tmp_path / "odd.xlsx")
    _, (text, infinity, numbers, date) = openpyxl.load_workbook(tmp_path / "odd.xlsx").active.values
    assert (len(text), text[-6:]) == (32_767, "x[cut]")
    assert (infinity, numbers, f"{date:%F}") == ("inf", "[0.5, 1.5]", "2024-02-29")
    assert "the text of 1 cell is over Excel's limit" in capsys.readouterr().err


@pytest.mark.parametrize("addressed", [0, 9000])
def test_text_reads_back_as_it_was_in_every_run_of_rows(tmp_path, monkeypatch, addressed):
    monkeypatch.setattr(sheet_data, "ADDRESSED_ROWS", addressed)
    texts = [" padded ", "a&<b>", "_x0041_", "<r>x</r>", "bell\x07", "\uffff", "two\nlines", None]
    rows = [(texts[row % 8], row / 7 if row % 5 else None, row % 3 == 0) for row in range(9000)]
    units = (Unit.TEXT, Unit.NUMBER, Unit.TEXT)
    columns = list(map(Column, "abc", zip(*rows, strict=True), units))
    workbook.write_workbook([Table("rows", columns)], tmp_path / "rows.xlsx")
    _, *read = openpyxl.load_workbook(tmp_path / "rows.xlsx", read_only=True).active.values
    assert [(text and unescape(text), *rest) for text, *rest in read] == rows


def test_csv_holds_the_allocations_or_the_named_view(allocant, built, tmp_path):
    def exported(*words):
        done = allocant(built.root, "export", tmp_path / "plan.CSV", "--force", *words)
        with (tmp_path / "plan.CSV").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file)), done.err

    rows, err = exported()
    assert [row["units"] for row in rows[:4]] == ["5", "7", "9", "9"]
    assert [row["segment"] for row in rows if row["study"] == "odd"] == ["'=1+1", *ODD_NAMES[1:]]
    assert [study for study, _ in groupby(row["study"] for row in rows)] == [*STUDIES]
    assert "no rows for 1 infeasible scenario" in err
    rows, _ = exported("--view", "plans", "--study", "limits")
    assert [row["expected_profit"] for row in rows] == ["15.5", ""]


def test_a_duckdb_file_needs_nothing_else(allocant, built, tmp_path):
    allocant(built.root, "export", tmp_path / "plans.duckdb")
    assert [file.name for file in tmp_path.iterdir()] == ["plans.duckdb"]
    with duckdb.connect(tmp_path / "plans.duckdb", config={"enable_external_access": False}) as db:
        assert [name for (name,) in db.sql("show tables").fetchall()] == VIEWS
        assert db.sql("select count(*) from plans").fetchall() == [(46,)]
        names = db.sql("select segment from allocations where study = 'odd'").fetchall()
        assert [name for (name,) in names] == ODD_NAMES


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv", "plan.duckdb"])
def test_a_file_is_replaced_only_on_request_and_whole(allocant, built, tmp_path, monkeypatch, name):
    def fail(connection, views, path):
        path.write_text("half")
        raise OSError("No space left on device")

    (file := tmp_path / name).write_text("mine")
    words = ["export", file, "--view", "plans"]
    assert "add --force" in allocant(built.root, *words, code=2).err
    with monkeypatch.context() as patch:
        patch.setitem(exports._WRITERS, file.suffix, fail)
        allocant(built.root, *words, "--force", code=1)
    assert (file.read_text(), [*tmp_path.iterdir()]) == ("mine", [file])
    allocant(built.root, *words, "--force")
    assert file.stat().st_size > 1000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plan.xls"], "must end in .xlsx, .csv or .duckdb"),
        (["nowhere/plan.csv"], "there is no folder"),
        (["plan.csv", "--view", "plan"], "did you mean 'plans'?"),
        (["plan.csv", "--study", "papr"], "did you mean 'paper'?"),
        (["plan.csv", "--view", "plans", "--view", "risk"], "holds one view"),
    ],
)
def test_bad_input(allocant, built, tmp_path, words, message):
    assert message in allocant(built.root, "export", tmp_path / words[0], *words[1:], code=2).err
    assert not any(tmp_path.iterdir())
