"""The N50 of block lengths."""

from collections.abc import Iterable


def n50(lengths: Iterable[int], total: int) -> int:
    """The greatest length such that pieces at least that long make up half of `total`; 0 if all together do not."""
    covered = 0
    for length in sorted(lengths, reverse=True):
        covered += length
        if 2 * covered >= total:
            return length
    return 0
