"""Declaring kernels. numba takes a third of a second to import, so it is loaded only when one must be compiled.

numba counts references to arrays, atomically. In a hot loop on two threads that can cost more than the loop's own
work, so functions that neither allocate nor return arrays do without: `lean_kernel`, `leaf` and `shared_leaf`.
"""

import ctypes
import functools
import inspect
import os
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from haplotool.core.kernels import cache, machine_code
from haplotool.core.kernels.fingerprint import fingerprint, kinds_of
from haplotool.core.kernels.probes import NO_STEP, Probes, word_at
from haplotool.core.limits import require_address_space

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, int() keeps a narrow type, and each new argument type compiles a callee again.
as_int = cast(Callable[[Any], int], np.int64)

# Set by the tests to a folder. It gets a file for each kernel that is needed, with the types of its arguments.
SIGNATURES_VARIABLE = "HAPLOTOOL_SIGNATURES"

# The address space that LLVM takes for a kernel, with some to spare. It ends the process if an allocation fails.
LOADING_BYTES, COMPILING_BYTES = 16 << 20, 256 << 20

LOOKUPS_PER_PROBING = 50  # by kind, after which the latest arguments are taken to be the usual ones

_PREPARING = threading.RLock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is kept on disk."""
    return _declare(Kernel, function)


def lean_kernel(function: Function) -> Function:
    """A kernel that works only on the arrays that it is given."""
    return _declare(Kernel, function, _nrt=False)


def leaf(function: Function) -> Function:
    """A function that only kernels call, that works only on the arrays that it is given, and that is inlined."""
    return _declare(Compiled, function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def shared_leaf(function: Function) -> Function:
    """A leaf that is too large, or called from too many places, to be worth inlining."""
    return _declare(Compiled, function, _nrt=False, no_cpython_wrapper=True)


def reorderable_leaf(function: Function) -> Function:
    """A leaf whose sums the compiler may reorder, without which a loop that totals floats cannot be vectorised."""
    return _declare(Compiled, function, _nrt=False, no_cpython_wrapper=True, forceinline=True, reorderable=True)


def _declare(kind: type["Compiled"], function: Function, **options: bool) -> Function:
    return function if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" else cast(Function, kind(function, options))


class Compiled:
    """A function that compiled code can call."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        functools.update_wrapper(cast(Any, self), function)
        self.py_func, self.options = function, options

    def __repr__(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__name__}"

    @functools.cached_property
    def dispatcher(self) -> Any:
        from haplotool.core.kernels.compiler import dispatcher_for

        return dispatcher_for(self.py_func, self.options)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for where a kernel names it."""
        import numba

        return numba.typeof(self.dispatcher)


class Kernel(Compiled):
    """A function that Python can call too. Each new combination of argument types is loaded, or else compiled."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        super().__init__(function, options)
        self.versions: dict[Hashable, Callable[..., Any]] = {}
        self._n_arguments, self._n_lookups = function.__code__.co_argcount, 0
        self._usual: tuple[Callable[..., bool], Probes, Callable[..., Any]] | None = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._usual and not named:
            holds, probes, version = self._usual
            if holds(id(arguments), probes.table):
                try:
                    return version(*arguments)
                except OverflowError:  # an int needs the unsigned version, and nothing has been run
                    pass
        if named or len(arguments) != self._n_arguments:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        version, self._n_lookups = self.version_for(arguments), self._n_lookups + 1
        if not self._n_lookups % LOOKUPS_PER_PROBING and (new := Probes.of(arguments)):
            self._usual = _probes_hold.version_for((0, new.table)), new, version
        return version(*arguments)

    def version_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        kinds = kinds_of(arguments)
        if (version := self.versions.get(kinds)) is None:
            with _PREPARING:
                if kinds not in self.versions:
                    key = fingerprint(self, kinds)
                    if folder := os.environ.get(SIGNATURES_VARIABLE):
                        Path(folder, f"{self!r}.{key}").write_text(repr(kinds))
                    self.versions[kinds] = self._prepare(key, arguments)
                version = self.versions[kinds]
        return version

    def _prepare(self, key: str, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        require_address_space(LOADING_BYTES)
        machine_code.require_executable_memory()
        with cache.claimed(key):
            for stored in cache.find(repr(self), key):
                if loaded := machine_code.load(stored):
                    return loaded
            require_address_space(COMPILING_BYTES)
            from haplotool.core.kernels import compiler

            if not compiler.internals_work():
                return cast(Callable[..., Any], self.dispatcher)
            cache.announce_compiling()
            entry, code = compiler.compile_for(self.dispatcher, arguments)
            if code:
                cache.keep(repr(self), key, code)
            return entry


class External:
    """A C function that kernels can call. Its types are named as in numpy; a pointer is an `intp`."""

    def __init__(self, symbol: str, result: str, *arguments: str) -> None:
        self.symbol, self._types = symbol, (result, *arguments)

    def __repr__(self) -> str:
        return f"{self.symbol}{self._types}"

    if TYPE_CHECKING:  # only a kernel can call it

        def __call__(self, *arguments: Any) -> int: ...

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from numba import types

        result, *arguments = (getattr(types, name) for name in self._types)
        return types.ExternalFunction(self.symbol, result(*arguments))


def _hold(arguments_at: int, probes: Any) -> bool:
    for probe in probes:
        word = arguments_at
        for step in probe.steps:
            if step == NO_STEP:
                break
            word = word_at(word + step)
        if word & probe.mask != probe.value:
            return False
    return True


_probes_hold = Kernel(_hold, {"_nrt": False, "nogil": False})  # taking the GIL back would take longer than it does


def link(library: str, *functions: External) -> bool:
    """Take C functions from a shared library. False if it hides one: no kernel that calls them may then be run."""
    try:
        opened = ctypes.CDLL(library)
        addresses = {each.symbol: ctypes.cast(opened[each.symbol], ctypes.c_void_p).value or 0 for each in functions}
    except (AttributeError, OSError):
        return False
    machine_code.define_symbols(addresses)
    return True
