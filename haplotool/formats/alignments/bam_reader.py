"""Batches of records from a range of a BAM file."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.alignments.bam_records import MALFORMED, RECORD, UNSORTED, Batch, find_records
from haplotool.formats.compression.bgzf import MAX_BLOCK_BYTES
from haplotool.formats.compression.inflate import BLOCKS_PER_BATCH, PACKED_BYTES, BlockReader
from haplotool.formats.inputs import FilePath

LARGE_BATCH_BLOCKS = 2 * BLOCKS_PER_BATCH  # for a caller that keeps no batch; they take a thirtieth less time
_BLOCKS_NEAR_STOP = 4
_RECORDS_PER_BATCH = 1 << 14


class _Buffers:
    """Arrays that one reader at a time uses. They are kept for the next, since fresh pages are slow to touch."""

    _idle: ClassVar[list["_Buffers"]] = []

    def __init__(self) -> None:
        self.packed = np.empty(2 * PACKED_BYTES, np.uint8)
        self.records = np.empty(_RECORDS_PER_BATCH, RECORD)
        self.data = np.empty(2 * LARGE_BATCH_BLOCKS * MAX_BLOCK_BYTES, np.uint8)

    @classmethod
    def borrow(cls) -> "_Buffers":
        try:
            return cls._idle.pop()
        except IndexError:
            return cls()

    def give_back(self) -> None:
        self._idle.append(self)

    def carry_over(self, unfinished: Array) -> None:
        """Put the start of a record first, with room for a batch after it."""
        needed = len(unfinished) + LARGE_BATCH_BLOCKS * MAX_BLOCK_BYTES
        if needed > len(self.data):
            self.data = np.empty(2 * needed, np.uint8)
        self.data[: len(unfinished)] = unfinished


def corrupt(name: FilePath, what: str) -> InputError:
    remedy = "Check it with `samtools view -c`; if that passes, make its index again with `samtools index`."
    return InputError(name, f"the BAM is corrupt, or its index is from another file ({what})", remedy)


def unsorted(name: FilePath) -> InputError:
    return InputError(name, "the reads are not sorted by position", "Sort them with `samtools sort`.")


def read_batches(
    name: FilePath, descriptor: int, start: int, end: int, stop: int | None = None, large: bool = False
) -> Iterator[Batch]:
    """The records between two virtual offsets of an open file. `name` is for messages.

    With `stop`, they may end early, once one starts at that position or later. With `large`, the batches after
    the first are larger.
    """
    buffers, latest = _Buffers.borrow(), np.zeros(1, np.int64)
    cause = "a block after byte {} cannot be inflated"
    reader = BlockReader(descriptor, lambda offset: corrupt(name, cause.format(offset)), start, end, buffers.packed)
    at, held, reached = start & 0xFFFF, 0, -1
    next_blocks = LARGE_BATCH_BLOCKS if large else BLOCKS_PER_BATCH
    for blocks in reader:
        data, count = reader.inflate(blocks, held, buffers.data), _RECORDS_PER_BATCH
        while count == _RECORDS_PER_BATCH:
            count, at, verdict = find_records(data, at, buffers.records, latest)
            if verdict == MALFORMED or at > len(data):
                raise corrupt(name, f"a record after byte {blocks.offset} is malformed")
            if verdict == UNSORTED:
                raise unsorted(name)
            if count:
                first, reached = buffers.records["start"][[0, count - 1]].tolist()
                if stop is not None and stop - reached < reached - first:
                    next_blocks = _BLOCKS_NEAR_STOP
                yield Batch(data, buffers.records[:count])
        if stop is not None and reached >= stop:
            held = 0
            break
        buffers.carry_over(data[at:])
        at, held, reader.max_blocks = 0, len(data) - at, next_blocks
    if held:
        raise corrupt(name, f"the record before byte {reader.offset} is cut short")
    buffers.give_back()
