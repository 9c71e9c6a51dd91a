"""The vector instructions, against the numpy functions that they stand in for."""

import numba
import numpy as np
import pytest

from haplotool.core.kernels import vector_instructions  # noqa: F401
from haplotool.core.kernels.vectors import (
    LANES,
    aligned_zeros,
    filled,
    greater,
    lesser,
    load,
    product_of,
    reaches,
    shifted_down,
    shifted_up,
    store,
    where_shared,
)


def use_all(values, bits, results):
    one, other = load(values, 1), load(values, LANES + 2)
    store(results, 0, shifted_up(one, other) * filled(3.0) + one)
    store(results, LANES, shifted_down(one, other))
    store(results, 2 * LANES + 1, where_shared(load(bits, 0), load(bits, 3), one, other))
    store(results, 4 * LANES, (1 - one) / (other - 0.25) + lesser(one, other) * 2 + 3 / greater(one, 0.5))
    return product_of(one), reaches(one, other), reaches(one, filled(0.8)), reaches(one, one)


def test_compiled_vectors_do_what_the_plain_ones_do():
    rng, compiled = np.random.default_rng(0), numba.njit(use_all)
    for _ in range(50):
        values, bits, results = rng.random(3 * LANES), rng.integers(0, 8, 2 * LANES), np.zeros((2, 5 * LANES))
        assert compiled(values, bits, results[0]) == use_all(values, bits, results[1])
        assert results[0].tolist() == results[1].tolist()


def test_bounds_checks_cover_the_last_lane():
    compiled = numba.njit(boundscheck=True)(use_all)
    with pytest.raises(IndexError):
        compiled(np.zeros(2 * LANES + 1), np.zeros(2 * LANES, np.int64), np.zeros(5 * LANES))


def test_a_record_begins_at_a_cache_line():
    records = [aligned_zeros(np.dtype([("values", float, size)])) for size in range(1, 9)]
    assert all(record.ctypes.data % 64 == 0 and not record["values"].any() for record in records)
