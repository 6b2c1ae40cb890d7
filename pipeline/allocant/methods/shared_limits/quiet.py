"""Keep HiGHS off standard output, which may be carrying a plan as CSV or JSON.

It prints a line of its own when it repairs a solution, whatever its options say.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_STANDARD_OUTPUT = 1
_LOCK = threading.Lock()


def _flush() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def quiet() -> Iterator[None]:
    with _LOCK, Path(os.devnull).open("wb") as nowhere:
        try:
            kept = os.dup(_STANDARD_OUTPUT)
        except OSError:  # There is no standard output to keep clean.
            yield
            return
        _flush()
        os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        try:
            yield
        finally:
            _flush()
            os.dup2(kept, _STANDARD_OUTPUT)
            os.close(kept)
