"""The states that a site may be in, and the prior of each, learnt from the contig's own calls.

A heterozygous site shows each haplotype's allele, cleanly or with extra noise of its own. A partial one has allele 1
on only some of one haplotype's reads, as a somatic variant does. Any other call is unrelated to the haplotypes: its
reads show allele 1 at a rate that depends on their strand alone. That covers homozygous sites, strand-specific errors,
RNA editing, and slippage in repeats.
"""

import functools
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import N_KINDS, SNV
from haplotool.core.evidence import REVERSE_STRAND
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import Pileup, entries_at

# The grids and generic priors below were set by hand, on the real sets of docs/accuracy.md. Each contig learns its own
# priors from them.
#
# Noise: how often a read from the haplotype with allele 0 shows 1, and the other way round. The last are partial.
NOISE = np.array(
    [(0.0, 0.0), (0.08, 0.08), (0.25, 0.02), (0.02, 0.25), (0.3, 0.3), (0.002, 0.5), (0.002, 0.72), (0.002, 0.9)]
)
N_NOISES, FIRST_PARTIAL = len(NOISE), 5

RATES = np.array([0.002, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.998])
N_RATES = len(RATES)

# A class is a kind of variant with high information per read, or low as in a long homopolymer. Each has its own priors.
N_CLASSES, INFORMATIVE_SNV = 2 * N_KINDS, 2 * SNV
HIGH_INFORMATION = 0.7  # the mean of |2 P(allele 1) - 1| over the entries
GENERIC_NOISE = np.array(
    [
        (0.955, 0.02, 0.01, 0.01, 0.001, 0.002, 0.001, 0.001),  # SNVs, high information
        (0.9, 0.05, 0.024, 0.024, 0.002, 5e-5, 5e-5, 5e-5),  # and low
        (0.75, 0.12, 0.06, 0.06, 0.01, 5e-5, 5e-5, 5e-5),  # indels of one base, high information
        (0.3, 0.25, 0.15, 0.15, 0.15, 5e-5, 5e-5, 5e-5),  # and low: these are the homopolymers
        (0.75, 0.12, 0.06, 0.06, 0.01, 5e-5, 5e-5, 5e-5),  # others
        (0.75, 0.12, 0.06, 0.06, 0.01, 5e-5, 5e-5, 5e-5),
    ]
)
# However sure the caller is, reads are unrelated to the haplotypes this often, until they show otherwise.
MIN_FALSE_ODDS = np.array([0.003, 0.005, 0.015, 0.1, 0.015, 0.05])
MAX_FALSE_ODDS = 0.3  # the call is heterozygous, whatever its likelihoods say

# Levels of the penalty of a genotype, in phred. The first few are for the genotype that a homozygous call names.
CALLED_EDGES = np.array([-45, -30, -20, -14, -8])
PENALTY_EDGES = np.array([1, 4, 7, 10, 13, 16, 20, 24, 28, 33, 38, 45, 55, 70, 90, 120, 160])
N_CALLED_LEVELS = len(CALLED_EDGES) + 1
N_LEVELS = N_CALLED_LEVELS + len(PENALTY_EDGES) + 1

PRIOR_SITES = 20.0  # the weight of the generic values
PRIOR_FALSE_CALLS = 3.0  # the same for a class's false odds as a whole
MAX_PARTIAL = 0.05  # a bound on learning, since at low depth one read's error looks like a partial allele
RESCALE_EVERY = 32  # entries; their product stays within the limits of a float


def _generic_rates() -> Array:
    """For calls that are homozygous for allele 0 and for 1, the prior of each pair of rates on the two strands."""
    forward, reverse = np.meshgrid(RATES, RATES)
    weights = (0.02 + 0.3 * (forward == reverse)) * (1 + np.sign((1 - forward - reverse).round(6)))
    weights[0, 0] = 4.0
    weights /= weights.sum()
    return np.array([weights, weights[::-1, ::-1]])


GENERIC_RATES = _generic_rates()


class SitePriors(NamedTuple):
    false_odds: (
        Array  # (classes, 2, levels): the odds, against a true call, that the sample has only allele 0 or only 1
    )
    rates: Array  # (classes, 2, rates, rates): see GENERIC_RATES
    noises: Array  # (classes, noises)


class StrandFits(NamedTuple):
    """The likelihood of each site's entries if they are unrelated to the haplotypes."""

    fits: Array  # (sites, 2, rates): by strand, scaled
    scales: Array  # (sites,): the logarithm of what was divided out
    information: Array  # (sites,): how well the average entry tells the alleles apart, from 0 to 1
    minor_shares: Array  # (sites,): the share of that which goes to the rarer allele

    @classmethod
    def empty(cls, n_sites: int) -> "StrandFits":
        return cls(np.empty((n_sites, 2, N_RATES)), np.empty(n_sites), np.empty(n_sites), np.empty(n_sites))

    def take(self, sites: Array | slice) -> "StrandFits":
        return StrandFits(*(column[sites] for column in self))

    def pooled(self) -> Array:
        """(sites, rates): the fit of one rate for both strands."""
        return self.fits[:, 0] * self.fits[:, 1]


class SiteTerms(NamedTuple):
    """What a sweep needs to know about each site."""

    noises: Array  # (sites, noises): priors
    unrelated: Array  # (sites,): log of prior odds times likelihood
    only_1: Array  # (sites,): if it is unrelated, the probability that the sample has only allele 1
    shares: Array  # (sites,): the chance that a read here is from the haplotype with allele 1

    @classmethod
    def empty(cls, n_sites: int) -> "SiteTerms":
        noises = np.empty((n_sites, N_NOISES), np.float32)
        return cls(noises, np.empty(n_sites), np.empty(n_sites), np.full(n_sites, 0.5))


def generic_false_odds(penalties: Array, floor: Array | float = MIN_FALSE_ODDS[0]) -> Array:
    """The prior odds of a homozygous genotype that has this penalty, before anything is learnt."""
    return np.minimum(10 ** (-np.maximum(penalties, 0) / 10) + floor, MAX_FALSE_ODDS)


@functools.cache
def generic_priors() -> SitePriors:
    """The arrays are shared, and must not be changed."""

    def middles(edges: Array) -> Array:
        return np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]]

    called = np.tile(10 ** (-middles(CALLED_EDGES) / 10), (N_CLASSES, 1))
    false_odds = np.hstack([called, generic_false_odds(middles(PENALTY_EDGES), MIN_FALSE_ODDS[:, None])])
    return SitePriors(np.stack([false_odds] * 2, 1), np.tile(GENERIC_RATES, (N_CLASSES, 1, 1, 1)), GENERIC_NOISE)


def classes_of(kinds: Array, strands: StrandFits) -> Array:
    return 2 * kinds + (strands.information < HIGH_INFORMATION)


def levels_of(penalties: Array, homozygous_for: Array) -> Array:
    """(sites, 2): for having only allele 0, and only allele 1."""
    levels = N_CALLED_LEVELS + PENALTY_EDGES.searchsorted(penalties, "right")
    called = homozygous_for[:, None] == np.arange(2)
    levels[called] = CALLED_EDGES.searchsorted(penalties[called], "right")
    return levels


@leaf
def rescale_underflow(products: Array, logarithms: Array) -> None:
    """Long products are kept as a factor and a logarithm each, so that none is lost however far it falls behind."""
    for at in range(len(products)):
        if products[at] < 1e-100:
            products[at], logarithms[at] = 1.0, logarithms[at] + np.log(products[at])


@leaf
def rescale(products: Array, logarithms: Array) -> float:
    """Finish such products: divide by the greatest, and return its logarithm. The logarithms are left at zero."""
    greatest, underflowed, scale = 0.0, False, 0.0
    for logarithm in logarithms:
        underflowed |= logarithm != 0
    if underflowed:
        scale = -np.inf
        for at in range(len(products)):
            logarithms[at] += np.log(products[at])
            scale = max(scale, logarithms[at])
        for at in range(len(products)):
            products[at], logarithms[at] = np.exp(max(logarithms[at] - scale, -300.0)), 0.0
    for product in products:
        greatest = max(greatest, product)
    for at in range(len(products)):
        products[at] = max(products[at] / greatest, 1e-100)
    return float(scale + np.log(greatest))


def fit_strands(pileup: Pileup, p_allele1: Array, sites: Array, result: StrandFits) -> None:
    _fit_strands(pileup, p_allele1, sites, result, np.zeros((2, N_RATES)))


@lean_kernel
def _fit_strands(pileup: Pileup, p_allele1: Array, sites: Array, result: StrandFits, logarithms: Array) -> None:
    for site in sites:
        fits, information_sum, balance, n_used = result.fits[site], 0.0, 0.0, 0
        for rate in range(N_RATES):
            fits[0, rate] = fits[1, rate] = 1.0
        for count, entry in enumerate(entries_at(pileup, site), 1):
            one, strand = p_allele1[pileup.bins[entry]], (pileup.marks[entry] & REVERSE_STRAND)
            for rate in range(N_RATES):
                fits[strand, rate] *= 1 - one + (2 * one - 1) * RATES[rate]
            information_sum, balance = information_sum + abs(2 * one - 1), balance + 2 * one - 1
            n_used += one != 0.5  # an extra copy's entries have a score of zero
            if count % RESCALE_EVERY == 0:
                rescale_underflow(fits[0], logarithms[0])
                rescale_underflow(fits[1], logarithms[1])
        result.information[site] = information_sum / max(n_used, 1)
        result.minor_shares[site] = (1 - abs(balance) / max(information_sum, 1e-9)) / 2
        result.scales[site] = rescale(fits[0], logarithms[0]) + rescale(fits[1], logarithms[1])


def fit_noises(p_allele1: Array, p_first: Array, groups: Array) -> Array:
    """(groups, 2, noises): the log-likelihood of each group of entries under either first allele and each noise.

    Arguments are per entry: the probabilities that it shows allele 1, and that its fragment is of the first haplotype.
    """
    fits = np.empty((groups.max(initial=-1) + 1, 2, N_NOISES))
    for allele, p_carrier in enumerate((1 - p_first, p_first)):
        for noise, (to_1, to_0) in enumerate(NOISE):
            rates = to_1 + (1 - to_1 - to_0) * p_carrier
            fits[:, allele, noise] = np.bincount(groups, np.log(rates * p_allele1 + (1 - rates) * (1 - p_allele1)))
    return fits


@lean_kernel
def set_terms(
    priors: SitePriors, classes: Array, levels: Array, strands: StrandFits, sites: Array, terms: SiteTerms
) -> None:
    for site in sites:
        own = classes[site]
        only_0, only_1 = _sides(priors, own, levels[site], strands.fits[site])
        terms.unrelated[site] = np.log(only_0 + only_1) + strands.scales[site]
        terms.only_1[site] = only_1 / (only_0 + only_1)
        for noise in range(N_NOISES):
            terms.noises[site, noise] = priors.noises[own, noise]


@leaf
def _sides(priors: SitePriors, own: int, levels: Array, fits: Array) -> tuple[float, float]:
    """Prior odds times scaled likelihood, of having only allele 0 and only allele 1."""
    only_0 = only_1 = 1e-280
    for forward in range(N_RATES):
        with_0 = with_1 = 0.0
        for reverse in range(N_RATES):
            with_0 += fits[1, reverse] * priors.rates[own, 0, forward, reverse]
            with_1 += fits[1, reverse] * priors.rates[own, 1, forward, reverse]
        only_0, only_1 = only_0 + fits[0, forward] * with_0, only_1 + fits[0, forward] * with_1
    return only_0 * priors.false_odds[own, 0, levels[0]], only_1 * priors.false_odds[own, 1, levels[1]]


class _Tallies(NamedTuple):
    """Expected numbers of sites, in the shapes of Priors."""

    false: Array
    genuine: Array  # as `false`
    rates: Array  # still to be multiplied by the prior rates
    noises: Array


@leaf
def _tally(
    priors: SitePriors, classes: Array, levels: Array, fits: Array, noise_fits: Array, weights: Array, tallies: _Tallies
) -> None:
    for site, own in enumerate(classes):
        sides, genuine = _sides(priors, own, levels[site], fits[site]), 0.0
        for noise in range(N_NOISES):
            genuine += priors.noises[own, noise] * noise_fits[site, noise]
        share = weights[site] / (sides[0] + sides[1] + genuine)
        for noise in range(N_NOISES):
            tallies.noises[own, noise] += share * priors.noises[own, noise] * noise_fits[site, noise]
        for side in range(2):
            level = levels[site, side]
            tallies.false[own, side, level] += share * sides[side]
            tallies.genuine[own, side, level] += share * genuine
            if share * sides[side] > 1e-6:
                for forward in range(N_RATES):
                    weight = share * priors.false_odds[own, side, level] * fits[site, 0, forward]
                    for reverse in range(N_RATES):
                        tallies.rates[own, side, forward, reverse] += weight * fits[site, 1, reverse]


def learn_priors(
    priors: SitePriors, classes: Array, levels: Array, fits: Array, noise_fits: Array, weights: Array, rounds: int
) -> SitePriors:
    """Expectation-maximisation, given each site's fits by strand and, on the same scale, under each noise."""
    priors = SitePriors(*(each.copy() for each in priors))
    tallies = _Tallies(*(np.zeros(each.shape) for each in (priors.false_odds, *priors)))
    _maximise_expectation(generic_priors(), priors, (classes, levels, fits, noise_fits, weights), rounds, tallies)
    return priors


@lean_kernel
def _maximise_expectation(
    generic: SitePriors, priors: SitePriors, observed: tuple[Array, ...], rounds: int, tallies: _Tallies
) -> None:
    classes, levels, fits, noise_fits, weights = observed
    present = 0
    for own in classes:
        present |= 1 << own
    for _ in range(rounds):
        _tally(priors, classes, levels, fits, noise_fits, weights, tallies)
        for own in range(N_CLASSES):
            if not present >> own & 1:  # a class without sites keeps its priors
                continue
            _update_noises(generic.noises[own], tallies.noises[own], priors.noises[own])
            for side in range(2):
                at = own, side
                _update_rates(generic.rates[at], tallies.rates[at], priors.rates[at])
                _update_false_odds(
                    generic.false_odds[at], tallies.false[at], tallies.genuine[at], priors.false_odds[at]
                )
            tallies.false[own] = tallies.genuine[own] = tallies.rates[own] = tallies.noises[own] = 0.0


@leaf
def _update_noises(generic: Array, tallies: Array, noises: Array) -> None:
    total = tallies.sum() + PRIOR_SITES * generic.sum()
    for noise in range(N_NOISES):
        share = (tallies[noise] + PRIOR_SITES * generic[noise]) / total
        noises[noise] = share if noise < FIRST_PARTIAL else min(share, MAX_PARTIAL)


@leaf
def _update_rates(generic: Array, tallies: Array, rates: Array) -> None:
    total = 0.0
    for cell in range(rates.size):
        rates.flat[cell] = rates.flat[cell] * tallies.flat[cell] + PRIOR_SITES * generic.flat[cell]
        total += rates.flat[cell]
    for cell in range(rates.size):
        rates.flat[cell] /= total


@leaf
def _update_false_odds(generic: Array, false: Array, genuine: Array, odds: Array) -> None:
    """A level with few calls is shrunk towards the others: a caller that is wrong too often is so at every level."""
    seen = expected = PRIOR_FALSE_CALLS
    for level in range(N_CALLED_LEVELS, N_LEVELS):
        seen += false[level]
        expected += (false[level] + genuine[level]) * generic[level] / (1 + generic[level])
    for level in range(N_LEVELS):
        prior = generic[level] * (1.0 if level < N_CALLED_LEVELS else seen / expected)
        odds[level] = (false[level] + PRIOR_SITES * prior / (1 + prior)) / (genuine[level] + PRIOR_SITES / (1 + prior))
