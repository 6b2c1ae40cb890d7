"""Run each view's query on each study's stored tables, and join them into one file a view."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from allocant.results import database
from allocant.schema.replay_tables import REPLAY_TABLES
from allocant.workspace import parts, store
from allocant.workspace.paths import FITS, PLANS, REPLAYS, RISK, SCENARIOS, TABLES


def _stored_files(root: Path, study: str, entry: Mapping[str, Any]) -> dict[str, Path]:
    """The tables that a study's views may read, by name. `entry` is the study's in the index."""
    outputs = [PLANS / study]
    if entry["complete"]:
        outputs.append(TABLES / study)
    if entry["simulate"]:
        outputs.append(RISK / study)
    for output in outputs:
        store.check_sources(root, output)
    folders = [root / folder for folder in (SCENARIOS / study, *outputs)]
    files = {file.stem: file for folder in folders for file in sorted(folder.glob("*.parquet"))}
    if entry["history"]:
        files["observations"] = root / FITS / study / "observations.parquet"
    if entry.get("replay"):
        files |= {name: root / REPLAYS / study / f"{name}.parquet" for name in REPLAY_TABLES}
    return files


def _write_study_views(study: str, files: Mapping[str, Path], folder: Path) -> None:
    tables = {name: store.read_table(file) for name, file in files.items()}
    with database.scratch_connection() as connection:
        views = database.Views(connection, study, tables)
        for view in database.VIEWS:
            store.write_parts(folder, ((view, part) for part in views.parts(view)))


def write_views(root: Path, studies: Mapping[str, Any], code: str, folder: Path) -> dict[str, str]:
    """Gives a digest of each study's rows. `code` is a digest of the code that makes them.

    The studies come from the index, since a removed study's files stay on disk.
    """
    made = {}
    for study, entry in studies.items():
        files = _stored_files(root, study, entry)
        key = store.value_digest([code, {name: store.file_digest(files[name]) for name in files}])
        fill = partial(_write_study_views, study, files)
        made[study] = parts.study_part(root, "aggregate", study, key, fill)
    parts.drop_other_parts(root, "aggregate", studies)
    for view in database.VIEWS:
        name = f"{view}.parquet"
        store.join_tables([part / name for part in made.values()], folder / name)
    return {study: parts.content_digest(part) for study, part in made.items()}
