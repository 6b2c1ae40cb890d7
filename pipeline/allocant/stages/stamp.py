"""The `stamp` stage, of workspaces that use an installed Allocant."""

from allocant import sources
from allocant.errors import InputError
from allocant.workspace import store
from allocant.workspace.paths import CODE, find_root

_LIBRARIES = [
    *("charset-normalizer", "duckdb", "matplotlib", "numba", "numpy", "pyarrow"),
    *("python-calamine", "scipy"),
]


def stamp() -> None:
    """Record the installed code behind each stage, so that an upgrade reruns what it changed.

    Example: allocant stamp
    """
    from importlib.metadata import version

    from allocant.workspace.definition import STAGES, dvc_yaml, stage_code
    from allocant.workspace.params import parse_params

    root = find_root()
    file = root / "dvc.yaml"
    found = (parse_params(file.read_bytes()) if file.is_file() else None) or {}
    wanted = parse_params(dvc_yaml(installed=True))["stages"]
    if any(found.get("stages", {}).get(name) != stage for name, stage in wanted.items()):
        raise InputError(
            f"{file}: its stages are not those of this Allocant; run `allocant init --refresh .`"
        )
    libraries = {name: version(name) for name in _LIBRARIES}
    with store.replacing(root, CODE) as folder:
        for name in STAGES:
            content = {"code": sources.digest(stage_code(name)), "libraries": libraries}
            store.write_json(folder / f"{name}.json", content)
