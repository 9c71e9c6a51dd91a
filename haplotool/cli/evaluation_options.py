"""Options shared by the commands that read a finished phasing."""

from typing import Annotated, Any

import typer

from haplotool.core.errors import UsageError

OneSample = Annotated[str | None, typer.Option("--sample", metavar="NAME", help="Default: the first.")]
Chromosomes = Annotated[
    list[str] | None, typer.Option("--chromosome", metavar="CHR", help="Only these contigs. Repeatable; takes commas.")
]
AllRecords = Annotated[
    bool, typer.Option("--all-records", help="Also count multi-allelic records, and every record at one position.")
]


def file_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def refused_option(remedy: str) -> Any:
    """An option of WhatsHap's that has no equal here, and stops the run with a remedy."""

    def refuse(parameter: typer.CallbackParam, value: str | None) -> None:
        if value is not None:
            raise UsageError(f"haplotool has no {parameter.opts[0]}. {remedy}")

    return typer.Option(hidden=True, callback=refuse)
