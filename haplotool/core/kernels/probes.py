"""Telling whether a kernel's arguments are of the same kinds as earlier ones, far more quickly than `kinds_of`.

A probe is a word in the header of an argument, with the value that it had: its class, a tuple's length, or an array's
dtype, dimensions and layout. Each probe makes the places of the later ones safe to read. The headers are those that
CPython and numpy fix for C extensions.
"""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.kernels.fingerprint import LAYOUT_FLAGS

MAX_STEPS = 6  # from the arguments to a word, through nested tuples
NO_STEP = -1
PROBE = np.dtype([("steps", np.int64, MAX_STEPS), ("mask", np.int64), ("value", np.int64)])

_WORD, _HEADER, _ALL_BITS, _INT_BITS = 8, object.__basicsize__, -1, (1 << 32) - 1
_CLASS_AT, _LENGTH_AT, _ITEMS_AT = _HEADER - _WORD, _HEADER, tuple.__basicsize__
_NDIM_AT, _DTYPE_AT, _FLAGS_AT = (_HEADER + words * _WORD for words in (1, 5, 6))


class Probes(NamedTuple):
    table: Any  # PROBE. Each step adds to an address, and reads the word there
    kept: list[Any]  # the objects whose addresses are among the values, so that no other can take their place

    @classmethod
    def of(cls, arguments: tuple[Any, ...]) -> "Probes | None":
        """None if a header does not tell some argument's kind."""
        try:
            found = list(_probes(arguments, ()))
        except TypeError:
            return None
        rows = [
            (steps + (NO_STEP,) * (MAX_STEPS - len(steps)), mask, value if isinstance(value, int) else id(value))
            for steps, mask, value in found
        ]
        return cls(np.array(rows, PROBE), [value for _, _, value in found])


def word_at(address: int) -> int:
    """In a kernel, `instructions.py` stands in for this."""
    return ctypes.c_int64.from_address(int(address)).value


def _probes(value: Any, steps: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int, Any]]:
    if len(steps) == MAX_STEPS or isinstance(value, np.flexible) or (isinstance(value, int) and value >= 1 << 63):
        raise TypeError
    yield (*steps, _CLASS_AT), _ALL_BITS, type(value)
    if isinstance(value, np.ndarray):
        yield (*steps, _DTYPE_AT), _ALL_BITS, value.dtype
        yield (*steps, _NDIM_AT), _INT_BITS, value.ndim
        yield (*steps, _FLAGS_AT), LAYOUT_FLAGS, value.flags.num & LAYOUT_FLAGS
    elif isinstance(value, tuple):
        yield (*steps, _LENGTH_AT), _ALL_BITS, len(value)
        for number, member in enumerate(value):
            yield from _probes(member, (*steps, _ITEMS_AT + number * _WORD))
