"""The vector instructions, against the numpy functions that they stand in for."""

import numba
import numpy as np
import pytest

from haplotool.core.kernels import instructions  # noqa: F401
from haplotool.core.kernels import vectors as v


def use_all(values, bits, results):
    lanes = len(bits) // 2
    one, other = v.load(values, 1), v.load(values, lanes + 2)
    v.prefetch(values, 1 << 40)
    v.store(results, 0, v.shifted_up(one, other) * v.filled(values[0]) + one)
    v.store(results, lanes, v.shifted_down(one, other))
    v.store(results, 2 * lanes + 1, v.where_shared(v.load(bits, 0), v.load(bits, 3), one, other))
    v.store(results, 4 * lanes, (1 - one) / (other - 0.1) + v.lesser(one, other) * 2 + 3 / v.greater(one, 0.5))
    reached = v.reaches(one, other), v.reaches(one, v.filled(values[0])), v.reaches(one, one)
    return v.sum_of(one), v.product_of(one), reached


@pytest.mark.parametrize("size", [4, 8])
def test_compiled_vectors_do_what_the_plain_ones_do(size):
    rng, compiled, lanes = np.random.default_rng(0), numba.njit(use_all), v.VECTOR_BYTES // size
    for _ in range(50):
        values, bits = rng.random(3 * lanes, f"f{size}"), rng.integers(0, 8, 2 * lanes, f"i{size}")
        results = np.zeros((2, 5 * lanes), values.dtype)
        assert compiled(values, bits, results[0]) == use_all(values, bits, results[1])
        assert results[0].tolist() == results[1].tolist()


def test_the_two_precisions_do_not_mix():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda doubles, singles: v.sum_of(v.load(doubles, 0) + v.load(singles, 0)))(
            np.zeros(8), np.zeros(8, np.float32)
        )


def test_bounds_checks_cover_the_last_lane():
    compiled, lanes = numba.njit(boundscheck=True)(use_all), v.DOUBLE_LANES
    with pytest.raises(IndexError):
        compiled(np.zeros(2 * lanes + 1), np.zeros(2 * lanes, np.int64), np.zeros(5 * lanes))


def test_a_record_begins_at_a_cache_line():
    records = [v.aligned_zeros(np.dtype([("values", float, size)])) for size in range(1, 9)]
    assert all(record.ctypes.data % 64 == 0 and not record["values"].any() for record in records)
