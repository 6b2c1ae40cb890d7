"""The `allocant` command. Each subcommand imports its numerical libraries only when it runs."""

import sys
from pkgutil import resolve_name
from typing import Annotated

import typer

from allocant.commands.plan import plan, replay
from allocant.commands.results import compare, export, show, sql
from allocant.commands.workspace import init, schema
from allocant.runtime.process import run_command
from allocant.version import VERSION
from allocant.workspace.paths import STAGES

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
_Study = Annotated[str, typer.Argument(metavar="STUDY", help="A study's name in params.yaml.")]


def _add_stage(name: str, takes_study: bool) -> None:
    """A stage's own file does without Typer, so its argument is described here."""
    stage = resolve_name(f"allocant.stages.{name}:{name}")

    def of_study(study: _Study) -> None:
        stage(study)

    add = app.command(name, help=stage.__doc__, rich_help_panel="Stages, which `dvc repro` runs")
    add(of_study if takes_study else stage)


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


for _command in (plan, replay, init, show, sql, compare, export, schema):
    app.command()(_command)
for _name, _takes_study in STAGES.items():
    _add_stage(_name, _takes_study)
command = typer.main.get_command(app)


def main() -> None:
    """The command, for a program that calls it. In a shell, `__main__.py` starts it."""
    sys.exit(run_command(lambda: command(prog_name="allocant")))
