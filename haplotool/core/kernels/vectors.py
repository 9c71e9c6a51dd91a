"""Four floats that a kernel works on at once, for loops that are too short for the compiler to vectorise.

Vectors take the four arithmetic operators, also with a number on either side. These functions say what each further
operation means; in a kernel, `vector_instructions.py` stands in for them.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array

LANES = 4
Vector = Array
_LINE_BYTES = 64


def aligned_zeros(dtype: np.dtype[Any]) -> Array:
    """One record that begins at a cache line. A vector that straddles two is slow to load after it is stored."""
    room = np.zeros(dtype.itemsize + _LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _LINE_BYTES :][: dtype.itemsize].view(dtype)


def filled(value: float) -> Vector:
    return np.full(LANES, value, np.float64)


def load(values: Array, at: int) -> Vector:
    """From a contiguous array of float64, or of int64 for `where_shared`. `at` may not be negative."""
    return values[at : at + LANES].view(np.float64).copy()


def store(values: Array, at: int, vector: Vector) -> None:
    values[at : at + LANES] = vector


def lesser(vector: Vector, other: Vector | float) -> Vector:
    return np.minimum(vector, other)


def greater(vector: Vector, other: Vector | float) -> Vector:
    return np.maximum(vector, other)


def product_of(vector: Vector) -> float:
    return float((vector[0] * vector[2]) * (vector[1] * vector[3]))


def shifted_up(before: Vector, vector: Vector) -> Vector:
    """Each lane gets the value of the one before it."""
    return np.r_[before[-1], vector[:-1]]


def shifted_down(vector: Vector, after: Vector) -> Vector:
    """Each lane gets the value of the one after it."""
    return np.r_[vector[1:], after[0]]


def where_shared(bits: Vector, other_bits: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then` in the lanes where the first two, which were loaded from integers, have a bit in common."""
    return np.where(bits.view(np.int64) & other_bits.view(np.int64), then, otherwise)


def reaches(vector: Vector, limit: Vector) -> bool:
    """Whether any lane is at least its limit."""
    return bool((vector >= limit).any())
