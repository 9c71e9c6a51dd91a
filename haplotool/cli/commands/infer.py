"""`haplotool infer`."""

from typing import Annotated

import typer

from haplotool.cli.options import CompressionLevel, IncludeFiltered, Output, Regions, Seed, Vcf, command_line
from haplotool.population.options import Algorithm, InferOptions


def infer(
    vcf: Vcf,
    output: Output = "-",
    algorithm: Annotated[
        Algorithm, typer.Option(help="The integer program, or its semidefinite approximation.")
    ] = InferOptions.algorithm,
    regions: Regions = None,
    haplotypes: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="List each haplotype with its count and frequency.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Search each contig this long, then keep the best answer.")
    ] = InferOptions.time_limit,
    include_filtered: IncludeFiltered = False,
    seed: Seed = InferOptions.seed,
    compression_level: CompressionLevel = None,
) -> None:
    """Infer a cohort's haplotypes from its genotypes, with no reads.

    Finds the fewest haplotypes that explain every sample. It is meant for a gene or a panel of markers; for whole
    chromosomes, use Beagle or SHAPEIT.

    Example: haplotool infer cohort.vcf.gz --region chr9:133255000-133260000 --haplotypes abo.tsv -o phased.vcf.gz
    """
    from haplotool.display.progress import show_progress, show_summary
    from haplotool.population.pipeline import infer_vcf

    options = InferOptions(algorithm, time_limit, seed)
    with show_progress() as progress:
        summary = infer_vcf(
            vcf,
            output,
            options,
            haplotypes=haplotypes,
            regions=regions or (),
            compression_level=compression_level,
            include_filtered=include_filtered,
            command=command_line(),
            progress=progress,
        )
    show_summary(summary.rows())
