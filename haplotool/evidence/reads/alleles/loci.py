"""The locus of each site that is scored by length. Its members are the records that could cause a read's gaps there."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.alleles.edits import (
    CallsInContext,
    are_redundant,
    is_change,
    length_change,
    neighbour,
    same_change,
)

# All chosen by hand. Lengths are in bases.
BREAKPOINT_SLACK = 100  # by which callers and aligners disagree about a breakpoint
MAX_DISPLACEMENT = 1000  # an aligner can move a gap by about its own length, up to this
MIN_GAP = 10  # shorter gaps are taken for sequencing errors, not pieces of a variant
MIN_MARGIN = 20  # that a read must have beyond a variant
CLIPPING_BASES = 500  # at a longer variant an aligner may clip a read however long it is
CLIP_PER_GAP_BASE = 4  # at a shorter one it clips at most so many times the variant's size
MAX_CLIP_SPREAD = 500  # before the end of a breakpoint's homology, in which an alignment may stop
LONG_DUPLICATION_BASES = 1000  # about a tenth of a long read
SIZE_TOLERANCE = 0.2  # the share by which two measurements of one SV's size may differ
MAX_MEMBERS = 8  # records in a locus; each doubles the work
MAX_SCANNED = 1000  # records, on both sides together

# The probability that an aligner divides a read's gaps among the members otherwise than the VCF does. Chosen by hand.
MISASSIGNED_IN_REPEAT, MISASSIGNED_ELSEWHERE = 0.75, 0.02
MISASSIGNMENT_BASES = 40  # of difference in place and size between two members, over which the first falls by 1/e

LEFT_FLANK, RIGHT_FLANK = range(2)  # of a variant: where an alignment lies that ends at it, or starts at it
UNLIMITED = 1 << 62

MEMBER = np.dtype(
    [
        ("row", np.int64),  # in the CallsInContext
        ("position", np.int64),  # of its gap, as called
        ("length_change", np.int64, 2),  # of each allele
        *((name, np.int64) for name in ("start", "end")),  # its extent
        *((name, np.int64) for name in ("gaps_start", "gaps_end")),  # where its gaps can lie
        *((name, np.int64) for name in ("span_start", "span_end")),  # what a read must cover to show its length
        # By allele and flank: the outermost and innermost place at which the alignment of a read with it is clipped.
        *((name, np.int64, (2, 2)) for name in ("outer_breakpoint", "inner_breakpoint")),
        ("max_clip", np.int64, 2),  # by allele: the most bases that it can cause to be clipped; 0 for REF
    ]
)
LOCUS = np.dtype(
    [
        ("members", MEMBER, MAX_MEMBERS),  # the first is the site
        ("n_members", np.int64),
        *((name, np.int64) for name in ("start", "end")),  # of where all their gaps can lie
        ("p_misassigned", np.float64),
        ("is_long_duplication", np.bool_),  # any read over its junction shows it, but only one over all of it shows REF
    ]
)


@leaf
def largest_change(member: Any) -> int:
    return int(
        member.length_change[0]
        if abs(member.length_change[0]) > abs(member.length_change[1])
        else member.length_change[1]
    )


@leaf
def _fill_member(context: CallsInContext, number: int, member: Any) -> None:
    extent, edits = context.extents[number], context.edits[number]
    member.row, member.length_change[0], member.length_change[1] = (
        number,
        length_change(edits[0]),
        length_change(edits[1]),
    )
    member.position = edits[1].start if largest_change(member) == member.length_change[1] else edits[0].start
    displacement = BREAKPOINT_SLACK + min(abs(largest_change(member)), MAX_DISPLACEMENT)
    member.start, member.end = extent.start, extent.end
    member.gaps_start, member.gaps_end = extent.start - displacement, extent.end + displacement
    member.span_start, member.span_end = extent.start - displacement // 2, extent.end + displacement // 2
    for allele, edit in enumerate(edits):
        size = max(edit.size, edit.end - edit.start) if is_change(edit) else 0
        member.max_clip[allele] = UNLIMITED if size >= CLIPPING_BASES else CLIP_PER_GAP_BASE * size
        for flank, inward, edge in ((LEFT_FLANK, 1, edit.start), (RIGHT_FLANK, -1, edit.end)):
            homology = extent.homology[allele, 1 - flank]  # an alignment goes on as long as the read is like REF
            spread = max(extent.long_repeat_bases, min(homology, MAX_CLIP_SPREAD))
            member.inner_breakpoint[allele, flank] = edge + inward * homology
            member.outer_breakpoint[allele, flank] = edge + inward * (homology - spread)


@leaf
def _has_gap(variant: Any, edits: Array) -> bool:
    is_star = variant.is_star[0] or variant.is_star[1]
    return max(abs(length_change(edits[0])), abs(length_change(edits[1]))) >= MIN_GAP and not is_star


@leaf
def _is_called_twice(context: CallsInContext, locus: Any, other: Any) -> bool:
    """Whether a record may be a second call of an event that is in the locus already."""
    is_twice, size = False, largest_change(other)
    for member in locus.members[: locus.n_members]:
        alike = abs(size - largest_change(member)) <= SIZE_TOLERANCE * abs(size)
        is_twice |= alike and context.table[member.row].file != context.table[other.row].file
        is_twice |= are_redundant(context, member.row, other.row)
        is_twice |= same_change(context.codes, context.edits[member.row, 1], context.edits[other.row, 1])
    return is_twice


@leaf
def _add_member(locus: Any, in_repeat: bool) -> None:
    """Add to the locus the MEMBER that has been filled in after its last."""
    own, other = locus.members[0], locus.members[locus.n_members]
    locus.n_members += 1
    locus.start, locus.end = min(locus.start, other.gaps_start), max(locus.end, other.gaps_end)
    distance = abs(own.position - other.position) + abs(largest_change(own) - largest_change(other))
    if in_repeat and own.start <= other.end and other.start <= own.end:
        distance = 0
    locus.p_misassigned = max(locus.p_misassigned, MISASSIGNED_IN_REPEAT * np.exp(-distance / MISASSIGNMENT_BASES))
    if abs(largest_change(other)) >= CLIPPING_BASES:
        if other.start >= own.end:
            own.span_end = min(own.span_end, max(other.start - MIN_MARGIN, own.end + MIN_MARGIN))
        elif other.end <= own.start:
            own.span_start = max(own.span_start, min(other.end + MIN_MARGIN, own.start - MIN_MARGIN))


@leaf
def _copied_bases(context: CallsInContext, row: int) -> int:
    """The most reference bases beside it, other than a tandem repeat's, that an allele of a record duplicates."""
    extent, most = context.extents[row], 0
    for allele, edit in enumerate(context.edits[row]):
        if length_change(edit) > 0:
            most = max(most, extent.homology[allele, 0] + extent.homology[allele, 1] - extent.long_repeat_bases)
    return most


@lean_kernel
def gather_loci(context: CallsInContext, sites: Array, loci: Array) -> None:
    """Fill in a LOCUS per site, with the nearest records first."""
    for at, site in enumerate(sites):
        locus = loci[at]
        _fill_member(context, site, locus.members[0])
        locus.start, locus.end = locus.members[0].gaps_start, locus.members[0].gaps_end
        locus.n_members, locus.p_misassigned = 1, MISASSIGNED_ELSEWHERE
        locus.is_long_duplication = _copied_bases(context, site) >= LONG_DUPLICATION_BASES
        for rank in range(MAX_SCANNED):
            number = neighbour(site, rank)
            if locus.n_members == MAX_MEMBERS:
                break
            if 0 <= number < len(context.table) and _has_gap(context.table[number], context.edits[number]):
                other = locus.members[locus.n_members]
                _fill_member(context, number, other)
                near = other.gaps_start < locus.end and locus.start < other.gaps_end
                if near and not _is_called_twice(context, locus, other):
                    _add_member(
                        locus, context.extents[site].long_repeat_bases + context.extents[number].long_repeat_bases > 0
                    )


def list_breakpoints(loci: Array, sites: Array) -> tuple[Array, Array]:
    """The sorted positions at which reads can show the loci's sites, and the site of each. `sites` has each locus's."""
    if not len(loci):
        return sites, sites
    own = loci["members"][:, 0]
    numbers, alleles = np.nonzero(own["max_clip"])
    positions = own["outer_breakpoint"][numbers, alleles].ravel()
    order = np.argsort(positions, kind="stable")
    return positions[order], np.repeat(sites[numbers], 2)[order]
