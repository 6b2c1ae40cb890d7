"""Decorators that compile a function with Numba and keep the machine code between runs.

Numba's own cache watches only the file that defines a function, so it keeps the old code of a
callee in another file, and it starts empty in every clone and DVC experiment. This cache is
keyed by the source of all that the function's file imports, and is shared by all copies.

Numba compiles a kernel again for each literal argument that it is given, so callers write
`0 * stock` where they mean a plain 0.
"""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.misc.appdirs import AppDirs

from allocant import sources

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(file: Path) -> str:
    return sources.digest(sources.source_files(file))


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        home = numba.config.CACHE_DIR or AppDirs("allocant", appauthor=False).user_cache_dir
        return str(Path(home, _digest(Path(self._py_file))))


class _Store(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Store


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, dispatcher)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached, and releases the GIL."""
    dispatcher: Any = _compile(function, nogil=True)
    with contextlib.suppress(RuntimeError):  # No folder can be written: compile in every run.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A kernel that only other kernels call, and that may allocate arrays."""
    return _compile(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """A kernel that only other kernels call. It allocates nothing, so it counts no references."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False)
