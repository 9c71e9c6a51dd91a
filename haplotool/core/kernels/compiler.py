"""Compiling kernels with numba, and taking their machine code from it.

This uses numba's internals. If they fail on a small trial, as they may in a new release, kernels are compiled and
cached in numba's public way instead: the results are the same, and runs are slower.
"""

import functools
import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir

from haplotool.core.kernels import instructions, machine_code  # noqa: F401
from haplotool.core.kernels.machine_code import UNPICKLER, MachineCode

log = logging.getLogger(__name__)

# Division by zero gives inf, as in numpy; checking for it would keep loops from vectorising.
_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"


def dispatcher_for(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    if internals_work():
        tuning: dict[str, Any] = dict(options)
        if tuning.pop("reorderable", False):
            tuning["fastmath"] = {"reassoc", "nsz"}
        return _tuned(function, tuning)
    try:
        return numba.njit(**_PUBLIC_OPTIONS, cache=True)(function)
    except RuntimeError:  # numba finds no folder to write to
        return numba.njit(**_PUBLIC_OPTIONS)(function)


def compile_for(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Callable[..., Any], MachineCode | None]:
    """The function for arguments of these types, and its code, unless that holds addresses of this process."""
    types = tuple(map(numba.typeof, arguments))
    entry = dispatcher.compile(types)
    result = dispatcher.overloads[types]
    return entry, None if result.library.has_dynamic_globals else _machine_code(result)


@functools.cache
def internals_work() -> bool:
    """Whether a kernel with a leaf can be compiled, taken from numba, loaded and run."""
    try:
        double = _tuned(lambda value: 2 * value, {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True})

        def trial(values: Any) -> Any:
            values[0] = double(3)
            return values[:1]

        _, code = compile_for(_tuned(trial, {}), (np.zeros(2),))
        loaded = code and machine_code.load(code)
        if not loaded or loaded(np.zeros(2)).tolist() != [6]:
            raise RuntimeError("its machine code cannot be run")
    except Exception as error:
        log.warning(
            "numba %s works in a way that this release does not know (%s), so runs are slower. "
            "Upgrade haplotool, or install an older numba.",
            numba.__version__,
            str(error).partition("\n")[0],
        )
        return False
    return True


def _tuned(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    dispatcher = numba.njit(**(_PUBLIC_OPTIONS | options), no_cfunc_wrapper=True)(function)
    # numba would compile a callee again for each constant that it is passed.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(_plain, types)), named)
    return dispatcher


def _plain(kind: Any) -> Any:
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return numba.types.Tuple([_plain(member) for member in kind])
    return numba.types.unliteral(kind)


def _machine_code(result: Any) -> MachineCode:
    from numba.core.environment import lookup_environment

    module = result.library._final_module
    symbols = [*module.functions, *module.global_variables]
    environments = {each.name: lookup_environment(each.name) for each in symbols if _ENVIRONMENT_PREFIX in each.name}
    used = {result.fndesc.env_name, *(name for name, each in environments.items() if each and each.consts)}
    return MachineCode(
        (result.library._get_compiled_object(), _unpickler(result.library.codegen._tm)),
        result.fndesc.llvm_cpython_wrapper_name,
        tuple(each.name for each in symbols if each.is_declaration and not each.name.startswith("llvm.")),
        {name: list(each.consts) for name, each in environments.items() if name in used and each},
    )


@functools.cache
def _unpickler(machine: Any) -> bytes:
    """An object file with a `numba_unpickle`, which gives wrappers their classes. numba's own would import numba."""
    module, pointer = ir.Module(), ir.IntType(8).as_pointer()
    module.triple = binding.get_process_triple()
    size = ir.IntType(8 * np.dtype(np.intp).itemsize)
    function = ir.Function(module, ir.FunctionType(pointer, [pointer, ir.IntType(32), pointer]), "numba_unpickle")
    builder = ir.IRBuilder(function.append_basic_block())

    def call(name: str, result: Any, *values: Any) -> Any:
        return builder.call(ir.Function(module, ir.FunctionType(result, [each.type for each in values]), name), values)

    data = call("PyBytes_FromStringAndSize", pointer, function.args[0], builder.zext(function.args[1], size))
    value = call("PyObject_CallOneArg", pointer, ir.GlobalVariable(module, ir.IntType(8), UNPICKLER), data)
    call("Py_DecRef", ir.VoidType(), data)
    builder.ret(value)
    return bytes(machine.emit_object(binding.parse_assembly(str(module))))
