"""MFR on a gapless matrix, in polynomial time.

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
from haplotool.solvers.feasibility import Removal, quick_fragment_removal

_NONE = -1


class _States(NamedTuple):
    """Tables over pairs of leaders. Place 0 stands for a side on which nothing is open, and place i for rows[i - 1]."""

    rows: Array
    saved: Array  # the most that can be kept
    steps: Array  # the last takeover on the way there


def chain_fragments(matrix: FragmentMatrix, costs: Array, deadline: Deadline = NEVER) -> Removal:
    """The cheapest removal, given the cost of removing each fragment. No row may be empty."""
    firsts, lasts = matrix.columns[matrix.offsets[:-1]], matrix.columns[matrix.offsets[1:] - 1]
    states = _States(np.zeros(0, np.int64), np.zeros((1, 1)), np.full((1, 1), _NONE))
    takeovers: list[tuple[int, Array]] = []  # a row, and for each leader of the other side the takeover before it
    containers: dict[int, Array] = {}
    stride, seen = matrix.n_fragments + 1, 0
    for row in np.lexsort((-lasts, firsts)).tolist():
        if deadline.passed():
            return Removal(quick_fragment_removal(matrix), False, int(seen - states.saved.max()))
        states = _close(states, lasts[states.rows] < firsts[row])
        agrees, inside = _agrees(matrix, row, states.rows), lasts[states.rows] >= lasts[row]
        containers[row] = states.rows[agrees & inside]
        places = np.arange(len(states.saved))
        followed = np.flatnonzero(np.append(True, agrees & ~inside))
        before = followed[states.saved[followed].argmax(axis=0)]
        taking_over = states.saved[before, places] + costs[row]
        contains = np.append(False, agrees & inside)
        states = _States(
            np.append(states.rows, row),
            _bordered(states.saved + costs[row] * (contains[:, None] | contains), taking_over, -np.inf),
            _bordered(earlier := states.steps, len(takeovers) * stride + places, _NONE),
        )
        takeovers.append((row, earlier[before, places]))
        seen += costs[row]

    leads, step = np.zeros(matrix.n_fragments, np.bool_), states.steps.flat[states.saved.argmax()]
    while step != _NONE:
        row, earlier = takeovers[step // stride]
        leads[row], step = True, earlier[step % stride]
    return Removal(~leads & np.array([not leads[containers[row]].any() for row in range(len(leads))]), True)


def _agrees(matrix: FragmentMatrix, row: int, others: Array) -> Array:
    """Which of some rows that are open at a row's first site have its alleles wherever they overlap."""
    start, end = matrix.offsets[row : row + 2]
    starts = matrix.offsets[others] + matrix.columns[start] - matrix.columns[matrix.offsets[others]]
    entries = starts[:, None] + np.arange(end - start)
    differ = matrix.alleles.take(entries, mode="clip") != matrix.alleles[start:end]
    return ~(differ & (entries < matrix.offsets[others + 1, None])).any(axis=1)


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
