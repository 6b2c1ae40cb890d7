"""The `prepare` stage."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocant.workspace import store
from allocant.workspace.paths import HISTORIES, STUDY_NAME, find_root

if TYPE_CHECKING:
    from allocant.inputs.sections import FitRequest


def describe_request(root: Path, request: "FitRequest") -> dict[str, Any]:
    """All that a fit depends on."""
    return {
        "history": request.history.model_dump(mode="json"),
        "read": request.read.model_dump(mode="json"),
        "file": store.file_digest(root / request.history.file),
    }


def prepare() -> None:
    """Set each study's history apart, so that other edits to it do not refit.

    Example: allocant prepare
    """
    from allocant.inputs.faults import Faults
    from allocant.inputs.sections import fit_request
    from allocant.workspace.params import read_studies
    from allocant.workspace.tracking import check_tracked

    root = find_root()
    studies, _ = read_studies(root)
    with store.replacing(root, HISTORIES) as folder:
        # `generate` reports all faults at once, so a study that has one is only left unfitted.
        for name in filter(STUDY_NAME.fullmatch, studies):
            faults, study = Faults(name), studies[name]
            check_tracked(study, faults)
            request = fit_request(study, faults) if isinstance(study, dict) else None
            content = None
            if request and not faults.faults and (root / request.history.file).is_file():
                content = describe_request(root, request)
            store.write_json(folder / f"{name}.json", {"request": content})
