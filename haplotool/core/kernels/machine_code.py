"""Running a compiled kernel without importing numba.

The machine code holds numba's wrapper, which takes and returns Python objects. Of numba it needs only the C functions
in three extension modules. These are internals of numba, so `compiler.py` tries them out before anything is stored.
"""

import ctypes
import functools
import importlib.machinery
import importlib.util
import logging
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple, cast

from llvmlite import binding

from haplotool.core.errors import HaplotoolError

log = logging.getLogger(__name__)

FORMAT = 3  # of what is stored; raise it with any change to how kernels are compiled or loaded
UNPICKLER = "haplotool_unpickler"  # the symbol of a Python function, from bytes to the object that they hold

_unpickle = functools.cache(pickle.loads)


class MachineCode(NamedTuple):
    objects: tuple[bytes, ...]  # object files
    entry: str  # the symbol of the wrapper
    needed: tuple[str, ...]  # symbols that are defined elsewhere
    constants: dict[str, list[Any]]  # Python objects, such as the dtypes of results, by the symbol that points to them


def load(code: MachineCode) -> Callable[..., Any] | None:
    """None if it cannot be run in this process."""
    try:
        return _link(code)
    except Exception as error:
        log.debug("%s cannot be loaded: %r", code.entry, error)
        return None


def _link(code: MachineCode) -> Callable[..., Any]:
    """Each gets a linker of its own, since different processes give the same names to different functions."""
    functions = _link_runtime()
    engine = binding.create_mcjit_compiler(
        empty := binding.parse_assembly(""), _target().create_target_machine(jit=True)
    )
    engine.remove_module(empty)  # compiling it would take half of the time
    for symbol in code.needed:  # those of the process itself can be found only once there is an engine
        _require_symbol(symbol)
    for data in code.objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(data))
    engine.finalize_object()

    def address(symbol: str) -> int:
        if found := engine.get_global_value_address(symbol):
            return int(found)
        raise LookupError(f"{symbol} is not defined")

    environments = [functions.Environment(globals()) for _ in code.constants]
    for (symbol, constants), environment in zip(code.constants.items(), environments, strict=True):
        environment.consts[:] = constants
        ctypes.c_void_p.from_address(address(symbol)).value = id(environment)
    kept = engine, environments
    wrapper = functions.make_function(sys.modules[__name__], code.entry, "", address(code.entry), environments[0], kept)
    return cast(Callable[..., Any], wrapper)


@functools.cache
def _require_symbol(symbol: str) -> None:
    if not binding.address_of_symbol(symbol):
        raise LookupError(f"{symbol} is not defined")  # LLVM would end the process


@functools.cache
def _target() -> Any:
    return binding.Target.from_triple(binding.get_process_triple())


@functools.cache
def require_executable_memory() -> None:
    """LLVM reports no failure to make code executable, so the process would die on calling it."""
    try:
        binding.check_jit_execution()
    except OSError as error:
        raise HaplotoolError(
            f"this system does not let a process make memory executable ({os.strerror(error.errno or 0)}), which the "
            "compiled kernels need. Run it without systemd's MemoryDenyWriteExecute or SELinux's deny_execmem, or "
            "ask the administrator to allow it."
        ) from None


def define_symbols(addresses: Mapping[str, int], prefix: str = "") -> None:
    for name, address in addresses.items():
        binding.add_symbol(prefix + name, address)


@functools.cache
def numba_version() -> str:
    try:
        return str(_part_of_numba("_version").get_versions()["version"])
    except (ImportError, AttributeError, LookupError):
        import numba

        return str(numba.__version__)


@functools.cache
def _link_runtime() -> Any:
    """Define what importing numba would. Returns its module that makes Python functions of machine code."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    helpers, functions, runtime = map(_part_of_numba, ("_helperlib", "_dynfunc", "core.runtime._nrt_python"))
    runtime.memsys_use_cpython_allocator()
    define_symbols(helpers.c_helpers | functions.c_helpers, "numba_")
    define_symbols({name if name[0] == "_" else f"NRT_{name}": at for name, at in runtime.c_helpers.items()})
    define_symbols({UNPICKLER: id(_unpickle)})
    return functions


def _part_of_numba(name: str) -> ModuleType:
    """A module of numba that imports no other, without the packages above it."""
    name = f"numba.{name}"
    if "numba" in sys.modules:
        return importlib.import_module(name)
    package: Any = importlib.util.find_spec("numba")
    folder = os.path.join(*package.submodule_search_locations, *name.split(".")[1:-1])
    spec = importlib.machinery.PathFinder.find_spec(name, [folder])
    if spec is None or spec.loader is None:
        raise ImportError(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # or numba, if it is imported later, would not get it as an attribute
    return module
