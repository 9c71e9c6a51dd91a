"""The kinds of library, and the option that names them."""

from collections.abc import Collection, Sequence

from haplotool.core.errors import UsageError
from haplotool.formats.variants.header import listing

KINDS = ("ordinary", "mate-pairs", "ligation-pairs", "concatemers", "barcodes")
ORDINARY, MATE_PAIRS, LIGATION_PAIRS, CONCATEMERS, BARCODES = range(5)

MAX_FRAGMENT_BASES = 1000  # of the DNA that is sequenced as a pair, in every kind of library
MAX_SPLIT_GAP = 100_000  # bases between parts of a read; farther ones are more often chimeras than rearrangements


def given_kinds(choices: Sequence[str], groups: Collection[str]) -> dict[str, int]:
    """The kind of each read group that a choice of `--library`, KIND or READ_GROUP=KIND, applies to."""
    given: dict[str, int] = {}
    for choice in sorted(choices, key=lambda choice: "=" in choice):  # one for a group goes before one for all
        group, is_for_one, kind = choice.rpartition("=")
        if kind not in KINDS:
            raise UsageError(f"--library must be KIND or READ_GROUP=KIND, not {choice}. Kinds: {', '.join(KINDS)}.")
        if is_for_one and group not in groups:
            raise UsageError(f"--library {choice} names no read group in use. Choose among {listing(groups)}.")
        given |= dict.fromkeys([group] if is_for_one else groups, KINDS.index(kind))
    return given
