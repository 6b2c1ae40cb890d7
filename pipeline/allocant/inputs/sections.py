"""The parts of a study that say which files it reads, and how."""

from typing import Any, NamedTuple

from allocant.inputs.faults import Faults
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings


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
    return FitRequest(history, history.read or read) if history and read else None
