"""A VCF, one contig at a time: its lines, the calls of the samples to phase, and those of their relatives."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, Protocol

from haplotool.core.arrays import Array
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import listed_if_single
from haplotool.evidence.collector import CallCollector, SampleCalls, ScannedChunk
from haplotool.evidence.reads.alleles.stretches import FetchBases
from haplotool.formats.variants.call_fields import SplitLines
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.likelihoods import Likelihoods, read_likelihoods
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.phase_reader import ChunkTable, phase_of
from haplotool.formats.variants.reader import Chunk, joined_chunks
from haplotool.formats.variants.scanning import SiteFilter


class CallSelection(Protocol):
    """The options that choose which calls are phased."""

    @property
    def chromosomes(self) -> Sequence[str]: ...
    @property
    def excluded_chromosomes(self) -> Sequence[str]: ...
    @property
    def regions(self) -> Sequence[str]: ...
    @property
    def only_snvs(self) -> bool: ...
    @property
    def include_filtered(self) -> bool: ...
    @property
    def include_homozygous(self) -> bool: ...


class ContigCalls(NamedTuple):
    name: str
    first_record: int  # among all that were read
    n_records: int
    records: ContigRecords
    samples: dict[str, SampleCalls]  # empty if the contig is only copied
    relatives: dict[str, Likelihoods]
    files: Array | None  # the number of each record's VCF, if there are several


@dataclass(frozen=True)
class ContigReader:
    vcf: MergedVcfs
    samples: Sequence[str]
    options: CallSelection
    relatives: Sequence[str] = ()
    genome: Callable[[str], FetchBases | None] = lambda contig: None
    with_phase: bool = False  # also read the phase that the VCF has

    def contigs(self, clock: Stopwatch) -> Iterator[ContigCalls]:
        """All of the VCF, or of the options' regions."""
        first_record = 0
        for name, chunks in groupby(self.vcf.chunks(self.options.regions), attrgetter("contig")):
            with clock.stage("read_vcf"):
                contig = self.read(name, chunks, first_record, functools.partial(self.vcf.files_of, name))
            yield contig
            first_record += contig.n_records
        self.vcf.check_contigs(self.options.chromosomes)

    def read(
        self, name: str, chunks: Iterable[Chunk], first_record: int, files_of: Callable[[], Array | None]
    ) -> ContigCalls:
        """From consecutive records of a contig. Once they are read, `files_of` gives the number of each one's VCF."""
        options, workers = self.options, self.vcf.workers
        copied = (options.chromosomes and name not in options.chromosomes) or name in options.excluded_chromosomes
        columns = {sample: number for number, sample in enumerate(self.vcf.header.samples)}
        relatives = {} if copied else {relative: columns[relative] for relative in self.relatives}
        selected = (options.only_snvs, options.include_filtered, options.include_homozygous)
        collectors = {
            sample: CallCollector(columns[sample], SiteFilter(*selected, sample in relatives), bool(self.vcf.extras))
            for sample in (() if copied else self.samples)
        }
        n_columns = 1 + max([*relatives.values(), *(each.column for each in collectors.values())], default=-1)

        def scan(chunk: Chunk) -> tuple[Chunk, list[ScannedChunk], list[Likelihoods]]:
            if not n_columns:
                return chunk, [], []
            lines = SplitLines.of(chunk, n_columns)
            scanned = [collector.scan(lines) for collector in collectors.values()]
            return chunk, scanned, [read_likelihoods(lines, column) for column in relatives.values()]

        records, n_records, likelihoods, phases = ContigRecords(), 0, [], []
        chunks = listed_if_single(joined_chunks(chunks, len(collectors.keys() | relatives.keys())))
        for chunk, scanned, own_likelihoods in workers.map(scan, chunks, workers.threads + 1):
            records.add(chunk.lines)
            likelihoods.append(own_likelihoods)
            for collector, part in zip(collectors.values(), scanned, strict=True):
                collector.add(part)
            if self.with_phase:
                table = ChunkTable(chunk)
                phases.append([table.calls(collector.column, n_records) for collector in collectors.values()])
            n_records += len(chunk.lines)
        files, fetch = files_of(), self.genome(name)
        samples = {sample: collector.finish(files, fetch, workers) for sample, collector in collectors.items()}
        for sample, parts in zip(collectors, zip(*phases, strict=True), strict=False):
            samples[sample] = samples[sample]._replace(given=phase_of(parts))
        by_relative = dict(zip(relatives, map(Likelihoods.concatenate, zip(*likelihoods, strict=True)), strict=False))
        return ContigCalls(name, first_record, n_records, records, samples, by_relative, files)
