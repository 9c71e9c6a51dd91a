"""`phase`, from files to files: VCF -> sites -> evidence -> phase -> VCF, one contig after another."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from haplotool.core.memory import peak_memory_mb
from haplotool.core.phasing import Phasing
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls, read_contigs
from haplotool.evidence.source import Task
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import check_outputs, open_output
from haplotool.formats.variants.reader import VcfReader
from haplotool.formats.variants.writer import WriteLines, write_vcf
from haplotool.phasing.contig_output import UNPHASED_HEADER, Outcome, outcome_of, write_contig
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.sample import phase_sample
from haplotool.phasing.sources import SourceFiles, Sources, open_sources
from haplotool.phasing.summary import PhaseSummary, SampleSummary, add_counts
from haplotool.phasing.warnings import warn

CONTIGS_IN_FLIGHT = 2  # one's serial steps then overlap the other's parallel ones; each more costs its memory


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
    files = SourceFiles(alignments=alignments, reference=reference, ped=ped, scaffold=scaffold, fragments=fragments)
    files.check(options)
    check_inputs([vcf, *files.paths()])
    check_outputs([output, summary, unphased], [vcf, *files.paths()])
    with contextlib.ExitStack() as stack:
        calls = stack.enter_context(VcfReader(vcf))
        sources = open_sources(calls, files, options, stack)
        fields = ["PS", "PQ", "LQ", *["OG"] * options.regenotype, *["PO"] * (ped is not None)]
        header = calls.header.with_fields(fields).with_command(command)
        summary_file = stack.enter_context(open_output(summary)) if summary else None
        table = stack.enter_context(open_output(unphased)) if unphased else None
        write = stack.enter_context(write_vcf(output, header))
        run = _Run(options, sources, stack.enter_context(Workers(options.threads)), progress, clock)
        result = PhaseSummary(options, run.phase_all(calls, write, table), clock.seconds(), peak_memory_mb())
        if summary_file:
            summary_file.write(result.to_json().encode())
    return result


@dataclass(frozen=True)
class _Run:
    options: PhaseOptions
    sources: Sources
    workers: Workers
    progress: Progress
    clock: Stopwatch

    def phase_all(self, vcf: VcfReader, write: WriteLines, table: BinaryIO | None) -> dict[str, SampleSummary]:
        samples = self.sources.samples
        totals, n_records = {name: SampleSummary() for name in samples}, 0
        contigs = read_contigs(vcf, samples, self.sources.pedigree.relatives(samples), self.options, self.clock)
        if table:
            table.write(UNPHASED_HEADER)
        with Workers(min(self.workers.threads, CONTIGS_IN_FLIGHT)) as drivers:
            for contig, outcomes in drivers.map(self._phase_contig, contigs, CONTIGS_IN_FLIGHT):
                with self.clock.stage("write_vcf"):
                    write_contig(contig.records, outcomes, write, table)
                add_counts(totals, {outcome.sample: outcome.summary for outcome in outcomes})
                n_records += contig.n_records
        for source in self.sources.all:
            source.check_at_end(n_records)
        for name, total in totals.items():
            warn(name, total, name in self.sources.reads.samples, self.options)
        return totals

    def _phase_contig(self, contig: ContigCalls) -> tuple[ContigCalls, list[Outcome]]:
        from_reads: dict[str, Phasing] = {}
        outcomes = {}
        for sample in self.sources.pedigree.parents_first(contig.samples):
            variants = contig.samples[sample].variants()
            task = Task(sample, contig, variants, variants.sites, from_reads, self.workers, self.progress)
            phasing, contributions = phase_sample(task, self.sources.all, self.options, self.clock)
            outcomes[sample] = outcome_of(task, phasing, contributions, self.options)
            if sample in self.sources.reads.samples:
                from_reads[sample] = phasing
        return contig, [outcomes[sample] for sample in contig.samples]
