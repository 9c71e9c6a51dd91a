"""Each allele as a minimal edit of the reference, and each record's extent: where an aligner might place its edits."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import STRUCTURAL_BASES, Calls
from haplotool.core.kernels.jit import leaf, lean_kernel, shared_leaf
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.alleles.repeats import (
    MAX_REPEAT_BASES,
    homology_length,
    long_repeat_length,
    short_repeat_length,
)
from haplotool.formats.alignments.bam_records import ANY_BASE
from haplotool.formats.fasta import encode_bases

# All chosen by hand.
MAX_SMALL_EDIT_BASES = 200  # a longer edit is not written into its neighbours' windows
MAX_REALIGNED_BASES = 1000  # longer alleles are scored by length alone
MIN_MOVABLE_GAP = 20  # bases; aligners do not move a shorter gap along an imperfect repeat
LONG_ALLELE_FLANK = 16  # further bases around a long allele, whose gap may end a little outside it
WHOLE_ALLELE_BASES = 8  # a record whose REF and alleles are all this long is taken to give whole alleles

# An allele replaces reference bases start:end by codes[text_at : text_at + size]. REF itself has end < start.
EDIT = np.dtype([(name, np.int64) for name in ("start", "end", "text_at", "size")])
UNKNOWN_SEQUENCE = -1  # in place of text_at, for a symbolic allele

EXTENT = np.dtype(
    [
        ("start", np.int64),  # both alleles' edits and the repeats that they touch
        ("end", np.int64),
        ("homology", np.int32, (2, 2)),  # by allele: the bases of those repeats before its edit, and after it
        ("long_repeat_bases", np.int32),  # of a long tandem repeat around an edit, or 0
        ("changes_length", np.bool_),
        ("is_structural", np.bool_),  # too long or too imprecise to be written into other sites' windows
        ("by_length", np.bool_),  # its reads are not realigned
        ("is_ref_mismatch", np.bool_),  # REF is not what the reference has
    ]
)


class CallsInContext(NamedTuple):
    """Consecutive variants with the reference around them."""

    table: Array
    edits: Array
    extents: Array
    codes: Array
    reference: Array
    origin: int  # the position of reference[0]


def find_edits(calls: Calls, workers: Workers = ALONE) -> tuple[Array, Array]:
    """The base codes of all texts, and a (variants, 2) array of EDIT."""
    codes, edits = encode_bases(calls.texts), np.empty((len(calls.table), 2), EDIT)

    def trim(share: slice) -> None:
        _trim(calls.table[share], calls.text_offsets[3 * share.start :], codes, edits[share])

    workers.share(trim, len(edits), edits.nbytes)
    return codes, edits


@lean_kernel
def _trim(table: Array, offsets: Array, codes: Array, edits: Array) -> None:
    for number in range(len(table)):
        variant, ref_at = table[number], offsets[3 * number]
        for allele in range(2):
            text_at = offsets[3 * number + 1 + allele]
            size, ref_size = variant.lengths[1 + allele], variant.lengths[0]
            has_sequence = offsets[3 * number + 2 + allele] - text_at == size
            # Trimming the padding base as a suffix would move an indel onto the record before it.
            kept = 1 if has_sequence and size > 0 and codes[text_at] == codes[ref_at] else 0
            while (
                has_sequence
                and min(size, ref_size) > kept
                and codes[text_at + size - 1] == codes[ref_at + ref_size - 1]
            ):
                size, ref_size = size - 1, ref_size - 1
            if not has_sequence and size < ref_size:  # a symbolic deletion follows the first base
                size, ref_size = 1, 1 + ref_size - size
            shared = 0 if has_sequence else min(size, ref_size)
            while shared < min(size, ref_size) and codes[text_at + shared] == codes[ref_at + shared]:
                shared += 1
            edit = edits[number, allele]
            edit.start, edit.end = variant.start + shared, variant.start + ref_size
            edit.text_at, edit.size = text_at + shared if has_sequence else UNKNOWN_SEQUENCE, size - shared
            if variant.numbers[allele] == 0 or (edit.size == 0 and edit.start == edit.end):
                edit.start, edit.end, edit.size = variant.start, variant.start - 1, 0


@leaf
def is_change(edit: Any) -> bool:
    """False for the REF allele."""
    return bool(edit.end >= edit.start)


@leaf
def length_change(edit: Any) -> int:
    """The bases that an edit adds; negative for a deletion."""
    return edit.size - (edit.end - edit.start) if is_change(edit) else 0


@leaf
def intervals_overlap(start: int, end: int, other_start: int, other_end: int) -> bool:
    """Whether two intervals share a base, one is empty and inside the other, or both are empty at one place."""
    if start == end and other_start == other_end:
        return start == other_start
    return start < other_end and other_start < end


@leaf
def overlap(one: Any, other: Any) -> bool:
    """Whether two changes, as they are written, cannot be on one haplotype."""
    return intervals_overlap(one.start, one.end, other.start, other.end)


@shared_leaf
def same_change(codes: Array, one: Any, other: Any) -> bool:
    same = is_change(one) and one.start == other.start and one.end == other.end and one.size == other.size
    if same and UNKNOWN_SEQUENCE not in (one.text_at, other.text_at):
        for at in range(one.size):
            same &= codes[one.text_at + at] == codes[other.text_at + at]
    return bool(same)


@leaf
def gives_whole_alleles(variant: Any, edits: Array) -> bool:
    """Whether a record gives each haplotype's every base over a stretch, as a caller of repeats does."""
    shortest = min(variant.lengths[0], variant.lengths[1], variant.lengths[2])
    return bool(shortest >= WHOLE_ALLELE_BASES and edits[1].text_at != UNKNOWN_SEQUENCE)


@leaf
def are_independent(table: Array, edits: Array, one: int, other: int) -> bool:
    """Whether two records were made without regard to each other, so that they may describe the same change."""
    whole = gives_whole_alleles(table[one], edits[one]) or gives_whole_alleles(table[other], edits[other])
    return bool(whole or table[one].file != table[other].file)


@shared_leaf
def are_redundant(context: CallsInContext, one: int, other: int) -> bool:
    """Whether two independent records describe the same bases, so that their edits must not be applied together."""
    first, second = context.extents[one], context.extents[other]
    meet = first.start <= second.end and second.start <= first.end
    if not (first.changes_length and second.changes_length):  # no gap can shift from one to the other
        meet = first.start < second.end and second.start < first.end
    return bool(meet and are_independent(context.table, context.edits, one, other))


@leaf
def neighbour(site: int, rank: int) -> int:
    """The row of a site's neighbour of this rank: the one before it, the one after it, the second before, and so on."""
    return site + (rank // 2 + 1) * (1 if rank & 1 else -1)


@leaf
def _max_shift(reference: Array, at: int, step: int, gap_bases: Array) -> int:
    """By how many bases a gap can shift from `at` in the direction of `step`, and still give the same haplotype."""
    shift = 0
    while len(gap_bases) and shift < MAX_REPEAT_BASES:
        base = gap_bases[shift % len(gap_bases) if step > 0 else len(gap_bases) - 1 - shift % len(gap_bases)]
        if base == ANY_BASE or base != reference[at + step * shift]:
            break
        shift += 1
    return shift


@shared_leaf
def max_right_shift(context: CallsInContext, edit: Any) -> int:
    """By how many bases a deletion or sequence-resolved insertion can move right with the same result; else 0."""
    start, end = edit.start - context.origin, edit.end - context.origin
    if edit.size and start < end:
        return 0
    gap_bases = context.codes[edit.text_at :][: edit.size] if edit.size else context.reference[start:end]
    return _max_shift(context.reference, end, 1, gap_bases)


@leaf
def _classify(variant: Any, edits: Array, extent: Any) -> None:
    extent.changes_length = extent.is_structural = extent.by_length = False
    for edit in edits:
        if is_change(edit):
            size = max(edit.size, edit.end - variant.start)
            extent.changes_length |= length_change(edit) != 0
            extent.is_structural |= abs(length_change(edit)) >= STRUCTURAL_BASES or size > MAX_SMALL_EDIT_BASES
            is_within = edit.end < variant.start + variant.lengths[0]  # somewhere in a repeat, as a <CNV:TR> is
            extent.by_length |= edit.text_at == UNKNOWN_SEQUENCE and (edit.size > 0 or is_within)
    longest = max(variant.lengths[0], variant.lengths[1], variant.lengths[2])
    extent.by_length |= abs(length_change(edits[1]) - length_change(edits[0])) >= STRUCTURAL_BASES
    extent.by_length |= extent.is_structural and (longest > MAX_REALIGNED_BASES or edits[1].text_at == UNKNOWN_SEQUENCE)
    extent.is_structural |= extent.by_length


@leaf
def _widen(context: CallsInContext, number: int, allele: int, kmers: Array) -> None:
    """Widen a record's extent to one allele's edit and the repeats that it touches."""
    variant, edit, extent = context.table[number], context.edits[number, allele], context.extents[number]
    reference, gap = context.reference, abs(length_change(edit))
    before, after, left, right = edit.start - context.origin - 1, edit.end - context.origin, 0, 0
    if not extent.by_length:
        left, right = short_repeat_length(reference, before, -1), short_repeat_length(reference, after, 1)
        if gap:
            gap_bases = context.codes[edit.text_at :][: edit.size] if edit.size else reference[before + 1 : after]
            left = max(left, _max_shift(reference, before, -1, gap_bases))
            right = max(right, _max_shift(reference, after, 1, gap_bases))
    if extent.by_length or (gap >= MIN_MOVABLE_GAP and not extent.is_structural):
        far_left, far_right = (
            long_repeat_length(reference, before, -1, gap, kmers),
            long_repeat_length(reference, after, 1, gap, kmers),
        )
        if far_left + far_right > (0 if extent.by_length else left + right + STRUCTURAL_BASES):
            left, right = far_left, far_right
            extent.long_repeat_bases = max(extent.long_repeat_bases, left + right)
    if edit.text_at == UNKNOWN_SEQUENCE and edit.size:  # a <DUP> is an insertion after the bases that it copies
        left = max(left, edit.start - variant.start - 1)
    elif extent.by_length and gap >= STRUCTURAL_BASES:
        text = context.codes[edit.text_at :][: edit.size]
        left = max(left, homology_length(reference, before + 1, after, text, -1))
        right = max(right, homology_length(reference, before + 1, after, text, 1))
    extent.homology[allele, 0], extent.homology[allele, 1] = left, right
    extent.start, extent.end = min(extent.start, edit.start - left), max(extent.end, edit.end + right)


@lean_kernel
def measure_extents(context: CallsInContext, offsets: Array, kmers: Array) -> None:
    """Fill in the extents. The reference has wide margins around the variants; `kmers` is scratch."""
    for number in range(len(context.table)):
        variant, edits, extent = context.table[number], context.edits[number], context.extents[number]
        extent.start, extent.end, extent.is_ref_mismatch = variant.start + variant.lengths[0], variant.start, False
        for offset in range(min(offsets[3 * number + 1] - offsets[3 * number], MAX_SMALL_EDIT_BASES)):
            stated = context.codes[offsets[3 * number] + offset]
            found = context.reference[variant.start - context.origin + offset]
            extent.is_ref_mismatch |= stated != found and stated != ANY_BASE and found != ANY_BASE
        _classify(variant, edits, extent)
        extent.long_repeat_bases = 0
        for allele in range(2):
            extent.homology[allele, 0] = extent.homology[allele, 1] = 0
            if is_change(edits[allele]):
                _widen(context, number, allele, kmers)
        if extent.start > extent.end:  # the alleles differ from REF in ambiguous bases only
            extent.start, extent.end = variant.start, variant.start + 1
        if edits[1].text_at == UNKNOWN_SEQUENCE or gives_whole_alleles(variant, edits):
            extent.start = min(extent.start, variant.start + 1)
            extent.end = max(extent.end, variant.start + variant.lengths[0])
        if extent.is_structural and not extent.by_length:
            extent.start, extent.end = extent.start - LONG_ALLELE_FLANK, extent.end + LONG_ALLELE_FLANK
        if extent.long_repeat_bases and abs(length_change(edits[1]) - length_change(edits[0])) >= MIN_MOVABLE_GAP:
            extent.by_length = True
