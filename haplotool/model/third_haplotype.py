"""Finding the fragments of a third haplotype, as where the reference lacks one copy of a duplication.

Such fragments agree with each other at a run of false heterozygous calls, so a solver would make them one haplotype
and merge the two real ones. From each suspect site, the carriers of its allele 1 are followed to the right, along a
path of sites at which they differ from the other reads. Three hypotheses are compared by likelihood: they are a third
haplotype, they are one of the two, or they met by chance.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, across_columns, lengths_of
from haplotool.core.calls import SNV
from haplotool.core.evidence import REVERSE_STRAND
from haplotool.core.kernels.jit import leaf, lean_kernel, shared_leaf
from haplotool.model.pileup import N_SCORES, TOP_SCORE, Pileup, entries_at
from haplotool.model.polishing import DiploidModel
from haplotool.model.site_model import generic_false_odds

RATES = np.array([0.02, 0.25, 0.5, 0.75, 0.98])  # of allele 1 in a set of fragments
NONE, HALF, ALL = 0, 2, 4

# All the constants were set by hand, on the real SMN sets and on simulated duplications. These are in nats.
MIN_SUPPORT = 5.0  # over being one of the two; a third haplotype begins at about one site in a thousand
MIN_OVER_CHANCE = 14.0  # higher, since every nearby pair of false calls gets a try
MAX_DROP = 6.0  # a path is given up this far below its best
DEPTH_RANGE = (-8.0, 3.0)  # depth varies for many reasons, so an excess alone never suffices
SURE_MEMBER = 2.0
CONFIRMED_MEMBER = 4.5  # more than one site can give
MIN_COUPLING = 2.0  # of a difference between copies; the errors of one strand do not split reads alike
SURE_COUPLING = 4.0  # below this a call is ever more likely false, and then shows no two haplotypes among the others
MIN_SUSPICION = -1.0  # of a site, for a path to start there

RELATIVE_DENSITY = 0.5  # of differences between copies, to true sites; at 0.5 a long run in cis proves nothing
SHARED_ALLELES = 0.1  # the share of true sites at which an extra copy has allele 1
MAX_SURPRISE = 10.0  # the most that a low genotype quality multiplies that by
MAX_JUDGED = 200  # entries of a site; their product stays within the range of a float
MAX_PATH = 2000  # sites
MAX_FIRST_STEP = 16  # sites from a seed to the next difference, and around a path when it is judged

_ONES = 1 / (1 + 10 ** (-np.arange(-TOP_SCORE, TOP_SCORE + 1) / 10))[:, None]
_FITS = 2 * (_ONES * RATES + (1 - _ONES) * (1 - RATES))  # by score and rate
_LOG_ODDS = np.log(_FITS[:, ALL] / _FITS[:, NONE])


class _SiteOdds(NamedTuple):
    false_odds: Array  # prior odds that the call is false
    shares: Array  # prior odds that it is a difference between copies, given that there is a third haplotype
    usual_depth: float


def find_third_haplotype(model: DiploidModel, kinds: Array, penalties: Array) -> Array:
    """For each fragment that belongs to neither haplotype a number for its copy, above 0; for the others 0."""
    pileup, false_odds, couplings = model.pileup, across_columns(np.add, model.false_odds()), model.couplings
    depths, is_snv = lengths_of(pileup.offsets), kinds == SNV
    labels = np.zeros(pileup.n_fragments, np.int64)
    if (is_snv & (depths > 0)).any():
        doubts = np.sqrt(generic_false_odds(penalties[:, 0]))
        surprise = np.minimum(doubts / doubts[is_snv].mean(), MAX_SURPRISE)
        shares = RELATIVE_DENSITY * np.where(is_snv, surprise, 0.5) * (couplings > MIN_COUPLING)
        covered = np.sort(depths[is_snv & (depths > 0)])
        false_odds = np.maximum(false_odds, doubts**2) * np.exp(2 * (SURE_COUPLING - couplings).clip(0, 20))
        sites = _SiteOdds(false_odds, shares, float(covered[len(covered) // 2]))

        def search(order: Array) -> None:
            scratch = np.zeros(pileup.n_fragments), np.empty((4, len(RATES))), np.empty(MAX_PATH, np.int64)
            _search(pileup, sites, np.sort(order[is_snv[order] & (shares[order] > 0)]), *scratch, labels)

        model.on_parts(search)
    return labels


@leaf
def _excess(n_others: float, usual_depth: float) -> float:
    """Log-odds that the fragments without allele 1 are two haplotypes' worth, and not one's."""
    return max(DEPTH_RANGE[0], min(n_others * np.log(2.0) - usual_depth / 2, DEPTH_RANGE[1]))


@leaf
def _tally(pileup: Pileup, site: int) -> tuple[int, int]:
    """How many entries show allele 1, and allele 0."""
    carriers = others = 0
    for entry in entries_at(pileup, site):
        carriers += pileup.bins[entry] % N_SCORES > TOP_SCORE
        others += pileup.bins[entry] % N_SCORES < TOP_SCORE
    return carriers, others


@leaf
def _add_membership(pileup: Pileup, site: int, weight: float, members: Array) -> None:
    """Add a site's evidence to each fragment's log-odds of being a member; weight 0 forgets them."""
    for entry in entries_at(pileup, site):
        score, row = pileup.bins[entry] % N_SCORES, pileup.rows[entry]
        members[row] = weight * (members[row] + _LOG_ODDS[score])


@shared_leaf
def _judge(
    pileup: Pileup, sites: _SiteOdds, site: int, members: Array, sure: float, fits: Array
) -> tuple[int, float, float, bool]:
    """How many members are at a site; its support for a third haplotype over one of the two, and over chance;
    and whether it is a difference between the copies."""
    n_members = 0
    for group in range(len(fits)):
        for rate in range(len(RATES)):
            fits[group, rate] = 1.0
    start, end = pileup.offsets[site], pileup.offsets[site + 1]
    for entry in range(start, end, 1 + (end - start) // MAX_JUDGED):
        membership, score = members[pileup.rows[entry]], pileup.bins[entry] % N_SCORES
        if abs(membership) >= sure:
            n_members += membership > 0
            for rate in range(len(RATES)):
                fits[int(membership > 0), rate] *= _FITS[score, rate]
                fits[2 + (pileup.marks[entry] & REVERSE_STRAND), rate] *= _FITS[score, rate]
    others, own = fits[0], fits[1]
    pooled = forward = reverse = 0.0
    for rate in range(len(RATES)):
        pooled += others[rate] * own[rate] / len(RATES)
        forward, reverse = forward + fits[2, rate] / len(RATES), reverse + fits[3, rate] / len(RATES)
    false = sites.false_odds[site] * (pooled + forward * reverse) / 2
    difference = sites.shares[site] * own[ALL] * others[NONE]
    among_others = ((1 - SHARED_ALLELES) * own[NONE] + SHARED_ALLELES * own[ALL]) * others[HALF]
    as_haplotype = 0.5 * (own[ALL] * others[NONE] + own[NONE] * others[ALL]) + false
    as_haplotype += sites.shares[site] * among_others  # then the third is among the others
    as_chance = 0.5 * (own[NONE] + own[ALL]) * others[HALF] + false
    third = difference + among_others + false
    is_difference = difference > 2 * (among_others + false)
    return n_members, np.log(third / as_haplotype), np.log(third / as_chance) * is_difference, is_difference


@leaf
def _follow(pileup: Pileup, sites: _SiteOdds, seed: int, members: Array, fits: Array, path: Array) -> int:
    """List the differences from `seed` on, as far as they do best. Returns how many; 0 if chance explains them."""
    _add_membership(pileup, seed, 1.0, members)
    path[0], length, best_length = seed, 1, 0
    support = best = over_chance = 0.0
    for site in range(seed + 1, min(seed + MAX_PATH, len(sites.false_odds))):
        n_members, against_haplotype, against_chance, is_difference = _judge(
            pileup, sites, site, members, SURE_MEMBER, fits
        )
        support, over_chance = support + against_haplotype, over_chance + against_chance
        if n_members == 0 or support < best - MAX_DROP or (length == 1 and site > seed + MAX_FIRST_STEP):
            break
        if is_difference:
            _add_membership(pileup, site, 1.0, members)
            path[length], length = site, length + 1
        if support >= best:
            best, best_length = support, length if over_chance >= MIN_OVER_CHANCE else 0
    for site in path[:length]:
        _add_membership(pileup, site, 0.0, members)
    return best_length


@leaf
def _support(pileup: Pileup, sites: _SiteOdds, path: Array, members: Array, fits: Array) -> float:
    """Log-odds of a third haplotype over one of the two, with members as the whole path has them.

    Judging again matters: a path that starts at a stray false call and then follows a real haplotype looks
    convincing only while the stray call decides who the members are.
    """
    support = n_others = 0.0
    for site in path:
        n_others += _tally(pileup, site)[1]
    for step in (-1, 1):
        site = path[0] - (step < 0)
        while 0 <= site < len(sites.false_odds) and path[0] - MAX_FIRST_STEP <= site <= path[-1] + MAX_FIRST_STEP:
            n_members, against_haplotype, _, _ = _judge(pileup, sites, site, members, CONFIRMED_MEMBER, fits)
            support += against_haplotype if n_members else 0.0
            site += step
    return support + _excess(n_others / len(path), sites.usual_depth)


@lean_kernel
def _search(
    pileup: Pileup, sites: _SiteOdds, seeds: Array, members: Array, fits: Array, steps: Array, labels: Array
) -> None:
    done = -1
    for seed in seeds:
        carriers, others = _tally(pileup, seed)
        if seed <= done or not 2 <= carriers <= 2 * others:
            continue
        if np.log(2 * sites.shares[seed]) + _excess(float(others), sites.usual_depth) < MIN_SUSPICION:
            continue
        path = steps[: _follow(pileup, sites, seed, members, fits, steps)]
        for site in path:
            _add_membership(pileup, site, 1.0, members)
        if len(path) and _support(pileup, sites, path, members, fits) >= MIN_SUPPORT:
            done = path[-1]
            for site in path:
                for entry in entries_at(pileup, site):
                    if members[pileup.rows[entry]] >= SURE_MEMBER:
                        labels[pileup.rows[entry]] = 1 + seed
        for site in path:
            _add_membership(pileup, site, 0.0, members)
