"""Which reads of a barcode are one molecule. A barcode marks a few molecules, and two of them may lie close by."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array

# Gaps between a barcode's reads are counted in bins that double. The last is too far for any molecule.
GAP_EDGES = np.array([0, *(1000 * 2 ** np.arange(9)), 1_024_000])
MAX_COLLISION_RATE = 0.3  # of the gaps of a size that lead to another molecule; beyond it reads are not joined
MAX_GENERIC_GAP = 64_000  # where the sites span too little to show how often molecules meet by chance
READ_BASES = 256  # sites as close as this are seen or missed together


class Gaps(NamedTuple):
    """What was learnt about the gaps between reads that follow each other in a barcode."""

    longest: int  # within a molecule
    switches: Array  # per bin: the chance that the haplotype changes across such a gap

    def switch_at(self, gaps: Array) -> Array:
        return self.switches[np.searchsorted(GAP_EDGES[1:-1], gaps, "right")]


def weigh_gaps(starts: Array, gaps: Array, follows: Array) -> Array:
    """Each gap as it would measure where sites are evenly spread. The reads are in order of barcode and position.

    Only reads over a site are seen. So a gap tells against one molecule mostly by the sites in it that the barcode
    missed. Its length counts by the share of reads that end a molecule: a tenth, if molecules have ten reads.
    """
    places = (starts - starts.min()) // READ_BASES
    passed = np.cumsum(np.bincount(places) > 0)
    missed = np.diff(passed[places], prepend=0) * READ_BASES * len(passed) / passed[-1]
    ending = 1 - np.mean(follows & (gaps <= MAX_GENERIC_GAP))
    return np.where(gaps > READ_BASES, ending * gaps + (1 - ending) * missed, gaps)


def learn_gaps(gaps: Array, span: int) -> Gaps:
    """Gaps to another molecule are equally common at every size, so the far ones tell how many of the near are such."""
    counts = np.histogram(gaps.clip(min=0), GAP_EDGES)[0]
    reach = np.minimum(GAP_EDGES, span) / span
    room = np.diff(reach - reach**2 / 2)  # a long gap fits in fewer places
    if not room[-1]:
        return Gaps(MAX_GENERIC_GAP, np.zeros(len(counts)))
    collision_rate = np.minimum.accumulate(np.minimum((counts[-1] + 1) * room / room[-1] / (counts + 0.1), 1)[::-1])[
        ::-1
    ]
    return Gaps(int(GAP_EDGES[np.argmax(collision_rate > MAX_COLLISION_RATE)]), collision_rate / 2)
