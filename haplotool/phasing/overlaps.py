"""Two records that change the same base cannot both be on one haplotype, unless they are two accounts of it."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import OVERLAP, UNPHASED, WEAK_LINK, Phasing
from haplotool.core.variants import Variants
from haplotool.evidence.reads.alleles.edits import are_independent, find_edits, is_change, overlap


def drop_overlaps(variants: Variants, phasing: Phasing) -> None:
    """Where the reads put two such changes together all the same, leave the less certain site unphased."""
    is_site = variants.table["is_site"]
    starts, ends = (
        variants.table["start"][is_site],
        (variants.table["start"] + variants.table["lengths"][:, 0])[is_site],
    )
    last = np.searchsorted(starts, ends) - 1
    crowded = np.flatnonzero((last > np.arange(len(starts))) & (phasing.blocks != UNPHASED))
    if not len(crowded):
        return
    edits = find_edits(variants)[1][is_site]
    edits["end"][variants.table["is_star"][is_site] != 0] = -2  # `*` only repeats another record's deletion
    sites = variants.sites
    certainty = phasing.heterozygosity * (1 + phasing.site_qualities)
    for site in crowded.tolist():
        for other in range(site + 1, last[site] + 1):
            together = phasing.blocks[site] == phasing.blocks[other] != UNPHASED
            if together and _clash(sites, edits, phasing.first_alleles, site, other):
                weaker = site if certainty[site] < certainty[other] else other
                phasing.blocks[weaker], phasing.reasons[weaker] = UNPHASED, OVERLAP
    _rename_blocks(phasing)


@lean_kernel
def _clash(sites: Array, edits: Array, first_alleles: Array, site: int, other: int) -> bool:
    clash = False
    for haplotype in range(2):
        one, another = edits[site, first_alleles[site] ^ haplotype], edits[other, first_alleles[other] ^ haplotype]
        clash |= is_change(one) and is_change(another) and overlap(one, another)
    return clash and not are_independent(sites, edits, site, other)


def _rename_blocks(phasing: Phasing) -> None:
    phased = np.flatnonzero(phasing.blocks != UNPHASED)
    _, firsts, inverse, sizes = np.unique(phasing.blocks[phased], True, True, True)
    phasing.blocks[phased] = np.where(sizes > 1, phased[firsts], UNPHASED)[inverse]
    phasing.reasons[phased[sizes[inverse] == 1]] = WEAK_LINK
