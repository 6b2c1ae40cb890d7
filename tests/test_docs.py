"""The docs stay true: their references match the code, and their examples run."""

import re

import pytest

import allocant
from allocant import limits
from allocant.inputs.study import SECTIONS
from allocant.results import database
from allocant.results.columns import view_columns
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS
from allocant.workspace.code import STAGES
from allocant.workspace.params import parse_params, read_studies
from allocant.workspace.paths import RESULTS
from docs.tables import with_tables
from docs.view_columns import queried_columns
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
        listed |= {"allocations": set(SEGMENT_FIELDS), "plans": set(MARKET_FIELDS)}.get(view, set())
        columns = {re.sub(r"_[1-4]$", "_N", name) for name in shipped.sql(f"from {view}").columns}
        assert columns - {"study", "scenario"} == listed, view


@pytest.mark.parametrize("query", blocks("docs/cookbook.md", "sql") + blocks("README.md", "sql"))
def test_a_cookbook_query_finds_rows(shipped, query):
    rows = shipped.sql(query).fetchall()
    assert rows and all(cell is not None for cell in rows[0])


def test_the_findings_are_what_their_queries_give(shipped):
    found = re.findall(r"```sql\n(.*?)```\n\n((?:\|[^\n]*\n)+)", page("docs/paper.md"), re.S)
    assert len(found) == 4
    for query, table in found:
        rows = [[str(cell).lower() for cell in row] for row in shipped.sql(query).fetchall()]
        assert rows == [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def test_the_examples_solve(capsys):
    for name in ("README.md", "docs/parameters.md"):
        (study,) = parse_params(blocks(name, "yaml")[0])["studies"].values()
        assert set(allocant.solve(study).plans["status"].to_pylist()) == {"optimal"}
    exec(blocks("docs/workspace.md", "python")[0])
    assert "expected_profit" in capsys.readouterr().out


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
