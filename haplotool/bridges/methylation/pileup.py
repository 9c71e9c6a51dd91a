"""The methylation calls in one gap, CpG by CpG, as residuals that are free of what haplotypes do not explain."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.kernels.jit import leaf, lean_kernel

MIN_DEPTH = 4  # reads; a CpG in fewer is mostly a sequencing error
# A read's neighbouring calls are correlated, whatever its haplotype. What they share counts as at most so many CpGs.
SHARED_CPGS = 2.0
STRAND_SLACK = 2.0  # times the variance by chance that the strands may differ by, as haplotypes fall on them unevenly


class ReadCalls(NamedTuple):
    """The calls of some reads, within longer arrays."""

    firsts: Array  # per read: where its calls begin
    ends: Array
    is_reverse: Array
    positions: Array
    levels: Array


class CpGPileup(NamedTuple):
    positions: Array  # per CpG
    offsets: Array  # CpGs + 1
    reads: Array  # per call; uint32, so that kernels need not check for a negative index
    residuals: Array  # float32, per call: its level less the means of its CpG and its strand
    variances: Array  # per CpG, of its residuals


def pile_up(calls: ReadCalls, start: int, is_usable: Array) -> CpGPileup:
    """`is_usable` has an element for each base from `start` on. Calls elsewhere are left out."""
    depths = np.zeros(len(is_usable), np.int32)
    _count(calls, start, depths)
    cpgs = np.flatnonzero((depths >= MIN_DEPTH) & is_usable)
    offsets, cursors = offsets_of(depths[cpgs]), np.full(len(depths), -1)
    cursors[cpgs] = offsets[:-1]
    reads, residuals = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.float32)
    pileup = CpGPileup(start + cpgs, offsets, reads, residuals, np.empty(len(cpgs)))
    _transpose(calls, start, cursors, pileup)
    _subtract_means(pileup, calls.is_reverse, np.empty((len(cpgs), 2)))
    return pileup


@lean_kernel
def _count(calls: ReadCalls, start: int, depths: Array) -> None:
    for read in range(len(calls.firsts)):
        for position in calls.positions[calls.firsts[read] : calls.ends[read]]:
            if 0 <= position - start < len(depths):
                depths[position - start] += 1


@lean_kernel
def _transpose(calls: ReadCalls, start: int, cursors: Array, pileup: CpGPileup) -> None:
    for read in range(len(calls.firsts)):
        for call in range(calls.firsts[read], calls.ends[read]):
            base = calls.positions[call] - start
            if 0 <= base < len(cursors) and cursors[base] >= 0:
                pileup.reads[cursors[base]], pileup.residuals[cursors[base]] = read, calls.levels[call]
                cursors[base] += 1


@leaf
def calls_at(pileup: CpGPileup, cpg: int) -> tuple[Array, Array]:
    """Their reads and residuals."""
    first, end = pileup.offsets[cpg], pileup.offsets[cpg + 1]
    return pileup.reads[first:end], pileup.residuals[first:end]


@lean_kernel
def _subtract_means(pileup: CpGPileup, is_reverse: Array, strand_means: Array) -> None:
    """The strands' means are subtracted only as far as they differ by more than chance, over the whole gap."""
    between_strands = by_chance = 0.0
    for cpg in range(len(pileup.positions)):
        reads, values = calls_at(pileup, cpg)
        total = squares = reverse_total = n_reverse = 0.0
        for at, read in enumerate(reads):
            total, squares = total + values[at], squares + values[at] * values[at]
            reverse_total, n_reverse = reverse_total + values[at] * is_reverse[read], n_reverse + is_reverse[read]
        mean, n_forward = total / len(values), len(values) - n_reverse
        for at in range(len(values)):
            values[at] -= mean
        excess = reverse_total - n_reverse * mean
        strand_means[cpg, 0], strand_means[cpg, 1] = -excess / max(n_forward, 1), excess / max(n_reverse, 1)
        between_strands += excess * (strand_means[cpg, 1] - strand_means[cpg, 0])
        by_chance += (squares - total * mean) / (len(values) - 1)

    allowed = STRAND_SLACK * by_chance
    share = 1 - np.sqrt(allowed / between_strands) if between_strands > allowed > 0 else 0.0
    for cpg in range(len(pileup.positions)):
        reads, values = calls_at(pileup, cpg)
        squares = 0.0
        for at, read in enumerate(reads):
            values[at] = value = values[at] - share * strand_means[cpg, is_reverse[read]]
            squares += value * value
        pileup.variances[cpg] = squares / (len(values) - 1)


def decorrelate(pileup: CpGPileup, bounds: Array, n_reads: int) -> CpGPileup:
    """With each read's mean residual in each segment shrunk. `bounds` has the first CpG of each, and the end."""
    shrunk = pileup._replace(residuals=pileup.residuals.copy())
    _shrink_means(shrunk, bounds, np.empty(n_reads), np.empty(n_reads))
    return shrunk


@lean_kernel
def _shrink_means(pileup: CpGPileup, bounds: Array, means: Array, counts: Array) -> None:
    for segment in range(len(bounds) - 1):
        means[:], counts[:] = 0, 0
        for call in range(pileup.offsets[bounds[segment]], pileup.offsets[bounds[segment + 1]]):
            means[pileup.reads[call]] += pileup.residuals[call]
            counts[pileup.reads[call]] += 1
        for read, count in enumerate(counts):
            if count:
                means[read] *= (1 - np.sqrt(SHARED_CPGS / (count + SHARED_CPGS))) / count
        for cpg in range(bounds[segment], bounds[segment + 1]):
            reads, values = calls_at(pileup, cpg)
            total = 0.0
            for read in reads:
                total += means[read]
            for at, read in enumerate(reads):  # each CpG keeps a mean of zero
                values[at] -= means[read] - total / len(reads)
