"""Alleles on only part of one haplotype, such as somatic ones. They follow a finished block, and link nothing."""

import numpy as np

from haplotool.core.arrays import Array, gather_rows
from haplotool.core.phasing import LOW_QUALITY, PHASED, WEAK_LINK
from haplotool.model.confidence import site_quality_of
from haplotool.model.polishing import Model
from haplotool.model.site_model import NOISE

MAX_MEMBERSHIP = 7.0  # nats; one read in a thousand is a chimera or misplaced, whatever its other sites say
SHARE_RANGE = (0.01, 0.99)


def attach_partial(model: Model, reasons: Array, candidates: Array, min_quality: int) -> Array:
    """Phase each candidate against the block that tells most about it. Returns every site's carrier share."""
    states, shares = model.beliefs.sites, np.ones(len(reasons))
    reasons[candidates] = LOW_QUALITY
    anchors = np.where(reasons == PHASED, states["block"], np.where(reasons == WEAK_LINK, np.arange(len(reasons)), -1))
    if not len(candidates) or (anchors < 0).all():
        return shares
    sites, blocks, ones, firsts = _memberships(model, candidates, anchors)
    keys, pairs = np.unique(sites * len(reasons) + blocks, return_inverse=True)
    if not len(keys):
        return shares
    sites, blocks = np.divmod(keys, len(reasons))
    carried = np.array([1 - firsts, firsts])  # by first allele: that the read is from the haplotype with allele 1
    weights = np.array([_weigh(ones, own, pairs, model.terms.noises[sites]) for own in carried])
    alleles, margins = weights.argmax(0), np.abs(weights[0] - weights[1])
    own = carried[alleles[pairs], np.arange(len(pairs))]
    found = np.bincount(pairs, own * ones) / np.bincount(pairs, own * ones + own * (1 - ones) + 1e-9)
    by_margin = np.lexsort((-margins, sites))
    best = by_margin[np.unique(sites[by_margin], return_index=True)[1]]
    states["flip_odds"][sites[best]] = np.exp(-margins[best])
    best = best[site_quality_of(states[sites[best]]) >= min_quality]
    if not len(best):
        return shares
    sites, blocks = sites[best], blocks[best]
    states["first_allele"][sites], shares[sites] = alleles[best], found[best].clip(*SHARE_RANGE)
    lone = blocks[reasons[blocks] != PHASED]
    states["flip_odds"][lone] = 0
    np.maximum.at(states["flip_odds"], lone, states["flip_odds"][sites[reasons[blocks] != PHASED]])
    states["block"][sites], states["block"][lone] = blocks, lone
    reasons[sites] = reasons[lone] = PHASED
    _insert(states, np.flatnonzero((reasons == PHASED) & np.isin(states["block"], blocks)), shares < 1)
    return shares


def _memberships(model: Model, candidates: Array, anchors: Array) -> tuple[Array, Array, Array, Array]:
    """For each entry of a candidate and each block that its fragment reaches: the site, the block, the probability
    that the entry shows allele 1, and that the fragment is from the block's first haplotype."""
    pileup = model.pileup
    offsets, entries = gather_rows(pileup.offsets, candidates)
    wanted = np.zeros(pileup.n_fragments, np.bool_)
    wanted[pileup.rows[entries]] = True
    others = np.flatnonzero((wanted & pileup.is_molecule)[pileup.rows])
    blocks = anchors[np.searchsorted(pileup.offsets, others, "right") - 1]
    others, blocks = others[blocks >= 0], blocks[blocks >= 0]
    keys, inverse = np.unique(pileup.rows[others].astype(np.int64) * len(anchors) + blocks, return_inverse=True)
    votes = model.beliefs.votes[others].astype(float)
    leanings = np.bincount(inverse, np.log(votes / (1 - votes))).clip(-MAX_MEMBERSHIP, MAX_MEMBERSHIP)
    bounds = np.searchsorted(keys // len(anchors), np.arange(pileup.n_fragments + 1))
    spread, at = gather_rows(bounds, pileup.rows[entries])
    sites, ones = np.repeat(candidates, np.diff(offsets)), model.ones[pileup.bins[entries]]
    counts = np.diff(spread)
    return np.repeat(sites, counts), keys[at] % len(anchors), np.repeat(ones, counts), 1 / (1 + np.exp(-leanings[at]))


def _weigh(ones: Array, carried: Array, pairs: Array, priors: Array) -> Array:
    """The log-likelihood of each pair of a site and a block, summed over the noises."""
    rates = NOISE[:, :1] + (1 - NOISE.sum(1, keepdims=True)) * carried
    fits = [np.bincount(pairs, own) for own in np.log(rates * ones + (1 - rates) * (1 - ones))]
    return np.logaddexp.reduce(fits + np.log(priors.T), axis=0)


def _insert(states: Array, members: Array, is_partial: Array) -> None:
    """Name each block by its first site again. A partial site is no surer than the link that it stands in."""
    members = members[np.argsort(states["block"][members], kind="stable")]
    for block in np.split(members, np.flatnonzero(np.diff(states["block"][members])) + 1):
        whole, partial = block[~is_partial[block]], block[is_partial[block]]
        states["switch_odds"][whole[0]] = states["flip_odds"][partial[partial < whole[0]]].max(initial=0)
        next_links = np.append(states["switch_odds"][whole], 0)[np.searchsorted(whole, partial)]
        states["switch_odds"][partial] = np.maximum(states["flip_odds"][partial], next_links)
        states["block"][block] = block[0]
