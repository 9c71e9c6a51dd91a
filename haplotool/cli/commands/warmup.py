"""`haplotool warmup`."""

import sys
from typing import Annotated

import typer

from haplotool.cli import options as shared


def warmup(
    basic: Annotated[bool, typer.Option("--basic", help="Only the kernels of a plain `phase`.")] = False,
    threads: shared.Threads = None,
) -> None:
    """Compile every kernel for this machine now, so that no later run has to. A wheel comes with its own.

    Example: HAPLOTOOL_CACHE_DIR=/opt/haplotool-cache haplotool warmup
    """
    from haplotool.cli.examples import BASIC, EXAMPLES
    from haplotool.cli.precompile import precompile

    print(f"The kernels are in {precompile(BASIC if basic else EXAMPLES, threads)}.", file=sys.stderr)
