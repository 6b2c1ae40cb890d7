"""The `replays` stage: each study that has a `replay`, to data/replays/STUDY/."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

from allocant.messages import InputError, Log
from allocant.stages.prepare import check_tracked
from allocant.workspace import parts, store
from allocant.workspace.paths import PARAMS, REPLAYS, find_root


def _write_replay(root: Path, study: Any, folder: Path) -> None:
    from allocant.replay.run import replay_study

    log = Log()
    check_tracked(study, log)
    log.raise_faults()
    store.write_tables(folder, replay_study(study, root, {}))


def replays() -> None:
    """Play the last periods of each study that has a `replay` section, if it has changed.

    Example: allocant replays
    """
    from allocant.workspace.code import stage_code
    from allocant.workspace.digests import check_unchanged
    from allocant.workspace.params import read_studies
    from allocant.workspace.stamps import correct_stamp, replay_inputs

    root = find_root()
    studies, _ = read_studies(root)
    inputs = replay_inputs(root, studies)
    with store.replacing(root, REPLAYS) as folder:
        for name, digest in inputs["studies"].items():
            key = store.value_digest([stage_code("replays"), digest])
            write = partial(_write_replay, root, studies[name])
            try:
                part = parts.study_part(root, "replays", name, key, write)
            except InputError as error:
                raise error.within(PARAMS, f"study {name!r}") from None
            shutil.copytree(part, folder / name, ignore=shutil.ignore_patterns("*.json"))
        check_unchanged(inputs, replay_inputs(root, studies))
        store.write_json(folder / "index.json", inputs)
    parts.drop_other_parts(root, "replays", inputs["studies"])
    correct_stamp(root, "replays", inputs)
