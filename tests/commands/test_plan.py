import csv
import io
import json
import re
import shlex

import pytest

from allocant import solve
from allocant.commands.planning.request import parse_setting
from allocant.messages import Fix, as_option, setting
from allocant.readers import reader
from allocant.workspace.params import read_studies
from tests.workspaces import PROJECT

pytestmark = pytest.mark.filterwarnings("ignore:study")
STORES = "Store,Forecast,Zone\nNorth,30,A\nSouth,50,B\n"
CERTAIN = ["--cost", 4, "--price", 10, "--set", "cv=0"]
"""Each unit of demand that is met earns 6."""
SALES = PROJECT / "data/inputs/sales.csv"


@pytest.fixture
def plan(allocant, tmp_path):
    (tmp_path / "stores.csv").write_text(STORES)
    return lambda *words, code=0: allocant(tmp_path, "plan", *words, code=code)


def units(plan, *words):
    return {row["segment"]: row["units"] for row in plan(*words, "--format", "json").json}


def advised(text):
    """Each setting that a message offers, as a shell would pass it on."""
    quoted = re.findall(r"""add --set ((?:'[^']*'|"'")+|\S*[^\s,;])""", text)
    return [word for typed in quoted for word in shlex.split(typed)]


def test_it_prints_the_plan_as_text_csv_or_json(plan):
    words = ["stores.csv", "--stock", 100, *CERTAIN]
    assert "480.00" in plan(*words).out
    assert units(plan, *words) == {"North": 30, "South": 50}
    rows = csv.DictReader(io.StringIO(plan(*words, "--format", "csv").out))
    assert [row["units"] for row in rows] == ["30", "50"]


def test_one_message_asks_for_all_that_is_lacking_with_a_command_that_works(plan, tmp_path):
    (tmp_path / "my shops.csv").write_text(STORES)
    command = plan("my shops.csv", "--cost", 4, code=2).err.splitlines()[-1]
    assert command.strip() == "allocant plan 'my shops.csv' --cost 4 --stock N --price P"
    words = [{"N": 10, "P": 9}.get(word, word) for word in shlex.split(command)[2:]]
    assert sum(units(plan, *words).values()) == 10
    asked = plan(SALES, code=2).err
    assert "--stock N --cost C" in asked and "--price" not in asked
    assert "for one week" in plan(SALES, "--stock", 9, "--cost", 2).err


def test_transfers_need_no_stock_or_cost(plan, tmp_path):
    (tmp_path / "stock.csv").write_text("Store,Forecast,On Hand\nNorth,30,80\nSouth,50,0\n")
    words = ["stock.csv", "--set", "cv=0", "--set"]
    assert units(plan, *words, "transfers=true", "--price", 20) == {"North": -50, "South": 50}
    assert plan(*words, "transfers=true", code=2).err.endswith("transfers=true --price P\n")
    assert "--stock N --cost C" in plan(*words, "transfers=false", "--price", 20, code=2).err


def test_transfers_keep_a_historys_prices_unless_told(plan, tmp_path):
    weeks = [(week, 10 if week % 4 else 8) for week in range(1, 24)]
    rows = [f"{at},{w},{p},{40_000 // p**3}" for at in ("North", "South") for w, p in weeks]
    (tmp_path / "sales.csv").write_text("\n".join(["Store,Week,Price,Units", *rows]))
    (tmp_path / "stock.csv").write_text("Store,On Hand\nNorth,400\nSouth,0\n")
    words = ["stock.csv", "--history", "sales.csv", "--set", "transfers=true", "--format", "json"]
    assert [row["price"] for row in plan(*words).json] == [10, 10]
    assert all(row["price"] < 10 for row in plan(*words, "--set", "pricing=optimal").json)


def test_a_season_without_a_length_is_warned_of_and_a_distribution_only_noted(plan):
    words = ["stores.csv", "--stock", 100, *CERTAIN, "--replenish", "season"]
    assert "only one delivery" in plan(*words).err
    err = plan(*words, "--periods", 2).err
    assert "only one delivery" not in err and "note: demand is assumed to be" in err


@pytest.mark.parametrize(
    ("row", "cause"),
    [("North,Small,", "cartons cannot be"), ("North,,", "no product"), (",,Mug", "no store")],
)
def test_an_override_of_no_line_is_refused_with_its_cause(plan, tmp_path, row, cause):
    (tmp_path / "typed.csv").write_text(f"Store,Prepack,Product,Override\nSouth,,Mug,1\n{row},2\n")
    assert (
        cause in plan("stores.csv", "--stock", 9, *CERTAIN, "--overrides", "typed.csv", code=2).err
    )


def test_the_period_is_the_usual_one_though_a_date_is_off(plan, tmp_path):
    days = [f"2025-03-{day:02},{day}" for day in (3, 10, 16, 24, 31)]
    (tmp_path / "weeks.csv").write_text("\n".join(["date,units", *days]))
    assert "for one week" in plan("weeks.csv", "--stock", 9, "--cost", 2, "--price", 3).err


def test_advice_is_an_option_that_can_be_typed(plan, tmp_path):
    (tmp_path / "two.csv").write_text("Store,Shop,Forecast\na,x,3\nb,y,4\n")
    err = plan("two.csv", *CERTAIN, code=2).err
    assert "--set columns.name=Shop" in err and "--stock N" in err
    words = ["two.csv", *CERTAIN, "--stock", 9, "--set", "columns.name=Shop"]
    assert units(plan, *words) == {"x": 3, "y": 4}
    (tmp_path / "marks.csv").write_text("name;mean\na;1,200\n")
    words = ["marks.csv", *CERTAIN, "--stock", 5000]
    point, comma = advised(plan(*words, code=2).err)
    assert units(plan, *words, "--set", point) == {"a": 1200}
    assert units(plan, *words, "--set", comma) == {"a": 1}


@pytest.mark.parametrize("table", [[], ["stock.csv", "--history"]])
def test_advice_on_a_history_is_for_the_history_alone(plan, tmp_path, table):
    (tmp_path / "stock.csv").write_text("name;cost\nall;2.5\n")
    weeks = [f"{week};1,200" for week in range(1, 21)]
    (tmp_path / "sales.csv").write_text("\n".join(["date;units", *weeks]))
    words = [*table, "sales.csv", "--stock", 5000, "--cost", 2, "--price", 9]
    words += ["--set", "read.delimiter=;"]
    point = advised(plan(*words, code=2).err)[0]
    assert parse_setting(point) == {"history": {"read": {"delimiter": ";", "decimal": "."}}}
    [row] = plan(*words, "--set", point, "--format", "json").json
    assert row["expected_demand"] == pytest.approx(1200, rel=0.01)


@pytest.mark.parametrize("key", ["price_group", "history.columns.date", "read.sheet", "rival.cost"])
@pytest.mark.parametrize(
    "value",
    [
        *(None, True, 7, -2, 0.25, 1e-7, 1e16, "", ".", ",", ";", "\t", " a ", "007", "1e3", "no"),
        *("null", "True", "Store #", "a: b", "a=b", "it's", '"x"', "[x]", "$HOME", "a\nb", "a\\b"),
        *("St. Ives", "Zürich", "2025-01-02", "x-", "_1", "W/E 3", ["Year", "Week no."], []),
        {"St. Ives": ["paid", "007", 7], "a, b": None, "12": {"x": 1.5}},
    ],
)
def test_set_parses_what_a_fix_prints(key, value):
    [typed] = advised(as_option(fix := Fix(key, value)))
    assert json.dumps(parse_setting(typed)) == json.dumps(setting(fix))


@pytest.mark.parametrize(
    ("words", "files"),
    [
        (["stores.csv", "--price", 9], ["stores.csv"]),
        ([SALES], [SALES]),
        ([SALES, "--set", "controls=[promotion]", "--set", "columns.units=units"], [SALES]),
        (["stock.csv", "--history", SALES], [SALES, "stock.csv"]),
    ],
)
def test_each_file_is_parsed_once(plan, tmp_path, monkeypatch, words, files):
    (tmp_path / "stock.csv").write_text("Store,On Hand\nCoast,900\n")
    parsed, contents = [], reader.contents
    monkeypatch.setattr(reader, "contents", lambda *file: parsed.append(file[1]) or contents(*file))
    warned = plan(*words, "--stock", 9, "--cost", 2).err.splitlines()
    assert parsed == list(map(str, files)) and len(set(warned)) == len(warned)


def test_three_decimals_are_a_price(plan):
    words = ["stores.csv", "--stock", "9.0", "--cost", "0.500", "--price", "1.000"]
    assert {row["price"] for row in plan(*words, "--format", "json").json} == {1}


@pytest.mark.parametrize(
    "words",
    [
        ["vendas.csv", "--set", "columns.name=Loja", "--set", "columns.units=Qtde"],
        ["vendas.csv", "--set", "columns={name: Loja, units: Qtde, date: Dia}"],
        ["vendas.csv", "--set", "history.columns.name=Loja", "--set", "columns.units=Qtde"],
        [
            "stock.csv",
            "--history=vendas.csv",
            "--set=history.columns.name=Loja",
            "--set=columns.units=Qtde",
        ],
    ],
)
def test_a_historys_columns_may_be_named_as_a_tables_are(plan, tmp_path, words):
    rows = [f"2025-01-{day:02},{sale}" for day in range(1, 21) for sale in ("Sul,40", "Norte,9")]
    (tmp_path / "vendas.csv").write_text("\n".join(["Dia,Loja,Qtde", *rows]))
    (tmp_path / "stock.csv").write_text("Store,On Hand\nSul,0\nNorte,0\n")
    rows = plan(*words, "--stock", 99, "--cost", 8, "--price", 20, "--format", "json").json
    demand = {row["segment"]: row["expected_demand"] for row in rows}
    assert demand == pytest.approx({"Sul": 40, "Norte": 9}, rel=0.03)


def test_a_spread_is_assumed_aloud_and_only_where_none_is_given(plan, tmp_path):
    words = ["--stock", 100, "--cost", 4, "--price", 10, "--format", "json"]
    done = plan("stores.csv", *words)
    assert {(row["distribution"], row["cv"]) for row in done.json} == {("negative_binomial", 0.3)}
    assert "no spread is given" in done.err
    (tmp_path / "some.csv").write_text("name,mean,cv\na,30,0.1\nb,30,\n")
    done = plan("some.csv", *words)
    assert [row["cv"] for row in done.json] == [0.1, 0.3] and "some rows" in done.err
    assert "spread" not in plan("stores.csv", *words, "--set", "distribution=poisson").err


def test_an_option_fills_blanks_and_replaces_a_full_column(plan, tmp_path):
    (tmp_path / "t.csv").write_text("name,mean,stock,cost\na,30,100,11\nb,50,,\n")
    assert units(plan, "t.csv", *CERTAIN) == {"a": 0, "b": 50}
    assert units(plan, "t.csv", *CERTAIN, "--stock", 20) == {"a": 0, "b": 20}
    assert units(plan, "t.csv", *CERTAIN, "--set", "cost.a=1") == {"a": 30, "b": 50}


def test_a_history_alone_or_beside_a_table_is_the_study_that_python_solves(plan, tmp_path):
    (tmp_path / "stock.csv").write_text("Store,On Hand\nCoast,900\nCentral,0\n")
    words = ["--stock", 3000, "--cost", 2, "--periods", 4, "--format", "json"]
    study = {"history": {"file": SALES, "periods": 4}, "stock": 3000, "cost": 2}
    assert plan(SALES, *words).json == solve(study, name="sales").allocations.to_pylist()
    beside = solve(study | {"segments": tmp_path / "stock.csv"}, name="stock")
    assert plan("stock.csv", "--history", SALES, *words).json == beside.allocations.to_pylist()


def test_a_yaml_file_has_paths_from_its_own_folder_and_gives_way_to_options(plan, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/s.yaml").write_text("segments: ../stores.csv\nstock: 100\n")
    assert sum(units(plan, "sub/s.yaml", *CERTAIN, "--stock", 7).values()) == 7


def test_a_case_is_printed_with_all_its_products(plan, tmp_path):
    (tmp_path / "t.csv").write_text("product,name,mean\nTea,a,3\nJam,a,4\n")
    cases = "cases={base: {}, dear: {price: 20}}"
    out = plan("t.csv", "--stock", 9, *CERTAIN, "--set", cases, "--scenario", "dear").out
    assert "dear/Tea: expected sales 60.00, margin 48.00" in out
    assert "dear/Jam: expected sales 80.00, margin 64.00" in out
    assert "base" not in out


def test_markdowns_from_a_history_ask_for_a_ladder(plan):
    words = [SALES, "--stock", 60, "--cost", 2, "--set", "price_periods=2"]
    assert "add --set price_step=1" in plan(*words, code=2).err
    assert "opening price" in plan(*words, "--set", "price_step=1").out


def test_a_saved_workspace_holds_the_same_study(plan, tmp_path, monkeypatch):
    for name, last in (("007", 4), ("Süd", 9)):
        rows = [f"2025-01-{day:02},{last}" for day in range(1, 21)]
        (tmp_path / f"{name}.txt").write_text("\n".join(["date,units", *rows]))
    words = ["*.txt", "--stock", 99, "--cost", 1, "--price", 3, "--set", "columns.segment=file"]
    words += ["--set", "start=2025-02-01", "--set", "cost={007: 2}", "--set", "price_group=01"]
    rows = plan(*words, "--periods", 2, "--save", "kept", "--format", "json").json
    monkeypatch.chdir(tmp_path / "kept")
    studies, faults = read_studies(tmp_path / "kept")
    assert not faults and "'2025-02-01'" in (tmp_path / "kept/params.yaml").read_text()
    assert solve(studies["plan"], name="plan").allocations.to_pylist() == rows
    assert studies["plan"]["history"]["file"] == "data/inputs/*.txt"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "stores.csv"], "is an input of this plan"),
        (["-o", "plan.pdf"], "must end in .xlsx, .csv or .html"),
        (["--save", "."], "not an empty folder"),
        (["--set", "pack"], "must be KEY=VALUE"),
        (["--set", "pakc=6"], "did you mean 'pack'?"),
        (["--set", "prices=[1"], "--set prices, line 1: not valid YAML"),
        (["--stock", "1,000"], "is not a number"),
        (["--stock", "1.000"], "for thousands, type 1000"),
        (["--set", "max_units.North=12.000"], "for thousands, type 12000"),
        (["--set", "grid.stock=[5, 2.000.000]"], "for thousands, type 2000000"),
        (["--periods", 3], "has a forecast and no past sales"),
        (["--history", "absent.csv"], "absent.csv: there is no such file"),
        (["--scenario", "bsae"], "did you mean 'base'?"),
        (["--set", "min_units=60", "-o", "plan.csv"], "there is nothing to ship"),
    ],
)
def test_bad_input_changes_nothing(plan, tmp_path, words, message):
    assert message in plan("stores.csv", "--stock", 100, *CERTAIN, *words, code=2).err
    assert [file.read_text() for file in tmp_path.iterdir()] == [STORES]


def test_a_setting_under_the_historys_file_name_must_be_a_mapping(plan):
    words = ["stores.csv", "--history", SALES, "--set", "files={sales.csv: {read: 3}}"]
    assert "field 'files.sales.csv.read': must be a mapping, not 3" in plan(*words, code=2).err
