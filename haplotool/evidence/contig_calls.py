"""A VCF, one contig at a time: its lines, the variants of the samples to phase, and the calls of their relatives."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

from haplotool.core.arrays import Array
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.variants import Variants
from haplotool.evidence.reads.alleles.stretches import FetchBases
from haplotool.evidence.same_events import Repeats, count_once
from haplotool.formats.variants.collector import SiteFilter, VariantCollector
from haplotool.formats.variants.contig_records import ContigRecords
from haplotool.formats.variants.likelihoods import Likelihoods, read_likelihoods
from haplotool.formats.variants.merging import MAIN_FILE, MergedVcfs
from haplotool.formats.variants.polyploid_calls import PolyploidCalls, PolyploidCollector
from haplotool.formats.variants.reader import Chunk, VcfReader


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


class SampleCalls(VariantCollector):
    def keep_main_snvs(self, files: Array) -> None:
        """After the last chunk: --only-snvs is about the main VCF, since the extra ones are given for the rest."""
        table = self.variants().table
        others = table["is_site"] & (files[table["record"]] == MAIN_FILE) & (table["lengths"] != 1).any(1)
        table["is_site"][others] = False
        self.excluded += [
            (record, "not_snv") for record in table["record"][others & (table["homozygous_for"] < 0)].tolist()
        ]

    def count_once(self, files: Array | None, fetch: FetchBases | None = None) -> Repeats:
        """After the last chunk: leave out the variants for which a record of another file stands."""
        variants, repeats = count_once(self.variants(), files, fetch)
        self._parts = [variants]
        return repeats


class ContigCalls(NamedTuple):
    name: str
    first_record: int  # among all that were read
    n_records: int
    records: ContigRecords
    samples: dict[str, SampleCalls]  # empty if the contig is only copied
    relatives: dict[str, Likelihoods]
    files: Array | None  # the number of each record's VCF, if there are several
    repeats: dict[str, Repeats]  # by sample
    polyploids: dict[str, PolyploidCalls]  # of the samples that have calls of ploidy above 2 here


def read_contigs(
    vcf: VcfReader,
    samples: Sequence[str],
    relatives: Sequence[str],
    options: CallSelection,
    clock: Stopwatch,
    genome: Callable[[str], FetchBases | None] = lambda contig: None,
) -> Iterator[ContigCalls]:
    has_extras = isinstance(vcf, MergedVcfs) and bool(vcf.extras)
    site_filter, first_record = (
        SiteFilter(options.only_snvs and not has_extras, options.include_filtered, options.include_homozygous),
        0,
    )
    columns = {name: number for number, name in enumerate(vcf.header.samples)}
    filters = {sample: site_filter._replace(include_symbolic=sample in relatives) for sample in samples}
    for name, chunks in groupby(vcf.chunks(options.regions), lambda chunk: chunk.contig):
        copied = (options.chromosomes and name not in options.chromosomes) or name in options.excluded_chromosomes
        collectors = {} if copied else {sample: SampleCalls(columns[sample], filters[sample]) for sample in samples}
        others = {sample: PolyploidCollector(collector, site_filter) for sample, collector in collectors.items()}
        records, n_records, parts = ContigRecords(), 0, []
        with clock.stage("read_vcf"):
            for chunk, scans in vcf.workers.map(functools.partial(_scan, collectors), chunks, vcf.workers.threads + 1):
                records.add(chunk.lines)
                n_records += len(chunk.lines)
                for sample, collector in collectors.items():
                    collector.add_scanned(*scans[sample])
                    others[sample].add(chunk)
                if relatives and not copied:
                    parts.append(read_likelihoods(chunk, [columns[relative] for relative in relatives]))
            likelihoods = dict(zip(relatives, map(Likelihoods.concatenate, zip(*parts, strict=True)), strict=False))
            files = vcf.files_of(name) if isinstance(vcf, MergedVcfs) else None
            if files is not None and options.only_snvs:
                for collector in collectors.values():
                    collector.keep_main_snvs(files)
            repeats = {sample: collector.count_once(files, genome(name)) for sample, collector in collectors.items()}
            main_snvs = files == MAIN_FILE if files is not None and options.only_snvs else None
            polyploids = {sample: other.calls(main_snvs) for sample, other in others.items() if other.n_calls}
        yield ContigCalls(name, first_record, n_records, records, collectors, likelihoods, files, repeats, polyploids)
        first_record += n_records
    vcf.check_contigs(options.chromosomes)


def _scan(collectors: Mapping[str, SampleCalls], chunk: Chunk) -> tuple[Chunk, dict[str, tuple[Variants, Array]]]:
    return chunk, {sample: collector.scan(chunk) for sample, collector in collectors.items()}
