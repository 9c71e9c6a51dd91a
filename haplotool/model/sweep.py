"""One pass over the sites with every fragment: better orientations, and the posterior odds that each is wrong.

Along a fragment, its haplotype is a two-state Markov chain, so forward-backward gives its haplotype posterior at each
site with that site left out. From those, a site's likelihood is summed over its states, for both of its orientations
and with and without a switch of the rest of the block. The best of the four is taken, and the others give the odds.
Each entry then gets a new message: the probability of the first haplotype that it alone gives its fragment.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.site_model import (
    FIRST_PARTIAL,
    N_NOISES,
    NOISE,
    RESCALE_EVERY,
    SiteTerms,
    rescale,
    rescale_underflow,
)

# The first four were set by hand, and only save time or steady the iteration.
DECISIVE_LOG_ODDS = 32.0  # nats; where fragments link the two sides of a site this well without it, no switch is tried
SURE_HAPLOTYPE = 0.998  # fragments placed this surely by their other entries are used to calibrate scores
NOTABLE_GAIN = 1.0  # nats; links that are a toss-up can switch back and forth for ever, and are cut anyway
SEED_WEIGHT = 0.9  # of the solver's answer in the first messages
MIN_SWITCH = 1e-13  # keeps a probability away from 0 and 1 in double precision

# By first allele and noise: the rate of allele 1 on the haplotype with allele 0, and what the other haplotype adds.
_FLOORS = np.tile(NOISE[:, 0], 2)
_GAINS_0, _GAINS_1 = np.kron(np.eye(2), 1 - NOISE.sum(1))

SITE_STATE = np.dtype(
    [
        ("first_allele", np.int64),  # on the first haplotype
        ("block", np.int64),
        ("has_reads", np.bool_),  # and not only the claims of a pedigree or scaffold
        ("moved", np.bool_),  # the latest sweep gained notably by a flip or a switch here
        ("is_collapsed", np.bool_),  # a haplotype is several copies here
        ("weight", np.float32),  # in what is learnt
        ("heterozygosity", np.float64),  # the posterior probability that each haplotype has its own allele
        ("partiality", np.float64),  # that allele 1 is on only part of a haplotype
        ("flip_odds", np.float64),  # that the site alone is the wrong way round, given that it is either of those
        ("switch_odds", np.float64),  # that it and the rest of its block are
        ("other_copy_odds", np.float64),  # that its allele is of another copy than its neighbours'
        ("noise_fits", np.float64, N_NOISES),  # likelihoods, scaled
        ("noise_scale", np.float64),  # the logarithm of what was divided out
    ],
    align=True,
)
ROW_STATE = np.dtype(
    [
        ("block", np.int64),  # for which the rest holds: twice its number, plus 1 in a forward pass
        ("p_first", np.float64),  # the running probability that the fragment is on the first haplotype
        ("hazard", np.float64),  # at its latest entry
        ("link", np.float64),  # its odds against a switch after that entry
    ]
)


class Posteriors(NamedTuple):
    sites: Array  # SITE_STATE
    rows: Array  # ROW_STATE
    messages: Array  # float32, per entry: that its fragment is on the first haplotype, by this entry alone
    backward: Array  # float32, per entry: the same, by the fragment's later entries; see `backward_of`


class _SweepScratch(NamedTuple):
    forward: Array  # per entry of the site: the same, by the fragment's earlier entries
    fits: Array  # (2, 2 * noises): without and with a switch of the rest; first allele 0, then 1
    logarithms: Array  # (2 * noises,): for `rescale_underflow`
    weights: Array  # (2, 3): the same two; log-weights of first allele 0, of 1, and of being partial or unrelated


def empty_posteriors(pileup: Pileup) -> Posteriors:
    sites = np.zeros(len(pileup.offsets) - 1, SITE_STATE)
    return Posteriors(sites, np.zeros(pileup.n_fragments, ROW_STATE), *np.empty((2, len(pileup.rows)), np.float32))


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
    forward = np.empty((pileup.offsets[order + 1] - pileup.offsets[order]).max(initial=0))
    scratch = _SweepScratch(forward, np.empty((2, 2 * N_NOISES)), np.zeros(2 * N_NOISES), np.empty((2, 3)))
    _sweep(pileup, p_allele1, terms, order, posteriors, may_flip, counts, scratch)


@lean_kernel
def seed_messages(pileup: Pileup, p_allele1: Array, order: Array, posteriors: Posteriors) -> None:
    """Messages from each site's first allele and heterozygosity alone."""
    for site in order:
        state = posteriors.sites[site]
        trust = SEED_WEIGHT * state.heterozygosity * (1 if state.first_allele else -1)
        for entry in entries_at(pileup, site):
            posteriors.messages[entry] = 0.5 + trust * (p_allele1[pileup.bins[entry]] - 0.5)


@leaf
def row_of(pileup: Pileup, posteriors: Posteriors, entry: int) -> Any:
    """The ROW_STATE of an entry's fragment."""
    return posteriors.rows[np.uint32(pileup.rows[entry])]


@leaf
def combine(one: float, other: float) -> float:
    """A probability, from two independent ones."""
    both = one * other
    return both / (both + (1 - one) * (1 - other))


@leaf
def apply_transition(p_first: float, switch: float) -> float:
    return p_first + max(MIN_SWITCH, min(switch, 0.5)) * (1 - 2 * p_first)


@leaf
def _link(left: float, right: float) -> float:
    """The odds that two probabilities of a fragment are about the same haplotype."""
    return (left * right + (1 - left) * (1 - right)) / (left * (1 - right) + (1 - left) * right)


@leaf
def _times(product: tuple[float, float], factor: float) -> tuple[float, float]:
    """A long product is a logarithm and a factor, which spares a logarithm for each term."""
    rest = product[1] * factor
    return (product[0], rest) if 1e-200 < rest < 1e200 else (product[0] + np.log(rest), 1.0)


@leaf
def _logarithm(product: tuple[float, float]) -> float:
    return float(product[0] + np.log(product[1]))


@leaf
def backward_of(posteriors: Posteriors, entry: int, switched: int) -> float:
    """Stored as a margin: the smaller of the probability and its complement, negative if that is the complement."""
    margin = np.float64(posteriors.backward[entry])
    is_complement = (margin > 0) == switched
    return abs(is_complement - abs(margin))  # with no branch, which would be mispredicted for every other fragment


@leaf
def backward_pass(pileup: Pileup, order: Array, posteriors: Posteriors) -> None:
    for site in order:
        for entry in entries_at(pileup, site):
            row_of(pileup, posteriors, entry).block = -1
    for at in range(len(order) - 1, -1, -1):
        site = order[at]
        block = posteriors.sites[site].block
        for entry in entries_at(pileup, site):
            row, hazard = row_of(pileup, posteriors, entry), pileup.hazards[entry]
            backward = apply_transition(row.p_first, row.hazard - hazard) if row.block == 2 * block else 0.5
            posteriors.backward[entry] = backward - (backward >= 0.5)
            row.block, row.p_first, row.hazard = (
                2 * block,
                combine(backward, np.float64(posteriors.messages[entry])),
                hazard,
            )


@leaf
def _advance_to_site(pileup: Pileup, site: int, posteriors: Posteriors, forward: Array) -> tuple[float, float]:
    """Fill in `forward`. Returns the log-odds of these fragments' links so far, and of those that skip the site."""
    stamp, links, through = 2 * posteriors.sites[site].block + 1, (0.0, 1.0), (0.0, 1.0)
    for at, entry in enumerate(entries_at(pileup, site)):
        row, forward[at] = row_of(pileup, posteriors, entry), 0.5
        if row.block == stamp:
            left, right = (
                apply_transition(row.p_first, pileup.hazards[entry] - row.hazard),
                backward_of(posteriors, entry, 0),
            )
            forward[at], links, through = left, _times(links, row.link), _times(through, _link(left, right))
    return _logarithm(links), _logarithm(through)


@leaf
def _fit(
    pileup: Pileup,
    p_allele1: Array,
    site: int,
    share: float,
    posteriors: Posteriors,
    switched: int,
    switch: int,
    scratch: _SweepScratch,
) -> float:
    """The likelihood of the site's entries under each orientation and noise, over the returned log-scale."""
    forward, fits, switched = scratch.forward, scratch.fits[switch], switched ^ switch
    for state in range(2 * N_NOISES):
        fits[state] = 1.0
    for at, entry in enumerate(entries_at(pileup, site)):
        one, first = p_allele1[pileup.bins[entry]], combine(forward[at], backward_of(posteriors, entry, switched))
        with_0, with_1 = (1 - first, first) if share == 0.5 else (combine(1 - first, share), combine(first, share))
        zero, slope = 1 - one, 2 * one - 1
        gain_0, gain_1 = slope * with_0, slope * with_1
        for state in range(len(fits)):  # with a constant length, the loop would be unrolled and not vectorised
            fits[state] *= zero + slope * _FLOORS[state] + gain_0 * _GAINS_0[state] + gain_1 * _GAINS_1[state]
        if at % RESCALE_EVERY == RESCALE_EVERY - 1:
            rescale_underflow(fits, scratch.logarithms)
    return rescale(fits, scratch.logarithms)


@leaf
def _weigh(fits: Array, scale: float, priors: Array, allele: int, start: int, end: int) -> float:
    """The log-weight of a first allele, summed over a range of the noises."""
    total = 1e-300
    for noise in range(start, end):
        total += 0.5 * priors[noise] * fits[allele * N_NOISES + noise]
    return float(np.log(total) + scale)


@leaf
def _weigh_whole(fits: Array, scale: float, priors: Array, weights: Array) -> None:
    for allele in range(2):
        weights[allele] = _weigh(fits, scale, priors, allele, 0, FIRST_PARTIAL)


@leaf
def _weigh_partial(fits: Array, scale: float, priors: Array) -> tuple[float, float]:
    return (
        _weigh(fits, scale, priors, 0, FIRST_PARTIAL, N_NOISES),
        _weigh(fits, scale, priors, 1, FIRST_PARTIAL, N_NOISES),
    )


@leaf
def odds_of(log_odds: float) -> float:
    return float(np.exp(max(-300.0, min(log_odds, 300.0))))


@leaf
def _log_sum(one: float, other: float) -> float:
    return float(max(one, other) + np.log1p(odds_of(-abs(one - other))))


@leaf
def _update_forward_messages(
    pileup: Pileup,
    p_allele1: Array,
    terms: SiteTerms,
    site: int,
    posteriors: Posteriors,
    switched: int,
    forward: Array,
    fits: Array,
    unlinked_odds: float,
    counts: Array,
) -> float:
    """Renew the site's messages, each with the site's posterior by leave-one-out. Returns the log-odds of the links."""
    state = posteriors.sites[site]
    total, to_1, to_0, links = 0.0, 0.0, 0.0, (0.0, 1.0)
    for noise in range(FIRST_PARTIAL):
        weight = terms.noises[site, noise] * fits[state.first_allele * N_NOISES + noise]
        total, to_1, to_0 = total + weight, to_1 + weight * NOISE[noise, 0], to_0 + weight * NOISE[noise, 1]
    clean = state.weight * state.heterozygosity * terms.noises[site, 0] * fits[state.first_allele * N_NOISES] / total
    rate_0, rate_1 = to_1 / total, 1 - to_0 / total
    first_rate, second_rate = (rate_1, rate_0) if state.first_allele else (rate_0, rate_1)
    share = terms.shares[site] if state.first_allele else 1 - terms.shares[site]
    for at, entry in enumerate(entries_at(pileup, site)):
        one, left, right = p_allele1[pileup.bins[entry]], forward[at], backward_of(posteriors, entry, switched)
        first = combine(left, right) if share == 0.5 else combine(combine(left, right), share)
        on_first, on_second = 1 - one + (2 * one - 1) * first_rate, 1 - one + (2 * one - 1) * second_rate
        neutral = unlinked_odds * (first * on_first + (1 - first) * on_second)
        message = max(1e-6, min((on_first + neutral) / (on_first + on_second + 2 * neutral), 1 - 1e-6))
        if max(first, 1 - first) > SURE_HAPLOTYPE:
            counts[pileup.bins[entry], int((first > 0.5) == state.first_allele)] += clean
        p_first = combine(left, message)
        link = _link(p_first, backward_of(posteriors, entry, 0))
        row = row_of(pileup, posteriors, entry)
        row.block, row.p_first, row.hazard, row.link = 2 * state.block + 1, p_first, pileup.hazards[entry], link
        posteriors.messages[entry], links = message, _times(links, link)
    return _logarithm(links)


@lean_kernel
def _sweep(
    pileup: Pileup,
    p_allele1: Array,
    terms: SiteTerms,
    order: Array,
    posteriors: Posteriors,
    may_flip: bool,
    counts: Array,
    scratch: _SweepScratch,
) -> None:
    backward_pass(pileup, order, posteriors)
    forward, fits, _, weights = scratch
    # `switched` is whether the rest of the block has been switched; stored values and `links` do not include that.
    block, switched, links, pending = -1, 0, 0.0, 0.0
    for site in order:
        state = posteriors.sites[site]
        if state.block != block:
            block, switched, links, pending = state.block, 0, 0.0, 0.0
        arrived, through = _advance_to_site(pileup, site, posteriors, forward)
        links -= arrived
        support = (links + through) * (1 - 2 * switched)
        priors, share = terms.noises[site], terms.shares[site]
        scale = other_scale = _fit(pileup, p_allele1, site, share, posteriors, switched, 0, scratch)
        _weigh_whole(fits[0], scale, priors, weights[0])
        partials = _weigh_partial(fits[0], scale, priors)
        partial = _log_sum(partials[0], partials[1])
        weights[0, 2] = _log_sum(terms.unrelated[site], partial)
        weights[1, 0] = weights[1, 1] = weights[1, 2] = max(weights[0, 0], weights[0, 1], weights[0, 2]) - support
        if support < DECISIVE_LOG_ODDS:
            other_scale = _fit(pileup, p_allele1, site, share, posteriors, switched, 1, scratch)
            _weigh_whole(fits[1], other_scale - support, priors, weights[1])
            # A partial allele gets its mean weight with and without a switch, so that it links nothing.
            others = _weigh_partial(fits[1], other_scale - support, priors)
            partial = _log_sum(partial, _log_sum(others[0], others[1])) - _log_sum(0.0, -support)
            weights[0, 2] = _log_sum(terms.unrelated[site], partial)
            weights[1, 2] = weights[0, 2] - support
        switch, allele = 0, state.first_allele ^ switched
        current = _log_sum(weights[0, allele], weights[0, 2])
        if may_flip:
            best = current + 1e-6
            for choice in range(4):
                weight = _log_sum(weights[choice >> 1, choice & 1], weights[choice >> 1, 2])
                if weight > best:
                    best, switch, allele = weight + 1e-6, choice >> 1, choice & 1
            if weights[switch, 1 - allele] > weights[switch, allele] + 1e-6:
                allele = 1 - allele
        state.moved = _log_sum(weights[switch, allele], weights[switch, 2]) > current + NOTABLE_GAIN
        switched, state.first_allele = switched ^ switch, allele
        kept, other = weights[switch], weights[1 - switch]
        flipped = _log_sum(kept[1 - allele], partials[1 - allele] - switch * support)
        state.flip_odds = odds_of(flipped - _log_sum(kept[allele], partials[allele] - switch * support))
        state.heterozygosity = 1 / (1 + odds_of(kept[2] - _log_sum(kept[0], kept[1])))
        state.partiality = (1 - state.heterozygosity) * odds_of(partial - weights[0, 2])
        state.noise_scale = other_scale if switch else scale
        for noise in range(N_NOISES):
            state.noise_fits[noise] = 0.5 * (fits[switch, noise] + fits[switch, N_NOISES + noise])
        # If the site is unrelated, it hides a switch between its two sides; that counts against its weaker link.
        present = _log_sum(kept[allele], kept[2])
        before, after = other[1 - allele], other[allele]
        before, after = (_log_sum(before, other[2]), after) if before > after else (before, _log_sum(after, other[2]))
        state.switch_odds, pending = max(pending, odds_of(before - present)), odds_of(after - present)
        unlinked_odds = odds_of(kept[2] - kept[allele])
        links += _update_forward_messages(
            pileup, p_allele1, terms, site, posteriors, switched, forward, fits[switch], unlinked_odds, counts
        )
