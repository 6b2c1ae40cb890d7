"""The package's imports follow the layers that docs/architecture.md lists."""

import graphlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from allocant.runtime.sources import imported_files
from allocant.version import PACKAGE

PAGE = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
TABLE = PAGE.partition("## Layers")[2].partition("\n## ")[0]
RANKS = {
    part: rank
    for rank, row in enumerate(re.findall(r"^\| (`.*?) \|", TABLE, re.M))
    for part in re.findall(r"`([\w.]+)/?`", row)
}
FILES = [file for file in PACKAGE.rglob("*.py") if file != PACKAGE / "__init__.py"]


def part_of(file):
    return file.relative_to(PACKAGE).parts[0]


def test_the_page_lists_every_part():
    assert set(RANKS) == set(map(part_of, FILES))


def test_no_part_imports_a_later_one():
    upwards = [
        f"{file.relative_to(PACKAGE)} imports {imported.relative_to(PACKAGE)}"
        for file in FILES
        for imported in imported_files(file)
        if RANKS[part_of(imported)] > RANKS[part_of(file)]
    ]
    assert not upwards


def test_no_files_import_each_other():
    imports = {file: imported_files(file) - {file} for file in FILES}
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(FILES)


@pytest.mark.parametrize(
    ("module", "library"),
    [("inputs.sections", "numpy"), ("problems.solve", "scipy.optimize"), ("cli", "psutil")],
)
def test_what_every_run_imports_leaves_out_slow_libraries(module, library):
    script = f"import sys, allocant.{module}; sys.exit({library!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_no_two_classes_share_a_name():
    names = Counter(
        name for file in FILES for name in re.findall(r"^class ([A-Z]\w*)", file.read_text(), re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_view_adds_rows_to_the_table_that_it_starts_from():
    """A view's query is not run if that table is empty, which would lose such rows."""
    queries = {file.name: file.read_text() for file in PACKAGE.rglob("views/*.sql")}
    skipped = {name: text for name, text in queries.items() if re.search("(?m)^from stored_", text)}
    assert "transfers.sql" in skipped
    for name, text in skipped.items():
        assert not re.search(r"(?m)^(union|(full|right|positional) (outer )?join)", text), name
