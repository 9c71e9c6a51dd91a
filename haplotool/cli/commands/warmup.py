"""`haplotool warmup`."""

import sys


def warmup() -> None:
    """Compile every kernel now, so that no later run has to: for containers and clusters.

    Example: HAPLOTOOL_CACHE_DIR=/opt/haplotool-cache haplotool warmup
    """
    from haplotool.cli.precompile import precompile

    print(f"The kernels are in {precompile()}.", file=sys.stderr)
