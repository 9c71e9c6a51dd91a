"""Scoring a read at a structural variant: by the length that it gains or loses over the locus, not base by base."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, shared_leaf
from haplotool.evidence.reads.alleles.loci import BREAKPOINT_SLACK, MIN_GAP, largest_growth
from haplotool.evidence.reads.alleles.placement import Placement, operation_over
from haplotool.formats.alignments.bam_records import DELETION, HARD_CLIP, INSERTION, SKIP, SOFT_CLIP, operation_at

__all__ = ["BREAKPOINT_SLACK", "score_by_length"]

MIN_CLIP = 100
SPANNING_SCORE, ONE_SIDED_SCORE = 20.0, 10.0  # phred: the most that a read over both or one breakpoint can say

# A called length is either exact, but for the read's own errors, or off by a share of the lengths concerned.
EXACT_CALL, EXACT_SPREAD = 0.6, 1.5  # the second in bases
DIFFERENCE_SPREAD, LENGTH_SPREAD = 0.15, 0.03
UNLISTED_FIT = 1e-3  # of a read to a haplotype that the VCF does not list


@leaf
def _clip_at(read: Placement, operation: int) -> int:
    kind, length = operation_at(read.data, read.record, operation)
    return length if kind in (SOFT_CLIP, HARD_CLIP) else 0


@leaf
def _spans(read: Placement, member: Any) -> bool:
    return bool(read.record.start <= member.span_start and read.record.end >= member.span_end)


@leaf
def _likeliest_member(locus: Any, start: int, end: int, gained: int) -> int:
    """The member that a gap is most like in place and size, or -1 if it is beyond the reach of all."""
    best, least = -1, 1 << 62
    for number in range(locus.n_members):
        member = locus.members[number]
        misfit = min(abs(gained - member.growth[0]) if member.growth[0] else 1 << 61, abs(gained - member.growth[1]))
        unlikeness = abs(start - member.position) + (misfit if gained else 0)
        if start < member.reach_end and end > member.reach_start and unlikeness < least:
            best, least = number, unlikeness
    return best


@leaf
def _share_gaps(read: Placement, locus: Any, gains: Array) -> bool:
    """Sum the read's gaps by member. False if it says nothing about the site."""
    start, end = max(locus.start, read.record.start), min(locus.end, read.record.end)
    if start >= end:
        return False
    for number in range(locus.n_members):
        gains[number] = 0
    for number in range(operation_over(read, start), operation_over(read, end - 1) + 1):
        kind, length = operation_at(read.data, read.record, number)
        first, last = read.positions[number], read.positions[number + 1]
        if kind == SKIP and first < locus.members[0].reach_end and last > locus.members[0].reach_start:
            return False
        if length >= MIN_GAP and kind in (INSERTION, DELETION):
            gained = length if kind == INSERTION else -length
            member = _likeliest_member(locus, first, last, gained)
            if member >= 0:
                gains[member] += gained
    return True


@shared_leaf
def _fit(gained: int, expected: int, difference: int, gap_rate: float) -> float:
    """How well a length fits, from 0 to 1, where it has to tell alleles apart that differ by `difference`."""
    exact = (gained - expected) / (EXACT_SPREAD + np.sqrt(gap_rate * abs(gained)))
    loose = (gained - expected) / (EXACT_SPREAD + DIFFERENCE_SPREAD * difference + LENGTH_SPREAD * abs(gained))
    return float(EXACT_CALL * np.exp(-0.5 * exact**2) + (1 - EXACT_CALL) * (1 + loose**2) ** -1.5)


@shared_leaf
def _fit_allele(read: Placement, locus: Any, gains: Array, allele: int, gap_rate: float) -> float:
    """With the other members' best alleles: either each has its own gaps, or only the sum can be trusted."""
    own = locus.members[0]
    difference, total, spanned = abs(own.growth[1] - own.growth[0]), gains[0], 0
    placed, moved = _fit(gains[0], own.growth[allele], difference, gap_rate), 0.0
    for number in range(1, locus.n_members):
        other = locus.members[number]
        if _spans(read, other):
            gained, size = gains[number], abs(largest_growth(other))
            placed *= max(_fit(gained, other.growth[0], size, gap_rate), _fit(gained, other.growth[1], size, gap_rate))
            total, spanned = total + gained, spanned | 1 << number
    for choice in range(spanned + 1):
        if choice & ~spanned == 0:
            expected = own.growth[allele]
            for number in range(1, locus.n_members):
                expected += locus.members[number].growth[choice >> number & 1] * (spanned >> number & 1)
            moved = max(moved, _fit(total, expected, difference, gap_rate))
    return float((1 - locus.moved) * placed + locus.moved * moved + UNLISTED_FIT)


@leaf
def _score_one_side(read: Placement, locus: Any, gained: int) -> float:
    """For a read that does not reach the variant's far end."""
    own, end = locus.members[0], read.record.end
    if own.growth[0] != 0 or read.record.start > own.span_start:
        return 0.0
    last_breakpoint = own.end + min(own.growth[1], 0)
    if own.start - BREAKPOINT_SLACK <= end <= last_breakpoint + BREAKPOINT_SLACK:  # the aligner may have given up
        is_ours = _likeliest_member(locus, end, end, 0) == 0
        return ONE_SIDED_SCORE if is_ours and _clip_at(read, read.record.n_operations - 1) >= MIN_CLIP else 0.0
    goes_on = end >= last_breakpoint + own.reach_end - own.end and abs(gained) < abs(own.growth[1]) // 4
    return -ONE_SIDED_SCORE if goes_on and own.growth[1] < 0 else 0.0


@shared_leaf
def score_by_length(read: Placement, locus: Any, model: Any, gains: Array) -> float:
    """Phred-scaled odds of allele 1. `gains` is scratch, with room for each member."""
    if not _share_gaps(read, locus, gains):
        return 0.0
    if not _spans(read, locus.members[0]):
        return _score_one_side(read, locus, gains[0])
    gap_rate = 2 * (model.deletion[1] + 3 * model.insertion)
    odds = _fit_allele(read, locus, gains, 1, gap_rate) / _fit_allele(read, locus, gains, 0, gap_rate)
    return float(max(-SPANNING_SCORE, min(10 * np.log10(odds), SPANNING_SCORE)))
