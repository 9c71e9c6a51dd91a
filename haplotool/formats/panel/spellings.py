"""The ways in which a panel may spell the edits of the calls.

A panel that went through PLINK has the commoner allele as REF. One from an array has some sites on the other strand.
And an indel can be put anywhere along a repeat.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import Calls
from haplotool.core.kernels.jit import lean_kernel
from haplotool.formats.panel.edits import (
    COMPLEMENTS,
    INDEL,
    POSITION_SHIFT,
    edits_of,
    indel_key,
    is_palindromic,
    letter,
    trimmed_edit,
)

AS_CALLED, EXCHANGED, OTHER_STRAND, SHIFTED = 0, 1, 2, 4  # the middle two combine

MAX_SHIFT_BASES = 200  # to each side. Panels from short reads have few indels in longer repeats
_FETCHED_BASES = 1 << 20  # about so much of the reference at a time
_LETTERS = np.frombuffer(b"nacngnnntnnnnnnn", np.uint8)  # by BAM's code


class Spellings(NamedTuple):
    """Arrays with an element for each key that is looked for, in order of key."""

    keys: Array
    kinds: Array  # AS_CALLED, or how the key differs from the called one
    edits: Array  # the number of the edit that it spells

    @classmethod
    def of(cls, samples: Iterable[Calls], fetch: Callable[[int, int], Array] | None = None) -> "Spellings":
        """`fetch` gives the codes of the reference's bases between two positions. Without it no indel is shifted."""
        called, shifts = np.empty(0, np.int64), [np.empty((2, 0), np.int64)]
        for calls in samples:
            keys, owners = edits_of(calls)
            is_new = (keys & INDEL != 0) & ~np.isin(keys, called)
            shifts += _shifts(calls, keys[is_new], owners[is_new], fetch) if fetch else ()
            called = np.union1d(called, keys)
        shifted, sources = np.hstack(shifts)
        places, leftmost = called.searchsorted(sources), called.copy()
        np.minimum.at(leftmost, places, shifted)
        substitutions = called[called & INDEL == 0]
        stranded = substitutions[~is_palindromic(substitutions)]
        parts = {  # the keys of each kind, and for each the leftmost key of its edit
            AS_CALLED: (called, leftmost),
            SHIFTED: (shifted, leftmost[places]),
            EXCHANGED: (_exchanged(substitutions), substitutions),
            OTHER_STRAND: (_complemented(stranded), stranded),
            OTHER_STRAND | EXCHANGED: (_complemented(_exchanged(stranded)), stranded),
        }
        keys, firsts = np.unique(np.concatenate([own for own, _ in parts.values()]), return_index=True)
        kinds = np.repeat(list(parts), [len(own) for own, _ in parts.values()])[firsts]
        edits = np.unique(leftmost).searchsorted(np.concatenate([own for _, own in parts.values()])[firsts])
        return cls(keys, kinds, edits)

    @property
    def n_edits(self) -> int:
        return int(self.edits.max(initial=-1)) + 1

    def called(self) -> Array:
        return self.keys[self.kinds == AS_CALLED]

    def edits_spelled(self, keys: Array) -> Array:
        return self.edits[self.keys.searchsorted(keys)]


def _exchanged(keys: Array) -> Array:
    return _with_bases(keys, keys & 0xFF, keys >> 8 & 0xFF)


def _complemented(keys: Array) -> Array:
    return _with_bases(keys, COMPLEMENTS[keys >> 8 & 0xFF], COMPLEMENTS[keys & 0xFF])


def _with_bases(keys: Array, old: Array, new: Array) -> Array:
    return np.asarray(keys >> POSITION_SHIFT << POSITION_SHIFT | old << 8 | new)


def _shifts(calls: Calls, keys: Array, owners: Array, fetch: Callable[[int, int], Array]) -> Iterator[Array]:
    """In parts of (2, spellings): the other keys that these indels can have, and the called key of each."""
    texts = np.frombuffer(calls.texts, np.uint8).copy()
    starts, lengths = calls.table["start"].copy(), calls.table["lengths"]
    cuts = np.flatnonzero(np.diff(starts[owners >> 1] // _FETCHED_BASES)) + 1
    for part in np.split(np.arange(len(keys)), cuts) if len(keys) else ():
        rows = owners[part] >> 1
        origin, end = starts[rows].min() - MAX_SHIFT_BASES, (starts[rows] + lengths[rows, 0]).max() + MAX_SHIFT_BASES
        found = np.empty((2, 2 * MAX_SHIFT_BASES * len(part)), np.int64)
        reference = _LETTERS[fetch(int(origin), int(end))], int(origin)
        found = found[:, : _list_shifts((texts, calls.text_offsets, starts), owners[part], reference, found)]
        yield np.array([found[0], keys[part][found[1]]])


@lean_kernel
def _list_shifts(calls: tuple[Array, Array, Array], owners: Array, reference: tuple[Array, int], found: Array) -> int:
    """Fill `found` with keys and, for each, its place in `owners`. Returns how many.

    A gap can move by a base if the base that enters it at one end equals the one that leaves it at the other.
    """
    (texts, offsets, starts), (bases, origin), count = calls, reference, 0
    for number, owner in enumerate(owners):
        ref, allele = 3 * (owner >> 1), 3 * (owner >> 1) + 1 + (owner & 1)
        spans = (offsets[ref], offsets[ref + 1]), (offsets[allele], offsets[allele + 1])
        start, n_removed, (at, end) = trimmed_edit(texts, starts[owner >> 1], spans[0], spans[1])
        added = texts[at:end]
        if n_removed and len(added):
            continue
        gap = added if len(added) else bases[start - origin :][:n_removed]
        for step in (-1, 1):
            for shift in range(step, step * (MAX_SHIFT_BASES + 1), step):
                passed = shift - (step > 0)  # counted from the gap's start, or from its end if it moves right
                if bases[start - origin + passed + n_removed * (step > 0)] != letter(gap, passed % len(gap)):
                    break
                found[0, count], found[1, count] = indel_key(start + shift, n_removed, added, shift), number
                count += 1
    return count
