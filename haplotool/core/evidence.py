"""What the reads say about one sample's sites on one contig: M and W, with where each entry came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, join_records, lengths_of, offsets_of
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.workers import ALONE, Workers

# Bits of an entry's marks.
REVERSE_STRAND = 1
NEW_ALIGNMENT = 2  # the entry before it in the row is from the mate, or from another part of a split read

# A row's source. The model learns what the scores of each are worth. READS is last, since it has groups.
TRANSMITTED, PEDIGREE, SCAFFOLD, FRAGMENT_FILE, READS = range(5)  # the first is what a parent passed on to a child

# Why the model set a row aside, as the summary and `explain` spell it.
SET_ASIDE_REASONS = ("used", "extra_copy")
USED, EXTRA_COPY = range(2)

# The least probabilities that a molecule changes haplotype between two entries; the model learns higher ones. They were
# set by hand, so that one read gives a link a quality of at most 50, about 37 across 10 kb, and 30 across a join.
SWITCH_PER_ENTRY = 1e-5
SWITCH_PER_BASE = 2e-8
SWITCH_PER_JOIN = 1e-3  # between mates, or parts of a split read

ROW = np.dtype(
    [
        ("switch_per_entry", np.float32),  # the chance that the row changes haplotype between two entries
        ("switch_per_base", np.float32),  # and for each base between them
        ("group", np.int32),  # the read group's number; 0 for other sources
        ("source", np.uint8),
        ("is_molecule", np.bool_),  # otherwise it is a claim about a whole haplotype, as a pedigree makes
    ],
    align=True,
)


class RowKind(NamedTuple):
    """What all the rows of one source have in common."""

    source: int
    is_molecule: bool = True
    switch_per_entry: float = SWITCH_PER_ENTRY
    switch_per_base: float = SWITCH_PER_BASE

    def rows(self, count: int, groups: Array | int = 0) -> Array:
        """So many of ROW."""
        rows = np.zeros(count, ROW)
        for name, value in {**self._asdict(), "group": groups}.items():
            rows[name] = value
        return rows


class Evidence(NamedTuple):
    """Sparse rows, one per fragment, with entries in increasing column order."""

    offsets: Array  # int64, rows + 1
    columns: Array  # int32, per entry: the site
    scores: Array  # float32, per entry: phred-scaled odds of allele 1. The sign is M and the size is W.
    marks: Array  # uint8, per entry
    rows: Array  # ROW

    @property
    def n_fragments(self) -> int:
        return len(self.rows)

    def entry_rows(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.n_fragments), lengths_of(self.offsets))

    def matrix(self, n_sites: int) -> FragmentMatrix:
        alleles, weights = (self.scores > 0).view(np.uint8), np.abs(self.scores, dtype=np.float64)
        return FragmentMatrix(self.offsets, self.columns, alleles, weights, n_sites)

    def slice_rows(self, rows: slice) -> "Evidence":
        """Without copying: the offsets still count from the first entry of all."""
        return self._replace(offsets=self.offsets[rows.start : rows.stop + 1], rows=self.rows[rows])

    def take_rows(self, rows: Array) -> "Evidence":
        offsets, entries = gather_rows(self.offsets, rows)
        return Evidence(offsets, self.columns[entries], self.scores[entries], self.marks[entries], self.rows.take(rows))

    @classmethod
    def concatenate(cls, parts: Sequence["Evidence"], workers: Workers = ALONE) -> "Evidence":
        if len(parts) == 1:
            return parts[0]
        return cls(
            offsets_of(join_records((lengths_of(part.offsets) for part in parts), np.int64)),
            join_records((part.columns for part in parts), np.int32, workers),
            join_records((part.scores for part in parts), np.float32, workers),
            join_records((part.marks for part in parts), np.uint8, workers),
            join_records((part.rows for part in parts), ROW, workers),
        )
