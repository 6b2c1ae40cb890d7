"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    refresh: Annotated[
        bool,
        typer.Option(
            "--refresh",
            help="Bring a workspace's stages up to this version. Its inputs are left as they are.",
        ),
    ] = False,
    chain: Annotated[
        bool,
        typer.Option("--chain", help="Start from a synthetic chain's exports instead."),
    ] = False,
) -> None:
    """Make a Git and DVC workspace with example studies, where `dvc repro` runs at once.

    Example: allocant init my-plans
    """
    from allocant.runtime.console import say
    from allocant.workspace import scaffold

    if refresh:
        scaffold.refresh(folder)
        say(f"Refreshed {folder / 'dvc.yaml'}. Run `dvc repro`.")
    else:
        scaffold.create(folder, scaffold.examples(chain))
        say(f"Made a workspace in {folder}. In it, run `dvc repro`, then `allocant show --brief`.")
