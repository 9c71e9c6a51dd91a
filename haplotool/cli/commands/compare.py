"""haplotool compare"""

from itertools import chain
from typing import Annotated

import typer

from haplotool.cli import options
from haplotool.cli.evaluation_options import AllRecords, Chromosomes, file_option, refused_option
from haplotool.core.errors import UsageError
from haplotool.core.ploidy import MAX_PLOIDY

_Plot = Annotated[str | None, refused_option("`haplotool report` draws the block lengths.")]


def compare(
    truth: Annotated[str, typer.Argument(metavar="TRUTH", help="The phasing to trust.")],
    vcfs: Annotated[list[str], typer.Argument(metavar="VCF...", help="The phasings to assess.")],
    tsv_pairwise: Annotated[str | None, file_option("Write the figures of each contig and pair of VCFs.")] = None,
    switch_error_bed: Annotated[str | None, file_option("Write where the switches are.")] = None,
    longest_block_tsv: Annotated[str | None, file_option("Write which calls of each largest block agree.")] = None,
    tsv_multiway: Annotated[str | None, file_option("Write which VCFs side with which, and how often.")] = None,
    names: Annotated[str | None, typer.Option(metavar="A,B", help="Names of the VCFs in the output.")] = None,
    sample: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the one that the VCFs share.")] = None,
    ignore_sample_name: Annotated[
        bool, typer.Option("--ignore-sample-name", help="Use a VCF's only sample, whatever its name.")
    ] = False,
    chromosome: Chromosomes = None,
    only_snvs: options.OnlySnvs = False,
    all_records: AllRecords = False,
    ploidy: Annotated[int, typer.Option("-p", "--ploidy", hidden=True)] = 2,
    plot_blocksizes: _Plot = None,
    plot_sum_of_blocksizes: _Plot = None,
) -> None:
    """Count the switches and flips between phasings of one sample.

    \b
    Example: haplotool compare truth.vcf.gz phased.vcf.gz --tsv-pairwise errors.tsv
    """
    from haplotool.display.tables import comparison_tables, show
    from haplotool.evaluation import compare_files
    from haplotool.evaluation.callset import Selection
    from haplotool.evaluation.compare import CompareOptions, compare_phasings
    from haplotool.formats.output import check_outputs
    from haplotool.formats.tables.tsv import write_tables

    if not 2 <= ploidy <= MAX_PLOIDY:  # otherwise without effect, since each call's GT gives its own
        raise UsageError(f"--ploidy must be between 2 and {MAX_PLOIDY}, not {ploidy}.")
    files = [
        (tsv_pairwise, compare_files.pairwise_rows),
        (switch_error_bed, compare_files.switch_bed_rows),
        (longest_block_tsv, compare_files.longest_block_rows),
        (tsv_multiway, compare_files.multiway_rows),
    ]
    outputs = [path for path, _ in files]
    check_outputs(outputs, [truth, *vcfs])
    selection = Selection(only_snvs, all_records, tuple(chromosome or ()))
    settings = CompareOptions(sample, ignore_sample_name, tuple(names.split(",")) if names else (), selection)
    result = compare_phasings([truth, *vcfs], settings)
    write_tables((path, rows(result)) for path, rows in files)
    show(chain.from_iterable(map(comparison_tables, result.pairs)), outputs)
