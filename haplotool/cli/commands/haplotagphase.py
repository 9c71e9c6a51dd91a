"""`haplotool haplotagphase`."""

from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.display.progress import show_progress, show_summary
from haplotool.tagging.options import HaplotagphaseOptions


def haplotagphase(
    vcf: shared.Vcf,
    alignments: shared.Alignments,
    reference: shared.Reference = None,
    output: shared.Output = "-",
    threads: shared.Threads = None,
    min_site_quality: Annotated[
        int, typer.Option(metavar="Q", help="Leave sites with a lower PQ unphased.")
    ] = HaplotagphaseOptions.min_site_quality,
    only_indels: Annotated[bool, typer.Option("-i", "--only-indels", help="Phase no SNV.")] = False,
    no_mav: Annotated[bool, typer.Option("--no-mav", help="Phase no record that has several ALT alleles.")] = False,
    sample: shared.Samples = None,
    chromosome: Annotated[
        list[str] | None, typer.Option(metavar="CHR", help="Phase only this, and copy the rest. Repeatable.")
    ] = None,
    exclude_chromosome: Annotated[
        list[str] | None, typer.Option(metavar="CHR", help="Copy this without phasing it. Repeatable.")
    ] = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = HaplotagphaseOptions.mapping_quality,
    no_reference: shared.NoReference = False,
    no_index: shared.NoIndex = False,
    compression_level: shared.CompressionLevel = None,
) -> None:
    """Phase calls from reads that already have HP and PS, in the reads' phase sets.

    \b
    Example: haplotool haplotagphase svs.vcf.gz tagged.bam -r ref.fa -o svs.phased.vcf.gz
    """
    options = HaplotagphaseOptions(
        min_site_quality=min_site_quality,
        samples=tuple(sample or ()),
        chromosomes=tuple(chromosome or ()),
        excluded_chromosomes=tuple(exclude_chromosome or ()),
        ignore_read_groups=ignore_read_groups,
        only_indels=only_indels,
        no_mav=no_mav,
        include_filtered=include_filtered,
        mapping_quality=mapping_quality,
        threads=threads,
        index=not no_index,
        compression_level=compression_level,
    )
    shared.check_reference(reference, no_reference)
    from haplotool.phasing import haplotagphase as pipeline

    with show_progress() as progress:
        samples = pipeline.haplotagphase(
            vcf,
            alignments,
            reference=reference,
            output=output,
            options=options,
            progress=progress,
            command=shared.command_line(),
        )
    for name, counts in samples.items():
        outcomes = [(outcome.replace("_", " "), f"{count:,}") for outcome, count in counts.most_common()]
        show_summary([("sample", name), ("heterozygous", f"{counts.total():,}"), *outcomes])
