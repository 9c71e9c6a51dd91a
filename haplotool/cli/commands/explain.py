"""`haplotool explain`."""

import dataclasses
import json
import shutil
import sys
from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.phasing.options import PhaseOptions


def explain(
    vcf: shared.Vcf,
    site: Annotated[list[str], typer.Option(metavar="CHR:POS[:REF][:ALT]", help="Give it twice to ask: cis or trans?")],
    alignments: Annotated[
        list[str] | None, typer.Argument(metavar="[ALIGNMENTS]...", help="BAM, CRAM or SAM, sorted by position.")
    ] = None,
    reference: shared.Reference = None,
    ped: shared.Ped = None,
    scaffold: shared.Scaffold = None,
    fragments: shared.Fragments = None,
    no_genetic_haplotyping: shared.NoGeneticHaplotyping = False,
    recombrate: shared.RecombinationRate = PhaseOptions.recombination_rate,
    extra_vcf: shared.ExtraVcfs = None,
    as_json: shared.Json = False,
    sample: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the only child, or the one with reads.")
    ] = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = PhaseOptions.mapping_quality,
    library: shared.Libraries = None,
    supplementary_distance: shared.SupplementaryDistance = PhaseOptions.supplementary_distance,
    panel: shared.Panels = None,
    genetic_map: shared.GeneticMaps = None,
    no_methylation: shared.NoMethylation = False,
    no_imbalance: shared.NoImbalance = False,
    threads: shared.Threads = None,
    no_reference: shared.NoReference = False,
) -> None:
    """Show the reads behind one site's phase, or whether two sites are in cis.

    \b
    Example: haplotool explain calls.vcf.gz reads.bam -r ref.fa --site chr1:1000 --site chr1:5000
    """
    options = PhaseOptions(
        samples=(sample,) if sample else (),
        ignore_read_groups=ignore_read_groups,
        only_snvs=only_snvs,
        include_filtered=include_filtered,
        mapping_quality=mapping_quality,
        libraries=tuple(library or ()),
        supplementary_distance=supplementary_distance,
        methylation=not no_methylation,
        imbalance=not no_imbalance,
        genetic_haplotyping=not no_genetic_haplotyping,
        recombination_rate=recombrate,
        threads=threads,
    )
    shared.check_reference(reference, no_reference or not (alignments or reference))
    from haplotool.display.explanation import draw
    from haplotool.evaluation.explain import pipeline

    found = pipeline.explain(
        vcf,
        alignments or (),
        site,
        reference=reference,
        ped=ped,
        scaffold=scaffold,
        fragments=fragments or (),
        extra_vcfs=extra_vcf or (),
        panels=shared.expanded(panel),
        genetic_maps=shared.expanded(genetic_map),
        options=options,
    )
    if as_json:
        print(json.dumps(dataclasses.asdict(found)))
        return
    text, encoding = "\n".join(draw(found, shutil.get_terminal_size((80, 24)).columns)), sys.stdout.encoding
    typer.echo(text.encode(encoding, "replace").decode(encoding))  # drops the colours off a terminal
