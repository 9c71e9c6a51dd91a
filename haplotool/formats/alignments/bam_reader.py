"""Batches of records from a range of a BAM file."""

import os
import threading
from collections.abc import Iterator

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.alignments.bam_records import MALFORMED, RECORD, UNSORTED, Batch, find_records
from haplotool.formats.compression.bgzf import MAX_BLOCK_BYTES
from haplotool.formats.compression.inflate import BLOCK, find_blocks, inflate
from haplotool.formats.inputs import FilePath

# Two megabytes at a time: still in the processor's cache when they are parsed, yet few calls from Python.
_BLOCKS_PER_BATCH = 32
_BLOCKS_NEAR_STOP = 4
_PACKED_BYTES = 1 << 19
_RECORDS_PER_BATCH = 1 << 13


class _Buffers:
    """Arrays that one reader at a time uses. They are kept per thread, since fresh pages are slow to touch."""

    _idle = threading.local()

    def __init__(self) -> None:
        self.packed = np.empty(_PACKED_BYTES, np.uint8)
        self.blocks = np.empty(_BLOCKS_PER_BATCH, BLOCK)
        self.records = np.empty(_RECORDS_PER_BATCH, RECORD)
        self.data = np.empty(2 * _BLOCKS_PER_BATCH * MAX_BLOCK_BYTES, np.uint8)

    @classmethod
    def borrow(cls) -> "_Buffers":
        return vars(cls._idle).pop("buffers", None) or cls()

    def give_back(self) -> None:
        self._idle.buffers = self

    def carry_over(self, unfinished: Array) -> None:
        """Put the start of a record first, with room for a batch after it."""
        needed = len(unfinished) + _BLOCKS_PER_BATCH * MAX_BLOCK_BYTES
        if needed > len(self.data):
            self.data = np.empty(2 * needed, np.uint8)
        self.data[: len(unfinished)] = unfinished


def corrupt(name: FilePath, what: str) -> InputError:
    remedy = "Check it with `samtools view -c`; if that passes, make its index again with `samtools index`."
    return InputError(name, f"the BAM is corrupt, or its index is from another file ({what})", remedy)


def unsorted(name: FilePath) -> InputError:
    return InputError(name, "the reads are not sorted by position", "Sort them with `samtools sort`.")


def read_batches(name: FilePath, descriptor: int, start: int, end: int, stop: int | None = None) -> Iterator[Batch]:
    """The records between two virtual offsets of an open file. `name` is for messages.

    With `stop`, they may end early, once one starts at that position or later.
    """
    buffers, latest = _Buffers.borrow(), np.zeros(1, np.int64)
    offset, at, held = start >> 16, start & 0xFFFF, 0
    last_block = (end >> 16) - (end & 0xFFFF == 0)
    is_near, reached = False, -1
    while offset <= last_block:
        room = buffers.blocks[: _BLOCKS_NEAR_STOP if is_near else None]
        wanted = buffers.packed[: min(last_block - offset + MAX_BLOCK_BYTES, len(room) * MAX_BLOCK_BYTES)]
        packed = wanted[: os.preadv(descriptor, [wanted.data], offset)]
        blocks = room[: max(0, find_blocks(packed, last_block - offset, room))]
        if not len(blocks) or not inflate(packed, blocks, buffers.data[held:]):
            raise corrupt(name, f"a block after byte {offset} cannot be inflated")
        size = held + int(blocks["size"].sum())
        final_start, _, final_end, final_size = blocks[-1].item()
        if offset + final_start == end >> 16:
            size -= max(0, final_size - (end & 0xFFFF))
        data, count = buffers.data[:size], _RECORDS_PER_BATCH
        while count == _RECORDS_PER_BATCH:
            count, at, verdict = find_records(data, at, buffers.records, latest)
            if verdict == MALFORMED or at > size:
                raise corrupt(name, f"a record after byte {offset} is malformed")
            if verdict == UNSORTED:
                raise unsorted(name)
            if count:
                first, reached = buffers.records["start"][[0, count - 1]].tolist()
                is_near |= stop is not None and stop - reached < reached - first
                yield Batch(data, buffers.records[:count])
        if stop is not None and reached >= stop:
            held = 0
            break
        buffers.carry_over(data[at:])
        offset, at, held = offset + final_end, 0, size - at
    if held:
        raise corrupt(name, f"the record before byte {offset} is cut short")
    buffers.give_back()
