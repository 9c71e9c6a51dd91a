"""The errors that PQ and LQ predict, as independent chances of a flip at a call and of a switch just before it."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.formats.variants.phased_calls import PhasedCalls

_ALMOST_EVEN = 0.5 - 1e-9  # keeps the logarithm of 1 - 2p finite
BAND_EDGES = (10, 20, 30, 40)  # phred


class Band(NamedTuple):
    """The assessed pairs whose predicted quality lies in one range."""

    name: str
    pairs: int
    expected: float
    observed: int


def error_chances(qualities: Array) -> Array:
    """A quality that is not given predicts no error, and none predicts worse than a coin."""
    return np.minimum(np.nan_to_num(10 ** (qualities.astype(np.float64) / -10)), _ALMOST_EVEN)


def pair_chances(calls: PhasedCalls, pairs: Array) -> Array:
    """For (2, pairs) calls of one block each, the chance of an odd number of errors at and between the two."""
    flips, switches = (np.log1p(-2 * error_chances(each)) for each in (calls.site_qualities, calls.link_qualities))
    order = np.argsort(calls.blocks()[0], kind="stable")
    switches[order] = np.cumsum(switches[order])
    left, right = pairs
    return -np.expm1(flips[left] + flips[right] + switches[right] - switches[left]) / 2


def calibration(chances: Array, switched: Array) -> list[Band]:
    """Predicted beside observed disagreements, for each band that has a pair."""
    names = [f"{low} to {high}" for low, high in zip((0, *BAND_EDGES), BAND_EDGES, strict=False)]
    bands = np.digitize(chances, error_chances(np.array(BAND_EDGES)), right=True)
    return [
        Band(name, int(inside.sum()), float(chances[inside].sum()), int(switched[inside].sum()))
        for number, name in enumerate([*names, f"{BAND_EDGES[-1]} and more"])
        if (inside := bands == number).any()
    ]
