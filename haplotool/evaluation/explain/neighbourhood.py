"""A stretch of one contig: its sites, the reads over them, the VCF's phase, and the phase that the reads give."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.blocks import find_blocks
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import NO_LINK, NO_READS, PHASED, REFERENCE_MISMATCH, Phasing
from haplotool.core.progress import no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evaluation.explain.calls import MAX_FLANK, Call, call_at
from haplotool.evidence.contacts import as_fragments
from haplotool.evidence.contig_calls import ContigCalls, SampleCalls
from haplotool.evidence.reads.libraries.long_range import LONG_RANGE
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.evidence.reads.source import ReadFragments
from haplotool.evidence.source import Contribution, Source, Task
from haplotool.formats.alignments.stream import overlapping
from haplotool.formats.variants.collector import SiteFilter
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.phased_calls import UNPHASED as NO_LABEL
from haplotool.formats.variants.phased_calls import PhasedCalls, chunk_calls
from haplotool.formats.variants.reader import Chunk
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.sample import phase_sample
from haplotool.phasing.sources import Sources

log = logging.getLogger(__name__)

SMALL_CONTIG = 30_000  # records; phasing so many takes a second or two
CLEAR_QUALITY, CLEAR_HETEROZYGOSITY = 40, 0.9999  # what the rest of the contig teaches does not undo these
MARGIN = 5000  # bases beyond the reads over a site: room for their mates, and for the sites that anchor their ends
FIRST_STRIDE = 1_000_000  # bases towards a far site; each further stride doubles the stretch


class Neighbourhood(NamedTuple):
    first_record: int  # in the chunk; the records below are counted from it
    sites: Array  # VARIANT
    calls: PhasedCalls
    excluded: dict[int, str]  # heterozygous calls that are no sites, by record
    stand_ins: dict[int, Call]  # for the records whose variant another VCF has too
    evidence: Evidence
    names: list[bytes]
    phasing: Phasing

    def stand_in(self, call: Call) -> Call:
        """The call whose phase `phase` gives to this one."""
        if other := self.stand_ins.get(call.record - self.first_record):
            log.info("%s:%d is phased as the same variant at %d.", call.contig, call.position, other.position)
        return other or call

    def is_clear(self, call: Call) -> bool:
        """Whether the verdict is beyond doubt, and is the VCF's too if that has our qualities."""
        if (site := self.site_of(call)) is None:
            return call.record - self.first_record not in self.stand_ins
        phasing, given = self.phasing, self.calls.take(self.calls.records == call.record - self.first_record)
        is_phased = phasing.reasons[site] == PHASED
        if (~np.isnan(self.calls.link_qualities)).any() and is_phased != (given.labels != NO_LABEL).any():
            return False
        if not is_phased:
            return phasing.reasons[site] in (NO_READS, NO_LINK, REFERENCE_MISMATCH)
        is_sure = phasing.site_qualities[site] >= CLEAR_QUALITY and phasing.heterozygosity[site] >= CLEAR_HETEROZYGOSITY
        return bool(is_sure and phasing.carrier_shares[site] == 1 and not phasing.set_aside.any())

    def site_of(self, call: Call) -> int | None:
        found = np.flatnonzero(self.sites["record"] == call.record - self.first_record)
        return int(found[0]) if len(found) else None

    def entry_rows(self) -> Array:
        return np.repeat(np.arange(self.evidence.n_fragments), np.diff(self.evidence.offsets))


def records_between(whole: Chunk, start: int, end: int) -> tuple[int, Chunk]:
    """The number of the first, and the records."""
    own = slice(bisect_left(whole.positions, start), bisect_right(whole.positions, end))
    return own.start, Chunk(whole.contig, whole.lines[own], whole.positions[own])


class _NamedReads(Source):
    def __init__(self, read_set: ReadSet) -> None:
        self._read_set = read_set

    def contribute(self, task: Task) -> Contribution:
        if not (prepared := self._read_set.prepare(task.sample, task.contig.name, task.variants, task.workers)):
            return Contribution()
        return ReadFragments.of(prepared, prepared.extract(task.workers, keep_names=True), task.variants, {})


@dataclass(frozen=True)
class Surveyor:
    sources: Sources
    sample: str
    column: int  # the sample's number in the VCF
    files: Mapping[str, Array | None]  # by contig, the number of each record's VCF, if there are several
    options: PhaseOptions
    workers: Workers
    has_panel: bool

    @property
    def reads(self) -> ReadSet:
        return self.sources.reads.read_set

    def around(self, chunk: Chunk, calls: Sequence[Call]) -> Neighbourhood:
        """`phase` learns from the whole contig, so only a clear answer on a large one is taken from a part of it."""
        if len(chunk.positions) > SMALL_CONTIG:
            bounds = calls[0].position - MAX_FLANK, calls[-1].position + MAX_FLANK
            if not self._is_long_range(chunk, calls[0]):
                bounds = self.bounds(chunk.contig, calls)
            near = self._survey(chunk, *bounds)
            if all(map(near.is_clear, calls)):
                return near
            log.info("The reads nearby leave a doubt, so all of %s is phased, as `phase` does.", chunk.contig)
        return self._survey(chunk, 0, chunk.positions[-1])

    def bounds(self, contig: str, calls: Sequence[Call]) -> tuple[int, int]:
        """From the reads over the first call to those over the last."""
        positions = [call.position for call in calls]
        return self._reach(contig, min(positions))[0], self._reach(contig, max(positions))[1]

    def may_connect(self, chunk: Chunk, left: Call, right: Call) -> bool:
        """False as soon as the reads that lead on from `left` run out, so that the rest is never read."""
        if len(chunk.positions) <= SMALL_CONTIG or self._is_long_range(chunk, left):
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
        """Whether evidence reaches beyond the reads' own ends: a panel, or barcoded or ligated reads near the call."""
        if self.has_panel:
            return True
        _, chunk = records_between(whole, call.position - MAX_FLANK, call.position + MAX_FLANK)
        prepared = self.reads.prepare(self.sample, chunk.contig, self._collect(chunk).variants(), self.workers)
        return prepared is not None and bool(np.isin(prepared.libraries["kind"], LONG_RANGE).any())

    def _collect(self, chunk: Chunk) -> SampleCalls:
        only_snvs = self.options.only_snvs and self.files[chunk.contig] is None
        collector = SampleCalls(self.column, SiteFilter(only_snvs, self.options.include_filtered))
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
        first, chunk = records_between(whole, start, end)
        collector, files, n_records = self._collect(chunk), self.files[chunk.contig], len(chunk.positions)
        if files is not None:
            files = files[first : first + n_records]
            if self.options.only_snvs:
                collector.keep_main_snvs(files)
        repeats = collector.count_once(files, self.reads.genome(chunk.contig))
        variants, own = collector.variants(), {self.sample: collector}
        contig = ContigCalls(
            chunk.contig, first, n_records, ContigRecords(), own, {}, files, {self.sample: repeats}, {}
        )
        task = Task(self.sample, contig, variants, variants.sites, {}, self.workers, no_progress)
        sources = self.sources._replace(all=[_NamedReads(self.reads)])
        phasing, contributions = phase_sample(task, sources, self.options, Stopwatch())
        evidence, names = Evidence.concatenate([]), []
        if fragments := ReadFragments.among(contributions):
            evidence, names = as_fragments(fragments.found.evidence, fragments.contacts), fragments.found.names
        stand_ins = {
            int(record): call_at(whole, first + int(other), self.column)
            for record, other in zip(repeats.sites["record"], task.sites["record"][repeats.columns], strict=True)
        }
        calls, excluded = chunk_calls(chunk, self.column), dict(collector.excluded)
        return Neighbourhood(first, task.sites, calls, excluded, stand_ins, evidence, names, phasing)
