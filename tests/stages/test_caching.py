"""What an edit reruns, in a clone of the project. Each test starts from a finished run.

Most go by the deps in dvc.yaml, without DVC. The last one shows that real DVC does the same.
"""

import pytest

from allocant.workspace.paths import PARTS
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace, solver_file

pytestmark = pytest.mark.slow  # A clone stamps its own code, so it takes a process for each run.
TABLE = SHOP | {"segments": "data/inputs/shops.csv", "simulate": {"draws": 100}}


def start(root):
    workspace = Workspace.clone(root / "clone", {"a": PAPER, "b": TABLE})
    (workspace.root / TABLE["segments"]).write_text("name,mean\nnorth,20\nsouth,35\n")
    return workspace


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workspace = start(tmp_path_factory.mktemp("finished"))
    workspace.update("report")
    return workspace


@pytest.fixture
def workspace(finished, tmp_path):
    return finished.copy(tmp_path / "copy")


@pytest.fixture
def sql(allocant, workspace):
    return lambda query: allocant(workspace.root, "sql", query, "--format", "json").json


def long_stages(ran):
    """The stages of a study that ran. Study a asks for no simulation, so that one is idle."""
    assert "aggregate" in ran
    return {stage for stage in ran if "@" in stage} - {"simulate@a"}


def append(file, text):
    file.write_text(file.read_text() + text)


def test_reordered_segments_rerun_their_own_study_alone(workspace, sql):
    workspace.write({"a": PAPER | {"segments": ["s2", "s1", "s3", "s4"]}, "b": TABLE})
    assert long_stages(workspace.update()) == {"solve@a"}  # The tables are the same four.
    assert sql("select segment from allocations limit 1") == [{"segment": "s2"}]


def test_order_reruns_no_precompute_and_draws_no_solve(workspace):
    workspace.write({"a": PAPER | {"order": "best"}, "b": TABLE | {"simulate": {"draws": 200}}})
    assert long_stages(workspace.update()) == {"solve@a", "simulate@b"}


def test_an_edited_view_reruns_no_precompute_or_solve(workspace, sql):
    [view] = workspace.root.glob("pipeline/**/stock_curve.sql")
    append(view, "limit 1\n")
    assert long_stages(workspace.update(own_code=True)) == set()
    assert len(sql("from stock_curve")) == 2


def test_an_edited_solver_reruns_no_precompute(workspace):
    append(workspace.root / "pipeline/allocant" / solver_file(), "# An edit.\n")
    assert long_stages(workspace.update()) == {"solve@a", "solve@b"}


def test_an_upgraded_library_reruns_the_stages_that_use_it(workspace, tmp_path):
    def ran_with(library):
        (folder := tmp_path / f"{library}-99.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {library}\nVersion: 99\n")
        return workspace.update("report", env={"PYTHONPATH": str(tmp_path)})

    assert ran_with("jinja2") == {"stamp", "report"}
    ran = ran_with("ruamel_yaml")
    assert {"prepare", "generate"} <= ran and "solve@a" not in ran
    assert {"generate", "solve@a"} <= ran_with("pydantic_core")  # Only pydantic imports it.


def test_a_removed_study_leaves_no_rows(workspace, sql):
    workspace.write({"a": PAPER})
    assert long_stages(workspace.update()) == set()
    assert (workspace.root / "data/plans/b").is_dir()
    views = ["plans", "allocations", "returns", "policy", "stock_curve", "risk", "baselines"]
    assert sql(" union ".join(f"select study from {view}" for view in views)) == [{"study": "a"}]


@pytest.mark.filterwarnings("ignore:study")
def test_only_the_history_itself_refits(workspace, sql):
    study = {"history": {"file": "data/inputs/sales.csv"}, "stock": 90, "cost": 2}
    workspace.write({"sales": study})
    assert "fit@sales" in workspace.update("generate")
    workspace.write({"sales": study | {"stock": 80, "cost": 1, "cases": {"x": {"pack": 6}}}})
    assert workspace.update("generate") == {"stamp", "generate"}
    file = workspace.root / "data/inputs/sales.csv"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-6]))
    assert "fit@sales" in workspace.update()
    assert sql("select distinct observations from fits") == [{"observations": 103}]


def outputs(workspace):
    files = (file.relative_to(workspace.root) for file in workspace.root.glob("data/**/*.*"))
    return {
        file: (workspace.root / file).read_bytes()
        for file in files
        if not file.is_relative_to(PARTS) and file.name != ".gitignore"
    }


def test_real_dvc_writes_the_same_bytes_and_reruns_the_same(allocant, finished, tmp_path, slow):
    real = start(tmp_path)
    assert real.repro() == set(finished.lock)
    assert outputs(real) == outputs(finished)
    real.commit("Results")
    assert real.repro(env={"ALLOCANT_SCHEDULER": "tcp://127.0.0.1:1"}) == {"stamp"}
    assert real.run("git", "status", "--porcelain").stdout == ""

    imitated = finished.copy(tmp_path / "copy")
    for workspace in (real, imitated):
        append(workspace.root / TABLE["segments"], "east,5\n")
    assert "older than the inputs of 'b'" in allocant(real.root / "data", "show").err
    ran = real.repro("aggregate")
    assert long_stages(ran) == {"precompute@b", "solve@b", "simulate@b"}
    assert ran == imitated.update()
    assert "stale" not in allocant(real.root / "data", "show").err
