"""Flipping a child's blocks so that the paternal allele comes first, and making one phase set of them."""

from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array, previous, run_lengths
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import HOMOZYGOUS, NO_LINK, UNPHASED, UNRELATED, WEAK_LINK, PhasedContig
from haplotool.core.qualities import MAX_QUALITY
from haplotool.evidence.pedigree.options import PedigreeOptions
from haplotool.evidence.rows import MIN_SCORE

SWITCH_COST = 120.0  # phred; it takes several sites in a row, not one wrong call, to overrule the reads


def put_paternal_first(phasing: PhasedContig, scores: Array, is_indel: Array, options: PedigreeOptions) -> None:
    """Flip and mark the sites whose parent of origin is known. `scores` are the odds that allele 1 is the father's."""
    log_odds = np.where(np.abs(scores) < MIN_SCORE, 0, np.where(phasing.first_alleles == 1, scores, -scores))
    least, oriented = max(options.min_link_quality, MIN_SCORE), phasing.paternal_first
    # Reads slip in repeats, and often make a true indel look false. While its call stands, the parents can orient it.
    doubted = is_indel & phasing.has_reason(HOMOZYGOUS, UNRELATED) & (not options.regenotype)
    unlinked = (doubted | (phasing.reasons == NO_LINK)) & options.genetic_haplotyping
    _admit_lone_sites(phasing, unlinked, np.abs(scores), max(least, options.min_site_quality))
    order, supports = phasing.block_order(), np.zeros(len(scores))
    order = order[np.isin(phasing.blocks[order], phasing.blocks[log_odds != 0])]
    for block in np.split(order, np.flatnonzero(np.diff(phasing.blocks[order])) + 1) if len(order) else ():
        informative = block[log_odds[block] != 0]
        flipped = find_flipped(log_odds[informative])
        support = np.where(flipped, -log_odds[informative], log_odds[informative]).sum()
        if support >= least:
            before, after = _around(block, informative, flipped)
            phasing.flip(block[before])
            oriented[block], supports[block] = before == after, min(round(support), MAX_QUALITY)
    phasing.drop(np.flatnonzero((supports > 0) & ~oriented), WEAK_LINK)  # the switch may lie on either side of these
    if oriented.any() and options.genetic_haplotyping:
        sites = np.flatnonzero(oriented)
        phasing.join(sites, np.zeros_like(sites), _link_qualities(phasing, sites, supports[sites]))


def _link_qualities(phasing: PhasedContig, sites: Array, supports: Array) -> Array:
    """Of oriented blocks as one phase set. A block that is the wrong way round has a switch at each of its ends."""
    # The error of a lone site is a flip, which its PQ states. Only at an end of the phase set is that a switch too.
    supports[1:-1][phasing.block_sizes()[sites[1:-1]] == 1] = MAX_QUALITY
    between_blocks = np.diff(phasing.blocks[sites], prepend=UNPHASED) != 0
    limits = np.where(between_blocks, np.minimum(supports, previous(supports)), MAX_QUALITY)
    return np.fmin(phasing.link_qualities[sites], limits)


def cut_at_stretches(phasing: PhasedContig, segments: Array) -> None:
    """Cut each block where the segment changes, so that no origin spreads into a stretch that has none."""
    if segments.any():
        left, right = phasing.links().T
        phasing.cut(right[segments[left] != segments[right]], NO_LINK)


def undo_switches(rows: Evidence, scores: Array) -> Evidence:
    """Flip the stretches of long rows that the pedigree shows to be switched.

    The solvers keep a row on one haplotype, and polishing does not find its way out of the compromise that they make.
    """
    log_odds, signs = np.sign(rows.scores) * scores[rows.columns], np.ones(len(rows.scores), np.float32)
    for start, end in pairwise(rows.offsets.tolist()):
        informative = start + np.flatnonzero(np.abs(log_odds[start:end]) >= MIN_SCORE)
        if len(informative) > 1:
            before, after = _around(np.arange(start, end), informative, find_flipped(log_odds[informative]))
            signs[start:end] = 1 - before - after  # 0 where the switch may lie on either side
    return rows._replace(scores=rows.scores * signs)


def find_flipped(log_odds: Array, costs: Array | float = SWITCH_COST) -> Array:
    """By Viterbi's algorithm, a mask of the sites to flip, given the phred-scaled odds that each is right as it is.

    Where reads overruled the pedigree at one place, all that follows is the wrong way round, and is flipped back.
    A change is placed only between odds of opposite signs, at the cost of the later one.
    """
    starts = np.flatnonzero(np.diff(np.sign(log_odds), prepend=0))
    # The lead of `kept` over `flipped` is all that the Viterbi algorithm needs to remember.
    leads, lead, limits = [], 0.0, np.broadcast_to(costs, len(log_odds))[starts].tolist()
    for run, limit in zip(np.add.reduceat(log_odds, starts).tolist(), limits, strict=True):
        lead = max(-limit, min(lead, limit)) + run
        leads.append(lead)
    flips = [lead < 0]
    for lead, limit in zip(leads[-2::-1], limits[:0:-1], strict=True):
        flips.append(lead < 0 if abs(lead) > limit else flips[-1])
    return np.repeat(flips[::-1], run_lengths(starts, len(log_odds)))


def _admit_lone_sites(phasing: PhasedContig, unlinked: Array, weights: Array, least: float) -> None:
    """A site needs no neighbour to have a parent of origin."""
    lone = np.flatnonzero(unlinked & (weights >= least))
    phasing.join(lone, lone, np.full(len(lone), np.nan))
    phasing.site_qualities[lone] = np.minimum(weights[lone].round(), MAX_QUALITY)


def _around(places: Array, informative: Array, flipped: Array) -> tuple[Array, Array]:
    """Whether the nearest informative site at or before each place is flipped, and the nearest at or after it."""
    before = flipped[np.maximum(np.searchsorted(informative, places, "right") - 1, 0)]
    return before, flipped[np.minimum(np.searchsorted(informative, places), len(informative) - 1)]
