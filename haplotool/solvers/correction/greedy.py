"""A first partition, grown from left to right on the assumption that every site is heterozygous."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.kernels.jit import kernel, leaf
from haplotool.solvers.layout import transpose

_UNPLACED = -1


def greedy_sides(matrix: FragmentMatrix) -> Array:
    """Put each fragment on the side that agrees better with the fragments before it."""
    sides, n_sites = np.full(matrix.n_fragments, _UNPLACED, np.int8), matrix.n_sites
    _grow(matrix, transpose(matrix), sides, np.zeros(n_sites), np.zeros(n_sites, np.bool_), np.empty(n_sites, np.int64))
    return np.maximum(sides, 0)


@kernel
def _grow(
    by_row: FragmentMatrix, by_site: FragmentMatrix, sides: Array, leans: Array, reached: Array, queue: Array
) -> None:
    """Visit sites breadth first, so that even gapped fragments meet something placed. `leans` favour 1|0."""
    head = tail = 0
    for seed in range(by_row.n_sites):
        if not reached[seed]:
            reached[seed], queue[tail] = True, seed
            tail += 1
        while head < tail:
            for row in by_site.columns[by_site.offsets[queue[head]] : by_site.offsets[queue[head] + 1]]:
                if sides[row] == _UNPLACED:
                    sides[row] = _place(by_row, row, leans)
                    for site in by_row.columns[by_row.offsets[row] : by_row.offsets[row + 1]]:
                        if not reached[site]:
                            reached[site], queue[tail] = True, site
                            tail += 1
            head += 1


@leaf
def _place(matrix: FragmentMatrix, row: int, leans: Array) -> int:
    agreement = 0.0
    for entry in range(matrix.offsets[row], matrix.offsets[row + 1]):
        lean = leans[matrix.columns[entry]]
        vote = matrix.weights[entry] if matrix.alleles[entry] else -matrix.weights[entry]
        agreement += abs(lean + vote) - abs(lean - vote)
    side = 1 if agreement < 0 else 0
    for entry in range(matrix.offsets[row], matrix.offsets[row + 1]):
        leans[matrix.columns[entry]] += matrix.weights[entry] * (1 if matrix.alleles[entry] != side else -1)
    return side
