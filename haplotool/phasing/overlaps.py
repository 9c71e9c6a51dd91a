"""Two records that change the same base cannot both be on one haplotype, unless they describe the same change."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.phasing import OVERLAP, PhasedContig
from haplotool.evidence.reads.alleles.edits import are_independent, find_edits, is_change, overlap


class _Columns(NamedTuple):
    table: Array  # CALL
    edits: Array  # EDIT, by allele
    carriers: Array  # (columns, ploidy): the allele of each haplotype
    sites: Array
    lasts: Array  # the last column that starts within each


def drop_overlaps(calls: Calls, phasing: PhasedContig, is_fixed: Array | bool = False) -> None:
    """Where the reads put two such changes together all the same, leave the less certain site unphased.

    A site in the mask `is_fixed` is more certain than any other.
    """
    table, is_site = calls.table, calls.table["is_site"]
    starts, ends = table["start"][is_site], (table["start"] + table["lengths"][:, 0])[is_site]
    if (starts[1:] >= ends[:-1]).all():
        return
    lasts, sites = np.searchsorted(starts, ends) - 1, calls.column_sites()
    if not ((lasts > np.arange(len(starts))) & phasing.is_phased[sites]).any():
        return
    columns, edits = calls.columns, find_edits(calls)[1][is_site]
    edits["end"][columns["is_star"] != 0] = -2  # `*` only repeats another record's deletion
    carriers = (phasing.haplotypes[sites] == columns["numbers"][:, 1:]).view(np.int8)
    certainty = np.where(is_fixed, np.inf, phasing.heterozygosity * (1 + phasing.site_qualities))
    dropped = ~phasing.is_phased
    _drop_clashing(_Columns(columns, edits, carriers, sites, lasts), phasing.blocks, certainty, dropped)
    phasing.drop(dropped, OVERLAP)


@leaf
def _clash(columns: _Columns, column: int, other: int) -> bool:
    table, edits, carriers = columns.table, columns.edits, columns.carriers
    clash = False
    for haplotype in range(carriers.shape[1]):
        one, another = edits[column, carriers[column, haplotype]], edits[other, carriers[other, haplotype]]
        clash |= is_change(one) and is_change(another) and overlap(one, another)
    return clash and not are_independent(table, edits, column, other)


@lean_kernel
def _drop_clashing(columns: _Columns, blocks: Array, certainty: Array, dropped: Array) -> None:
    for column, left in enumerate(columns.sites):
        for other in range(column + 1, columns.lasts[column] + 1):
            right = columns.sites[other]
            together = left != right and not dropped[left] and not dropped[right] and blocks[left] == blocks[right]
            if together and _clash(columns, column, other):
                dropped[right if certainty[left] >= certainty[right] else left] = True
