"""The fewest haplotypes, by integer programming.

Each haplotype and each pair has a binary variable. A genotype takes at least one of its pairs, and no more of those
that hold some haplotype than that haplotype's variable allows, which is tighter than bounding each pair by itself.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.population.candidates import best_of_each
from haplotool.population.cover import Cover
from haplotool.solvers.deadline import Deadline
from haplotool.solvers.removal.integer_program import Program, Term


def select_exactly(cover: Cover, start: Array, deadline: Deadline) -> tuple[Array, bool]:
    """The best selection found by the deadline, and whether it is proven the smallest.

    `start` is a selection that resolves every genotype. It is kept unless a smaller one is found.
    """
    undecided, pairs = cover.variables()
    program = Program()
    selects, takes = program.variables(len(undecided), cost=1), program.variables(len(pairs))
    program.require(np.ones(cover.genotype_count), Term(1, takes, cover.owners))
    needed = pairs > 0
    needed[:, 1] &= pairs[:, 0] != pairs[:, 1]
    holders = np.nonzero(needed)[0]
    # One inequality for each genotype and each haplotype that it might need.
    needs, rows = np.unique(cover.owners[holders] * len(selects) + pairs[needed] - 1, return_inverse=True)
    program.require(np.zeros(len(needs)), Term(1, selects[needs % len(selects)]), Term(-1, takes[holders], rows))

    taken = np.zeros(len(pairs), bool)
    taken[best_of_each(cover.owners, start[cover.pairs].sum(axis=1))] = True
    values, bound = program.minimise(np.append(selects, takes), np.append(start[undecided], taken), deadline)
    found = start if values is None else cover.selecting(undecided[values[selects]]).selected
    best = found if found.sum() < start.sum() else start
    return best, bool(best[undecided].sum() <= bound)
