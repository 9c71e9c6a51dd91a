"""MSR and MIFR as integer programs: at a site that is kept, a fragment's allele decides its side.

Every site must be proper.
"""

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.removal.feasibility import Removal, quick_site_removal, restore_sites, without_sites
from haplotool.solvers.removal.integer_program import Program, Term
from haplotool.solvers.removal.site_conflicts import earlier_conflicts


def solve_msr_program(matrix: FragmentMatrix, deadline: Deadline = NEVER) -> Removal:
    """The fewest sites to remove."""
    best, bound = quick_site_removal(matrix), 0
    if not deadline.passed():
        program = Program()
        removed = _remove_sites(program, matrix, cost=1)
        values, bound = program.minimise(removed, best, deadline)
        if values is not None:
            best = min(best, values[removed], key=np.count_nonzero)
    return Removal(best, bool(best.sum() <= bound), bound)


def emptied_fragments(matrix: FragmentMatrix, removed: Array) -> Array:
    """The cost of MIFR counts these: the fragments that have entries only at the removed sites."""
    return (lengths_of(matrix.offsets) > 0) & (np.diff(without_sites(matrix, removed).offsets) == 0)


def solve_mifr(matrix: FragmentMatrix, costs: Array, deadline: Deadline = NEVER) -> Removal:
    """Sites to remove so that the fragments left empty cost least. None of them could be put back."""

    def cost_of(removal: Array) -> int:
        return int(costs[emptied_fragments(matrix, removal)].sum())

    best, bound = quick_site_removal(matrix), 0
    if cost_of(best) and not deadline.passed():
        program = Program()
        removed, emptied = _remove_sites(program, matrix, cost=0), program.variables(matrix.n_fragments, costs)
        its_sites = Term(-1, removed[matrix.columns], matrix.entry_rows())
        program.require(1 - lengths_of(matrix.offsets), Term(1, emptied), its_sites)
        values, bound = program.minimise(removed, best, deadline)
        if values is not None:
            best = min(best, restore_sites(matrix, values[removed]), key=cost_of)
    return Removal(best, cost_of(best) <= bound, bound)


def _remove_sites(program: Program, matrix: FragmentMatrix, cost: int) -> Array:
    """A variable for each site, such that the matrix is feasible without the sites whose variable is set."""
    removed = program.variables(matrix.n_sites, cost)
    sides = program.variables(matrix.n_fragments)[matrix.entry_rows()]
    phases = program.variables(matrix.n_sites)[matrix.columns]
    alleles = matrix.alleles.astype(np.int64)
    for sign in (1, -1):  # removed >= |side - (phase xor allele)|
        excuse = Term(1, removed[matrix.columns])
        program.require(sign * alleles, excuse, Term(sign, sides), Term(sign * (2 * alleles - 1), phases))
    # Halves would satisfy those. Conflicts between two sites give the relaxation its strength.
    conflicts = list(earlier_conflicts(matrix))
    later = np.repeat(removed, [len(earlier) for earlier in conflicts])
    program.require(np.ones(len(later)), Term(1, later), Term(1, removed[np.concatenate(conflicts)]))
    return removed
