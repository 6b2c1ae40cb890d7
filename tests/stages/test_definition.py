"""dvc.yaml, the stages' deps and the commands' help stay true to the code."""

import ast
import subprocess
import sys
from pkgutil import resolve_name

import allocant
from allocant.cli import command as allocant_command
from allocant.problems.season import SEASONS
from allocant.problems.solve import METHODS
from allocant.runtime import sources
from allocant.version import PACKAGE
from allocant.workspace.definition import dvc_yaml
from allocant.workspace.params import parse_params
from allocant.workspace.paths import STAGES
from tests.workspaces import PROJECT, Workspace


def test_the_projects_pipeline_is_the_one_definition():
    written = (PROJECT / "dvc.yaml").read_text()
    assert written == dvc_yaml(PROJECT), "run `allocant init --refresh .`"
    stages = parse_params(written)["stages"].items()
    assert [(name, "foreach" in stage) for name, stage in stages] == list(STAGES.items())
    template = PACKAGE / "template"
    for file in [*template.glob("dot-dvc/plots/*"), *template.glob("data/inputs/*")]:
        twin = PROJECT / file.relative_to(template).as_posix().replace("dot-", ".")
        assert twin.read_bytes() == file.read_bytes(), twin


def statements(node):
    """All that are nested in it. An import is a statement, so no expression need be searched."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield inner
            yield from statements(inner)


def test_every_import_is_seen_and_every_library_has_a_version():
    for file in PACKAGE.rglob("*.py"):
        nodes = statements(ast.parse(file.read_bytes()))
        imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
        assert not any(getattr(node, "level", 0) for node in imports), file
        names = [
            ".".join(filter(None, [getattr(node, "module", None), alias.name]))
            for node in imports
            for alias in node.names
        ]
        listed = {PACKAGE / "problems/solve.py": METHODS, PACKAGE / "problems/season.py": SEASONS}
        names += [resolve_name(kind.function).__module__ for kind in listed.get(file, [])]
        assert sorted(sources._imported_names(file)) == sorted(names), file
    for module in sources.libraries(PACKAGE.rglob("*.py")):
        assert sources.versions([module]), module


def test_every_commands_help_has_an_example():
    for name, command in allocant_command.commands.items():
        assert f"Example: allocant {name}" in command.help


def test_a_stages_help_describes_its_study(allocant, tmp_path):
    assert "A study's name in params.yaml." in allocant(tmp_path, "solve", "--help").out


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", PROJECT / "pipeline", "solve", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "pyarrow", "duckdb", "matplotlib", "dvc"}


def test_version_and_completion(tmp_path):
    workspace = Workspace(tmp_path)
    assert workspace.run("allocant", "--version").stdout == f"allocant {allocant.__version__}\n"
    env = {"_ALLOCANT_COMPLETE": "complete_bash", "COMP_WORDS": "allocant co", "COMP_CWORD": "1"}
    assert workspace.run("allocant", env=env).stdout.split() == ["compare"]
