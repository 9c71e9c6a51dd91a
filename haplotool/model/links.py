"""The odds of a switch at a link, if its fragments do not err independently.

Among a thousand uninformative fragments, a chance imbalance would give high odds. So each link has a rate of its own
at which molecules change haplotype across it, as PCR chimeras do, and the posterior is summed over that rate. At a rate
of one half, the fragments are independent of the phase.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.kernels.vectors import DOUBLE_LANES, load, store
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.posteriors import Posteriors, apply_transition, backward_of, backward_pass, combine, row_of

# With the first half of the rates the link is right, and with the second it is a switch. The priors were set by hand,
# on simulated amplicons with many chimeras: low enough that two or three reads which agree keep their weight.
CHANGE_RATES = np.array([0.0, 0.1, 0.3, 0.5, 0.5, 0.7, 0.9, 1.0])
CHANGE_PRIOR = np.array([1.0, 1e-5, 1e-6, 1e-7, 1e-7, 1e-6, 1e-5, 1.0])
N_CHANGES = len(CHANGE_RATES)
# Added to the prior of each rate but 0 beside a site where one haplotype shows both alleles, and in a collapsed
# stretch. The reads on one side may all miss the allele, as under a primer, or be divided otherwise among the copies.
PRIOR_BESIDE_SPLIT = 0.01
FLUSH_EVERY, MAX_FACTOR = 16, 1e40  # so many more entries leave such a factor within the limits of a float

# By whether the row is a molecule. A pedigree's or a scaffold's claim is no chimera.
_SLOPES = 1 - 2 * np.array([np.arange(N_CHANGES) >= N_CHANGES // 2, CHANGE_RATES])


def sum_over_change_rates(pileup: Pileup, order: Array, posteriors: Posteriors) -> None:
    """Raise the switch odds of the sites in `order`, which lists one block after another, to what the rates allow."""
    _sum_over_rates(pileup, order, posteriors, np.empty(N_CHANGES), np.empty(N_CHANGES))


@leaf
def _flush(factors: Array, fits: Array) -> None:
    """Move into the logarithms what might leave the limits of a float."""
    for rate in range(N_CHANGES):
        if not 1 / MAX_FACTOR < factors[rate] < MAX_FACTOR:
            fits[rate], factors[rate] = fits[rate] + np.log(factors[rate]), 1.0


@leaf
def _switch_odds(factors: Array, fits: Array, added_prior: float) -> float:
    best, kept, switched = -np.inf, 0.0, 0.0
    for fit in fits:
        best = max(best, fit)
    for rate in range(N_CHANGES):
        weight = (CHANGE_PRIOR[rate] + added_prior * (0 < rate < N_CHANGES - 1)) * factors[rate]
        weight *= 1.0 if fits[rate] == best else np.exp(max(fits[rate] - best, -400.0))
        kept, switched = (kept + weight, switched) if rate < N_CHANGES // 2 else (kept, switched + weight)
    return switched / kept


@lean_kernel
def _sum_over_rates(pileup: Pileup, order: Array, posteriors: Posteriors, fits: Array, factors: Array) -> None:
    """The likelihood, under each rate, of the fragments that span the gap before the site is a factor times the
    exponential of a fit."""
    backward_pass(pileup, order, posteriors)
    block, was_suspect = -1, False
    for site in order:
        state = posteriors.sites[site]
        if state.block != block:
            block = state.block
            for rate in range(N_CHANGES):
                fits[rate], factors[rate] = 0.0, 1.0
        is_suspect = state.p_split > 0.5 or state.is_collapsed
        added_prior, was_suspect = PRIOR_BESIDE_SPLIT * (is_suspect or was_suspect), is_suspect
        state.switch_odds = max(state.switch_odds, _switch_odds(factors, fits, added_prior))
        for count, entry in enumerate(entries_at(pileup, site), 1):
            row, hazard, forward, before = row_of(pileup, posteriors, entry), pileup.hazards[entry], 0.5, 0.0
            if row.block == 2 * block + 1:
                forward, before = apply_transition(row.p_first, hazard - row.hazard), row.link
            p_first = combine(forward, np.float64(posteriors.messages[entry]))
            after = (2 * p_first - 1) * (2 * backward_of(posteriors, entry) - 1)  # P(same haplotype) - P(other)
            row.block, row.p_first, row.hazard, row.link = 2 * block + 1, p_first, hazard, after
            for rate in range(0, N_CHANGES, DOUBLE_LANES):
                slopes = load(_SLOPES[int(pileup.is_molecule[pileup.rows[entry]])], rate)
                store(factors, rate, load(factors, rate) * ((1 + slopes * after) / (1 + slopes * before)))
            if count % FLUSH_EVERY == 0:
                _flush(factors, fits)
        _flush(factors, fits)
