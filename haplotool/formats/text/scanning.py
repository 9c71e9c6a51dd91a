"""Kernels' helpers for delimited text. A span is (start, end); one that does not exist is empty.

The hottest loops index with unsigned numbers, which spares numba its test for counting from the end.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf

Span = tuple[int, int]

MAX_DIGITS = 15  # of a whole number; more is not a count or a length


@leaf
def find(text: Array, start: int, end: int, byte: int) -> int:
    """The first place of a byte from `start` on, or `end`."""
    while start < end and text[np.uint64(start)] != byte:
        start += 1
    return min(start, end)


@leaf
def count(text: Array, span: Span, byte: int) -> int:
    found = 0
    for at in range(span[0], span[1]):
        found += text[np.uint64(at)] == byte
    return found


@leaf
def piece(text: Array, span: Span, separator: int, number: int) -> Span:
    """One of the pieces between separators, counted from 0."""
    start, end = span
    while number > 0 and start < end:
        start, number = min(find(text, start, end, separator) + 1, end), number - 1
    return start, find(text, start, end, separator)


@leaf
def starts_with(text: Array, span: Span, word: Array) -> bool:
    same = span[1] - span[0] >= len(word)
    for at in range(len(word)):
        same = same and text[np.uint64(span[0] + at)] == word[at]
    return same


@leaf
def equals(text: Array, span: Span, word: Array) -> bool:
    return span[1] - span[0] == len(word) and starts_with(text, span, word)


@leaf
def place_of(text: Array, span: Span, separator: int, word: Array) -> int:
    """The number of the first piece that equals a word, or -1."""
    start, number = span[0], 0
    while start < span[1]:
        end = find(text, start, span[1], separator)
        if equals(text, (start, end), word):
            return number
        start, number = end + 1, number + 1
    return -1


@leaf
def next_field(text: Array, at: int) -> Span:
    """From `at` to the next tab or line feed, of which there must be one."""
    end = np.uint64(at)
    while text[end] != ord("\t") and text[end] != ord("\n"):
        end += np.uint64(1)
    return at, as_int(end)


@leaf
def field_after(text: Array, span: Span, steps: int) -> Span:
    """The field so many after this one; empty if the line ends first."""
    for _ in range(steps):
        if text[np.uint64(span[1])] != ord("\t"):
            return span[1], span[1]
        span = next_field(text, span[1] + 1)
    return span


@leaf
def trimmed(text: Array, span: Span) -> Span:
    """Without the spaces that an editor left at the end of the line."""
    end = span[1]
    while end > span[0] and text[end - 1] == ord(" "):
        end -= 1
    return span[0], end


@leaf
def whole_number(text: Array, span: Span) -> int:
    """The value of a run of digits, or -1 for anything else."""
    value = 0 if 0 < span[1] - span[0] <= MAX_DIGITS else -1
    for at in range(span[0], span[1]):
        digit = as_int(text[np.uint64(at)]) - ord("0")
        value = 10 * value + digit if value >= 0 and 0 <= digit <= 9 else -1
    return value


@leaf
def _signed(text: Array, start: int, end: int) -> tuple[int, int]:
    """The sign at `start`, and where the rest begins."""
    if start < end and (text[start] == ord("-") or text[start] == ord("+")):
        return -1 if text[start] == ord("-") else 1, start + 1
    return 1, start


@leaf
def real_number(text: Array, span: Span) -> float:
    """The value of a decimal number or of an infinity, or NaN for anything else."""
    sign, at = _signed(text, span[0], span[1])
    if span[1] - at >= 3 and text[at] | 32 == ord("i") and text[at + 1] | 32 == ord("n"):
        return sign * np.inf
    value, n_digits, exponent, after_point = 0.0, 0, 0, False
    while at < span[1] and text[at] | 32 != ord("e"):
        if text[at] == ord(".") and not after_point:
            after_point = True
        elif ord("0") <= text[at] <= ord("9"):
            value, n_digits, exponent = 10 * value + (text[at] - ord("0")), n_digits + 1, exponent - after_point
        else:
            return np.nan
        at += 1
    if at < span[1]:
        power_sign, at = _signed(text, at + 1, span[1])
        power = whole_number(text, (at, span[1]))
        n_digits, exponent = n_digits * (power >= 0), exponent + power_sign * power
    return sign * value * (10.0 ** float(exponent) if exponent else 1.0) if n_digits else np.nan
