"""The phase that a VCF gives a sample's sites, and what a read's alleles then say about its haplotype."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.formats.variants.phased_calls import NO_BLOCK, UNLABELLED, PhasedCalls

MIN_SITE_ERROR = 1e-3  # whatever its PQ, a call may be false or a read misplaced: no site counts for more than 30
MAX_PHASE_SET = (1 << 31) - 1  # what an integer tag holds


class GivenPhase(NamedTuple):
    """Arrays with an element per site."""

    blocks: Array  # a number, or NO_BLOCK
    first_alleles: Array  # the allele, 0 or 1, of haplotype 1
    errors: Array  # the chance that it is the other

    @classmethod
    def of(cls, sites: Array, calls: PhasedCalls) -> "GivenPhase":
        """`sites` has VARIANTs, from the same records as `calls`. Blocks are numbered as in `calls.blocks()`."""
        own = np.searchsorted(calls.records, sites["record"])
        first_alleles = (calls.first_number[own] == sites["numbers"][:, 1]).astype(np.int8)
        return cls(calls.blocks()[0][own], first_alleles, site_errors(calls.site_qualities[own]))

    def votes(self, evidence: Evidence) -> Array:
        """For each entry, the phred-scaled odds that its read is from haplotype 1; 0 at an unphased site."""
        sites = evidence.columns
        odds, errors = 10 ** (evidence.scores * (self.first_alleles[sites] - 0.5) / 5), self.errors[sites]
        votes = 10 * np.log10(((1 - errors) * odds + errors) / (1 - errors + errors * odds))
        return np.where(self.blocks[sites] == NO_BLOCK, 0, votes)

    def fits(self, evidence: Evidence) -> Array:
        """(entries, 2): phred-scaled log-likelihoods under each haplotype, less that under the second."""
        return np.column_stack([self.votes(evidence), np.zeros(len(evidence.columns))])


def site_errors(qualities: Array) -> Array:
    """From PQ, which is NaN where there is none."""
    return np.nan_to_num(10 ** (qualities.astype(float) / -10)).clip(MIN_SITE_ERROR, 0.5)


def phase_set_numbers(calls: PhasedCalls) -> list[int]:
    """The PS tag of each block: its label, 0 if it has none, or a free number from its first position on."""
    blocks, labels = calls.blocks()
    given = [0 if label == UNLABELLED else _as_tag(label) for label in labels]
    starts = calls.positions[np.unique(blocks, return_index=True)[1]][int(NO_BLOCK in blocks) :]
    taken, numbers = set(given), []
    for number, start in zip(given, starts, strict=True):
        if number is None:
            number = min(int(start), MAX_PHASE_SET - 2 * len(labels))
            while number in taken:
                number += 1
            taken.add(number)
        numbers.append(number)
    return numbers


def _as_tag(label: bytes) -> int | None:
    return int(label) if label.isdigit() and len(label) <= 10 and int(label) <= MAX_PHASE_SET else None
