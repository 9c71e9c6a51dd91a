"""The result for one sample's polyploid sites on one contig."""

from typing import NamedTuple

import numpy as np

from haplotool.core import phasing
from haplotool.core.arrays import Array
from haplotool.core.phasing import NO_READS, UNPHASED

REASONS = (*phasing.REASONS, "wrong_dosage")
WRONG_DOSAGE = len(REASONS) - 1


class PolyploidPhasing(NamedTuple):
    """Arrays with an element per site."""

    haplotypes: Array  # (sites, MAX_PLOIDY): as a SITE's `alleles`, of the genotype that the reads make likeliest
    blocks: Array  # the first site of the block, or UNPHASED
    site_qualities: Array
    link_qualities: Array  # meaningless at a block's first site
    reasons: Array  # into REASONS
    regenotyped: Array  # bool

    @classmethod
    def unphased(cls, sites: Array) -> "PolyploidPhasing":
        qualities = np.zeros((2, len(sites)), np.int64)
        blocks, reasons = np.full(len(sites), UNPHASED), np.full(len(sites), NO_READS, np.uint8)
        return cls(sites["alleles"].copy(), blocks, qualities[0], qualities[1], reasons, np.zeros(len(sites), np.bool_))

    def block_spans(self, positions: Array) -> Array:
        return phasing.Phasing.unphased(len(positions))._replace(blocks=self.blocks).block_spans(positions)
