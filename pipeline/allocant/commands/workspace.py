"""The commands that set a workspace up: `init` and `schema`."""

from pathlib import Path
from typing import Annotated

from allocant.commands.options import argument, flag
from allocant.output.streams import Format, print_lines
from allocant.runtime.console import say


def init(
    folder: Annotated[Path, argument("DIR", "A new or empty folder.")],
    refresh: Annotated[
        bool,
        flag(
            "--refresh",
            "Bring a workspace's stages up to this version. Its inputs are left as they are.",
        ),
    ] = False,
    chain: Annotated[
        bool, flag("--chain", "Start from a synthetic chain's exports instead.")
    ] = False,
) -> None:
    """Make a Git and DVC workspace with example studies, where `dvc repro` runs at once.

    Example: allocant init my-plans
    """
    from allocant.workspace import scaffold

    if refresh:
        scaffold.refresh(folder)
        say(f"Refreshed {folder / 'dvc.yaml'}. Run `dvc repro`.")
    else:
        scaffold.create(folder, scaffold.examples(chain))
        say(f"Made a workspace in {folder}. In it, run `dvc repro`, then `allocant show --brief`.")


def schema() -> None:
    """Print the JSON Schema of params.yaml, with which editors complete and check it.

    Example: allocant schema > params.schema.json
    """
    from allocant.workspace.json_schema import schema_text

    print_lines(schema_text().splitlines(), Format.json)
