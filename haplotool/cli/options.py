"""Arguments and options that several commands share. Paths stay strings, so that `-` and URLs arrive as typed."""

import glob
import logging
import os
import shlex
import sys
from typing import Annotated

import typer

from haplotool.core.errors import UsageError
from haplotool.evidence.reads.libraries.kinds import KINDS
from haplotool.formats.output import MAX_COMPRESSION_LEVEL

log = logging.getLogger(__name__)

Vcf = Annotated[str, typer.Argument(metavar="VCF", help="VCF or BCF; - is standard input.", show_default=False)]
Alignments = Annotated[list[str], typer.Argument(metavar="ALIGNMENTS...", help="BAM, CRAM or SAM, sorted by position.")]
Output = Annotated[
    str,
    typer.Option(
        "-o", "--output", metavar="FILE", help="The result, in the format of its suffix; - is standard output."
    ),
]
Reference = Annotated[
    str | None, typer.Option("-r", "--reference", metavar="FASTA", help="The genome that the reads are aligned to.")
]
NoReference = Annotated[bool, typer.Option("--no-reference", help="Run without a reference, and do not warn about it.")]
Threads = Annotated[
    int | None,
    typer.Option("-t", "--threads", metavar="N", help="Threads. Default: the CPUs that this process may use."),
]
Regions = Annotated[
    list[str] | None,
    typer.Option("--region", "--regions", metavar="CHR[:FROM-TO]", help="Read and write only this region. Repeatable."),
]
Samples = Annotated[list[str] | None, typer.Option("--sample", metavar="NAME", help="Only this sample. Repeatable.")]
IgnoreReadGroups = Annotated[
    bool, typer.Option("--ignore-read-groups", help="Take every read to be from the one sample.")
]
MappingQuality = Annotated[
    int, typer.Option("--mapping-quality", "--mapq", metavar="Q", help="Skip alignments with a lower MAPQ.")
]
Libraries = Annotated[
    list[str] | None,
    typer.Option(
        "--library",
        metavar="[RG=]KIND",
        help=f"The kind of library of all reads, a read group or a file, if it is not recognised: {', '.join(KINDS)}.",
    ),
]
SupplementaryDistance = Annotated[
    int,
    typer.Option("--supplementary-distance", metavar="N", help="Join the parts of a split read up to this far apart."),
]
OnlySnvs = Annotated[bool, typer.Option("--only-snvs", help="Use single-base substitutions only.")]
IncludeFiltered = Annotated[bool, typer.Option("--include-filtered", help="Also use records whose FILTER is not PASS.")]
ExtraVcfs = Annotated[
    list[str] | None,
    typer.Option("--extra-vcf", metavar="VCF", help="More calls of the same samples, such as SVs. Repeatable."),
]
Panels = Annotated[
    list[str] | None,
    typer.Option(
        "--panel", metavar="PHASED_VCF", help="Join blocks by this reference panel. Repeatable, or a quoted * pattern."
    ),
]
GeneticMaps = Annotated[
    list[str] | None,
    typer.Option(
        "--genetic-map", "--genmap", metavar="FILE", help="A genetic map, for a panel or a pedigree. Repeatable."
    ),
]
NoMethylation = Annotated[
    bool, typer.Option("--no-methylation", help="Do not join blocks by the reads' MM and ML tags.")
]
NoImbalance = Annotated[
    bool, typer.Option("--no-imbalance", help="Do not join blocks by which haplotype has more reads, as in a tumour.")
]
Ped = Annotated[str | None, typer.Option(metavar="FILE", help="A pedigree. Children are written paternal|maternal.")]
Scaffold = Annotated[str | None, typer.Option(metavar="PHASED_VCF", help="Join and orient blocks by this phasing.")]
Fragments = Annotated[
    list[str] | None, typer.Option(metavar="FILE", help="Also use this HapCUT2 fragment file. Repeatable.")
]
NoGeneticHaplotyping = Annotated[
    bool, typer.Option("--no-genetic-haplotyping", help="Let --ped orient blocks, but not join them.")
]
RecombinationRate = Annotated[
    float, typer.Option(metavar="CM_PER_MB", help="The parents' rate of crossovers, if there is no map.")
]
GENES_OPTION = typer.Option("--genes", metavar="FILE", help="The genes, as BED, GFF3 or GTF.")
Genes = Annotated[str | None, GENES_OPTION]
TextOutput = Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The result; - is standard output.")]
CompressionLevel = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=0,
        max=MAX_COMPRESSION_LEVEL,
        help="How hard to compress: 0 for a pipe, 1 for speed, 9 for size. Default: about 5.",
    ),
]
NoIndex = Annotated[bool, typer.Option("--no-index", help="Write no index beside a compressed output.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed of the random numbers.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


def command_line() -> str:
    """This run's command, for the header of its output."""
    return shlex.join(["haplotool", *sys.argv[1:]])


def refuse_together(one: tuple[str, object], other: tuple[str, object]) -> None:
    """Each is an option's name and value."""
    if one[1] and other[1]:
        raise UsageError(f"{one[0]} and {other[0]} contradict each other. Give one of them.")


def check_reference(reference: str | None, no_reference: bool) -> None:
    refuse_together(("--reference", reference), ("--no-reference", no_reference))
    if reference is None and not no_reference:
        log.info("With no --reference, alleles are read from the CIGAR alone, which is less accurate at indels.")


def expanded(paths: list[str] | None) -> list[str]:
    """A pattern stands for the files that match it, without their indexes. One that matches none is left to fail."""
    found = []
    for path in paths or ():
        matches = [] if os.path.exists(path) else sorted(glob.glob(path))
        found += [match for match in matches if not match.endswith((".tbi", ".csi"))] or [path]
    return found
