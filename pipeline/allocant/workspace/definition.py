"""The pipeline's one definition. Every dvc.yaml, the project's own included, is written from it.

In the project's checkout a stage depends on its source files. In a workspace that uses an
installed Allocant, the `stamp` stage writes a digest of those files for each stage to depend on.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

from allocant import sources
from allocant.version import PACKAGE
from allocant.workspace import paths

METRICS = "metrics.json"
PLOTS = {
    "profit_by_case": ("expected_profit", "case_name"),
    "allocation_by_segment": ("segment", "units"),
    "profit_against_stock": ("stock", "expected_profit"),
}
"""Each plot's x and y. Its template is .dvc/plots/NAME.json."""
_STUDY = "${key}"


class Stage(NamedTuple):
    deps: list[Path]
    out: Path
    """A stage whose output is a study's runs once for each study."""
    params: bool = False


_SOLVED_FROM = [paths.SCENARIOS / _STUDY / f"{name}.parquet" for name in paths.SOLVED_FROM]
STAGES = {
    "prepare": Stage([paths.INPUTS], paths.HISTORIES, params=True),
    "fit": Stage([paths.HISTORIES / f"{_STUDY}.json"], paths.FITS / _STUDY),
    "generate": Stage([paths.INPUTS, paths.FITS], paths.SCENARIOS, params=True),
    "precompute": Stage(_SOLVED_FROM[-1:], paths.TABLES / _STUDY),
    "solve": Stage([*_SOLVED_FROM, paths.TABLES / _STUDY], paths.PLANS / _STUDY),
    "simulate": Stage(
        [paths.SCENARIOS / _STUDY / "simulate.json", paths.PLANS / _STUDY], paths.RISK / _STUDY
    ),
    "aggregate": Stage(
        [paths.FITS, paths.SCENARIOS, paths.TABLES, paths.PLANS, paths.RISK], paths.RESULTS
    ),
    "report": Stage([paths.RESULTS], paths.REPORT),
}


def stage_code(name: str) -> set[Path]:
    """The files of the package that a stage runs."""
    names = [other for other in STAGES if other != "report"] if name == "aggregate" else [name]
    files = sources.source_files(*(PACKAGE / "stages" / f"{one}.py" for one in names))
    return files | sources.data_files(files)


def results_digest() -> str:
    return sources.digest(stage_code("aggregate"))


def _stage(name: str, installed: bool) -> dict[str, Any]:
    stage = STAGES[name]
    each = stage.out.name == _STUDY
    command = "allocant" if installed else "python pipeline"
    code = sorted(
        f"pipeline/allocant/{f.relative_to(PACKAGE).as_posix()}" for f in stage_code(name)
    )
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
