"""The evidence by site instead of by fragment, as polishing reads it."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.evidence import NEW_ALIGNMENT, REVERSE_STRAND, Evidence
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.variants import N_KINDS

# Scores are rounded to whole phreds, and recalibrated by source, read group and kind of site.
TOP_SCORE = 50
N_SCORES = 2 * TOP_SCORE + 1
MAX_GROUPS = (1 << 16) // (N_KINDS * N_SCORES)  # further read groups share the last one's calibration

SWITCH_PER_JOIN = 1e-3  # the chance that a molecule changes haplotype between mates, or parts of a split read
MAX_DISTANCE = 200_000  # bases; a linked-read or Hi-C fragment does not fade with distance as a read does


class Pileup(NamedTuple):
    """Site j holds entries offsets[j]:offsets[j + 1]."""

    offsets: Array
    rows: Array  # int32
    bins: Array  # uint16: group, kind of site and score
    strands: Array  # uint8
    hazards: Array  # float32: the chances of a switch, summed along the fragment up to this entry
    n_fragments: int


def pile_up(evidence: Evidence, positions: Array, kinds: Array) -> Pileup:
    size, depths = len(evidence.columns), np.zeros(len(positions), np.int64)
    _count(evidence.columns, depths)
    rows, bins, strands, hazards = (np.empty(size, dtype) for dtype in (np.int32, np.uint16, np.uint8, np.float32))
    pileup = Pileup(offsets_of(depths), rows, bins, strands, hazards, evidence.n_fragments)
    _transpose(evidence, positions, kinds, pileup.offsets.copy(), pileup)
    return pileup


@lean_kernel
def _count(columns: Array, depths: Array) -> None:
    for site in columns:
        depths[site] += 1


@lean_kernel
def _transpose(evidence: Evidence, positions: Array, kinds: Array, cursors: Array, pileup: Pileup) -> None:
    for number in range(len(evidence.rows)):
        row, hazard, previous = evidence.rows[number], 0.0, 0
        for entry in range(evidence.offsets[number], evidence.offsets[number + 1]):
            site, mark = evidence.columns[entry], evidence.marks[entry]
            if entry > evidence.offsets[number]:
                distance = positions[site] - previous
                distance = min(distance, MAX_DISTANCE) if row.is_molecule else distance
                hazard += row.switch_per_entry + row.switch_per_base * distance
                hazard += SWITCH_PER_JOIN if mark & NEW_ALIGNMENT else 0.0
            score = int(max(-TOP_SCORE, min(evidence.scores[entry], TOP_SCORE)) + TOP_SCORE + 0.5)
            table = min(row.source + row.group, MAX_GROUPS - 1) * N_KINDS + kinds[site]
            at, previous = cursors[site], positions[site]
            pileup.rows[at], pileup.bins[at], pileup.hazards[at] = number, table * N_SCORES + score, hazard
            pileup.strands[at] = mark & REVERSE_STRAND
            cursors[site] += 1
