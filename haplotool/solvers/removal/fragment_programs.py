"""MFR and MISR as integer programs: choose two haplotypes, and keep only fragments that agree with one."""

from itertools import islice

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.removal.feasibility import (
    Removal,
    proper_sites,
    quick_fragment_removal,
    restore_fragments,
    without_fragments,
)
from haplotool.solvers.removal.fragment_conflicts import MAX_GRAPH_FRAGMENTS, conflict_graph, members
from haplotool.solvers.removal.integer_program import Program, Term

_NEIGHBOURS = 16  # tried for each corner of a triangle, so that the program does not grow with the coverage cubed


def solve_mfr_program(matrix: FragmentMatrix, costs: Array, deadline: Deadline = NEVER) -> Removal:
    """The cheapest removal, given the whole-number cost of removing each fragment."""
    best, bound = quick_fragment_removal(matrix), 0
    if not deadline.passed():
        program = Program()
        removed, placed = program.variables(matrix.n_fragments, costs), _place_fragments(program, matrix)
        program.require(np.ones(len(removed)), Term(1, removed), Term(1, placed[0]), Term(1, placed[1]))
        # Half of every fragment on each side would satisfy all the rest. These give the relaxation its strength.
        triangles = _triangles(matrix, best)
        program.require(np.ones(len(triangles)), *(Term(1, removed[corners]) for corners in triangles.T))
        values, bound = program.minimise(removed, best, deadline)
        if values is not None:
            best = min(best, values[removed], key=lambda removal: costs[removal].sum())
    return Removal(best, bool(costs[best].sum() <= bound), bound)


def lost_sites(matrix: FragmentMatrix, removed: Array) -> int:
    """The cost of MISR: how many sites are no longer proper without some fragments."""
    return int(proper_sites(matrix).sum() - proper_sites(without_fragments(matrix, removed)).sum())


def solve_misr_program(matrix: FragmentMatrix, deadline: Deadline = NEVER) -> Removal:
    """Fragments to remove so that the fewest sites stop being proper, as all of them must be at first."""
    best, bound = quick_fragment_removal(matrix), 0
    if lost_sites(matrix, best) and not deadline.passed():
        program = Program()
        lost, placed = program.variables(matrix.n_sites, 1), _place_fragments(program, matrix)
        for witnesses in _witnesses(matrix, placed):
            program.require(np.ones(len(lost)), Term(1, lost), witnesses)
        values, bound = program.minimise(lost, ~proper_sites(without_fragments(matrix, best)), deadline)
        if values is not None:
            found = restore_fragments(matrix, ~(values[placed[0]] | values[placed[1]]))
            best = min(best, found, key=lambda removal: lost_sites(matrix, removal))
    return Removal(best, lost_sites(matrix, best) <= bound, bound)


def _place_fragments(program: Program, matrix: FragmentMatrix) -> Array:
    """(2, fragments) variables, each of which may be set only if the fragment agrees with that haplotype."""
    placed = program.variables(2 * matrix.n_fragments).reshape(2, -1)
    alleles = matrix.alleles.astype(np.int64)
    for side in placed:
        haplotype = program.variables(matrix.n_sites)
        program.require(
            alleles - 1, Term(2 * alleles - 1, haplotype[matrix.columns]), Term(-1, side[matrix.entry_rows()])
        )
    return placed


def _witnesses(matrix: FragmentMatrix, placed: Array) -> list[Term]:
    """A site stays proper if both alleles are kept. It follows that both sides are seen, which tightens the bound."""
    rows, terms = matrix.entry_rows(), []
    for value in (0, 1):
        carriers = matrix.alleles == value
        terms.append(Term(1, placed[:, rows[carriers]].ravel(), np.tile(matrix.columns[carriers], 2)))
        terms.append(Term(1, placed[value, rows], matrix.columns))
    return terms


def _triangles(matrix: FragmentMatrix, suspects: Array) -> Array:
    """(triangles, 3) fragments in mutual conflict. Each has a suspect, since the other fragments are feasible."""
    if matrix.n_fragments > MAX_GRAPH_FRAGMENTS:
        return np.zeros((0, 3), np.int64)
    graph, found = conflict_graph(matrix), set[tuple[int, ...]]()
    for one in np.flatnonzero(suspects).tolist():
        for second in islice(members(graph[one]), _NEIGHBOURS):
            thirds = islice(members(graph[one] & graph[second]), _NEIGHBOURS)
            found.update(tuple(sorted((one, second, third))) for third in thirds)
    return np.array(sorted(found), np.int64).reshape(-1, 3)
