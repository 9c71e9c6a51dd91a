"""The fragment matrix M with its weights W."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, lengths_of, offsets_of

HOLE = -1  # in a dense matrix, or in a haplotype: no allele


class FragmentMatrix(NamedTuple):
    """Sparse rows. Row i holds entries offsets[i]:offsets[i + 1], in increasing column order, and may be empty."""

    offsets: Array  # int64, rows + 1
    columns: Array  # int32, per entry
    alleles: Array  # uint8, 0 or 1
    weights: Array  # float64, the cost of flipping the entry
    n_sites: int

    @property
    def n_fragments(self) -> int:
        return len(self.offsets) - 1

    @classmethod
    def from_dense(cls, alleles: Array, weights: Array | None = None) -> "FragmentMatrix":
        """From a table of 0, 1 and HOLE. Weights default to 1."""
        rows, columns = np.nonzero(alleles != HOLE)
        return cls(
            offsets_of(np.bincount(rows, minlength=len(alleles))),
            columns.astype(np.int32),
            alleles[rows, columns].astype(np.uint8),
            np.ones(len(rows)) if weights is None else weights[rows, columns].astype(np.float64),
            alleles.shape[1],
        )

    def to_dense(self) -> Array:
        dense = np.full((self.n_fragments, self.n_sites), HOLE, np.int8)
        dense[self.entry_rows(), self.columns] = self.alleles
        return dense

    def entry_rows(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.n_fragments, dtype=np.int32), lengths_of(self.offsets))

    def take_rows(self, rows: Array) -> "FragmentMatrix":
        offsets, entries = gather_rows(self.offsets, rows)
        return FragmentMatrix(
            offsets, self.columns[entries], self.alleles[entries], self.weights[entries], self.n_sites
        )

    def keep_entries(self, keep: Array) -> "FragmentMatrix":
        """The same rows and columns, with only the entries where the mask is true."""
        offsets = offsets_of(keep)[self.offsets]
        return FragmentMatrix(offsets, self.columns[keep], self.alleles[keep], self.weights[keep], self.n_sites)
