"""BGZF, the blocked gzip of BAM, BCF and .vcf.gz: recognising it, and writing it."""

import os
import struct
import zlib

from haplotool.formats.compression.libdeflate import GZIP_WINDOW, gzip_member
from haplotool.formats.inputs import FilePath

GZIP_MAGIC = b"\x1f\x8b"
BLOCK_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")  # the block's size, less one, follows
END_OF_FILE = BLOCK_HEADER + bytes.fromhex("1b0003000000000000000000")
MAX_BLOCK_BYTES = 1 << 16
PAYLOAD_BYTES = 0xFF00  # leaves room for data that does not compress
_GZIP_HEADER_BYTES = 10
DEFAULT_LEVEL = 5  # of libdeflate: in full blocks, no more bytes than htslib writes at 6. Level 4 writes 3% more.
# Our level 1 is ISA-L's level 2, which on real reads takes half the time of libdeflate's 1, for 1% to 5% more bytes.
_FASTEST_LEVEL, _ISAL_LEVEL = 1, 2


def is_bgzf(head: bytes) -> bool:
    """BGZF may have further gzip subfields, but htslib cannot index that, so it is read as plain gzip."""
    return head[:4] == BLOCK_HEADER[:4] and head[10:16] == BLOCK_HEADER[10:16]


def is_plain_gzip(head: bytes) -> bool:
    return head.startswith(GZIP_MAGIC) and not is_bgzf(head)


def is_complete(path: FilePath) -> bool:
    """Whether a BGZF file ends in its end-of-file marker."""
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - len(END_OF_FILE)))
        return file.read() == END_OF_FILE


def peek(head: bytes) -> bytes:
    """The first bytes of a file's content, whether or not it is compressed; none if they are corrupt."""
    try:
        return zlib.decompressobj(GZIP_WINDOW).decompress(head, 16) if head.startswith(GZIP_MAGIC) else head[:16]
    except zlib.error:
        return b""


def compress(data: bytes | memoryview, level: int | None = None) -> bytes:
    """Whole blocks. A file is any number of these results, then END_OF_FILE."""
    view = memoryview(data)
    parts: list[bytes | memoryview] = []
    for start in range(0, len(view), PAYLOAD_BYTES):
        rest = memoryview(_member(view[start : start + PAYLOAD_BYTES], level))[_GZIP_HEADER_BYTES:]
        parts += [BLOCK_HEADER, struct.pack("<H", len(BLOCK_HEADER) + 2 + len(rest) - 1), rest]
    return b"".join(parts)


def _member(payload: memoryview, level: int | None) -> bytes:
    if level != _FASTEST_LEVEL:
        return gzip_member(payload, DEFAULT_LEVEL if level is None else level)
    from isal import isal_zlib

    member = isal_zlib.compress(payload, _ISAL_LEVEL, GZIP_WINDOW)
    return member if len(member) <= len(payload) else gzip_member(payload, 0)  # a block may not exceed 64 kB
