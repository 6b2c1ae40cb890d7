"""The stages of the pipeline, one command a file: read, call, write."""

from typing import Annotated

import typer

Study = Annotated[str, typer.Argument(metavar="STUDY", help="A study's name in params.yaml.")]
