"""The `stamp` stage."""

from allocant.messages import InputError
from allocant.workspace.paths import INPUTS, find_root


def stamp() -> None:
    """Record each stage's code, libraries and inputs, so that DVC reruns those that changed.

    Example: allocant stamp
    """
    from allocant.workspace.definition import check_pipeline
    from allocant.workspace.params import is_usable_name, read_studies
    from allocant.workspace.stamps import has_replay, write_stamps

    root = find_root()
    studies, faults = read_studies(root)
    check_pipeline(root, any(map(has_replay, studies.values())))
    if not all(map(is_usable_name, studies)):  # DVC would put the name into the next commands.
        raise InputError(faults)
    if not (root / INPUTS).is_symlink():  # Git drops an empty folder, and DVC needs this one.
        (root / INPUTS).mkdir(parents=True, exist_ok=True)
    write_stamps(root, studies, faults)
