"""The evidence by site instead of by fragment, as polishing reads it."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of
from haplotool.core.calls import N_KINDS, kinds_of
from haplotool.core.evidence import NEW_ALIGNMENT, SWITCH_PER_JOIN, TRANSMITTED, Evidence
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.workers import ALONE, Workers

# Scores are rounded to whole phreds, and recalibrated by source, read group and kind of site.
TOP_SCORE = 50
N_SCORES = 2 * TOP_SCORE + 1
MAX_GROUPS = (1 << 16) // (N_KINDS * N_SCORES)  # further read groups share the last one's calibration

MAX_DISTANCE = 200_000  # bases; set by hand: beyond it, a barcoded molecule is no likelier to have switched

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_HASH_BITS = np.uint64(36)  # which leaves room for 268 million sites


class Pileup(NamedTuple):
    """Site j holds entries offsets[j]:offsets[j + 1]."""

    offsets: Array
    rows: Array  # int32
    bins: Array  # uint16: group, kind of site and score
    marks: Array  # as in the evidence
    hazards: Array  # float32: the chances of a switch, summed along the fragment up to this entry
    is_molecule: Array  # per fragment
    originals: Array  # per fragment: its row in the evidence
    kinds: Array  # ROW, per row of the evidence
    positions: Array  # per site

    @property
    def n_fragments(self) -> int:
        return len(self.originals)

    def molecule_depths(self) -> Array:
        if self.is_molecule.all():
            return lengths_of(self.offsets)
        return lengths_of(self.offsets - np.flatnonzero(~self.is_molecule[self.rows]).searchsorted(self.offsets))


@leaf
def entries_at(pileup: Pileup, site: int) -> range:
    """They are unsigned, which spares numba's test for a negative index wherever they are used."""
    return range(np.uint64(pileup.offsets[site]), np.uint64(pileup.offsets[site + 1]))


class Transposer:
    """Makes the pileup of some evidence. Fragments are numbered by their first site and then by their entries, so
    that the order of the reads cannot matter. `sites` has a CALL for each column."""

    def __init__(self, evidence: Evidence, sites: Array, workers: Workers = ALONE) -> None:
        self._evidence, self._workers = evidence, workers
        self._morgans, self._kinds = np.ascontiguousarray(sites["morgans"]), kinds_of(sites)
        keys, spans = np.empty(evidence.n_fragments, np.uint64), np.empty((evidence.n_fragments, 2), np.int32)

        def describe(share: slice) -> None:
            _describe(evidence.slice_rows(share), evidence.scores.view(np.uint32), keys[share], spans[share])

        size, n_bytes = len(evidence.columns), evidence.columns.nbytes
        workers.share(describe, evidence.n_fragments, n_bytes)
        originals, depths, self._spans = keys.argsort(), np.zeros(len(sites), np.int64), spans
        workers.share(lambda own: _count(evidence, spans, (own.start, own.stop), depths), len(sites), n_bytes)
        rows, bins, marks, hazards = (np.empty(size, dtype) for dtype in (np.int32, np.uint16, np.uint8, np.float32))
        fragments = (evidence.rows["is_molecule"][originals], originals, evidence.rows)
        self.pileup = Pileup(offsets_of(depths), rows, bins, marks, hazards, *fragments, sites["start"].copy())
        self._fill(np.ones((MAX_GROUPS, 3)), only_hazards=False)

    def set_hazards(self, factors: Array) -> None:
        """`factors` is (groups, 3): of the molecules' switch probabilities per entry, per base and per join."""
        self._fill(factors, only_hazards=True)

    def _fill(self, factors: Array, only_hazards: bool) -> None:
        evidence, pileup = self._evidence, self.pileup
        sites = _SiteColumns(self._morgans, self._kinds, pileup.offsets.copy())

        def fill(own: slice) -> None:
            _transpose(evidence, self._spans, (own.start, own.stop), sites, factors, only_hazards, pileup)

        self._workers.share(fill, len(pileup.positions), evidence.columns.nbytes)


class _SiteColumns(NamedTuple):
    morgans: Array
    kinds: Array
    cursors: Array  # where each one's next entry goes


@lean_kernel
def _describe(evidence: Evidence, score_bits: Array, keys: Array, spans: Array) -> None:
    """A key has the row's first site in the upper bits, and a hash in the lower. A span is its first and last site."""
    for number, row in enumerate(evidence.rows):
        start, end = evidence.offsets[number], evidence.offsets[number + 1]
        digest = np.uint64(row.source + (row.group << 8))
        for entry in range(start, end):
            content = np.uint64((evidence.columns[entry] << 8) + evidence.marks[entry]) << np.uint64(32)
            digest = (digest ^ (digest >> np.uint64(29)) ^ content ^ np.uint64(score_bits[entry])) * _MIXER
        spans[number, 0] = evidence.columns[start] if start < end else 0
        spans[number, 1] = evidence.columns[end - 1] if start < end else 0
        keys[number] = (np.uint64(spans[number, 0]) << _HASH_BITS) | (digest >> (np.uint64(64) - _HASH_BITS))


@lean_kernel
def _count(evidence: Evidence, spans: Array, wanted: tuple[int, int], depths: Array) -> None:
    """Of the sites in the `wanted` range."""
    for number in range(len(spans)):
        if spans[number, 0] < wanted[1] and spans[number, 1] >= wanted[0]:
            for site in evidence.columns[evidence.offsets[number] : evidence.offsets[number + 1]]:
                if wanted[0] <= site < wanted[1]:
                    depths[site] += 1


@lean_kernel
def _transpose(
    evidence: Evidence,
    spans: Array,
    wanted: tuple[int, int],
    sites: _SiteColumns,
    factors: Array,
    only_hazards: bool,
    pileup: Pileup,
) -> None:
    """Fills in the entries of the sites in the `wanted` range."""
    morgans, kinds, cursors = sites
    for fragment, number in enumerate(pileup.originals):
        if spans[number, 0] >= wanted[1] or spans[number, 1] < wanted[0]:
            continue
        row, hazard, previous = evidence.rows[number], 0.0, 0
        group = min(row.source + row.group, MAX_GROUPS - 1)
        for entry in range(evidence.offsets[number], evidence.offsets[number + 1]):
            site, mark = evidence.columns[entry], evidence.marks[entry]
            if entry > evidence.offsets[number]:
                distance = pileup.positions[site] - previous
                distance = min(distance, MAX_DISTANCE) if row.is_molecule else distance
                hazard += factors[group, 0] * row.switch_per_entry + factors[group, 1] * row.switch_per_base * distance
                hazard += morgans[site] - morgans[evidence.columns[entry - 1]] if row.source == TRANSMITTED else 0.0
                hazard += factors[group, 2] * SWITCH_PER_JOIN if mark & NEW_ALIGNMENT else 0.0
            previous = pileup.positions[site]
            if not wanted[0] <= site < wanted[1]:
                continue
            at, cursors[site] = cursors[site], cursors[site] + 1
            pileup.hazards[at] = hazard
            if not only_hazards:
                score = int(max(-TOP_SCORE, min(evidence.scores[entry], TOP_SCORE)) + TOP_SCORE + 0.5)
                pileup.rows[at], pileup.marks[at] = fragment, mark
                pileup.bins[at] = (group * N_KINDS + kinds[site]) * N_SCORES + score
