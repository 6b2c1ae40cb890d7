"""The `fit` stage: a study's prepared history to data/fits/STUDY/."""

from pathlib import Path
from typing import Any

from allocant.messages import InputError, Message
from allocant.stages.prepare import REQUEST
from allocant.workspace import store
from allocant.workspace.digests import check_unchanged, disk_files, file_digests
from allocant.workspace.paths import FITS, HISTORIES, NAME_RULE, PARAMS, STUDY_NAME, find_root


def write_fit(root: Path, name: str, request: dict[str, Any] | None) -> None:
    """Fit what `prepare` described, and store the fit beside that request. None fits nothing."""
    with store.replacing(root, FITS / name) as folder:
        if request:
            from allocant.forecast.fit import fit_history
            from allocant.schema.history import History
            from allocant.schema.reading import ReadSettings
            from allocant.schema.stored import warnings_table

            history, read = History(**request["history"]), ReadSettings(**request["read"])
            fitted = fit_history(history, read, root)
            check_unchanged(request.get("files"), file_digests(request, disk_files(root)))
            tables = {"fits": fitted.fits, "observations": fitted.observations}
            tables["labels"] = fitted.labels
            store.write_tables(folder, tables | {"warnings": warnings_table(fitted.warnings)})
        store.write_json(folder / REQUEST, {"request": request})


def fit(study: str) -> None:
    """Fit each segment's demand to a study's sales history, if it has one.

    Example: allocant fit sales
    """
    root = find_root()
    place = (PARAMS, f"study {study!r}")
    if not STUDY_NAME.fullmatch(study):
        raise InputError(Message("invalid_name", NAME_RULE, place=place))
    request = store.read_json(root / HISTORIES / f"{study}.json")["request"]
    try:
        write_fit(root, study, request)
    except InputError as error:
        raise error.within(*place) from None
