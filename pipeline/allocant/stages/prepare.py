"""The `prepare` stage."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocant.workspace import store
from allocant.workspace.digests import check_unchanged, disk_files, file_digests
from allocant.workspace.paths import HISTORIES, STUDY_NAME, find_root

if TYPE_CHECKING:
    from allocant.inputs.sections import FitRequest


def describe_request(root: Path, request: "FitRequest") -> dict[str, Any]:
    """All that a fit depends on."""
    history = request.history.model_dump(mode="json")
    return {
        "history": history,
        "read": request.read.model_dump(mode="json"),
        "files": file_digests({"history": history}, disk_files(root)),
    }


def _fittable_request(root: Path, name: str, study: Any) -> dict[str, Any] | None:
    """None if the study has no history, or a fault, which `generate` reports with all others."""
    from allocant.inputs.faults import Faults
    from allocant.inputs.sections import fit_request
    from allocant.workspace.tracking import check_tracked

    faults = Faults(name)
    check_tracked(study, faults)
    request = fit_request(study, faults) if isinstance(study, dict) else None
    if request is None or faults.faults:
        return None
    described = describe_request(root, request)
    return None if store.MISSING in described["files"].values() else described


def prepare() -> None:
    """Set each study's history apart, so that other edits to it do not refit.

    Example: allocant prepare
    """
    from allocant.workspace.params import read_studies
    from allocant.workspace.stamps import correct_stamp, history_inputs

    root = find_root()
    studies, _ = read_studies(root)
    inputs = history_inputs(root, studies)
    with store.replacing(root, HISTORIES) as folder:
        for name in filter(STUDY_NAME.fullmatch, studies):
            request = _fittable_request(root, name, studies[name])
            store.write_json(folder / f"{name}.json", {"request": request})
        check_unchanged(inputs, history_inputs(root, studies))
    correct_stamp(root, "prepare", inputs)
