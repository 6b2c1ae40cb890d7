"""The manual's notebook runs in Jupyter's kernel, and shows what its text says."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.workspaces import PROJECT, Workspace

CHECKS = """
assert by_store.num_rows == 10
assert sent["holding_rate"] == rates and sent["units"] == sorted(set(sent["units"]), reverse=True)
assert sent["units"][rates.index(study["holding_rate"])] == sum(by_store["units"].to_pylist())
assert {"plan.xlsx", "plan.html"} <= set(os.listdir())
"""


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(PROJECT / "docs/notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "they would go stale"
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=900).execute(cwd=tmp_path, env=Workspace(tmp_path).env)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = {kind for output in outputs for kind in output.get("data", {})}
    assert {"text/html", "image/png"} <= shown
