"""DC-WMLF (Zhao and others, 2005): two-means clustering of the fragments under weighted distance."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.correction.partition import ROUNDING, Assembly, assign, consensus


def solve_dc_wmlf(matrix: FragmentMatrix, random: np.random.Generator) -> Assembly:
    """The local optimum of WMLF that a random partition leads to."""
    return settle(matrix, random.integers(0, 2, matrix.n_fragments), np.zeros((3, matrix.n_sites)))


def settle(matrix: FragmentMatrix, sides: Array, genotype_costs: Array) -> Assembly:
    """Alternate consensus and assignment while that lowers the cost."""
    current = consensus(matrix, sides, genotype_costs)
    while True:
        moved = assign(matrix, current.haplotypes, genotype_costs)
        if not moved.cost < current.cost * (1 - ROUNDING):
            return current
        current = consensus(matrix, moved.sides, genotype_costs)
