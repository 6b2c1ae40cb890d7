"""A workspace that gives the same plan as the command did."""

from pathlib import Path

from allocant.commands.planning.request import Study
from allocant.readers.files import matching_files
from allocant.workspace import scaffold
from allocant.workspace.digests import named_files, with_paths
from allocant.workspace.params import params_text
from allocant.workspace.paths import INPUTS


def input_files(study: Study) -> list[Path]:
    paths = [path for _, path in named_files(study)]
    return list(matching_files(Path(), paths).values())


def _copies(files: list[Path]) -> dict[Path, str]:
    """Each file's place in the workspace. It keeps its name, which may be a segment's."""
    places: dict[Path, str] = {}
    for number, file in enumerate(files, 1):
        place = INPUTS / file.name
        if place.as_posix().casefold() in map(str.casefold, places.values()):
            place = INPUTS / str(number) / file.name
        places[file] = place.as_posix()
    return places


def save_workspace(folder: Path, name: str, study: Study, assumed: Study) -> None:
    places = _copies(input_files(study))

    def copied(path: str) -> list[str]:
        return [places[file] for file in matching_files(Path(), [path]).values()]

    lines = ["# Edit, then run `dvc repro`. Keep your files in data/inputs/."]
    if assumed:
        lines.append(f"# Assumed, since the input had no figure: {', '.join(assumed)}.")
    params = "\n".join([*lines, params_text({name: with_paths(study, copied)})])
    scaffold.create(folder, params, {place: file for file, place in places.items()})
