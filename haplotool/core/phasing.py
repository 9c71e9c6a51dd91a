"""The result for one sample on one contig."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.genospectrum import HETEROZYGOUS

UNPHASED = -1  # in place of a block
MAX_QUALITY = 99

# Why a site is not phased, as the summary and the table of unphased calls spell it.
REASONS = (
    "phased", "no_reads", "reference_mismatch", "homozygous", "unrelated_to_haplotypes", "no_link", "weak_link",
    "low_quality", "overlap",
)  # fmt: skip
PHASED, NO_READS, REFERENCE_MISMATCH, HOMOZYGOUS, UNRELATED, NO_LINK, WEAK_LINK, LOW_QUALITY, OVERLAP = range(9)

# What ties a site to the earlier ones of its block: the rows that the model solved, or a bridge between two blocks.
LINK_SOURCES = ("reads", "contacts", "methylation", "panel")
BY_READS, BY_CONTACTS, BY_METHYLATION, BY_PANEL = range(4)

# Why a fragment was set aside, as the summary and `explain` spell it.
SET_ASIDE_REASONS = ("used", "extra_copy")
USED, EXTRA_COPY = range(2)


class Phasing(NamedTuple):
    """Arrays with an element per site, but for `set_aside`."""

    first_alleles: Array  # int8: the allele, 0 or 1, of the first haplotype
    blocks: Array  # int64: the first site of the block, or UNPHASED
    site_qualities: Array  # PQ
    link_qualities: Array  # LQ; meaningless at a block's first site
    reasons: Array  # uint8, into REASONS
    genotypes: Array  # int8, in the papers' codes: what reads and GenoSpectrum together make of the call
    heterozygosity: Array  # the probability that the call is truly heterozygous
    paternal_first: Array  # bool: the first haplotype is known to be the father's
    link_sources: Array  # uint8, into LINK_SOURCES; a bridge is named at the first site of each block that it joined on
    carrier_shares: Array  # below 1 if an allele is on only part of its haplotype's reads: the share that have it
    set_aside: Array  # uint8, per row of the evidence, into SET_ASIDE_REASONS

    @classmethod
    def unphased(cls, n_sites: int) -> "Phasing":
        return cls(
            first_alleles=np.zeros(n_sites, np.int8),
            blocks=np.full(n_sites, UNPHASED),
            site_qualities=np.zeros(n_sites, np.int64),
            link_qualities=np.zeros(n_sites, np.int64),
            reasons=np.full(n_sites, NO_READS, np.uint8),
            genotypes=np.full(n_sites, HETEROZYGOUS, np.int8),
            heterozygosity=np.ones(n_sites),
            paternal_first=np.zeros(n_sites, np.bool_),
            link_sources=np.full(n_sites, BY_READS, np.uint8),
            carrier_shares=np.ones(n_sites),
            set_aside=np.zeros(0, np.uint8),
        )

    def block_spans(self, positions: Array) -> Array:
        """The distance from the first site of each block to its last."""
        phased = np.flatnonzero(self.blocks != UNPHASED)
        spans = np.full(len(self.blocks), -1)
        spans[self.blocks[phased]] = positions[phased] - positions[self.blocks[phased]]  # the last site wins
        return spans[spans >= 0]
