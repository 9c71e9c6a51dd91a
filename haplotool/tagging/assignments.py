"""What the first pass decides, kept on disk by stretch of the genome until the second pass comes there."""

import struct

import numpy as np

from haplotool.core.arrays import Array, join_records, offsets_of
from haplotool.formats.temporary import TemporaryFile

STRETCH_BITS = 22  # 4 Mb: little memory at 30x, and few molecules lie across an edge
MEMORY_BYTES = 1 << 22  # a small run needs no temporary file

# What an assignment is about, and so which other records may inherit it.
READ = 0  # the primary alignment of a read, or of both mates. Its supplementary alignments may inherit it
PART = 1  # a supplementary alignment. The rest of its read may
PIECE = 2  # an alignment that says nothing about any other, such as one end of a Hi-C pair
BARCODED = 3  # a molecule. The reads near it that have its barcode may

BLOCK = np.dtype(
    [
        ("contig", np.int32),
        ("phase_set", np.int32),
        ("first", np.int32),  # the position of its first site, from 0
        ("last", np.int32),
        ("left", np.int32),  # the nearest position on each side that lies in another block
        ("right", np.int32),
    ]
)
ASSIGNMENT = np.dtype(
    [
        ("key", np.int64),  # the IDENTITY's `pair`, or for a PIECE its `own`; no record has that of a molecule
        ("name", np.int64),  # by which it is inherited: the IDENTITY's `name`, or the barcode
        ("start", np.int32),
        ("end", np.int32),
        ("block", BLOCK),
        ("confidence", np.float32),  # phred-scaled odds of the haplotype against the others
        ("haplotype", np.uint8),  # from 1
        ("kind", np.uint8),
        ("is_reverse", np.bool_),
    ],
    align=True,
)

_LOT_HEADER = struct.Struct("<qq")  # where the stretch's previous lot is, and the bytes of this one
_NO_LOT = -1


def stretch_of(contigs: Array, positions: Array) -> Array:
    """Numbers that rise through a sorted file, up to its unplaced reads, which all have one."""
    within = positions.astype(np.int64).clip(0, (1 << 31) - 1) >> STRETCH_BITS
    return np.where(contigs < 0, -1, contigs.astype(np.int64) << 31 - STRETCH_BITS | within)


def stretches_between(firsts: Array, lasts: Array) -> tuple[Array, Array]:
    """Each row as often as it has stretches from its first to its last, and those stretches."""
    sizes = lasts - firsts + 1
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return rows, firsts[rows] + np.arange(len(rows)) - offsets_of(sizes)[rows]


class AssignmentStore(TemporaryFile):
    """Lots of ASSIGNMENT. Those of a stretch form a chain, so memory holds only its last link."""

    def __init__(self) -> None:
        super().__init__(MEMORY_BYTES)
        self._last_lots: dict[int, int] = {}

    def __contains__(self, stretch: int) -> bool:
        return stretch in self._last_lots

    def add(self, assignments: Array, stretches: Array) -> None:
        """File each assignment under its stretch."""
        order = np.argsort(stretches, kind="stable")
        numbers, starts = np.unique(stretches[order], return_index=True)
        for stretch, lot in zip(numbers.tolist(), np.split(assignments.take(order), starts)[1:], strict=True):
            header = _LOT_HEADER.pack(self._last_lots.get(stretch, _NO_LOT), lot.nbytes)
            self._last_lots[stretch] = self.append(header + lot.tobytes())

    def of(self, stretch: int) -> Array:
        lots, at = [], self._last_lots.get(stretch, _NO_LOT)
        while at != _NO_LOT:
            before, size = _LOT_HEADER.unpack(self.read(at, _LOT_HEADER.size))
            lots.append(np.frombuffer(self.read(at + _LOT_HEADER.size, size), ASSIGNMENT))
            at = before
        return join_records(reversed(lots), ASSIGNMENT)
