"""The parts of a study that say which files it reads, and how."""

from pathlib import Path
from typing import Any, NamedTuple

from allocant.inputs.digests import named_files
from allocant.inputs.faults import Faults
from allocant.inputs.history import History
from allocant.inputs.tables.settings import ReadSettings
from allocant.workspace import INPUTS


class FitRequest(NamedTuple):
    """All that a fit depends on, beside the file's contents."""

    history: History
    read: ReadSettings


def read_settings(study: dict[str, Any], faults: Faults) -> ReadSettings | None:
    return faults.section(ReadSettings, "read", study.get("read") or {})


def fit_request(study: dict[str, Any], faults: Faults) -> FitRequest | None:
    """None if the study has no history, or a fault in it."""
    if study.get("history") is None:
        return None
    history = faults.section(History, "history", study["history"])
    read = read_settings(study, faults)
    return FitRequest(history, read) if history and read else None


def check_tracked(study: Any, faults: Faults) -> None:
    """In a workspace, a file must lie where DVC notices an edit."""
    for key, path in named_files(study).items():
        parts = Path(path).parts
        if Path(path).is_absolute() or parts[:2] != INPUTS.parts or ".." in parts:
            cause = f"DVC would not notice edits to {path}; move it into {INPUTS.as_posix()}/"
            faults.add([f"field {key!r}"], f"{cause} and give its path from the workspace's top")
