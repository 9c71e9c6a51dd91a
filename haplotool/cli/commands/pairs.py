"""`haplotool pairs`."""

import contextlib
from typing import Annotated

import typer

from haplotool.analysis.options import MAX_CALLS
from haplotool.cli import options as shared
from haplotool.cli.evaluation_options import file_option


def pairs(
    vcf: shared.Vcf,
    genes: shared.Genes = None,
    gene_field: Annotated[
        str | None, typer.Option(metavar="FIELD", help="Take the genes from INFO instead, as CSQ/SYMBOL, ANN or BCSQ.")
    ] = None,
    candidates: Annotated[
        str | None, typer.Option(metavar="VCF", help="Pair only the alleles that this VCF lists.")
    ] = None,
    extra_vcf: shared.ExtraVcfs = None,
    sample: shared.Samples = None,
    output: shared.TextOutput = "-",
    html: Annotated[str | None, file_option("Also write a printable page with a picture of each gene.")] = None,
    max_calls: Annotated[
        int, typer.Option(metavar="N", min=2, help="Leave out a gene with more heterozygous alleles, with a warning.")
    ] = MAX_CALLS,
    compression_level: shared.CompressionLevel = None,
) -> None:
    """Say for every two variants of a gene whether they are in cis or in trans.

    Example: haplotool pairs phased.vcf.gz --genes genes.gff3 -o pairs.tsv
    """
    from haplotool.analysis.pairs import AllelePair, alleles_by_gene
    from haplotool.analysis.pairs_page import PairsPage
    from haplotool.formats.output import all_or_none, check_outputs, open_output
    from haplotool.formats.tables.tsv import open_table

    check_outputs([output, html], [vcf, genes, candidates, *(extra_vcf or ())])
    page = PairsPage("standard input" if vcf == "-" else vcf)
    with all_or_none(), contextlib.ExitStack() as stack:
        write = stack.enter_context(open_table(output, AllelePair._fields, compression_level))
        for gene in alleles_by_gene(vcf, genes, gene_field, candidates, extra_vcf or (), sample or (), max_calls):
            write(rows := list(gene.pairs()))
            if html:
                page.add(gene, rows)
        if html:
            stack.enter_context(open_output(html)).write(page.html().encode())
