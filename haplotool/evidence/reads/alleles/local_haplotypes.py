"""The window around each site, and the sequences that a read could show there.

Homozygous neighbours are written into every sequence. The alleles of heterozygous ones are enumerated, so that a read
is never scored against one variant while it carries another that explains the same bases. Where they are too many,
the SNVs among them become IUPAC ambiguity codes instead.
"""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.evidence.reads.alleles.composition import apply_edits, copy_bases, place_edits
from haplotool.evidence.reads.alleles.conversion import confusing_conversion
from haplotool.evidence.reads.alleles.edits import (
    CallsInContext,
    are_redundant,
    is_change,
    length_change,
    neighbour,
    overlap,
    same_change,
)
from haplotool.evidence.reads.alleles.repeats import MAX_PERIOD, is_tract, longest_tract, mark_runs

# All chosen by hand, to bound the work: each enumerated neighbour doubles it.
MAX_NEIGHBOURS = 16  # records looked at on each side
MAX_WITHOUT_CODES = 3  # heterozygous neighbours in a window, beyond which its SNVs become ambiguity codes
MAX_ENUMERATED = 6  # of the others: enough for two haplotypes' events, in three or four records each
MAX_WINDOW_BASES = 500  # beyond which no neighbour widens a window

# How reads are compared with a site. It is UNUSABLE if its REF is wrong, and UNSCORED if its alleles are unknown.
SUBSTITUTION, REALIGNED, BY_LENGTH, UNUSABLE, UNSCORED = range(5)

WINDOW = np.dtype(
    [
        *((name, np.int64) for name in ("start", "end")),  # on the reference
        ("bases_at", np.int64),  # the window's reference, then its haplotypes, each `stride` bases on from the last
        ("stride", np.int32),
        ("method", np.int8),
        ("confused_by", np.int8),  # the bisulfite conversion that turns one allele of an SNV into the other, or 0
        ("has_ambiguity_codes", np.bool_),  # it has more than MAX_WITHOUT_CODES heterozygous neighbours
        ("n_haplotypes", np.int32),
        ("period", np.int32),  # of the repeat at the site, or 0
        ("haplotypes_at", np.int64),
        ("locus", np.int64),  # its number, if the method is BY_LENGTH
        ("length_change", np.int64, 2),  # of each allele
    ]
)
HAPLOTYPE = np.dtype(
    [
        (name, np.int16) for name in ("allele", "size", "site_offset", "tract_start", "tract_end")
    ]  # offsets are in its own bases
)


@leaf
def _is_enumerated(context: CallsInContext, site: int, number: int) -> bool:
    """Whether a haplotype may have either allele of a neighbour. One that overlaps the site cannot be homozygous."""
    variant, edit = context.table[number], context.edits[number, 1]
    return bool(
        variant.numbers[0] != variant.numbers[1]
        or overlap(edit, context.edits[site, 0])
        or overlap(edit, context.edits[site, 1])
    )


@leaf
def _is_ambiguity_coded(context: CallsInContext, site: int, number: int, window: Any) -> bool:
    """Whether a neighbour within the window is written as the ambiguity code of its two alleles."""
    variant, edit = context.table[number], context.edits[number, 1]
    if not window.has_ambiguity_codes or not variant.lengths[0] == variant.lengths[1] == variant.lengths[2] == 1:
        return False
    apart = not (overlap(edit, context.edits[site, 0]) or overlap(edit, context.edits[site, 1]))
    return bool(apart and variant.numbers[0] != variant.numbers[1])


@leaf
def _is_inside(context: CallsInContext, site: int, number: int, window: Any) -> bool:
    """Whether a variant can be written into the window's sequences."""
    if not 0 <= number < len(context.table) or context.extents[number].is_structural:
        return False
    inside = not (context.extents[number].is_ref_mismatch or context.table[number].is_symbolic)
    for edit in context.edits[number]:
        inside &= not is_change(edit) or (window.start <= edit.start and edit.end <= window.end)
    return inside and not are_redundant(context, site, number)


@shared_leaf
def _written_neighbours(context: CallsInContext, site: int, window: Any) -> int:
    """A bit, by rank, for each neighbour whose alleles are written into the window's sequences as they are."""
    ranks = 0
    for rank in range(2 * MAX_NEIGHBOURS):
        number = neighbour(site, rank)
        if _is_inside(context, site, number, window) and not _is_ambiguity_coded(context, site, number, window):
            ranks |= 1 << rank
    return ranks


@shared_leaf
def _count_neighbours(context: CallsInContext, site: int, window: Any) -> tuple[int, int]:
    """The number of neighbours to enumerate, and the most bases that all of them can add."""
    n_enumerated, room, ranks = 0, 0, _written_neighbours(context, site, window)
    for rank in range(2 * MAX_NEIGHBOURS):
        if ranks >> rank & 1:
            number = neighbour(site, rank)
            n_enumerated += _is_enumerated(context, site, number)
            room += max(0, length_change(context.edits[number, 0]), length_change(context.edits[number, 1]))
    return n_enumerated, room


@lean_kernel
def set_window_bounds(context: CallsInContext, sites: Array, flanks: tuple[int, int], windows: Array) -> None:
    """Set each window's bounds, and the most haplotypes and bases that it can need.

    `flanks` has the bases to add on each side of a substitution, and of a change in length.
    """
    for at, site in enumerate(sites):
        window, extent = windows[at], context.extents[site]
        flank = flanks[1] if extent.changes_length else flanks[0]
        window.start, window.end, window.n_haplotypes, window.stride = extent.start - flank, extent.end + flank, 0, 0
        window.length_change[0], window.length_change[1] = (
            length_change(context.edits[site, 0]),
            length_change(context.edits[site, 1]),
        )
        window.method = UNUSABLE if extent.is_ref_mismatch else BY_LENGTH if extent.by_length else REALIGNED
        if context.table[site].is_symbolic:
            window.method = UNSCORED
        if window.method != REALIGNED:
            continue
        for rank in range(2 * MAX_NEIGHBOURS):
            number = neighbour(site, rank)
            if 0 <= number < len(context.table):
                other = context.extents[number]
                low, high = min(window.start, other.start - flank // 2), max(window.end, other.end + flank // 2)
                if (
                    other.changes_length
                    and other.start <= window.end
                    and other.end >= window.start
                    and high - low <= MAX_WINDOW_BASES
                ):
                    window.start, window.end = (window.start, window.end) if other.is_structural else (low, high)
        n_enumerated, room = _count_neighbours(context, site, window)
        if n_enumerated > MAX_WITHOUT_CODES:
            window.has_ambiguity_codes = True
            n_enumerated, room = _count_neighbours(context, site, window)
        window.n_haplotypes = 2 << min(n_enumerated, MAX_ENUMERATED)
        window.stride = window.end - window.start + max(0, window.length_change[0], window.length_change[1]) + room


@leaf
def _add_edit(context: CallsInContext, window: Any, row: int, allele: int, may_shift: bool, chosen: Array) -> bool:
    """Make an edit the last of `chosen`. Returns whether it can be on one haplotype with the others."""
    for earlier in chosen[:-1]:
        if context.table[row].record == context.table[earlier.row].record or are_redundant(context, row, earlier.row):
            return False
        if not may_shift and overlap(context.edits[row, allele], earlier):
            return False
    chosen[-1].row, chosen[-1].allele = row, allele
    return place_edits(context, chosen, window.end)


@leaf
def _replace_star(edit: Any, row: int, allele: int, chosen: Array) -> int:
    """Put a deletion in place of the `*` that is chosen first, and drop the edits under it. Returns how many remain."""
    chosen[0].row, chosen[0].allele, chosen[0].start, chosen[0].end, count = row, allele, edit.start, edit.end, 1
    for placed in chosen[1:]:
        if not overlap(edit, placed):
            chosen[count], count = placed, count + 1
    return count


@leaf
def _choose_edits(context: CallsInContext, site: int, window: Any, ranks: int, choice: int, chosen: Array) -> int:
    """List, each as a PLACED_EDIT, the changes that the bits of `choice` pick; the lowest is the site's.

    Returns how many, or -1 if they cannot be on one haplotype. A neighbour's edit that overlaps an earlier one is
    left out, unless it is an enumerated allele 1. A `*` is replaced by the deletion that it stands for.
    """
    allele, count, n_enumerated = choice & 1, 0, 0
    own, star = context.edits[site, allele], context.table[site].is_star
    if is_change(own):
        chosen[0].row, chosen[0].allele, chosen[0].start, chosen[0].end, count = site, allele, own.start, own.end, 1
    for rank in range(2 * MAX_NEIGHBOURS):
        if not ranks >> rank & 1:
            continue
        number = neighbour(site, rank)
        is_enumerated = _is_enumerated(context, site, number)
        n_enumerated += is_enumerated
        side = choice >> n_enumerated & 1 if is_enumerated else 0
        variant, edit = context.table[number], context.edits[number, side]
        absent = is_enumerated and not side and variant.numbers[0] == variant.numbers[1]
        if absent or not is_change(edit) or variant.is_star[side]:
            continue
        if star[1 - allele] and overlap(edit, context.edits[site, 1 - allele]):
            return -1
        if same_change(context.codes, edit, context.edits[site, 1 - allele]):  # both alleles would fit every read
            continue
        if star[allele] and count and chosen[0].row == site and overlap(edit, own):
            count = _replace_star(edit, number, side, chosen[:count])
        elif _add_edit(context, window, number, side, is_enumerated, chosen[: count + 1]):
            count += 1
        elif is_enumerated and side:
            return -1
    return count if place_edits(context, chosen[:count], window.end) else -1


@leaf
def _write_background(context: CallsInContext, site: int, window: Any, background: Array) -> None:
    copy_bases(context.reference, window.start - context.origin, window.end - context.origin, background, 0)
    for rank in range(2 * MAX_NEIGHBOURS if window.has_ambiguity_codes else 0):
        number = neighbour(site, rank)
        if _is_inside(context, site, number, window) and _is_ambiguity_coded(context, site, number, window):
            for edit in context.edits[number]:
                if is_change(edit):
                    background[edit.start - window.start] |= context.codes[edit.text_at]


@leaf
def _is_listed(window: Any, haplotypes: Array, bases: Array, allele: int, size: int) -> bool:
    """Whether the sequence after the window's last haplotype equals one that it has already for this allele.

    Counted twice, it would give every read that fits both alleles the same odds of two to one.
    """
    latest, is_listed = window.bases_at + (1 + window.n_haplotypes) * window.stride, False
    for number, haplotype in enumerate(haplotypes[window.haplotypes_at :][: window.n_haplotypes]):
        if haplotype.allele == allele and haplotype.size == size:
            start, n_equal = window.bases_at + (1 + number) * window.stride, 0
            while n_equal < size and bases[start + n_equal] == bases[latest + n_equal]:
                n_equal += 1
            is_listed |= n_equal == size
    return is_listed


@shared_leaf
def _tract_at_site(extent: Any, window: Any, number: int, size: int, bases: Array, period: int) -> tuple[int, int]:
    start = window.bases_at + (1 + number) * window.stride
    low, high = extent.start - window.start, size - (window.end - extent.end)
    return longest_tract(bases[start : start + size], low, high, period)


@leaf
def _find_tracts(extent: Any, window: Any, haplotypes: Array, bases: Array) -> None:
    """Choose the repeat in which reads slip: one whose units make the alleles' difference, else the longest."""
    difference, best = window.length_change[1] - window.length_change[0], (False, 0)
    for period in range(1, MAX_PERIOD + 1):
        for number, haplotype in enumerate(haplotypes):
            start, end = _tract_at_site(extent, window, number, haplotype.size, bases, period)
            rank = (difference != 0 and difference % period == 0, end - start)
            if is_tract(end - start, period) and rank > best:
                window.period, best = period, rank
    for number, haplotype in enumerate(haplotypes[: len(haplotypes) if window.period else 0]):
        tract = _tract_at_site(extent, window, number, haplotype.size, bases, as_int(window.period))
        haplotype.tract_start, haplotype.tract_end = tract


@leaf
def _confused_by(context: CallsInContext, site: int) -> int:
    """The conversion that turns one allele of a site into the other, or 0."""
    first, second = context.edits[site, 0], context.edits[site, 1]
    is_snv = second.size == second.end - second.start == 1
    is_snv &= not is_change(first) or (first.size == 1 and first.start == second.start and first.end == second.end)
    if not is_snv:
        return 0
    base = context.codes[first.text_at] if is_change(first) else context.reference[second.start - context.origin]
    return confusing_conversion(as_int(base), as_int(context.codes[second.text_at]))


@lean_kernel
def write_haplotypes(
    context: CallsInContext,
    sites: Array,
    windows: Array,
    haplotypes: Array,
    bases: Array,
    runs: Array,
    scratch: tuple[Array, Array],
) -> None:
    """Write the sequences of each window whose bounds are set, and fix its method. `scratch` is for edits and bases."""
    for at, site in enumerate(sites):
        window = windows[at]
        if window.method != REALIGNED:
            continue
        copy_bases(
            context.reference, window.start - context.origin, window.end - context.origin, bases, window.bases_at
        )
        chosen, background = scratch[0], scratch[1][: window.end - window.start]
        _write_background(context, site, window, background)
        own, window.confused_by = context.edits[site, 1], _confused_by(context, site)
        n_choices, window.n_haplotypes = window.n_haplotypes, 0
        simple = own.size == 1 and context.table[site].lengths[0] == context.table[site].lengths[1] == 1
        ranks = _written_neighbours(context, site, window)
        for choice in range(n_choices):
            count = _choose_edits(context, site, window, ranks, choice, chosen)
            if count < 0:
                continue
            start = window.bases_at + (1 + window.n_haplotypes) * window.stride
            size = apply_edits(context, chosen[:count], background, window.start, bases[start:])
            if _is_listed(window, haplotypes, bases, choice & 1, size):
                continue
            mark_runs(bases[start : start + size], runs[start:])
            haplotype = haplotypes[window.haplotypes_at + window.n_haplotypes]
            haplotype.allele, haplotype.size, haplotype.site_offset = choice & 1, size, own.start - window.start
            window.n_haplotypes += 1
            simple &= size == window.end - window.start
        if simple and length_change(own) == 0:
            window.method = SUBSTITUTION
        extent = context.extents[site]
        if is_tract(extent.end - extent.start + max(0, window.length_change[0], window.length_change[1]), 1):
            _find_tracts(extent, window, haplotypes[window.haplotypes_at :][: window.n_haplotypes], bases)
