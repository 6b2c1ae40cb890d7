"""A digest of a study's inputs, to tell whether results are older than they are."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

from allocant.schema.typed import as_typed


def named_files(study: Any) -> dict[str, str]:
    """The paths that a study names, by field."""
    study = study if isinstance(study, dict) else {}
    history = study.get("history")
    paths = {
        "segments": study.get("segments"),
        "history.file": history.get("file") if isinstance(history, dict) else None,
    }
    return {key: path for key, path in paths.items() if isinstance(path, str)}


def _canonical(value: Any) -> Any:
    """As DVC compares params: 1, 1.0 and 1e0 are one value."""
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def study_digest(study: Any, file_digest: Callable[[str], str]) -> str:
    """`file_digest` hashes the file at a path that the study names."""
    files = {path: file_digest(path) for path in named_files(study).values()}
    text = json.dumps([_canonical(study), files], sort_keys=True, default=as_typed)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
