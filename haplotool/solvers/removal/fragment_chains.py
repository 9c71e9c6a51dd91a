"""MFR and MISR on a gapless matrix, in polynomial time.

Lippert and others (2002) seek two disjoint chains of compatible fragments, and assume that no fragment contains
another. Here the chains grow from left to right in a dynamic program, which needs no such assumption. A state is
the pair of fragments that lead the two sides, by reaching furthest right. A new fragment fits a side just when it
agrees with that side's leader: it then either lies inside the leader or takes over. That is O(coverage^2) a row.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.removal.feasibility import Removal, quick_fragment_removal, restore_fragments

_NONE = -1


class _States(NamedTuple):
    """Tables over pairs of leaders. Place 0 stands for a side on which nothing is open, and place i for rows[i - 1]."""

    rows: Array
    saved: Array  # the most that can be kept: of the fragments' costs, or of proper sites
    steps: Array  # the last takeover on the way there


class _Chains(NamedTuple):
    leads: Array  # per fragment, whether it ever leads a side in the optimum
    containers: dict[int, Array]  # per fragment, those that it lies inside and agrees with


def solve_gapless_mfr(matrix: FragmentMatrix, costs: Array, deadline: Deadline = NEVER) -> Removal:
    """The cheapest removal, given the cost of removing each fragment. No row may be empty."""
    if (chains := _best_chains(matrix, costs, 0, deadline)) is None:
        return Removal(quick_fragment_removal(matrix), False)
    contained = np.array([chains.leads[chains.containers[row]].any() for row in range(matrix.n_fragments)])
    return Removal(~chains.leads & ~contained, True)


def solve_gapless_misr(matrix: FragmentMatrix, deadline: Deadline = NEVER) -> Removal:
    """Fragments to remove so that the most sites stay proper. No row may be empty."""
    if (chains := _best_chains(matrix, np.zeros(matrix.n_fragments), 1, deadline)) is None:
        return Removal(quick_fragment_removal(matrix), False)
    return Removal(restore_fragments(matrix, ~chains.leads), True)


def _best_chains(matrix: FragmentMatrix, row_worths: Array, site_worth: int, deadline: Deadline) -> _Chains | None:
    """Keep the most worth in fragments and proper sites. None if the deadline passes."""
    firsts, lasts = matrix.columns[matrix.offsets[:-1]], matrix.columns[matrix.offsets[1:] - 1]
    states = _States(np.zeros(0, np.int64), np.zeros((1, 1)), np.full((1, 1), _NONE))
    takeovers: list[tuple[int, Array]] = []  # a row, and for each leader of the other side the takeover before it
    containers, stride = {}, matrix.n_fragments + 1
    for row in np.lexsort((-lasts, firsts)).tolist():
        if deadline.passed():
            return None
        rows, saved, steps = _close(states, lasts[states.rows] < firsts[row])
        differences, places = _differences(matrix, row, rows), np.arange(len(saved))
        overlaps = np.append(0, lasts[rows] + 1 - firsts[row])
        agrees, inside = differences[:, 0] == 0, overlaps >= differences.shape[1]
        followed, contains = np.flatnonzero(agrees & ~inside), agrees & inside
        # Past the end of the leader that it follows, a site becomes proper where the row differs from the other.
        offers = saved[followed] + site_worth * differences[:, overlaps[followed]].T
        states = _States(
            np.append(rows, row),
            _bordered(
                saved + row_worths[row] * (contains[:, None] | contains), offers.max(axis=0) + row_worths[row], -np.inf
            ),
            _bordered(steps, len(takeovers) * stride + places, _NONE),
        )
        takeovers.append((row, steps[followed[offers.argmax(axis=0)], places]))
        containers[row] = rows[contains[1:]]

    leads, step = np.zeros(matrix.n_fragments, np.bool_), states.steps.flat[states.saved.argmax()]
    while step != _NONE:
        row, earlier = takeovers[step // stride]
        leads[row], step = True, earlier[step % stride]
    return _Chains(leads, containers)


def _differences(matrix: FragmentMatrix, row: int, leaders: Array) -> Array:
    """For each place and each entry of a row, at how many sites from there on the row differs from that leader."""
    start, end = matrix.offsets[row : row + 2]
    starts = matrix.offsets[leaders] + matrix.columns[start] - matrix.columns[matrix.offsets[leaders]]
    entries = starts[:, None] + np.arange(end - start)
    differ = np.zeros((len(leaders) + 1, end - start), np.bool_)
    differ[1:] = matrix.alleles.take(entries, mode="clip") != matrix.alleles[start:end]
    differ[1:] &= entries < matrix.offsets[leaders + 1, None]
    return differ[:, ::-1].cumsum(axis=1)[:, ::-1]


def _close(states: _States, ended: Array) -> _States:
    """Merge the leaders that have ended into place 0."""
    if not ended.any():
        return states
    saved, steps = states.saved, states.steps
    merged, staying = np.flatnonzero(np.append(True, ended)), np.append(True, ~ended)
    for _ in range(2):
        best = merged[saved[merged].argmax(axis=0)], np.arange(saved.shape[1])
        saved[0], steps[0] = saved[best], steps[best]
        saved, steps = saved[staying].T, steps[staying].T
    return _States(states.rows[~ended], saved, steps)


def _bordered(table: Array, border: Array, corner: float) -> Array:
    grown = np.full((len(table) + 1,) * 2, corner, table.dtype)
    grown[:-1, :-1], grown[-1, :-1], grown[:-1, -1] = table, border, border
    return grown
