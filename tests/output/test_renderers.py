"""The outputs only render a summary."""

import re
import subprocess
import sys

import pyarrow as pa
import pytest

from allocant import solve
from allocant.output.terminal.text import study_text
from allocant.problems.summary import summarise
from allocant.summary.report import study_report
from allocant.version import PACKAGE
from tests.commands.studies import CERTAIN

pytestmark = pytest.mark.filterwarnings("ignore:study")
STUDY = CERTAIN | {"stock": 10, "segments": ["a"], "mean": 8}
OF_A_KIND = re.compile(
    "sequential|selling|price_periods|markdown|rival|budget|protection|transfers", re.IGNORECASE
)


def test_they_know_no_kind_of_problem():
    files = [file for end in ("py", "html") for file in (PACKAGE / "output").rglob(f"*.{end}")]
    assert files
    assert not [file.name for file in files if OF_A_KIND.search(file.read_text("utf-8"))]


def test_only_the_page_loads_matplotlib():
    modules = ["terminal.text", "export.shipment_file", "export.files", "page.document"]
    imports = "; ".join(f"import allocant.output.{module}" for module in modules)
    code = f"import sys; {imports}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_own_plan_is_held_to_the_fill_rate():
    result = solve(STUDY | {"min_fill_rate": 0.9, "current_units": 4})
    assert "does not keep to the minimum fill rate" in repr(result)


def test_tables_in_memory_and_queries_of_a_large_study_tell_the_same(monkeypatch):
    cases = {"none": {"min_units": 11}, "turns": {"selling": "sequential"}, "sent": {}}
    result = solve(STUDY | {"cases": cases, "grid": {"price": [5, 7, 6], "cost": [1, 2]}})

    def told(opened):
        with opened as connection:
            text = (
                study_text(connection, "study"),
                study_text(connection, "study", "sent/cost=2,price=7"),
            )
            return text, repr(study_report(summarise(connection, "study"), 10)[:-1])

    in_memory = told(result.reading())
    assert "Best at 7. On its own it moves profit by up to 16.00." in in_memory[1]
    monkeypatch.setattr("allocant.summary.plans._FEW_PLANS", 0)
    assert told(result.connected()) == in_memory


@pytest.mark.parametrize(("codes", "order"), [("aba", "132"), ([None] * 3, "123")])
def test_warnings_with_one_code_stand_together(codes, order):
    rows = {"study": ["study"] * 3, "message": [*"123"], "severity": ["medium"] * 3}
    with solve(STUDY).connected() as connection:
        connection.register("given", pa.table(rows | {"code": pa.array([*codes], pa.string())}))
        connection.execute("create or replace view warnings as from given")
        [group] = study_report(summarise(connection, "study"), 10, brief=True).warnings
    assert group.messages == [*order]
