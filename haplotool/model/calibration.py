"""The error rate of each score, learnt from how often such an entry contradicts the rest of its fragment."""

import numpy as np

from haplotool.core.arrays import Array, lengths_of, run_starts
from haplotool.core.calls import N_KINDS
from haplotool.core.evidence import READS
from haplotool.core.kernels.jit import lean_kernel
from haplotool.model.pileup import MAX_GROUPS, N_SCORES, TOP_SCORE, Pileup

# All set by hand.
ERROR_FLOOR = 5e-4  # mismapping and the like, until the reads show otherwise
PRIOR_ERRORS = 2.0  # the weight of the stated error rates, in errors seen
SMOOTHING = 2.5  # phred: neighbouring scores share their counts
# No stretch counts for more than so many typical ones. The density of variants alone varies about that much.
STRETCH_BASES, MAX_STRETCH_WEIGHT = 10_000, 10

_SCORES = np.arange(-TOP_SCORE, TOP_SCORE + 1)
_STATED = np.minimum(1 / (1 + 10 ** (np.abs(_SCORES) / 10)) + ERROR_FLOOR, 0.5)
_SHARING = np.exp(-0.5 * (np.arange(TOP_SCORE) / SMOOTHING) ** 2)  # by the difference between two scores of one sign


def no_counts(rows: Array) -> Array:
    """For each bin of a pileup, the entries seen on a haplotype that has allele 0, and allele 1."""
    n_groups = min(READS + int(rows["group"].max(initial=0)) + 1, MAX_GROUPS)
    return np.zeros((n_groups * N_KINDS * N_SCORES, 2))


def learning_weights(pileup: Pileup) -> Array:
    """For each site, its weight in all that is learnt: 1, but less in a stretch with far more entries than most.

    A collapsed satellite can hold most of a chromosome's entries and false calls, and is like no other place.
    """
    stretches = run_starts(pileup.positions // STRETCH_BASES).cumsum()
    if stretches[-1] == 1:
        return np.ones(len(stretches))
    sizes = np.bincount(stretches, lengths_of(pileup.offsets))
    typical = np.sort(sizes[sizes > 0])[np.count_nonzero(sizes) // 2]
    return np.minimum(MAX_STRETCH_WEIGHT * typical / sizes.clip(min=1), 1)[stretches]


def calibrate(counts: Array) -> Array:
    """For each bin, the probability that an entry in it shows allele 1."""
    p_allele1 = np.empty(len(counts))
    _calibrate(counts.reshape(-1, N_SCORES, 2), np.empty((2, N_SCORES)), p_allele1.reshape(-1, N_SCORES))
    return p_allele1


@lean_kernel
def _calibrate(counts: Array, scratch: Array, p_allele1: Array) -> None:
    """The arrays have a row for each group and kind of site."""
    wrong, expected = scratch[0], scratch[1]
    for row in range(len(counts)):
        wrong[:] = expected[:] = PRIOR_ERRORS
        for score in range(N_SCORES):
            n_entries, n_wrong = counts[row, score].sum(), counts[row, score, int(score <= TOP_SCORE)]
            if n_entries and score != TOP_SCORE:
                first = 0 if score < TOP_SCORE else TOP_SCORE + 1
                for other in range(first, first + TOP_SCORE):
                    wrong[other] += n_wrong * _SHARING[abs(score - other)]
                    expected[other] += n_entries * _STATED[score] * _SHARING[abs(score - other)]
        for score in range(N_SCORES):
            error = min(_STATED[score] * wrong[score] / expected[score], 0.5)
            p_allele1[row, score] = 1 - error if score > TOP_SCORE else error
