"""Bad params give one error that lists every fault with its place."""

import math

import pytest

from allocant.runtime import limits
from tests.inputs.shop import error, faults, settings, warning
from tests.markets import PAPER, SHOP
from tests.messages import codes
from tests.workspaces import Workspace


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpa": 3}, "unknown key 'alpa'; did you mean 'alpha'?"),
        ({"cost": None}, "stores 's1', 's2', 's3', 's4', field 'cost': missing"),
        ({"stock": None}, "field 'stock': missing"),
        ({"alpha": math.nan}, "field 'alpha': must be a finite number"),
        ({"stock": -1}, "field 'stock': must be greater than or equal to 0, not -1"),
        ({"stock": 2.5}, "must be a whole number, not 2.5"),
        ({"stock": True}, "must be a number, not true"),
        ({"stock": [1, 2]}, "field 'stock': must be"),
        ({"cases": {"x": {"b1": {"s2": 10}}}}, "case 'x', store 's2', field 'b1': 10 must be ab"),
        ({"beta": [1e-5, 2e-5]}, "field 'beta': the list has 2 values for 4 stores"),
        ({"beta": [0, 0, "x", 0]}, "store 's3', field 'beta': 'x' is not a number"),
        ({"segments": ["a", "b", "a", "c"]}, "store 'a', field 'segments': the name is repeated"),
        ({"segments": []}, "names no stores"),
        ({"segments": "nowhere.csv"}, "nowhere.csv"),
        ({"cost": "100,000"}, "field 'cost': '100,000' is not a number"),
        ({"cost": "$5"}, "'$5' is not a number"),
        ({"cost": 0}, "must be above 0 under scarcity pricing"),
        ({"salvage": {"s9": 1}}, "unknown store 's9'; did you mean"),
        ({"distribution": "gama"}, "unknown choice 'gama'; did you mean 'gamma'?"),
        ({"distribution": "gamma"}, "field 'cv': missing"),
        ({"cv": 0.1, "sd": 2}, "give `cv` or `sd`, not both"),
        ({"mean": 3}, "give `mean` or `curve`, not both"),
        ({"pricing": None, "price": 3}, "allow more than one"),
        ({"pricing": None, "b2": None}, "field 'b2': missing; scarcity pricing needs it"),
        ({"pricing": "optimal", "price_min": 5, "price_max": 4}, "5 must not be above `price_max`"),
        ({"distribution": "empirical", "multipliers": [1, 2], "weights": [1]}, "one weight for"),
        ({"distribution": "empirical", "multipliers": [1], "weights": [0]}, "a value above 0"),
        ({"pack": 0}, "field 'pack'"),
        ({"min_fill_rate": 95}, "less than or equal to 1"),
        ({"cases": [1]}, "field 'cases': must be a mapping"),
        ({"cases": {"x": {"grid": {}}}}, "case 'x': unknown key 'grid'"),
        ({"grid": {"stok": [1]}}, "grid: unknown key 'stok'; did you mean 'stock'?"),
        ({"grid": {"stock": [1, 1.0]}}, "a value is repeated"),
        ({"grid": {"stock": 5}}, "must be a list of values"),
        ({"grid": {"stock": {"start": 1, "stop": 5}}}, "'grid.stock.step': missing"),
        ({"grid": {"stock": {"start": 1, "stop": 5, "step": 0}}}, "never lead from 1.0 to 5.0"),
        ({"grid": {"beta": {"s5": [0]}}}, "unknown store 's5'"),
        ({"grid": {"b2": [5, 50]}}, "40 must be above `b2`, which is 50"),
        ({"simulate": {"draw": 5}}, "unknown key 'draw'; did you mean 'draws'?"),
        ({"history": {"file": "x", "columns": {"unit": "u"}}}, "did you mean 'units'?"),
    ],
)
def test_one_mistake_gives_one_fault(change, message):
    (fault,) = faults(PAPER | change)
    assert fault.startswith("study 'study'") and message in fault
    assert not {"input", "uncoded"} & set(codes(error(PAPER | change).messages))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (PAPER | {"stock": 10**12}, "over the limit of 1,000,000,000; count in a larger unit"),
        (PAPER | {"stock": 10**9}, "GiB of memory"),
        (
            SHOP | {"stock": 10**9, "segments": ["a"], "mean": 1e9, "price_periods": 2},
            "use a larger `pack`",
        ),
        (PAPER | {"grid": dict.fromkeys(["b1", "b2", "cost"], range(1, 999))}, "994,011,992 scen"),
        (
            SHOP | {"grid": {"stock": range(999)}, "simulate": {"draws": 10**7}},
            "draws of",
        ),
        (
            PAPER | {"order": "best", "segments": list(range(30)), "beta": list(range(30))},
            "2^30 subsets, and the limit is 22 segments",
        ),
    ],
)
def test_work_past_the_limits_is_refused(study, message, monkeypatch):
    monkeypatch.setenv("ALLOCANT_MEMORY_GIB", "8")
    assert message in faults(study)[0]


def test_generate_lists_the_faults_of_all_studies_and_exits_2(allocant, tmp_path):
    Workspace(tmp_path).build({"good": SHOP})
    (tmp_path / "params.yaml").write_text("""
studies:
  2024: {}
  my study: {}
  a:
    stock: -3
    segments: [x, y]
    mean: 8e-5
    distribution: poisson
    price: $5
    cost: 100,000
    grid: {pack: [100,000]}
    cases: {low: {salvage: {y: .nan}, colour: red}}
  b: {stock: 1, segments: ../elsewhere.csv}
""")
    lines = allocant(tmp_path, "generate", code=2).err.splitlines()
    for message in [
        "study '2024': DVC skips a name that is not text",
        "study 'my study': a name is up to 64",
        "study 'a', field 'stock'",
        "study 'a', field 'price': '$5'",
        "study 'a', field 'cost': '100,000'",
        "study 'a', grid, field 'pack': 000 looks like the end of a number typed with a comma",
        "study 'a', case 'low', store 'y', field 'salvage': must be a finite number",
        "study 'a', case 'low': unknown key 'colour'",
        "study 'b', field 'segments': DVC would not notice edits",
    ]:
        assert any(line.startswith("  - params.yaml") and message in line for line in lines), (
            message
        )
    assert not any("'mean'" in line for line in lines)
    assert (tmp_path / "data/scenarios/good/scenarios.parquet").is_file()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("studies:\n  a: {stock: 1\n", "line 3: not valid YAML"),
        ("studies:\n  a:\n    stock: 1\n    stock: 2\n", "line 4: not valid YAML: found duplicate"),
        ("studies:\n  a:\n    segments: [Köln]\n", "line 3: is not UTF-8"),
        ("", "needs `studies`"),
    ],
)
def test_a_broken_file_is_named_with_its_line(allocant, tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text, encoding="cp1252")
    assert message in allocant(tmp_path, "generate", code=2).err


def test_a_tables_faults_name_file_row_and_column(tmp_path):
    file = tmp_path / "stores.csv"
    file.write_text("name,stock,mean,pack,prise\na,9,x,1,3\nb,8,2,0,3\na,,2,1,3\n")
    text = "\n".join(faults({"segments": file, "distribution": "poisson", "cost": 1}))
    for message in [
        "row 2, column 'mean'",
        "row 3, column 'pack': must be greater than or equal to 1",
        "row 3, column 'stock': 8 differs from the 9 above it",
        "row 4, column 'name': 'a' is repeated from row 2",
        "column 'prise' is ignored; did you mean 'price'?",
    ]:
        assert message in text


def test_a_blank_forecast_is_named_as_one():
    (fault,) = faults(SHOP | {"segments": [{"name": "a", "mean": 5}, {"name": "b"}]})
    assert "store 'b', field 'mean': missing" in fault


def test_too_many_draws_come_with_the_most_that_fit():
    (fault,) = error(SHOP | {"grid": {"stock": range(999)}, "simulate": {"draws": 10**7}}).messages
    assert settings(fault) == [("simulate.draws", limits.DRAWS // (999 * 2))]


def test_a_fault_of_several_cases_and_their_rival_is_said_once():
    cases = {"a": {}, "b": {}, "c": {"min_units": 1}}
    made = PAPER | {"min_units": 3, "max_units": 2, "cases": cases, "rival": {"stock": 5}}
    (fault,) = error(made).messages
    assert (fault.code, fault.place[1]) == ("conflicting_fields", "cases 'a', 'b'")
    (fault,) = error(PAPER | {"max_units": 2, "rival": {"min_units": 3}}).messages
    assert fault.place[1] == "rival"


def test_a_misspelt_header_is_a_fault_only_beside_a_missing_field(tmp_path):
    (file := tmp_path / "stores.csv").write_text("name,mean,prise\nmissing,3,9\n")
    made = SHOP | {"segments": file}
    assert codes(error(made | {"price": None}).messages) == ["missing_field", "misspelt_header"]
    assert codes(error(made | {"min_units": 3, "max_units": 2}).messages) == ["conflicting_fields"]


@pytest.mark.parametrize(("selling", "noun"), [("upfront", "store"), ("sequential", "segment")])
def test_messages_say_store_unless_the_segments_buy_in_turn(selling, noun, tmp_path):
    (table := tmp_path / "t.csv").write_text("Location,Forecast\nAsh,20\nElm,30\n")
    study = {"segments": str(table), "selling": selling, "stock": 9, "distribution": "poisson"}
    study |= {"price": 9, "cost": 4}
    assert f"'Location' as {noun}," in warning(study, "columns_taken").cause
    unknown, missing = error(study | {"cost": {"Ash": 4, "Oak": 4}}).messages
    assert unknown.cause.startswith(f"unknown {noun} 'Oak'")
    assert missing.place[1].startswith(f"{noun} 'Elm'")
