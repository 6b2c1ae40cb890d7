"""Stamps: a small file for each stage, which changes whenever the stage must run again.

A stamp holds digests of the stage's code and libraries and, if it reads them, of the user's inputs.
The stage `stamp` rewrites them all on every run, and each other stage has its own among its deps.

DVC cannot be left to watch params.yaml and data/inputs itself. It takes `007` for `7`, drops keys
named `size`, fails on keys of mixed types, and does not look into linked folders.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from allocant.messages import Message
from allocant.workspace import store
from allocant.workspace.code import results_digest, stage_code
from allocant.workspace.digests import disk_files, study_digest
from allocant.workspace.paths import STAGES, STAMPS

_FIT_SECTIONS = ("history", "read", "forecast")
_LENGTH_FIELDS = (
    *("replenish", "periods", "lead_time", "review_period"),
    *("price_periods", "price_by", "price_group"),
)
"""All else that `inputs.sections.fit_request` reads. To call that here would slow every run."""


def _lengths(value: Any) -> Iterator[Any]:
    """The settings, at any depth, that say how far ahead a history is forecast."""
    if isinstance(value, dict):
        yield from ({key: value[key]} for key in _LENGTH_FIELDS if key in value)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _lengths(item)


def history_inputs(root: Path, studies: Mapping[str, Any]) -> dict[str, Any]:
    """Digests of what `prepare` reads: each study's history, with its files."""
    digests = {}
    for name, study in studies.items():
        fields = study if isinstance(study, dict) else {}
        read = {key: fields.get(key) for key in _FIT_SECTIONS}
        if read["history"] is not None and (lengths := list(_lengths(fields))):
            read["lengths"] = lengths
        digests[name] = study_digest(read, disk_files(root))
    return {"studies": digests}


def study_inputs(
    root: Path, studies: Mapping[str, Any], faults: Sequence[Message]
) -> dict[str, Any]:
    """Digests of what `generate` reads: each study, and the faults in the file around them."""
    digests = {name: study_digest(study, disk_files(root)) for name, study in studies.items()}
    return {"studies": digests, "faults": [fault.text() for fault in faults]}


def has_replay(study: Any) -> bool:
    return isinstance(study, dict) and study.get("replay") is not None


def replay_inputs(root: Path, studies: Mapping[str, Any]) -> dict[str, Any]:
    """Digests of the studies that have a replay, without the keys that it does not read."""
    digests = {}
    for name, study in studies.items():
        if has_replay(study):
            read = {key: study[key] for key in study if key not in ("simulate", "currency")}
            digests[name] = study_digest(read, disk_files(root))
    return {"studies": digests}


def write_stamps(root: Path, studies: Mapping[str, Any], faults: Sequence[Message]) -> None:
    """Write every stage's stamp anew. `faults` are those in params.yaml around the studies."""
    replayed = replay_inputs(root, studies)
    stamps = {stage: stage_code(stage) for stage in STAGES if stage not in ("stamp", "replays")}
    # With no study to replay, a change of code need not run that stage again.
    stamps["replays"] = stage_code("replays") if replayed["studies"] else {}
    stamps["replays"]["inputs"] = replayed
    stamps["prepare"]["inputs"] = history_inputs(root, studies)
    stamps["generate"]["inputs"] = study_inputs(root, studies, faults)
    stamps["aggregate"]["results"] = results_digest()  # The manifest records it.
    with store.replacing(root, STAMPS) as folder:
        for stage, stamp in stamps.items():
            store.write_json(folder / f"{stage}.json", stamp)


def correct_stamp(root: Path, stage: str, inputs: Mapping[str, Any]) -> None:
    """Make a stage's stamp say what it did read, if the inputs were edited after `stamp` ran.

    DVC hashes a stage's deps when it ends, so it then files the output under the right inputs.
    """
    file = root / STAMPS / f"{stage}.json"
    if file.is_file():
        stamp = store.read_json(file)
        if store.value_digest(stamp.get("inputs")) != store.value_digest(inputs):
            file.unlink()  # It may be a link into DVC's cache.
            store.write_json(file, stamp | {"inputs": inputs})
