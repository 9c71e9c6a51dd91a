"""`haplotool genes`."""

import logging
from collections import Counter
from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.evidence.options import DEFAULT_MAPPING_QUALITY

log = logging.getLogger(__name__)

_COLUMNS = (
    "sample", "gene", "chromosome", "start", "end", "phase_set", "heterozygous", "phased", "fully_phased",
    "no_switch_probability", "reads1", "reads2", "untagged", "methylation1", "methylation2",
)  # fmt: skip


def genes(
    vcf: shared.Vcf,
    genes: Annotated[str, shared.GENES_OPTION],
    alignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TAGGED_ALIGNMENTS]...", help="Reads with HP and PS, to count by haplotype."),
    ] = None,
    reference: shared.Reference = None,
    extra_vcf: shared.ExtraVcfs = None,
    sample: shared.Samples = None,
    output: shared.TextOutput = "-",
    ignore_read_groups: shared.IgnoreReadGroups = False,
    mapping_quality: shared.MappingQuality = DEFAULT_MAPPING_QUALITY,
    threads: shared.Threads = None,
    compression_level: shared.CompressionLevel = None,
) -> None:
    """Say how far each gene is phased, and count reads and methylation by haplotype.

    Example: haplotool genes phased.vcf.gz tagged.bam --genes genes.gff3 -o genes.tsv
    """
    from haplotool.analysis import gene_phase
    from haplotool.formats.output import check_outputs
    from haplotool.formats.tables.tsv import open_table

    check_outputs([output], [vcf, genes, reference, *(alignments or ()), *(extra_vcf or ())])
    rows = list(
        gene_phase.genes(
            vcf,
            alignments or (),
            genes=genes,
            reference=reference,
            extra_vcfs=extra_vcf or (),
            samples=sample or (),
            ignore_read_groups=ignore_read_groups,
            mapping_quality=mapping_quality,
            threads=threads,
        )
    )
    ploidy = max((len(row.reads or ()) for row in rows), default=0)
    further = [f"{name}{number}" for number in range(3, ploidy + 1) for name in ("reads", "methylation")]
    with open_table(output, [*_COLUMNS, *further], compression_level) as write:
        for row in rows:
            reads, levels = ([*(each or ()), *[None] * (2 + ploidy)] for each in (row.reads, row.methylation))
            more = (each[at] for at in range(2, ploidy) for each in (reads, levels))
            write([(*row[: _COLUMNS.index("reads1")], *reads[:2], row.untagged, *levels[:2], *more)])
    judged = {(row[:5], row.fully_phased) for row in rows if row.heterozygous > 1}
    counts = Counter((gene[0], is_whole) for gene, is_whole in judged)
    for name in dict.fromkeys(row.sample for row in rows):
        whole, total = counts[name, True], counts[name, True] + counts[name, False]
        message = "%s: %s of the %s genes with two or more heterozygous calls are fully phased%s."
        log.info(message, name, f"{whole:,}", f"{total:,}", f" ({whole / total:.1%})" if total else "")
