"""The semidefinite relaxation of pure parsimony (Huang, Chao and Chen 2005, equation 2), in low-rank form.

Each haplotype has a unit vector y, and y0 stands for "selected". With u = (y0 + y) / 2, the relaxation minimises the
sum of |u|^2, while the products u . u' of each genotype's pairs add up to at least 1. The vectors get a few dozen
dimensions instead of one for each haplotype, and an augmented Lagrangian is minimised on their spheres.
"""

import math
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import kernel, leaf
from haplotool.solvers.deadline import Deadline

RANK = 24  # enough to agree with a general conic solver; the cost of a step is in proportion
TOLERANCE = 1e-3  # of constraints and gradients; rounding cannot tell finer differences
PENALTY = 4.0  # on a squared shortfall; of the order of a genotype's price, which is up to two haplotypes
STEPS_PER_UPDATE = 30  # gradient steps between updates of the prices
MAX_UPDATES = 100
MIN_STEP, MAX_STEP = 1e-3, 10.0  # bounds on the Barzilai-Borwein step, which is wild where the curvature is near 0


class Relaxation(NamedTuple):
    vectors: Array  # [1 + haplotype, RANK]; row 0 is y0, the first axis
    prices: Array  # each genotype's Lagrange multiplier

    @property
    def value(self) -> float:
        return float((1 + self.vectors[1:, 0]).sum() / 2)


def relax(pairs: Array, owners: Array, random: np.random.Generator, deadline: Deadline) -> Relaxation:
    """Solve for pairs of haplotypes numbered from 1, where 0 is any haplotype that is already selected."""
    vectors = random.standard_normal((pairs.max() + 1, RANK))
    vectors[0] = np.eye(RANK)[0]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    prices = np.ones(owners[-1] + 1)
    for _ in range(MAX_UPDATES):
        updated = prices.copy()
        slope = _descend(vectors, pairs, owners, prices, updated, np.zeros((3, *vectors.shape)))
        shortfall, prices = np.abs(updated - prices).max() / PENALTY, updated
        if max(slope, shortfall) < TOLERANCE or deadline.passed():
            break
    return Relaxation(vectors, prices)


@kernel
def _descend(vectors: Array, pairs: Array, owners: Array, prices: Array, updated: Array, scratch: Array) -> float:
    """Move the vectors downhill at fixed prices, and give the steepest slope left. `updated` gets the next prices."""
    halves, gradient, previous = scratch[0], scratch[1], scratch[2]
    step, steepest = MIN_STEP, 0.0
    for number in range(STEPS_PER_UPDATE):
        _price(vectors, pairs, owners, prices, updated, halves)
        _differentiate(vectors, pairs, owners, updated, halves, gradient)
        length, curvature, steepest = 0.0, 0.0, 0.0
        for row in range(1, len(vectors)):
            for axis in range(RANK):
                length += previous[row, axis] ** 2
                curvature += previous[row, axis] * (previous[row, axis] - gradient[row, axis])
                steepest = max(steepest, abs(gradient[row, axis]))
                previous[row, axis] = gradient[row, axis]
        if steepest < TOLERANCE or number == STEPS_PER_UPDATE - 1:
            break
        if number:
            step = min(max(step * length / abs(curvature), MIN_STEP), MAX_STEP)
        _move(vectors, gradient, step)
    return steepest


@leaf
def _price(vectors: Array, pairs: Array, owners: Array, prices: Array, updated: Array, halves: Array) -> None:
    """Fill `halves` with each u, and `updated` with each genotype's price raised by its shortfall."""
    for row in range(len(vectors)):
        for axis in range(RANK):
            halves[row, axis] = (vectors[0, axis] + vectors[row, axis]) / 2
    for genotype in range(len(prices)):
        updated[genotype] = prices[genotype] + PENALTY
    for pair in range(len(pairs)):
        updated[owners[pair]] -= PENALTY * _dot(halves, pairs[pair, 0], halves, pairs[pair, 1])
    for genotype in range(len(prices)):
        updated[genotype] = max(updated[genotype], 0.0)


@leaf
def _differentiate(vectors: Array, pairs: Array, owners: Array, prices: Array, halves: Array, gradient: Array) -> None:
    """The Lagrangian's gradient along each vector's sphere."""
    for row in range(len(vectors)):
        for axis in range(RANK):
            gradient[row, axis] = vectors[0, axis]
    for pair in range(len(pairs)):
        price = prices[owners[pair]]
        for side in range(2):
            row, partner = pairs[pair, side], pairs[pair, 1 - side]
            for axis in range(RANK):
                gradient[row, axis] -= price * halves[partner, axis]
    for row in range(len(vectors)):
        outward = _dot(gradient, row, vectors, row)
        for axis in range(RANK):
            gradient[row, axis] -= outward * vectors[row, axis]


@leaf
def _move(vectors: Array, gradient: Array, step: float) -> None:
    for row in range(1, len(vectors)):
        for axis in range(RANK):
            vectors[row, axis] -= step * gradient[row, axis]
        shrink = 1 / math.sqrt(_dot(vectors, row, vectors, row))
        for axis in range(RANK):
            vectors[row, axis] *= shrink


@leaf
def _dot(left: Array, left_row: int, right: Array, right_row: int) -> float:
    total = 0.0
    for axis in range(RANK):
        total += left[left_row, axis] * right[right_row, axis]
    return total
