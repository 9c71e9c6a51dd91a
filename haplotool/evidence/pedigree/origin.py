"""Turning a child's blocks so that the paternal allele comes first, and making one phase set of them."""

from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import HOMOZYGOUS, MAX_QUALITY, NO_LINK, PHASED, UNPHASED, UNRELATED, WEAK_LINK, Phasing
from haplotool.evidence.pedigree.options import PedigreeOptions
from haplotool.evidence.rows import MIN_SCORE

TURN_COST = 120.0  # phred; it takes several sites in a row, not one wrong call, to overrule the reads


def put_paternal_first(phasing: Phasing, scores: Array, is_indel: Array, options: PedigreeOptions) -> Array:
    """Returns which sites have a known parent of origin. `scores` are the odds that allele 1 is the father's."""
    votes = np.where(np.abs(scores) < MIN_SCORE, 0, np.where(phasing.first_alleles == 1, scores, -scores))
    oriented, least = np.zeros(len(scores), bool), max(options.min_link_quality, MIN_SCORE)
    # Reads slip in repeats, and often make a true indel look false. While its call stands, the parents can orient it.
    doubted = is_indel & np.isin(phasing.reasons, (HOMOZYGOUS, UNRELATED)) & (not options.regenotype)
    unlinked = (doubted | (phasing.reasons == NO_LINK)) & options.genetic_haplotyping
    _admit_lone_sites(phasing, unlinked, np.abs(scores), max(least, options.min_site_quality))
    order = np.flatnonzero(np.isin(phasing.blocks, phasing.blocks[votes != 0]) & (phasing.blocks != UNPHASED))
    order = order[np.argsort(phasing.blocks[order], kind="stable")]
    for block in np.split(order, np.flatnonzero(np.diff(phasing.blocks[order])) + 1) if len(order) else ():
        voters = block[votes[block] != 0]
        turned = find_turns(votes[voters])
        support = np.where(turned, -votes[voters], votes[voters]).sum()
        if support >= least:
            oriented[_turn(phasing, block, voters, turned)] = True
            phasing.link_qualities[block[0]] = min(round(support), MAX_QUALITY)
    if oriented.any() and options.genetic_haplotyping:
        first, *later = np.unique(phasing.blocks[oriented])
        if later and not oriented[first + 1 : later[0]].any():  # the link after a lone site is only as good as it
            phasing.link_qualities[later[0]] = phasing.link_qualities[[first, later[0]]].min()
        phasing.blocks[oriented] = first
    return oriented


def cut_at_stretches(phasing: Phasing, segments: Array) -> None:
    """Part each block where the segment changes, so that no origin spreads into a stretch that has none."""
    if segments.any():
        phased = np.flatnonzero(phasing.blocks != UNPHASED)
        keys = phasing.blocks[phased] * (segments.max() + 1) + segments[phased]
        _, firsts, inverse, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        phasing.blocks[phased] = np.where(sizes > 1, phased[firsts], UNPHASED)[inverse]
        phasing.reasons[phased[sizes[inverse] == 1]] = NO_LINK


def undo_switches(rows: Evidence, scores: Array) -> Evidence:
    """Turn the stretches of long rows that the pedigree shows to be switched.

    The solvers keep a row on one haplotype, and polishing does not find its way out of the compromise that they make.
    """
    votes, signs = np.sign(rows.scores) * scores[rows.columns], np.ones(len(rows.scores), np.float32)
    for start, end in pairwise(rows.offsets.tolist()):
        voters = start + np.flatnonzero(np.abs(votes[start:end]) >= MIN_SCORE)
        if len(voters) > 1:
            before, after = _around(np.arange(start, end), voters, find_turns(votes[voters]))
            signs[start:end] = 1 - before - after  # 0 where the switch may lie on either side
    return rows._replace(scores=rows.scores * signs)


def find_turns(votes: Array, costs: Array | float = TURN_COST) -> Array:
    """Which voters to turn, so that the votes against, plus the cost of each change along the way, are least.

    Where reads overruled the pedigree at one place, all that follows is the wrong way round, and is turned back.
    A change is placed only between opposite votes, at the cost of the later one.
    """
    starts = np.flatnonzero(np.diff(np.sign(votes), prepend=0))
    # The lead of `kept` over `turned` is all that the Viterbi algorithm needs to remember.
    leads, lead, limits = [], 0.0, np.broadcast_to(costs, len(votes))[starts].tolist()
    for run, limit in zip(np.add.reduceat(votes, starts).tolist(), limits, strict=True):
        lead = max(-limit, min(lead, limit)) + run
        leads.append(lead)
    turns = [lead < 0]
    for lead, limit in zip(leads[-2::-1], limits[:0:-1], strict=True):
        turns.append(lead < 0 if abs(lead) > limit else turns[-1])
    return np.repeat(turns[::-1], np.diff(starts, append=len(votes)))


def _admit_lone_sites(phasing: Phasing, unlinked: Array, weights: Array, least: float) -> None:
    """A site needs no neighbour to have a parent of origin."""
    lone = np.flatnonzero(unlinked & (weights >= least))
    phasing.blocks[lone], phasing.reasons[lone] = lone, PHASED
    phasing.site_qualities[lone] = np.minimum(weights[lone].round(), MAX_QUALITY)


def _around(places: Array, voters: Array, turned: Array) -> tuple[Array, Array]:
    """Whether the nearest voter at or before each place is turned, and the nearest at or after it."""
    before = turned[np.maximum(np.searchsorted(voters, places, "right") - 1, 0)]
    return before, turned[np.minimum(np.searchsorted(voters, places), len(voters) - 1)]


def _turn(phasing: Phasing, block: Array, voters: Array, turned: Array) -> Array:
    """Each site follows the voters on both sides of it, and is dropped if they differ. Returns the rest."""
    before, after = _around(block, voters, turned)
    phasing.first_alleles[block] ^= before
    between = block[before != after]
    phasing.blocks[between], phasing.reasons[between] = UNPHASED, WEAK_LINK
    return block[before == after]
