"""Four float64 or eight float32 that a kernel works on at once, for loops that the compiler does not vectorise.

Vectors take the four arithmetic operators, also with a number on either side, which is rounded to their precision.
These functions say what each further operation means; in a kernel, `instructions.py` stands in for them.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array

VECTOR_BYTES = 32
DOUBLE_LANES, SINGLE_LANES = VECTOR_BYTES // 8, VECTOR_BYTES // 4
Vector = Array
_LINE_BYTES = 64


def aligned_zeros(dtype: np.dtype[Any]) -> Array:
    """One record that begins at a cache line. A vector that straddles two is slow to load after it is stored."""
    room = np.zeros(dtype.itemsize + _LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _LINE_BYTES :][: dtype.itemsize].view(dtype)


def filled(value: float | np.float32) -> Vector:
    return np.full(VECTOR_BYTES // np.asarray(value).itemsize, value)


def load(values: Array, at: int) -> Vector:
    """From a contiguous array of floats, or of as wide integers for `where_shared`. `at` may not be negative."""
    return values[at : at + VECTOR_BYTES // values.itemsize].view(f"f{values.itemsize}").copy()


def store(values: Array, at: int, vector: Vector) -> None:
    values[at : at + len(vector)] = vector


def lesser(vector: Vector, other: Vector | float) -> Vector:
    return np.minimum(vector, other)


def greater(vector: Vector, other: Vector | float) -> Vector:
    return np.maximum(vector, other)


def sum_of(vector: Vector) -> float:
    """The two halves are added, and so on, which gives the same result on every CPU."""
    return float(vector[0]) if len(vector) == 1 else sum_of(np.add(*np.split(vector, 2)))


def product_of(vector: Vector) -> float:
    """In the order of `sum_of`."""
    return float(vector[0]) if len(vector) == 1 else product_of(np.multiply(*np.split(vector, 2)))


def shifted_up(before: Vector, vector: Vector) -> Vector:
    """Each lane gets the value of the one before it."""
    return np.r_[before[-1], vector[:-1]]


def shifted_down(vector: Vector, after: Vector) -> Vector:
    """Each lane gets the value of the one after it."""
    return np.r_[vector[1:], after[0]]


def where_shared(bits: Vector, other_bits: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then` in the lanes where the first two, which were loaded from integers, have a bit in common."""
    integers = f"i{bits.itemsize}"
    return np.where(bits.view(integers) & other_bits.view(integers), then, otherwise)


def reaches(vector: Vector, limit: Vector) -> bool:
    """Whether any lane is at least its limit."""
    return bool((vector >= limit).any())


def prefetch(values: Array, at: int) -> None:
    """Have the processor bring an element into its cache. `at` may lie outside the array."""
