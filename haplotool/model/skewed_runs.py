"""Runs of sure calls at which one haplotype has few reads or none, as under loss of heterozygosity.

By itself such a call looks false, and no read of the rarer haplotype may couple it to a neighbour. But false calls
that the caller was sure of come singly, or else have REF as the commoner allele throughout.
"""

import numpy as np

from haplotool.core.arrays import Array, across_columns, run_starts
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.workers import Workers
from haplotool.model.segments import Chain, segment
from haplotool.model.site_model import HIGH_INFORMATION, N_CALLED_LEVELS, N_RATES, PENALTY_EDGES, StrandFits
from haplotool.model.trust import EVEN, GUIDE_COUPLING

# All were set by hand, on a melanoma line's short reads, and on real reads with one haplotype removed.
SURE_LEVEL = N_CALLED_LEVELS + int(PENALTY_EDGES.searchsorted(30, "right"))  # that of a penalty of 30 phred
MIN_DEPTH = 15  # reads; with fewer, a normal sample lacks one haplotype somewhere on each chromosome
MIN_UNSURE_RATIO = 0.5  # of another site's likelihoods to its normal one; at 0.1, noisy calls broke real runs
P_NEW_RUN = 1e-6  # per site
OUTLIERS, OUTLIERS_IN_RUN = 0.02, 0.05  # shares of the calls with any rate of allele 1: false ones, and somatic too
# The states are: a run, for each of the RATES below a half; the same of false calls; a normal stretch; and reads of
# another person, who is homozygous at half of the sites. A run of seven calls that all show REF is taken to be false.
RUN_PRIOR, FALSE_RUN_PRIOR, OTHER_PERSON_PRIOR = 0.02, 0.02 / 300, 0.001
MIN_POSTERIOR, MIN_SITES = 0.8, 2  # one call alone on its contig is no run
# At the mildest rate, 0.3, noisy calls form runs too, and so do long reads by chance. Such a run needs this much
# evidence, in nats, from sites that share no reads with others.
MILD, MIN_MILD_SUPPORT = EVEN - 1, 10.0
MAX_OTHER_PERSON_SHARE = 0.2  # of the sites; beyond it, the runs are that person's homozygous stretches


def find_skewed_runs(strands: StrandFits, couplings: Array, depths: Array, levels: Array, workers: Workers) -> Array:
    """For each site, the share of its reads that are from the haplotype with allele 1, as an index into RATES.

    It is EVEN outside the runs.
    """
    is_sure = (
        (depths >= MIN_DEPTH)
        & (strands.information >= HIGH_INFORMATION)
        & (across_columns(np.minimum, levels) >= SURE_LEVEL)
    )
    shares = np.full(len(depths), EVEN)
    if not is_sure.any():
        return shares
    prior = np.r_[np.repeat([RUN_PRIOR, FALSE_RUN_PRIOR], EVEN), 0, OTHER_PERSON_PRIOR]
    prior[-2] = 1 - prior.sum()
    likelihoods = np.empty((len(depths), len(prior)), np.float32)

    def fill(own: slice) -> None:
        _fill_likelihoods(strands.take(own).pooled(), is_sure[own], couplings[own] > GUIDE_COUPLING, likelihoods[own])

    workers.share(fill, len(depths), strands.fits.nbytes)
    states = segment(Chain(likelihoods, prior, np.full(len(depths), P_NEW_RUN), np.zeros(len(depths)))).states
    if (states[:, -2] > 1 - MIN_POSTERIOR).all():  # no site is likely in a run
        return shares
    in_run, rates = _accept_runs(states, np.log(likelihoods[:, MILD] / likelihoods[:, -2]) * (couplings == 0))
    sites = np.flatnonzero(in_run & (depths > 0))
    if len(sites) >= MIN_SITES and states[is_sure, -1].sum() <= MAX_OTHER_PERSON_SHARE * is_sure.sum():
        minor, fits, rows = rates[sites], strands.take(sites).pooled(), np.arange(len(sites))
        shares[sites] = np.where(fits[rows, minor] > fits[rows, -1 - minor], minor, N_RATES - 1 - minor)
    return shares


def _accept_runs(states: Array, mild_support: Array) -> tuple[Array, Array]:
    """For each site, whether it is in a run, and the run's rate.

    Many ALTs in a row are often on one haplotype, so a run that seems false is true if it continues a true one.
    """
    by_rate = states[:, :EVEN] + states[:, EVEN : 2 * EVEN]
    rates, is_skewed = by_rate.argmax(1), across_columns(np.add, by_rate) >= MIN_POSTERIOR
    stretches = run_starts(is_skewed * (1 + (rates == MILD))).cumsum()
    is_true = np.bincount(stretches, across_columns(np.add, states[:, :EVEN]) >= MIN_POSTERIOR) > 0
    is_supported = np.bincount(stretches, mild_support) >= MIN_MILD_SUPPORT
    return is_true[stretches] & (is_supported[stretches] | (rates != MILD)), rates


@lean_kernel
def _fill_likelihoods(fits: Array, is_sure: Array, is_coupled: Array, likelihoods: Array) -> None:
    """(sites, states), from (sites, rates).

    A site that is not sure counts only against a run. So does a coupled one against a strong skew, since it shares its
    reads with its neighbours.
    """
    for site in range(len(fits)):
        own, states, greatest = fits[site], likelihoods[site], 0.0
        for fit in own:
            greatest = max(greatest, fit)
        any_rate = own.sum() / N_RATES / greatest
        normal = (1 - OUTLIERS) * own[EVEN] / greatest + OUTLIERS * any_rate
        for rate in range(EVEN):
            mostly_0, mostly_1 = own[rate] / greatest, own[N_RATES - 1 - rate] / greatest
            run = (1 - OUTLIERS_IN_RUN) * (mostly_0 + mostly_1) / 2 + OUTLIERS_IN_RUN * any_rate
            states[rate] = min(run, normal) if is_coupled[site] and rate < MILD else run
            states[EVEN + rate] = (1 - OUTLIERS_IN_RUN) * mostly_0 + OUTLIERS_IN_RUN * any_rate
        states[-2], states[-1] = normal, (normal + states[0]) / 2
        for state in range(0 if is_sure[site] else len(states)):
            states[state] = max(MIN_UNSURE_RATIO * normal, min(states[state], normal))
