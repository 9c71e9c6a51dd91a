"""Probabilities of error and the scales on which they are written or added."""

import math

import numpy as np

from haplotool.core.arrays import Array

MAX_QUALITY = 99
NATS_PER_PHRED = float(np.log(10) / 10)
MAX_DISTANCE = 10.0  # a switch is then as likely as not, to four decimal places


def quality_of(errors: Array) -> Array:
    """Probabilities as whole phreds, up to MAX_QUALITY."""
    return np.minimum(np.floor(0.5 - 10 * np.log10(np.maximum(errors, 1e-12))), MAX_QUALITY)


def quality_of_odds(odds: Array) -> Array:
    """The same from the odds of an error."""
    return quality_of(odds / (1 + odds))


def error_of(qualities: Array) -> Array:
    """Phreds as probabilities, of which none is above one half. A quality that is not given, NaN, gives 0."""
    return np.minimum(np.fmax(10 ** (np.asarray(qualities, float) / -10), 0), 0.5)


def weights_of(qualities: Array) -> Array:
    """Phred-scaled odds of being right, from phred-scaled probabilities of being wrong."""
    return 10 * np.log10(np.maximum(10 ** (qualities / 10) - 1, 1))


def distance_of(errors: Array | float) -> Array:
    """-ln(1 - 2p), as in Haldane's map function. Independent switches add on this scale, since two of them cancel."""
    return -np.log1p(-np.minimum(2 * errors, -math.expm1(-MAX_DISTANCE)))


def error_at(distances: Array) -> Array:
    """The probability of an odd number of switches over each distance."""
    return -np.expm1(-distances) / 2
