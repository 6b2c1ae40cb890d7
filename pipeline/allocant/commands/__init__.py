"""The commands that people run outside the pipeline, one a file."""

from typing import Annotated

import typer

Scenario = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        metavar="NAME",
        help="The case or scenario to ship. The default is the first, with all its products.",
    ),
]
