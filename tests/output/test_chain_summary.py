"""A long plan is told by its totals and exceptions. Demand is certain, so all can be checked."""

from datetime import date

import openpyxl
import pyarrow as pa
import pytest

from allocant import InputError, solve
from allocant.commands.planning.overrides import read_overrides
from allocant.output.export import sheet_data
from allocant.output.page.document import report_html
from allocant.output.terminal.text import study_text
from allocant.schema.reading import ReadSettings
from allocant.summary.periods import ComingPeriods
from tests.commands.studies import CERTAIN
from tests.output.page.studies import Markup

pytestmark = pytest.mark.filterwarnings("ignore:study")
STORES = [f"Shop {number:02}" for number in range(20)]
PRODUCTS = {
    # The style, a store's demand and stock in place, and the warehouse's stock.
    "Hat-S": ("Hat", 2, 30, 9),  # Overstocked by 24 everywhere.
    "Hat-L": ("Hat", 1, 0, 15),  # Five shelves stay empty.
    "Tee-S": ("Tee", 3, 1, 99),
    "Tee-L": ("Tee", 5, 1, 99),
}
ROWS = [
    {"product": name, "name": store, "Model": style, "mean": mean, "on_hand": held, "stock": stock}
    for name, (style, mean, held, stock) in PRODUCTS.items()
    for store in STORES
]
CHAIN = CERTAIN | {"segments": pa.Table.from_pylist(ROWS), "salvage": 3}


def page_of(result):
    with result.reading() as connection:
        return Markup(report_html(connection, ["study"]))


def book_of(result, folder):
    result.export(folder / "plan.xlsx")
    return openpyxl.load_workbook(folder / "plan.xlsx", data_only=True)


@pytest.fixture(scope="module")
def chain():
    return solve(CHAIN)


@pytest.fixture(scope="module")
def page(chain):
    return page_of(chain)


@pytest.fixture(scope="module")
def book(chain, tmp_path_factory):
    return book_of(chain, tmp_path_factory.mktemp("chain"))


def test_the_headline_is_sales_margin_and_what_the_shipment_adds(chain, page, book):
    # 40 + 15 + 60 + 100 units sell at 10 and cost 4. The 135 that are sent all sell.
    assert chain.sql("select expected_profit from totals").to_pylist() == [
        {"expected_profit": pytest.approx(2150 - 135 * 4 + 560 * 3)}
    ]
    assert repr(chain).splitlines()[2:4] == [
        "For all 4 products: expected sales 2,150.00, margin 1,290.00",
        "  this shipment adds 810.00 over sending nothing",
    ]
    assert "3,290" not in repr(chain)
    assert "sales of 2,150 and a margin of 1,290. This shipment adds 810 " in page.text
    assert list(book["Summary"].values)[2:5] == [
        ("Sales", 2150),
        ("Margin", 1290),
        ("Added by this shipment", pytest.approx(810)),
    ]


def test_the_terminal_leads_with_the_products_that_ship(chain):
    text = repr(
        solve(
            CHAIN
            | {
                "segments": pa.Table.from_pylist(
                    [row | {"product": f"{row['product']}{copy}"} for row in ROWS for copy in "ab"]
                )
            }
        )
    )
    names = [line.split()[0] for line in text.splitlines() if line[2:5] in ("Hat", "Tee")]
    assert names[::2] == ["Tee-La", "Tee-Sa", "Hat-La", "Hat-Sa"]
    assert "products that run short: 1; shelves that stay empty: 5; overstocked: 20" in repr(chain)


def test_the_page_has_totals_and_exceptions_and_folds_the_lines(page):
    titles = ["Totals by model", "Totals by store", "Products that run short"]
    titles += ["Shelves that stay empty", "Overstock", "Largest shipments", "Table: Shipments"]
    assert [text for text in page.texts if text in titles] == titles
    assert "Tee 120 480.00 40 1.0 100% 1,600.00 960.00 720.00 Hat 15 60.00 600 " in page.text
    assert "Hat-L 15 0 20.0 75.0% 50.00" in page.text
    assert "no shipment on 5 lines. That loses sales of 50.00." in page.text
    assert "on 20 lines, by 480 units in all. Leaves out 12 more lines." in page.text
    assert page.text.split("Table: Shipments")[1].split("Reason ")[1].startswith("Hat-L")
    assert not page.cards("Units against demand") and not page.cards("Profit against stock")
    assert not [
        word for word in ("segment", "scenario", "base") if word in page.study("study").text
    ]


def test_the_workbook_has_the_totals_the_exceptions_and_a_place_for_overrides(book):
    header, *rows, total = book["Stores"].values
    assert len(rows) == 20 and total[header.index("Units")] == 135
    header, *rows, _ = book["Details"].values
    flags = [row[header.index("Exception")] for row in rows]
    assert (flags.count("stays empty"), flags.count("overstock"), len(flags)) == (5, 20, 80)
    for sheet in (book["Shipments"], book["Details"]):
        header, first, *_ = list(sheet.columns)[-1]
        assert (header.value, first.value, first.fill.fgColor.rgb) == ("Override", None, "FFFFF6CC")


def test_a_buy_leads_with_its_products(tmp_path):
    buy = solve(CHAIN | {"segments": CHAIN["segments"].drop_columns("stock"), "stock": "unlimited"})
    assert book_of(buy, tmp_path).sheetnames[:2] == ["Products", "Shipments"]
    page = page_of(buy)
    assert page.texts.index("Products") < page.texts.index("Totals by model")
    assert "Tee-L 80 " in page.text.split("Totals by model")[0]


def test_the_cost_of_overrides_is_told(tmp_path):
    # Two units that would each have earned 6 are not sent.
    result = solve(CHAIN | {"override": {"Tee-S": {"Shop 03": 0}}})
    assert "  your overrides cost 12.00\n" in repr(result)
    assert "Cost of your overrides 12.00" in page_of(result).text
    summary = dict(book_of(result, tmp_path)["Summary"].values)
    assert summary["Cost of your overrides"] == pytest.approx(12)


@pytest.mark.parametrize("addressed", [0, 100])
def test_an_untouched_workbook_is_read_and_has_no_overrides(
    chain, tmp_path, monkeypatch, addressed
):
    monkeypatch.setattr(sheet_data, "ADDRESSED_ROWS", addressed)
    chain.export(tmp_path / "plan.xlsx")
    with pytest.raises(InputError) as error:
        read_overrides(str(tmp_path / "plan.xlsx"), ReadSettings())
    assert [message.code for message in error.value.messages] == ["no_overrides"]


@pytest.mark.parametrize(("gap", "is_told"), [(1e-5, False), (2e-4, True)])
def test_a_slight_gap_is_only_in_the_small_print(gap, is_told):
    with solve(CHAIN).connected() as connection:
        query = f"select * replace ('feasible' as status, {gap}::double as gap) from plans"
        connection.execute(f"create table unproved as {query}")
        connection.execute("create or replace view plans as from unproved")
        assert ("of the best plan" in study_text(connection, "study")) == is_told
        assert report_html(connection, ["study"]).count("of the best plan") == 1


@pytest.mark.parametrize(
    ("days", "elapsed", "periods", "span"),
    [
        (7, 0, None, "3 weeks, 2026-12-01 to 2026-12-21"),
        (7, 2, 1, "1 week, 2026-12-15 to 2026-12-21"),
        (1, 0, 1, "1 day, 2026-12-01"),
        (30.4375, 0, None, "3 months, 2026-12-01 to 2027-02-28"),
        (28, 0, 1, "1 period, 2026-12-01 to 2026-12-28"),
        (91.3125, 0, 1, "1 quarter, 2026-12-01 to 2027-02-28"),
        (14, 0, 2, "2 periods, 2026-12-01 to 2026-12-28"),
    ],
)
def test_the_dates_covered(days, elapsed, periods, span):
    assert ComingPeriods(date(2026, 12, 1), days, 3).span(elapsed, periods) == span


def test_cases_and_singles_add_up_to_the_units(tmp_path):
    study = CERTAIN | {"segments": ["a", "b"], "mean": 6, "stock": 30, "pack": 3}
    rows = book_of(solve(study | {"override": {"a": 7}}), tmp_path)["Shipments"].values
    assert [row[1:5] for row in rows][:3] == [
        ("Case size", "Cases", "Plus singles", "Units"),
        (3, 2, 1, 7),
        (3, 2, 0, 6),
    ]


def test_a_gain_above_the_margin_is_explained():
    # Five units earn 6 each, and would each have lost 3.
    study = CERTAIN | {"segments": ["a"], "mean": 5, "stock": 5}
    text = repr(solve(study | {"unallocated_value": -3}))
    assert "adds 45.00" in text and "the 15.00 that its units would lose in the warehouse" in text
    assert "includes the shortage costs" in repr(solve(study | {"shortage_cost": 1}))
    assert "includes" not in repr(solve(study))


def test_plans_that_earn_nearly_the_same_are_charted_by_their_differences():
    # Equal shares leave one unit unsold, which would have fetched 10.
    study = CERTAIN | {
        "segments": ["a", "b"],
        "mean": [99, 101],
        "stock": 200,
        "allocate_all": True,
    }
    card = page_of(solve(study)).card("Against other ways to plan")
    assert "Equal shares 10.00" in card.text and "This plan" not in card.texts
