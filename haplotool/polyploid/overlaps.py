"""Two records that change the same base cannot both be on one haplotype."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import OVERLAP, PHASED
from haplotool.core.variants import Variants
from haplotool.evidence.reads.alleles.edits import find_edits, is_change, overlap
from haplotool.polyploid.sweep import Solution


def drop_overlaps(variants: Variants, sites: Array, solution: Solution, reasons: Array) -> None:
    """Where the reads put two such changes together all the same, leave the less certain site unphased."""
    columns, own = variants.sites, np.ascontiguousarray(sites["column"])
    edits = find_edits(variants)[1][variants.table["is_site"]]
    edits["end"][columns["is_star"] != 0] = -2  # `*` only repeats another record's deletion
    spans = np.column_stack([sites["start"], sites["start"] + columns["lengths"][own, 0]])
    doubts = solution.states["dosage_odds"] + solution.states["unrelated_odds"] + solution.states["noise"]
    _drop_clashes(edits, own, spans, solution.haplotypes, doubts, reasons)


@lean_kernel
def _drop_clashes(edits: Array, columns: Array, spans: Array, haplotypes: Array, doubts: Array, reasons: Array) -> None:
    for site in range(len(columns)):
        other = site + 1
        while other < len(columns) and spans[site, 0] <= spans[other, 0] < spans[site, 1]:
            for haplotype in range(haplotypes.shape[1]):
                own, its = haplotypes[site, haplotype], haplotypes[other, haplotype]
                one = edits[columns[site] + max(own - 1, 0), min(own, 1)]
                another = edits[columns[other] + max(its - 1, 0), min(its, 1)]
                clash = is_change(one) and is_change(another) and overlap(one, another)
                if clash and reasons[site] == PHASED and reasons[other] == PHASED:
                    reasons[site if doubts[site] > doubts[other] else other] = OVERLAP
            other += 1
