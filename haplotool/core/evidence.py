"""What the reads say about one sample's sites on one contig: M and W, with where each entry came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, offsets_of
from haplotool.core.fragments import FragmentMatrix

# Bits of an entry's marks.
REVERSE_STRAND = 1
NEW_ALIGNMENT = 2  # the entry before it in the row is from the mate, or from another part of a split read

# Rows that are not from alignments have these in place of a read group's number.
OUTSIDE_FRAGMENT, SCAFFOLD, PEDIGREE, TRANSMITTED = -1, -2, -3, -4  # the last is what a parent passed on to a child


class Evidence(NamedTuple):
    """Sparse rows, one per fragment, with entries in increasing column order."""

    offsets: Array  # int64, rows + 1
    columns: Array  # int32, per entry: the site
    scores: Array  # float32, per entry: phred-scaled odds of allele 1. The sign is M and the size is W.
    marks: Array  # uint8, per entry
    groups: Array  # int32, per row

    @property
    def n_fragments(self) -> int:
        return len(self.groups)

    def matrix(self, n_sites: int) -> FragmentMatrix:
        alleles, weights = (self.scores > 0).view(np.uint8), np.abs(self.scores, dtype=np.float64)
        return FragmentMatrix(self.offsets, self.columns, alleles, weights, n_sites)

    def take_rows(self, rows: Array) -> "Evidence":
        offsets, entries = gather_rows(self.offsets, rows)
        return Evidence(offsets, self.columns[entries], self.scores[entries], self.marks[entries], self.groups[rows])

    @classmethod
    def concatenate(cls, parts: Sequence["Evidence"]) -> "Evidence":
        if len(parts) == 1:
            return parts[0]
        return cls(
            offsets_of(np.concatenate([np.empty(0, np.int64), *(np.diff(part.offsets) for part in parts)])),
            np.concatenate([np.empty(0, np.int32), *(part.columns for part in parts)]),
            np.concatenate([np.empty(0, np.float32), *(part.scores for part in parts)]),
            np.concatenate([np.empty(0, np.uint8), *(part.marks for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(part.groups for part in parts)]),
        )
