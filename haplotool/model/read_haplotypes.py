"""How well each fragment fits each haplotype of the blocks that it touches, given a phase."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, run_lengths, run_starts
from haplotool.core.calls import Calls
from haplotool.core.evidence import Evidence
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import UNPHASED, PhasedContig
from haplotool.core.qualities import NATS_PER_PHRED, error_of

MIN_SITE_ERROR = 1e-3  # set by hand: whatever its PQ, a call may be false or a read misplaced
MAX_RUN_ENTRIES = 32  # their product stays within the limits of a float


class ReadBlockLikelihoods(NamedTuple):
    """A row for each fragment and block that meet, by fragment and then by block."""

    fragments: Array
    blocks: Array
    log_likelihoods: Array  # (rows, ploidy), natural: of the fragment's entries there, if it is from each haplotype
    n_entries: Array
    first_columns: Array
    last_columns: Array

    def merged(self) -> "ReadBlockLikelihoods":
        """From rows in which a fragment may meet a block several times, in order of column."""
        cells = self.fragments.astype(np.int64) << 32 | self.blocks
        order = cells.argsort(kind="stable")
        bounds = run_starts(cells[order]).nonzero()[0]
        firsts, lasts = order[bounds], order[bounds + run_lengths(bounds, len(order)) - 1]
        sums, n_entries = (np.add.reduceat(each[order], bounds) for each in (self.log_likelihoods, self.n_entries))
        ends = self.first_columns[firsts], self.last_columns[lasts]
        return ReadBlockLikelihoods(self.fragments[firsts], self.blocks[firsts], sums, n_entries, *ends)

    @property
    def log_odds(self) -> Array:
        """Of the first haplotype against the second."""
        return self.log_likelihoods[:, 0] - self.log_likelihoods[:, 1]


class ColumnPhase(NamedTuple):
    """A phase with a row per column of the fragment matrix, whose sites have one ploidy."""

    blocks: Array  # any number from 0, or UNPHASED
    carriers: Array  # (columns, ploidy): the haplotype has the column's allele 1
    errors: Array  # the probability that a haplotype's allele is not as given

    @classmethod
    def of(cls, calls: Calls, phasing: PhasedContig) -> "ColumnPhase":
        """`phasing` has at least the sites of `calls`. Reads without an allele that only part of a haplotype has
        could be from any haplotype, so such a site counts for nothing."""
        columns = calls.columns
        sites, width = phasing.records.searchsorted(columns["record"]), columns["ploidy"].max(initial=2)
        haplotypes = phasing.haplotypes[sites, :width]
        errors = np.where(phasing.carrier_shares < 1, 0.5, error_of(phasing.site_qualities).clip(MIN_SITE_ERROR))
        return cls(phasing.blocks[sites], haplotypes == columns["numbers"][:, 1:], errors[sites])

    def likelihoods(self, evidence: Evidence) -> ReadBlockLikelihoods:
        most, ploidy = len(evidence.columns), self.carriers.shape[1]  # pages that stay untouched cost nothing
        fragments, blocks, n_entries = np.empty((3, most), np.int64)
        runs = ReadBlockLikelihoods(fragments, blocks, np.empty((most, ploidy)), n_entries, *np.empty((2, most), "i4"))
        count = _multiply_runs(evidence, self, runs)
        np.log(runs.log_likelihoods[:count], out=runs.log_likelihoods[:count])
        return ReadBlockLikelihoods(*(column[:count] for column in runs)).merged()


@lean_kernel
def _multiply_runs(evidence: Evidence, phase: ColumnPhase, runs: ReadBlockLikelihoods) -> int:
    """List each fragment's runs of entries in one block, with likelihoods for log-likelihoods. Returns how many."""
    last = -1
    for fragment in range(len(evidence.offsets) - 1):
        previous = UNPHASED
        for entry in range(evidence.offsets[fragment], evidence.offsets[fragment + 1]):
            column = evidence.columns[entry]
            block, error = phase.blocks[column], phase.errors[column]
            if block == UNPHASED:
                continue
            if block != previous or runs.n_entries[last] == MAX_RUN_ENTRIES:
                last, previous = last + 1, block
                runs.fragments[last], runs.blocks[last], runs.first_columns[last] = fragment, block, column
                runs.n_entries[last], runs.log_likelihoods[last] = 0, 1.0
            p_allele1 = error + (1 - 2 * error) / (1 + np.exp(-NATS_PER_PHRED * evidence.scores[entry]))
            for haplotype, is_carrier in enumerate(phase.carriers[column]):
                runs.log_likelihoods[last, haplotype] *= p_allele1 if is_carrier else 1 - p_allele1
            runs.n_entries[last], runs.last_columns[last] = runs.n_entries[last] + 1, column
    return last + 1
