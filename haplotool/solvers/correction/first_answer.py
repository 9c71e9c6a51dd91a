"""A good answer found quickly, for an exact search to beat, or to fall back on when its time runs out."""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.correction.dc_wmlf import settle
from haplotool.solvers.correction.greedy import greedy_sides
from haplotool.solvers.correction.hmec import improve_sides
from haplotool.solvers.correction.partition import Assembly

_MOST_PAIRS = 10**8  # of entries that share a site; beyond this a pass of HMEC takes more than a moment


def first_answer(matrix: FragmentMatrix, genotype_costs: Array) -> Assembly:
    greedy = settle(matrix, greedy_sides(matrix), genotype_costs)
    if greedy.cost == 0 or (np.bincount(matrix.columns) ** 2).sum() > _MOST_PAIRS:
        return greedy
    return cheapest(greedy, settle(matrix, improve_sides(matrix, greedy.sides), genotype_costs))


def cheapest(*assemblies: Assembly) -> Assembly:
    return min(assemblies, key=lambda assembly: assembly.cost)
