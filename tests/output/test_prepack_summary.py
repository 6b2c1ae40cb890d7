"""Cartons in the shipment list and in a comparison, the grid of sizes, and the manual's page."""

import csv

import openpyxl
import pyarrow as pa
import pytest

from allocant.commands.planning.overrides import read_overrides
from allocant.output.streams import Format
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.schema.reading import ReadSettings
from allocant.workspace.digests import disk_files
from allocant.workspace.paths import RESULTS
from tests.manual import follow, page
from tests.random_markets import solve_quietly
from tests.workspaces import Workspace

CERTAIN = {"distribution": "normal", "cv": 0, "price": 20, "cost": 8, "stock": 20}
DEMAND = {"Tee-M": (5, 2), "Tee-XS": (2, 1), "Cap": (1, 0)}
TEES = "data/inputs/tees.csv"
CARTON = {"contents": {"Tee-XS": 1, "Tee-M": 2}, "stock": 2}


def segments(demand=DEMAND, **labels):
    return pa.Table.from_pylist(
        [
            {"product": product, "name": store, "mean": mean}
            | {header: values[place] for header, values in labels.items()}
            for place, (product, means) in enumerate(demand.items())
            for store, mean in zip("ab", means, strict=True)
        ]
    )


def sheets(study, folder):
    solve_quietly(CERTAIN | study).export(folder / "plan.xlsx")
    book = openpyxl.load_workbook(folder / "plan.xlsx", data_only=True)
    return {sheet.title: list(sheet.values) for sheet in book}


def test_the_shipment_list_has_cartons_and_loose_units(tmp_path):
    study = {"segments": segments(), "prepacks": {"=A": CARTON | {"stock": 3}}}
    book = sheets(study, tmp_path)
    assert [row[:5] + row[6:8] for row in book["Shipments"]] == [
        ("Store", "Prepack", "Cartons", "Product", "Units", "Cost value", "Retail value"),
        ("a", "=A", 2, None, 6, 48, 120),
        ("a", None, None, "Tee-M", 1, 8, 20),
        ("a", None, None, "Cap", 1, 8, 20),
        ("b", "=A", 1, None, 3, 24, 60),
        ("Total", None, 3, None, 11, 88, 220),
    ]
    solve_quietly(CERTAIN | study).export(tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert [row["Cartons"] for row in rows] == ["2", "", "", "1"]


def test_the_grid_takes_sizes_from_names_or_labels(tmp_path):
    assert sheets({"segments": segments()}, tmp_path)["Sizes"] == [
        ("Style", "Store", "XS", "M", "All sizes"),
        ("Tee", "a", 2, 5, 7),
        ("Tee", "b", 1, 2, 3),
        ("Total", None, 3, 7, 10),
    ]
    codes = dict(zip(("91", "92", "93"), DEMAND.values(), strict=True))
    labelled = segments(codes, Style=["Boot", "Boot", "Clog"], Size=["10", "9.5", "10"])
    assert sheets({"segments": labelled}, tmp_path)["Sizes"][:4] == [
        ("Style", "Store", "9.5", "10", "All sizes"),
        ("Boot", "a", 2, 5, 7),
        ("Boot", "b", 1, 2, 3),
        ("Clog", "a", None, 1, 1),
    ]
    assert "Sizes" not in sheets({"segments": segments(codes)}, tmp_path)


def test_a_comparison_lists_the_cartons_that_differ(tmp_path, capsys):
    revisions = []
    for cartons in (0, 3):
        root = tmp_path / str(cartons)
        (root / "data/inputs").mkdir(parents=True)
        rows = [",".join(map(str, row.values())) for row in segments().to_pylist()]
        (root / TEES).write_text("\n".join(["product,name,mean", *rows]))
        study = CERTAIN | {"segments": TEES, "prepacks": {"A": CARTON | {"stock": cartons}}}
        Workspace(root).build({"tees": study})
        revisions.append(Revision("", root / RESULTS, {"tees": study}, disk_files(root)))
    capsys.readouterr()
    print_comparison(*revisions, ["tees"], Format.table, everything=False, segments=False)
    assert "A a 0 -> 2 A b 0 -> 1" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_the_manuals_page_can_be_followed(allocant, tmp_path):
    follow(page("docs/prepacks.md"), tmp_path, allocant)
    for name, stores in (("first", 10), ("week", None)):
        book = openpyxl.load_workbook(tmp_path / f"shop/data/inputs/{name}.xlsx", data_only=True)
        rows = [row for row in book["Sizes"].values if row[0] == "Cardigan"]
        assert len(rows) == stores if stores else len(rows) > 5
        assert "Small" in [row[0] for row in book["Prepacks"].values]


def test_a_saved_study_has_a_copy_of_the_table(allocant, tmp_path):
    text = page("docs/prepacks.md").split("## A new style")[0]
    follow(text.replace("-o tees.xlsx", "--save kept"), tmp_path, allocant)
    assert "prepacks: data/inputs/cartons.csv" in (tmp_path / "kept/params.yaml").read_text()
    assert (tmp_path / "kept/data/inputs/cartons.csv").is_file()


def test_with_cartons_an_override_stands_only_beside_its_lines_total(tmp_path):
    overrides = {"Tee-M": {"a": 7}, "Cap": {"a": 2}}
    study = {"segments": segments(), "prepacks": {"A": CARTON}, "override": overrides}
    book = sheets(study, tmp_path)
    assert "Override" not in book["Shipments"][0]
    header, *rows = book["Details"]
    assert [(row[header.index("Units")], row[-1]) for row in rows if row[-1]] == [(7, 7), (2, 2)]
    assert read_overrides(str(tmp_path / "plan.xlsx"), ReadSettings()) == overrides
