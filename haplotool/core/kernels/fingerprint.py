"""What a kernel's machine code depends on: the types of its arguments, and the code and constants that it reaches."""

import functools
import hashlib
import inspect
from collections.abc import Hashable, Iterator
from opcode import opmap
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_SCALARS = {bool: np.dtype(bool), float: np.dtype(float), complex: np.dtype(complex)}
_PLAIN = {str, int, float, bool, bytes, type(None)}
_SEQUENCES, _NUMPY_VALUES = (tuple, list, frozenset), (np.ndarray, np.generic)
_SIGNED, _UNSIGNED = np.dtype(np.int64), np.dtype(np.uint64)
# By numpy's flags for being contiguous as in C (1) and as in Fortran (2), and for being writeable.
LAYOUT_FLAGS = 0x403
_LAYOUTS = {flags | writeable: f"{name}{writeable}" for flags, name in enumerate("ACFC") for writeable in (0, 0x400)}
_MANTISSA_BITS = 36  # of the 53 in a constant array: about eleven digits


def kinds_of(values: tuple[Any, ...]) -> tuple[Hashable, ...]:
    """Equal only for values that numba gives the same types. It runs on every call of a kernel."""
    return tuple(
        [
            (value.dtype, value.ndim, _LAYOUTS[value.flags.num & LAYOUT_FLAGS])
            if isinstance(value, np.ndarray)
            else (type(value), kinds_of(value))
            if isinstance(value, tuple)
            else _kind_of_scalar(value)
            for value in values
        ]
    )


def _kind_of_scalar(value: Any) -> Hashable:
    kind: Any = type(value)
    if kind is int:
        return _SIGNED if value < 1 << 63 else _UNSIGNED
    if kind in _SCALARS:
        return _SCALARS[kind]
    if isinstance(value, np.generic):
        return value.dtype
    if value is None or isinstance(value, bytes | bytearray | str | int):
        return kind
    raise TypeError(f"a kernel takes arrays, numbers, text and tuples of them, not {kind.__name__}")


def fingerprint(kernel: Any, kinds: Hashable) -> str:
    """A hash that changes with any edit that can change the machine code, in whichever file, and with few others."""
    parts = [_describe(kinds, []), *(_summarise(function)[0] for function in reached_from(kernel))]
    return _digest(" ".join(parts).encode())


def reached_from(kernel: Any) -> list[Any]:
    """A kernel and all that it calls, however indirectly."""
    reached = [kernel]
    for function in reached:
        reached += [callee for callee in dict.fromkeys(_summarise(function)[1]) if callee not in reached]
    return reached


@functools.cache
def _summarise(wrapper: Any) -> tuple[str, list[Any]]:
    """The hash of one function with the values that it names, and the functions among those."""
    function = inspect.unwrap(wrapper)
    codes = list(_nested(function.__code__))
    values: list[Any] = [getattr(wrapper, "options", None), function.__defaults__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for name in sorted({name for code in codes for name in _globals_in(code)}):
        values.append(value := function.__globals__.get(name))
        if isinstance(value, ModuleType) and _is_ours(value.__name__):
            values += [getattr(value, member, None) for code in codes for member in code.co_names]
    callees: list[Any] = []
    constants = [None if each is function.__doc__ else each for each in function.__code__.co_consts]
    return _digest(_describe((_bytecode(function.__code__), constants, values), callees).encode()), callees


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _globals_in(code: CodeType) -> Iterator[str]:
    """`dis.get_instructions` would add a tenth to the time that a run takes to start."""
    operations, operands = code.co_code[::2], code.co_code[1::2]
    at = -1
    while (at := operations.find(opmap["LOAD_GLOBAL"], at + 1)) >= 0:
        high = operands[at - 1] if operations[at - 1] == opmap["EXTENDED_ARG"] else 0
        yield code.co_names[(high << 8 | operands[at]) >> 1]


def _bytecode(code: CodeType) -> str:
    tables = code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars
    return _digest(code.co_code + repr(tables).encode())


def _describe(value: Any, callees: list[Any]) -> str:
    """Text that is the same in every process. Functions are only named, and added to `callees`."""
    if type(value) in _PLAIN:
        return repr(value)
    if isinstance(value, _SEQUENCES):
        members = [repr(member) if type(member) in _PLAIN else _describe(member, callees) for member in value]
        listed = ",".join(sorted(members) if isinstance(value, frozenset) else members)
        return f"{getattr(value, '_fields', '')}({listed})"
    if isinstance(value, _NUMPY_VALUES):
        return f"{_spell(value.dtype)}{value.shape}{_digest(_rounded(value).tobytes())}"
    if isinstance(value, np.dtype):
        return _spell(value)
    if isinstance(value, CodeType):
        return _describe((_bytecode(value), value.co_consts), callees)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        choices = getattr(value, "__members__", {})  # of an enumeration
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {}), dict(choices)
        return f"{value.__module__}.{value.__qualname__}{fields}"
    if isinstance(function := inspect.unwrap(value), FunctionType):
        if function.__module__.partition(".")[0] not in ("numpy", "numba"):
            callees.append(value)
        return function.__qualname__
    return repr(value)


def _rounded(values: Any) -> Any:
    """numpy's log and exp differ between CPUs in their last bits, which must not keep a wheel's kernels from use."""
    if values.dtype != np.float64:
        return values
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissas, _MANTISSA_BITS)), exponents - _MANTISSA_BITS)


@functools.cache
def _spell(dtype: np.dtype[Any]) -> str:
    return f"{dtype.descr}{dtype.isalignedstruct}"


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == __name__.partition(".")[0]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
