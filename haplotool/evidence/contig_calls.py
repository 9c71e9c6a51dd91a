"""A VCF, one contig at a time: its lines, the variants of the samples to phase, and the calls of their relatives."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

from haplotool.core.stopwatch import Stopwatch
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.likelihoods import Likelihoods, read_likelihoods
from haplotool.formats.variants.reader import VcfReader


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


class ContigCalls(NamedTuple):
    name: str
    first_record: int  # among all that were read
    n_records: int
    records: ContigRecords
    samples: dict[str, VariantCollector]  # empty if the contig is only copied
    relatives: dict[str, Likelihoods]


def read_contigs(
    vcf: VcfReader, samples: Sequence[str], relatives: Sequence[str], options: CallSelection, clock: Stopwatch
) -> Iterator[ContigCalls]:
    site_filter, first_record = SiteFilter(options.only_snvs, options.include_filtered), 0
    columns = {name: number for number, name in enumerate(vcf.header.samples)}
    for name, chunks in groupby(vcf.chunks(options.regions), lambda chunk: chunk.contig):
        copied = (options.chromosomes and name not in options.chromosomes) or name in options.excluded_chromosomes
        collectors = {} if copied else {sample: VariantCollector(columns[sample], site_filter) for sample in samples}
        records, n_records, parts = ContigRecords(), 0, []
        with clock.stage("read_vcf"):
            for chunk in chunks:
                records.add(chunk.lines)
                n_records += len(chunk.lines)
                for collector in collectors.values():
                    collector.add(chunk)
                if relatives and not copied:
                    parts.append(read_likelihoods(chunk, [columns[relative] for relative in relatives]))
            likelihoods = dict(zip(relatives, map(Likelihoods.concatenate, zip(*parts, strict=True)), strict=False))
        yield ContigCalls(name, first_record, n_records, records, collectors, likelihoods)
        first_record += n_records
    vcf.check_contigs(options.chromosomes)
