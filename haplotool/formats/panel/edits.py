"""Naming what an allele changes by one number, which is the same however its record is split or padded.

An allele as long as REF is one edit for each base that differs. Any other is a single edit, without the bases that it
shares with REF at either end. Keys sort by position.
"""

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel, shared_leaf
from haplotool.formats.text.scanning import Span

MAX_EDITS = 64  # of one allele; further ones are ignored
POSITION_SHIFT = 24  # the bits below hold the two bases of a substitution, or else INDEL and a hash
INDEL = 1 << 23
_LOWER_CASE = 32
COMPLEMENTS = np.array(list(bytes.maketrans(b"acgt", b"tgca")))  # by letter


def edits_of(calls: Calls) -> tuple[Array, Array]:
    """The key of each edit, and whose it is: twice the variant's number, plus 1 for its allele 1."""
    texts = np.frombuffer(calls.texts, np.uint8).copy()
    keys, owners = np.empty((2, len(texts) + MAX_EDITS), np.int64)
    count = _list_edits(texts, calls.text_offsets, calls.table["start"].copy(), keys, owners)
    return keys[:count].copy(), owners[:count].copy()


@lean_kernel
def _list_edits(texts: Array, offsets: Array, starts: Array, keys: Array, owners: Array) -> int:
    count = 0
    for owner in range(2 * len(starts)):
        ref, allele = 3 * (owner >> 1), 3 * (owner >> 1) + 1 + (owner & 1)
        spans = (offsets[ref], offsets[ref + 1]), (offsets[allele], offsets[allele + 1])
        for _ in range(write_edits(texts, starts[owner >> 1], spans[0], spans[1], keys[count:])):
            owners[count], count = owner, count + 1
    return count


@shared_leaf
def write_edits(text: Array, start: int, ref: Span, allele: Span, keys: Array) -> int:
    """Returns how many; none for an allele that is not spelled out. `start` is that of REF, from 0."""
    (ref_at, ref_end), (at, end) = ref, allele
    spelled = at < end
    for place in range(at, end):
        spelled &= ord("a") <= letter(text, place) <= ord("z")
    if not spelled:
        return 0
    if ref_end - ref_at == end - at:
        count = 0
        for offset in range(end - at):
            old, new = letter(text, ref_at + offset), letter(text, at + offset)
            if old != new and count < MAX_EDITS:
                keys[count], count = start + offset << POSITION_SHIFT | old << 8 | new, count + 1
        return count
    start, n_removed, added = trimmed_edit(text, start, ref, allele)
    keys[0] = indel_key(start, n_removed, text[added[0] : added[1]], as_int(0))
    return 1


@leaf
def trimmed_edit(text: Array, start: int, ref: Span, allele: Span) -> tuple[int, int, Span]:
    """An allele's start, how many bases it removes and those that it adds, without any that it shares with REF."""
    (ref_at, ref_end), (at, end) = ref, allele
    while ref_at < ref_end and at < end and letter(text, ref_end - 1) == letter(text, end - 1):
        ref_end, end = ref_end - 1, end - 1
    while ref_at < ref_end and at < end and letter(text, ref_at) == letter(text, at):
        ref_at, at, start = ref_at + 1, at + 1, start + 1
    return start, ref_end - ref_at, (at, end)


@leaf
def indel_key(start: int, n_removed: int, added: Array, rotation: int) -> int:
    """The bases added are read from number `rotation` on, and round again."""
    value = n_removed
    for place in range(len(added)):
        value = (value * 1_000_003 + letter(added, (place + rotation) % len(added))) % (INDEL - 15)  # a prime
    return start << POSITION_SHIFT | INDEL | value % INDEL


@leaf
def letter(text: Array, at: int) -> int:
    return as_int(text[at]) | _LOWER_CASE


def is_palindromic(keys: Array) -> Array:
    """Whether each is a substitution between A and T or between C and G, which reads the same on the other strand."""
    return np.logical_and(keys & INDEL == 0, COMPLEMENTS[keys >> 8 & 0xFF] == keys & 0xFF)
