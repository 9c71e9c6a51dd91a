"""Two records that change the same base cannot both be on one haplotype, unless they describe the same change."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import OVERLAP, PhasedContig
from haplotool.evidence.reads.alleles.edits import are_independent, find_edits, is_change, overlap


def drop_overlaps(calls: Calls, phasing: PhasedContig, is_fixed: Array | bool = False) -> None:
    """Where the reads put two such changes together all the same, leave the less certain site unphased.

    A site in the mask `is_fixed` is more certain than any other.
    """
    table, is_site = calls.table, calls.table["is_site"]
    starts, ends = table["start"][is_site], (table["start"] + table["lengths"][:, 0])[is_site]
    if (starts[1:] >= ends[:-1]).all():
        return
    lasts, sites = np.searchsorted(starts, ends) - 1, calls.column_sites()
    crowded = np.flatnonzero((lasts > np.arange(len(starts))) & phasing.is_phased[sites])
    if not len(crowded):
        return
    columns, edits = calls.columns, find_edits(calls)[1][is_site]
    edits["end"][columns["is_star"] != 0] = -2  # `*` only repeats another record's deletion
    carriers = (phasing.haplotypes[sites] == columns["numbers"][:, 1:]).view(np.int8)
    certainty = np.where(is_fixed, np.inf, phasing.heterozygosity * (1 + phasing.site_qualities))
    dropped = ~phasing.is_phased
    for column in crowded.tolist():
        for other in range(column + 1, lasts[column] + 1):
            pair = sites[[column, other]]
            together = pair[0] != pair[1] and not dropped[pair].any() and not np.ptp(phasing.blocks[pair])
            if together and _clash(columns, edits, carriers, column, other):
                dropped[pair[int(certainty[pair[0]] >= certainty[pair[1]])]] = True
    phasing.drop(dropped, OVERLAP)


@lean_kernel
def _clash(columns: Array, edits: Array, carriers: Array, column: int, other: int) -> bool:
    clash = False
    for haplotype in range(carriers.shape[1]):
        one, another = edits[column, carriers[column, haplotype]], edits[other, carriers[other, haplotype]]
        clash |= is_change(one) and is_change(another) and overlap(one, another)
    return clash and not are_independent(columns, edits, column, other)
