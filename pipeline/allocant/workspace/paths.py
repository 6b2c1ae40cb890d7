"""A workspace's layout and stages. Paths start from the folder that holds params.yaml."""

import re
from pathlib import Path

from allocant.messages import InputError, Message

PARAMS = "params.yaml"
PARAMS_SCHEMA = "params.schema.json"
SCHEMA_LINE = f"# yaml-language-server: $schema={PARAMS_SCHEMA}"
"""In params.yaml, it has editors complete and check the file."""
PIPELINE = "dvc.yaml"
DEFINITION = Path(__file__).with_name("stages.yaml").read_text(encoding="utf-8")
"""Allocant's part of a dvc.yaml."""
STAGES = {name: bool(rest) for name, rest in re.findall(r"cmd: allocant (\w+)(.*)", DEFINITION)}
"""Its stages in their order, and whether each takes a study's name. The stage `solve` is the
function `solve` in stages/solve.py, and so on."""
STUDY_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}")
"""DVC puts a study's name into shell commands and paths."""
NAME_RULE = "a name is up to 64 letters (A to Z), digits, _ and -, and does not start with -"
INPUTS = Path("data/inputs")
HISTORIES = Path("data/histories")
FITS = Path("data/fits")
SCENARIOS = Path("data/scenarios")
INDEX = SCENARIOS / "index.json"
TABLES = Path("data/tables")
PLANS = Path("data/plans")
RISK = Path("data/risk")
REPLAYS = Path("data/replays")
RESULTS = Path("data/results")
MANIFEST = RESULTS / "manifest.json"
SUMMARY = Path("data/summary")
REPORT = Path("data/report.html")
STAMPS = Path("data/stamps")
PARTS = Path("data/parts")
PARTIAL = Path("data/partial")
"""Where outputs are written until they are whole."""


def simulation_file(study: str) -> Path:
    """A study's `simulate` section. It is apart from its scenarios, which an edit leaves solved."""
    return SCENARIOS / f"{study}.simulate.json"


def find_root() -> Path:
    """The nearest folder, from the current one up, that holds params.yaml."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / PARAMS).is_file():
            return folder
    cause = (
        f"no {PARAMS} in {here} or a folder above it; `allocant init DIR` makes a workspace, "
        "and `allocant plan FILE` needs none"
    )
    raise InputError(Message("no_workspace", cause))
