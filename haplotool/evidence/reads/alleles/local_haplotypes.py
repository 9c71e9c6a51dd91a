"""The window around each site, and the sequences that a read could show there.

Homozygous neighbours are written into every sequence. Heterozygous ones multiply the sequences, so that a read is
never scored against one variant while it carries another that explains the same bases.
"""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.alleles.edits import growth, is_change, overlap
from haplotool.formats.alignments.bam_records import ANY_BASE

MAX_NEIGHBOURS = 16  # records looked at on each side
MAX_FREE_NEIGHBOURS = 3  # heterozygous ones; each doubles the work
MAX_WINDOW_BASES = 500
MAX_RUN = 24  # longer homopolymers count as this long

# How reads are compared with a site.
SUBSTITUTION, REALIGNED, BY_LENGTH, UNUSABLE = range(4)

WINDOW = np.dtype(
    [
        *((name, np.int64) for name in ("start", "end")),  # on the reference
        *((name, np.int64) for name in ("core_start", "core_end")),  # the site's own extent
        ("bases_at", np.int64),  # the window's reference, then its haplotypes, each `stride` bases on from the last
        ("stride", np.int32),
        ("method", np.int32),
        ("n_haplotypes", np.int32),
        ("haplotypes_at", np.int64),
        ("growth", np.int64, 2),  # of each allele
    ]
)
HAPLOTYPE = np.dtype([("allele", np.int16), ("size", np.int16), ("focus", np.int16)])  # focus: where the site is


class Neighbourhood(NamedTuple):
    """Consecutive variants with the reference around them."""

    table: Array
    edits: Array
    extents: Array
    codes: Array
    reference: Array
    origin: int  # the position of reference[0]


@leaf
def _is_free(variant: Any) -> bool:
    return bool(variant.numbers[0] != variant.numbers[1])


@leaf
def _neighbour(site: int, rank: int) -> int:
    """The records around a site, nearest first."""
    return site + (rank // 2 + 1) * (1 if rank & 1 else -1)


@leaf
def _is_inside(around: Neighbourhood, number: int, window: Any) -> bool:
    """Whether a variant can be written into the window's sequences."""
    if not 0 <= number < len(around.table) or around.extents[number].is_structural:
        return False
    inside = not around.extents[number].contradicts
    for allele in range(2):
        edit = around.edits[number, allele]
        inside &= not is_change(edit) or (window.start <= edit.start and edit.end <= window.end)
    return inside


@lean_kernel
def frame_windows(around: Neighbourhood, sites: Array, flanks: tuple[int, int], windows: Array) -> None:
    """Set each window's bounds, and the most haplotypes and bases that it can need.

    `flanks` has the bases to add on each side of a substitution, and of a change in length.
    """
    for at, site in enumerate(sites):
        window, extent = windows[at], around.extents[site]
        window.core_start, window.core_end = extent.start, extent.end
        flank = flanks[1] if extent.changes_length else flanks[0]
        start, end = extent.start - flank, extent.end + flank
        window.start, window.end, window.n_haplotypes, window.stride = start, end, 0, 0
        window.growth[0], window.growth[1] = growth(around.edits[site, 0]), growth(around.edits[site, 1])
        window.method = UNUSABLE if extent.contradicts else BY_LENGTH if extent.is_structural else REALIGNED
        if window.method != REALIGNED:
            continue
        for rank in range(2 * MAX_NEIGHBOURS):
            number = _neighbour(site, rank)
            if 0 <= number < len(around.table):
                other = around.extents[number]
                low, high = min(window.start, other.start - flank // 2), max(window.end, other.end + flank // 2)
                if (
                    other.changes_length
                    and other.start <= end
                    and other.end >= start
                    and high - low <= MAX_WINDOW_BASES
                ):
                    window.start, window.end = (window.start, window.end) if other.is_structural else (low, high)
        n_free, room = 0, max(0, window.growth[0], window.growth[1])
        for rank in range(2 * MAX_NEIGHBOURS):
            number = _neighbour(site, rank)
            if _is_inside(around, number, window):
                n_free += _is_free(around.table[number])
                room += max(0, growth(around.edits[number, 0]), growth(around.edits[number, 1]))
        window.n_haplotypes = 2 << min(n_free, MAX_FREE_NEIGHBOURS)
        window.stride = window.end - window.start + room


@leaf
def _choose_edits(around: Neighbourhood, site: int, window: Any, choice: int, chosen: Array) -> int:
    """List, as 2 * variant + allele, the changes that the bits of `choice` pick; the lowest is the site's.

    Returns how many, or -1 if they cannot be on one haplotype. Where a neighbour overlaps a change that is already
    there and the choice is not its own, it gives way: so does `*`, which repeats another record's deletion.
    """
    allele, count, n_free = choice & 1, 0, 0
    own, star = around.edits[site, allele], around.table[site].is_star
    if is_change(own):
        chosen[0], count = 2 * site + allele, 1
    for rank in range(2 * MAX_NEIGHBOURS):
        number = _neighbour(site, rank)
        if not _is_inside(around, number, window):
            continue
        free = _is_free(around.table[number])
        n_free += free
        side = choice >> n_free & 1 if free else 0
        edit = around.edits[number, side]
        if not is_change(edit) or around.table[number].is_star[side]:
            continue
        if star[1 - allele] and overlap(edit, around.edits[site, 1 - allele]):
            return -1
        if not free and (overlap(edit, around.edits[site, 0]) or overlap(edit, around.edits[site, 1])):
            continue
        if star[allele] and count and chosen[0] >> 1 == site and overlap(edit, own):
            chosen[0] = 2 * number + side
            continue
        clash = False
        for earlier in chosen[:count]:
            clash |= overlap(edit, around.edits[earlier >> 1, earlier & 1])
        if clash and free and side:
            return -1
        if not clash:
            chosen[count], count = 2 * number + side, count + 1
    return count


@leaf
def _copy(source: Array, start: int, end: int, target: Array, at: int) -> int:
    for offset in range(start, end):
        target[at], at = source[offset], at + 1
    return at


@leaf
def _spell(around: Neighbourhood, window: Any, chosen: Array, bases: Array) -> int:
    """Write the window with the chosen changes, and return its length. `chosen` is used up."""
    size, position = 0, window.start
    for _ in range(len(chosen)):
        best, best_key = 0, 1 << 62
        for at, pick in enumerate(chosen):
            if pick >= 0:
                key = around.edits[pick >> 1, pick & 1].start + around.edits[pick >> 1, pick & 1].end
                if key < best_key:
                    best, best_key = at, key
        edit = around.edits[chosen[best] >> 1, chosen[best] & 1]
        chosen[best] = -1
        size = _copy(around.reference, position - around.origin, edit.start - around.origin, bases, size)
        size = _copy(around.codes, edit.text_at, edit.text_at + edit.size, bases, size)
        position = max(position, edit.end)
    return _copy(around.reference, position - around.origin, window.end - around.origin, bases, size)


@leaf
def mark_runs(bases: Array, runs: Array) -> None:
    """For each base, the length of its homopolymer."""
    start = 0
    for end in range(1, len(bases) + 1):
        if end == len(bases) or bases[end] != bases[start] or bases[start] == ANY_BASE:
            for at in range(start, end):
                runs[at] = min(end - start, MAX_RUN)
            start = end


@lean_kernel
def spell_windows(
    around: Neighbourhood, sites: Array, windows: Array, haplotypes: Array, bases: Array, runs: Array, chosen: Array
) -> None:
    """Write each framed window's sequences, and settle its method. `chosen` is scratch."""
    for at, site in enumerate(sites):
        window = windows[at]
        if window.method != REALIGNED:
            continue
        _copy(around.reference, window.start - around.origin, window.end - around.origin, bases, window.bases_at)
        own = around.edits[site, 1]
        n_choices, window.n_haplotypes = window.n_haplotypes, 0
        simple = own.size == 1 and around.table[site].lengths[0] == around.table[site].lengths[1] == 1
        for choice in range(n_choices):
            count = _choose_edits(around, site, window, choice, chosen)
            if count < 0:
                continue
            start = window.bases_at + (1 + window.n_haplotypes) * window.stride
            size = _spell(around, window, chosen[:count], bases[start:])
            mark_runs(bases[start : start + size], runs[start:])
            haplotype = haplotypes[window.haplotypes_at + window.n_haplotypes]
            haplotype.allele, haplotype.size, haplotype.focus = choice & 1, size, own.start - window.start
            window.n_haplotypes += 1
            simple &= size == window.end - window.start
        if simple and growth(own) == 0:
            window.method = SUBSTITUTION
