"""numba settings. Importing this costs a third of a second, so commands import their kernels lazily.

numba counts references to arrays, atomically. In a hot loop on two threads that can cost more than the loop's own
work, so functions that neither allocate nor return arrays do without: `lean_kernel`, `leaf` and `shared_leaf`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from haplotool.core.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf, as in numpy; checking for it would keep loops from vectorising.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# In a kernel, int() keeps a narrow type, and each new argument type compiles a callee again.
as_int = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_SETTINGS)(function)
    dispatcher._cache = KernelCache(function, linkable=True)
    return cast(Function, dispatcher)


def lean_kernel(function: Function) -> Function:
    """A kernel that works only on the arrays that it is given, and that no other kernel calls."""
    dispatcher = numba.njit(**_SETTINGS, _nrt=False)(function)
    dispatcher._cache = KernelCache(function, linkable=False)
    return cast(Function, dispatcher)


def leaf(function: Function) -> Function:
    """A function that only kernels call, that works only on the arrays that it is given, and that is inlined."""
    return cast(Function, _callee(function, inline=True))


def shared_leaf(function: Function) -> Function:
    """A leaf that is too large, or called from too many places, to be worth inlining."""
    return cast(Function, _callee(function, inline=False))


def _callee(function: Callable[..., Any], inline: bool) -> Any:
    """numba would compile a callee again for each constant that it is passed; this one is compiled once per type."""
    dispatcher = numba.njit(**_SETTINGS, no_cpython_wrapper=True, _nrt=False, forceinline=inline)(function)
    if not numba.config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: template(tuple(map(_plain, types)), named)
    return dispatcher


def _plain(kind: Any) -> Any:
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return numba.types.Tuple([_plain(member) for member in kind])
    return numba.types.unliteral(kind)
