"""What the checks work on: the reads' bases at some of a contig's SNV calls."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of

OTHER_BASE = 2  # beside 0 for REF and 1 for ALT


class SampledBases(NamedTuple):
    """Sparse rows, one per read, with entries in order of position."""

    calls: Array  # CALL: heterozygous for REF and one ALT, or homozygous for an ALT
    offsets: Array
    columns: Array  # per entry, into `calls`
    alleles: Array  # per entry

    def entry_rows(self) -> Array:
        return np.repeat(np.arange(len(self.offsets) - 1), lengths_of(self.offsets))

    def allele_counts(self) -> Array:
        """(calls, 3): the reads with REF, with ALT and with another base."""
        return np.bincount(3 * self.columns + self.alleles, minlength=3 * len(self.calls)).reshape(-1, 3)
