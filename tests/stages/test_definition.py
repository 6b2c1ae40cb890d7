"""dvc.yaml, the stages' deps and the commands' help stay true to the code."""

import ast
import subprocess
import sys

import pytest
import typer.main

import allocant
from allocant.cli import app
from allocant.definition import STAGES, dvc_yaml, stage_code
from allocant.inputs.params import parse_params
from allocant.version import PACKAGE
from tests.workspaces import PROJECT, Workspace


def test_the_projects_pipeline_is_the_one_definition():
    written = parse_params((PROJECT / "dvc.yaml").read_text())
    assert written == parse_params(dvc_yaml(installed=False)), "run `allocant init --refresh .`"
    template = PACKAGE / "template"
    for file in [*template.glob("dot-dvc/plots/*"), *template.glob("data/inputs/*")]:
        twin = PROJECT / file.relative_to(template).as_posix().replace("dot-", ".")
        assert twin.read_bytes() == file.read_bytes(), twin


def imports(file):
    """The package's files that a file imports, anywhere in it."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "allocant":
            module = PACKAGE.joinpath(*node.module.split(".")[1:])
            for path in (module, *module.parents, *(module / name.name for name in node.names)):
                candidates = (path.with_suffix(".py"), path / "__init__.py") if path.name else ()
                yield from (c for c in candidates if c.is_file() and c.is_relative_to(PACKAGE))


@pytest.mark.parametrize("stage", STAGES)
def test_a_stages_deps_cover_its_imports(stage):
    seen, waiting = {PACKAGE / "__init__.py"}, [PACKAGE / "stages" / f"{stage}.py"]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += imports(file)
    deps = [PACKAGE / part for part in stage_code(stage)]
    assert [file for file in seen if not any(map(file.is_relative_to, deps))] == []
    assert all(dep.exists() for dep in deps)


def test_every_commands_help_has_an_example():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"Example: allocant {name}" in command.help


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
