"""The ways to give prepacks, their faults, and a new style that is like an old one."""

import pyarrow as pa
import pytest

from allocant import InputError
from allocant.inputs.study import read_study
from allocant.messages import Log
from allocant.workspace.digests import named_files
from tests.messages import codes, fixes, with_code
from tests.random_markets import solve_quietly

SIZES = {"product": ["Tee-Red-S", "Tee-Red-M", "Mug"], "name": ["a"] * 3, "mean": [3, 4, 5]}
STUDY = {"segments": pa.table(SIZES), "distribution": "poisson", "price": 9, "cost": 4}
STUDY["stock"] = {"Mug": 7, "Tee-Red-M": 1}
MAPPING = {
    "A": {"contents": {"Tee-Red-S": 2, "tee red m": 1}, "stock": 5, "handling_cost": 0.5},
    "B": {"contents": {"Tee-Red-S": 0, "Tee-Red-M": 3}, "stock": 2},
}
LONG = "Prepack,SKU,Qty,Cartons,Handling\n"
TABLES = [
    f"{LONG}A,Tee-Red-S,2,5,0.5\nA,Tee-Red-M,1,,\nB,Tee-Red-M,3,2,\nTotal,,6,7,\n",
    "Carton;Style;Colour;Size;Units per carton;Stock;Handling cost\n"
    "A;Tee;Red;S;2;5;0,5\nA;Tee;Red;M;1;5;0,5\nB;Tee;Red;M;3;2;0\n",
    "Prepack,Style,Colour,S,M,Total,Cartons,Handling\nA,Tee,Red,2,1,3,5,0.5\nB,Tee,Red,,3,3,2,0\n",
    "prepack,Tee-Red-S,Tee-Red-M,stock,handling_cost\nA,2,1,5,0.5\nB,0,3,2,0\n",
]


def scenarios(prepacks, folder=None):
    return read_study(STUDY | {"prepacks": prepacks}, folder, None, Log())[0].scenarios


def test_stock_counts_the_units_in_cartons():
    read = scenarios(MAPPING)
    assert read["stock"].to_pylist() == [10, 12, 7]
    assert read["loose_stock"].to_pylist() == [0, 1, 7]
    endless = scenarios(MAPPING | {"B": MAPPING["B"] | {"stock": "unlimited"}})
    assert endless["unlimited"].to_pylist() == [False, True, False]


@pytest.mark.parametrize("text", TABLES)
def test_a_table_gives_what_the_mapping_does(text, tmp_path):
    (tmp_path / "cartons.csv").write_text(text)
    assert scenarios("cartons.csv", tmp_path) == scenarios(MAPPING)


def test_a_frame_with_headers_of_its_own_does_too():
    frame = {"Box": ["A", "A", "B"], "SKU": ["Tee-Red-S", "Tee-Red-M", "Tee-Red-M"]}
    frame |= {"Qty": [2, 1, 3], "Left": [5, 5, 2], "Handling": [0.5, 0.5, 0]}
    entry = {"file": pa.table(frame), "columns": {"prepack": "Box", "stock": "Left"}}
    assert scenarios(entry) == scenarios(MAPPING)


def test_the_table_is_among_a_studys_files():
    for entry in ("a.csv", {"file": "a.csv"}):
        assert named_files({"prepacks": entry}) == [("prepacks", "a.csv")]
    assert named_files({"prepacks": {"file": MAPPING["A"]}}) == []


@pytest.mark.parametrize(
    ("prepacks", "code", "place"),
    [
        ({"A": {"contents": {"Tee-Red-L": 1}, "stock": 1}}, "unknown_name", "prepack 'A'"),
        ({"A": {"contents": {"Mug": 0}, "stock": 1}}, "empty_prepack", "prepack 'A'"),
        ({"A": {"contents": {"Mug": 1}}}, "missing_field", "prepacks.A.stock"),
        ({"A": {"contents": {"Mug": 1.5}, "stock": 1}}, "invalid_value", "A.contents.Mug"),
        ({"A": {"contents": {"Tee-Red-S": 10**7}, "stock": 10**7}}, "too_large", "prepacks"),
        (f"{LONG}A,Mug,1,5,0\nA,Tee-Red-S,1,6,0\n", "prepack_differs", "row 3"),
        (f"{LONG}A,Mug,1,5,0\nA,Mug,2,5,0\n", "repeated_rows", "row 3"),
        (f"{LONG}A,Mug,-1,5,0\n", "invalid_value", "row 2"),
        (f"{LONG}A,Mug,1,unlimited,0\nB,Mug,1,x,0\n", "not_a_number", "row 3"),
        (f"{LONG}A,Mug,unlimited,1,0\n", "not_a_number", "row 2"),
        (f"{LONG}A,Mug,1,5,0\nB,Mug,1,,0\n", "missing_value", "row 3"),
        ("Prepack,Style,S,M,Cartons\nA,Tee-Red,1,two,5\n", "not_a_number", "row 2"),
        ("Prepack,SKU,Qty\nA,Mug,1\n", "missing_column", "cartons.csv"),
    ],
)
def test_a_fault_names_its_place(prepacks, code, place, tmp_path):
    if isinstance(prepacks, str):
        (tmp_path / "cartons.csv").write_text(prepacks)
        prepacks = "cartons.csv"
    with pytest.raises(InputError) as error:
        scenarios(prepacks, tmp_path)
    assert codes(error.value.messages) == [code] and place in str(error.value)


def shop(**fields):
    """Jumpers have a forecast, which lacks the large ones in `b`. Cardigans are only listed."""
    forecast = {"store": list("aabaab"), "mean": [4, 8, 6, 1, 2, 3]}
    forecast["sku"] = ["1-RED-S", "1-RED-L", "1-RED-S", "1-BLU-S", "1-BLU-L", "1-BLU-S"]
    skus = ["1-RED-S", "1-RED-L", "1-BLU-S", "1-BLU-L", "2-RED-S", "2-RED-L", "2-TAN-S"]
    products = {"SKU": skus, "Style": ["Jumper"] * 4 + ["Cardigan"] * 3}
    products |= {"Size": [sku[-1] for sku in skus], "Colour": [sku[2:5] for sku in skus]}
    report = {"Store": forecast["store"], "SKU": forecast["sku"], "On Hand": [0] * 6}
    warehouse = {"SKU": skus, "Warehouse Stock": [9] * 7}
    study = {"forecast": pa.table(forecast), "segments": pa.table(report), "price": 9, "cost": 4}
    tables = [pa.table(products), pa.table(warehouse)]
    return solve_quietly(study | {"tables": tables, "distribution": "poisson"} | fields)


@pytest.mark.parametrize(("new", "old"), [("2", "1"), ("Cardigan", "Jumper"), ("Cardigan", "1")])
def test_a_listed_style_borrows_each_stores_sizes(new, old):
    carton = {"contents": {"Cardigan-RED-S": 3, "Cardigan-RED-L": 1}, "stock": 9}
    result = shop(
        like={new: old}, like_scale={new: 2}, prepacks={"A": carton}, cases={"a": {"stock": 0}}
    )
    query = "select product, segment, expected_demand from allocations where product like '2%'"
    demand = {
        (of, store): mean
        for of, store, mean in zip(*result.sql(query).to_pydict().values(), strict=True)
    }
    assert demand.pop(("2-TAN-S", "a")) in (2, 8) and demand.pop(("2-TAN-S", "b")) in (6, 12)
    assert demand == {
        ("2-RED-S", "a"): 8,
        ("2-RED-S", "b"): 12,
        ("2-RED-L", "a"): 16,
        ("2-RED-L", "b"): 0,
    }
    assert result.sql("from cartons")["segment"].to_pylist() == ["a", "b"]


def test_a_style_without_sales_is_offered_one_setting():
    assert fixes(with_code(shop().messages, "never_sold")) == [("like", {"Cardigan": "STYLE"})]


@pytest.mark.parametrize("like", [{"Cardigan": "Jumpr"}, {"Cardign": "Jumper"}])
def test_a_misspelt_style_is_refused(like):
    with pytest.raises(InputError) as error:
        shop(like=like)
    assert codes(error.value.messages) == ["unknown_name"]
