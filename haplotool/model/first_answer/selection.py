"""Choosing the fragments on which the exact solver works: at most k2 across any site."""

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.blocks import find_root, join
from haplotool.core.evidence import Evidence
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel

# All set by hand. Polishing uses every fragment, so they only decide where it starts.
CONNECTING_ROUNDS = 3
USEFUL_SCORE = 20.0  # phred; one entry is worth no more than this to a fragment's rank
RELIABLE_SCORE = 10.0  # weaker entries do not count as connecting their sites
GAP_COST = 4.0  # phred, for each site that a fragment spans without covering it, and so crowds for nothing


def select_fragments(evidence: Evidence, n_sites: int, max_coverage: int, ranks: Array | None = None) -> Array:
    """Row numbers. The best fragments that connect the sites come first, a few times over; then the best others.

    The best are those with the highest `ranks`, by default those with the most and surest entries.
    """
    if ranks is None:
        ranks = np.empty(evidence.n_fragments)
        _rank(evidence, ranks)
    candidates = (lengths_of(evidence.offsets) > 1).nonzero()[0]
    is_molecule = evidence.rows["is_molecule"][candidates]  # a pedigree or scaffold is worth its place, however sparse
    candidates = candidates[np.where(is_molecule, -ranks[candidates], -np.inf).argsort(kind="stable")]
    room, chosen = np.full(n_sites, max_coverage, np.int32), np.zeros(evidence.n_fragments, np.bool_)
    _choose_in_rounds(evidence, candidates, np.empty(n_sites, np.int64), room, chosen)
    return chosen.nonzero()[0]


@lean_kernel
def _rank(evidence: Evidence, ranks: Array) -> None:
    for row in range(len(ranks)):
        start, end = evidence.offsets[row], evidence.offsets[row + 1]
        ranks[row] = 0.0
        for entry in range(start, end):
            ranks[row] += min(abs(evidence.scores[entry]), USEFUL_SCORE)
        if end > start:
            ranks[row] -= GAP_COST * (1 + evidence.columns[end - 1] - evidence.columns[start] - (end - start))


@leaf
def _connect(evidence: Evidence, row: int, parents: Array) -> bool:
    """Join the fragment's sites. False if they were joined already."""
    previous, news = -1, False
    for entry in range(evidence.offsets[row], evidence.offsets[row + 1]):
        if abs(evidence.scores[entry]) >= RELIABLE_SCORE:
            root = find_root(parents, as_int(evidence.columns[entry]))
            if previous >= 0 and root != previous:
                join(parents, root, previous)
                root, news = min(root, previous), True
            previous = root
    return news


@lean_kernel
def _choose_in_rounds(evidence: Evidence, rows: Array, parents: Array, room: Array, chosen: Array) -> None:
    for round_number in range(CONNECTING_ROUNDS + 1):
        for site in range(len(parents)):
            parents[site] = site
        _choose(evidence, rows, round_number < CONNECTING_ROUNDS, parents, room, chosen)


@leaf
def _choose(evidence: Evidence, rows: Array, must_connect: bool, parents: Array, room: Array, chosen: Array) -> None:
    for row in rows:
        site, last = evidence.columns[evidence.offsets[row]], evidence.columns[evidence.offsets[row + 1] - 1]
        first = site
        while not chosen[row] and site <= last and room[site] > 0:
            site += 1
        if site > last and (not must_connect or _connect(evidence, row, parents)):
            chosen[row] = True
            for site in range(first, last + 1):
                room[site] -= 1
