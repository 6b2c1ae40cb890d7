"""The pipeline's one definition. Every dvc.yaml, the project's own included, is written from it.

In the project's checkout a stage depends on its source files. In a workspace that uses an
installed Allocant, the `stamp` stage writes a digest of those files for each stage to depend on.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

from allocant import workspace as paths
from allocant.version import code_digest

METRICS = "metrics.json"
PLOTS = {
    "profit_by_case": ("expected_profit", "case_name"),
    "allocation_by_segment": ("segment", "units"),
    "profit_against_stock": ("stock", "expected_profit"),
}
"""Each plot's x and y. Its template is .dvc/plots/NAME.json."""
_STUDY = "${key}"
_COMMON = [
    *("__init__.py", "cli.py", "errors.py", "phrases.py", "terminal.py", "version.py"),
    *("workspace.py", "results/__init__.py", "results/store.py", "stages/__init__.py"),
]
_FITTING = [
    *("fitting", "inputs/__init__.py", "inputs/curves.py", "inputs/history.py", "inputs/tables"),
    *("model/__init__.py", "model/arrays.py", "results/schemas.py", "stages/fit.py"),
]
_MODEL = ["compiled.py", "limits.py", "model", "progress.py", "results/schemas.py"]
_TABULATING = [
    f"engine/{name}.py" for name in ("__init__", "cells", "cluster", "tabulation", "workers")
]
_SOLVING = ["engine/outcomes.py", "engine/reasons.py", "engine/solving.py", "solver"]


class Stage(NamedTuple):
    code: list[str]
    """Its files and folders in the package, beside the common ones and its own command."""
    deps: list[Path]
    out: Path
    """A stage whose output is a study's runs once for each study."""
    params: bool = False


_SOLVED_FROM = [paths.SCENARIOS / _STUDY / f"{name}.parquet" for name in paths.SOLVED_FROM]
STAGES = {
    "prepare": Stage(["inputs"], [paths.INPUTS], paths.HISTORIES, params=True),
    "fit": Stage(_FITTING, [paths.HISTORIES / f"{_STUDY}.json"], paths.FITS / _STUDY),
    "generate": Stage(
        [*_FITTING, *_MODEL, "inputs", "scenarios.py", "stages/prepare.py"],
        [paths.INPUTS, paths.FITS],
        paths.SCENARIOS,
        params=True,
    ),
    "precompute": Stage([*_MODEL, *_TABULATING], _SOLVED_FROM[-1:], paths.TABLES / _STUDY),
    "solve": Stage(
        [*_MODEL, *_TABULATING, *_SOLVING, "scenarios.py"],
        [*_SOLVED_FROM, paths.TABLES / _STUDY],
        paths.PLANS / _STUDY,
    ),
    "simulate": Stage(
        [*_MODEL, "engine/__init__.py", "engine/simulation.py", "scenarios.py"],
        [paths.SCENARIOS / _STUDY / "simulate.json", paths.PLANS / _STUDY],
        paths.RISK / _STUDY,
    ),
    # It records a digest of all the code so far, so it depends on all of it.
    "aggregate": Stage(
        [
            *("compiled.py", "definition.py", "engine", "fitting", "inputs", "limits.py", "model"),
            *("progress.py", "results", "scenarios.py", "solver", "stages"),
        ],
        [paths.FITS, paths.SCENARIOS, paths.TABLES, paths.PLANS, paths.RISK],
        paths.RESULTS,
    ),
    "report": Stage(
        [
            "fitting/__init__.py",
            "fitting/schemas.py",
            "report/__init__.py",
            "report/page",
            "results",
        ],
        [paths.RESULTS],
        paths.REPORT,
    ),
}


def stage_code(name: str) -> list[str]:
    """The files and folders of the package that a stage runs."""
    parts = {*_COMMON, *STAGES[name].code, f"stages/{name}.py"}
    return sorted(part for part in parts if not {*map(str, Path(part).parents)} & parts)


def results_digest() -> str:
    return code_digest(stage_code("aggregate"))


def _stage(name: str, installed: bool) -> dict[str, Any]:
    stage = STAGES[name]
    each = stage.out.name == _STUDY
    command = "allocant" if installed else "python pipeline"
    code = [f"pipeline/allocant/{part}" for part in stage_code(name)]
    code = [f"{paths.CODE.as_posix()}/{name}.json"] if installed else [*code, "uv.lock"]
    body: dict[str, Any] = {"cmd": f'{command} {name} "{_STUDY}"' if each else f"{command} {name}"}
    if stage.params:
        body["params"] = ["studies"]
    body |= {"deps": [*(path.as_posix() for path in stage.deps), *code]}
    body["outs"] = [stage.out.as_posix()]
    if name == "aggregate":
        body["outs"].append({paths.SUMMARY.as_posix(): {"cache": False}})
    return {"foreach": "${studies}", "do": body} if each else body


def dvc_yaml(installed: bool) -> str:
    from ruamel.yaml import YAML

    stages = {name: _stage(name, installed) for name in STAGES}
    if installed:
        stamp = {"cmd": "allocant stamp", "always_changed": True, "outs": [paths.CODE.as_posix()]}
        stages = {"stamp": stamp} | stages
    summary = paths.SUMMARY.as_posix()
    plots = [
        {name: {"template": name, "x": x, "y": {f"{summary}/{name}.csv": y}}}
        for name, (x, y) in PLOTS.items()
    ]
    yaml, text = YAML(), io.StringIO()
    yaml.indent(sequence=4, offset=2)
    yaml.dump({"stages": stages, "metrics": [f"{summary}/{METRICS}"], "plots": plots}, text)
    heading = "# Written by `allocant init --refresh`. Studies are set in params.yaml."
    return f"{heading}\n{text.getvalue()}"
