"""`phase`, from files to files: VCF -> sites -> evidence -> phase -> VCF, one contig after another."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import BinaryIO, NamedTuple

from haplotool.alleles.error_model import describe
from haplotool.alleles.local_haplotypes import UNUSABLE
from haplotool.alleles.read_set import ReadSet
from haplotool.core.errors import UsageError
from haplotool.core.evidence import Evidence
from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.formats.contig_records import ContigRecords
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs, open_output
from haplotool.formats.vcf_header import ALT, CHROM, POS, REF
from haplotool.formats.vcf_reader import VcfReader
from haplotool.formats.vcf_variants import SiteFilter, VariantCollector
from haplotool.formats.vcf_writer import WriteLines, write_vcf
from haplotool.phasing.annotation import Annotator, unphased_calls
from haplotool.phasing.contig import phase_sites
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.phasing.summary import PhaseSummary, SampleSummary, peak_memory_mb

log = logging.getLogger(__name__)

CONTIGS_IN_FLIGHT = 2  # one's serial steps then overlap the other's parallel ones; each more costs its memory
EXTRACTION_SHARE = 0.9  # of a contig's progress bar
UNPHASED_HEADER = b"#chromosome\tposition\tref\talt\tsample\treason\n"


class _Contig(NamedTuple):
    name: str
    records: ContigRecords
    calls: dict[str, VariantCollector]  # by sample; empty if the contig is only copied


class _Outcome(NamedTuple):
    sample: str
    annotator: Annotator
    unphased: dict[int, str]  # reasons, by record
    summary: SampleSummary


def phase(
    vcf: FilePath,
    alignments: Sequence[FilePath] = (),
    *,
    reference: FilePath | None = None,
    output: FilePath = "-",
    options: PhaseOptions | None = None,
    summary: FilePath | None = None,
    unphased: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.phase()",
) -> PhaseSummary:
    """Phase the calls of `vcf` with the reads in `alignments`, as `haplotool phase` does.

    `summary` and `unphased` name further outputs. `command` is what the output's header records.
    Raises InputError for a file that cannot be used, and UsageError for options that cannot.
    """
    options, clock = options or PhaseOptions(), Stopwatch()
    if isinstance(alignments, str) or not alignments:
        raise UsageError("Give a list of one or more BAM, CRAM or SAM files after the VCF.")
    check_inputs([vcf, *alignments, reference])
    check_outputs([output, summary, unphased], [vcf, *alignments, reference])
    with contextlib.ExitStack() as stack:
        calls = stack.enter_context(VcfReader(vcf))
        wanted = [calls.header.samples[number] for number in calls.header.sample_numbers(options.samples, vcf)]
        reads = ReadSet(calls, wanted, alignments, reference, options.ignore_read_groups, options.mapping_quality)
        stack.enter_context(reads)
        header = calls.header.with_fields(["PS", "PQ", "LQ", *["OG"] * options.regenotype]).with_command(command)
        summary_file = stack.enter_context(open_output(summary)) if summary else None
        table = stack.enter_context(open_output(unphased)) if unphased else None
        write = stack.enter_context(write_vcf(output, header))
        run = _Run(options, calls, reads, stack.enter_context(Workers(options.threads)), progress, clock)
        samples = run.phase_all(write, table)
        result = PhaseSummary(options, samples, clock.seconds(), peak_memory_mb())
        if summary_file:
            summary_file.write(result.to_json().encode())
    return result


@dataclass(frozen=True)
class _Run:
    options: PhaseOptions
    vcf: VcfReader
    reads: ReadSet
    workers: Workers
    progress: Progress
    clock: Stopwatch

    def phase_all(self, write: WriteLines, table: BinaryIO | None) -> dict[str, SampleSummary]:
        totals = {name: SampleSummary() for name in self.vcf.header.samples if name in self.reads.samples}
        if table:
            table.write(UNPHASED_HEADER)
        with Workers(min(self.workers.threads, CONTIGS_IN_FLIGHT)) as drivers:
            for contig, outcomes in drivers.map(self._phase_contig, self._read(list(totals)), CONTIGS_IN_FLIGHT):
                with self.clock.stage("write_vcf"):
                    _write(contig, outcomes, write, table)
                for outcome in outcomes:
                    totals[outcome.sample]._add(outcome.summary)
        self.vcf.check_contigs(self.options.chromosomes)
        self.reads.check_contigs_met()
        for name, total in totals.items():
            _warn(name, total, self.options)
        return totals

    def _read(self, samples: Sequence[str]) -> Iterator[_Contig]:
        site_filter = SiteFilter(self.options.only_snvs, self.options.include_filtered)
        numbers = {name: self.vcf.header.samples.index(name) for name in samples}
        for name, chunks in groupby(self.vcf.chunks(self.options.regions), lambda chunk: chunk.contig):
            copied = self.options.chromosomes and name not in self.options.chromosomes
            calls = {} if copied else {sample: VariantCollector(at, site_filter) for sample, at in numbers.items()}
            records = ContigRecords()
            with self.clock.stage("read_vcf"):
                for chunk in chunks:
                    records.add(chunk.lines)
                    for collector in calls.values():
                        collector.add(chunk)
            yield _Contig(name, records, calls)

    def _phase_contig(self, contig: _Contig) -> tuple[_Contig, list[_Outcome]]:
        return contig, [self._phase_sample(contig.name, sample, calls) for sample, calls in contig.calls.items()]

    def _phase_sample(self, contig: str, sample: str, calls: VariantCollector) -> _Outcome:
        label = contig if len(self.reads.samples) == 1 else f"{contig} of {sample}"
        variants, summary = calls.variants(), SampleSummary(copied=calls.copied)
        sites, evidence, contradicted = variants.sites, Evidence.concatenate([]), []
        with self.clock.stage("extract"):
            if prepared := self.reads.prepare(sample, contig, variants, self.workers):
                found = prepared.extract(self.workers, lambda done: self.progress(label, EXTRACTION_SHARE * done))
                evidence, contradicted = found.evidence, prepared.windows.table["method"] == UNUSABLE
                summary.reads_used, summary.reads_skipped = found.n_alignments, Counter(found.skipped)
                groups = zip(self.reads.samples[sample].group_names, prepared.error_counts, strict=True)
                summary.error_rates[contig] = {name: describe(counts) for name, counts in groups}
                del prepared
        with self.clock.stage("solve"):
            phasing = phase_sites(evidence, sites, self.options, self.workers)
            phasing.reasons[contradicted] = REFERENCE_MISMATCH
            drop_overlaps(variants, phasing)
        annotator = Annotator(calls.sample, sites, phasing, self.options.regenotype)
        unphased = dict(sorted(calls.excluded + unphased_calls(sites, phasing)))
        summary.phased, summary.regenotyped = int((phasing.blocks != UNPHASED).sum()), annotator.n_regenotyped
        summary.heterozygous, summary.unphased = summary.phased + len(unphased), Counter(unphased.values())
        summary.block_lengths = phasing.block_spans(sites["start"]).tolist()
        self.progress(label, 1)
        return _Outcome(sample, annotator, unphased, summary)


def _write(contig: _Contig, outcomes: Sequence[_Outcome], write: WriteLines, table: BinaryIO | None) -> None:
    for first, lines in contig.records.drain():
        for outcome in outcomes:
            outcome.annotator.annotate(first, lines)
        write(lines)
        for record, line in enumerate(lines if table else (), first):
            for outcome in outcomes:
                if table and record in outcome.unphased:
                    fields = line.split(b"\t", ALT + 1)
                    last = f"{outcome.sample}\t{outcome.unphased[record]}\n".encode()
                    table.write(b"\t".join([fields[CHROM], fields[POS], fields[REF], fields[ALT], last]))


def _warn(sample: str, total: SampleSummary, options: PhaseOptions) -> None:
    """A run that phases little must say why."""
    if not total.heterozygous:
        log.warning("%s has no heterozygous call, so there is nothing to phase.", sample)
    elif 2 * total.unphased["filtered"] > total.heterozygous:
        log.warning("Most calls of %s fail FILTER, and were copied. --include-filtered phases them.", sample)
    elif total.reads_skipped["mapping_quality"] > total.reads_used:
        message = "Most reads of %s have a mapping quality below %d, and were skipped. Lower --mapping-quality."
        log.warning(message, sample, options.mapping_quality)
    elif not total.reads_used:
        skipped = ", ".join(f"{count} {reason}" for reason, count in (+total.reads_skipped).items()) or "none"
        log.warning("No usable read covers a heterozygous call of %s (skipped: %s).", sample, skipped)
