"""`haplotool haplotag`."""

import sys
from itertools import pairwise
from typing import Annotated, Any

import typer

from haplotool.cli import options as shared
from haplotool.cli.evaluation_options import file_option
from haplotool.cli.repeats import CheckedCommand
from haplotool.core.errors import UsageError
from haplotool.display.progress import show_progress, show_summary
from haplotool.tagging.options import HaplotagOptions, LongPhaseTagOptions, Supplementary

_SUPPLEMENTARY = "--tag-supplementary"


class Command(CheckedCommand):
    """As in WhatsHap, --tag-supplementary may go without its mode. typer has no such options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        bare = [word == _SUPPLEMENTARY and after not in tuple(Supplementary) for word, after in pairwise([*args, ""])]
        default = f"{_SUPPLEMENTARY}={HaplotagOptions.tag_supplementary}"
        return super().parse_args(ctx, [default if is_bare else word for word, is_bare in zip(args, bare, strict=True)])


def haplotag(
    files: Annotated[
        list[str],
        typer.Argument(metavar="VCF ALIGNMENTS", help="Phased calls, then BAM, CRAM or SAM sorted by position."),
    ],
    reference: shared.Reference = None,
    output: shared.Output = "-",
    threads: Annotated[
        int | None,
        typer.Option(
            "-t", "--threads", "--output-threads", "--out-threads", metavar="N", help="Default: all usable CPUs."
        ),
    ] = None,
    output_haplotag_list: Annotated[str | None, file_option("Write each read's haplotype, for `split`.")] = None,
    min_confidence: Annotated[
        int, typer.Option(metavar="Q", help="Leave reads with a lower PC untagged.")
    ] = HaplotagOptions.min_confidence,
    extra_vcf: shared.ExtraVcfs = None,
    tag_supplementary: Annotated[
        str, typer.Option(metavar="MODE", help=f"One of {', '.join(Supplementary)}.")
    ] = HaplotagOptions.tag_supplementary,
    supplementary_distance: shared.SupplementaryDistance = HaplotagOptions.supplementary_distance,
    supplementary_strand_match: Annotated[
        bool, typer.Option(help="Parts of a read share a tag only on one strand.")
    ] = False,
    library: shared.Libraries = None,
    ignore_linked_read: Annotated[bool, typer.Option("--ignore-linked-read", help="Do not use BX barcodes.")] = False,
    linked_read_distance_cutoff: Annotated[
        int,
        typer.Option("-d", "--linked-read-distance-cutoff", metavar="BASES", help="The longest gap within a molecule."),
    ] = HaplotagOptions.linked_read_distance_cutoff,
    ploidy: Annotated[int | None, typer.Option(metavar="N", help="Stop unless the calls have this ploidy.")] = None,
    sample: shared.Samples = None,
    region: shared.Regions = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    mapping_quality: shared.MappingQuality = HaplotagOptions.mapping_quality,
    no_reference: shared.NoReference = False,
    no_index: shared.NoIndex = False,
    compression_level: shared.CompressionLevel = None,
    skip_missing_contigs: Annotated[bool, typer.Option("--skip-missing-contigs", hidden=True)] = False,  # WhatsHap's
    longphase_tags: Annotated[bool, typer.Option("--longphase-tags", hidden=True)] = False,
) -> None:
    """Tag reads with their haplotype (HP), phase set (PS) and confidence (PC).

    \b
    Example: haplotool haplotag phased.vcf.gz reads.bam -r ref.fa -o tagged.bam
    """
    options = (LongPhaseTagOptions if longphase_tags else HaplotagOptions)(
        min_confidence=min_confidence,
        samples=tuple(sample or ()),
        regions=tuple(region or ()),
        ignore_read_groups=ignore_read_groups,
        only_snvs=only_snvs,
        mapping_quality=mapping_quality,
        threads=threads,
        tag_supplementary=tag_supplementary,
        supplementary_distance=supplementary_distance,
        supplementary_strand_match=supplementary_strand_match,
        ignore_linked_read=ignore_linked_read,
        linked_read_distance_cutoff=linked_read_distance_cutoff,
        libraries=tuple(library or ()),
        ploidy=ploidy,
        index=not no_index,
        compression_level=compression_level,
    )
    if len(files) != 2:
        raise UsageError("Give a phased VCF and then one BAM, CRAM or SAM. Join several with `samtools merge`.")
    if output == "-" and sys.stdout.isatty():
        raise UsageError("A BAM would go to the terminal. Give -o a file, or pipe it into `samtools view`.")
    shared.check_reference(reference, no_reference)
    from haplotool.tagging import haplotag as pipeline

    with show_progress() as progress:
        counts = pipeline.haplotag(
            *files,
            reference=reference,
            extra_vcfs=extra_vcf or (),
            output=output,
            options=options,
            haplotag_list=output_haplotag_list,
            progress=progress,
            command=shared.command_line(),
        )
    parts = {f"haplotype {number}": count for number, count in enumerate(counts.haplotypes, 1)}
    parts["untagged"] = counts.untagged
    total = sum(parts.values())
    shares = [(name, f"{count:,} ({count / max(total, 1):.1%})") for name, count in parts.items()]
    show_summary([("records", f"{total:,}"), *shares])
