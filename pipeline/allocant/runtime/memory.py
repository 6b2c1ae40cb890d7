"""Ways to keep a large study within its memory."""

import ctypes
import functools
import gc
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import psutil
import pyarrow as pa

_WORTH_RELEASING = 2**30  # bytes
_CALLERS_BYTES = ContextVar("callers_bytes", default=0)
_process = functools.cache(psutil.Process)


@functools.lru_cache(32)
def nulls(count: int, kind: pa.DataType) -> pa.Array:
    """Nulls take as much memory as values, so the fields that are not set share one column."""
    return pa.nulls(count, kind)


def taken(column: Any, rows: Any) -> Any:
    """These rows of a table's column. Nothing is copied if it is all null, as most fields are, or
    if the rows are all of it in order."""
    if column.null_count == len(column):
        return pa.chunked_array([nulls(len(rows), column.type)])
    if len(rows) == len(column) and np.array_equal(rows, np.arange(len(rows))):
        return column
    return column.take(rows)


def _resident_bytes() -> int:
    return int(_process(os.getpid()).memory_info().rss)


@contextmanager
def beside_callers_memory() -> Iterator[None]:
    """What the calling program holds already does not make a study a large one."""
    token = _CALLERS_BYTES.set(_resident_bytes())
    try:
        yield
    finally:
        _CALLERS_BYTES.reset(token)


def release_memory() -> None:
    """Give freed memory back to the system, between the steps of a large study.

    Arrow and the C library each keep what they have freed, where the other cannot use it.
    """
    if _resident_bytes() - _CALLERS_BYTES.get() < _WORTH_RELEASING:
        return
    gc.collect()
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
