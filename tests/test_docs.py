"""The docs stay true: their references match the code, and their examples run.

`make docs` runs the tests with `followed` in their names, to rewrite the output that pages show.
"""

import csv
import itertools
import re
import shutil
from collections import Counter

import openpyxl
import pytest
from ruamel.yaml import YAML
from scipy import stats

from allocant import solve
from allocant.inputs.study import SECTIONS
from allocant.output.streams import Format
from allocant.results import database
from allocant.results.columns import view_columns
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.runtime import limits
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS
from allocant.workspace.digests import disk_files
from allocant.workspace.params import parse_params, read_studies
from allocant.workspace.paths import RESULTS, STAGES
from allocant.workspace.scaffold import TEMPLATE
from docs.tables import with_tables
from docs.view_columns import queried_columns
from tests import reference
from tests.manual import PAGES, blocks, commands, follow, page
from tests.markets import PAPER
from tests.workspaces import PROJECT, Workspace

pytestmark = pytest.mark.slow

NAVIGATION = YAML(typ="safe").load(PROJECT / "mkdocs.yml")["nav"]
JOBS = [name for part in NAVIGATION for entry in part.get("Jobs", []) for name in entry.values()]


def built(root, source):
    shutil.copytree(source / "data/inputs", root / "data/inputs")
    return Workspace(root).build(read_studies(source)[0]).root


def results(root):
    database.attach(connection := database.connect(), root / RESULTS)
    return connection


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return built(tmp_path_factory.mktemp("shipped"), PROJECT)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    return built(tmp_path_factory.mktemp("template"), TEMPLATE)


@pytest.fixture(scope="module")
def shipped(checkout):
    return results(checkout)


def test_the_parameters_page_is_what_the_declarations_give():
    text = page("docs/parameters.md")
    assert all(with_tables(page(path)) == page(path) for path in PAGES), "run `make docs`"
    assert all(f"| `{key}` |" in text for key in [*SECTIONS, *FIELDS])


def test_the_recorded_columns_are_those_of_the_views():
    assert view_columns() == queried_columns(), "run `make docs`"


def test_the_views_page_has_every_column_and_no_other(shipped):
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", page("docs/views.md"), re.S | re.M))
    assert sorted(sections) == database.VIEWS
    for view, text in sections.items():
        cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.M))
        listed = set(re.findall(r"`(\w+)`", cells))
        if view == "rival_allocations":
            assert shipped.sql(f"from {view}").columns == shipped.sql("from allocations").columns
            continue
        listed |= {"allocations": set(SEGMENT_FIELDS), "plans": set(MARKET_FIELDS)}.get(view, set())
        columns = {re.sub(r"_[1-4]$", "_N", name) for name in shipped.sql(f"from {view}").columns}
        assert columns - {"study", "scenario"} == listed, view


@pytest.mark.parametrize("query", blocks("docs/cookbook.md", "sql"))
def test_a_cookbook_query_finds_rows(checkout, template, query):
    for root in (checkout, template):
        rows = results(root).sql(query).fetchall()
        assert rows and all(cell is not None for cell in rows[0])


def test_the_export_page_can_be_followed(allocant, template):
    assert "Central" in follow(page("docs/export.md"), template, allocant)


@pytest.fixture
def empty(tmp_path, monkeypatch):
    """A folder in which Git has an identity, for `init` and `--save`."""
    for name, value in Workspace(tmp_path / "empty").env.items():
        monkeypatch.setenv(name, value)
    return tmp_path / "empty"


@pytest.mark.parametrize("name", sorted({*JOBS} - {"comparing.md", "styles.md"}))
def test_a_job_can_be_followed_to_the_result_shown(allocant, empty, request, name):
    """styles.md has a test of its own, and comparing.md one in tests/test_install.py."""
    assert blocks(f"docs/{name}", "sh") and blocks(f"docs/{name}", "text")
    folder = request.getfixturevalue("template") if name == "history.md" else empty
    follow(page(f"docs/{name}"), folder, allocant)


def shipments(file):
    header, *rows, _ = openpyxl.load_workbook(file, data_only=True)["Shipments"].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_tutorials_first_half_can_be_followed(allocant, empty, slow):
    follow(page("docs/tutorial.md").split("## Every Monday")[0], empty, allocant)
    for file, stock in (("plan.xlsx", 180), ("short.xlsx", 144)):
        rows = shipments(empty / file)
        assert "Zone" in rows[0] and sum(row["Units"] for row in rows) == stock

    def profit(mean, on_hand, units):
        demand = stats.nbinom(1 / 0.3**2, 1 / (1 + mean * 0.3**2))
        return 20 * demand.sf(range(on_hand + units)).sum() - 8 * units

    stores = [(120, 10), (80, 35), (45, 0), (12, 30)]
    returns = [{y: profit(*store, y) for y in range(0, 181, 6)} for store in stores]
    plans = (plan for plan in itertools.product(*returns) if sum(plan) <= 180)
    units = [row["Units"] for row in shipments(empty / "plan.xlsx")]
    assert max(plans, key=lambda plan: sum(map(dict.get, returns, plan))) == (*units, 0)


def test_the_weekly_routine_can_be_followed(allocant, empty, slow):
    follow(page("docs/tutorial.md").split("## Every Monday")[1], empty, allocant)
    shop, sent = Workspace(empty / "shop"), {}
    for file, exports in (("march-02.xlsx", "."), ("march-09.xlsx", "next-monday")):
        sent[file] = Counter()
        for row in shipments(empty / file):
            sent[file][row["Product"]] += row["Units"]
        with (PROJECT / "examples/chain" / exports / "warehouse.csv").open() as stream:
            stock = {row["SKU"]: int(row["Warehouse Stock"]) for row in csv.DictReader(stream)}
        assert sent[file] <= Counter(stock)
    assert 0 < sent["march-09.xlsx"].total() < sent["march-02.xlsx"].total()
    assert shop.sql("select min(date)::text as day from forecasts") == [{"day": "2026-03-09"}]
    assert not shop.run("git", "status", "--short").stdout
    assert "Weeks of cover" in (empty / "replay.html").read_text(encoding="utf-8")

    book = empty / "march-09.xlsx"
    line, typed = shipments(book)[0], openpyxl.load_workbook(book)
    typed["Shipments"].cell(2, list(line).index("Override") + 1, line["Units"] + 1)
    typed.save(book)
    [[_, *words]] = commands(blocks("docs/tutorial.md", "console")[0])
    allocant(shop.root, *words)
    reviewed = shipments(empty / "march-09-reviewed.xlsx")
    units = {(row["Store"], row["Product"]): row["Units"] for row in reviewed}
    assert units[line["Store"], line["Product"]] == line["Units"] + 1


def test_each_job_can_be_done_from_a_sheet(allocant, tmp_path):
    printed = follow(page("docs/plan.md"), tmp_path, allocant)
    results = ["of 120 units allocated", "of the budget", "cut to", "booking limit", "rival earns"]
    assert all(result in printed for result in results)


@pytest.fixture
def planned(allocant, template):
    """The rows that `allocant plan` gives for a page's YAML example."""

    def rows(name, number=0):
        (template / "study.yaml").write_text(blocks(f"docs/{name}.md", "yaml")[number])
        return allocant(template, "plan", "study.yaml", "--format", "json").json

    return rows


def says(name, sentence):
    return sentence in " ".join(page(f"docs/{name}.md").split())


def test_the_top_up_and_the_buy_are_as_stated(planned):
    north, south, kiosk = (row["units"] for row in planned("chain"))
    assert north == 0
    assert says("chain", f"South {south} and the kiosk its display minimum of {kiosk}.")
    units = [row["units"] for row in planned("chain", 1)]
    assert says("chain", f"{sum(units[:2]):,} units, or {sum(units[2:]):,} within the budget")


def test_the_protection_levels_are_as_stated(planned, shipped):
    rows = planned("sequential")
    *levels, last = (str(row["protection"]) for row in rows)
    assert says("sequential", f"are {', '.join(levels)} and {last}:")
    profit = sum(row["expected_profit"] for row in rows)
    query = "select expected_profit from baselines where study = 'seats' and rule = 'emsr_b'"
    [(emsr,)] = shipped.sql(query).fetchall()
    assert says("sequential", f"earns {profit:,.2f}, against {emsr:,.2f} for EMSR-b")


def test_the_markdown_examples_give_cuts(planned, shipped):
    [mall] = planned("markdowns")
    assert mall["units"] == 0 and mall["price"] in mall["prices"]
    assert shipped.sql(blocks("docs/markdowns.md", "sql")[0]).fetchall()


def test_the_equilibrium_is_as_stated(planned):
    _, replying = planned("rival")
    assert replying["rival_price"] == replying["price"]
    assert says("rival", f"both send {replying['units']} units at {replying['price']:.2f}")


def test_the_history_example_is_its_command(allocant, planned, template):
    words = next(commands(blocks("docs/history.md", "sh")[0]))[1:]
    assert allocant(template, *words, "--format", "json").json == planned("history")


def test_the_findings_are_what_their_queries_give(shipped):
    found = re.findall(r"```sql\n(.*?)```\n\n((?:\|[^\n]*\n)+)", page("docs/paper.md"), re.S)
    assert len(found) == 6
    for query, table in found:
        rows = [[str(cell).lower() for cell in row] for row in shipped.sql(query).fetchall()]
        assert rows == [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def best_of_two(stock, first, second):
    """By the reference: the best profit of two segments, over every way to share the stock."""
    returns = [
        {y: reference.best_profit(segment, 0, y) for y in range(0, stock + 1, segment["pack"])}
        for segment in (first, second)
    ]
    pairs = itertools.product(returns[0].items(), returns[1].items())
    return max(one + other for (y, one), (z, other) in pairs if y + z <= stock)


def shop(mean, cv, pack=1):
    prices = {"pricing": "fixed", "price": 10, "cost": 4}
    return {"distribution": "gamma", "mean": mean, "cv": cv, "pack": pack} | prices


def test_the_parameters_example_gives_the_best_plans():
    (study,) = parse_params(blocks("docs/parameters.md", "yaml")[0])["studies"].values()
    best = [
        best_of_two(stock, shop(40, 0.2), shop(south, 0.4, pack=6))
        for south in (90, 50)
        for stock in (80, 120, 160)
    ]
    assert solve(study).plans["expected_profit"].to_pylist() == pytest.approx(best)


def test_the_python_example_prints_the_best_plan(capsys, tmp_path, monkeypatch):
    """tests/test_install.py runs the rest of the page, where pandas is installed."""
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/python.md", "python")[0], {})
    assert f"{best_of_two(100, shop(40, 0.3), shop(90, 0.3)):,.2f}" in capsys.readouterr().out
    assert sorted(file.name for file in tmp_path.iterdir()) == ["plan.html", "plan.xlsx"]


def test_the_readmes_query_can_be_followed(allocant, checkout):
    _, query = page("README.md").split("\n## ")[0].split("The first run")
    assert "1393228.48" in follow(query, checkout, allocant)


def test_the_readmes_weekly_job_can_be_followed(allocant, tmp_path):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    follow(page("README.md").split("## The weekly job")[1], tmp_path, allocant)
    rows = shipments(tmp_path / "examples/chain/plan.xlsx")
    assert len({row["Store"] for row in rows}) == 10
    assert {"Style", "Colour", "Size", "Cases"} <= set(rows[0])


def test_the_comparison_shown_is_what_compare_prints(tmp_path, capsys):
    revisions = []
    for stock in (30, 25):
        studies = {"paper": PAPER | {"stock": stock, "cases": {"1a": {}}}}
        root = Workspace(tmp_path / str(stock)).build(studies).root
        revisions.append(Revision(str(stock), root / RESULTS, studies, disk_files(root)))
    print_comparison(*revisions, studies=[], style=Format.table, everything=False, segments=False)
    assert blocks("docs/comparing.md", "text")[0] in capsys.readouterr().out


def test_every_stage_and_limit_is_stated():
    assert all(f"| `{stage}" in page("docs/workspace.md") for stage in STAGES)
    stated = [value for name, value in vars(limits).items() if name.isupper()]
    assert all(f"| {value:,} |" in page("docs/scale.md") for value in stated)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_the_readme_and_the_site_list_every_page(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    assert path.name == "README.md" or f"(docs/{path.name}" in page("README.md")
    assert path.name == "README.md" or f": {path.name}\n" in page("mkdocs.yml")


def test_the_styles_page_can_be_followed(allocant, tmp_path):
    printed = follow(page("docs/styles.md"), tmp_path, allocant)
    assert re.search(r"Hoodie / Black: .*cut to \d+.99.* in week \d \(from 2026-0", printed)
    [file] = tmp_path.rglob("clearance.xlsx")
    _, *rows, _ = openpyxl.load_workbook(file)["Price path"].values
    grey = [price for group, _, _, price, *_ in rows if group == "Hoodie / Grey"]
    assert len(grey) == 6 and grey == sorted(grey, reverse=True) and grey[0] <= 27.99
    assert "Price path: Hoodie / Grey" in file.with_suffix(".html").read_text()
