"""Which calls to start from, and what share of the reads each haplotype has, before there is any phase.

A solver fits whatever it is given, and false calls can outnumber true ones thirty to one. But true sites split their
reads in the same way as other true sites, and false ones do not; that shows in pairs of sites alone.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.evidence import REVERSE_STRAND
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.site_model import N_RATES, StrandFits

# All the constants were set by hand, on real nanopore reads with unfiltered calls and on simulated skewed amplicons.
#
# For each of RATES, the prior that it is the share of a heterozygous site's reads that are from one haplotype.
SHARE_PRIOR = np.array([0.0, 0.002, 0.004, 0.014, 0.96, 0.014, 0.004, 0.002, 0.0])
EVEN = N_RATES // 2

DISCORDANCE = 0.02  # of two true sites on one read, beyond what the scores allow for
POOLING = 4.0  # reads; so far a strand's rate of allele 1 is drawn towards that of both
CHANCE_COUPLING = 1.0  # nats; what independence gains by having its rates fitted to the same reads, and is given back
MAX_PARTNERS = 32  # on each side
MAX_MISSES = 3  # partners in a row that share too few reads, and end the search on their side
DECISIVE_COUPLING = 12.0  # nats; no further partner is tried
FEW_PARTNERS, GOOD_ODDS = 6, 15.0  # nor after so many with these mean odds
GUIDE_COUPLING = 5.0  # nats, for a site to tell the share; one stray read gives less
MAX_SITE_LOG_ODDS = 5.0  # nats, of one site about the share, so that a somatic variant among them decides nothing
SHARE_SITES = 16  # trusted sites on each side that tell a site's share
SHARE_REACH = 100_000  # bases


def heterozygous_fits(strands: StrandFits) -> Array:
    """The scaled likelihood of each site's entries by themselves, if it is heterozygous."""
    return strands.pooled() @ SHARE_PRIOR


def couple(pileup: Pileup, p_allele1: Array, order: Array, rates: Array, couplings: Array) -> None:
    """For each site, how much better its reads fit if it follows one of its neighbours in `order`: log-odds."""
    _find_rates(pileup, p_allele1, order, rates)
    _couple(pileup, p_allele1, order, rates, couplings)


@lean_kernel
def _find_rates(pileup: Pileup, p_allele1: Array, order: Array, rates: Array) -> None:
    """(sites, 3): of allele 1 on the forward strand, on the reverse one, and on both."""
    for site in order:
        forward = n_forward = reverse = n_reverse = 0.0
        for entry in entries_at(pileup, site):
            signed_information, strand = 2 * p_allele1[pileup.bins[entry]] - 1, (pileup.marks[entry] & REVERSE_STRAND)
            forward, n_forward = (
                forward + max(signed_information, 0) * (1 - strand),
                n_forward + abs(signed_information) * (1 - strand),
            )
            reverse, n_reverse = (
                reverse + max(signed_information, 0) * strand,
                n_reverse + abs(signed_information) * strand,
            )
        both = (forward + reverse + 0.5) / (n_forward + n_reverse + 1)
        rates[site, 0] = (forward + POOLING * both) / (n_forward + POOLING)
        rates[site, 1] = (reverse + POOLING * both) / (n_reverse + POOLING)
        rates[site, 2] = both


@leaf
def _pair(pileup: Pileup, p_allele1: Array, rates: Array, site: int, other: int) -> tuple[int, float]:
    """The number of reads that two sites share, and the log-odds that they split these alike and not independently."""
    theirs, end = pileup.offsets[other], pileup.offsets[other + 1]
    cis_share, trans_share = (rates[site, 2] + rates[other, 2]) / 2, (rates[site, 2] + 1 - rates[other, 2]) / 2
    n_shared, cis, trans, apart, scale = 0, 1.0, 1.0, 1.0, 0.0
    for entry in entries_at(pileup, site):
        while theirs < end and pileup.rows[theirs] < pileup.rows[entry]:
            theirs += 1
        if theirs == end or pileup.rows[theirs] != pileup.rows[entry]:
            continue
        here, there = p_allele1[pileup.bins[entry]], p_allele1[pileup.bins[theirs]]
        rate, their_rate = (
            rates[site, (pileup.marks[entry] & REVERSE_STRAND)],
            rates[other, (pileup.marks[theirs] & REVERSE_STRAND)],
        )
        apart *= (rate * here + (1 - rate) * (1 - here)) * (their_rate * there + (1 - their_rate) * (1 - there))
        here, there = 0.5 + (here - 0.5) * (1 - DISCORDANCE), 0.5 + (there - 0.5) * (1 - DISCORDANCE)
        cis *= cis_share * here * there + (1 - cis_share) * (1 - here) * (1 - there)
        trans *= trans_share * here * (1 - there) + (1 - trans_share) * (1 - here) * there
        n_shared += 1
        if n_shared % 32 == 0:
            scale += np.log((cis + trans) / apart)
            cis, trans, apart = cis / (cis + trans), trans / (cis + trans), 1.0
    return n_shared, scale + np.log((cis + trans) / (2 * apart))


@lean_kernel
def _couple(pileup: Pileup, p_allele1: Array, order: Array, rates: Array, couplings: Array) -> None:
    """The mean odds over the partners that share at least half as many reads as the best one so far."""
    for at, site in enumerate(order):
        total, n_partners, most, left_misses, right_misses = 0.0, 0, 1, 0, 0
        for step in range(2, 2 * MAX_PARTNERS + 2):
            is_left = step % 2 == 0
            place = at - step // 2 if is_left else at + step // 2
            if not 0 <= place < len(order) or (left_misses if is_left else right_misses) >= MAX_MISSES:
                continue
            n_shared, odds = _pair(pileup, p_allele1, rates, site, order[place])
            if n_shared > 2 * most:
                total, n_partners = 0.0, 0
            most = max(most, n_shared)
            missed = 2 * n_shared < most
            left_misses = (left_misses + 1) * missed if is_left else left_misses
            right_misses = right_misses if is_left else (right_misses + 1) * missed
            if not missed:
                total, n_partners = total + np.exp(max(-300.0, min(odds, 300.0))), n_partners + 1
                if total > np.exp(DECISIVE_COUPLING) or (n_partners >= FEW_PARTNERS and total > n_partners * GOOD_ODDS):
                    break
        couplings[site] = np.log(total / n_partners) + CHANCE_COUPLING if n_partners else 0.0


def local_shares(strands: StrandFits, trusted: Array, positions: Array, blocks: Array) -> Array:
    """For each site, the share of its reads that are from the haplotype with allele 1, as an index into RATES.

    PCR, loss of heterozygosity and expression all skew it. How far is read from the trusted sites nearby, whose
    evidence is averaged and not added, since they share their reads. Which way is read from the site itself.
    """
    shares = np.full(len(trusted), EVEN)
    if not trusted.any():
        return shares
    pooled, minor = strands.pooled(), np.arange(1, EVEN + 1)
    fits = np.log(pooled[:, minor] * SHARE_PRIOR[minor] + pooled[:, -1 - minor] * SHARE_PRIOR[minor] * (minor < EVEN))
    order = np.argsort(blocks, kind="stable")
    places = blocks[order] * (positions.max() + 2 * SHARE_REACH) + positions[order]
    guides = np.flatnonzero(trusted[order])
    sums = np.vstack(
        [
            np.zeros(len(minor)),
            np.cumsum((fits - fits.max(1, keepdims=True)).clip(-MAX_SITE_LOG_ODDS)[order[guides]], axis=0),
        ]
    )
    nearest = np.cumsum(trusted[order])
    start = np.maximum(nearest - SHARE_SITES, np.searchsorted(places[guides], places - SHARE_REACH))
    end = np.minimum(nearest + SHARE_SITES, np.searchsorted(places[guides], places + SHARE_REACH))
    best = minor[(sums[end] - sums[start]).argmax(1)]
    sites, best = order[end > start], best[end > start]
    shares[sites] = np.where(pooled[sites, best] > pooled[sites, -1 - best], best, N_RATES - 1 - best)
    return shares
