"""haplotool report"""

from typing import Annotated

import typer

from haplotool.cli import options
from haplotool.cli.evaluation_options import OneSample, file_option


def report(
    vcf: options.Vcf,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="The page; - is standard output.")
    ] = "-",
    summary: Annotated[str | None, file_option("From phase --summary: adds why calls are unphased.")] = None,
    truth: Annotated[str | None, typer.Option(metavar="VCF", help="A phasing to trust: adds the errors.")] = None,
    sample: OneSample = None,
) -> None:
    """Draw a phased VCF's blocks, qualities and errors on one HTML page.

    \b
    Example: haplotool report phased.vcf.gz --summary summary.json -o report.html
    """
    from haplotool.evaluation.report.page import write_report
    from haplotool.evaluation.report.survey import ReportOptions

    write_report(vcf, output, ReportOptions(sample, summary, truth))
