"""How much work Allocant takes on. Anything larger is refused before it starts."""

import contextlib
import functools
import math
import os
from pathlib import Path

from allocant.messages import InputError, Message

STOCK = 1_000_000_000
SEGMENTS = 100_000
SCENARIOS = 5_000_000
ALLOCATIONS = 20_000_000
"""Segments over all the scenarios of a study."""
ORDERED_SEGMENTS = 22
TABLE_ROWS = 2_000_000_000
DRAWS = 1_000_000_000
"""Draws times segments, over all the scenarios of a study."""
PATHS = 2_000_000
"""The paths of prices that one price group may choose from."""
MINUTES = 30
"""For a study, unless `ALLOCANT_MAX_MINUTES` says otherwise."""


def _setting(name: str) -> float | None:
    """The number in this environment variable, or None if it is not set."""
    if not (text := os.environ.get(name)):
        return None
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(Message("bad_environment", f"{name} is {text!r}, not a number above 0"))


def seconds() -> float:
    """How long a study may be expected to take."""
    return 60 * (_setting("ALLOCANT_MAX_MINUTES") or MINUTES)


def memory() -> int:
    """The bytes that a study may use: `ALLOCANT_MEMORY_GIB`, or half of what the machine has."""
    if gibibytes := _setting("ALLOCANT_MEMORY_GIB"):
        return int(gibibytes * 2**30)
    return _machine_memory() // 2


@functools.cache
def _machine_memory() -> int:
    import psutil  # Most stages never ask.

    total: int = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        total = min(total, int(text))
    return total


def too_large(size: float, advice: str) -> str:
    """The cause to report when some work needs `size` bytes."""
    return (
        f"needs about {size / 2**30:,.1f} GiB of memory and may use {memory() / 2**30:,.1f} "
        f"(half of this machine's, or ALLOCANT_MEMORY_GIB); {advice}"
    )
