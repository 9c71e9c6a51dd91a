"""Improving the solver's answer with every fragment, while learning what scores and genotypes are worth."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.workers import Workers
from haplotool.model.calibration import calibrate
from haplotool.model.pileup import Pileup
from haplotool.model.site_model import (
    SiteTerms,
    StrandFits,
    fit_strands,
    generic_priors,
    learn_priors,
    levels_of,
    set_terms,
)
from haplotool.model.sweep import no_beliefs, seed_votes, sweep

Result = TypeVar("Result")

LEARNING_ROUNDS = 2
MAX_SWEEPS = 6
MAX_STRAY_RATE = 0.07


class Model:
    """One contig's pileup, what has been learnt about it, and the present beliefs."""

    def __init__(
        self, pileup: Pileup, kinds: Array, penalties: Array, counts: Array, parts: Sequence[Array], workers: Workers
    ) -> None:
        self.pileup, self.beliefs = pileup, no_beliefs(pileup)
        self._kinds, self._levels, self._counts = kinds, levels_of(penalties), counts
        self._parts, self._workers = parts, workers
        self.strands, self.terms = StrandFits.empty(len(kinds)), SiteTerms.empty(len(kinds))
        self._priors = generic_priors()
        self._recalibrate(counts)

    def on_parts(self, work: Callable[[Array], Result]) -> list[Result]:
        return list(self._workers.map(work, self._parts))

    def start_from(self, haplotypes: Array, blocks: Array) -> None:
        """A run of sites that show one allele only would vouch for each other, so such sites start without a say."""
        sites = self.beliefs.sites
        sites["first_allele"], sites["block"] = haplotypes[0] == 1, blocks
        sites["heterozygosity"] = (haplotypes[0] != haplotypes[1]) & (self.strands.minorities > MAX_STRAY_RATE)
        self.on_parts(lambda order: seed_votes(self.pileup, self._ones, order, self.beliefs))

    def sweep(self, order: Array, may_turn: bool) -> Array:
        """Returns the counts for calibration."""
        counts = np.zeros_like(self._counts)
        sweep(self.pileup, self._ones, self.terms, order, self.beliefs, may_turn, counts)
        return counts

    def converge(self, order: Array) -> None:
        """Sweep each block until nothing in it turns."""
        sites = self.beliefs.sites
        for _ in range(MAX_SWEEPS):
            self.sweep(order, may_turn=True)
            blocks = sites["block"][order]
            order = order[np.isin(blocks, blocks[sites["moved"][order] != 0], kind="table")]
            if not len(order):
                break

    def polish(self) -> None:
        for _ in range(LEARNING_ROUNDS):
            counts = self.on_parts(lambda order: self.sweep(order, may_turn=True))
            fits = self.beliefs.sites["noise_fits"]
            self._priors = learn_priors(self._priors, self._kinds, self._levels, self.strands, fits)
            self._recalibrate(np.sum(counts, axis=0))
        self.on_parts(self.converge)

    def _recalibrate(self, counts: Array) -> None:
        self._ones = calibrate(counts)

        def renew(order: Array) -> None:
            fit_strands(self.pileup, self._ones, order, self.strands)
            set_terms(self._priors, self._kinds, self._levels, self.strands, order, self.terms)

        self.on_parts(renew)
