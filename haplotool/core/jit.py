"""numba settings. Importing this costs a third of a second, so commands import their kernels lazily."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from haplotool.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in numpy; checking for it would keep loops from vectorising.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# In a kernel, int() keeps a narrow type, and each new argument type compiles a callee again.
as_int = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_SETTINGS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. With no Python entry point, it compiles faster."""
    return cast(Function, numba.njit(**_SETTINGS, no_cpython_wrapper=True)(function))


def leaf(function: Function) -> Function:
    """A helper that neither allocates nor returns arrays, and so need not count references to them.

    Counting is atomic. In a hot loop on two threads it can cost more than the loop's own work.
    """
    return cast(Function, numba.njit(**_SETTINGS, no_cpython_wrapper=True, _nrt=False)(function))
