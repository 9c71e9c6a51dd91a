"""Sites that are phased against a finished block, and link nothing themselves.

They are alleles on only part of one haplotype, such as somatic ones, and calls that are too doubtful to join a block
by themselves, but whose phase is clear if they are true.
"""

import numpy as np

from haplotool.core.arrays import Array, gather_rows, lengths_of, offsets_of
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import LOW_QUALITY, PHASED, UNPHASED, WEAK_LINK
from haplotool.model.confidence import SURE_HETEROZYGOSITY, site_quality_of
from haplotool.model.options import ModelOptions
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.polishing import DiploidModel
from haplotool.model.read_haplotypes import ReadBlockLikelihoods
from haplotool.model.site_model import fit_noises

MAX_HAPLOTYPE_LOG_ODDS = 7.0  # nats; set by hand: one read in a thousand is a chimera or misplaced
SHARE_RANGE = (0.01, 0.99)  # what HCF can state in two decimals

# A fragment's consecutive entries in one block. Its odds of the first haplotype are a logarithm and a factor.
_RUN = np.dtype([("fragment", np.int32), ("block", np.int32), ("log_odds", np.float64), ("odds", np.float64)])
_UNWANTED = -2


def attach_followers(model: DiploidModel, reasons: Array, partial: Array, options: ModelOptions) -> Array:
    """Phase the doubtful sites and then the `partial` ones, where they can be. Returns every site's carrier share."""
    states, shares = model.posteriors.sites, np.ones(len(reasons))
    min_quality = max(options.min_site_quality, options.min_link_quality)
    doubtful = ((reasons == WEAK_LINK) & (states["heterozygosity"] < SURE_HETEROZYGOSITY)).nonzero()[0]
    _attach(model, reasons, doubtful, reasons == PHASED, min_quality)
    reasons[partial], lone = LOW_QUALITY, (reasons == WEAK_LINK).nonzero()[0]
    states["block"][lone], states["flip_odds"][lone] = lone, 0
    if len(partial):
        is_anchor = (reasons == PHASED) | ((reasons == WEAK_LINK) & (site_quality_of(states) >= min_quality))
        sites, found = _attach(model, reasons, partial, is_anchor, min_quality)
        shares[sites] = found
    return shares


def _attach(
    model: DiploidModel, reasons: Array, candidates: Array, is_anchor: Array, min_quality: int
) -> tuple[Array, Array]:
    """Phase each candidate against the block that tells most about it. Returns those that pass, and their shares."""
    states = model.posteriors.sites
    if not len(candidates):
        return candidates, np.empty(0)
    sites, blocks, p_allele1, p_first = _haplotype_posteriors(
        model, candidates, np.where(is_anchor, states["block"], -1)
    )
    keys, pairs = np.unique(sites * len(reasons) + blocks, return_inverse=True)
    sites, blocks = np.divmod(keys, len(reasons))
    fits = fit_noises(p_allele1, p_first, pairs) + np.log(model.terms.noises[sites, None])
    weights = np.logaddexp.reduce(fits, axis=2)
    alleles, log_odds = weights.argmax(1), np.ptp(weights, axis=1)
    shares = carrier_shares(p_allele1, p_first, pairs, alleles)
    by_odds = np.lexsort((-log_odds, sites))
    best = by_odds[np.unique(sites[by_odds], return_index=True)[1]]
    states["flip_odds"][sites[best]] = np.exp(-log_odds[best])
    best = best[site_quality_of(states[sites[best]]) >= min_quality]
    sites, blocks = sites[best], blocks[best]
    states["first_allele"][sites], states["block"][sites] = alleles[best], blocks
    lone = reasons[blocks] != PHASED
    np.maximum.at(states["flip_odds"], blocks[lone], states["flip_odds"][sites[lone]])
    reasons[sites] = reasons[blocks] = PHASED
    _insert(states, np.flatnonzero((reasons == PHASED) & np.isin(states["block"], blocks, kind="table")), is_anchor)
    return sites, shares[best]


def _haplotype_posteriors(model: DiploidModel, candidates: Array, anchors: Array) -> tuple[Array, Array, Array, Array]:
    """For each entry of a candidate and each block that its fragment reaches: the site, the block, the probability
    that the entry shows allele 1, and that the fragment is from the block's first haplotype."""
    pileup = model.pileup
    offsets, entries = gather_rows(pileup.offsets, candidates)
    wanted = np.zeros(pileup.n_fragments, np.bool_)
    wanted[pileup.rows[entries]] = True
    found = _haplotype_odds(model, wanted & pileup.is_molecule, anchors)
    bounds = offsets_of(np.bincount(found.fragments, minlength=pileup.n_fragments))
    spread, at = gather_rows(bounds, pileup.rows[entries])
    sites, p_allele1 = np.repeat(candidates, lengths_of(offsets)), model.p_allele1[pileup.bins[entries]]
    counts, log_odds = np.diff(spread), found.log_odds[at].clip(-MAX_HAPLOTYPE_LOG_ODDS, MAX_HAPLOTYPE_LOG_ODDS)
    return np.repeat(sites, counts), found.blocks[at], np.repeat(p_allele1, counts), 1 / (1 + np.exp(-log_odds))


def _haplotype_odds(model: DiploidModel, is_wanted: Array, anchors: Array) -> ReadBlockLikelihoods:
    """By the messages of the wanted fragments at the sites to which `anchors` gives a block."""
    runs, latest = np.empty(len(model.pileup.rows), _RUN), np.where(is_wanted, -1, _UNWANTED)
    runs = runs[: _multiply_runs(model.pileup, model.posteriors.messages, anchors, latest, runs)]
    likelihoods = np.column_stack([runs["log_odds"] + np.log(runs["odds"]), np.zeros(len(runs))])
    uncounted = np.zeros((3, len(runs)), np.int32)  # entries and columns
    return ReadBlockLikelihoods(runs["fragment"], runs["block"], likelihoods, *uncounted).merged()


@lean_kernel
def _multiply_runs(pileup: Pileup, messages: Array, anchors: Array, latest: Array, runs: Array) -> int:
    """Returns the number of runs. `latest` has each fragment's, and is -1 before its first."""
    count = 0
    for site, block in enumerate(anchors):
        if block == UNPHASED:
            continue
        for entry in entries_at(pileup, site):
            fragment = pileup.rows[entry]
            if latest[fragment] == _UNWANTED:
                continue
            if latest[fragment] < 0 or runs[latest[fragment]].block != block:
                run, latest[fragment], count = runs[count], count, count + 1
                run.fragment, run.block, run.log_odds, run.odds = fragment, block, 0.0, 1.0
            run, message = runs[latest[fragment]], np.float64(messages[entry])
            run.odds *= message / (1 - message)
            if not 1e-200 < run.odds < 1e200:
                run.log_odds, run.odds = run.log_odds + np.log(run.odds), 1.0
    return count


def carrier_shares(p_allele1: Array, p_first: Array, groups: Array, first_alleles: Array) -> Array:
    """For each group of entries, the share with allele 1 among those from the haplotype that has it."""
    p_carrier = np.where(first_alleles[groups], p_first, 1 - p_first)
    return (np.bincount(groups, p_carrier * p_allele1) / np.bincount(groups, p_carrier + 1e-9)).clip(*SHARE_RANGE)


def _insert(states: Array, members: Array, is_anchor: Array) -> None:
    """Name each block by its first site again. A follower is no surer than the link that it stands in."""
    members = members[np.argsort(states["block"][members], kind="stable")]
    for block in np.split(members, np.flatnonzero(np.diff(states["block"][members])) + 1) if len(members) else ():
        anchors, followers = block[is_anchor[block]], block[~is_anchor[block]]
        states["switch_odds"][anchors[0]] = states["flip_odds"][followers[followers < anchors[0]]].max(initial=0)
        places = np.searchsorted(anchors, followers)
        inside = (places > 0) & (places < len(anchors))
        next_links = states["switch_odds"][anchors[np.minimum(places, len(anchors) - 1)]]
        states["switch_odds"][followers] = np.where(inside, next_links, states["flip_odds"][followers])
        states["block"][block] = block[0]
