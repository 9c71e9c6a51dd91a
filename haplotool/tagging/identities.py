"""The numbers by which both passes know a record, its pair, its read and its barcode."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.libraries.tags import NO_TAG
from haplotool.evidence.reads.read_filter import first_at_least, hash_bytes, mix
from haplotool.formats.alignments.bam_records import FIRST_MATE, PAIRED, REVERSE, SUPPLEMENTARY, Batch, find_tag

MAX_MATE_GAP = 10_000  # bases between the starts of mates that are taken to lie in one place

IDENTITY = np.dtype(
    [
        ("name", np.int64),  # with the read group. Several reads may share it, so the next two add their places
        ("own", np.int64),
        ("pair", np.int64),  # the same for the primary alignments of both mates; else `own`
        ("barcode", np.int64),
        *((name, np.int32) for name in ("contig", "start", "end", "mate_contig", "mate_start", "flag")),
    ]
)

_LAST_POSITION = (1 << 31) - 1
_IDENTIFYING_BYTES = 512  # of a read's packed bases: amplicons differ in nothing else
_RG = int.from_bytes(b"RG", "little")


def identify(batch: Batch, barcodes: Array | int = NO_TAG) -> Array:
    """An IDENTITY for each record. `barcodes` are as `barcode_keys` gives them."""
    identities = np.empty(len(batch.records), IDENTITY)
    _identify(batch, identities)
    identities["barcode"] = barcodes
    return identities


def is_mate(flags: Array) -> Array:
    """Whether each is the primary alignment of one end of a pair."""
    return np.equal(flags & (PAIRED | SUPPLEMENTARY), PAIRED)


class HashIndex:
    """Finds hashes among sorted ones. They are spread evenly, so their highest bits say where to look."""

    def __init__(self, ordered: Array) -> None:
        self._ordered, bits = ordered, max(len(ordered).bit_length(), 2)
        self._shift = 64 - bits
        self._bounds = offsets_of(np.bincount((ordered >> self._shift) + (1 << bits - 1), minlength=1 << bits))

    def find(self, hashes: Array) -> Array:
        """The place of each, or -1."""
        places = hashes.copy()
        _find_hashes(self._ordered, self._bounds, self._shift, places)
        return places


@lean_kernel
def _find_hashes(ordered: Array, bounds: Array, shift: int, hashes: Array) -> None:
    """Replaces each with its place."""
    for number in range(len(hashes)):
        value = hashes[number]
        bucket = (value >> shift) + len(bounds) // 2
        at = bounds[bucket] + first_at_least(ordered[bounds[bucket] : bounds[bucket + 1]], value)
        hashes[number] = at if at < len(ordered) and ordered[at] == value else -1


@leaf
def _place(contig: int, position: int) -> int:
    return (contig << 32) + position


@leaf
def _name(data: Array, record: Any) -> int:
    start, end = find_tag(data, record, _RG)
    return mix(hash_bytes(data, record.name_at, record.name_at + record.name_length), hash_bytes(data, start, end))


@lean_kernel
def _identify(batch: Batch, identities: Array) -> None:
    for number in range(len(batch.records)):
        record, found = batch.records[number], identities[number]
        place, mate = _place(record.contig, record.start), _place(record.mate_contig, record.mate_start)
        found.name = _name(batch.data, record)
        found.own = mix(mix(mix(found.name, place), record.end), record.flag & (FIRST_MATE | REVERSE | SUPPLEMENTARY))
        if record.flag & (PAIRED | SUPPLEMENTARY) == PAIRED:
            found.pair = mix(mix(found.name, min(place, mate)), max(place, mate))
        else:
            last = min(record.qualities_at, record.bases_at + _IDENTIFYING_BYTES)
            clips = hash_bytes(batch.data, record.cigar_at, record.cigar_at + 4 * min(record.n_operations, 2))
            found.own = found.pair = mix(mix(found.own, clips), hash_bytes(batch.data, record.bases_at, last))
        found.contig, found.start, found.end = record.contig, record.start, min(record.end, _LAST_POSITION)
        found.mate_contig, found.mate_start, found.flag = record.mate_contig, record.mate_start, record.flag
