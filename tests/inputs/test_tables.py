"""A segments table under its usual headers, from a file or from memory."""

import pyarrow as pa
import pyarrow.csv
import pytest

import allocant
from allocant.commands.planning import contents, files
from allocant.inputs.study import read_study
from allocant.messages import Log, Severity, setting
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.inputs.shop import demands, error, faults, history_text, settings, solved, study, warning

BASE = {"unallocated_value": 0, "distribution": "poisson", "stock": 100}
USUAL = """Week 12 allocation
Store,Store Name,SKU,Forecast,Retail Price (EUR),Unit Cost,Case Pack,Zone
007,Old Town,Mug,30,10,4,6,A
008,Harbour,Mug,20,12,5,,
"""


@pytest.fixture
def table(tmp_path):
    def table(text, **fields):
        (tmp_path / "stores.csv").write_text(text)
        return BASE | {"segments": str(tmp_path / "stores.csv")} | fields

    return table


def test_usual_headers_are_taken_and_said_in_one_line(table):
    plan, _ = solved(table(USUAL))
    note = warning(table(USUAL), "columns_taken")
    said = note.cause
    assert note.severity is Severity.NOTE
    fields = [[row[name] for name in ("mean", "price", "cost", "pack")] for row in plan.values()]
    assert list(plan) == [("Mug", "007"), ("Mug", "008")]
    assert fields == [[30, 10, 4, 6], [20, 12, 5, 1]]
    assert "'Store' as store" in said and "'Case Pack' as pack" in said


def test_the_users_own_columns_are_kept(table, tmp_path):
    scenarios, _ = read_study(table(USUAL), tmp_path, None, Log())
    assert [tuple(row.values()) for row in scenarios.labels.to_pylist()] == [
        ("Mug", "007", "Store Name", "Old Town"),
        ("Mug", "008", "Store Name", "Harbour"),
        ("Mug", "007", "Zone", "A"),
    ]


def test_where_two_headers_fit_columns_decides(table):
    text = "Store,Location,Forecast,Price,Cost\na,b,3,10,4\n"
    (fault,) = error(table(text)).messages
    assert settings(fault) == [("columns.name", "Store"), ("columns.name", "Location")]
    assert "'Forecast', 'Price', 'Cost'" in fault.cause
    assert list(demands(table(text, columns={"name": "Location"}))) == [(None, "b")]
    assert "no column 'Shop'" in faults(table(text, columns={"name": "Shop"}))[0]
    assert "did you mean 'name'" in faults(table(text, columns={"nmae": "Store"}))[0]


def test_a_table_that_was_whole_keeps_its_mapping(table):
    text = "name,mean,price,cost,Case Pack,order\na,30,10,4,7,1\n"
    plan, (_,) = solved(table(text))
    assert plan[None, "a"]["pack"] == 1
    assert ("columns.pack", "Case Pack") in settings(warning(table(text), "ignored_column"))
    assert solved(table(text, columns={"pack": "none"}))[1] == []


def test_any_market_field_is_a_column(table):
    text = "product,name,mean,stock,allocate_all,Unallocated Value\nx,a,3,50,yes,\nx,b,3,,,\n"
    made = table(text + "y,a,3,50,no,2\n", price=10, cost=4)
    plans = allocant.solve(made).plans.to_pylist()
    assert [(p["allocate_all"], p["unallocated_value"]) for p in plans] == [(True, 0), (False, 2)]
    (fault,) = faults(table(text + "x,c,3,50,no,\n", price=10, cost=4))
    assert "row 4, column 'allocate_all': no differs from the yes above it" in fault


def test_a_total_and_cut_codes_are_pointed_out(table):
    text = "name,product,mean\na,4.00638E+12,3\nTotal,4.00638E+12,3\n"
    cut, total = sorted(solved(table(text, price=10, cost=4))[1], reverse=True)
    assert "cut long codes" in cut and "'Total' is read like any other" in total


def test_a_suggestion_is_plausible():
    assert "did you mean" not in faults({"bugdets_total": 1, "segments": ["a"]})[0]
    assert "did you mean 'cost'?" in faults({"unit_cost": 1, "segments": ["a"]})[0]


class Stream:
    """All that is asked of a DataFrame."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


@pytest.mark.parametrize("wrap", [lambda table: table, Stream])
def test_tables_in_memory_give_the_plan_of_their_files(tmp_path, wrap):
    made = study(tmp_path, "Store,SKU,pack,note\nNorth,Mug,6,x\nSouth,Mug,,\n")
    categories = pa.array(["North", "South"], pa.string_view()).dictionary_encode()  # as Polars'
    stores = {"Store": categories, "SKU": ["Mug", "Mug"]}
    stores |= {"pack": [6, float("nan")], "note": [{"a": 1}, None]}
    sales = pyarrow.csv.read_csv(made["history"]["file"])
    frames = {"segments": wrap(pa.table(stores)), "history": {"file": wrap(sales)}}
    assert solved(made | frames)[0] == solved(made)[0]
    bad = wrap(pa.table({"name": ["a"], "mean": ["many"]}))
    assert "the table in `segments`, row 1, column 'mean'" in faults(BASE | {"segments": bad})[0]


@pytest.mark.parametrize(
    ("text", "kind", "fields"),
    [
        (USUAL, "segments", {"mean", "price", "cost", "pack"}),
        ("Store,Date,Qty,Price\na,2024-01-01,3,5\nb,2024-01-01,4,5\n", "segments", {"price"}),
        (history_text(), "history", {"curve", "price_min"}),
        ("Store,Cost,W1,W2,W3,W4\na,2,5,6,7,8\n", "history", {"curve", "cost"}),
    ],
)
def test_a_file_tells_its_kind(tmp_path, text, kind, fields):
    (tmp_path / "t.csv").write_text(text)
    sheet = files.open_unknown(str(tmp_path / "t.csv"), [], ReadSettings(), "file")
    assert files.is_history(sheet) == (kind == "history")
    if kind == "history":
        found = contents.history_contents(sheet, History(file="t.csv"))
    else:
        found = contents.table_contents(sheet)
    assert not found.faults and not sheet.log.warnings
    assert fields <= found.fields and "stock" not in found.fields


def test_a_stock_that_differs_by_store_may_be_what_each_holds(table):
    made = table("name,mean,Stock\na,30,5\nb,30,7\n", price=10, cost=4)
    (fault,) = error(made).messages
    assert (fault.code, fault.place[2:]) == ("market_values_differ", ("row 3", "column 'Stock'"))
    plan, _ = solved(made | setting(fault.fixes[0]))
    assert [row["on_hand"] for row in plan.values()] == [5, 7]
