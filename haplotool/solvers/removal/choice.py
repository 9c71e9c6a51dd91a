"""MFR, MSR, MISR and MIFR, one component at a time, and the choice of an algorithm for each."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import UsageError
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.components import Components, Part
from haplotool.solvers.deadline import Deadline
from haplotool.solvers.models import BRANCH_AND_BOUND, EXACT, GAPLESS
from haplotool.solvers.removal.feasibility import (
    Removal,
    conflicted_sites,
    is_gapless,
    proper_sites,
    two_colour,
    without_sites,
)
from haplotool.solvers.removal.fragment_chains import solve_gapless_mfr, solve_gapless_misr
from haplotool.solvers.removal.fragment_conflicts import MAX_GRAPH_FRAGMENTS
from haplotool.solvers.removal.fragment_programs import lost_sites, solve_mfr_program, solve_misr_program
from haplotool.solvers.removal.mfr_branching import branch_on_cycles, list_optima
from haplotool.solvers.removal.msr_gapless import solve_gapless_msr
from haplotool.solvers.removal.site_programs import emptied_fragments, solve_mifr, solve_msr_program

MAX_LISTED_OPTIMA = 100  # their number is exponential

# The work of branch and bound is its nodes times the fragments of the component.
_TRY_WORK = 50_000  # before HiGHS takes over: about what HiGHS needs for an easy instance
_LISTING_WORK = 1_000_000  # a second or two


class Optima(NamedTuple):
    core: Array  # the fragments that every optimum keeps
    removals: list[Array]  # the fragments that each of some optima removes
    complete: bool  # whether those are all the optima


def remove_fragments(matrix: FragmentMatrix, model: str, algorithm: str, deadline: Deadline) -> tuple[Removal, int]:
    """An answer to MFR or MISR, and its cost."""

    def solve(part: Part) -> tuple[Array, Removal, int]:
        if model == "misr":
            solver = solve_gapless_misr if _takes_gapless(part.matrix, algorithm) else solve_misr_program
            found = solver(part.matrix, deadline)
            return part.rows, found, lost_sites(part.matrix, found.removed)
        found = _solve_mfr(part.matrix, np.ones(len(part.rows), np.int64), algorithm, deadline)
        return part.rows, found, int(found.removed.sum())

    return _join(matrix, matrix.n_fragments, solve)


def remove_sites(matrix: FragmentMatrix, model: str, algorithm: str, deadline: Deadline) -> tuple[Removal, int]:
    """An answer to MSR or MIFR, and its cost."""
    at_risk = emptied_fragments(matrix, proper_sites(matrix))  # no other site is ever removed

    def solve(part: Part) -> tuple[Array, Removal, int]:
        if model == "mifr":
            found = solve_mifr(part.matrix, at_risk[part.rows].astype(np.int64), deadline)
            return part.sites, found, int(at_risk[part.rows][emptied_fragments(part.matrix, found.removed)].sum())
        solver = solve_gapless_msr if _takes_gapless(part.matrix, algorithm) else solve_msr_program
        found = solver(part.matrix, deadline)
        return part.sites, found, int(found.removed.sum())

    return _join(matrix, matrix.n_sites, solve)


def all_optima(matrix: FragmentMatrix, optimum: Array, algorithm: str, deadline: Deadline) -> Optima | None:
    """The core of MFR and a list of its optima, given one of them. None if the deadline passes first."""
    parts, core = list(_infeasible_parts(matrix)), ~optimum
    for part in parts:
        if (found := _core(part.matrix, optimum[part.rows], algorithm, deadline)) is None:
            return None
        core[part.rows] = found
    choices, complete, count = [], True, 1
    for part in parts:
        removals, finished = [optimum[part.rows]], False
        if count <= MAX_LISTED_OPTIMA and len(part.rows) <= MAX_GRAPH_FRAGMENTS:
            size, nodes = int(removals[0].sum()), _LISTING_WORK / len(part.rows)
            listed, finished = list_optima(part.matrix, core[part.rows], size, MAX_LISTED_OPTIMA + 1, deadline, nodes)
            removals = listed or removals
        choices.append([part.rows[removal].tolist() for removal in removals])
        complete, count = complete and finished, count * len(removals)
    joined = (sorted(row for rows in choice for row in rows) for choice in islice(product(*choices), MAX_LISTED_OPTIMA))
    listing = [np.array(rows, np.int64) for rows in sorted(joined)]
    return Optima(np.flatnonzero(core), listing, complete and count <= MAX_LISTED_OPTIMA)


def _core(matrix: FragmentMatrix, optimum: Array, algorithm: str, deadline: Deadline) -> Array | None:
    """Solve again and again, with a discount too small to pay for a removal on what no optimum has removed yet."""
    core = ~optimum
    while True:
        found = _solve_mfr(matrix, optimum.sum() + 2 - core, algorithm, deadline)
        if not found.optimal:
            return None
        if not (core & found.removed).any():
            return core
        core = core & ~found.removed


def _infeasible_parts(matrix: FragmentMatrix) -> Iterator[Part]:
    """The components, over the proper sites, that need a removal; the smallest first."""
    components = Components.of(without_sites(matrix, ~proper_sites(matrix)))
    whole = components.whole.matrix
    conflicts = components.sum_over_sites(conflicted_sites(whole, two_colour(whole)).astype(np.int64))
    order = np.argsort(np.diff(components.row_edges), kind="stable")
    return map(components.part, order[conflicts[order] > 0])


def _join(
    matrix: FragmentMatrix, size: int, solve: Callable[[Part], tuple[Array, Removal, int]]
) -> tuple[Removal, int]:
    removed, total, bound = np.zeros(size, np.bool_), 0, 0
    for places, found, cost in map(solve, _infeasible_parts(matrix)):
        removed[places] = found.removed
        total, bound = total + cost, bound + (cost if found.optimal else found.bound)
    return Removal(removed, bound == total, bound), total


def _takes_gapless(matrix: FragmentMatrix, algorithm: str) -> bool:
    if algorithm == GAPLESS and not is_gapless(matrix):
        raise UsageError("A fragment has a gap, so the gapless method does not apply. Leave out --algorithm.")
    return algorithm in (GAPLESS, EXACT) and is_gapless(matrix)


def _solve_mfr(matrix: FragmentMatrix, costs: Array, algorithm: str, deadline: Deadline) -> Removal:
    if _takes_gapless(matrix, algorithm):
        return solve_gapless_mfr(matrix, costs, deadline)
    if algorithm == BRANCH_AND_BOUND:
        return branch_on_cycles(matrix, costs, deadline)
    if algorithm == EXACT and matrix.n_fragments <= MAX_GRAPH_FRAGMENTS:
        tried = branch_on_cycles(matrix, costs, deadline, _TRY_WORK / matrix.n_fragments)
        if tried.optimal:
            return tried
        found = solve_mfr_program(matrix, costs, deadline)
        best = min(found.removed, tried.removed, key=lambda removal: costs[removal].sum())
        return Removal(best, found.optimal, max(found.bound, tried.bound))
    return solve_mfr_program(matrix, costs, deadline)
