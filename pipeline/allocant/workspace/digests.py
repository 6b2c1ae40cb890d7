"""The files that a study names, and a digest of its inputs: those files and its params.

A digest is a short hash. Params count as they were typed, since a segment `007` is not segment `7`.
"""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from allocant.messages import InputError, Message
from allocant.readers.files import glob_files
from allocant.schema.typed import as_typed
from allocant.workspace.store import MISSING, file_digest, value_digest

Files = Callable[[str], dict[str, str]]
"""Gives the digest of each file that a path or a glob names, by its path."""


def named_files(study: Any) -> list[tuple[str, str]]:
    """The field and the text of each path or glob in a study."""
    named: list[tuple[str, str]] = []

    def noted(field: str, path: str) -> list[str]:
        named.append((field, path))
        return [path]

    _with_paths(study if isinstance(study, dict) else {}, noted)
    return named


def with_paths(study: dict[str, Any], moved: Callable[[str], list[str]]) -> dict[str, Any]:
    """A study in which each of `named_files` is replaced by the paths that `moved` gives.

    A table's settings in `files` follow it.
    """
    renamed = {}

    def move(field: str, path: str) -> list[str]:
        paths = moved(path)
        if paths and Path(paths[0]).name != Path(path).name:
            renamed[Path(path).name] = paths[0]
        renamed[path] = paths[0] if paths and Path(path).name != path else renamed.get(path, path)
        return paths

    study = _with_paths(study, move)
    if isinstance(study.get("files"), dict):
        study["files"] = {
            renamed.get(name, name): settings for name, settings in study["files"].items()
        }
    return study


def _with_paths(study: dict[str, Any], moved: Callable[[str, str], list[str]]) -> dict[str, Any]:
    def files(field: str, value: Any) -> Any:
        """One table's path or paths."""
        paths: list[Any] = []
        for one in value if isinstance(value, list) else [value]:
            paths += moved(field, one) if isinstance(one, str) else [one]
        return paths[0] if len(paths) == 1 else paths

    def table(entry: Any, field: str = "tables") -> Any:
        if isinstance(entry, dict):
            return entry | {"file": files(field, entry["file"])} if "file" in entry else entry
        return files(field, entry)

    study = dict(study)
    if isinstance(study.get("segments"), str):
        study["segments"] = files("segments", study["segments"])
    if isinstance(study.get("history"), dict):
        history = study["history"] = dict(study["history"])
        for key in filter(history.__contains__, ("file", "calendar")):
            history[key] = files(f"history.{key}", history[key])
        if isinstance(history.get("join"), dict):
            joined = history["join"].items()
            history["join"] = {role: files(f"history.join.{role}", file) for role, file in joined}
    for key in ("forecast", "prepacks"):
        if study.get(key) is not None:
            study[key] = table(study[key], key)
    if (tables := study.get("tables")) is not None:
        study["tables"] = list(map(table, tables if isinstance(tables, list) else [tables]))
    return study


def disk_files(root: Path) -> Files:
    """Digests of the files on disk, through any links. A path that names none is `MISSING`."""

    def files(named: str) -> dict[str, str]:
        digest = file_digest(root / named)
        matches = glob_files(root, named) if digest == MISSING else []
        return {path: file_digest(root / path) for path in matches} or {named: digest}

    return files


def file_digests(study: Any, files: Files) -> dict[str, str]:
    """The digest of each file that a study names, by path."""
    found = (files(named) for _, named in named_files(study))
    return {path: digest for digests in found for path, digest in digests.items()}


def check_unchanged(before: object, after: object) -> None:
    """Compare digests from before and after files were read. If they differ, either may hold."""
    if before != after:
        cause = "an input file was saved while it was being read; run `dvc repro` again"
        raise InputError(Message("saved_while_read", cause))


def _typed_form(value: Any) -> Any:
    """A value in which `007` differs from `7` and from `"7"`, and the order of keys counts."""
    if isinstance(value, dict):
        return ["mapping", *([key, _typed_form(item)] for key, item in value.items())]
    if isinstance(value, list):
        return ["list", *map(_typed_form, value)]
    if isinstance(value, set):
        return ["set", *sorted(map(as_typed, value))]
    return value if isinstance(value, str) else ["scalar", as_typed(value)]


def study_digest(study: Any, files: Files) -> str:
    """It changes with any edit to the study or to a file that it names."""
    return value_digest([_typed_form(study), file_digests(study, files)])


def _by_value(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _by_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_by_value(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def first_release_digest(study: Any, files: Files) -> str:
    """`study_digest` as in a manifest that lacks `typed`. It takes 1, 01 and 1.0 for one value."""
    content = [_by_value(study), file_digests(study, files)]
    text = json.dumps(content, sort_keys=True, default=as_typed)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
