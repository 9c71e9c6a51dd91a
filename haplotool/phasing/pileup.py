"""The evidence by site instead of by fragment, as polishing reads it."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.evidence import NEW_ALIGNMENT, PEDIGREE, REVERSE_STRAND, SCAFFOLD, TRANSMITTED, Evidence
from haplotool.core.jit import lean_kernel

# Scores are rounded to whole phreds, and recalibrated by read group and kind of site.
TOP_SCORE = 50
N_SCORES = 2 * TOP_SCORE + 1
SNV, SHORT_INDEL, OTHER_VARIANT = range(3)
N_KINDS = 3
N_OUTSIDE_GROUPS = -TRANSMITTED  # fragments that are not alignments come first
MAX_GROUPS = (1 << 16) // (N_KINDS * N_SCORES)  # further read groups share the last one's calibration

# The chance that a fragment changes haplotype between two entries, so that no single one ever proves a link.
SWITCH_PER_ENTRY = 1e-5
SWITCH_PER_BASE = 2e-8
SWITCH_PER_JOIN = 1e-3  # between mates, or parts of a split read
MAX_DISTANCE = 200_000  # bases; a linked-read or Hi-C fragment does not fade with distance as a read does
SCAFFOLD_SWITCH = 1e-3
PEDIGREE_SWITCH = 1e-12  # never, but for reads that disagree overwhelmingly
CROSSOVER_PER_BASE = 1.5e-8  # human: about 1 cM/Mb in fathers, and 1.6 in mothers


class Pileup(NamedTuple):
    """Site j holds entries offsets[j]:offsets[j + 1]."""

    offsets: Array
    rows: Array  # int32
    bins: Array  # uint16: group, kind of site and score
    strands: Array  # uint8
    hazards: Array  # float32: the chances of a switch, summed along the fragment up to this entry
    n_fragments: int


def kinds_of(sites: Array) -> Array:
    lengths = sites["lengths"]
    difference = np.abs(lengths[:, 1] - lengths[:, 2])
    return np.where(difference == 0, SNV, np.where(difference == 1, SHORT_INDEL, OTHER_VARIANT)).astype(np.uint8)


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
    for row, group in enumerate(evidence.groups):
        hazard, previous = 0.0, 0
        for entry in range(evidence.offsets[row], evidence.offsets[row + 1]):
            site, mark = evidence.columns[entry], evidence.marks[entry]
            if entry == evidence.offsets[row]:
                hazard = 0.0
            elif group in (PEDIGREE, SCAFFOLD):
                hazard += PEDIGREE_SWITCH if group == PEDIGREE else SCAFFOLD_SWITCH
            elif group == TRANSMITTED:
                hazard += CROSSOVER_PER_BASE * (positions[site] - previous)
            else:
                hazard += SWITCH_PER_ENTRY + SWITCH_PER_BASE * min(positions[site] - previous, MAX_DISTANCE)
                hazard += SWITCH_PER_JOIN if mark & NEW_ALIGNMENT else 0.0
            score = int(max(-TOP_SCORE, min(evidence.scores[entry], TOP_SCORE)) + TOP_SCORE + 0.5)
            table = min(group + N_OUTSIDE_GROUPS, MAX_GROUPS - 1) * N_KINDS + kinds[site]
            at, previous = cursors[site], positions[site]
            pileup.rows[at], pileup.bins[at], pileup.hazards[at] = row, table * N_SCORES + score, hazard
            pileup.strands[at] = mark & REVERSE_STRAND
            cursors[site] += 1
