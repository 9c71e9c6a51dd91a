"""Solving a stretch again with one haplotype more.

Moves at single sites cannot part two haplotypes that have been fused over many sites. So the haplotype that gains most
by it is split in two, and then the one that is needed least is removed. If none can be spared, the reads hold an extra
copy, such as one of a duplication that the reference lacks.
"""

import math
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows, lengths_of
from haplotool.polyploid.pileup import DensePileup, Fragments, depths_of
from haplotool.polyploid.shares import CONCENTRATIONS, SharePrior
from haplotool.polyploid.solution import PolyploidPriors, PolyploidSolution
from haplotool.polyploid.sweep import IMPROVE, PREDICT, sweep

# All were chosen by hand, on simulated duplications and on captured reads of a tetraploid kiwifruit.
MAX_SWEEPS = 5
MIN_IMPROVEMENT = 1.0  # nats; less is a tie
MIN_EXTRA_COPY_GAIN = 12.0  # nats: minus the log prior odds that a copy begins and ends at two given sites
MIN_ENDING_SHARE, MIN_BREAKPOINT = 0.75, 10.0  # of a haplotype's fragments at one site; and nats against chance
MIN_POSTERIOR = 0.9  # for a fragment to count as a haplotype's


class Stretch(NamedTuple):
    start: int
    pileup: DensePileup
    solution: PolyploidSolution  # a view of these sites
    fragments: Fragments
    rows: Array  # every fragment in use that overlaps it, whether the pileup has it or not


class _Scorer(NamedTuple):
    """Trial solutions of a stretch, under one set of priors."""

    pileup: DensePileup
    priors: PolyploidPriors
    priors_at: Array | int

    def log_likelihoods(self, haplotypes: Array, states: Array) -> Array:
        """Of each site given the earlier ones, in nats."""
        trial = self._trial(haplotypes, states)
        sweep(self.pileup, self.priors, 0, len(states), PREDICT, trial)
        return trial.states["log_likelihood"].astype(float)

    def improved(self, haplotypes: Array, states: Array) -> tuple[Array, Array]:
        """New haplotypes and states."""
        trial = self._trial(haplotypes, states)
        for _ in range(MAX_SWEEPS):
            if not sweep(self.pileup, self.priors, 0, len(states), IMPROVE, trial)[0]:
                break
        trial.states["priors_at"] = states["priors_at"]
        return trial.haplotypes, trial.states

    def _trial(self, haplotypes: Array, states: Array) -> PolyploidSolution:
        trial = PolyploidSolution.of(haplotypes, states)
        trial.states["priors_at"] = self.priors_at
        return trial


def split_and_merge(stretch: Stretch, priors: PolyploidPriors) -> tuple[bool, Array]:
    """Returns whether the stretch's solution changed, and the rows of an extra copy's fragments, if there is one."""
    pileup, haplotypes, states = stretch.pileup, stretch.solution.haplotypes, stretch.solution.states
    ploidy, n_alleles = haplotypes.shape[1], lengths_of(pileup.allele_offsets).max()
    called = _Scorer(pileup, priors, states["priors_at"].copy())
    # The calls tell nothing of a genotype with one copy more, and an extra copy can have any share of the reads.
    genotypes = np.ones(math.comb(n_alleles + ploidy, ploidy + 1))
    vague = _Scorer(pileup, PolyploidPriors(genotypes, priors.noises, SharePrior(1.0, min(CONCENTRATIONS))), 0)

    splits = (vague.improved(np.column_stack([haplotypes, doubled]), states) for doubled in haplotypes.T)
    split, split_states = max(splits, key=lambda each: vague.log_likelihoods(*each).sum())
    without = [np.delete(split, haplotype, 1) for haplotype in range(ploidy + 1)]
    merged = called.improved(max(without, key=lambda h: called.log_likelihoods(h, split_states).sum()), split_states)
    is_better = (called.log_likelihoods(*merged) - called.log_likelihoods(haplotypes, states)).sum() > MIN_IMPROVEMENT
    if is_better:
        haplotypes[:], states[:] = merged

    gains = vague.log_likelihoods(split, split_states) - vague.log_likelihoods(haplotypes, states)
    needed = _best_range(gains)
    if gains[needed].sum() < MIN_EXTRA_COPY_GAIN:
        return is_better, stretch.rows[:0]
    extra, rows = _extra_copy(stretch, _posteriors(stretch, split, split_states), needed)
    if len(rows):
        haplotypes[:], states[:] = without[extra], split_states
    return is_better or len(rows) > 0, rows


def _best_range(values: Array) -> slice:
    """The consecutive values with the largest sum."""
    sums = np.r_[0, np.cumsum(values)]
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return slice(int(sums[: end + 1].argmin()), end)


def _posteriors(stretch: Stretch, haplotypes: Array, states: Array) -> Array:
    """(rows, haplotypes): the posterior of each fragment's haplotype, with equal shares and no switches."""
    fragments = stretch.fragments
    offsets, entries = gather_rows(fragments.evidence.offsets, stretch.rows)
    sites = fragments.evidence.columns[entries] - stretch.start
    inside = (sites >= 0) & (sites < len(states))
    sites, odds = sites * inside, np.where(inside, fragments.odds[entries].astype(float), 1)[:, None]
    likelihoods = np.where(haplotypes[sites] == fragments.alleles[entries, None], odds, 1) / (1 + odds)
    noises = states["noise"][sites, None]
    logs = np.add.reduceat(np.log(noises / 2 + (1 - noises) * likelihoods), offsets[:-1])
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _extra_copy(stretch: Stretch, posteriors: Array, needed: slice) -> tuple[int, Array]:
    """Which haplotype is the extra one over the sites at which all are needed, and the rows of its fragments.

    A duplication's reads end where it does, while those of the true haplotypes go on. If no haplotype has such a
    breakpoint, the one with the fewest is taken, which loses least if it is wrong.
    """
    n_sites = len(stretch.solution.states)
    firsts, lasts = ((ends - stretch.start).clip(0, n_sites - 1) for ends in stretch.fragments.ends(stretch.rows))
    members = (posteriors > MIN_POSTERIOR).T
    depths = np.array([depths_of(firsts[own], lasts[own] + 1, n_sites)[:-1] for own in members])
    breakpoints = np.maximum(*(_breakpoints(ends, members, depths) for ends in (firsts, lasts)))
    extra, site = map(int, np.unravel_index(breakpoints.argmax(), breakpoints.shape))
    if breakpoints[extra, site] >= MIN_BREAKPOINT:
        needed = slice(site, site + 1)
    else:
        extra = int(depths[:, needed].sum(axis=1).argmin())
    runs = np.cumsum(depths[extra] == 0)  # of sites that its fragments cover
    return extra, stretch.rows[members[extra] & np.isin(runs[firsts], runs[needed])]


def _breakpoints(ends: Array, members: Array, depths: Array) -> Array:
    """(haplotypes, sites): where most of a haplotype's fragments end, the log-likelihood ratio of its own rate of
    ending there over that of all fragments; elsewhere 0."""
    counts = np.array([np.bincount(ends[own], minlength=depths.shape[1]) for own in members])
    rates, usual = (counts + 0.5) / (depths + 1), (counts.sum(axis=0) + 0.5) / (depths.sum(axis=0) + 1)
    ratios = counts * np.log(rates / usual) + (depths - counts) * np.log((1 - rates) / (1 - usual))
    return np.where((rates > MIN_ENDING_SHARE) & (rates > usual), ratios, 0)
