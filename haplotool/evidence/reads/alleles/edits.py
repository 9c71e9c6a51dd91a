"""Each allele as the least change to the reference, and the stretch in which an aligner might place it."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.variants import STRUCTURAL_BASES, Variants
from haplotool.formats.alignments.bam_records import ANY_BASE
from haplotool.formats.fasta import encode_bases

MAX_REPEAT_BASES = 120  # followed to each side of a variant
MAX_PERIOD = 6  # of the tandem repeats in which reads slip
MAX_SPELLED_BASES = 200  # longer changes are judged by length alone

# An allele replaces reference bases start:end by codes[text_at : text_at + size]. REF itself has end < start.
EDIT = np.dtype([(name, np.int64) for name in ("start", "end", "text_at", "size")])

EXTENT = np.dtype(
    [
        ("start", np.int64),  # both alleles' edits and the repeats that they touch
        ("end", np.int64),
        ("changes_length", np.bool_),
        ("is_structural", np.bool_),
        ("contradicts", np.bool_),  # REF is not what the reference has
    ]
)


def find_edits(variants: Variants) -> tuple[Array, Array]:
    """The base codes of all texts, and a (variants, 2) array of EDIT."""
    codes, edits = encode_bases(variants.texts), np.empty((len(variants.table), 2), EDIT)
    _trim(variants.table, variants.text_offsets, codes, edits)
    return codes, edits


@lean_kernel
def _trim(table: Array, offsets: Array, codes: Array, edits: Array) -> None:
    for number in range(len(table)):
        variant, ref_at = table[number], offsets[3 * number]
        spelled = offsets[3 * number + 1] - ref_at == variant.lengths[0]
        for allele in range(2):
            text_at = offsets[3 * number + 1 + allele]
            size, ref_size = variant.lengths[1 + allele], variant.lengths[0]
            while spelled and min(size, ref_size) > 0 and codes[text_at + size - 1] == codes[ref_at + ref_size - 1]:
                size, ref_size = size - 1, ref_size - 1
            shared = 0 if spelled else min(size, ref_size)
            while shared < min(size, ref_size) and codes[text_at + shared] == codes[ref_at + shared]:
                shared += 1
            edit = edits[number, allele]
            edit.start, edit.end = variant.start + shared, variant.start + ref_size
            edit.text_at, edit.size = text_at + shared, size - shared
            if variant.numbers[allele] == 0 or (edit.size == 0 and edit.start == edit.end):
                edit.start, edit.end, edit.size = variant.start, variant.start - 1, 0


@leaf
def is_change(edit: Any) -> bool:
    return bool(edit.end >= edit.start)


@leaf
def growth(edit: Any) -> int:
    return edit.size - (edit.end - edit.start) if is_change(edit) else 0


@leaf
def overlap(one: Any, other: Any) -> bool:
    """Whether two changes cannot be on one haplotype: they share a base, or insert at one place."""
    if one.start == one.end and other.start == other.end:
        return bool(one.start == other.start)
    return bool(one.start < other.end and other.start < one.end)


@leaf
def _repeat_reach(reference: Array, at: int, step: int) -> int:
    """How many bases, from `at` on in the direction of `step`, belong to a short tandem repeat."""
    reach = 0
    for period in range(1, MAX_PERIOD + 1):
        same = 0
        while same + period < MAX_REPEAT_BASES:
            base = reference[at + step * same]
            if base == ANY_BASE or base != reference[at + step * (same + period)]:
                break
            same += 1
        if same >= max(period, 2):
            reach = max(reach, same + period)
    return reach


@leaf
def _slide(reference: Array, at: int, step: int, moved: Array) -> int:
    """How far a gap holding the bases `moved` can slide from `at` and still give the same haplotype."""
    reach = 0
    while len(moved) and reach < MAX_REPEAT_BASES:
        base = moved[reach % len(moved) if step > 0 else len(moved) - 1 - reach % len(moved)]
        if base == ANY_BASE or base != reference[at + step * reach]:
            break
        reach += 1
    return reach


@lean_kernel
def measure_extents(
    table: Array, offsets: Array, codes: Array, edits: Array, reference: Array, origin: int, extents: Array
) -> None:
    """Fill in an EXTENT per variant. `reference` starts at `origin`, and has wide margins around the variants."""
    for number in range(len(table)):
        variant, extent = table[number], extents[number]
        extent.start, extent.end = variant.start + variant.lengths[0], variant.start
        extent.changes_length = extent.is_structural = extent.contradicts = False
        for offset in range(min(offsets[3 * number + 1] - offsets[3 * number], MAX_SPELLED_BASES)):
            stated, found = codes[offsets[3 * number] + offset], reference[variant.start - origin + offset]
            extent.contradicts |= stated != found and stated != ANY_BASE and found != ANY_BASE
        for allele in range(2):
            edit = edits[number, allele]
            if not is_change(edit):
                continue
            before, after, left, right = edit.start - origin - 1, edit.end - origin, 0, 0
            extent.changes_length |= growth(edit) != 0
            if abs(growth(edit)) >= STRUCTURAL_BASES or max(edit.size, edit.end - variant.start) > MAX_SPELLED_BASES:
                extent.is_structural = True
            else:
                left, right = _repeat_reach(reference, before, -1), _repeat_reach(reference, after, 1)
                if growth(edit) != 0:
                    moved = (
                        codes[edit.text_at : edit.text_at + edit.size] if edit.size else reference[before + 1 : after]
                    )
                    left = max(left, _slide(reference, before, -1, moved))
                    right = max(right, _slide(reference, after, 1, moved))
            extent.start, extent.end = min(extent.start, edit.start - left), max(extent.end, edit.end + right)
        if extent.start > extent.end:  # the alleles differ from REF in ambiguous bases only
            extent.start, extent.end = variant.start, variant.start + 1
