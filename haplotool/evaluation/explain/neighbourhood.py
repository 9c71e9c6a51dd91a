"""A stretch of one contig: its sites, the reads over them, the VCF's phase, and the phase that the reads give."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.bridges.contacts import link_by_contacts
from haplotool.bridges.joining import join_blocks
from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import REFERENCE_MISMATCH, Phasing
from haplotool.core.workers import Workers
from haplotool.evaluation.explain.calls import MAX_FLANK, Call
from haplotool.evidence.contacts import as_fragments
from haplotool.evidence.reads.alleles.local_haplotypes import UNUSABLE
from haplotool.evidence.reads.libraries.long_range import LONG_RANGE
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.alignments.stream import overlapping
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.phased_calls import PhasedCalls, chunk_calls
from haplotool.formats.variants.reader import Chunk
from haplotool.model.contig import phase_sites
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.overlaps import drop_overlaps

MARGIN = 5000  # bases beyond the reads over a site: room for their mates, and for the sites that anchor their ends
FIRST_STRIDE = 1_000_000  # bases towards a far site; each further stride doubles the stretch


class Neighbourhood(NamedTuple):
    first_record: int  # in the chunk; the records below are counted from it
    sites: Array  # VARIANT
    calls: PhasedCalls
    excluded: dict[int, str]  # heterozygous calls that are no sites, by record
    evidence: Evidence
    names: list[bytes]
    phasing: Phasing

    def site_of(self, call: Call) -> int | None:
        found = np.flatnonzero(self.sites["record"] == call.record - self.first_record)
        return int(found[0]) if len(found) else None

    def entry_rows(self) -> Array:
        return np.repeat(np.arange(self.evidence.n_fragments), np.diff(self.evidence.offsets))


def records_between(whole: Chunk, start: int, end: int) -> tuple[int, Chunk]:
    """The number of the first, and the records."""
    own = slice(bisect_left(whole.positions, start), bisect_right(whole.positions, end))
    return own.start, Chunk(whole.contig, whole.lines[own], whole.positions[own])


@dataclass(frozen=True)
class Surveyor:
    reads: ReadSet
    sample: str
    column: int  # the sample's number in the VCF
    options: PhaseOptions
    workers: Workers

    def around(self, chunk: Chunk, calls: Sequence[Call]) -> Neighbourhood:
        if self._is_long_range(chunk, calls[0]):
            return self._survey(chunk, calls[0].position - MAX_FLANK, calls[-1].position + MAX_FLANK)
        return self._survey(chunk, *self.bounds(chunk.contig, calls))

    def bounds(self, contig: str, calls: Sequence[Call]) -> tuple[int, int]:
        """From the reads over the first call to those over the last."""
        positions = [call.position for call in calls]
        return self._reach(contig, min(positions))[0], self._reach(contig, max(positions))[1]

    def may_connect(self, chunk: Chunk, left: Call, right: Call) -> bool:
        """False as soon as the reads that lead on from `left` run out, so that the rest is never read."""
        if self._is_long_range(chunk, left):
            return True
        stride = FIRST_STRIDE
        while (end := left.position + stride) < right.position:
            near = self._survey(chunk, left.position - MAX_FLANK, end)
            if (site := near.site_of(left)) is None:
                return False
            blocks = find_blocks(near.evidence.offsets, near.evidence.columns, len(near.sites))
            if near.sites["start"][blocks == blocks[site]][-1] < end - MAX_FLANK:
                return False
            stride *= 2
        return True

    def _is_long_range(self, whole: Chunk, call: Call) -> bool:
        """Whether some reads near the call are barcoded or ligated, and so reach beyond their own ends."""
        _, chunk = records_between(whole, call.position - MAX_FLANK, call.position + MAX_FLANK)
        prepared = self.reads.prepare(self.sample, chunk.contig, self._collect(chunk).variants(), self.workers)
        return prepared is not None and bool(np.isin(prepared.libraries["kind"], LONG_RANGE).any())

    def _collect(self, chunk: Chunk) -> VariantCollector:
        collector = VariantCollector(self.column, SiteFilter(self.options.only_snvs, self.options.include_filtered))
        collector.add(chunk)
        return collector

    def _reach(self, contig: str, position: int) -> tuple[int, int]:
        start = end = position
        for file, _ in self.reads.samples[self.sample].files:
            name = self.reads.name_in(file, contig)
            for read_slice in file.slices(name, np.array([position - 1]), np.array([position])) if name else ():
                for batch in read_slice():
                    over = overlapping(batch.records, [(position - 1, position)])
                    start, end = over["start"].min(initial=start), over["end"].max(initial=end)
        return max(start - MARGIN, position - MAX_FLANK), min(end + MARGIN, position + MAX_FLANK)

    def _survey(self, whole: Chunk, start: int, end: int) -> Neighbourhood:
        first_record, chunk = records_between(whole, start, end)
        collector = self._collect(chunk)
        variants = collector.variants()
        evidence, names, contacts, contradicted = Evidence.concatenate([]), [], [], []
        if prepared := self.reads.prepare(self.sample, chunk.contig, variants, self.workers):
            found = prepared.extract(self.workers, keep_names=True)
            evidence, names, contacts = found.evidence, found.names, found.contacts
            contradicted = prepared.windows.table["method"] == UNUSABLE
        phasing = phase_sites(evidence, variants.sites, self.options, self.workers)
        phasing.reasons[contradicted] = REFERENCE_MISMATCH
        if contacts:
            join_blocks(phasing, [link_by_contacts(contacts, variants.sites["start"], phasing)[0]], self.options)
            evidence = as_fragments(evidence, contacts)
        drop_overlaps(variants, phasing)
        calls = chunk_calls(chunk, self.column)
        return Neighbourhood(first_record, variants.sites, calls, dict(collector.excluded), evidence, names, phasing)
