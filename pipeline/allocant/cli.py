"""The `allocant` command. Each subcommand imports its numerical libraries only when it runs."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from allocant.commands.compare import compare
from allocant.commands.export import export
from allocant.commands.init import init
from allocant.commands.show import show
from allocant.commands.sql import sql
from allocant.console import say
from allocant.errors import InputError
from allocant.stages.aggregate import aggregate
from allocant.stages.fit import fit
from allocant.stages.generate import generate
from allocant.stages.precompute import precompute
from allocant.stages.prepare import prepare
from allocant.stages.report import report
from allocant.stages.simulate import simulate
from allocant.stages.solve import solve
from allocant.stages.stamp import stamp
from allocant.version import VERSION

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (init, show, sql, compare, export):
    app.command()(_command)
for _stage in (prepare, fit, generate, precompute, solve, simulate, aggregate, report, stamp):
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

    Example: dvc repro && allocant show
    """


def _failure(error: Exception) -> str | None:
    """What to say of a failure that is the machine's or a file's; None if it is a bug."""
    duckdb = sys.modules.get("duckdb")
    if isinstance(error, MemoryError) or (
        duckdb and isinstance(error, duckdb.OutOfMemoryException)
    ):
        return (
            "out of memory; close other programs or make the study smaller. "
            "ALLOCANT_MEMORY_GIB sets how much Allocant may use"
        )
    if isinstance(error, OSError) or (duckdb and isinstance(error, duckdb.Error)):
        return str(error)
    return None


def main() -> None:
    # Most of a short run is imports, whose objects the collector would scan in vain.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="allocant")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except Exception as error:
        if (cause := _failure(error)) is None:
            raise
        say(f"error: {cause}")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == 130:  # Ctrl-C. A thread that is compiling cannot be told to stop.
            say("Interrupted.")
            os._exit(130)
        raise
