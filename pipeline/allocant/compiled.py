"""Decorators that compile a function with Numba and keep the machine code between runs.

Numba compiles a kernel again for each literal argument that it is given, so callers write
`0 * stock` where they mean a plain 0.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from allocant.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, dispatcher)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached, and releases the GIL."""
    dispatcher: Any = _compile(function, nogil=True)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A kernel that only other kernels call, and that may allocate arrays."""
    return _compile(function, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """A kernel that only other kernels call. It allocates nothing, so it counts no references."""
    return _compile(function, no_cpython_wrapper=True, _nrt=False)
