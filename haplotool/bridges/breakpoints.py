"""Whether the alignments in a gap show a breakpoint or a hole that may hide a change of copy number."""

import functools
from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.workers import Workers
from haplotool.evidence.reads.coverage import alignment_bounds
from haplotool.evidence.reads.scanning import ReadFile

# All were set by hand, on simulated tumours and libraries.
CHUNK_BASES = 1_000_000  # the alignments of about so many are held at once
MIN_DEPTH_SHARE = 0.1  # of the depth at a gap's ends; less within it is a hole
BREAKPOINT_BASES = 8  # alignments that are clipped at one breakpoint start or end this close together
BREAKPOINT_SIGMAS, MIN_BREAKPOINT_READS = 6.0, 5  # how far their number must exceed chance
MIN_CONTINUOUS_SHARE = 0.5  # of the gaps' bases; with less, the library is amplicons, a capture or RNA
PILOT_STEP, MIN_PILOT_SHARE = 10, 0.1  # one chunk in so many is read first, and with a lower share no other is


def continuous_gaps(sources: Sequence[ReadFile], gaps: Array, counts: Array, workers: Workers) -> Array:
    """A mask of the (gaps, 2) whose alignments look like unbroken shotgun reads. `counts` are of each end's bin."""
    order = np.argsort(gaps[:, 0], kind="stable")
    chunks = np.split(order, np.flatnonzero(np.diff(gaps[order, 0] // CHUNK_BASES)) + 1) if len(gaps) else []
    excesses = np.abs(counts[..., 0] - counts[..., 1]).sum(1) / counts.sum((1, 2))
    is_continuous = np.zeros(len(gaps), np.bool_)
    sizes, judge = gaps[:, 1] - gaps[:, 0], functools.partial(_judge, sources, gaps, excesses)
    pilot = chunks[PILOT_STEP // 2 :: PILOT_STEP]
    others = [chunk for number, chunk in enumerate(chunks) if number % PILOT_STEP != PILOT_STEP // 2]
    is_judged = np.zeros(len(gaps), np.bool_)
    for some, least_share in ((pilot, MIN_PILOT_SHARE), (others, MIN_CONTINUOUS_SHARE)):
        for chunk, verdicts in zip(some, workers.map(judge, some), strict=True):
            is_continuous[chunk], is_judged[chunk] = verdicts, True
        if sizes[is_continuous].sum() < least_share * sizes[is_judged].sum():
            return np.zeros(len(gaps), np.bool_)
    return is_continuous


def _judge(sources: Sequence[ReadFile], gaps: Array, excesses: Array, chunk: Array) -> Array:
    """`excesses` has the share of the reads by which one haplotype exceeds the other. About so many must start or
    end at the breakpoint of a change that exchanges the two."""
    starts, ends = alignment_bounds(sources, *gaps[chunk].T)
    depths_after_ends = starts.searchsorted(ends, "right") - np.arange(1, len(ends) + 1)
    in_starts, in_ends = starts.searchsorted(gaps[chunk], "right"), ends.searchsorted(gaps[chunk], "right")
    depths = (in_starts - in_ends).mean(1)
    is_continuous = _greatest_within(-depths_after_ends, in_ends) < -MIN_DEPTH_SHARE * depths
    for bounds in (starts, ends, np.sort(np.r_[starts, ends], kind="stable")):
        within = bounds.searchsorted(gaps[chunk], "right")
        expected = np.diff(within)[:, 0] * BREAKPOINT_BASES / np.diff(gaps[chunk])[:, 0].clip(1)
        by_chance = expected + BREAKPOINT_SIGMAS * np.sqrt(expected) + MIN_BREAKPOINT_READS
        n_close = bounds.searchsorted(bounds + BREAKPOINT_BASES) - np.arange(len(bounds))
        is_continuous &= _greatest_within(n_close, within) < np.maximum(by_chance, excesses[chunk] * depths / 2)
    return is_continuous


def _greatest_within(values: Array, ranges: Array) -> Array:
    """For each of the (ranges, 2) of indices; minus infinity for an empty one."""
    greatest = np.maximum.reduceat(np.r_[values, 0], ranges.ravel())[::2]
    return np.where(ranges[:, 1] > ranges[:, 0], greatest, -np.inf)
