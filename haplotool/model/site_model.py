"""What a call may truly be, and how common each possibility is, learnt from the contig's own calls.

A heterozygous site shows each haplotype's allele, cleanly or with extra noise of its own. Any other call is
unrelated to the haplotypes: its reads show allele 1 at a rate that depends on their strand alone. That covers
homozygous sites, strand-specific errors, and slippage in repeats.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.variants import N_KINDS
from haplotool.model.pileup import Pileup

# Noise: how often a read from the haplotype with allele 0 shows 1, and the other way round.
NOISE = np.array([(0.0, 0.0), (0.08, 0.08), (0.25, 0.02), (0.02, 0.25)])
N_NOISES = len(NOISE)
GENERIC_NOISE = np.array([(0.96, 0.02, 0.01, 0.01), (0.7, 0.14, 0.08, 0.08), (0.7, 0.14, 0.08, 0.08)])  # by kind

RATES = np.array([0.002, 0.1, 0.3, 0.5, 0.7, 0.9, 0.998])
N_RATES = len(RATES)

PENALTY_EDGES = np.array([1, 4, 7, 10, 13, 16, 20, 24, 28, 33, 38, 45, 55])  # phred
N_LEVELS = len(PENALTY_EDGES) + 1
MIN_FALSE_ODDS = 0.003  # callers are wrong this often however sure they are, until the reads show otherwise
MAX_FALSE_ODDS = 0.3  # the call is heterozygous, whatever its likelihoods say
PRIOR_SITES = 20.0  # the weight of the generic values
LEARNING_SITES = 20_000
LEARNING_ROUNDS = 4
RESCALE_EVERY = 32  # entries; their product stays within the limits of a float


def _generic_rates() -> Array:
    """For calls that are homozygous for allele 0 and for 1, the prior of each pair of rates on the two strands."""
    forward, reverse = np.meshgrid(RATES, RATES)
    weights = (0.03 + 0.3 * (forward == reverse)) * (1 + np.sign((1 - forward - reverse).round(6)))
    weights[0, 0] = 4.0
    weights /= weights.sum()
    return np.array([weights, weights[::-1, ::-1]])


GENERIC_RATES = _generic_rates()


class Priors(NamedTuple):
    false_odds: Array  # (kinds, 2, levels): the odds, against heterozygous, that the sample has only allele 0 or only 1
    rates: Array  # (kinds, 2, rates, rates): see GENERIC_RATES
    noises: Array  # (kinds, noises)


class StrandFits(NamedTuple):
    """The likelihood of each site's entries if they are unrelated to the haplotypes."""

    fits: Array  # (sites, 2, rates): by strand, scaled
    scales: Array  # (sites,): the logarithm of what was divided out
    clarities: Array  # (sites,): how well the average entry tells the alleles apart, from 0 to 1
    minorities: Array  # (sites,): the share of that which goes to the rarer allele

    @classmethod
    def empty(cls, n_sites: int) -> "StrandFits":
        return cls(np.empty((n_sites, 2, N_RATES)), np.empty(n_sites), np.empty(n_sites), np.empty(n_sites))


class SiteTerms(NamedTuple):
    """What a sweep needs to know about each site."""

    noises: Array  # (sites, noises): priors
    unrelated: Array  # (sites,): log of prior odds times likelihood
    only_1: Array  # (sites,): if it is unrelated, the probability that the sample has only allele 1

    @classmethod
    def empty(cls, n_sites: int) -> "SiteTerms":
        return cls(np.empty((n_sites, N_NOISES)), np.empty(n_sites), np.empty(n_sites))


def generic_false_odds(penalties: Array) -> Array:
    """The prior odds of a homozygous genotype that has this penalty, before anything is learnt."""
    return np.minimum(10 ** (-np.maximum(penalties, 0) / 10) + MIN_FALSE_ODDS, MAX_FALSE_ODDS)


def generic_priors() -> Priors:
    middles = np.r_[0, (PENALTY_EDGES[1:] + PENALTY_EDGES[:-1]) / 2, PENALTY_EDGES[-1]]
    false_odds = generic_false_odds(middles)
    return Priors(np.tile(false_odds, (N_KINDS, 2, 1)), np.tile(GENERIC_RATES, (N_KINDS, 1, 1, 1)), GENERIC_NOISE)


def levels_of(penalties: Array) -> Array:
    return np.searchsorted(PENALTY_EDGES, penalties, "right")


@leaf
def rescale(values: Array) -> float:
    """Divide by the greatest value, and return its logarithm."""
    greatest = 1e-300
    for value in values:
        greatest = max(greatest, value)
    for at in range(len(values)):
        values[at] = max(values[at] / greatest, 1e-100)
    return float(np.log(greatest))


@lean_kernel
def fit_strands(pileup: Pileup, ones: Array, sites: Array, result: StrandFits) -> None:
    for site in sites:
        fits, scale, clarity, balance, n_heard = result.fits[site], 0.0, 0.0, 0.0, 0
        for rate in range(N_RATES):
            fits[0, rate] = fits[1, rate] = 1.0
        for count, entry in enumerate(range(pileup.offsets[site], pileup.offsets[site + 1]), 1):
            one, strand = ones[pileup.bins[entry]], pileup.strands[entry]
            for rate in range(N_RATES):
                fits[strand, rate] *= 1 - one + (2 * one - 1) * RATES[rate]
            clarity, balance = clarity + abs(2 * one - 1), balance + 2 * one - 1
            n_heard += one != 0.5  # a third haplotype's entries are silent
            if count % RESCALE_EVERY == 0:
                scale += rescale(fits[0]) + rescale(fits[1])
        result.clarities[site] = clarity / max(n_heard, 1)
        result.minorities[site] = (1 - abs(balance) / max(clarity, 1e-9)) / 2
        result.scales[site] = scale + rescale(fits[0]) + rescale(fits[1])


def _by_side(priors: Priors, kinds: Array, levels: Array, fits: Array) -> tuple[Array, Array]:
    """(sites, 2) prior odds of having only one allele, and (sites, 2, rates) likelihoods by reverse-strand rate."""
    false_odds = priors.false_odds[kinds[:, None], np.arange(2), levels]
    by_rate = np.empty((len(kinds), 2, N_RATES))
    for kind in range(N_KINDS):
        chosen = np.flatnonzero(kinds == kind)
        by_rate[chosen] = (fits[chosen, 0] @ np.hstack(priors.rates[kind])).reshape(-1, 2, N_RATES)
    return false_odds, by_rate * fits[:, None, 1]


@lean_kernel
def set_terms(priors: Priors, kinds: Array, levels: Array, strands: StrandFits, sites: Array, terms: SiteTerms) -> None:
    for site in sites:
        kind, fits = kinds[site], strands.fits[site]
        only_0 = only_1 = 1e-300
        for forward in range(N_RATES):
            for reverse in range(N_RATES):
                fit = fits[0, forward] * fits[1, reverse]
                only_0 += fit * priors.rates[kind, 0, forward, reverse] * priors.false_odds[kind, 0, levels[site, 0]]
                only_1 += fit * priors.rates[kind, 1, forward, reverse] * priors.false_odds[kind, 1, levels[site, 1]]
        terms.unrelated[site] = np.log(only_0 + only_1) + strands.scales[site]
        terms.only_1[site] = only_1 / (only_0 + only_1)
        for noise in range(N_NOISES):
            terms.noises[site, noise] = priors.noises[kind, noise]


def learn_priors(priors: Priors, kinds: Array, levels: Array, strands: StrandFits, noise_fits: Array) -> Priors:
    """Rounds of expectation-maximisation, given each site's log-likelihood under each noise."""
    step = 1 + len(kinds) // LEARNING_SITES
    kinds, levels, fits = kinds[::step], levels[::step], strands.fits[::step]
    noise_fits = np.exp((noise_fits[::step] - strands.scales[::step, None]).clip(-300, 300))
    generic, of_kind = generic_priors(), (kinds == np.arange(N_KINDS)[:, None]).astype(float)
    cells = ((kinds[:, None] * 2 + np.arange(2)) * N_LEVELS + levels).ravel()

    def by_level(weights: Array) -> Array:
        return np.bincount(cells, weights.ravel(), generic.false_odds.size).reshape(generic.false_odds.shape)

    for _ in range(LEARNING_ROUNDS):
        false_odds, by_rate = _by_side(priors, kinds, levels, fits)
        sides, noises = false_odds * (by_rate @ np.ones(N_RATES)), priors.noises[kinds] * noise_fits
        genuine = noises @ np.ones(N_NOISES)
        share = 1 / (sides[:, 0] + sides[:, 1] + genuine)
        rate_counts = priors.rates * [
            [(fits[:, 0].T * (member * share * false_odds[:, side])) @ fits[:, 1] for side in (0, 1)]
            for member in of_kind
        ]
        rate_counts += PRIOR_SITES * generic.rates
        noise_counts = (of_kind * share) @ noises + PRIOR_SITES * generic.noises
        priors = Priors(
            (by_level(sides * share[:, None]) + PRIOR_SITES * generic.false_odds)
            / (by_level(np.repeat(genuine * share, 2)) + PRIOR_SITES),
            rate_counts / rate_counts.sum((2, 3), keepdims=True),
            noise_counts / noise_counts.sum(1, keepdims=True),
        )
    return priors
