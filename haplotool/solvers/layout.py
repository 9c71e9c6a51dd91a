"""Where the fragments of a matrix lie."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.kernels.jit import kernel


class RowSpans(NamedTuple):
    """The rows that are not empty, in order of their first column."""

    rows: Array
    firsts: Array
    lasts: Array

    @classmethod
    def of(cls, matrix: FragmentMatrix) -> "RowSpans":
        rows = lengths_of(matrix.offsets).nonzero()[0]
        rows = rows[matrix.columns[matrix.offsets[rows]].argsort(kind="stable")]
        return cls(rows, matrix.columns[matrix.offsets[rows]], matrix.columns[matrix.offsets[rows + 1] - 1])

    def coverage(self, n_sites: int) -> Array:
        """How many rows are open at each column, counting those that have a gap there."""
        changes = np.bincount(self.firsts, minlength=n_sites + 1) - np.bincount(self.lasts + 1, minlength=n_sites + 1)
        return changes[:-1].cumsum()


def transpose(matrix: FragmentMatrix) -> FragmentMatrix:
    """The matrix with a row for each site and a column for each fragment."""
    offsets = offsets_of(np.bincount(matrix.columns, minlength=matrix.n_sites))
    entries = np.empty(len(matrix.columns), np.int64)
    _sort_by_column(matrix.columns, offsets.copy(), entries)
    rows = matrix.entry_rows()[entries]
    return FragmentMatrix(offsets, rows, matrix.alleles[entries], matrix.weights[entries], matrix.n_fragments)


@kernel
def _sort_by_column(columns: Array, places: Array, entries: Array) -> None:
    for entry in range(len(columns)):
        entries[places[columns[entry]]] = entry
        places[columns[entry]] += 1
