"""A cache of each study's part of the views and of the report.

`aggregate` and `report` are one DVC stage for all studies. With this cache, an edit to one study
redoes only that study's part.
"""

import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from allocant.messages import InputError
from allocant.workspace import store
from allocant.workspace.paths import PARTS

_RECORD = "part.json"


def content_digest(folder: Path) -> str:
    files = sorted(file for file in folder.glob("*") if file.name != _RECORD)
    return store.value_digest({file.name: store.file_digest(file) for file in files})


def _is_current(folder: Path, key: str) -> bool:
    try:
        return store.read_json(folder / _RECORD) == {"key": key, "content": content_digest(folder)}
    except InputError:
        return False


def study_part(root: Path, stage: str, study: str, key: str, fill: Callable[[Path], None]) -> Path:
    """A folder that `fill` has filled, now or when the key was last the same.

    The key must cover all that `fill` depends on. A damaged part is made again.
    """
    target = PARTS / stage / study
    if not _is_current(root / target, key):
        with store.replacing(root, target) as folder:
            fill(folder)
            store.write_json(folder / _RECORD, {"key": key, "content": content_digest(folder)})
    return root / target


def drop_other_parts(root: Path, stage: str, studies: Iterable[str]) -> None:
    """Remove a stage's parts of the studies that are gone."""
    kept = {name.lower() for name in studies}
    for folder in (root / PARTS / stage).glob("*"):
        if folder.name.lower() not in kept:
            shutil.rmtree(folder, ignore_errors=True)
