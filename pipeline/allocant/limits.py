"""How much work Allocant takes on. Anything larger is refused before it starts."""

import functools
import os
from pathlib import Path

import psutil

from allocant.errors import InputError

STOCK = 1_000_000_000
SEGMENTS = 100_000
SCENARIOS = 5_000_000
ALLOCATIONS = 20_000_000
"""Segments over all the scenarios of a study."""
ORDERED_SEGMENTS = 22
TABLE_ROWS = 2_000_000_000
DRAWS = 1_000_000_000
"""Draws times segments, over all the scenarios of a study."""


def memory() -> int:
    """The bytes that a study may use: `ALLOCANT_MEMORY_GIB`, or half of what the machine has."""
    if setting := os.environ.get("ALLOCANT_MEMORY_GIB"):
        try:
            return int(float(setting) * 2**30)
        except (ValueError, OverflowError):
            raise InputError(f"ALLOCANT_MEMORY_GIB is {setting!r}, not a number") from None
    return _machine_memory() // 2


@functools.cache
def _machine_memory() -> int:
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
