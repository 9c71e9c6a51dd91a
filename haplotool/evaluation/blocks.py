"""Phase blocks as stretches of a contig."""

import heapq
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.formats.inputs import decode
from haplotool.formats.variants.phased_calls import NO_BLOCK, UNLABELLED, PhasedCalls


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
    linked: Array  # see is_linked


def lay_out(calls: PhasedCalls) -> BlockLayout:
    numbers, names = calls.blocks()
    labels = ["0" if name == UNLABELLED else decode(name) for name in names]
    phased, linked = numbers != NO_BLOCK, is_linked(numbers)
    numbers, positions = numbers[phased], calls.positions[phased]
    order = np.argsort(numbers, kind="stable")
    blocks = _runs(positions[order], numbers[order], labels)
    return BlockLayout(blocks, _untangle(blocks, positions[order]), _runs(positions, numbers, labels), linked)


def is_linked(numbers: Array) -> Array:
    """From each call's block number, whether that block holds another call."""
    return (numbers != NO_BLOCK) & (np.bincount(numbers - NO_BLOCK)[numbers - NO_BLOCK] > 1)


def _runs(positions: Array, numbers: Array, labels: list[str]) -> list[Block]:
    firsts = np.flatnonzero(np.diff(numbers, prepend=NO_BLOCK))
    sizes = np.diff(firsts, append=len(numbers))
    columns = (positions[firsts], positions[firsts + sizes - 1], sizes, np.array(labels, object)[numbers[firsts]])
    return list(map(Block, *(column.tolist() for column in columns)))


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
