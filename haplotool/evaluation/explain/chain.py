"""Links between two sites, made of the reads that show both, and the surest chain of them."""

import heapq
import math
from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of
from haplotool.core.pairs import CIS, TRANS
from haplotool.core.qualities import MAX_QUALITY
from haplotool.evaluation.explain.region import PhasedRegion
from haplotool.evaluation.explain.results import Link

MISLEADING_READ = 0.01  # chance that a read is a chimera or misplaced, so that one alone never proves a link
STEP_COST = 1e-6  # among chains that are all but certain, the one with fewer links wins
_LEAST_ERROR = 10 ** (-MAX_QUALITY / 10)


class ReadChains:
    """A link is held as a correlation: the probability of cis less that of trans. Along a chain these multiply."""

    def __init__(self, near: PhasedRegion) -> None:
        self._evidence, self._positions = near.evidence, near.phasing.positions
        self._heterozygosity = near.phasing.heterozygosity
        self._by_site = np.argsort(near.evidence.columns, kind="stable")
        self._offsets = offsets_of(np.bincount(near.evidence.columns, minlength=len(self._positions)))
        self._rows = near.evidence.entry_rows()

    def surest_chain(self, start: int, end: int) -> tuple[list[Link], float]:
        """By Dijkstra's search; and the probability of cis that it gives. No links if reads do not connect the two."""
        costs, previous = np.full(len(self._positions), np.inf), dict[int, int]()
        costs[start], queue = 0, [(0.0, start)]
        while queue:
            cost, site = heapq.heappop(queue)
            if site == end:
                return self._trace(previous, start, end)
            if cost > costs[site]:
                continue
            others, correlations, _, _ = self._from(site)
            reached = (
                cost + STEP_COST - np.log(np.maximum(np.abs(correlations) * self._heterozygosity[others], _LEAST_ERROR))
            )
            for at in np.flatnonzero(reached < costs[others]):
                costs[others[at]], previous[int(others[at])] = reached[at], site
                heapq.heappush(queue, (float(reached[at]), int(others[at])))
        return [], 0.5

    def _from(self, site: int) -> tuple[Array, Array, Array, Array]:
        """The sites that share a read with this one; and each link's correlation, reads for cis and for trans."""
        entries = self._by_site[self._offsets[site] : self._offsets[site + 1]]
        reads = self._evidence.take_rows(self._rows[entries])
        trust = 1 - 2 * np.maximum(reads.rows["switch_per_entry"].astype(float), MISLEADING_READ)  # a contact's is less
        here = np.repeat(trust * _correlation(self._evidence.scores[entries]), lengths_of(reads.offsets))
        correlations = here * _correlation(reads.scores)
        others, places = np.unique(reads.columns, return_inverse=True)
        total, cis, trans = (
            np.bincount(places, each) for each in (np.arctanh(correlations), correlations > 0, correlations < 0)
        )
        return others, np.tanh(total), cis, trans

    def _trace(self, previous: dict[int, int], start: int, end: int) -> tuple[list[Link], float]:
        path = [end]
        while path[-1] != start:
            path.append(previous[path[-1]])
        links, overall = [], float(self._heterozygosity[path].prod())
        for left, right in pairwise(reversed(path)):
            others, *columns = self._from(left)
            correlation, cis, trans = (float(column[np.searchsorted(others, right)]) for column in columns)
            quality = round(-10 * math.log10(max((1 - abs(correlation)) / 2, _LEAST_ERROR)))
            ends = (int(self._positions[left]), int(self._positions[right]))
            links.append(Link(*ends, CIS if correlation > 0 else TRANS, int(cis), int(trans), quality))
            overall *= correlation
        return links, (1 + overall) / 2


def _correlation(scores: Array) -> Array:
    """The chance of allele 1 less that of allele 0."""
    return np.tanh(scores.astype(float) * math.log(10) / 20)
