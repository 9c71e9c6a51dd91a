"""Clusters of firmly linked neighbouring sites, and the runs of each fragment's entries within them.

Treating a cluster as one site makes it affordable to weigh flips of whole clusters, and of groups of them.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_at, run_lengths
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.posteriors import Posteriors, apply_transition, combine, row_of

DECIDED = 0.499  # a probability this far from one half is changed by further entries only through a switch

RUN = np.dtype(
    [
        ("row", np.int64),
        ("cluster", np.int64),
        ("p_start", np.float64),  # that the fragment is on the first haplotype, by this run alone: at its first entry
        ("p_end", np.float64),  # and at its last
        ("start", np.float64),  # the fragment's hazard at those two
        ("end", np.float64),
    ]
)


class Clusters(NamedTuple):
    firsts: Array  # the place of each one's first site in the order of the sites
    sizes: Array
    runs: Array  # RUN, by row and then by position

    @classmethod
    def of(cls, pileup: Pileup, order: Array, posteriors: Posteriors, starts: Array) -> "Clusters":
        """`starts` is a mask of the places in `order` at which one begins."""
        size = int(lengths_at(pileup.offsets, order).sum())
        runs = np.empty(size, RUN)  # pages that stay untouched cost nothing
        runs = runs[: _list_runs(pileup, order, posteriors, np.cumsum(starts) - 1, runs)]
        firsts = np.flatnonzero(starts)
        return cls(firsts, run_lengths(firsts, len(order)), runs.take(np.argsort(runs["row"], kind="stable")))

    def coarsened(self, starts: Array) -> "Clusters":
        """With neighbours fused. `starts` is a mask of the clusters at which a new one begins."""
        firsts = np.flatnonzero(starts)
        return Clusters(
            self.firsts[firsts], np.add.reduceat(self.sizes, firsts), fuse(self.runs, np.cumsum(starts) - 1)
        )


def neighbour_log_odds(pileup: Pileup, order: Array, posteriors: Posteriors) -> Array:
    """For each site, the log-odds against a switch from the one before it, by the fragments that show both."""
    log_odds = np.zeros(len(order))
    _link_neighbours(pileup, order, posteriors, log_odds)
    return log_odds


def fuse(runs: Array, labels: Array) -> Array:
    """The runs with a new label for each cluster. A fragment's consecutive runs with one label become one."""
    fused = np.empty_like(runs)
    return fused[: _fuse(runs, labels, fused)]


@leaf
def p_same(one: float, other: float, switch: float) -> float:
    """That two of a fragment's probabilities of the first haplotype are about one haplotype, across a hazard."""
    return apply_transition(one * other + (1 - one) * (1 - other), switch)


@leaf
def link_log_odds(one: float, other: float, switch: float) -> float:
    same = p_same(one, other, switch)
    return float(np.log(same / (1 - same)))


@leaf
def updated(earlier: float, own: float) -> float:
    """A fragment's probability of the first haplotype after a run, from that before it and the run's own."""
    return own if abs(own - 0.5) >= DECIDED else combine(earlier, own)


@lean_kernel
def _link_neighbours(pileup: Pileup, order: Array, posteriors: Posteriors, log_odds: Array) -> None:
    for at in range(1, len(order)):
        before, before_end = pileup.offsets[order[at - 1]], pileup.offsets[order[at - 1] + 1]
        same = different = 1.0
        for entry in entries_at(pileup, order[at]):
            while before < before_end and pileup.rows[before] < pileup.rows[entry]:
                before += 1
            if before < before_end and pileup.rows[before] == pileup.rows[entry]:
                one, other = np.float64(posteriors.messages[before]), np.float64(posteriors.messages[entry])
                agree = p_same(one, other, pileup.hazards[entry] - pileup.hazards[before])
                same, different = same * agree, different * (1 - agree)
                if min(same, different) < 1e-200:
                    log_odds[at], same, different = log_odds[at] + np.log(same / different), 1.0, 1.0
        log_odds[at] += np.log(same / different)


@lean_kernel
def _list_runs(pileup: Pileup, order: Array, posteriors: Posteriors, clusters: Array, runs: Array) -> int:
    for site in order:
        for entry in entries_at(pileup, site):
            row_of(pileup, posteriors, entry).block = -1  # holds the number of the row's latest run here
    count = 0
    for at, site in enumerate(order):
        for entry in entries_at(pileup, site):
            row, hazard = row_of(pileup, posteriors, entry), pileup.hazards[entry]
            if row.block < 0 or runs[row.block].cluster != clusters[at]:
                run, row.block, count = runs[count], count, count + 1
                run.row, run.cluster, run.start, run.end = pileup.rows[entry], clusters[at], hazard, hazard
                run.p_start = run.p_end = 0.5
            run = runs[row.block]
            run.p_end = combine(apply_transition(run.p_end, hazard - run.end), np.float64(posteriors.messages[entry]))
            run.p_start, run.end = run.p_start if abs(run.p_start - 0.5) >= DECIDED else run.p_end, hazard
    return count


@lean_kernel
def _fuse(runs: Array, labels: Array, fused: Array) -> int:
    count = 0
    for at in range(len(runs)):
        run = runs[at]
        if count and fused[count - 1].row == run.row and fused[count - 1].cluster == labels[run.cluster]:
            last, hazard = fused[count - 1], run.start - fused[count - 1].end
            last.p_start = updated(apply_transition(run.p_start, hazard), last.p_start)
            last.p_end, last.end = combine(apply_transition(last.p_end, hazard), run.p_end), run.end
        else:
            fused[count] = run
            fused[count].cluster, count = labels[run.cluster], count + 1
    return count
