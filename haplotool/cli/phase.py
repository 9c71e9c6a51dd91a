"""`haplotool phase`."""

from typing import TYPE_CHECKING, Annotated

import typer

from haplotool.cli import options as shared
from haplotool.cli.display import show_progress, show_summary
from haplotool.phasing.options import Algorithm, PhaseOptions

if TYPE_CHECKING:
    from haplotool.phasing.summary import PhaseSummary

DEFAULT = PhaseOptions()


def phase(
    vcf: shared.Vcf,
    alignments: Annotated[
        list[str] | None, typer.Argument(metavar="[ALIGNMENTS]...", help="BAM, CRAM or SAM, sorted by position.")
    ] = None,
    reference: shared.Reference = None,
    output: shared.Output = "-",
    threads: shared.Threads = None,
    algorithm: Annotated[Algorithm, typer.Option(help="The solver of each block.")] = Algorithm.WMLF_GS,
    max_coverage: Annotated[
        int, typer.Option(metavar="K2", help="Reads across a site that wmlf-gs solves exactly.")
    ] = DEFAULT.max_coverage,
    genotype_weight: Annotated[
        float, typer.Option(metavar="X", help="Weight of the genotype likelihoods; 60 takes them as they are.")
    ] = DEFAULT.genotype_weight,
    no_polish: Annotated[bool, typer.Option("--no-polish", help="Give the solver's own answer, uncut.")] = False,
    min_site_quality: Annotated[
        int, typer.Option(metavar="Q", help="Leave sites with a lower PQ unphased.")
    ] = DEFAULT.min_site_quality,
    min_link_quality: Annotated[
        int, typer.Option(metavar="Q", help="Cut blocks at links with a lower LQ.")
    ] = DEFAULT.min_link_quality,
    regenotype: Annotated[
        bool, typer.Option("--regenotype", "--distrust-genotypes", help="Correct false heterozygous calls.")
    ] = False,
    sample: shared.Samples = None,
    chromosome: Annotated[
        list[str] | None, typer.Option(metavar="CHR", help="Phase only this, and copy the rest. Repeatable.")
    ] = None,
    region: shared.Regions = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = DEFAULT.mapping_quality,
    summary: Annotated[str | None, typer.Option(metavar="FILE.json", help="Write counts, rates and timings.")] = None,
    unphased: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="Write why each unphased heterozygous call is so.")
    ] = None,
    no_reference: Annotated[bool, typer.Option("--no-reference", help="Say that the lack of -r is meant.")] = False,
    indels: Annotated[bool, typer.Option("--indels", help="Phase indels too, as is the default.")] = False,
) -> None:
    """Phase the heterozygous calls of a VCF with reads.

    Example: haplotool phase calls.vcf.gz reads.bam -r ref.fa -o phased.vcf.gz
    """
    options = PhaseOptions(
        algorithm=algorithm,
        max_coverage=max_coverage,
        genotype_weight=genotype_weight,
        polish=not no_polish,
        min_site_quality=min_site_quality,
        min_link_quality=min_link_quality,
        regenotype=regenotype,
        samples=tuple(sample or ()),
        chromosomes=tuple(chromosome or ()),
        regions=tuple(region or ()),
        ignore_read_groups=ignore_read_groups,
        only_snvs=only_snvs,
        include_filtered=include_filtered,
        mapping_quality=mapping_quality,
        threads=threads,
    )
    shared.refuse_together(("--indels", indels), ("--only-snvs", only_snvs))
    shared.check_reference(reference, no_reference)
    from haplotool.phasing import pipeline

    with show_progress() as progress:
        result = pipeline.phase(
            vcf,
            alignments or (),
            reference=reference,
            output=output,
            options=options,
            summary=summary,
            unphased=unphased,
            progress=progress,
            command=shared.command_line(),
        )
    show_summary(_closing_table(result))


def _closing_table(result: "PhaseSummary") -> list[tuple[str, str]]:
    rows = []
    for name, sample in result.samples.items():
        skipped = ", ".join(f"{count:,} {reason}" for reason, count in (+sample.reads_skipped).most_common())
        rows += [
            ("sample", name),
            ("heterozygous calls", f"{sample.heterozygous:,}"),
            ("phased", f"{sample.phased:,} ({sample.phased / max(sample.heterozygous, 1):.1%})"),
            *[("regenotyped", f"{sample.regenotyped:,}")] * result.options.regenotype,
            ("blocks", f"{sample.blocks:,}"),
            ("block N50", f"{sample.block_n50:,} bases"),
            ("reads used", f"{sample.reads_used:,}"),
            ("reads skipped", skipped or "0"),
        ]
    return [*rows, ("time", f"{result.timings['wall']:.1f} s"), ("peak memory", f"{result.peak_memory_mb:,} MB")]
