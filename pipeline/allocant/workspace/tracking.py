"""Check that DVC will notice an edit to each file that a study names."""

from pathlib import Path
from typing import Any

from allocant.inputs.faults import Faults
from allocant.workspace.digests import named_files
from allocant.workspace.paths import INPUTS


def check_tracked(study: Any, faults: Faults) -> None:
    """In a workspace, a file must lie where DVC notices an edit."""
    for key, path in named_files(study):
        parts = Path(path).parts
        if Path(path).is_absolute() or parts[:2] != INPUTS.parts or ".." in parts:
            cause = f"DVC would not notice edits to {path}; move it into {INPUTS.as_posix()}/"
            faults.add([f"field {key!r}"], f"{cause} and give its path from the workspace's top")
