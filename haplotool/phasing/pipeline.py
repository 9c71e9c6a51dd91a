"""`phase`, from files to files: VCF -> sites -> evidence -> phase -> VCF, one contig after another."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from haplotool.core.memory import peak_memory_mb
from haplotool.core.phasing import Phasing
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls, read_contigs
from haplotool.evidence.source import Task
from haplotool.formats.inputs import FilePath, check_inputs
from haplotool.formats.output import all_or_none, check_outputs, open_output
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.reader import VcfReader
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.outcome import Outcome, outcome_of
from haplotool.phasing.outputs import OutputFiles, Outputs, read_outputs
from haplotool.phasing.polyploids import add_polyploids, check_ploidy, polyploid_warnings
from haplotool.phasing.sample import phase_sample
from haplotool.phasing.sources import SourceFiles, Sources, open_sources
from haplotool.phasing.summary import PhaseSummary, SampleSummary, add_counts
from haplotool.phasing.warnings import warn

# One contig's serial steps overlap the parallel ones of others. Each that is in flight costs its memory.
MIN_CONTIGS_IN_FLIGHT, THREADS_PER_CONTIG = 2, 4


def phase(
    vcf: FilePath,
    alignments: Sequence[FilePath] = (),
    *,
    reference: FilePath | None = None,
    ped: FilePath | None = None,
    scaffold: FilePath | None = None,
    fragments: Sequence[FilePath] = (),
    extra_vcfs: Sequence[FilePath] = (),
    panels: Sequence[FilePath] = (),
    genetic_maps: Sequence[FilePath] = (),
    output: FilePath = "-",
    extra_outputs: Sequence[FilePath] = (),
    output_bams: Sequence[FilePath] = (),
    options: PhaseOptions | None = None,
    summary: FilePath | None = None,
    unphased: FilePath | None = None,
    changed_genotypes: FilePath | None = None,
    read_list: FilePath | None = None,
    recombination_list: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.phase()",
) -> PhaseSummary:
    """Phase the calls of `vcf`, as `haplotool phase` does, with any of `alignments`, `ped`, `scaffold` and `fragments`.

    Each of `extra_vcfs` is phased along with it, into the matching one of `extra_outputs`. `summary`, `unphased` and
    `changed_genotypes` name further outputs. `command` is what the outputs' headers record.
    Each of `output_bams` gets the tagged reads of one of `alignments`, and `read_list` lists the reads used.
    Raises InputError for a file that cannot be used, and UsageError for options that cannot.
    """
    inputs = SourceFiles(
        alignments=alignments,
        reference=reference,
        ped=ped,
        scaffold=scaffold,
        fragments=fragments,
        extra_vcfs=extra_vcfs,
        panels=panels,
        genetic_maps=genetic_maps,
    )
    outputs = OutputFiles(
        vcf=output,
        extra_vcfs=extra_outputs,
        bams=output_bams,
        read_list=read_list,
        recombination_list=recombination_list,
        summary=summary,
        unphased=unphased,
        changed_genotypes=changed_genotypes,
    )
    return _phase_files(vcf, inputs, outputs, options or PhaseOptions(), progress, command)


def _phase_files(
    vcf: FilePath, inputs: SourceFiles, files: OutputFiles, options: PhaseOptions, progress: Progress, command: str
) -> PhaseSummary:
    clock = Stopwatch()
    inputs.check(options)
    files.check(inputs)
    check_inputs([vcf, *inputs.paths()])
    check_outputs(files.paths(), [vcf, *inputs.paths()])
    with all_or_none(), contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        calls = stack.enter_context(MergedVcfs(vcf, inputs.extra_vcfs, options.samples))
        calls.workers = workers
        sources = open_sources(calls, inputs, options, stack, files.recombination_list is not None)
        tagged = read_outputs(files, calls, sources.reads, options, command, workers, stack)
        outputs = Outputs(files, calls, _fields(inputs, options), tagged, options, command, stack)
        totals = _Run(vcf, inputs, options, sources, workers, progress, clock).phase_all(calls, outputs)
        if files.recombination_list:
            stack.enter_context(open_output(files.recombination_list)).writelines(sources.pedigree.crossover_list())
        result = PhaseSummary(options, totals, clock.seconds(), peak_memory_mb())
        outputs.add_summary(result)
    return result


def _fields(inputs: SourceFiles, options: PhaseOptions) -> list[str]:
    """The FORMAT fields that the run may write."""
    optional = {"OG": options.regenotype, "PO": inputs.ped is not None}
    return [options.tag, "PQ", "LQ", "LS", "HCF", *(name for name, possible in optional.items() if possible)]


@dataclass(frozen=True)
class _Run:
    vcf: FilePath
    inputs: SourceFiles
    options: PhaseOptions
    sources: Sources
    workers: Workers
    progress: Progress
    clock: Stopwatch

    def phase_all(self, vcf: VcfReader, outputs: Outputs) -> dict[str, SampleSummary]:
        samples = self.sources.samples
        totals, n_records = {name: SampleSummary() for name in samples}, 0
        relatives, genome = self.sources.pedigree.relatives(samples), self.sources.reads.read_set.genome
        contigs = read_contigs(vcf, samples, relatives, self.options, self.clock, genome)
        in_flight = max(MIN_CONTIGS_IN_FLIGHT, self.workers.threads // THREADS_PER_CONTIG)
        with Workers(min(self.workers.threads, in_flight)) as drivers:
            for contig, outcomes in drivers.map(self._phase_contig, contigs, in_flight):
                with self.clock.stage("write_vcf"):
                    outputs.add(contig, outcomes)
                add_counts(totals, {outcome.sample: outcome.summary for outcome in outcomes})
                n_records += contig.n_records
        for source in self.sources.all:
            source.check_at_end(n_records)
        for bridge in self.sources.bridges:
            bridge.check_at_end()
        outputs.finish(self.progress)
        for name, total in totals.items():
            total.warnings += polyploid_warnings(name, total, self.inputs.diploid_options())
            warn(name, total, name in self.sources.reads.samples, self.options)
        return totals

    def _phase_contig(self, contig: ContigCalls) -> tuple[ContigCalls, list[Outcome]]:
        from_reads: dict[str, Phasing] = {}
        outcomes = {}
        for sample in self.sources.pedigree.parents_first(contig.samples):
            with self.clock.stage("read_vcf"):
                variants = contig.samples[sample].variants()
                task = Task(sample, contig, variants, variants.sites, from_reads, self.workers, self.progress)
            check_ploidy(task, self.options.ploidy, self.vcf)
            phasing, contributions = phase_sample(task, self.sources, self.options, self.clock)
            with self.clock.stage("write_vcf"):
                outcome = outcome_of(task, phasing, contributions, self.options)
            outcomes[sample] = add_polyploids(outcome, task, self.sources.reads, self.options, self.clock)
            if sample in self.sources.reads.samples:
                from_reads[sample] = phasing
        return contig, [outcomes[sample] for sample in contig.samples]
