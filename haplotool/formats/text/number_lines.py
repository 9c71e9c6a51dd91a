"""Writing a table of whole numbers as lines of text, faster than Python and without the GIL."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.formats.text.lines import Lines

OMITTED = np.inf  # a value that is left out, with the separator before it
_MAX_BYTES = 12  # of a 32-bit number with its sign and separator
_NEWLINE, _DOT, _MINUS, _ZERO = b"\n.-0"


class NumberLines:
    """A slice of it has a line for each row of floats. They must fit 32-bit integers, or be NaN, which gives a dot."""

    def __init__(self, table: Array, separators: bytes) -> None:
        """`separators` has a byte for each column but the first."""
        self._table, self._separators = table, separators

    def __getitem__(self, rows: slice) -> Lines:
        table = np.ascontiguousarray(self._table[rows], np.float64)
        text, offsets = np.empty(_MAX_BYTES * table.size, np.uint8), np.zeros(len(table) + 1, np.int64)
        _write(table, np.frombuffer(self._separators, np.uint8), text, offsets)
        return Lines(text[: offsets[-1]].tobytes(), offsets)


@leaf
def _write_number(value: float, text: Array, at: int) -> int:
    """Returns where it ends."""
    if np.isnan(value):
        text[at] = _DOT
        return at + 1
    text[at], rest = _MINUS, abs(as_int(value))
    start = at + (value <= -1)
    end, limit = start + 1, 10
    while limit <= rest:
        end, limit = end + 1, 10 * limit
    for place in range(end - 1, start - 1, -1):
        text[place], rest = _ZERO + rest % 10, rest // 10
    return end


@lean_kernel
def _write(table: Array, separators: Array, text: Array, offsets: Array) -> None:
    at = 0
    for row in range(len(table)):
        for column, value in enumerate(table[row]):
            if value != OMITTED:
                if column:
                    text[at], at = separators[column - 1], at + 1
                at = _write_number(value, text, at)
        text[at], at = _NEWLINE, at + 1
        offsets[row + 1] = at
