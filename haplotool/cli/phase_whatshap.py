"""The options of `whatshap phase` that have no equal here. Each is harmless, or stops the run with a remedy."""

from typing import Annotated

import typer

from haplotool.cli.evaluation_options import refused_option
from haplotool.model.options import Algorithm

ALGORITHMS: dict[str, str] = {"whatshap": Algorithm.WMLF_GS}  # each tool's exact solver, and its default

_NO_MERGING = "Leave it out: every read is used as it is, with error rates learnt from the reads."


Default = Annotated[bool, typer.Option(hidden=True)]
ReadList = Annotated[str | None, refused_option("Use `haplotool haplotag --output-haplotag-list` on the result.")]
MergeReads = Annotated[bool | None, refused_option(_NO_MERGING)]
Merging = Annotated[str | None, refused_option(_NO_MERGING)]
RowLimit = Annotated[str | None, refused_option("--max-coverage limits the solver's work.")]
IncludeHomozygous = Annotated[bool | None, refused_option("--regenotype corrects heterozygous calls only.")]
GenotypeCost = Annotated[str | None, refused_option("--genotype-weight scales the trust in genotypes.")]
RecombinationList = Annotated[str | None, refused_option("Leave it out: crossovers are allowed for, but not listed.")]
RecombinationRate = Annotated[
    str | None, refused_option("Leave it out: children need no rate, and parents are phased with 1.5 cM/Mb.")
]
NoGeneticHaplotyping = Annotated[bool | None, refused_option("For blocks that reads alone join, leave out --ped.")]
SupplementaryDistance = Annotated[str | None, refused_option("Leave it out: parts of a read join within 100 kb.")]
