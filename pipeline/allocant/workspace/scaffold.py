"""Make a workspace, or bring its pipeline up to this version."""

import shutil
import subprocess
from pathlib import Path

from allocant.console import warn
from allocant.errors import InputError
from allocant.version import PACKAGE
from allocant.workspace.definition import PLOTS, dvc_yaml
from allocant.workspace.paths import PARAMS

TEMPLATE = PACKAGE / "template"
"""A new workspace's files. `dot-` at the start of a name stands for a dot."""


def _git(folder: Path, *arguments: str, check: bool = True) -> bool:
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
    if check and done.returncode:
        raise InputError(f"{folder}: `git {arguments[0]}` failed: {done.stderr.strip()}")
    return done.returncode == 0


def _write_pipeline(folder: Path) -> None:
    """Stages of the user's own, and any other keys in dvc.yaml, are kept."""
    from ruamel.yaml import YAML

    file, yaml = folder / "dvc.yaml", YAML()
    text = dvc_yaml(installed=not (folder / "pipeline" / "allocant").is_dir())
    if file.is_file():
        kept, fresh = yaml.load(file) or {}, yaml.load(text)
        for name, stage in kept.pop("stages", {}).items():
            fresh["stages"].setdefault(name, stage)
        for key in ("metrics", "plots"):
            fresh[key] += [
                entry for entry in kept.pop(key, []) if "data/summary/" not in str(entry)
            ]
        fresh.update(kept)
        yaml.indent(sequence=4, offset=2)
        yaml.dump(fresh, file)
    else:
        file.write_text(text, encoding="utf-8", newline="\n")
    (plots := folder / ".dvc" / "plots").mkdir(parents=True, exist_ok=True)
    for name in PLOTS:
        shutil.copyfile(TEMPLATE / "dot-dvc" / "plots" / f"{name}.json", plots / f"{name}.json")


def refresh(folder: Path) -> None:
    if not (folder / PARAMS).is_file():
        raise InputError(f"{folder}: is not a workspace, since it has no {PARAMS}")
    _write_pipeline(folder)


def create(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not an empty folder; name a new one")
    if not shutil.which("git"):
        raise InputError("a workspace needs Git, and `git` is not on the PATH")
    for source in sorted(TEMPLATE.rglob("*")):
        if source.is_file():
            target = folder / source.relative_to(TEMPLATE).as_posix().replace("dot-", ".")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    _write_pipeline(folder)
    _git(folder, "init")
    _git(folder, "add", ".")
    if not _git(folder, "commit", "-m", "Start an Allocant workspace", check=False):
        warn("Git made no first commit; set its user.name and user.email, then run `git commit`")
