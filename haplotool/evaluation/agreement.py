"""Where phasings of one contig agree: shared calls, joint blocks, switches and flips."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.variants.phased_calls import NO_BLOCK, PhasedCalls


class JointBlocks(NamedTuple):
    """The calls that every phasing has in one block with another such call, block by block."""

    rows: Array  # (phasings, sites): the index of the site among each phasing's calls
    sides: Array  # (phasings, sites): which haplotype has the site's lesser allele
    blocks: Array  # (sites,): numbered by their first site

    @property
    def pairs(self) -> Array:
        """The left site of each pair of neighbours in a block."""
        return np.flatnonzero(self.blocks[1:] == self.blocks[:-1])

    def crossings(self) -> Array:
        """(phasings, pairs): whether the lesser alleles of the pair are in trans."""
        pairs = self.pairs
        return self.sides[:, pairs] != self.sides[:, pairs + 1]


class Errors(NamedTuple):
    blocks: int = 0
    variants: int = 0
    pairs: int = 0
    switches: int = 0  # pairs on which the two disagree
    long_switches: int = 0  # with `flips`, the same disagreements, two neighbouring ones counted as one flip
    flips: int = 0
    hamming: int = 0


def joint_blocks(phasings: Sequence[PhasedCalls]) -> JointBlocks:
    numbers = [calls.blocks()[0] for calls in phasings]
    sides = [calls.first > calls.second for calls in phasings]
    indexes = [_index(*each) for each in zip(phasings, sides, strict=True)]
    rows = np.array([[index.get(key, -1) for key in indexes[0]] for index in indexes], np.int64)
    rows = rows[:, (rows >= 0).all(axis=0)]
    labels = np.array([number[row] for number, row in zip(numbers, rows, strict=True)])
    phased = (labels != NO_BLOCK).all(axis=0)
    rows, firsts = rows[:, phased], _first_alike(labels[:, phased])
    order = np.argsort(firsts, kind="stable")
    order = order[np.bincount(firsts)[firsts[order]] > 1]
    rows = rows[:, order]
    blocks = np.unique(firsts[order], return_inverse=True)[1]
    return JointBlocks(rows, np.array([side[row] for side, row in zip(sides, rows, strict=True)]), blocks)


def _index(calls: PhasedCalls, sides: Array) -> dict[tuple[int, bytes, bytes, bytes], int]:
    """Calls by position, REF and their two alleles, so that the order of the ALTs does not matter."""
    lesser, greater = np.where(sides, calls.second, calls.first), np.where(sides, calls.first, calls.second)
    keys = zip(calls.positions.tolist(), calls.references.tolist(), lesser.tolist(), greater.tolist(), strict=True)
    return dict(zip(keys, range(len(sides)), strict=True))


def _first_alike(labels: Array) -> Array:
    """For each column, the first column that equals it."""
    firsts = np.zeros(labels.shape[1], np.int64)
    for row in labels:
        keys = firsts * (row.max(initial=0) + 1) + row
        _, where, inverse = np.unique(keys, return_index=True, return_inverse=True)
        firsts = where[inverse]
    return firsts


def count_errors(differs: Array, blocks: Array) -> Errors:
    """From whether two phasings put each site on different sides, and the site's block (ascending)."""
    inside = blocks[1:] == blocks[:-1]
    switched = (differs[1:] != differs[:-1]) & inside
    edges = np.flatnonzero(np.diff(switched, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    sizes, unequal = np.bincount(blocks), np.bincount(blocks, differs)
    hamming = np.minimum(unequal, sizes - unequal)
    totals = (sizes > 0, sizes, inside, runs, runs % 2, runs // 2, hamming)
    return Errors(*(int(values.sum()) for values in totals))


def count_camps(joint: JointBlocks) -> Counter[tuple[bool, ...]]:
    """How many pairs split the phasings in each way; True marks those that contradict the first."""
    crossings = joint.crossings()
    return Counter(map(tuple, (crossings != crossings[0]).T.tolist()))
