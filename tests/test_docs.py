"""The docs stay true: their references match the code, and their examples run."""

import itertools
import re

import pytest

import allocant
from allocant import limits
from allocant.inputs.study import SECTIONS
from allocant.output.streams import Format
from allocant.results import database
from allocant.results.columns import view_columns
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS
from allocant.workspace.code import STAGES
from allocant.workspace.digests import disk_files
from allocant.workspace.params import parse_params, read_studies
from allocant.workspace.paths import RESULTS
from docs.tables import with_tables
from docs.view_columns import queried_columns
from tests import reference
from tests.markets import PAPER
from tests.workspaces import PROJECT, Workspace

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def page(name):
    return (PROJECT / name).read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    root = tmp_path_factory.mktemp("shipped")
    (root / "data").mkdir()
    (root / "data/inputs").symlink_to(PROJECT / "data/inputs")
    Workspace(root).build(read_studies(PROJECT)[0])
    database.attach(connection := database.connect(), root / RESULTS)
    return connection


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


@pytest.mark.parametrize("query", blocks("docs/cookbook.md", "sql") + blocks("README.md", "sql"))
def test_a_cookbook_query_finds_rows(shipped, query):
    rows = shipped.sql(query).fetchall()
    assert rows and all(cell is not None for cell in rows[0])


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
    assert allocant.solve(study).plans["expected_profit"].to_pylist() == pytest.approx(best)


def test_the_python_example_prints_the_best_plan(capsys):
    exec(blocks("docs/workspace.md", "python")[0], names := {})
    [profit] = names["result"].plans["expected_profit"].to_pylist()
    assert profit == pytest.approx(best_of_two(100, shop(40, 0.3), shop(90, 0.3)))
    assert str(profit) in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:study")
def test_the_readmes_plan_keeps_its_rules_and_earns_what_it_says():
    (study,) = parse_params(blocks("README.md", "yaml")[0])["studies"].values()
    result = allocant.solve(study)
    rows = result.allocations.to_pylist()
    earned = [
        reference.profit(study | segment, row["price"], row["units"])[0]
        for segment, row in zip(study["segments"], rows, strict=True)
    ]
    assert 0 < sum(row["units"] for row in rows) <= study["stock"]
    assert result.plans["expected_profit"].to_pylist() == pytest.approx([sum(earned)])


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
def test_links_lead_somewhere_and_the_readme_lists_every_page(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    assert path.name == "README.md" or f"(docs/{path.name})" in page("README.md")
