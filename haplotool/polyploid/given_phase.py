"""The phase that a VCF gives polyploid sites, and how well a read's alleles fit each haplotype."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.ploidy import MAX_PLOIDY
from haplotool.formats.variants.phased_calls import NO_BLOCK, PhasedCalls
from haplotool.formats.variants.polyploid_calls import NO_ALLELE, PolyploidCalls

NO_HAPLOTYPE = -1000.0  # phred: the fit of a haplotype beyond the ploidy, which no sum can make the best


class SitePhase(NamedTuple):
    """Arrays with an element per site."""

    blocks: Array  # as in `PhasedCalls.blocks()`: a number, or NO_BLOCK
    haplotypes: Array  # (sites, MAX_PLOIDY), as a SITE's `alleles`
    site_qualities: Array  # PQ, or NaN

    @classmethod
    def of(cls, calls: PolyploidCalls, phased: PhasedCalls) -> "SitePhase":
        """`phased` has calls of every ploidy, from the same records."""
        own = np.searchsorted(phased.records, calls.sites["record"])
        padded = [(*numbers, *[NO_ALLELE] * (MAX_PLOIDY - len(numbers))) for numbers in phased.haplotypes[own]]
        numbers = np.array(padded, np.int32).reshape(-1, MAX_PLOIDY)
        alleles = (numbers[:, :, None] == calls.sites["numbers"][:, None, :]).argmax(axis=2)
        return cls(
            phased.blocks()[0][own], np.where(numbers == NO_ALLELE, NO_ALLELE, alleles), phased.site_qualities[own]
        )


class PolyploidPhase(NamedTuple):
    """The same by column."""

    blocks: Array
    ploidies: Array
    carriers: Array  # (columns, highest ploidy): the haplotype has the column's allele 1
    site_qualities: Array

    @classmethod
    def of(cls, calls: PolyploidCalls, phased: PhasedCalls) -> "PolyploidPhase":
        return cls.of_sites(calls, SitePhase.of(calls, phased))

    @classmethod
    def of_sites(cls, calls: PolyploidCalls, phase: SitePhase) -> "PolyploidPhase":
        sites, ploidies = calls.column_sites(), calls.sites["ploidy"]
        carriers = phase.haplotypes[sites, : ploidies.max(initial=0)] == calls.column_alleles()[:, None]
        return cls(phase.blocks[sites], ploidies[sites], carriers, phase.site_qualities[sites])

    def fits(self, evidence: Evidence, errors: Array) -> Array:
        """(entries, highest ploidy): phred-scaled log-likelihoods, of which higher is better; 0 at an unphased site.

        `errors` has, for each column, the chance that a haplotype's allele is not as given.
        """
        columns = evidence.columns
        ones = 1 / (1 + 10 ** (evidence.scores / -10))
        ones += errors[columns].astype(np.float32) * (1 - 2 * ones)
        fits = 10 * np.log10(np.where(self.carriers[columns], ones[:, None], 1 - ones[:, None]))
        fits[np.arange(fits.shape[1]) >= self.ploidies[columns, None]] = NO_HAPLOTYPE
        fits[self.blocks[columns] == NO_BLOCK] = 0
        return fits
