"""`haplotool extract`."""

from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.display.progress import show_progress, show_summary
from haplotool.display.summary import read_rows
from haplotool.phasing.options import PhaseOptions


def extract(
    vcf: shared.Vcf,
    alignments: shared.Alignments,
    reference: shared.Reference = None,
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="- is standard output.")] = "-",
    threads: shared.Threads = None,
    sample: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if several samples have reads.")] = None,
    chromosome: Annotated[list[str] | None, typer.Option(metavar="CHR", help="Only this contig. Repeatable.")] = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = PhaseOptions.mapping_quality,
    library: shared.Libraries = None,
    supplementary_distance: shared.SupplementaryDistance = PhaseOptions.supplementary_distance,
    no_reference: shared.NoReference = False,
) -> None:
    """Write the reads' alleles and weights as a HapCUT2 fragment file.

    Example: haplotool extract calls.vcf.gz reads.bam -r ref.fa -o fragments.txt
    """
    options = PhaseOptions(
        samples=() if sample is None else (sample,),
        chromosomes=tuple(chromosome or ()),
        ignore_read_groups=ignore_read_groups,
        only_snvs=only_snvs,
        include_filtered=include_filtered,
        mapping_quality=mapping_quality,
        libraries=tuple(library or ()),
        supplementary_distance=supplementary_distance,
        threads=threads,
    )
    shared.check_reference(reference, no_reference)
    from haplotool.phasing.export import extract_fragments

    with show_progress() as progress:
        summary, n_fragments = extract_fragments(vcf, alignments, reference, output, options, progress)
    calls = ("heterozygous calls", f"{summary.heterozygous:,}")
    show_summary([calls, *read_rows(summary), ("fragments written", f"{n_fragments:,}")])
