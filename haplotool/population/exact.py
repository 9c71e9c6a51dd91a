"""The fewest haplotypes, by integer programming in HiGHS.

A haplotype has a binary variable, and a pair a share between 0 and 1. Each genotype's shares add up to at least 1,
and those of its pairs that hold a haplotype add up to no more than that haplotype's variable.
"""

import threading

import highspy
import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.population.candidates import best_of_each
from haplotool.population.cover import Cover
from haplotool.solvers.deadline import Deadline

_SETTINGS = {
    "output_flag": False,
    "threads": 1,  # the same answer on every machine
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.99,  # the count is a whole number
}


def select_exactly(cover: Cover, start: Array, deadline: Deadline) -> tuple[Array, bool]:
    """The best selection found by the deadline, and whether it is proven the smallest.

    `start` is a selection that resolves every genotype. It is kept unless a smaller one exists.
    """
    undecided, pairs = cover.variables()
    solver = highspy.Highs()
    for name, value in {**_SETTINGS, "time_limit": deadline.remaining()}.items():
        solver.setOptionValue(name, value)
    solver.passModel(_program(len(undecided), pairs, cover.owners))
    shares = np.zeros(len(pairs))
    shares[best_of_each(cover.owners, start[cover.pairs].sum(axis=1))] = 1
    known = highspy.HighsSolution()
    known.col_value = np.concatenate([start[undecided], shares])
    solver.setSolution(known)
    _run_interruptibly(solver)
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return start, False
    found = cover.selecting(undecided[np.array(solver.getSolution().col_value[: len(undecided)]) > 0.5]).selected
    return (found if found.sum() < start.sum() else start), optimal


def _program(haplotype_count: int, pairs: Array, owners: Array) -> highspy.HighsLp:
    """Columns are haplotypes, then pairs. Rows are genotypes, then each genotype's haplotypes."""
    genotype_count = int(owners[-1]) + 1
    counted = pairs > 0
    counted[:, 1] &= pairs[:, 0] != pairs[:, 1]
    holders = np.nonzero(counted)[0]
    links, link_of = np.unique(owners[holders] * haplotype_count + pairs[counted] - 1, return_inverse=True)
    rows = np.concatenate([owners, genotype_count + link_of, genotype_count + np.arange(len(links))])
    columns = np.concatenate([np.arange(len(pairs)), holders, links % haplotype_count - haplotype_count])
    columns += haplotype_count
    values = np.repeat([1.0, -1.0, 1.0], [len(pairs), len(holders), len(links)])
    is_haplotype = np.arange(haplotype_count + len(pairs)) < haplotype_count

    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = len(is_haplotype), genotype_count + len(links)
    program.col_cost_ = is_haplotype.astype(float)
    program.col_lower_, program.col_upper_ = np.zeros(program.num_col_), np.ones(program.num_col_)
    program.row_lower_ = np.repeat([1.0, 0.0], [genotype_count, len(links)])
    program.row_upper_ = np.full(program.num_row_, highspy.kHighsInf)
    kinds = highspy.HighsVarType
    program.integrality_ = [kinds.kInteger] * haplotype_count + [kinds.kContinuous] * len(pairs)
    order = np.lexsort((rows, columns))
    program.a_matrix_.start_ = offsets_of(np.bincount(columns))
    program.a_matrix_.index_, program.a_matrix_.value_ = rows[order], values[order]
    return program


def _run_interruptibly(solver: highspy.Highs) -> None:
    """Python handles signals only between the main thread's steps, so the search has a thread of its own."""
    solver.HandleUserInterrupt = True
    search = threading.Thread(target=solver.run)
    search.start()
    try:
        search.join()
    finally:
        solver.cancelSolve()
