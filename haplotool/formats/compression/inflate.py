"""Inflating BGZF blocks with libdeflate, straight into an array and without the GIL.

Calling the `deflate` package once per block would take the GIL 15,000 times a second, and each time wait for any
thread that is parsing text. So a kernel calls the C functions in that package's library. Where a build of the
package hides them, the Python functions do the same work.
"""

import deflate
import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import External, as_int, kernel, leaf, link
from haplotool.formats.compression.bgzf import MAX_BLOCK_BYTES

CORRUPT = -1

BLOCK = np.dtype([(name, np.int64) for name in ("start", "payload", "end", "size")])  # size: once inflated
_FIXED_HEADER_BYTES = 12
_TRAILER_BYTES = 8

_allocate = External("libdeflate_alloc_decompressor", "intp")
_release = External("libdeflate_free_decompressor", "void", "intp")
_decompress = External("libdeflate_deflate_decompress", "int32", *["intp"] * 6)
_checksum = External("libdeflate_crc32", "uint32", "uint32", "intp", "intp")

LINKED = link(deflate._deflate.__file__, _allocate, _release, _decompress, _checksum)


@leaf
def uint16_at(data: Array, at: int) -> int:
    return as_int(data[at]) | as_int(data[at + 1]) << 8


@leaf
def uint32_at(data: Array, at: int) -> int:
    return uint16_at(data, at) | uint16_at(data, at + 2) << 16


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
    """Fill `blocks` with the whole blocks that start at or before `last_start`. Returns how many, or CORRUPT."""
    start = count = 0
    while count < len(blocks) and start <= last_start and start + _FIXED_HEADER_BYTES <= len(packed):
        if uint32_at(packed, start) != 0x04088B1F:
            return CORRUPT
        payload = start + _FIXED_HEADER_BYTES + uint16_at(packed, start + 10)
        if payload > len(packed):
            break
        end = start + _block_bytes(packed, start + _FIXED_HEADER_BYTES, payload)
        if end > len(packed):
            break
        if end < payload + _TRAILER_BYTES or uint32_at(packed, end - 4) > MAX_BLOCK_BYTES:
            return CORRUPT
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


def _inflate_portably(packed: Array, blocks: Array, target: Array) -> bool:
    at = 0
    for _, payload, end, size in blocks.tolist():
        try:
            data = deflate.deflate_decompress(packed[payload : end - _TRAILER_BYTES].data, size) if size else b""
        except deflate.DeflateError:
            return False
        if len(data) != size or deflate.crc32(data).to_bytes(4, "little") != packed[end - 8 : end - 4].tobytes():
            return False
        target[at : at + size] = np.frombuffer(data, np.uint8)
        at += size
    return True


def inflate(packed: Array, blocks: Array, target: Array) -> bool:
    """Inflate blocks end to end into `target`, which has room for MAX_BLOCK_BYTES each. False if one is corrupt."""
    return _inflate_linked(packed, blocks, target) if LINKED else _inflate_portably(packed, blocks, target)
