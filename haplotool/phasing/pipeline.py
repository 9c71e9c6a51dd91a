"""`phase`, from files to files: VCF -> sites -> evidence -> phase -> VCF, one contig after another."""

import contextlib
import functools
import logging
from collections.abc import Sequence

from haplotool.core.errors import InputError
from haplotool.core.memory import peak_memory_mb
from haplotool.core.progress import Progress, no_progress
from haplotool.core.stopwatch import Stopwatch
from haplotool.core.workers import Workers
from haplotool.evidence.contig_calls import ContigCalls
from haplotool.formats.inputs import FilePath, check_inputs, is_regular
from haplotool.formats.output import all_or_none, check_outputs, open_output
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.reader import VcfReader
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.outcome import Outcome, outcome_of
from haplotool.phasing.outputs import OutputFiles, Outputs, read_outputs
from haplotool.phasing.sample import Phaser
from haplotool.phasing.scheduling import phase_contigs
from haplotool.phasing.sources import SourceFiles, open_sources
from haplotool.phasing.summary import PhaseSummary, SampleSummary, add_counts
from haplotool.phasing.warnings import warn

log = logging.getLogger(__name__)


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
    de_novo: FilePath | None = None,
    progress: Progress = no_progress,
    command: str = "haplotool.phase()",
) -> PhaseSummary:
    """Phase the calls of `vcf`, as `haplotool phase` does, with any of `alignments`, `ped`, `scaffold` and `fragments`.

    Each of `extra_vcfs` is phased along with it, into the matching one of `extra_outputs`. `summary`, `unphased`,
    `changed_genotypes` and `de_novo` name further outputs. `command` is what the outputs' headers record.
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
        de_novo=de_novo,
        summary=summary,
        unphased=unphased,
        changed_genotypes=changed_genotypes,
    )
    return _phase_files(vcf, inputs, outputs, options or PhaseOptions(), progress, command)


def _phase_files(
    vcf: FilePath, inputs: SourceFiles, files: OutputFiles, options: PhaseOptions, progress: Progress, command: str
) -> PhaseSummary:
    clock = Stopwatch()
    if not inputs.alignments and not inputs.evidence_paths() and is_regular(vcf):
        with VcfReader(vcf):  # if it holds the reads, then what is missing is the VCF
            pass
    inputs.check(options)
    files.check(inputs)
    check_inputs([vcf, *inputs.paths()])
    check_outputs(files.paths(), [vcf, *inputs.paths()])
    with all_or_none(), contextlib.ExitStack() as stack:
        workers = stack.enter_context(Workers(options.threads))
        calls = stack.enter_context(MergedVcfs(vcf, inputs.extra_vcfs, options.samples))
        calls.workers = workers
        sources = open_sources(calls, inputs, options, stack, files.recombination_list is not None)
        stack.enter_context(sources.reads.read_set.libraries.surveying(workers))
        if files.de_novo and not sources.pedigree.has_trio:
            log.warning("No child has both parents in the VCF, so --de-novo will list no mutation.")
        tagged = read_outputs(files, calls, sources.reads, options, command, workers, stack)
        outputs = Outputs(files, calls, _fields(inputs, options), tagged, options, command, stack)
        totals = _phase_all(calls, inputs, Phaser(sources, options, workers, progress, clock), outputs)
        if files.recombination_list:
            stack.enter_context(open_output(files.recombination_list)).writelines(sources.pedigree.crossover_list())
        result = PhaseSummary(options, totals, clock.seconds(), peak_memory_mb())
        outputs.add_summary(result)
    return result


def _fields(inputs: SourceFiles, options: PhaseOptions) -> list[str]:
    """The FORMAT fields that the run may write."""
    optional = {"OG": options.regenotype, "PO": inputs.ped is not None}
    return [
        options.tag,
        "PQ",
        "LQ",
        "PHD",
        "LS",
        "LSC",
        "HCF",
        *(name for name, possible in optional.items() if possible),
    ]


def _phase_all(vcf: MergedVcfs, inputs: SourceFiles, phaser: Phaser, outputs: Outputs) -> dict[str, SampleSummary]:
    sources, options, clock = phaser.sources, phaser.options, phaser.clock
    totals, n_records = {name: SampleSummary() for name in sources.samples}, 0
    contigs = sources.reader(vcf, options).contigs(clock)
    with contextlib.closing(phase_contigs(functools.partial(_phase_contig, vcf.path), phaser, contigs)) as finished:
        for contig, outcomes in finished:
            with clock.stage("write_vcf"):
                outputs.add(contig, outcomes)
            add_counts(totals, {outcome.sample: outcome.summary for outcome in outcomes})
            n_records += contig.n_records
    for source in sources.all:
        source.check_at_end(n_records)
    for bridge in sources.bridges:
        bridge.check_at_end()
    outputs.finish(phaser.progress)
    for name, total in totals.items():
        warn(name, total, name in sources.reads.samples, options, inputs.diploid_options())
    return totals


def _phase_contig(vcf: FilePath, phaser: Phaser, contig: ContigCalls) -> list[Outcome]:
    _check_ploidy(contig, phaser.options.ploidy, vcf)
    outcomes = {}
    for result in phaser.phase(contig):
        with phaser.clock.stage("write_vcf"):
            outcomes[result.sample] = outcome_of(contig, result, phaser.options)
        del result  # with its evidence, before the next sample's is read
    return [outcomes[sample] for sample in contig.samples]


def _check_ploidy(contig: ContigCalls, expected: int | None, vcf: FilePath) -> None:
    """--ploidy chooses nothing, but a contig without one heterozygous call of that ploidy shows a mistake."""
    for sample, own in contig.samples.items() if expected else ():
        if (found := set(own.calls.sites["ploidy"].tolist())) and expected not in found:
            cause = f"the calls of {sample} on {contig.name} have ploidy {min(found)}, not {expected}"
            raise InputError(vcf, cause, "Leave out --ploidy, since GT gives it, or call the variants at that ploidy.")
