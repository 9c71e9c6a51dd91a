"""`haplotool consensus`."""

from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.phasing.options import PhaseOptions


def consensus(
    vcf: shared.Vcf,
    reference: Annotated[str, typer.Option("-r", "--reference", metavar="FASTA", help="The genome of the calls.")],
    alignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ALIGNMENTS]...", help="Bases that these reads do not cover become N."),
    ] = None,
    region: Annotated[
        list[str] | None, typer.Option("--region", metavar="CHR[:FROM-TO]", help="Only this stretch. Repeatable.")
    ] = None,
    genes: shared.Genes = None,
    extra_vcf: shared.ExtraVcfs = None,
    sample: shared.Samples = None,
    output: shared.TextOutput = "-",
    min_link_quality: Annotated[
        int, typer.Option(metavar="Q", help="Start new records at a link with a lower LQ.")
    ] = PhaseOptions.min_link_quality,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    mapping_quality: shared.MappingQuality = PhaseOptions.mapping_quality,
    threads: shared.Threads = None,
    compression_level: shared.CompressionLevel = None,
) -> None:
    """Write the haplotypes as FASTA, with a record for each block and haplotype.

    Example: haplotool consensus phased.vcf.gz -r ref.fa --region chr1:1000-9000 -o haplotypes.fa
    """
    from haplotool.analysis import consensus as pipeline
    from haplotool.formats.output import check_outputs

    check_outputs([output], [vcf, reference, genes, *(alignments or ()), *(extra_vcf or ())])
    records = pipeline.consensus(
        vcf,
        alignments or (),
        reference=reference,
        regions=region or (),
        genes=genes,
        extra_vcfs=extra_vcf or (),
        samples=sample or (),
        min_link_quality=min_link_quality,
        ignore_read_groups=ignore_read_groups,
        mapping_quality=mapping_quality,
        threads=threads,
    )
    pipeline.write_fasta(output, records, compression_level)
