"""The SNP conflict graph (Lippert and others, 2002).

Two proper sites conflict if one fragment has equal alleles at them and another has unequal ones.
"""

from collections.abc import Iterator

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.kernels.jit import kernel

_EQUAL_AND_UNEQUAL = 0b11


def earlier_conflicts(matrix: FragmentMatrix) -> Iterator[Array]:
    """For each site in turn, the sites before it with which it conflicts."""
    entries = np.argsort(matrix.columns, kind="stable")
    row_starts = matrix.offsets[matrix.entry_rows()[entries]]
    edges = np.searchsorted(matrix.columns[entries], np.arange(matrix.n_sites + 1))
    marks, found = np.zeros(matrix.n_sites, np.uint8), np.empty(matrix.n_sites, np.int64)
    for site in range(matrix.n_sites):
        here = slice(edges[site], edges[site + 1])
        yield found[: _look_back(matrix.columns, matrix.alleles, row_starts[here], entries[here], marks, found)].copy()


@kernel
def _look_back(columns: Array, alleles: Array, row_starts: Array, entries: Array, marks: Array, found: Array) -> int:
    for index in range(len(entries)):
        for earlier in range(row_starts[index], entries[index]):
            marks[columns[earlier]] |= 1 << (alleles[earlier] ^ alleles[entries[index]])
    count = 0
    for index in range(len(entries)):
        for earlier in range(row_starts[index], entries[index]):
            if marks[columns[earlier]] == _EQUAL_AND_UNEQUAL:
                found[count] = columns[earlier]
                count += 1
            marks[columns[earlier]] = 0
    return count
