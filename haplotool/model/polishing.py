"""Improving the solver's answer with every fragment, while learning the parameters of the model."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from haplotool.core.arrays import Array, lengths_of
from haplotool.core.calls import N_KINDS
from haplotool.core.workers import Workers
from haplotool.model.calibration import calibrate, learning_weights, no_counts
from haplotool.model.pileup import N_SCORES, Transposer
from haplotool.model.posteriors import empty_posteriors, seed_messages
from haplotool.model.site_model import (
    FIRST_PARTIAL,
    INFORMATIVE_SNV,
    N_NOISES,
    RATES,
    SiteTerms,
    StrandFits,
    classes_of,
    fit_noises,
    fit_strands,
    generic_priors,
    learn_priors,
    set_terms,
)
from haplotool.model.skewed_runs import find_skewed_runs
from haplotool.model.sweep import sweep
from haplotool.model.switch_rates import count_steps, learn_factors
from haplotool.model.trust import DECISIVE_COUPLING, EVEN, GUIDE_COUPLING, couple, heterozygous_fits, local_shares

Result = TypeVar("Result")

# All set by hand. All but the last only bound the time.
MAX_LEARNING_SWEEPS, MAX_SWEEPS = 5, 6
SETTLED = 0.01  # the share of the heterozygous sites that may still change
LEARNING_ROUNDS, FIRST_LEARNING_ROUNDS = 4, 6  # of expectation-maximisation: after each sweep, and before the first
LEARNING_SITES, LEARNING_ENTRIES = 20_000, 1_000_000  # samples of about these sizes are used
SWITCH_TOLERANCE = 0.1  # a smaller relative change of the switch rates ends their learning
MIN_LEARNING_DEPTH = 3  # before there is any phase, fewer reads do not tell a true call from a false one


def _sample(sites: Array) -> Array:
    return sites[:: 1 + len(sites) // LEARNING_SITES]


class DiploidModel:
    """One contig's pileup, what has been learnt about it, and the present posteriors."""

    def __init__(
        self, transposer: Transposer, kinds: Array, levels: Array, parts: Sequence[Array], workers: Workers
    ) -> None:
        self._transposer, pileup = transposer, transposer.pileup
        self._levels, self._counts, weights = levels, no_counts(pileup.kinds), learning_weights(pileup)
        self.pileup, self.posteriors, self.p_allele1 = pileup, empty_posteriors(pileup), calibrate(self._counts)
        self._parts, self.workers, self._switches_settled = parts, workers, False
        self.switch_factors = np.ones((len(self._counts) // (N_KINDS * N_SCORES), 3))
        self.strands, self.terms = StrandFits.empty(len(kinds)), SiteTerms.empty(len(kinds))
        self.couplings, self._rates = np.empty(len(kinds)), np.empty((len(kinds), 3))
        depths = pileup.molecule_depths()

        def begin(order: Array) -> None:
            self.posteriors.sites["has_reads"][order] = depths[order] > 0
            self.posteriors.sites["weight"][order] = weights[order]
            self.fit_unphased(order)

        self.on_parts(begin)
        self.priors, self.classes = (
            generic_priors(),
            np.where(depths > 0, classes_of(kinds, self.strands), INFORMATIVE_SNV),
        )
        some = _sample((depths >= MIN_LEARNING_DEPTH).nonzero()[0])
        self._run_shares = find_skewed_runs(self.strands, self.couplings, depths, levels, workers)
        strands, shares = self.strands.take(some), self._run_shares[some]
        fits = np.where(shares == EVEN, heterozygous_fits(strands), strands.pooled()[np.arange(len(some)), shares])
        fits = np.repeat(fits[:, None], N_NOISES, 1)
        self._learn(some, fits, self.strands.scales[some] + self.couplings[some], FIRST_LEARNING_ROUNDS)

    def on_parts(self, work: Callable[[Array], Result]) -> list[Result]:
        return list(self.workers.map(work, self._parts))

    def fit_unphased(self, order: Array) -> None:
        """The likelihoods that need no phase: by strand, and of following a neighbour."""
        fit_strands(self.pileup, self.p_allele1, order, self.strands)
        couple(self.pileup, self.p_allele1, order, self._rates, self.couplings)

    def false_odds(self) -> Array:
        """(sites, 2): the prior odds of having only allele 0, and only allele 1."""
        return self.priors.false_odds[self.classes[:, None], np.arange(2), self._levels]

    def find_trusted(self, positions: Array, blocks: Array, whole: Array) -> Array:
        """A mask of the sites that are more likely heterozygous than not, by their own reads and their neighbours'.

        This also sets the haplotypes' shares, from the skewed runs, or else from the sites that are `whole`: none of
        their reads is set aside.
        """
        trusted = np.empty(len(positions), np.bool_)

        def judge(order: Array) -> None:
            self._set_terms(order)
            strands, couplings = self.strands.take(order), self.couplings[order]
            needed = self.terms.unrelated[order] - strands.scales - np.minimum(couplings, DECISIVE_COUPLING)
            guides = whole[order] & (np.log(heterozygous_fits(strands)) > needed) & (couplings > GUIDE_COUPLING)
            rates = local_shares(strands, guides, positions[order], blocks[order])
            rates = np.where(self._run_shares[order] == EVEN, rates, self._run_shares[order])
            self.terms.shares[order] = RATES[rates]
            trusted[order] = np.log(strands.pooled()[np.arange(len(rates)), rates]) > needed

        self.on_parts(judge)
        return trusted

    def start_from(self, first_alleles: Array, trusted: Array, blocks: Array) -> None:
        """Only the trusted sites send messages at first."""
        sites = self.posteriors.sites
        sites["first_allele"], sites["block"], sites["heterozygosity"] = first_alleles, blocks, trusted
        self.on_parts(lambda order: seed_messages(self.pileup, self.p_allele1, order, self.posteriors))

    def sweep(self, order: Array, may_flip: bool) -> Array:
        """Returns the counts for calibration."""
        counts = np.zeros(self._counts.shape)
        sweep(self.pileup, self.p_allele1, self.terms, order, self.posteriors, may_flip, counts)
        return counts

    def converge(self, order: Array) -> None:
        """Sweep each block until no flip or switch gains."""
        sites = self.posteriors.sites
        for _ in range(MAX_SWEEPS):
            self.sweep(order, may_flip=True)
            blocks, moved = sites["block"][order], sites["moved"][order] != 0
            if not moved.any():
                break
            order = order[np.isin(blocks, blocks[moved], kind="table")]

    def learn(self) -> None:
        """Sweep, and learn the calibration of scores, the priors of sites and the switch rates from that."""
        sites = self.posteriors.sites
        counts = self.on_parts(lambda order: self.sweep(order, may_flip=True))
        some = _sample(sites["has_reads"].nonzero()[0])
        self._learn(some, sites["noise_fits"][some], sites["noise_scale"][some], LEARNING_ROUNDS)
        if not self._switches_settled:
            self._learn_switches()
        self.p_allele1 = calibrate(functools.reduce(np.add, counts))
        self.on_parts(self.refit)

    def polish(self) -> None:
        """Learn until few sites change their state, and then sweep until no flip or switch gains."""
        sites = self.posteriors.sites
        for _ in range(MAX_LEARNING_SWEEPS):
            before = sites["heterozygosity"].copy()
            self.learn()
            if np.abs(sites["heterozygosity"] - before).sum() < SETTLED * before.sum():
                break
        self.on_parts(self.converge)

    def weigh_given_haplotypes(self, p_first: Array) -> None:
        """Instead of sweeping: learn and set each site's posterior, given each fragment's probability of being from
        the first haplotype. Every site must have an entry."""
        states, every = self.posteriors.sites, np.arange(len(self.classes))
        groups = np.repeat(every, lengths_of(self.pileup.offsets))
        fits = fit_noises(self.p_allele1[self.pileup.bins], p_first[self.pileup.rows], groups)
        scales = fits.max((1, 2))
        fits, some = np.exp(fits - scales[:, None, None]) / 2, _sample(every)
        self._learn(some, fits[some].sum(1), scales[some], MAX_LEARNING_SWEEPS * LEARNING_ROUNDS)
        self._set_terms(every)
        weights = fits * self.terms.noises[:, None]
        total = weights.sum((1, 2)) + np.exp((self.terms.unrelated - scales).clip(max=300))
        states["heterozygosity"] = weights[..., :FIRST_PARTIAL].sum((1, 2)) / total
        states["partiality"] = weights[..., FIRST_PARTIAL:].sum((1, 2)) / total
        states["first_allele"], states["flip_odds"] = weights.sum(2).argmax(1), np.divide(*np.sort(weights.sum(2)).T)

    def _learn(self, some: Array, noise_fits: Array, scales: Array, rounds: int) -> None:
        scaled = noise_fits * np.exp((scales - self.strands.scales[some]).clip(-300, 300))[:, None]
        observed = (
            self.classes[some],
            self._levels[some],
            self.strands.fits[some],
            scaled,
            self.posteriors.sites["weight"][some],
        )
        self.priors = learn_priors(self.priors, *observed, rounds)

    def _learn_switches(self) -> None:
        parts, n_groups = self._parts[:: 1 + len(self.pileup.rows) // LEARNING_ENTRIES], len(self.switch_factors)
        counts = self.workers.map(lambda order: count_steps(self.pileup, order, self.posteriors, n_groups), parts)
        factors = learn_factors(functools.reduce(np.add, counts))
        self._switches_settled = bool((np.abs(factors / self.switch_factors - 1) <= SWITCH_TOLERANCE).all())
        if not self._switches_settled:
            self.switch_factors = factors
            self._transposer.set_hazards(factors)

    def refit(self, order: Array) -> None:
        fit_strands(self.pileup, self.p_allele1, order, self.strands)
        self._set_terms(order)

    def _set_terms(self, order: Array) -> None:
        set_terms(self.priors, self.classes, self._levels, self.strands, order, self.terms)
