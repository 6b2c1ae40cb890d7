"""A workspace's dvc.yaml: stages.yaml beside this file, and any stages of the user's own."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from allocant.messages import InputError, Message
from allocant.workspace.paths import DEFINITION, PIPELINE, SUMMARY


def holds_code(root: Path) -> bool:
    """Whether a workspace is a checkout of Allocant."""
    return (root / "pipeline" / "allocant").is_dir()


def dvc_yaml(root: Path) -> str:
    """Allocant's part of a workspace's dvc.yaml.

    A checkout runs its own code in place of the installed command, so that a queued experiment runs
    its snapshot of that code.
    """
    program = "python pipeline" if holds_code(root) else "allocant"
    return DEFINITION.replace("cmd: allocant", f"cmd: {program}")


def _load(yaml: YAML, file: Path) -> Any:
    try:
        content = yaml.load(file) or {}
    except YAMLError as error:
        cause = f"not valid YAML: {' '.join(str(error).split())}"
        raise InputError(Message("invalid_yaml", cause, place=(str(file),))) from None
    if not isinstance(content, dict) or not isinstance(content.get("stages", {}), dict):
        cause = "is not a DVC pipeline; remove it to have a new one written"
        raise InputError(Message("not_a_pipeline", cause, place=(str(file),)))
    return content


def check_pipeline(root: Path, has_replays: bool) -> None:
    """Refuse stages that another version wrote, since they may miss an edit. A pipeline from before
    there were replays serves as long as no study has one."""
    file, wanted = root / PIPELINE, dvc_yaml(root)
    if file.is_file() and file.read_bytes() == wanted.encode():
        return
    yaml = YAML(typ="safe")
    found = _load(yaml, file).get("stages", {}) if file.is_file() else {}
    stages = yaml.load(wanted)["stages"]
    if not has_replays and "replays" not in found:
        stages["aggregate"]["deps"].remove(*stages.pop("replays")["outs"])
    if any(found.get(name) != stage for name, stage in stages.items()):
        cause = "its stages are not those of this Allocant; run `allocant init --refresh .`"
        raise InputError(Message("outdated_pipeline", cause, place=(str(file),)))


def write_pipeline(root: Path) -> None:
    """Write Allocant's stages to dvc.yaml. The user's own stages, plots and keys are kept."""
    file, text, yaml = root / PIPELINE, dvc_yaml(root), YAML()
    existing = _load(yaml, file) if file.is_file() else {}
    merged = yaml.load(text)
    for name, stage in existing.pop("stages", {}).items():
        merged["stages"].setdefault(name, stage)
    for key in ("metrics", "plots"):  # Allocant's own are those that read data/summary.
        entries = existing.pop(key, [])
        merged[key] += [entry for entry in entries if f"{SUMMARY.as_posix()}/" not in str(entry)]
    merged.update(existing)
    if merged == yaml.load(text):  # The user has added nothing, so the layout can stay exact.
        file.write_text(text, encoding="utf-8", newline="\n")
    else:
        yaml.indent(sequence=4, offset=2)
        yaml.width = 120
        yaml.dump(merged, file)
