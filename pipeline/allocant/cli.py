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
from allocant.commands.plan import plan
from allocant.commands.replay import replay
from allocant.commands.schema import schema
from allocant.commands.show import show
from allocant.commands.sql import sql
from allocant.messages import InputError
from allocant.runtime.console import say
from allocant.stages.aggregate import aggregate
from allocant.stages.fit import fit
from allocant.stages.generate import generate
from allocant.stages.precompute import precompute
from allocant.stages.prepare import prepare
from allocant.stages.replays import replays
from allocant.stages.report import report
from allocant.stages.simulate import simulate
from allocant.stages.solve import solve
from allocant.stages.stamp import stamp
from allocant.version import VERSION

_INTERRUPTED = 130

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (plan, replay, init, show, sql, compare, export, schema):
    app.command()(_command)
_IN_ORDER = stamp, prepare, fit, generate, precompute, solve, simulate, replays, aggregate, report
_OF_ONE_STUDY = {stage.__name__: stage for stage in (fit, precompute, solve, simulate)}
_OF_ALL_STUDIES = {
    stage.__name__: stage for stage in (stamp, prepare, generate, replays, aggregate, report)
}
for _stage in _IN_ORDER:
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


def _failure(error: Exception) -> str | None:
    """What to say of a failure that is the machine's or a file's; None if it is a bug."""
    duckdb = sys.modules.get("duckdb")
    query_too_large = duckdb is not None and isinstance(error, duckdb.OutOfMemoryException)
    if query_too_large or isinstance(error, MemoryError):
        return (
            "out of memory; close other programs or make the study smaller. "
            "ALLOCANT_MEMORY_GIB sets how much Allocant may use"
        )
    if isinstance(error, OSError) or (duckdb and isinstance(error, duckdb.Error)):
        return str(error)
    return None


def _run(arguments: list[str]) -> None:
    """A stage, as DVC calls it, goes past Typer, whose parser takes a tenth of a second to load."""
    match arguments:
        case [stage] if stage in _OF_ALL_STUDIES:
            _OF_ALL_STUDIES[stage]()
        case [stage, study] if stage in _OF_ONE_STUDY and not study.startswith("-"):
            _OF_ONE_STUDY[stage](study)
        case _:
            app(prog_name="allocant")
    sys.exit(0)


class _WithoutPandas:
    """PyArrow would load pandas wherever it is installed, which doubles a short command's time."""

    @staticmethod
    def find_spec(name: str, path: object, target: object = None, /) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("Allocant's commands do not use pandas", name=name)


def _stop_at_once() -> None:
    """After Ctrl-C. A thread that is compiling cannot be told to stop."""
    say("Interrupted.")
    os._exit(_INTERRUPTED)


def _skip_last_collection() -> None:
    """Spares a search for cycles as the process ends. DuckDB 2.0.0 would list them as leaks."""
    if getattr(sys.modules.get("duckdb"), "__version__", None) != "2.0.0":
        gc.freeze()


def main() -> None:
    # Most of a short run is imports, whose objects the collector would scan in vain.
    gc.set_threshold(200_000)
    atexit.register(_skip_last_collection)
    # Idle BLAS threads spin at the start, and their number could change a sum's last digit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if _WithoutPandas not in sys.meta_path:
        sys.meta_path.insert(0, _WithoutPandas)
    try:
        _run(sys.argv[1:])
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except Exception as error:
        if (cause := _failure(error)) is None:
            raise
        say(f"error: {cause}")
        sys.exit(1)
    except KeyboardInterrupt:
        _stop_at_once()
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            _stop_at_once()
        raise
