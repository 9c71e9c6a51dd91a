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
    alignments: shared.Alignments,
    site: Annotated[list[str], typer.Option(metavar="CHR:POS[:ALT]", help="Give it twice to ask: cis or trans?")],
    reference: shared.Reference = None,
    extra_vcf: shared.ExtraVcfs = None,
    as_json: shared.Json = False,
    sample: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the one that has reads.")] = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    only_snvs: shared.OnlySnvs = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = PhaseOptions.mapping_quality,
    library: shared.Libraries = None,
    supplementary_distance: shared.SupplementaryDistance = PhaseOptions.supplementary_distance,
    panel: shared.Panels = None,
    genetic_map: shared.GeneticMaps = None,
    no_methylation: shared.NoMethylation = False,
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
        threads=threads,
    )
    shared.check_reference(reference, no_reference)
    from haplotool.display.explanation import draw
    from haplotool.evaluation.explain import pipeline

    found = pipeline.explain(
        vcf,
        alignments,
        site,
        reference=reference,
        extra_vcfs=extra_vcf or (),
        panels=shared.expanded(panel),
        genetic_maps=shared.expanded(genetic_map),
        options=options,
    )
    if as_json:
        print(json.dumps(dataclasses.asdict(found)))
        return
    text, encoding = "\n".join(draw(found, shutil.get_terminal_size((120, 24)).columns)), sys.stdout.encoding
    typer.echo(text.encode(encoding, "replace").decode(encoding))  # drops the colours off a terminal
