"""One event that two VCFs both report must count once, and get one phase."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, gather_rows
from haplotool.core.variants import Variants


class Repeats(NamedTuple):
    """The sites that were left out, since another file's record stands for them."""

    sites: Array  # VARIANT
    columns: Array  # the site that stands for each
    swapped: Array  # its allele 0 is that site's allele 1


def count_once(variants: Variants, files: Array | None) -> tuple[Variants, Repeats]:
    """`files` has the number of each record's file, if there are several."""
    table = variants.table
    if files is None:
        return variants, Repeats(table[:0], np.empty(0, np.int64), np.empty(0, np.int8))
    stand_ins, swapped = find_same_events(variants, files[table["record"]])
    kept = stand_ins == np.arange(len(table))
    offsets, letters = gather_rows(variants.text_offsets, np.flatnonzero(np.repeat(kept, 3)))
    rest = Variants(table[kept], offsets, np.frombuffer(variants.texts, np.uint8)[letters].tobytes())
    repeated = ~kept & table["is_site"] & table["is_site"][stand_ins]
    columns = np.cumsum(kept & table["is_site"]) - 1
    return rest, Repeats(table[repeated], columns[stand_ins[repeated]], swapped[repeated])


def find_same_events(variants: Variants, files: Array) -> tuple[Array, Array]:
    """For each variant, the one that stands for it, which is mostly itself; and whether their alleles are swapped."""
    starts = variants.table["start"]
    stand_ins, swapped = np.arange(len(starts)), np.zeros(len(starts), np.int8)
    first: dict[object, int] = {}
    shared = np.diff(starts) == 0
    for row in np.flatnonzero(np.r_[shared, False] | np.r_[False, shared])[: len(starts)].tolist():
        texts = [variants.texts[start:end].upper() for start, end in pairwise(variants.text_offsets[3 * row :][:4])]
        other = first.setdefault((starts[row], *texts, *variants.table["lengths"][row]), row)
        if files[other] != files[row] and variants.table["is_site"][other] == variants.table["is_site"][row]:
            stand_ins[row] = other
    return stand_ins, swapped
