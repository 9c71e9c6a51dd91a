"""`phase`, from files to files: VCF -> sites -> evidence -> phase -> VCF, one contig after another."""

import contextlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from haplotool.alleles.error_model import describe
from haplotool.alleles.local_haplotypes import UNUSABLE
from haplotool.alleles.read_set import ReadSet
from haplotool.core.arrays import Array
from haplotool.core.errors import UsageError
from haplotool.core.evidence import Evidence
from haplotool.core.memory import peak_memory_mb
from haplotool.core.phasing import REFERENCE_MISMATCH, UNPHASED, Phasing
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.variants import Variants
from haplotool.core.workers import Workers
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs, open_output
from haplotool.formats.vcf_reader import VcfReader
from haplotool.formats.vcf_writer import WriteLines, write_vcf
from haplotool.phasing.advice import warn
from haplotool.phasing.annotation import Annotator, unphased_calls
from haplotool.phasing.contig import phase_sites
from haplotool.phasing.contig_calls import ContigCalls, read_contigs
from haplotool.phasing.contig_output import UNPHASED_HEADER, Outcome, write_contig
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.outside import Outside
from haplotool.phasing.overlaps import drop_overlaps
from haplotool.phasing.summary import PhaseSummary, SampleSummary, add_counts

CONTIGS_IN_FLIGHT = 2  # one's serial steps then overlap the other's parallel ones; each more costs its memory
EXTRACTION_SHARE = 0.9  # of a contig's progress bar


def phase(
    vcf: FilePath,
    alignments: Sequence[FilePath] = (),
    *,
    reference: FilePath | None = None,
    ped: FilePath | None = None,
    scaffold: FilePath | None = None,
    fragments: Sequence[FilePath] = (),
    output: FilePath = "-",
    options: PhaseOptions | None = None,
    summary: FilePath | None = None,
    unphased: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.phase()",
) -> PhaseSummary:
    """Phase the calls of `vcf`, as `haplotool phase` does, with any of `alignments`, `ped`, `scaffold` and `fragments`.

    `summary` and `unphased` name further outputs. `command` is what the output's header records.
    Raises InputError for a file that cannot be used, and UsageError for options that cannot.
    """
    options, clock = options or PhaseOptions(), Stopwatch()
    _check_evidence(alignments, ped, scaffold, fragments, options)
    inputs = [vcf, *alignments, reference, ped, scaffold, *fragments]
    check_inputs(inputs)
    check_outputs([output, summary, unphased], inputs)
    with contextlib.ExitStack() as stack:
        calls = stack.enter_context(VcfReader(vcf))
        outside = Outside(calls, ped, scaffold, fragments, options)
        owners = outside.wanted if alignments else []
        reads = ReadSet(calls, owners, alignments, reference, options.ignore_read_groups, options.mapping_quality)
        samples = outside.samples_to_phase(stack.enter_context(reads).samples)
        fields = ["PS", "PQ", "LQ", *["OG"] * options.regenotype, *["PO"] * (ped is not None)]
        header = calls.header.with_fields(fields).with_command(command)
        summary_file = stack.enter_context(open_output(summary)) if summary else None
        table = stack.enter_context(open_output(unphased)) if unphased else None
        write = stack.enter_context(write_vcf(output, header))
        run = _Run(options, samples, reads, outside, stack.enter_context(Workers(options.threads)), progress, clock)
        result = PhaseSummary(options, run.phase_all(calls, write, table), clock.seconds(), peak_memory_mb())
        if summary_file:
            summary_file.write(result.to_json().encode())
    return result


def _check_evidence(
    alignments: Sequence[FilePath],
    ped: FilePath | None,
    scaffold: FilePath | None,
    fragments: Sequence[FilePath],
    options: PhaseOptions,
) -> None:
    if any(isinstance(paths, str | os.PathLike) for paths in (alignments, fragments)):
        raise UsageError("alignments and fragments must each be a list of files, not one path.")
    if not (alignments or fragments) and ped is None and scaffold is None:
        raise UsageError("Give one or more BAM, CRAM or SAM files after the VCF, or --ped, --scaffold or --fragments.")
    if fragments and options.regions:
        raise UsageError("--fragments counts the records of the whole VCF, which --region skips. Use --chromosome.")
    if options.use_ped_samples and ped is None:
        raise UsageError("--use-ped-samples needs --ped.")


@dataclass(frozen=True)
class _Run:
    options: PhaseOptions
    samples: list[str]
    reads: ReadSet
    outside: Outside
    workers: Workers
    progress: Progress
    clock: Stopwatch

    def phase_all(self, vcf: VcfReader, write: WriteLines, table: BinaryIO | None) -> dict[str, SampleSummary]:
        totals, n_records = {name: SampleSummary() for name in self.samples}, 0
        contigs = read_contigs(vcf, self.samples, self.outside.relatives(self.samples), self.options, self.clock)
        if table:
            table.write(UNPHASED_HEADER)
        with Workers(min(self.workers.threads, CONTIGS_IN_FLIGHT)) as drivers:
            for contig, outcomes in drivers.map(self._phase_contig, contigs, CONTIGS_IN_FLIGHT):
                with self.clock.stage("write_vcf"):
                    write_contig(contig.records, outcomes, write, table)
                add_counts(totals, {outcome.sample: outcome.summary for outcome in outcomes})
                n_records += contig.n_records
        self.reads.check_contigs_met()
        self.outside.check_length(n_records)
        for name, total in totals.items():
            warn(name, total, name in self.reads.samples, self.options)
        return totals

    def _phase_contig(self, contig: ContigCalls) -> tuple[ContigCalls, list[Outcome]]:
        from_reads: dict[str, Phasing] = {}
        outcomes = {}
        for sample in self.outside.parents_first(contig.samples):
            phasing, outcomes[sample] = self._phase_sample(contig, sample, from_reads)
            if sample in self.reads.samples:
                from_reads[sample] = phasing
        return contig, [outcomes[sample] for sample in contig.samples]

    def _phase_sample(
        self, contig: ContigCalls, sample: str, from_reads: dict[str, Phasing]
    ) -> tuple[Phasing, Outcome]:
        calls = contig.samples[sample]
        variants, summary = calls.variants(), SampleSummary(copied=calls.copied)
        with self.clock.stage("extract"):
            known = self.outside.about(sample, contig, variants, from_reads, summary)
            evidence, contradicted = self._read_alleles(contig.name, sample, variants, summary)
            sites, evidence = known.sites, Evidence.concatenate([evidence, *known.rows])
        with self.clock.stage("solve"):
            phasing = phase_sites(evidence, sites, self.options, self.workers)
            paternal_first = known.orient(phasing, self.options)
            drop_overlaps(variants, phasing)
        phased = phasing.blocks != UNPHASED
        phasing.reasons[contradicted & ~phased] = REFERENCE_MISMATCH
        annotator = Annotator(calls.sample, sites, phasing, paternal_first, self.options.regenotype)
        unphased = dict(sorted(calls.excluded + unphased_calls(sites, phasing)))
        summary.phased, summary.regenotyped = int(phased.sum()), annotator.n_regenotyped
        summary.heterozygous, summary.unphased = summary.phased + len(unphased), Counter(unphased.values())
        summary.block_lengths = phasing.block_spans(sites["start"]).tolist()
        summary.scaffold = known.scaffold_counts(phasing)
        if summary.pedigree:
            summary.pedigree.paternal_first = int((paternal_first & phased).sum())
        self._report(contig.name, sample, 1)
        return phasing, Outcome(sample, annotator, unphased, summary)

    def _read_alleles(
        self, contig: str, sample: str, variants: Variants, summary: SampleSummary
    ) -> tuple[Evidence, Array]:
        """The reads' fragments, and the sites whose REF contradicts the reference."""
        prepared = self.reads.prepare(sample, contig, variants, self.workers)
        if prepared is None:
            return Evidence.concatenate([]), np.zeros(variants.table["is_site"].sum(), bool)
        found = prepared.extract(self.workers, lambda done: self._report(contig, sample, EXTRACTION_SHARE * done))
        summary.reads_used, summary.reads_skipped = found.n_alignments, Counter(found.skipped)
        groups = zip(self.reads.samples[sample].group_names, prepared.error_counts, strict=True)
        summary.error_rates[contig] = {name: describe(counts) for name, counts in groups}
        return found.evidence, prepared.windows.table["method"] == UNUSABLE

    def _report(self, contig: str, sample: str, fraction: float) -> None:
        self.progress(contig if len(self.samples) == 1 else f"{contig} of {sample}", fraction)
