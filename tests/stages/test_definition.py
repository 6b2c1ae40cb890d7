"""dvc.yaml, the stages' deps and the commands' help stay true to the code."""

import subprocess
import sys

import typer.main

import allocant
from allocant.cli import app
from allocant.version import PACKAGE
from allocant.workspace.definition import dvc_yaml
from allocant.workspace.params import parse_params
from tests.workspaces import PROJECT, Workspace


def test_the_projects_pipeline_is_the_one_definition():
    written = parse_params((PROJECT / "dvc.yaml").read_text())
    assert written == parse_params(dvc_yaml(installed=False)), "run `allocant init --refresh .`"
    template = PACKAGE / "template"
    for file in [*template.glob("dot-dvc/plots/*"), *template.glob("data/inputs/*")]:
        twin = PROJECT / file.relative_to(template).as_posix().replace("dot-", ".")
        assert twin.read_bytes() == file.read_bytes(), twin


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
