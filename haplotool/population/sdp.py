"""SDPHapInfer (Huang, Chao and Chen 2005): relax, round at random, and repeat on the genotypes left unresolved."""

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.population.cover import Cover, complete_greedily, simplify
from haplotool.population.relaxation import TOLERANCE, Relaxation, relax
from haplotool.solvers.deadline import Deadline

ROUNDINGS = 200  # tried on each solution; together they cost about as much as solving does


def select_by_rounding(cover: Cover, frequencies: Array, random: np.random.Generator, deadline: Deadline) -> Array:
    """A selection that resolves every genotype. Any left at the deadline get likely pairs."""
    while len(cover.pairs) and not deadline.passed():
        undecided, pairs = cover.variables()
        chosen = _best_rounding(relax(pairs, cover.owners, random, deadline), pairs, cover.owners, random)
        cover = simplify(cover.selecting(undecided[chosen[1:]]), frequencies)
    return complete_greedily(cover, frequencies)


def round_randomly(vectors: Array, count: int, random: np.random.Generator) -> Array:
    """[rounding, vector]: whether it lies on the same side as the first vector of two random hyperplanes."""
    sides = random.standard_normal((2, count, vectors.shape[1])) @ vectors.T > 0
    return (sides == sides[..., :1]).all(axis=0)


def _best_rounding(relaxation: Relaxation, pairs: Array, owners: Array, random: np.random.Generator) -> Array:
    """Of many roundings, the one whose resolved genotypes are worth the most for the haplotypes that it takes."""
    chosen = round_randomly(relaxation.vectors, ROUNDINGS, random)
    whole = chosen[:, pairs[:, 0]] & chosen[:, pairs[:, 1]]
    resolved = np.logical_or.reduceat(whole, offsets_of(np.bincount(owners))[:-1], axis=1)
    # A haplotype that completes no pair is not taken.
    roundings, completed = np.nonzero(whole)
    taken = np.zeros_like(chosen)
    taken[roundings[:, None], pairs[completed]] = True
    worth = resolved @ np.maximum(relaxation.prices, TOLERANCE) / np.maximum(taken[:, 1:].sum(axis=1), 1)
    return taken[np.argmax(worth)]
