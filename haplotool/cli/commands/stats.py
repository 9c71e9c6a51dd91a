"""haplotool stats"""

from typing import Annotated

import typer

from haplotool.cli import options
from haplotool.cli.evaluation_options import AllRecords, Chromosomes, OneSample, file_option


def stats(
    vcf: options.Vcf,
    tsv: Annotated[str | None, file_option("Write the figures of each contig, for MultiQC and scripts.")] = None,
    block_list: Annotated[str | None, file_option("Write one line for each block.")] = None,
    gtf: Annotated[str | None, file_option("Write the blocks as genes, for a genome browser.")] = None,
    chr_lengths: Annotated[
        str | None, file_option("Contig lengths for NG50, such as a .fai. Default: the header's.")
    ] = None,
    sample: OneSample = None,
    chromosome: Chromosomes = None,
    only_snvs: options.OnlySnvs = False,
    all_records: AllRecords = False,
    whatshap_columns: Annotated[
        bool, typer.Option("--whatshap-columns", help="End --tsv at block_n50, without our three further columns.")
    ] = False,
) -> None:
    """Count the phased calls and blocks of a VCF.

    Example: haplotool stats phased.vcf.gz --tsv stats.tsv
    """
    from haplotool.display.tables import show, stats_tables
    from haplotool.evaluation import stats_files
    from haplotool.evaluation.callset import Selection
    from haplotool.evaluation.stats import phasing_stats
    from haplotool.formats.output import check_outputs
    from haplotool.formats.tables.tsv import read_contig_lengths, write_tables

    outputs = [tsv, block_list, gtf]
    check_outputs(outputs, [vcf, chr_lengths])
    lengths = None if chr_lengths is None else read_contig_lengths(chr_lengths)
    result = phasing_stats(vcf, sample, Selection(only_snvs, all_records, tuple(chromosome or ())), lengths)
    figures = stats_files.statistics_rows(result, whatshap_columns)
    write_tables(
        [(tsv, figures), (block_list, stats_files.block_list_rows(result)), (gtf, stats_files.gtf_rows(result))]
    )
    show(stats_tables(result), outputs)
