"""What the removal models share: whether a matrix is feasible, and quick ways to make it so.

A matrix is feasible if its fragments split into two sides, within each of which no two disagree.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.solvers.correction.first_answer import first_answer
from haplotool.solvers.correction.greedy import greedy_sides
from haplotool.solvers.correction.partition import distances, tally
from haplotool.solvers.layout import transpose


class Removal(NamedTuple):
    removed: Array  # a mask over the fragments, or over the sites
    optimal: bool
    bound: int = 0  # if it is not optimal, a cost that no answer is below


def proper_sites(matrix: FragmentMatrix) -> Array:
    """Which sites are seen with both alleles. Only they can cause a conflict."""
    ones = np.bincount(matrix.columns[matrix.alleles == 1], minlength=matrix.n_sites)
    return (ones > 0) & (ones < np.bincount(matrix.columns, minlength=matrix.n_sites))


def without_fragments(matrix: FragmentMatrix, removed: Array) -> FragmentMatrix:
    return matrix.keep_entries(~removed[matrix.entry_rows()])


def without_sites(matrix: FragmentMatrix, removed: Array) -> FragmentMatrix:
    return matrix.keep_entries(~removed[matrix.columns])


def is_gapless(matrix: FragmentMatrix) -> bool:
    return not ((np.diff(matrix.columns) != 1) & (np.diff(matrix.entry_rows()) == 0)).any()


def two_colour(matrix: FragmentMatrix) -> Array:
    """Sides that leave no conflict, if there are any: at a proper site, one fragment's side fixes all the others'."""
    return greedy_sides(without_sites(matrix, ~proper_sites(matrix)))


def conflicted_sites(matrix: FragmentMatrix, sides: Array) -> Array:
    """At which sites two fragments of one side disagree."""
    return np.asarray(tally(matrix, sides).all(axis=1).any(axis=0))


def quick_site_removal(matrix: FragmentMatrix) -> Array:
    sides = first_answer(matrix, np.zeros((3, matrix.n_sites))).sides
    return restore_sites(matrix, conflicted_sites(matrix, sides))


def quick_fragment_removal(matrix: FragmentMatrix) -> Array:
    haplotypes = first_answer(matrix, np.zeros((3, matrix.n_sites))).haplotypes
    return restore_fragments(matrix, distances(matrix, haplotypes).min(axis=0) > 0)


def restore_fragments(matrix: FragmentMatrix, removed: Array) -> Array:
    """Put back, one by one, the removed fragments that agree with one side of what is kept."""
    kept, removed = without_fragments(matrix, removed), removed.copy()
    haplotypes = np.full((2, matrix.n_sites), HOLE, np.int8)
    haplotypes[two_colour(kept)[kept.entry_rows()], kept.columns] = kept.alleles
    for row in np.flatnonzero(removed):
        entries = slice(*matrix.offsets[row : row + 2])
        sites, alleles = matrix.columns[entries], matrix.alleles[entries]
        fits = (haplotypes[:, sites] != 1 - alleles).all(axis=1)
        if fits.any():
            haplotypes[fits.argmax(), sites], removed[row] = alleles, False
    return removed


def restore_sites(matrix: FragmentMatrix, removed: Array) -> Array:
    """Put back, one by one, the removed sites that keep the matrix feasible. Every site must be proper."""
    by_site, removed = transpose(matrix), removed.copy()
    # A union-find forest in which node 2i + s stands for "fragment i is on side s"; a set's claims imply each other.
    parents = list(range(2 * matrix.n_fragments))

    def root(node: int) -> int:
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    for site in np.argsort(removed, kind="stable"):
        entries = slice(*by_site.offsets[site : site + 2])
        nodes = (2 * by_site.columns[entries].astype(np.int64) + by_site.alleles[entries]).tolist()
        claims, denials = {root(node) for node in nodes}, {root(node ^ 1) for node in nodes}
        removed[site] = not claims.isdisjoint(denials)
        if not removed[site]:
            for group in (claims, denials):
                smallest = min(group)
                for node in group:
                    parents[node] = smallest
    return removed
