"""Forward-backward for a state that holds along a segment of a contig, and is drawn anew from its prior at the next."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel


class Chain(NamedTuple):
    likelihoods: Array  # float32, (rows, states): none is 0, and the greatest of a row is about 1
    prior: Array  # per state
    p_redraw: Array  # per row: that a new segment begins there. It is above 0
    p_mirror: Array  # per row: that otherwise the state becomes its mirror image, the one as far from the last


class Segmentation(NamedTuple):
    states: Array  # float32, (rows, states): posteriors
    redraws: Array  # per row: the posterior that a new segment begins there; 0 at the first
    departures: Array  # per state: the expected number of its segments that end


def segment(chain: Chain) -> Segmentation:
    n_rows, n_states = chain.likelihoods.shape
    found = Segmentation(np.empty((n_rows, n_states), np.float32), np.zeros(n_rows), np.zeros(n_states))
    _forward_backward(chain, np.empty(n_states), np.empty(n_states), found)
    return found


@leaf
def _apply_stay(chain: Chain, row: int, values: Array, result: Array) -> None:
    """The part of the transition in which the segment goes on. It is symmetric, and so serves both passes."""
    p_stay, p_mirror, last = 1 - chain.p_redraw[row], chain.p_mirror[row], len(values) - 1
    for state in range(len(values)):
        result[state] = p_stay * ((1 - p_mirror) * values[state] + p_mirror * values[last - state])


@lean_kernel
def _forward_backward(chain: Chain, message: Array, moved: Array, found: Segmentation) -> None:
    n_rows, n_states = found.states.shape
    for state in range(n_states):
        message[state] = chain.prior[state]
    for row in range(n_rows):
        _apply_stay(chain, row, message, moved)
        total = 0.0
        for state in range(n_states):
            message[state] = (moved[state] + chain.p_redraw[row] * chain.prior[state]) * chain.likelihoods[row, state]
            total += message[state]
        for state in range(n_states):
            found.states[row, state] = message[state] = message[state] / total

    message[:] = 1.0
    for row in range(n_rows - 1, 0, -1):
        redrawn = total = 0.0
        for state in range(n_states):
            message[state] *= chain.likelihoods[row, state]
            redrawn += chain.p_redraw[row] * chain.prior[state] * message[state]
        _apply_stay(chain, row, message, moved)
        for state in range(n_states):
            total += found.states[row - 1, state] * (moved[state] + redrawn)
        found.redraws[row] = redrawn / total
        for state in range(n_states):
            found.departures[state] += found.states[row - 1, state] * found.redraws[row]
            message[state] = (moved[state] + redrawn) / total
            found.states[row - 1, state] *= message[state]
