"""What every command does about its process: its settings, its failures and its exit status."""

import gc
import os
import sys
from collections.abc import Callable

from allocant.messages import InputError
from allocant.runtime.console import say

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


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


class _WithoutPandas:
    """PyArrow would load pandas wherever it is installed, which doubles a short command's time."""

    @staticmethod
    def find_spec(name: str, path: object, target: object = None, /) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("Allocant's commands do not use pandas", name=name)


def run_command(command: Callable[[], object]) -> int:
    """Gives the exit status. Only a bug ends in a traceback."""
    # Most of a short run is imports, whose objects the collector would scan in vain.
    gc.set_threshold(200_000)
    # Idle BLAS threads spin at the start, and their number could change a sum's last digit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if _WithoutPandas not in sys.meta_path:
        sys.meta_path.insert(0, _WithoutPandas)
    status = 0
    try:
        command()
    except InputError as error:
        say(f"error: {error}")
        status = _BAD_INPUT
    except Exception as error:
        if (cause := _failure(error)) is None:
            raise
        say(f"error: {cause}")
        status = _FAILED
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except SystemExit as stop:
        status = int(stop.code or 0)
    if status == _INTERRUPTED:
        say("Interrupted.")
        os._exit(status)  # A thread that is compiling cannot be told to stop.
    return status
