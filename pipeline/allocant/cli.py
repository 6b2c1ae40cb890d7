"""The `allocant` command. Each subcommand imports its numerical libraries only when it runs."""

import sys
from typing import Annotated

import typer

from allocant.commands.compare import compare
from allocant.commands.export import export
from allocant.commands.init import init
from allocant.commands.plan import plan
from allocant.commands.replay import replay
from allocant.commands.schema import schema
from allocant.commands.show import show
from allocant.commands.sql import sql
from allocant.runtime.process import run_command
from allocant.stages.listing import STAGE_COMMANDS
from allocant.version import VERSION

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (plan, replay, init, show, sql, compare, export, schema):
    app.command()(_command)
for _stage in STAGE_COMMANDS.values():
    app.command(rich_help_panel="Stages, which `dvc repro` runs")(_stage)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"allocant {VERSION}")
        raise typer.Exit


@app.callback()
def _allocant(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Share limited stock between segments, and price it, for the most expected profit.

    Example: allocant plan stores.csv --stock 500 -o plan.xlsx
    """


def main() -> None:
    """The command, for a program that calls it. In a shell, `__main__.py` starts it."""
    sys.exit(run_command(lambda: app(prog_name="allocant")))
