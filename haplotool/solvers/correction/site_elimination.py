"""A dynamic program over the alleles of the open sites, for matrices that are deep but whose fragments are short.

It is P-WMLF/GS with rows and columns exchanged: exponential in the length of the fragments, not in the coverage.
The table has an axis for each open site, along which lie the allele pairs that the site may take.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.correction.partition import ALLELE_PAIRS, PAIR_GENOTYPES, Assembly, assign
from haplotool.solvers.deadline import NEVER, Deadline

_MAX_TABLE_BITS = 24  # 128 MB


def elimination_states(matrix: FragmentMatrix, genotype_costs: Array) -> float:
    """The sum over rows of the size of the table, which is inf if that would ever be too large."""
    firsts, lasts = _rows_of_sites(matrix)
    bits = np.log2(np.isfinite(genotype_costs[PAIR_GENOTYPES]).sum(axis=0))
    size = matrix.n_fragments + 1
    widths = np.cumsum(np.bincount(firsts, bits, size) - np.bincount(lasts + 1, bits, size))[:-1]
    return float((2**widths).sum()) if widths.max() <= _MAX_TABLE_BITS else np.inf


def solve_by_elimination(matrix: FragmentMatrix, genotype_costs: Array, deadline: Deadline = NEVER) -> Assembly:
    """The optimum of one component. If the deadline passes, only the fragments reached by then are heeded."""
    pair_costs = genotype_costs[PAIR_GENOTYPES].T
    choices = [np.flatnonzero(np.isfinite(costs)) for costs in pair_costs]
    firsts, lasts = _rows_of_sites(matrix)
    table, axes, finished = np.zeros(()), list[int](), True
    trail: list[tuple[int, list[int], Array]] = []  # a closed site, the sites open after it, and its best choices
    for row in range(matrix.n_fragments):
        entries = range(*matrix.offsets[row : row + 2])
        for site in matrix.columns[entries].tolist():
            if firsts[site] == row:
                table = np.add.outer(pair_costs[site, choices[site]], table)
                axes.insert(0, site)
        table += _fragment_costs(matrix, entries, axes, choices)
        finished = row == matrix.n_fragments - 1 or not deadline.passed()
        for site in [site for site in axes if lasts[site] == row or not finished]:
            axis = axes.index(site)
            axes = [other for other in axes if other != site]
            trail.append((site, axes.copy(), table.argmin(axis).astype(np.uint8)))
            table = table.min(axis)
        if not finished:
            break

    chosen = np.zeros(matrix.n_sites, np.int64)
    for site, others, best in reversed(trail):
        chosen[site] = best[tuple(chosen[others])]
    pairs = [options[index] for options, index in zip(choices, chosen, strict=True)]
    assembly = assign(matrix, np.ascontiguousarray(ALLELE_PAIRS[pairs].T), genotype_costs)
    return assembly.proven() if finished else assembly._replace(bound=float(table))


def _rows_of_sites(matrix: FragmentMatrix) -> tuple[Array, Array]:
    """The first and the last row of each site."""
    rows = matrix.entry_rows()
    firsts, lasts = np.full(matrix.n_sites, matrix.n_fragments, np.int32), np.zeros(matrix.n_sites, np.int32)
    np.minimum.at(firsts, matrix.columns, rows)
    np.maximum.at(lasts, matrix.columns, rows)
    return firsts, lasts


def _fragment_costs(matrix: FragmentMatrix, entries: range, axes: list[int], choices: list[Array]) -> Array:
    """A fragment's distance to the nearer haplotype, in a shape that broadcasts over the table."""
    apart = np.zeros([2] + [1] * len(axes))
    for entry in entries:
        site = matrix.columns[entry]
        mismatches = matrix.weights[entry] * (matrix.alleles[entry] != ALLELE_PAIRS[choices[site]].T)
        apart = apart + mismatches.reshape([2] + [-1 if axis == site else 1 for axis in axes])
    return np.minimum(apart[0], apart[1])
