"""haplotool split"""

from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.cli.evaluation_options import file_option
from haplotool.core.errors import UsageError
from haplotool.display.progress import show_summary


def split(
    reads: Annotated[
        str, typer.Argument(metavar="READS", help="FASTQ (plain or gzip), BAM or SAM; - is standard input.")
    ],
    haplotag_list: Annotated[str, typer.Argument(metavar="LIST", help="From haplotag --output-haplotag-list.")],
    output_h1: Annotated[str | None, file_option("The reads of haplotype 1, in the input's format.")] = None,
    output_h2: Annotated[str | None, file_option("The reads of haplotype 2.")] = None,
    output_untagged: Annotated[str | None, file_option("All other reads.")] = None,
    output: Annotated[
        list[str] | None, typer.Option("-o", "--output", metavar="FILE", help="Or give this once for each haplotype.")
    ] = None,
    add_untagged: Annotated[
        bool, typer.Option("--add-untagged", help="Also write untagged reads with every haplotype.")
    ] = False,
    only_largest_block: Annotated[
        bool, typer.Option("--only-largest-block", help="Keep tags only in each contig's block with the most reads.")
    ] = False,
    discard_unknown_reads: Annotated[
        bool, typer.Option("--discard-unknown-reads", help="Drop reads that the list does not name.")
    ] = False,
    read_lengths_histogram: Annotated[
        str | None, file_option("Write the reads' number by length and haplotype.")
    ] = None,
    no_index: shared.NoIndex = False,
    compression_level: shared.CompressionLevel = None,
) -> None:
    """Write the reads of each haplotype to a file of its own.

    \b
    Example: haplotool split reads.fastq.gz tags.tsv --output-h1 h1.fastq.gz --output-h2 h2.fastq.gz
    """
    from haplotool.tagging.split import SplitOptions, split_reads

    if output and (output_h1 or output_h2):
        raise UsageError("--output does not go with --output-h1 or --output-h2. Use one of the two forms.")
    outputs = tuple(output) if output else (output_h1, output_h2)
    settings = SplitOptions(
        outputs=outputs,
        untagged=output_untagged,
        add_untagged=add_untagged,
        only_largest_block=only_largest_block,
        discard_unknown_reads=discard_unknown_reads,
        histogram=read_lengths_histogram,
        index=not no_index,
        compression_level=compression_level,
    )
    counts = split_reads(reads, haplotag_list, settings)

    untagged, *tagged = counts.reads
    rows = [(f"H{number}", _outcome(*each)) for number, each in enumerate(zip(tagged, outputs, strict=True), 1)]
    rows.append(("untagged", _outcome(untagged, output_untagged or ("each haplotype" if add_untagged else None))))
    if counts.unlisted:
        rows.append(
            (
                "not in the list",
                f"{counts.unlisted:,} ({'discarded' if discard_unknown_reads else 'among the untagged'})",
            )
        )
    show_summary(rows)


def _outcome(reads: int, place: str | None) -> str:
    return f"{reads:,} (not written)" if place is None else f"{reads:,} to {place}"
