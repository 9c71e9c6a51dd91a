"""Reading BGZF in batches of whole blocks, which libdeflate inflates straight into an array and without the GIL.

Calling libdeflate from Python once per block would take the GIL 15,000 times a second, and each time wait for any
thread that is parsing text. So a kernel calls it.
"""

import functools
import os
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import External, as_int, kernel, leaf, link
from haplotool.formats.compression import libdeflate
from haplotool.formats.compression.bgzf import MAX_BLOCK_BYTES

# Two megabytes at a time: still in the processor's cache when they are parsed, yet few calls from Python.
BLOCKS_PER_BATCH, PACKED_BYTES = 32, 1 << 20
_NO_END = 1 << 62
BLOCK = np.dtype([(name, np.int64) for name in ("start", "payload", "end", "size")])  # size: once inflated
_FIXED_HEADER_BYTES = 12
_TRAILER_BYTES = 8

_allocate = External("libdeflate_alloc_decompressor", "intp")
_release = External("libdeflate_free_decompressor", "void", "intp")
_decompress = External("libdeflate_deflate_decompress", "int32", *["intp"] * 6)
_checksum = External("libdeflate_crc32", "uint32", "uint32", "intp", "intp")


@functools.cache
def _is_linked() -> bool:
    library = libdeflate.load()
    return library is not None and link(library.path, _allocate, _release, _decompress, _checksum)


@leaf
def byte_at(data: Array, at: int, further: int) -> int:
    """The index is unsigned, which spares numba's test for a negative one and lets neighbouring loads become one."""
    return as_int(data[np.uint64(at) + np.uint64(further)])


@leaf
def uint16_at(data: Array, at: int) -> int:
    return byte_at(data, at, 0) | byte_at(data, at, 1) << 8


@leaf
def uint32_at(data: Array, at: int) -> int:
    return uint16_at(data, at) | byte_at(data, at, 2) << 16 | byte_at(data, at, 3) << 24


@leaf
def int32_at(data: Array, at: int) -> int:
    return (uint32_at(data, at) ^ 1 << 31) - (1 << 31)


@leaf
def _block_bytes(packed: Array, at: int, end: int) -> int:
    """The size that the BC field among a gzip header's extra fields gives, or 0."""
    while at + 6 <= end:
        if packed[at] == ord("B") and packed[at + 1] == ord("C"):
            return uint16_at(packed, at + 4) + 1
        at += 4 + uint16_at(packed, at + 2)
    return 0


@kernel
def find_blocks(packed: Array, last_start: int, blocks: Array) -> int:
    """Fill `blocks` for as long as whole blocks follow and start at or before `last_start`. Returns how many."""
    start = count = 0
    while count < len(blocks) and start <= last_start and start + _FIXED_HEADER_BYTES <= len(packed):
        payload = start + _FIXED_HEADER_BYTES + uint16_at(packed, start + 10)
        if uint32_at(packed, start) != 0x04088B1F or payload > len(packed):
            break
        end = start + _block_bytes(packed, start + _FIXED_HEADER_BYTES, payload)
        if not payload + _TRAILER_BYTES <= end <= len(packed) or uint32_at(packed, end - 4) > MAX_BLOCK_BYTES:
            break
        block = blocks[count]
        block.start, block.payload, block.end, block.size = start, payload, end, uint32_at(packed, end - 4)
        start, count = end, count + 1
    return count


@kernel
def _inflate_linked(packed: Array, blocks: Array, target: Array) -> bool:
    inflater = _allocate()
    at, sound = np.int64(target.ctypes.data), inflater != 0
    for number in range(len(blocks)):
        block = blocks[number]
        source, trailer = np.int64(packed.ctypes.data) + block.payload, block.end - _TRAILER_BYTES
        sound = sound and _decompress(inflater, source, trailer - block.payload, at, block.size, 0) == 0
        sound = sound and _checksum(0, at, block.size) == uint32_at(packed, trailer)
        at += block.size
    _release(inflater)
    return sound


def _inflate_with_zlib(packed: Array, blocks: Array, target: Array) -> bool:
    at = 0
    for start, _, end, size in blocks.tolist():
        inflater = zlib.decompressobj(libdeflate.GZIP_WINDOW)
        try:
            data = inflater.decompress(packed[start:end].data, MAX_BLOCK_BYTES + 1)
        except zlib.error:
            return False
        if len(data) != size or not inflater.eof:
            return False
        target[at : at + size] = np.frombuffer(data, np.uint8)
        at += size
    return True


class PackedBlocks(NamedTuple):
    offset: int  # of its first block, in the file
    packed: Array
    blocks: Array  # BLOCK
    size: int  # once inflated, without what lies beyond the end of the range


@dataclass
class BlockReader:
    """Iterates over the blocks between two virtual offsets or, with no end, for as long as whole blocks follow."""

    source: Any  # a descriptor, which threads may share, or a binary stream
    corrupt: Callable[[int], Exception]  # makes the error for an offset in the file
    start: int = 0
    end: int = _NO_END
    buffer: Array | None = None  # to read into; a batch is then valid only until the next is taken
    head: bytes = b""  # what was already read of a stream
    max_blocks: int = BLOCKS_PER_BATCH  # in the next batch

    def __iter__(self) -> Iterator[PackedBlocks]:
        """Meanwhile `offset` is where the latest batch ends, and `unused` holds what was read beyond it."""
        self.offset, self.unused = self.start >> 16, np.frombuffer(bytearray(self.head), np.uint8)
        last_block, used = (self.end >> 16) - (self.end & 0xFFFF == 0), 0
        while (offset := self.offset) <= last_block:
            if len(self.unused) < max(used, MAX_BLOCK_BYTES):
                self._fill(min(last_block - offset + MAX_BLOCK_BYTES, self.max_blocks * MAX_BLOCK_BYTES))
            packed, blocks = self.unused, np.empty(self.max_blocks, BLOCK)
            if not len(blocks := blocks[: find_blocks(packed, last_block - offset, blocks)]):
                if self.end == _NO_END:
                    return
                raise self.corrupt(offset)
            final_start, _, used, final_size = blocks[-1].item()
            beyond = max(0, final_size - (self.end & 0xFFFF)) if offset + final_start == self.end >> 16 else 0
            self.offset, self.unused = offset + used, packed[used:]
            yield PackedBlocks(offset, packed, blocks, int(blocks["size"].sum()) - beyond)

    def inflate(self, batch: PackedBlocks, at: int = 0, target: Array | None = None) -> Array:
        """`target`, or a new array, with the batch's content from `at` to its end. Any thread may call this."""
        target = np.empty(at + len(batch.blocks) * MAX_BLOCK_BYTES, np.uint8) if target is None else target
        if not (_inflate_linked if _is_linked() else _inflate_with_zlib)(batch.packed, batch.blocks, target[at:]):
            raise self.corrupt(batch.offset)
        return target[: at + batch.size]

    def _fill(self, size: int) -> None:
        buffer, held = np.empty(PACKED_BYTES, np.uint8) if self.buffer is None else self.buffer, len(self.unused)
        buffer[:held], room, is_descriptor = self.unused, buffer[held:size].data, isinstance(self.source, int)
        held += os.preadv(self.source, [room], self.offset + held) if is_descriptor else self.source.readinto(room)
        self.unused = buffer[:held]
