"""Improving the solver's answer with every fragment, while learning what scores and genotypes are worth."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.workers import Workers
from haplotool.phasing.calibration import calibrate
from haplotool.phasing.pileup import Pileup
from haplotool.phasing.site_model import (
    N_RATES,
    StrandFits,
    fit_strands,
    generic_priors,
    learn_priors,
    levels_of,
    site_terms,
)
from haplotool.phasing.sweep import no_beliefs, seed_votes, sweep

Result = TypeVar("Result")

LEARNING_ROUNDS = 2
MAX_SWEEPS = 8


class Model:
    """One contig's pileup, what has been learnt about it, and the present beliefs."""

    def __init__(
        self, pileup: Pileup, kinds: Array, penalties: Array, counts: Array, parts: Sequence[Array], workers: Workers
    ) -> None:
        self.pileup, self.beliefs = pileup, no_beliefs(pileup)
        self._kinds, self._levels, self._counts = kinds, levels_of(penalties), counts
        self._parts, self._workers = parts, workers
        self._strands = StrandFits(np.empty((len(kinds), 2, N_RATES)), np.empty(len(kinds)))
        self._priors = generic_priors()
        self._recalibrate(counts)
        self._renew_terms()

    def on_parts(self, work: Callable[[Array], Result]) -> list[Result]:
        return list(self._workers.map(work, self._parts))

    def start_from(self, haplotypes: Array, blocks: Array) -> None:
        sites = self.beliefs.sites
        sites["first_allele"], sites["block"] = haplotypes[0] == 1, blocks
        sites["heterozygosity"] = haplotypes[0] != haplotypes[1]
        self.on_parts(lambda order: seed_votes(self.pileup, self._ones, order, self.beliefs))

    def sweep(self, order: Array, may_turn: bool, most: int = 1) -> Array:
        """Sweep until nothing turns. Returns the last sweep's calibration counts."""
        for _ in range(most):
            counts = np.zeros_like(self._counts)
            if not sweep(self.pileup, self._ones, self.terms, order, self.beliefs, may_turn, counts):
                break
        return counts

    def polish(self) -> None:
        for round_number in range(LEARNING_ROUNDS):
            counts = self.on_parts(partial(self.sweep, may_turn=True, most=2 - round_number))
            fits = self.beliefs.sites["noise_fits"]
            self._priors = learn_priors(self._priors, self._kinds, self._levels, self._strands, fits)
            self._recalibrate(np.sum(counts, axis=0))
            self._renew_terms()
        self.on_parts(lambda order: self.sweep(order, True, MAX_SWEEPS))

    def _recalibrate(self, counts: Array) -> None:
        self._ones = calibrate(counts)
        self.on_parts(lambda order: fit_strands(self.pileup, self._ones, order, self._strands))

    def _renew_terms(self) -> None:
        self.terms, self.leans_to_1 = site_terms(self._priors, self._kinds, self._levels, self._strands)
