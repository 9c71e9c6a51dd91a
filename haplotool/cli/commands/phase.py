"""`haplotool phase`."""

from typing import Annotated

import typer

from haplotool.cli import options as shared
from haplotool.display.progress import show_progress
from haplotool.display.summary import show_result
from haplotool.model.options import Algorithm
from haplotool.phasing.options import PhaseOptions

DEFAULT = PhaseOptions()


def phase(
    vcf: shared.Vcf,
    alignments: Annotated[
        list[str] | None, typer.Argument(metavar="[ALIGNMENTS]...", help="BAM, CRAM or SAM, sorted by position.")
    ] = None,
    reference: shared.Reference = None,
    output: shared.Output = "-",
    threads: shared.Threads = None,
    extra_vcf: shared.ExtraVcfs = None,
    extra_output: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Where each --extra-vcf goes, in the same order.")
    ] = None,
    output_bam: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Write the tagged reads. One for each file of reads.")
    ] = None,
    ped: shared.Ped = None,
    scaffold: shared.Scaffold = None,
    fragments: shared.Fragments = None,
    panel: shared.Panels = None,
    genetic_map: shared.GeneticMaps = None,
    no_methylation: shared.NoMethylation = False,
    no_imbalance: shared.NoImbalance = False,
    algorithm: Annotated[
        str, typer.Option(metavar="|".join(Algorithm), help="The solver of each block.")
    ] = Algorithm.WMLF_GS.value,
    max_coverage: Annotated[
        int,
        typer.Option(
            "--max-coverage",
            "--internal-downsampling",
            metavar="K2",
            help="Reads across a site that wmlf-gs solves exactly.",
        ),
    ] = DEFAULT.max_coverage,
    genotype_weight: Annotated[
        float, typer.Option(metavar="X", help="Weight of the genotype likelihoods; 60 takes them as they are.")
    ] = DEFAULT.genotype_weight,
    no_polish: Annotated[
        bool,
        typer.Option(
            "--no-polish", help="Write the solver's answer as it is, without improving it or cutting weak links."
        ),
    ] = False,
    min_site_quality: Annotated[
        int, typer.Option(metavar="Q", help="Leave sites with a lower PQ unphased.")
    ] = DEFAULT.min_site_quality,
    min_link_quality: Annotated[
        int, typer.Option(metavar="Q", help="Cut blocks at links with a lower LQ.")
    ] = DEFAULT.min_link_quality,
    regenotype: Annotated[
        bool, typer.Option("--regenotype", "--distrust-genotypes", help="Correct false heterozygous calls.")
    ] = False,
    include_homozygous: Annotated[
        bool, typer.Option("--include-homozygous", help="With --regenotype, also correct false homozygous calls.")
    ] = False,
    sample: shared.Samples = None,
    chromosome: Annotated[
        list[str] | None, typer.Option(metavar="CHR", help="Phase only this contig, and copy the rest. Repeatable.")
    ] = None,
    exclude_chromosome: Annotated[
        list[str] | None, typer.Option(metavar="CHR", help="Copy this contig without phasing it. Repeatable.")
    ] = None,
    region: shared.Regions = None,
    ignore_read_groups: shared.IgnoreReadGroups = False,
    use_ped_samples: Annotated[
        bool, typer.Option("--use-ped-samples", help="Phase only the families of --ped.")
    ] = False,
    phase_parents: Annotated[
        bool, typer.Option("--phase-parents", help="Also phase parents that have no reads, by their children.")
    ] = False,
    no_genetic_haplotyping: shared.NoGeneticHaplotyping = False,
    recombrate: shared.RecombinationRate = DEFAULT.recombination_rate,
    recombination_list: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the parents' crossovers. Implies --phase-parents.")
    ] = None,
    ploidy: Annotated[
        int | None, typer.Option(metavar="N", help="Stop if the calls have another ploidy. Default: as each GT says.")
    ] = None,
    only_snvs: shared.OnlySnvs = False,
    include_filtered: shared.IncludeFiltered = False,
    mapping_quality: shared.MappingQuality = DEFAULT.mapping_quality,
    library: shared.Libraries = None,
    supplementary_distance: shared.SupplementaryDistance = DEFAULT.supplementary_distance,
    summary: Annotated[str | None, typer.Option(metavar="FILE.json", help="Write counts, rates and timings.")] = None,
    de_novo: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="With --ped, write each new mutation's parent of origin.")
    ] = None,
    unphased: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="Write the reason for each call that is left unphased.")
    ] = None,
    changed_genotype_list: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="Write the calls that --regenotype changed.")
    ] = None,
    output_read_list: Annotated[
        str | None, typer.Option(metavar="FILE.tsv", help="Write the phase set and haplotype of each read used.")
    ] = None,
    tag: Annotated[str, typer.Option(metavar="PS|HP", help="Write the phase with | and PS, or in HP.")] = DEFAULT.tag,
    no_index: shared.NoIndex = False,
    compression_level: shared.CompressionLevel = None,
    no_reference: shared.NoReference = False,
    indels: Annotated[bool, typer.Option("--indels", help="Phase indels too, as is the default.")] = False,
    use_supplementary: Annotated[bool, typer.Option(hidden=True)] = False,  # always so
) -> None:
    """Phase the heterozygous calls of a VCF with reads, a pedigree, a scaffold, fragments or a panel.

    Example: haplotool phase calls.vcf.gz reads.bam -r ref.fa -o phased.vcf.gz
    """
    options = PhaseOptions(
        algorithm=Algorithm.WMLF_GS if algorithm == "whatshap" else algorithm,  # each tool's exact solver
        max_coverage=max_coverage,
        genotype_weight=genotype_weight,
        polish=not no_polish,
        min_site_quality=min_site_quality,
        min_link_quality=min_link_quality,
        regenotype=regenotype,
        samples=tuple(sample or ()),
        chromosomes=tuple(chromosome or ()),
        excluded_chromosomes=tuple(exclude_chromosome or ()),
        regions=tuple(region or ()),
        ignore_read_groups=ignore_read_groups,
        use_ped_samples=use_ped_samples,
        phase_parents=phase_parents,
        genetic_haplotyping=not no_genetic_haplotyping,
        recombination_rate=recombrate,
        only_snvs=only_snvs,
        include_filtered=include_filtered,
        mapping_quality=mapping_quality,
        libraries=tuple(library or ()),
        supplementary_distance=supplementary_distance,
        methylation=not no_methylation,
        imbalance=not no_imbalance,
        include_homozygous=include_homozygous,
        ploidy=ploidy,
        tag=tag,
        index=not no_index,
        compression_level=compression_level,
        threads=threads,
    )
    shared.refuse_together(("--indels", indels), ("--only-snvs", only_snvs))
    shared.check_reference(reference, no_reference or not (alignments or reference))
    from haplotool.phasing import pipeline

    with show_progress() as progress:
        result = pipeline.phase(
            vcf,
            alignments or (),
            reference=reference,
            ped=ped,
            de_novo=de_novo,
            recombination_list=recombination_list,
            scaffold=scaffold,
            fragments=fragments or (),
            panels=shared.expanded(panel),
            genetic_maps=shared.expanded(genetic_map),
            extra_vcfs=extra_vcf or (),
            output=output,
            extra_outputs=extra_output or (),
            output_bams=output_bam or (),
            options=options,
            summary=summary,
            unphased=unphased,
            changed_genotypes=changed_genotype_list,
            read_list=output_read_list,
            progress=progress,
            command=shared.command_line(),
        )
    show_result(result)
