"""The example chain, planned from its exports as they come."""

import numpy as np
import openpyxl
import pytest

from allocant.readers import reader
from examples.chain.make import make_chain, write_exports, write_next_monday
from tests.workspaces import PROJECT, Workspace

pytestmark = pytest.mark.slow

EXAMPLE = PROJECT / "examples/chain"
TABLES = ["stock.csv", "products.xlsx", "warehouse.csv"]
SALES = ["sales-2025.csv", "sales-2026.csv"]
GLOB = ["--history", "sales-*.csv"]
TOP_UP = ["--replenish", "ongoing", "--lead-time", 1, "--set", "holding_rate=0.01"]


@pytest.fixture
def folder(tmp_path):
    """A small chain's exports."""
    write_exports(make_chain(stores=4, styles=1), tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def plans():
    return {}


@pytest.fixture
def top_up(allocant, plans):
    """The usual command's plan for the example or for the small chain, each made once."""

    def run(folder):
        if (key := folder == EXAMPLE) not in plans:
            plans[key] = allocant(folder, "plan", *TABLES, *GLOB, *TOP_UP, "--format", "json")
        return plans[key]

    return run


def lines(rows):
    return sorted((row["product"], row["segment"], row["units"], row["price"]) for row in rows)


def test_the_example_is_what_its_script_makes(tmp_path):
    write_exports(make_chain(), tmp_path)
    write_next_monday(make_chain(), tmp_path / "next-monday")
    for file in tmp_path.rglob("*.csv"):
        assert file.read_bytes() == (EXAMPLE / file.relative_to(tmp_path)).read_bytes()
    books = [openpyxl.load_workbook(at / "products.xlsx") for at in (tmp_path, EXAMPLE)]
    assert list(books[0].active.values) == list(books[1].active.values)


def test_it_plans_in_one_command_and_on_one_screen(allocant):
    out, err = allocant(EXAMPLE, "plan", *TABLES, *GLOB, "--replenish", "ongoing")
    assert "all 56 products" in out and len((out + err).splitlines()) <= 40
    assert "[high]" not in err and err.count("warning:") <= 3


def test_a_top_up_draws_at_most_three_warnings(top_up):
    assert top_up(EXAMPLE).err.count("warning:") <= 3


def test_its_plan_rests_on_every_file(top_up):
    chain = make_chain()
    rows = top_up(EXAMPLE).json
    by_place = {(row["product"], row["segment"]): row for row in rows}

    def column(name):
        """A product that a store has neither sold nor holds may have no row."""
        cells = [
            by_place.get((one.sku, at), {}).get(name, 0)
            for one in chain.products
            for at in chain.stores
        ]
        return np.reshape(cells, chain.on_hand.shape)

    assert (column("on_hand") == chain.on_hand).all()
    assert (column("in_transit") == chain.in_transit).all()
    sold = chain.sales.any(2)
    for name in ("cost", "price", "pack"):
        listed = np.array([[getattr(one, name)] for one in chain.products])
        assert (column(name) == listed)[sold].all()
    sent = column("units").sum(1)
    assert (sent <= chain.warehouse).all() and (sent == chain.warehouse).any()
    # The forecast is closer to the truth than the sales of the last four weeks are.
    truth = chain.demand[:, :, :2].sum(2)
    latest = chain.sales[:, :, -4:].sum(2) / 2
    assert abs(column("expected_demand") - truth).sum() < abs(latest - truth).sum()


@pytest.mark.parametrize(
    "words",
    [
        [*reversed(TABLES), *GLOB],
        [*TABLES, "--history", *SALES],  # The shell has expanded the glob.
        ["--history", *SALES, *TABLES],
        [TABLES[1], SALES[1], TABLES[0], SALES[0], TABLES[2]],
        ["sales-*.csv", *TABLES],
        ["study.yaml", *TABLES[1:], *GLOB],
        [*SALES, *TABLES[1:], "study.yaml"],
        ["listed.yaml", "warehouse.csv"],
        [*TABLES, "stock.csv", *GLOB, SALES[0]],  # Files that are named twice count once.
    ],
    ids=" ".join,
)
def test_the_files_may_come_in_any_way_and_are_parsed_once(
    allocant, folder, top_up, monkeypatch, words
):
    (folder / "study.yaml").write_text("segments: stock.csv")
    listed = "{segments: stock.csv, tables: [products.xlsx], history: {file: sales-*.csv}}"
    (folder / "listed.yaml").write_text(listed)
    expected = top_up(folder).json
    parsed, contents = [], reader.contents
    monkeypatch.setattr(reader, "contents", lambda *file: parsed.append(file[1]) or contents(*file))
    rows = allocant(folder, "plan", *words, *TOP_UP, "--format", "json").json
    assert lines(rows) == lines(expected) and any(row["units"] for row in rows)
    assert sorted(parsed) == sorted([*TABLES, *SALES])


def test_a_saved_chain_gives_the_same_plan_and_reads_a_new_file(allocant, folder, slow):
    later = (folder / SALES[1]).read_text().splitlines()
    words = [*TABLES, *GLOB, *TOP_UP, "--format", "json", "--save", "kept"]
    rows = allocant(folder, "plan", *words).json
    kept = Workspace(folder / "kept")
    kept.repro("aggregate")
    assert lines(kept.sql("from allocations")) == lines(rows)
    week = [later[0], *(f"2026-03-02{line[10:]}" for line in later if "2026-02-23" in line)]
    (kept.root / "data/inputs/sales-new.csv").write_text("\n".join(week))
    assert "fit@stock" in kept.repro("fit")


def test_init_has_the_example(allocant, tmp_path, top_up):
    allocant(tmp_path, "init", "--chain", "chain")
    for name in [*TABLES, *SALES]:
        copy = tmp_path / "chain/data/inputs" / name
        assert not copy.is_symlink() and copy.read_bytes() == (EXAMPLE / name).read_bytes()
    rows = allocant(tmp_path, "plan", "chain/params.yaml", "--format", "json").json
    expected = top_up(EXAMPLE).json
    assert lines(rows) == lines(expected)
