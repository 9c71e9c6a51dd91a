"""HMCIH (Bayzid, Alam and Rahman): HMEC, whose haplotypes are then made to fit the genotypes."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.solvers.correction.greedy import greedy_sides
from haplotool.solvers.correction.hmec import improve_sides
from haplotool.solvers.correction.partition import Assembly, assign, known_genotype_costs, tally


def solve_hmcih(matrix: FragmentMatrix, genotypes: Array, *, greedy_start: bool = False) -> Assembly:
    """Haplotypes with the given genotypes (0, 1, or 2 for heterozygous) and a low weight of conflicts.

    The paper starts with every fragment on one side, which leaves switch errors in long blocks. `greedy_start`
    grows the first partition from left to right instead.
    """
    start = np.zeros(matrix.n_fragments, np.int8)
    if greedy_start:
        start = greedy_sides(matrix.keep_entries(genotypes[matrix.columns] == HETEROZYGOUS))
    haplotypes = refine(tally(matrix, improve_sides(matrix, start)), genotypes)
    return assign(matrix, haplotypes, known_genotype_costs(genotypes))


def refine(seen: Array, genotypes: Array) -> Array:
    """At a heterozygous site, the side with the heavier majority keeps it; on a tie, the one with less dissent."""
    alleles, majority, dissent = seen.argmax(axis=1), seen.max(axis=1), seen.min(axis=1)
    first_leads = np.where(majority[0] == majority[1], dissent[0] < dissent[1], majority[0] > majority[1])
    first = np.where(first_leads, alleles[0], 1 - alleles[1])
    return np.where(genotypes == HETEROZYGOUS, [first, 1 - first], genotypes).astype(np.int8)
