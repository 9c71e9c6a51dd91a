"""What the error-correction models share: the way from a partition of the fragments to haplotypes, and back.

MEC, MEC/GI, WMLF and WMLF/GS are one objective: the weight of the entries that differ from their fragment's
haplotype, plus the cost of each site's genotype. They differ only in the (3, sites) table of those costs.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.genospectrum import BOTH_0, BOTH_1, HETEROZYGOUS

# The alleles that a site can give the two haplotypes, in the order that breaks ties, and the genotype of each pair.
ALLELE_PAIRS = np.array([[0, 1], [1, 0], [0, 0], [1, 1]], np.int8)
PAIR_GENOTYPES = np.array([HETEROZYGOUS, HETEROZYGOUS, BOTH_0, BOTH_1])

ROUNDING = 1e-9  # two sums of weights that differ by a smaller share than this are equal


class Assembly(NamedTuple):
    haplotypes: Array  # int8, (2, sites), 0 or 1
    sides: Array  # int8, each fragment's haplotype
    cost: float
    optimal: bool = False  # proven to be
    bound: float = 0.0  # no answer costs less

    def proven(self) -> "Assembly":
        return self._replace(optimal=True, bound=self.cost)


def known_genotype_costs(genotypes: Array) -> Array:
    """The genotype costs of MEC/GI, which forbid all but the given genotypes."""
    return np.where(np.arange(3)[:, None] == genotypes, 0.0, np.inf)


def tally(matrix: FragmentMatrix, sides: Array) -> Array:
    """The weight seen for each (side, allele, site)."""
    kinds = 2 * np.repeat(sides.astype(np.int64), lengths_of(matrix.offsets)) + matrix.alleles
    sums = np.bincount(kinds * matrix.n_sites + matrix.columns, matrix.weights, 4 * matrix.n_sites)
    return sums.astype(np.float64, copy=False).reshape(2, 2, matrix.n_sites)


def consensus(matrix: FragmentMatrix, sides: Array, genotype_costs: Array) -> Assembly:
    """The cheapest haplotypes for a partition."""
    seen = tally(matrix, sides)
    costs = seen[0, 1 - ALLELE_PAIRS[:, 0]] + seen[1, 1 - ALLELE_PAIRS[:, 1]] + genotype_costs[PAIR_GENOTYPES]
    haplotypes = np.ascontiguousarray(ALLELE_PAIRS[costs.argmin(axis=0)].T)
    return Assembly(haplotypes, sides.astype(np.int8), float(costs.min(axis=0).sum()))


def distances(matrix: FragmentMatrix, haplotypes: Array) -> Array:
    """The (2, fragments) weight of each fragment's mismatches to each haplotype."""
    rows = matrix.entry_rows()
    mismatches = (matrix.weights * (haplotype[matrix.columns] != matrix.alleles) for haplotype in haplotypes)
    return np.array([np.bincount(rows, weights, matrix.n_fragments) for weights in mismatches], np.float64)


def assign(matrix: FragmentMatrix, haplotypes: Array, genotype_costs: Array) -> Assembly:
    """The cheapest partition for a pair of haplotypes."""
    apart = distances(matrix, haplotypes)
    genotypes = np.where(haplotypes[0] == haplotypes[1], haplotypes[0], HETEROZYGOUS)
    cost = apart.min(axis=0).sum() + genotype_costs[genotypes, np.arange(matrix.n_sites)].sum()
    return Assembly(haplotypes, apart.argmin(axis=0).astype(np.int8), float(cost))


def homozygous_costs(matrix: FragmentMatrix, genotype_costs: Array) -> Array:
    """The cost of making each site homozygous, which is the same for every partition."""
    seen = tally(matrix, np.zeros(matrix.n_fragments, np.int8))[0]
    return np.minimum(seen[1] + genotype_costs[BOTH_0], seen[0] + genotype_costs[BOTH_1])


def linking_sites(matrix: FragmentMatrix, genotype_costs: Array) -> Array:
    """Which sites' cost can depend on the partition. The others are best left homozygous whatever it is."""
    return homozygous_costs(matrix, genotype_costs) > genotype_costs[HETEROZYGOUS]
