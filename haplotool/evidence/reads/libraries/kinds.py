"""The kinds of library, and the option that names them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from haplotool.core.errors import UsageError

if TYPE_CHECKING:
    from haplotool.evidence.reads.read_groups import ReadGroup

KINDS = ("ordinary", "mate-pairs", "ligation-pairs", "concatemers", "barcodes")
ORDINARY, MATE_PAIRS, LIGATION_PAIRS, CONCATEMERS, BARCODES = range(5)

MAX_FRAGMENT_BASES = 1000  # of the DNA that is sequenced as a pair, in every kind of library
MAX_SPLIT_GAP = 100_000  # bases between parts of a read; farther ones are more often chimeras than rearrangements


def given_kinds(choices: Sequence[str], groups: Collection[ReadGroup]) -> dict[ReadGroup, int]:
    """The kind of each read group that a choice of `--library` applies to. The narrowest choice counts."""
    from haplotool.formats.variants.header import listing  # `--help` imports this module, and must not load numpy

    chosen = {}
    for choice in choices:
        name, is_for_some, kind = choice.rpartition("=")
        if kind not in KINDS:
            raise UsageError(f"--library must be KIND or READ_GROUP=KIND, not {choice}. Kinds: {', '.join(KINDS)}.")
        if is_for_some and not any(name in _names_of(group) for group in groups):
            names = listing(dict.fromkeys(name for group in groups for name in (group.name, str(group.file.name))))
            raise UsageError(f"--library {choice} names no read group in use, and no file. Choose among {names}.")
        chosen[name] = KINDS.index(kind)
    return {group: chosen[name] for group in groups for name in ("", *_names_of(group)) if name in chosen}


def _names_of(group: ReadGroup) -> tuple[str, ...]:
    """From the widest to the narrowest."""
    return str(group.file.name), group.name, group.full_name
