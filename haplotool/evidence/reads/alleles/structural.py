"""Scoring a read at a structural variant: by the length that it gains or loses nearby, not base by base."""

from typing import Any

import numpy as np

from haplotool.core.kernels.jit import leaf
from haplotool.evidence.reads.alleles.placement import Placement, operation_over
from haplotool.formats.alignments.bam_records import DELETION, HARD_CLIP, INSERTION, SKIP, SOFT_CLIP, operation_at

BREAKPOINT_SLACK = 100  # bases by which callers and aligners disagree
MAX_DRIFT = 1000  # a gap in a tandem repeat can move by about its own length, up to this
MIN_GAP = 10  # shorter gaps are sequencing errors, not pieces of the variant
MIN_CLIP = 100
LENGTH_SPREAD = 0.15  # of a gap's length between reads, as a share of the alleles' difference
SPANNING_SCORE, ONE_SIDED_SCORE = 20.0, 10.0  # phred: the most that a read over both or one breakpoint can say


@leaf
def _clip_at(read: Placement, operation: int) -> int:
    kind, length = operation_at(read.data, read.record, operation)
    return length if kind in (SOFT_CLIP, HARD_CLIP) else 0


@leaf
def score_by_length(read: Placement, window: Any) -> float:
    """Phred-scaled odds of allele 1."""
    record, difference = read.record, abs(window.growth[1] - window.growth[0])
    if difference < 2 * MIN_GAP:
        return 0.0
    drift = BREAKPOINT_SLACK + min(difference, MAX_DRIFT)
    start, end = max(window.core_start - drift, record.start), min(window.core_end + drift, record.end)
    if start >= end:
        return 0.0
    gained = 0
    for number in range(operation_over(read, start), operation_over(read, end - 1) + 1):
        kind, length = operation_at(read.data, record, number)
        if kind == SKIP:
            return 0.0
        if length >= MIN_GAP:
            gained += length if kind == INSERTION else -length if kind == DELETION else 0
    enters, leaves = record.start <= window.core_start - drift // 2, record.end >= window.core_end + drift // 2
    if not (enters and leaves):
        if window.growth[0] != 0 or not enters:
            return 0.0
        if abs(record.end - window.core_start) <= BREAKPOINT_SLACK:  # the aligner gave up at the breakpoint
            return ONE_SIDED_SCORE if _clip_at(read, record.n_operations - 1) >= MIN_CLIP else 0.0
        goes_on = record.end >= window.core_start + drift and abs(gained) < difference // 4
        return -ONE_SIDED_SCORE if goes_on and window.growth[1] < 0 else 0.0
    floor, spread = 10 ** (-SPANNING_SCORE / 10), LENGTH_SPREAD * difference
    fit_0 = np.exp(-0.5 * ((gained - window.growth[0]) / spread) ** 2)
    fit_1 = np.exp(-0.5 * ((gained - window.growth[1]) / spread) ** 2)
    return float(10 * np.log10((fit_1 + floor) / (fit_0 + floor)))
