"""One pass over the sites with every fragment: better orientations, and the posterior odds that each is wrong.

Forward-backward gives each fragment's haplotype posterior at a site with that site left out. From those, the site's
likelihood is summed over its states, for both of its orientations and with and without a switch of the rest of the
block. The best of the four is taken, and the others give the odds. Each entry then gets a new message.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_at
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import Pileup
from haplotool.model.posteriors import Posteriors, backward_pass
from haplotool.model.site_entries import SiteEntries, fit, gather, links_so_far, renew_messages, scatter
from haplotool.model.site_model import FIRST_PARTIAL, N_NOISES, NOISE, SiteTerms

# The first two were set by hand, and only save time or steady the iteration.
DECISIVE_LOG_ODDS = 32.0  # nats; where fragments link the two sides of a site this well without it, no switch is tried
NOTABLE_GAIN = np.e  # odds; links that are a toss-up can switch back and forth for ever, and are cut anyway
LEAST_GAIN = 1 + 1e-6  # odds; above what rounding leaves
MAX_LOG_ODDS = 230.0  # nats; with the least fit and prior, a weight still stays within the limits of a float

UNLINKED = 2  # among a site's weights, after those of first allele 0 and 1: of being partial or unrelated
_IS_SPLIT = NOISE[:, 0] != NOISE[:, 1]


class _Scratch(NamedTuple):
    entries: SiteEntries
    fits: Array  # (2, 2 * noises): without and with a switch of the rest
    weights: Array  # (2, 3): the same two, all on one scale
    partials: Array  # (2, 3): the same two; by first allele as `flip_odds` counts them, and the share of UNLINKED


def sweep(
    pileup: Pileup,
    p_allele1: Array,
    terms: SiteTerms,
    order: Array,
    posteriors: Posteriors,
    may_flip: bool,
    counts: Array,
) -> None:
    """Update the sites in `order`, which lists one block after another."""
    entries = SiteEntries.empty(lengths_at(pileup.offsets, order).max(initial=0))
    scratch = _Scratch(entries, np.empty((2, 2 * N_NOISES)), np.empty((2, 3)), np.empty((2, 3)))
    _sweep(pileup, p_allele1, terms, order, posteriors, may_flip, counts, scratch)


@leaf
def _odds(log_odds: float) -> float:
    return float(np.exp(max(-MAX_LOG_ODDS, min(log_odds, MAX_LOG_ODDS))))


@leaf
def _summed(fits: Array, priors: Array, allele: int) -> tuple[float, float]:
    """The weight of a first allele over the noises of a whole allele, and over those of a partial one."""
    whole = partial = 0.0
    for noise in range(FIRST_PARTIAL):
        whole += priors[noise] * fits[allele * N_NOISES + noise]
    for noise in range(FIRST_PARTIAL, N_NOISES):
        partial += priors[noise] * fits[allele * N_NOISES + noise]
    return whole / 2, partial / 2


@leaf
def _weigh(
    terms: SiteTerms, site: int, depth: int, switched: int, support: float, scratch: _Scratch
) -> tuple[float, float]:
    """Fill in the scratch, given the log-odds against a switch without the site. Returns the log-scales of the fits."""
    entries, fits, weights, partials = scratch
    priors, share, unrelated = terms.noises[site], terms.shares[site], terms.unrelated[site]
    scale = other_scale = fit(entries, depth, share, switched, fits[0])
    if support < DECISIVE_LOG_ODDS:
        other_scale = fit(entries, depth, share, 1 - switched, fits[1])
    top = max(scale, unrelated, other_scale - support, unrelated - support)
    factor, switch_odds = _odds(scale - top), _odds(-support)
    (whole_0, partial_0), (whole_1, partial_1) = _summed(fits[0], priors, 0), _summed(fits[0], priors, 1)
    weights[0, 0], weights[0, 1] = factor * whole_0, factor * whole_1
    partials[0, 0], partials[0, 1] = factor * partial_0, factor * partial_1
    partial = factor * (partial_0 + partial_1)
    if support < DECISIVE_LOG_ODDS:
        factor = _odds(scale - support - top)
        partials[1, 0], partials[1, 1] = factor * partial_0, factor * partial_1
        factor = _odds(other_scale - support - top)
        (whole_0, partial_0), (whole_1, partial_1) = _summed(fits[1], priors, 0), _summed(fits[1], priors, 1)
        # A partial allele gets its mean weight with and without a switch, so that it links nothing.
        partial = (partial + factor * (partial_0 + partial_1)) / (1 + switch_odds)
        weights[0, UNLINKED] = partial + _odds(unrelated - top)
        weights[1, 0], weights[1, 1] = factor * whole_0, factor * whole_1
        weights[1, UNLINKED] = partial * switch_odds + _odds(unrelated - support - top)
        partials[1, UNLINKED] = partial * switch_odds
    else:
        weights[0, UNLINKED] = partial + _odds(unrelated - top)
        greatest = max(weights[0, 0], weights[0, 1], weights[0, UNLINKED])
        weights[1, 0] = weights[1, 1] = weights[1, UNLINKED] = greatest * switch_odds
    partials[0, UNLINKED] = partial
    return scale, other_scale


@leaf
def _best_choice(weights: Array, allele: int) -> tuple[int, int]:
    """Whether to switch, and the first allele. Among equals, things stay as they are."""
    switch, best = 0, weights[0, allele] + weights[0, UNLINKED]
    for choice in range(4):
        weight = weights[choice >> 1, choice & 1] + weights[choice >> 1, UNLINKED]
        if weight > best * LEAST_GAIN:
            best, switch, allele = weight, choice >> 1, choice & 1
    return switch, 1 - allele if weights[switch, 1 - allele] > weights[switch, allele] * LEAST_GAIN else allele


@leaf
def _set_state(state: Any, switch: int, priors: Array, scratch: _Scratch, pending: float) -> float:
    """From the site's weights. `pending` and the result are odds of a switch after a site, which count for the next."""
    kept, other = scratch.weights[switch], scratch.weights[1 - switch]
    allele, fits, partials = state.first_allele, scratch.fits[switch], scratch.partials[switch]
    total = kept[0] + kept[1] + kept[UNLINKED]
    state.flip_odds = (kept[1 - allele] + partials[1 - allele]) / (kept[allele] + partials[allele])
    state.heterozygosity, state.partiality = (kept[0] + kept[1]) / total, partials[UNLINKED] / total
    split = every = 0.0
    for noise in range(N_NOISES):
        state.noise_fits[noise] = own = 0.5 * (fits[noise] + fits[N_NOISES + noise])
        split, every = split + own * priors[noise] * _IS_SPLIT[noise], every + own * priors[noise]
    state.p_split = (state.heterozygosity + state.partiality) * split / every
    # If the site is unrelated, it hides a switch between its two sides; that counts against its weaker link.
    before, after, present = other[1 - allele], other[allele], kept[allele] + kept[UNLINKED]
    before, after = (before + other[UNLINKED], after) if before > after else (before, after + other[UNLINKED])
    state.switch_odds = max(pending, before / present)
    return float(after / present)


@leaf
def _noise_rates(fits: Array, priors: Array, allele: int) -> tuple[tuple[float, float], float]:
    """If the site is heterozygous: the mean rate of allele 1 on each haplotype, and the probability of no noise."""
    total = to_1 = to_0 = 0.0
    for noise in range(FIRST_PARTIAL):
        weight = priors[noise] * fits[allele * N_NOISES + noise]
        total, to_1, to_0 = total + weight, to_1 + weight * NOISE[noise, 0], to_0 + weight * NOISE[noise, 1]
    rate_0, rate_1 = to_1 / total, 1 - to_0 / total
    return (rate_1, rate_0) if allele else (rate_0, rate_1), priors[0] * fits[allele * N_NOISES] / total


@lean_kernel
def _sweep(
    pileup: Pileup,
    p_allele1: Array,
    terms: SiteTerms,
    order: Array,
    posteriors: Posteriors,
    may_flip: bool,
    counts: Array,
    scratch: _Scratch,
) -> None:
    backward_pass(pileup, order, posteriors)
    entries, fits, weights, _ = scratch
    # `switched` is whether the rest of the block has been switched; stored values and `links` do not include that.
    block, switched, links, pending = -1, 0, 0.0, 0.0
    for site in order:
        state = posteriors.sites[site]
        if state.block != block:
            block, switched, links, pending = state.block, 0, 0.0, 0.0
        depth = gather(pileup, p_allele1, site, posteriors, entries)
        arrived, through = links_so_far(entries, depth)
        links -= arrived
        scales = _weigh(terms, site, depth, switched, (links + through) * (1 - 2 * switched), scratch)
        switch, allele = 0, state.first_allele ^ switched
        current = weights[0, allele] + weights[0, UNLINKED]
        if may_flip:
            switch, allele = _best_choice(weights, allele)
        state.moved = weights[switch, allele] + weights[switch, UNLINKED] > current * NOTABLE_GAIN
        switched, state.first_allele, state.noise_scale = switched ^ switch, allele, scales[switch]
        pending = _set_state(state, switch, terms.noises[site], scratch, pending)
        rates, p_clean = _noise_rates(fits[switch], terms.noises[site], allele)
        share = terms.shares[site] if allele else 1 - terms.shares[site]
        unlinked_odds = weights[switch, UNLINKED] / weights[switch, allele]
        links += renew_messages(entries, depth, share, switched, rates, unlinked_odds)
        scatter(entries, pileup, site, posteriors, state.weight * state.heterozygosity * p_clean, counts)
