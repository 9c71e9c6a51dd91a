"""`haplotool haplotag`."""

import sys
from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.cli.evaluation_options import file_option, refused_option
from haplotool.core.errors import UsageError
from haplotool.display.progress import show_progress, show_summary
from haplotool.tagging.options import HaplotagOptions

_ALWAYS_COPIED = "Supplementary alignments always get the tags of their read."
_SUPPLEMENTARY_MODES = ("copy-primary", "skip", "independent-or-skip", "independent-or-copy-primary")  # WhatsHap's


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
    sample: shared.Samples = None,
    region: shared.Regions = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    mapping_quality: shared.MappingQuality = HaplotagOptions.mapping_quality,
    no_reference: shared.NoReference = False,
    # WhatsHap's options: those that ask for what is done anyway, then those that have no equal.
    tag_supplementary: Annotated[bool, typer.Option("--tag-supplementary", hidden=True)] = False,
    skip_missing_contigs: Annotated[bool, typer.Option("--skip-missing-contigs", hidden=True)] = False,
    ignore_linked_read: Annotated[bool, typer.Option("--ignore-linked-read", hidden=True)] = False,
    no_strand_match: Annotated[bool, typer.Option("--no-supplementary-strand-match", hidden=True)] = False,
    ploidy: Annotated[int, typer.Option(hidden=True)] = 2,
    supplementary_distance: Annotated[str | None, refused_option(_ALWAYS_COPIED)] = None,
    linked_read_distance_cutoff: Annotated[str | None, refused_option("BX tags are not used.")] = None,
) -> None:
    """Tag reads with their haplotype (HP), phase set (PS) and confidence (PC).

    \b
    Example: haplotool haplotag phased.vcf.gz reads.bam -r ref.fa -o tagged.bam
    """
    options = HaplotagOptions(
        min_confidence=min_confidence,
        samples=tuple(sample or ()),
        regions=tuple(region or ()),
        ignore_read_groups=ignore_read_groups,
        only_snvs=only_snvs,
        mapping_quality=mapping_quality,
        threads=threads,
    )
    vcf, alignments = _two_files(files, tag_supplementary)
    if ploidy != 2:
        raise UsageError(f"haplotool has no --ploidy {ploidy}. It tags diploid samples only.")
    if output == "-" and sys.stdout.isatty():
        raise UsageError("A BAM would go to the terminal. Give -o a file, or pipe it into `samtools view`.")
    shared.check_reference(reference, no_reference)
    from haplotool.tagging import haplotag as pipeline

    with show_progress() as progress:
        counts = pipeline.haplotag(
            vcf,
            alignments,
            reference=reference,
            output=output,
            options=options,
            haplotag_list=output_haplotag_list,
            progress=progress,
            command=shared.command_line(),
        )
    parts = (("haplotype 1", counts.haplotype_1), ("haplotype 2", counts.haplotype_2), ("untagged", counts.untagged))
    shares = [(name, f"{count:,} ({count / max(sum(counts), 1):.1%})") for name, count in parts]
    show_summary([("records", f"{sum(counts):,}"), *shares])


def _two_files(words: list[str], tag_supplementary: bool) -> list[str]:
    """The value that WhatsHap allows after --tag-supplementary arrives among the files."""
    modes = [word for word in words if word in _SUPPLEMENTARY_MODES and tag_supplementary]
    if modes and modes != [_SUPPLEMENTARY_MODES[0]]:
        raise UsageError(f"haplotool has no --tag-supplementary {modes[-1]}. {_ALWAYS_COPIED}")
    files = [word for word in words if word not in modes]
    if len(files) != 2:
        raise UsageError("Give a phased VCF and then one BAM, CRAM or SAM. Join several with `samtools merge`.")
    return files
