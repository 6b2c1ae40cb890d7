"""A stock report beside a history, as systems write it."""

import pytest

from allocant.messages import Severity
from tests.inputs.chain import HELD, SALES, STOCK, Plan, chain, fixed, plain_report, report
from tests.inputs.shop import error

pytestmark = pytest.mark.usefixtures("fitted_once")
TWICE = {key: 2 * units for key, units in STOCK.items()}


@pytest.mark.parametrize(
    "header",
    [
        *("Closing Stock", "Actual Qty", "Stock Level", "QOH", "Ending Inventory", "Qty", "Stock"),
        *("Available", "stock_on_hand", "Lagerbestand", "Existencias", "Qté en stock", "LABST"),
        *("Frei verwendbar", "Saldo", "quantityOnHand", "Location On Hand", "Készlet", "库存数量"),
    ],
)
def test_stock_is_read_under_any_header(tmp_path, header):
    plan = Plan(chain(tmp_path, plain_report(f"Store,SKU,{header}")))
    assert plan.column("on_hand") == STOCK
    assert plan.rows["MUG", "Elm"]["units"] == 0 < plan.rows["MUG", "Oak"]["units"]


EXPORTS = {
    "erpnext": report(
        "Item,Item Name,Warehouse,Stock UOM,Balance Qty,Balance Value,Opening Qty,In Qty,Out Qty",
        lambda at, of, n: f"{of},A {of},{at} - AC,Nos,{n}.0,{4 * n},{n + 3},1,4",
    ),
    "odoo": report(
        "Product,Location,Lot/Serial Number,Inventoried Quantity,Unit of Measure,Value",
        lambda at, of, n: f"[{of}] Blue thing,{at.upper()}/Stock,,{n}.00,Units,{4 * n}",
    ),
    "central": report(
        "Item No.,Description,Location Code,Inventory,Reorder Point,Inventory Value",
        lambda at, of, n: f"{of},A thing,{at.upper()},{n},5,{4 * n}",
    ),
    "sap": report(
        "Material;Werk;Lagerort;Frei verwendbar;BME;Wert frei verwendbar;Gesperrt",
        lambda at, of, n: f"{of};{at};0001;{n},0;ST;{4 * n},50;3",
    ),
    "id and name": report(
        "Store ID,Store Name,SKU,On Hand", lambda at, of, n: f"{ord(at[0])},{at},{of},{n}"
    ),
    "netsuite": report(
        "Item,Inventory Location,Location On Hand,Location Back Ordered,Preferred Stock Level",
        lambda at, of, n: f"Kitchen : {of},US : {at},{n or ''},1,20",
    ),
    "foreign": report("Sklep,Towar,Stan", lambda at, of, n: f"{at},{of},{n} szt"),
    "opening": report(
        "Store,SKU,Opening Stock,Sales,Closing Stock,Stock Value",
        lambda at, of, n: f"{at},{of},{n + 7},7,{n},{4 * n}",
    ),
    "grouped": "Store,SKU,Qty\nElm,MUG,70\n,JUG,9\nOak,MUG,-\n,JUG,2\n"
    "Yew,MUG,4\n,JUG,15\nTotal,,100",
    "stores across": "SKU,Elm,Oak,Yew,Total\nMUG,70,,4,74\nJUG,9,2,15,26\nTotal,79,2,19,100",
    "pivot": ",Elm,Oak,Yew\nMUG,70,0,4\nJUG,9,2,15",
    "products across": "Store,mug,jug\nElm,70,9\nOak,0,2\nYew,4,15",
    "square": "Item Name,SKU,Current Quantity Elm,New Quantity Elm,Stock Alert Count Elm,"
    "Current Quantity Oak,New Quantity Oak,Current Quantity Yew\n"
    "Mug,MUG,70,,3,0,,4\nJug,JUG,9,,3,2,,15",
    "lightspeed": "handle,sku,name,inventory_Elm,reorder_point_Elm,inventory_Oak,inventory_Yew\n"
    "a,MUG,Big mug,70,5,0,4\nb,JUG,Big jug,9,5,2,15",
    "dated": report(
        "Date,Store,SKU,Stock On Hand",
        lambda at, of, n: f"2025-03-10,{at},{of},{n}\n2025-03-03,{at},{of},{n + 9}",
    ),
    "dated lots": report(
        "Store,SKU,Lot,Expiry,Qty",
        lambda at, of, n: f"{at},{of},A,2026-01-01,{n - n // 2}\n{at},{of},B,2026-02-01,{n // 2}",
    ),
    "status": report(
        "Store,SKU,Condition,Qty", lambda at, of, n: f"{at},{of},Good,{n}\n{at},{of},Damaged,1"
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports_give_the_same_stock(tmp_path, export):
    plan = Plan(chain(tmp_path, EXPORTS[export]))
    assert plan.column("on_hand") == STOCK
    assert set(plan.warned) <= {"newly_read", "rows_added", "filled_down", "unsellable_stock"}
    assert plan.message("columns_taken").severity is Severity.NOTE


@pytest.mark.parametrize(
    ("header", "cells", "free", "coming"),
    [
        ("On Hand,Reserved", "30,28", 2, 0),
        ("On Hand,Committed,Available", "30,28,2", 2, 0),
        ("Available,Reserved", "2,28", 2, 0),
        ("On hand (current),Unavailable,Committed,Available (not editable)", "30,3,25,2", 2, 0),
        ("On Hand,Available,Incoming", "2,7,5", 2, 5),
        ("On Hand,In Transit,On Order", "2,1,4", 2, 5),
        ("End Inventory,In Transit W+1,In Transit W+2", "2,1,4", 2, 5),
        ("Stock Qty,Transit W1,Transit W2,Total Transit", "2,1,4,5", 2, 5),
        ("Inventory,Qty. on Purch. Order,Qty. on Sales Order", "30,5,28", 2, 5),
    ],
)
def test_what_is_free_and_what_is_coming(tmp_path, header, cells, free, coming):
    def oak(header, cells):
        table = f"Store,SKU,{header}\nOak,MUG,{cells}"
        return Plan(chain(tmp_path, table, sales={"MUG": {"Oak": 20}})).rows["MUG", "Oak"]

    row = oak(header, cells)
    assert row["in_transit"] == coming
    assert row["units"] == oak("on_hand", 0)["units"] - free - coming


SIZES = {f"TEE-{size}": {"Elm": 9, "Oak": 5} for size in ("S", "M", "L")}
BY_SIZE = {("TEE-S", "Elm"): 1, ("TEE-M", "Elm"): 2, ("TEE-L", "Elm"): 3}
BY_SIZE |= {("TEE-S", "Oak"): 4, ("TEE-M", "Oak"): 5, ("TEE-L", "Oak"): 6}
SIZES_DOWN = "Store,Size,Style,On Hand\n" + "\n".join(
    f"{at},{of[4:]},TEE,{n}" for (of, at), n in BY_SIZE.items()
)


@pytest.mark.parametrize("table", [SIZES_DOWN, "Store,Style,S,M,L\nElm,TEE,1,2,3\nOak,TEE,4,5,6"])
def test_style_and_size_are_the_historys_product(tmp_path, table):
    assert Plan(chain(tmp_path, table, sales=SIZES)).column("on_hand") == BY_SIZE


def test_sizes_are_added_only_on_request(tmp_path):
    made = chain(tmp_path, SIZES_DOWN, sales={"TEE": {"Elm": 9, "Oak": 5}})
    (fault,) = error(made).messages
    assert fault.code == "different_goods"
    held = Plan(fixed(made, fault.fixes[0])).column("on_hand")
    assert held == {("TEE", "Elm"): 6, ("TEE", "Oak"): 15}


def test_sizes_of_a_forecast_are_products(tmp_path):
    table = SIZES_DOWN.replace("On Hand", "Forecast")
    plan = Plan(chain(tmp_path, table, sales=None, price=9, distribution="poisson"))
    assert plan.column("mean") == BY_SIZE


@pytest.mark.parametrize(
    ("row", "code", "held"),
    [
        ("Yew,MUG,5", "rows_added", 9),
        ("Yew,MUG,4", "copied_rows", 4),
        (",MUG,6", "nameless_rows", 4),
    ],
)
def test_an_odd_row_is_one_warning(tmp_path, row, code, held):
    plan = Plan(chain(tmp_path, plain_report("Store,SKU,On Hand", row)))
    assert plan.column("on_hand") == STOCK | {("MUG", "Yew"): held}
    assert plan.warned == [code]


def test_a_part_of_a_unit_is_not_there(tmp_path):
    plan = Plan(chain(tmp_path, plain_report().replace("Yew,MUG,4", "Yew,MUG,3.2")))
    assert plan.rows["MUG", "Yew"]["on_hand"] == 3
    assert plan.message("counts_rounded").severity is Severity.LOW


@pytest.mark.parametrize("cell", ["not stocked", "lots", "#REF!"])
def test_nothing_is_shipped_on_a_cell_that_was_not_read(tmp_path, cell):
    made = chain(tmp_path, plain_report().replace("Oak,MUG,0", f"Oak,MUG,{cell}"), min_units=1)
    plan = Plan(made)
    assert plan.rows["MUG", "Oak"]["units"] == 0 < plan.rows["JUG", "Oak"]["units"]
    assert plan.warned == ["unread_cells"]


def test_an_omitted_store_holds_nothing_and_has_the_products_cost(tmp_path):
    table = report(
        "Store,SKU,On Hand,Unit Cost", lambda at, of, n: f"{at},{of},{n},{ord(of[0]) - 70}"
    )
    whole = Plan(chain(tmp_path, table, cost=None))
    plan = Plan(chain(tmp_path, table.replace("Oak,MUG,0,7\n", ""), cost=None))
    assert plan.column("units") == whole.column("units")
    said = plan.message("omitted_rows")
    assert (said.severity, said.units) == (Severity.HIGH, pytest.approx(20, rel=0.05))


def test_one_omitted_row_among_many_is_little(tmp_path):
    sales = {"MUG": {f"S{n}": 10 for n in range(250)}}
    table = "Store,SKU,On Hand\n" + "\n".join(f"S{n},MUG,3" for n in range(1, 250))
    assert (
        Plan(chain(tmp_path, table, sales=sales)).message("omitted_rows").severity is Severity.LOW
    )


@pytest.mark.parametrize(("row", "source"), [("Yew,VASE,7", "MUG"), ("Kiosk,MUG,7", "Oak")])
def test_what_never_sold_gets_nothing_until_it_is_like_another(tmp_path, row, source):
    made = chain(tmp_path, plain_report("Store,SKU,On Hand", row))
    plan, key = Plan(made), tuple(row.split(",")[1::-1])
    assert (plan.rows[key]["units"], plan.rows[key]["expected_demand"]) == (0, 0)
    assert (plan.warned, plan.message("never_sold").units) == (["never_sold"], 7)
    lent = Plan(made | {"like": dict.fromkeys(plan.message("never_sold").fixes[0].value, source)})
    assert lent.rows[key]["units"] > 0 and "never_sold" not in lent.warned


def test_a_misspelt_store_is_not_taken_for_an_empty_one(tmp_path):
    sales = {of: {at.replace("Elm", "Elmwood"): n for at, n in SALES[of].items()} for of in HELD}
    table = plain_report().replace("Elm,JUG", "Elmwood,JUG").replace("Elm,", "Elmwod,")
    plan = Plan(chain(tmp_path, table, sales=sales))
    assert ("MUG", "Elmwood") not in plan.rows and plan.rows["MUG", "Elmwod"]["units"] == 0
    assert plan.message("near_miss").severity is Severity.HIGH


@pytest.mark.parametrize("headers", ["Alfa,Bravo", "Opening Stock,Stock Value", "SOH Q,Closing Q"])
def test_counts_that_were_not_read_are_asked_about(tmp_path, headers):
    table = report(f"Store,SKU,{headers}", lambda at, of, n: f"{at},{of},{n},{2 * n}")
    [asked] = [
        one for one in Plan(chain(tmp_path, table)).messages if one.severity is Severity.HIGH
    ]
    made = chain(tmp_path, table, "SKU,Case Pack\nMUG,1\nJUG,1")
    (fault,) = error(made).messages
    assert fault.code == asked.code
    plans = [Plan(fixed(made, fix)) for fix in fault.fixes]
    assert [plan.column("on_hand") for plan in plans] == [STOCK, TWICE, dict.fromkeys(STOCK, 0)]
    assert not any(plan.warned for plan in plans)


@pytest.mark.parametrize(
    "table",
    [
        plain_report("Store,SKU,Closing Stock"),
        EXPORTS["stores across"].partition("\nTotal")[0],
        report("Store,SKU,On Hand,Reserved,Incoming", lambda at, of, n: f"{at},{of},0,1,{n}"),
    ],
)
def test_a_column_that_a_release_ignored_can_be_declined(tmp_path, table):
    made = chain(tmp_path, table)
    before = Plan(fixed(made, Plan(made).message("newly_read").fixes[0]))
    assert before.column("units") == Plan(chain(tmp_path, "SKU\nMUG\nJUG")).column("units")
    assert not before.warned


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Budget", (500, 700)),
        ("Selling", ("well", "badly")),
        ("In Transit", ("truck", "van")),
        ("Rival Price", ("higher", 4)),
        ("Transfers", (1, 1)),
        ("Reserved", ("yes", "no")),
        ("reserved", ("yes", "no")),
        ("Like", ("us", "them")),
        ("Holding Cost", ("high", "low")),
    ],
)
def test_a_column_that_cannot_be_the_field_is_a_label(tmp_path, header, cells):
    fields = {"sales": None, "price": 9, "distribution": "poisson"}
    expected = Plan(chain(tmp_path, "name,mean\na,4\nb,9", **fields)).column("units")
    made = chain(tmp_path, "name,mean,{}\na,4,{}\nb,9,{}".format(header, *cells), **fields)
    plan = Plan(made)
    assert (plan.column("units"), plan.warned) == (expected, ["column_as_label"])
    assert plan.result.sql("select distinct header from labels")["header"].to_pylist() == [header]
    assert not Plan(fixed(made, plan.message("column_as_label").fixes[0])).warned


def test_an_empty_column_of_names_is_named(tmp_path):
    (fault,) = error(chain(tmp_path, "Shop,Forecast\n,2\n,3", sales=None)).messages
    assert (fault.code, fault.cause) == ("missing_name", "Shop is empty")


def test_a_store_borrows_the_demand_of_just_the_product_that_it_never_sold(tmp_path):
    sales = SALES | {"JUG": {"Elm": 12, "Oak": 30}}
    made = chain(tmp_path, plain_report(), sales=sales)
    assert Plan(made).message("never_sold").fixes[0].value == {"JUG": {"Yew": "STORE"}}
    plan = Plan(made | {"like": {"JUG": {"Yew": "Oak"}}})
    demand = [plan.rows[of, "Yew"]["expected_demand"] for of in ("JUG", "MUG")]
    assert demand == pytest.approx([30, 10], rel=0.05) and not plan.warned


def test_stock_under_an_empty_column_of_stores_is_not_the_warehouses(tmp_path):
    table = report("Store,SKU,On Hand", lambda at, of, n: f",{of},{n}")
    (fault,) = error(chain(tmp_path, table, stock=None)).messages
    assert fault.code == "missing_name"
