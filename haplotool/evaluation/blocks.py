"""Phase blocks as stretches of a contig."""

import heapq
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of, run_lengths
from haplotool.core.phasing import NO_PHASE_SET, UNPHASED, PhasedContig
from haplotool.formats.inputs import decode


class Block(NamedTuple):
    """A phase set, or a part of one."""

    start: int  # POS of the first call
    end: int  # POS of the last
    calls: int
    label: str

    @property
    def length(self) -> int:
        return self.end - self.start


class BlockLayout(NamedTuple):
    blocks: list[Block]  # as they appear, those of one call included
    pieces: list[Block]  # the blocks cut so that none overlaps another, from left to right
    runs: list[Block]  # stretches of phased calls that no call of another block interrupts


def lay_out(calls: PhasedContig) -> BlockLayout:
    order = calls.block_order()
    blocks = _runs(calls, order)
    pieces = _untangle(blocks, calls.positions[order])
    return BlockLayout(blocks, pieces, _runs(calls, np.flatnonzero(calls.is_phased)))


def _runs(calls: PhasedContig, sites: Array) -> list[Block]:
    """Those of neighbours in `sites` that are in one block."""
    firsts = np.flatnonzero(np.diff(calls.blocks[sites], prepend=UNPHASED))
    sizes = run_lengths(firsts, len(sites))
    firsts, lasts = sites[firsts], sites[firsts + sizes - 1]
    columns = (calls.positions[firsts], calls.positions[lasts], sizes)
    names = ("" if label == NO_PHASE_SET else decode(label) for label in calls.labels[firsts])
    labels = (name or str(number) for name, number in zip(names, calls.phase_sets()[firsts].tolist(), strict=True))
    return list(map(Block, *(column.tolist() for column in columns), labels))


def _untangle(blocks: list[Block], positions: Array) -> list[Block]:
    """Where a block starts inside an earlier one, the earlier one keeps only its calls before and after that block.

    `positions` holds those of each block in turn. A piece needs two calls.
    """
    offsets = offsets_of(np.array([block.calls for block in blocks], np.int64)).tolist()
    waiting = [(block, offset) for block, offset in zip(blocks, offsets, strict=False) if block.calls > 1]
    heapq.heapify(waiting)
    pieces = []
    while waiting:
        block, offset = heapq.heappop(waiting)
        if not waiting or block.end <= waiting[0][0].start:
            pieces.append(block)
            continue
        inner, own = waiting[0][0], positions[offset : offset + block.calls]
        before, resume = int(own.searchsorted(inner.start)), int(own.searchsorted(inner.end, "right"))
        if before > 1:
            pieces.append(block._replace(end=int(own[before - 1]), calls=before))
        if block.calls - resume > 1:
            rest = block._replace(start=int(own[resume]), calls=block.calls - resume)
            heapq.heappush(waiting, (rest, offset + resume))
    return pieces
