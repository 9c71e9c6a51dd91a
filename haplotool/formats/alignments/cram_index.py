"""Checking a .crai against its CRAM. htslib takes any on trust, and would find too few reads or none."""

import os
import zlib
from typing import NamedTuple

from haplotool.formats.alignments.kinds import CRAM_END_BYTES, unaligned
from haplotool.formats.compression.binning_index import INDEX_FAULTS, damaged_index, foreign_index, read_index
from haplotool.formats.inputs import FilePath

_UNPLACED, _SEVERAL_CONTIGS = -1, -2
_FIRST_CONTAINER = 26  # its offset; it holds the file's header
_MAX_CONTAINER_HEADER_BYTES = 1 << 16  # it takes about 30, and up to 5 more for each slice


class _Entry(NamedTuple):
    """A line of the index: one contig's reads in one slice."""

    contig: int
    start: int
    span: int
    container: int
    slice_offset: int  # from the end of the container's header
    slice_bytes: int


def check_cram_index(name: FilePath, path: str, index_path: str) -> None:
    try:
        entries = [_Entry(*map(int, line.split(b"\t"))) for line in read_index(index_path).splitlines()]
    except (*INDEX_FAULTS, TypeError):
        raise damaged_index(index_path) from None
    if any(min(entry.container - _FIRST_CONTAINER, entry.slice_offset, entry.slice_bytes) < 0 for entry in entries):
        raise damaged_index(index_path)
    if not _ends_with(path, max(entries, key=lambda entry: (entry.container, entry.slice_offset), default=None)):
        raise foreign_index(index_path, name)
    if entries and all(entry.contig == _UNPLACED for entry in entries):
        raise unaligned(name)


def _ends_with(path: str, last: _Entry | None) -> bool:
    """Whether this is the last slice of the file; for None, whether the file has none."""
    start, end = last.container if last else _FIRST_CONTAINER, os.path.getsize(path) - CRAM_END_BYTES
    with open(path, "rb") as file:
        if file.read(5) != b"CRAM\3":  # older versions have no checksums to tell a container by
            return True
        file.seek(max(0, min(start, end)))
        head = file.read(_MAX_CONTAINER_HEADER_BYTES)
    content_bytes = int.from_bytes(head[:4], "little")
    size = end - start - content_bytes  # what is left for the container's header
    if not 8 < size <= len(head) or zlib.crc32(head[: size - 4]).to_bytes(4, "little") != head[size - 4 : size]:
        return False
    return last is None or (
        last.slice_offset + last.slice_bytes == content_bytes and _itf8(head[4:9]) in (last.contig, _SEVERAL_CONTIGS)
    )


def _itf8(data: bytes) -> int:
    """CRAM's integer: the leading ones of its first byte count the bytes that follow."""
    more = min(8 - (data[0] ^ 0xFF).bit_length(), 4)
    if more < 4:
        return int.from_bytes(bytes([data[0] & 0x7F >> more]) + data[1 : 1 + more])
    value = (int.from_bytes(data[:4]) << 4 | data[4] & 0xF) & 0xFFFFFFFF
    return value - (value >> 31 << 32)
