"""A stretch of one contig: its sites, the reads over them, the VCF's phase, and the phase that the reads give."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.calls import Calls
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import BY_IMBALANCE, NO_LINK, NO_READS, REFERENCE_MISMATCH, PhasedContig
from haplotool.evaluation.explain.calls import MAX_FLANK, Call, ContigLines, call_at
from haplotool.evaluation.matching import best_matching
from haplotool.evidence.contacts import as_fragments
from haplotool.evidence.contig_calls import ContigCalls, ContigReader
from haplotool.evidence.reads.libraries.long_range import LONG_RANGE
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.reads.source import ReadFragments
from haplotool.formats.alignments.stream import overlapping
from haplotool.formats.variants.reader import Chunk
from haplotool.phasing.sample import Phaser

log = logging.getLogger(__name__)

SMALL_CONTIG = 30_000  # records; phasing so many takes a second or two
CLEAR_QUALITY, CLEAR_HETEROZYGOSITY = 40, 0.9999  # what the rest of the contig teaches does not undo these
MARGIN = 5000  # bases beyond the reads over a site: room for their mates, and for the sites that anchor their ends
FIRST_STRIDE = 1_000_000  # bases towards a far site; each further stride doubles the stretch


class PhasedRegion(NamedTuple):
    """The sites of one ploidy."""

    first_record: int  # in the chunk; the records below are counted from it
    calls: Calls
    phasing: PhasedContig  # of the sites, as `phase` finds it, with the haplotypes in the VCF's order where possible
    given: PhasedContig  # of the same sites, as the VCF has it
    in_vcf: PhasedContig  # of all heterozygous calls
    excluded: dict[int, str]  # heterozygous calls that are no sites, by record
    stand_ins: dict[int, Call]  # for the records whose variant another VCF has too
    evidence: Evidence  # of the reads
    names: list[bytes]
    set_aside: Array

    def stand_in(self, call: Call) -> Call:
        """The call whose phase `phase` gives to this one."""
        if other := self.stand_ins.get(call.record - self.first_record):
            log.info("%s:%d is phased as the same variant at %d.", call.contig, call.position, other.position)
        return other or call

    def is_clear(self, call: Call) -> bool:
        """Whether the verdict is beyond doubt, and is the VCF's too if that has our qualities."""
        if (site := self.site_of(call)) is None:
            return call.record - self.first_record not in self.stand_ins
        phasing, is_phased = self.phasing, self.phasing.is_phased[site]
        if (~np.isnan(self.in_vcf.link_qualities)).any() and is_phased != self.given.is_phased[site]:
            return False
        if not is_phased:
            return phasing.reasons[site] in (NO_READS, NO_LINK, REFERENCE_MISMATCH)
        is_sure = phasing.site_qualities[site] >= CLEAR_QUALITY and phasing.heterozygosity[site] >= CLEAR_HETEROZYGOSITY
        return bool(is_sure and phasing.carrier_shares[site] == 1 and not self.set_aside.any())

    def site_of(self, call: Call, among: PhasedContig | None = None) -> int | None:
        found = np.flatnonzero((among or self.phasing).records == call.record - self.first_record)
        return int(found[0]) if len(found) else None

    def entry_sites(self) -> Array:
        return self.calls.column_sites()[self.evidence.columns]

    def rows_over(self, site: int) -> Array:
        return np.unique(self.evidence.entry_rows()[self.entry_sites() == site])


def _follow_the_vcf(phasing: PhasedContig, given: PhasedContig) -> None:
    """Order the haplotypes of each block so that they agree best with the VCF's."""
    order, ploidy = phasing.block_order(), phasing.haplotypes.shape[1]
    for block in np.split(order, np.flatnonzero(np.diff(phasing.blocks[order])) + 1):
        if len(shared := block[given.is_phased[block] & ~phasing.paternal_first[block]]):
            matching = best_matching(given.haplotypes[shared, :ploidy], phasing.haplotypes[shared])
            phasing.haplotypes[block] = phasing.haplotypes[block][:, matching]


@dataclass(frozen=True)
class RegionPhaser:
    """Phases as much of a contig as a question needs, in the way of `phase`."""

    phaser: Phaser
    reader: ContigReader
    sample: str
    has_family: bool  # whose rows span the contig
    lines: Mapping[str, ContigLines]
    has_other_sources: bool  # than the reads; those can link sites at any distance

    @property
    def reads(self) -> ReadSet:
        return self.phaser.sources.reads.read_set

    def around(self, chunk: Chunk, calls: Sequence[Call]) -> PhasedRegion:
        """`phase` learns from the whole contig, so only a clear answer on a large one is taken from a part of it.

        No part shows how long an imbalance lasts.
        """
        is_large = len(chunk.positions) > SMALL_CONTIG
        if is_large and not self.has_family and BY_IMBALANCE not in self._link_sources(chunk, calls):
            bounds = calls[0].position - MAX_FLANK, calls[-1].position + MAX_FLANK
            if not self._is_long_range(chunk, calls[0]):
                bounds = self._bounds(chunk.contig, calls)
            near = self._phase(chunk, *bounds, calls[0].ploidy)
            if all(map(near.is_clear, calls)):
                return near
            log.info("The reads nearby leave a doubt, so all of %s is phased, as `phase` does.", chunk.contig)
        return self._phase(chunk, 0, chunk.positions[-1], calls[0].ploidy)

    def _bounds(self, contig: str, calls: Sequence[Call]) -> tuple[int, int]:
        """From the reads over the first call to those over the last."""
        positions = [call.position for call in calls]
        return self._reach(contig, min(positions))[0], self._reach(contig, max(positions))[1]

    def may_connect(self, chunk: Chunk, left: Call, right: Call) -> bool:
        """False as soon as the reads that lead on from `left` run out, so that the rest is never read."""
        if len(chunk.positions) <= SMALL_CONTIG or self._is_long_range(chunk, left):
            return True
        if self._link_sources(chunk, (left, right)).any():
            return True
        stride = FIRST_STRIDE
        while (end := left.position + stride) < right.position:
            near = self._phase(chunk, left.position - MAX_FLANK, end, left.ploidy)
            if (site := near.site_of(left)) is None:
                return False
            blocks = find_blocks(near.evidence.offsets, near.entry_sites().astype(np.int32), len(near.phasing.records))
            if near.phasing.positions[blocks == blocks[site]][-1] < end - MAX_FLANK:
                return False
            stride *= 2
        return True

    def _link_sources(self, whole: Chunk, calls: Sequence[Call]) -> Array:
        """Those that the VCF names from the first call to the last."""
        given = self._read(whole, calls[0].position, calls[-1].position)[1].samples[self.sample].given
        assert given is not None
        return given.link_sources

    def _is_long_range(self, whole: Chunk, call: Call) -> bool:
        """Whether evidence reaches beyond the reads' own ends: another source, or barcoded or ligated reads nearby."""
        if self.has_other_sources:
            return True
        _, contig = self._read(whole, call.position - MAX_FLANK, call.position + MAX_FLANK)
        prepared = self.reads.prepare(self.sample, whole.contig, contig.samples[self.sample].calls, self.phaser.workers)
        return prepared is not None and bool(np.isin(prepared.libraries["kind"], LONG_RANGE).any())

    def _reach(self, contig: str, position: int) -> tuple[int, int]:
        start = end = position
        for file, _ in self.reads.samples[self.sample].files:
            name = self.reads.name_in(file, contig)
            for read_slice in file.slices(name, np.array([position - 1]), np.array([position])) if name else ():
                for batch in read_slice():
                    over = overlapping(batch.records, [(position - 1, position)])
                    start, end = over["start"].min(initial=start), over["end"].max(initial=end)
        return max(start - MARGIN, position - MAX_FLANK), min(end + MARGIN, position + MAX_FLANK)

    def _read(self, whole: Chunk, start: int, end: int) -> tuple[int, ContigCalls]:
        """The number of the first record between two positions, and the calls there."""
        own, lines = (
            slice(bisect_left(whole.positions, start), bisect_right(whole.positions, end)),
            self.lines[whole.contig],
        )
        chunk, files = Chunk(whole.contig, whole.lines[own], whole.positions[own]), lines.files
        return own.start, self.reader.read(
            whole.contig, [chunk], lines.first_record + own.start, lambda: None if files is None else files[own]
        )

    def _phase(self, whole: Chunk, start: int, end: int, ploidy: int) -> PhasedRegion:
        first, contig = self._read(whole, start, end)
        own, results = contig.samples[self.sample], {each.sample: each for each in self.phaser.phase(contig)}
        solved = results[self.sample].by_ploidy.get(ploidy, results[self.sample].by_ploidy[2])
        evidence, names = Evidence.concatenate([]), []
        if fragments := ReadFragments.among(solved.contributions):
            evidence, names = as_fragments(fragments.found.evidence, fragments.contacts), fragments.found.names
        duplicates = zip(own.duplicates.calls.table["record"].tolist(), own.duplicates.stand_ins.tolist(), strict=True)
        stand_ins = {record: call_at(whole, first + other, own.column) for record, other in duplicates}
        assert own.given is not None
        given = own.given.take(own.given.records.searchsorted(solved.phasing.records))
        _follow_the_vcf(solved.phasing, given)
        found = (evidence, names, solved.set_aside)
        return PhasedRegion(first, solved.calls, solved.phasing, given, own.given, own.excluded, stand_ins, *found)
