"""Several tables in one study: a stock report, lists of products and stores, and the warehouse."""

from itertools import permutations

import pyarrow as pa
import pytest

from allocant.commands.planning.files import history_files, is_history, joined_files, open_several
from allocant.messages import Severity
from allocant.workspace.digests import named_files, with_paths
from tests.inputs.chain import SALES, STOCK, Plan, chain, fixed, plain_report, report
from tests.inputs.shop import error, history_text

pytestmark = pytest.mark.usefixtures("fitted_once")
PRODUCTS = "Name,Internal Reference,Cost,Case Pack\nBig mug,MUG,3,2\nBig jug,JUG,5,3\nVase,VASE,8,1"
WAREHOUSE = "Item,Qty\nMUG,14\nJUG,9"
OPEN = {"stock": None, "cost": None}


@pytest.mark.parametrize("tables", [*permutations([plain_report(), PRODUCTS, WAREHOUSE])])
def test_tables_join_in_any_order_without_a_warning(tmp_path, tables):
    plan = Plan(chain(tmp_path, *tables, **OPEN))
    assert (plan.column("on_hand"), plan.stock) == (STOCK, {"MUG": 14, "JUG": 9})
    assert plan.column("cost") == {key: {"MUG": 3, "JUG": 5}[key[0]] for key in STOCK}
    assert not plan.warned


def test_tables_may_be_globs_frames_and_mappings(tmp_path):
    for store in SALES["MUG"]:
        rows = [f"{of},{n}" for (of, at), n in STOCK.items() if at == store]
        (tmp_path / f"{store}.txt").write_text("\n".join(["SKU,On Hand", *rows]))
    made = chain(tmp_path, "SKU|Alfa|Bravo\nMUG|1|14\nJUG|2|9", **OPEN)
    counts = {
        "file": made.pop("segments"),
        "columns": {"stock": "Bravo"},
        "read": {"delimiter": "|"},
    }
    costs = pa.table({"product": ["mug", "jug"], "cost": [3, 5]})
    plan = Plan(made | {"tables": [costs, str(tmp_path / "*.txt"), counts]})
    assert (plan.column("on_hand"), plan.stock) == (STOCK, {"MUG": 14, "JUG": 9})


def test_lists_translate_ids_to_the_historys_names(tmp_path):
    ids = {"Elm": 1, "Oak": 2, "Yew": 3, "MUG": 1, "JUG": 2}
    tables = [
        report("Store_ID,Product_ID,Stock_On_Hand", lambda at, of, n: f"{ids[at]},{ids[of]},{n}"),
        "Product_ID,Product_Name,Product_Cost\n1,MUG,$3.00\n2,JUG,$5.00",
        "Store_ID,Store_Name,Store_City,Floors\n1,Elm,Hull,2\n2,Oak,Hull,1\n3,Yew,York,1",
    ]
    plan = Plan(chain(tmp_path, *tables, cost=None))
    assert plan.column("on_hand") == STOCK and not plan.warned
    assert plan.rows["JUG", "Yew"]["cost"] == 5
    assert {fault.code for fault in error(chain(tmp_path, tables[0])).messages} == {"no_match"}


def test_small_ids_are_not_confused_with_counts(tmp_path):
    sales = {str(of): {str(at): 9 for at in (1, 2, 3)} for of in (1, 2, 3)}
    held = {(of, at): (int(of) + int(at)) % 3 + 1 for of in sales for at in sales[of]}
    stock = "\n".join(["Bolt,Product_ID,Qty", *(f"{at},{of},{n}" for (of, at), n in held.items())])
    products = "Product_ID,Category,Unit Cost\n1,2,3\n2,3,4\n3,1,5"
    plan = Plan(chain(tmp_path, stock, products, sales=sales, cost=None))
    assert plan.column("on_hand") == held
    assert plan.column("cost") == {key: int(key[0]) + 2 for key in held}


@pytest.mark.parametrize("history_has_skus", [True, False])
def test_a_product_list_joins_a_sku_to_style_and_size(tmp_path, history_has_skus):
    goods = {"A1": "TEE,S", "A2": "TEE,M", "B1": "CAP,S"}
    names = {sku: sku if history_has_skus else of.replace(",", "-") for sku, of in goods.items()}
    products = "SKU,Style,Size\n" + "\n".join(f"{sku},{of}" for sku, of in goods.items())
    cells = goods.values() if history_has_skus else goods
    stock = f"Store,{'Style,Size' if history_has_skus else 'SKU'},On Hand\n"
    stock += "\n".join(f"Elm,{cell},{n}" for n, cell in enumerate(cells, 1))
    plan = Plan(chain(tmp_path, stock, products, sales={of: {"Elm": 9} for of in names.values()}))
    assert plan.column("on_hand") == {(of, "Elm"): n for n, of in enumerate(names.values(), 1)}


def test_tables_join_to_forecasts(tmp_path):
    forecasts = report("Store,SKU,Forecast", lambda at, of, n: f"{at},{of},{SALES[of][at]}")
    stock = plain_report("Shop,Item,Closing Stock", "DC,MUG,14").replace("Oak,MUG,0\n", "")
    made = chain(tmp_path, stock, PRODUCTS, forecasts, sales=None, **OPEN)
    plan = Plan(made | {"price": 9, "distribution": "poisson"})
    assert (plan.column("on_hand"), plan.stock) == (STOCK, {"MUG": 14, "JUG": 0})
    assert plan.warned == ["omitted_rows", "assumed_warehouse"]


def test_a_list_still_chooses_the_segments_and_their_order(tmp_path):
    made = chain(tmp_path, plain_report())
    plan = Plan(made | {"tables": made["segments"], "segments": ["yew", "Elm"]})
    keys = [(of, at) for of in ("MUG", "JUG") for at in ("Yew", "Elm")]
    assert plan.column("on_hand") == {key: STOCK[key] for key in keys}
    assert [at for _, at in plan.rows] == ["Yew", "Elm", "Yew", "Elm"]


def test_a_plain_warehouse_gives_what_is_free_there(tmp_path):
    table = report(
        "Location,SKU,On Hand,Reserved,Incoming",
        lambda at, of, n: f"{at},{of},{n},0,0",
        *("Main Warehouse,MUG,10,2,50", "DC-2,MUG,6,0,0"),
    )
    made = chain(tmp_path, table, stock=None)
    plan = Plan(made)
    assert (plan.column("on_hand"), plan.stock) == (STOCK, {"MUG": 14, "JUG": 0})
    assert plan.warned == ["assumed_warehouse"]
    assert plan.message("no_warehouse_stock").severity is Severity.NOTE
    confirm, deny = plan.message("assumed_warehouse").fixes
    named = Plan(fixed(made, confirm))
    assert (named.stock, named.warned) == (plan.stock, [])
    assert "assumed_warehouse" not in Plan(fixed(made, deny) | {"stock": 5}).warned
    assert Plan(made | {"stock": 5}).stock == {"MUG": 5, "JUG": 5}


def test_a_named_warehouse_is_not_planned_though_it_sells(tmp_path):
    made = chain(tmp_path, plain_report(), stock=None, warehouse="elm")
    plan = Plan(made)
    assert plan.stock == {"MUG": 70, "JUG": 9} and not plan.warned
    assert {at for _, at in plan.rows} == {"Oak", "Yew"}
    assert error(made | {"warehouse": "Ash"}).messages[0].code == "unknown_name"


@pytest.mark.parametrize(
    "table",
    [
        "SKU,Stock\nMUG,14\nJUG,4\nJUG,5",
        "SKU,On Hand,Reserved\nMUG,15,1\nJUG,9,0",
        "Artikelnummer;Lagerplatz;Bestand\nMUG;A1;14\nJUG;A2;8\nJUG;B1;1",
        "Warehouse,Item Code,Actual Qty\nLeeds,MUG,14\nLeeds,JUG,9",
        "SKU,Elm,Oak,Yew,Warehouse\nMUG,1,2,3,14\nJUG,1,2,3,9",
    ],
)
def test_a_count_by_product_is_the_warehouses(tmp_path, table):
    assert Plan(chain(tmp_path, table, stock=None)).stock == {"MUG": 14, "JUG": 9}


def test_a_product_lists_total_is_not_the_warehouses(tmp_path):
    products = "Variant SKU,Cost per item,Variant Inventory Qty\nMUG,3,74\n,,\nJUG,5,26"
    plan = Plan(chain(tmp_path, plain_report(), products, WAREHOUSE, **OPEN))
    assert plan.stock == {"MUG": 14, "JUG": 9} and not plan.warned
    faults = error(chain(tmp_path, plain_report(), products, **OPEN)).messages
    assert [fault.code for fault in faults] == ["missing_field", "chain_total"]


def test_a_list_gives_the_stock_of_products_that_no_other_table_counts(tmp_path):
    tables = plain_report(), "Item,Qty\nMUG,14"
    plan = Plan(chain(tmp_path, *tables, "SKU,Cost,Warehouse Stock\nJUG,5,9", stock=None))
    assert plan.stock == {"MUG": 14, "JUG": 9} and not plan.warned
    # The stores hold 74 and 26. So these are the chain's totals, with 4 jugs that are nowhere.
    plan = Plan(chain(tmp_path, *tables, "SKU,Cost,Stock\nMUG,3,88\nJUG,5,30", stock=None))
    lost = plan.message("stock_not_planned")
    assert (plan.stock, lost.severity, lost.units) == ({"MUG": 14, "JUG": 0}, Severity.HIGH, 4)
    assert not Plan(chain(tmp_path, *tables, "SKU,Cost,Stock\nMUG,3,88\nJUG,5,26", **OPEN)).warned


def test_a_list_that_only_chooses_products_is_named_in_a_note(tmp_path):
    plan = Plan(chain(tmp_path, ("mugs.csv", "SKU\nMUG"), plain_report()))
    assert (
        "mugs.csv leaves out the history's product 'JUG'" in plan.message("products_left_out").cause
    )
    assert not plan.warned


def test_a_file_of_stock_in_transit_adds_its_shipments(tmp_path):
    transit = "Store,SKU,Date,Qty\nOak,MUG,2025-03-03,5\nOak,MUG,2025-03-10,6"
    plan = Plan(chain(tmp_path, ("in-transit.csv", transit), plain_report()))
    assert plan.column("on_hand") == STOCK
    assert plan.column("in_transit") == dict.fromkeys(STOCK, 0) | {("MUG", "Oak"): 11}


def test_advice_about_one_table_leaves_the_others_alone(tmp_path):
    made = chain(
        tmp_path, plain_report("Store,SKU,Qty"), "Store,SKU,Qty\nElm,MUG,1", WAREHOUSE, stock=None
    )
    said = Plan(made).message("tables_differ")
    plan = Plan(fixed(made, said.fixes[0]))
    assert (said.units, plan.column("on_hand"), plan.warned) == (69, STOCK, [])
    assert error(made | {"files": {"t9.csv": {}}}).messages[0].code == "unknown_name"


def test_a_product_without_a_cost_does_not_stop_the_others(tmp_path):
    made = chain(tmp_path, plain_report(), "SKU,Cost\nMUG,3", cost=None)
    plan = Plan(made)
    assert set(plan.stock) == {"MUG"}
    assert plan.message("unpriced").fixes[0].key == "cost"
    assert not Plan(made | {"cost": 2}).warned


def test_costs_that_were_paid_are_no_rates_and_codes_are_no_counts(tmp_path):
    state = report(
        "Store,Product,End Inventory,Shortage Cost,Cumulative Shortage Cost",
        lambda at, of, n: f"{at},{of},{n},0,0",
    )
    master = report(
        "Store,Product,Division,Format", lambda at, of, n: f"{at},{of},{ord(of[0])},{ord(at[0])}"
    )
    plan = Plan(chain(tmp_path, state, master, shortage_cost=2))
    assert set(plan.column("shortage_cost").values()) == {2} and not plan.warned
    assert not Plan(chain(tmp_path, master)).warned


def test_a_workspace_sees_every_file():
    study = {
        "tables": ["a.csv", {"file": "b*.csv", "read": {}}],
        "history": {"file": "s.csv", "join": {"price": "p.csv"}},
        "files": {"a.csv": {}},
    }
    assert sorted(path for _, path in named_files(study)) == ["a.csv", "b*.csv", "p.csv", "s.csv"]
    assert with_paths(study, lambda path: [f"in/{path}"]) == {
        "tables": ["in/a.csv", {"file": "in/b*.csv", "read": {}}],
        "history": {"file": "in/s.csv", "join": {"price": "in/p.csv"}},
        "files": {"a.csv": {}},
    }


def test_files_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weeks = "Store,Product,2025-01-06,2025-01-13,2025-01-20,2025-01-27\n"
    dated = report(
        "Date,Store,SKU,Qty", lambda at, of, n: f"2025-01-06,{at},{of},{n}\n2025-01-13,{at},{of},1"
    )
    files = {
        "a.csv": weeks + "Elm,MUG,True,False,True,True",
        "stock.csv": dated,
        "b.csv": history_text(),
        "c.csv": PRODUCTS,
        "prices.csv": weeks + "Elm,MUG,9,9,8,9",
        "d.csv": "Tag,Laden,Stk\n" + "\n".join(f"2025-01-0{d},{s},3" for d in "123" for s in "AB"),
        "e.csv": "Laden,Seit,Fläche\nA,2020-01-01,3\nB,2021-02-02,4\nC,2022-03-03,5",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    sheets = open_several(list(files), {})
    assert is_history(sheets.pop("d.csv")) and not is_history(sheets.pop("e.csv"))
    joins = {"in_stock": "a.csv", "price": "prices.csv"}
    assert (history_files(sheets), joined_files(sheets)) == (["b.csv"], joins)
    del sheets["b.csv"]
    assert (history_files(sheets), joined_files(sheets)) == ([], joins)


def test_a_list_of_stores_names_the_columns_and_the_warehouse(tmp_path):
    stock = "SKU,101,102,103,900\nMUG,70,0,4,14\nJUG,9,2,15,9"
    stores = "No,Store,Type\n101,Elm,Shop\n102,Oak,Shop\n103,Yew,Shop\n900,Leeds,Warehouse"
    plan = Plan(chain(tmp_path, stock, stores, stock=None))
    assert (plan.column("on_hand"), plan.stock) == (STOCK, {"MUG": 14, "JUG": 9})


def test_stock_by_unknown_places_is_not_taken_for_the_warehouses(tmp_path):
    table = report("Bolt,SKU,Qty", lambda at, of, n: f"B-{at[::-1]},{of},{n}")
    made = chain(tmp_path, table, stock=None)
    (fault,) = error(made).messages
    assert fault.code == "no_match"
    assert Plan(fixed(made, fault.fixes[1])).stock == {"MUG": 74, "JUG": 26}


def test_a_missing_stock_is_offered_a_location_without_sales(tmp_path):
    made = chain(tmp_path, plain_report("Store,SKU,Qty", "Leeds,MUG,14"), stock=None)
    _, offer = error(made).messages
    assert Plan(fixed(made, offer.fixes[0])).stock == {"MUG": 14, "JUG": 0}


@pytest.mark.parametrize("copies", [[], [("dc1 copy.csv", WAREHOUSE)]])
def test_two_warehouses_add_up_and_a_copy_counts_once(copies, tmp_path):
    lists = ("dc1.csv", WAREHOUSE), ("dc2.csv", "Item,Qty\nJUG,2"), *copies
    plan = Plan(chain(tmp_path, plain_report(), *lists, stock=None))
    assert (plan.stock, plan.warned) == ({"MUG": 14, "JUG": 11}, ["warehouses_added"])


def test_a_product_lists_count_that_may_include_the_stores_is_warned_of(tmp_path):
    made = chain(tmp_path, plain_report(), "No.,Unit Cost,Inventory\nMUG,3,90\nJUG,5,40", **OPEN)
    said = Plan(made).message("assumed_stock_column")
    assert not Plan(fixed(made, said.fixes[0])).warned


def test_what_a_product_list_lacks_is_blank(tmp_path):
    products = "SKU,Unit Cost,Case Pack\nMUG,n/a,0\nJUG,5,3"
    plan = Plan(chain(tmp_path, plain_report(), products))
    assert [plan.rows[of, "Oak"][name] for of in SALES for name in ("cost", "pack")] == [4, 1, 5, 3]
    assert plan.warned == ["odd_cells"]


def test_a_slip_in_a_list_is_loud(tmp_path):
    plan = Plan(chain(tmp_path, plain_report(), WAREHOUSE.replace("JUG", "JGU"), stock=None))
    assert plan.message("near_miss").severity is Severity.HIGH


def test_skus_of_one_style_and_cases_beside_pieces_are_not_added(tmp_path):
    skus = "Store,SKU,Qty\nElm,A1,3\nElm,A2,4\nElm,B1,1", "SKU,Style\nA1,MUG\nA2,MUG\nB1,JUG"
    for tables in skus, ["Store,SKU,UOM,Qty\nElm,MUG,EA,5\nElm,MUG,CASE,2"]:
        assert [fault.code for fault in error(chain(tmp_path, *tables)).messages] == [
            "different_goods"
        ]


def test_a_historys_labels_describe_its_segments(tmp_path):
    sales = history_text({"TEE,S": {"Elm": 9}, "TEE,M": {"Elm": 5}})
    sales = sales.replace("product,segment", "Style,Size,Store")
    plan = Plan(chain(tmp_path, "Store,Zone\nElm,A", sales=sales))
    rows = plan.result.sql("select product, header, value from labels").to_pylist()
    found = {tuple(row.values()) for row in rows}
    assert {("TEE-S", "Style", "TEE"), ("TEE-M", "Size", "M"), ("TEE-M", "Zone", "A")} <= found
