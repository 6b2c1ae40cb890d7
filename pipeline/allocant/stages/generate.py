"""The `generate` stage: every study in params.yaml, checked, to data/scenarios/STUDY/."""

import importlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocant.messages import InputError, Log, Message, Severity
from allocant.runtime.console import print_messages
from allocant.stages.prepare import REQUEST, check_tracked, describe_request
from allocant.workspace import store
from allocant.workspace.paths import (
    FITS,
    INDEX,
    PARAMS,
    SCENARIOS,
    STUDY_NAME,
    find_root,
    simulation_file,
)

if TYPE_CHECKING:
    import pyarrow as pa

    from allocant.inputs.sections import FitRequest


def _stored_fit(
    root: Path, name: str, request: "FitRequest"
) -> tuple["pa.Table", Iterable[Message], "pa.Table"]:
    """The `fit` stage's result. When `generate` is run by hand, it may have to be made first."""
    from allocant.schema.stored import to_messages

    wanted = describe_request(root, request)
    record = root / FITS / name / REQUEST
    if not record.is_file() or store.read_json(record)["request"] != wanted:
        # A stamp follows import statements. Under DVC this stage depends on the stored fit and
        # never fits, so the fitting code is kept out of its stamp.
        importlib.import_module("allocant.stages.fit").write_fit(root, name, wanted)
    tables = store.read_tables(record.parent, ["fits", "warnings", "labels"])
    return tables["fits"], to_messages(tables["warnings"]), tables["labels"]


def _write_study(root: Path, name: str, study: Any, folder: Path) -> dict[str, bool]:
    """Check a study and write its scenarios. Gives what the index says of it."""
    from allocant.inputs.study import read_study
    from allocant.problems.rules import checked_problem
    from allocant.workspace.params import WINDOWS_DEVICES

    log, place = Log(), f"study {name!r}"
    if WINDOWS_DEVICES.fullmatch(name):
        log.warn("reserved_name", "Windows allows no folder of this name", Severity.LOW)
    check_tracked(study, log)
    try:
        scenarios, simulation = read_study(study, root, partial(_stored_fit, root, name), log)
    except InputError as error:
        raise error.within(PARAMS, place) from None
    scenarios = checked_problem(scenarios, PARAMS, place).stored
    print_messages(log.warnings, place)
    (folder / name).mkdir(exist_ok=True)
    store.write_tables(folder / name, scenarios._asdict())
    settings = simulation.model_dump() if simulation else None
    store.write_json(folder / simulation_file(name).name, {"simulate": settings})
    return {
        "history": study.get("history") is not None,
        "complete": scenarios.complete,
        "simulate": simulation is not None,
        "replay": study.get("replay") is not None,
    }


def generate() -> None:
    """Check params.yaml and its tables, and multiply each study out into scenarios.

    Example: allocant generate
    """
    from allocant.workspace.digests import check_unchanged
    from allocant.workspace.params import read_studies
    from allocant.workspace.stamps import correct_stamp, study_inputs

    root = find_root()
    studies, file_faults = read_studies(root)
    inputs = study_inputs(root, studies, file_faults)
    index, faults = {}, list(file_faults)
    with store.replacing(root, SCENARIOS) as folder:
        for name in filter(STUDY_NAME.fullmatch, studies):
            try:
                entry = _write_study(root, name, studies[name], folder)
                index[name] = {"inputs": inputs["studies"][name], **entry}
            except InputError as error:
                faults += error.messages
        if faults:
            raise InputError(faults)
        check_unchanged(inputs, study_inputs(root, studies, file_faults))
        store.write_json(folder / INDEX.name, {"studies": index})
    correct_stamp(root, "generate", inputs)
