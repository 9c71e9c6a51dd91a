"""Methylation as a bridge between neighbouring blocks.

The tags are taken in the first pass over the reads, wherever sure sites lie so far apart that a gap is likely. Only
the gaps that were not foreseen are read again, with the same result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.bridges.bridge import Bridge, Bridging, Links
from haplotool.bridges.counts import MethylationCounts
from haplotool.bridges.methylation.crossing import cross, discount
from haplotool.bridges.methylation.pileup import ReadCalls, pile_up
from haplotool.core.arrays import Array, offsets_of
from haplotool.core.calls import SNV, STRUCTURAL_BASES, Calls, kinds_of
from haplotool.core.phasing import BY_METHYLATION, UNPHASED, PhasedContig
from haplotool.core.qualities import NATS_PER_PHRED
from haplotool.evidence.reads.region_reads import RegionReads, read_region
from haplotool.evidence.reads.scanning import Spans
from haplotool.evidence.reads.source import ReadFragments, Reads
from haplotool.evidence.source import Contribution, Task
from haplotool.formats.alignments.bam_records import REVERSE
from haplotool.formats.alignments.modifications import UNFIT
from haplotool.model.read_haplotypes import ColumnPhase

MAX_GAP_BASES = 150_000  # beyond, a stretch without signal is all but certain, and the reading is wasted
MIN_READ_BASES = 500  # shorter reads have a CpG or two each, and leave a gap after most sites
SURE_SITE = 20.0  # phred; an SNV whose genotype is this sure is expected to be phased
MAX_ANCHOR = 30.0 * NATS_PER_PHRED  # the log-odds of a read's haplotype by a block's sites
VARIANT_MARGIN = 2  # bases; a variant in a CpG, or next to it, changes what the caller of methylation sees


class Methylation(Bridge):
    def __init__(self, reads: Reads) -> None:
        reads.methylation_spans = likely_gaps

    def link(self, task: Task, phasing: PhasedContig, contributions: Sequence[Contribution]) -> Bridging:
        fragments = ReadFragments.among(contributions)
        if fragments is None or not _read_bases(fragments.libraries):
            return Bridging(Links.none(BY_METHYLATION))
        gaps = _gaps(phasing.blocks)
        gaps = gaps[np.diff(task.sites["start"][gaps])[:, 0] <= MAX_GAP_BASES]
        found = task.workers.map(_Crosser.of(task, phasing, fragments).cross, gaps) if len(gaps) else ()
        weights, n_unfit = np.reshape(list(found), (-1, 2)).T
        weights = discount(weights)
        links = Links(BY_METHYLATION, gaps[weights != 0], weights[weights != 0])
        return Bridging(links, {"methylation": MethylationCounts(len(gaps), int(n_unfit.sum()))})


def likely_gaps(calls: Calls, libraries: Array) -> Spans:
    """The stretches between two sure sites that are longer than most reads."""
    if not (read_bases := _read_bases(libraries)):
        return Spans.none()
    sites = calls.sites
    is_sure = (kinds_of(sites) == SNV) & (sites["penalties"].min(1) >= SURE_SITE) & (sites["ploidy"] == 2)
    sure = sites["start"][is_sure]
    is_likely = (np.diff(sure) > read_bases) & (np.diff(sure) <= MAX_GAP_BASES)
    edges = sure[np.flatnonzero(np.diff(is_likely, prepend=False, append=False))]
    return Spans(edges[::2].copy(), edges[1::2].copy())


def _read_bases(libraries: Array) -> int:
    """The N50 of the longest reads that have methylation, or 0 if none is of use."""
    lengths = libraries["read_n50"][libraries["has_methylation"]]
    return int(lengths[lengths >= MIN_READ_BASES].max(initial=0))


def _gaps(blocks: Array) -> Array:
    """[gap, 2]: the sites on the two sides of each stretch that no block spans."""
    sites = np.flatnonzero(blocks != UNPHASED)
    earliest_ahead = np.minimum.accumulate(blocks[sites][::-1])[::-1]
    after = np.flatnonzero(earliest_ahead == sites)[1:]
    return np.column_stack([sites[after - 1], sites[after]])


class _Crosser(NamedTuple):
    fragments: ReadFragments
    call_offsets: Array  # of the reads of the first pass
    by_key: Array  # the rows of the fragments, in the order of their keys
    phase: ColumnPhase
    starts: Array  # of the sites
    variants: Array  # [start or end, variant]: the bases of each small one, and its margin

    @classmethod
    def of(cls, task: Task, phasing: PhasedContig, fragments: ReadFragments) -> "_Crosser":
        starts, lengths = task.calls.table["start"], task.calls.table["lengths"][:, 0]
        return cls(
            fragments,
            _call_offsets(fragments.found.methylation),
            np.argsort(fragments.found.keys),
            ColumnPhase.of(task.calls, phasing),
            task.sites["start"],
            np.array([starts - VARIANT_MARGIN, starts + lengths * (lengths < STRUCTURAL_BASES) + 1]),
        )

    def cross(self, sites: Array) -> tuple[float, int]:
        """The weight of a gap's link, and how many of its reads have tags that do not fit."""
        start, end = self.starts[sites].tolist()
        found, offsets = self.fragments.found.methylation, self.call_offsets
        if not found.spans.contain(start, end):
            found = read_region(self.fragments.sources, start, end, only_methylation=True)
            offsets = _call_offsets(found)
        rows = np.flatnonzero((found.reads["start"] < end) & (found.reads["end"] > start))
        reads = found.reads.take(rows)
        n_unfit, is_reverse = int((reads["n_calls"] == UNFIT).sum()), (reads["flag"] & REVERSE != 0).view(np.uint8)
        calls = ReadCalls(offsets[rows], offsets[rows + 1], is_reverse, found.positions, found.levels)
        pileup = pile_up(calls, start, self._is_clear_of_variants(start, end))
        if not len(pileup.positions):
            return 0.0, n_unfit
        anchors = self._anchors(reads["key"], self.phase.blocks[sites])
        return cross(pileup, np.array([reads["start"], reads["end"]]), anchors, (start, end)), n_unfit

    def _is_clear_of_variants(self, start: int, end: int) -> Array:
        """A mask of the bases of a gap."""
        is_clear = np.ones(end - start, np.bool_)
        near = slice(*self.variants[0].searchsorted([start - STRUCTURAL_BASES - VARIANT_MARGIN, end]))
        for first, last in (self.variants[:, near] - start).clip(0).T.tolist():
            is_clear[first:last] = False
        return is_clear

    def _anchors(self, keys: Array, blocks: Array) -> Array:
        """[block, read]: the log-odds that the read is of the block's first haplotype."""
        evidence, all_keys = self.fragments.found.evidence, self.fragments.found.keys
        anchors = np.zeros((2, len(keys)))
        if len(all_keys):
            rows = self.by_key.take(all_keys.searchsorted(keys, sorter=self.by_key), mode="clip")
            known = np.flatnonzero(all_keys[rows] == keys)
            found = self.phase.likelihoods(evidence.take_rows(rows[known]))
            for side, block in enumerate(blocks):
                anchors[side, known[found.fragments[found.blocks == block]]] = found.log_odds[found.blocks == block]
        return anchors.clip(-MAX_ANCHOR, MAX_ANCHOR)


def _call_offsets(found: RegionReads) -> Array:
    return offsets_of(found.reads["n_calls"].clip(0))
