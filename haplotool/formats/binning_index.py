"""The .bai, .tbi and .csi indexes, as maps from positions to virtual file offsets."""

import gzip
import os
import struct
import zlib
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.bgzf import GZIP_MAGIC
from haplotool.formats.inputs import FilePath, decode

MAX_INDEX_BYTES = 1 << 30  # a deep human genome's index has about 10 MB
_TABIX_SETTINGS_BYTES = 24


class ContigIndex(NamedTuple):
    """Where one contig's records lie. Every offset is the start of a record, or the end of the last."""

    boundaries: Array  # all such offsets that the index knows, sorted
    floor_positions: Array  # records that reach floor_positions[i] or beyond lie at or after floor_offsets[i]
    floor_offsets: Array
    ceiling_positions: Array  # records that start before ceiling_positions[i] lie before ceiling_offsets[i]
    ceiling_offsets: Array

    def offsets_around(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """For each span, a range of offsets that holds every record overlapping it."""
        low = self.floor_offsets[np.searchsorted(self.floor_positions, np.maximum(starts, 0), "right") - 1]
        return low, self.ceiling_offsets[np.searchsorted(self.ceiling_positions, ends)]


def find_index(path: FilePath, suffixes: tuple[str, ...]) -> str | None:
    """The newest index of a file, named either x.bam.bai or x.bai."""
    stems = (os.fspath(path), os.path.splitext(path)[0])
    found = [stem + suffix for stem in stems for suffix in suffixes if os.path.isfile(stem + suffix)]
    own = [name for name in found if name.startswith(stems[0])]
    return max(own or found, key=os.path.getmtime, default=None)


class BinningIndex:
    """An index file. Contigs are decoded when asked for."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.names: list[str] = []  # only indexes of text files hold them
        self._min_shift, self._depth = 14, 5
        self._starts: list[int] = []
        try:
            self._data = _read_whole(path)
            at, n_contigs = self._read_header()
            for _ in range(n_contigs):
                self._starts.append(at)
                at = self._skip_contig(at)
        except (struct.error, ValueError, EOFError, zlib.error, gzip.BadGzipFile):
            raise self.damaged("the index is damaged") from None

    def __len__(self) -> int:
        return len(self._starts)

    def damaged(self, cause: str) -> InputError:
        return InputError(self.path, cause, "Make it again with `samtools index` or `bcftools index`, or delete it.")

    def contig(self, number: int) -> ContigIndex | None:
        """None if the contig has no records."""
        bins, at = self._read_bins(self._starts[number])
        if not bins:
            return None
        numbers, floors, chunks = zip(*bins, strict=True)
        bin_starts = self._bin_starts(np.array(numbers))
        offsets = np.concatenate(chunks)
        if self._is_csi:
            floor_positions, floor_offsets = bin_starts, np.array(floors)
        else:
            floor_offsets = np.frombuffer(self._data, "<i8", self._count(at), at + 4)
            floor_positions = np.arange(len(floor_offsets)) << self._min_shift
        first, last = offsets.min(), offsets.max()
        if first < 0:
            raise self.damaged("the index is damaged")
        by_floor, by_start = np.argsort(floor_positions), np.argsort(bin_starts)
        floor_offsets = np.maximum.accumulate(np.r_[first, floor_offsets[by_floor].clip(first, last)])
        ceilings = np.r_[np.array([chunk.min() for chunk in chunks])[by_start], last]
        return ContigIndex(
            np.sort(np.r_[offsets, floor_offsets]),
            np.r_[0, floor_positions[by_floor]],
            floor_offsets,
            bin_starts[by_start],
            np.minimum.accumulate(ceilings[::-1])[::-1],
        )

    def _read_header(self) -> tuple[int, int]:
        magic = self._data[:4]
        self._is_csi = magic == b"CSI\1"
        if magic == b"BAI\1":
            return 8, self._count(4)
        if magic == b"TBI\1":
            return self._read_names(8), self._count(4)
        self._min_shift, self._depth, extra = self._count(4), self._count(8), self._count(12)
        if not self._is_csi or self._min_shift + 3 * self._depth > 62:
            raise ValueError
        if extra > _TABIX_SETTINGS_BYTES:
            self._read_names(16)
        return 20 + extra, self._count(16 + extra)

    def _read_names(self, at: int) -> int:
        start = at + _TABIX_SETTINGS_BYTES + 4
        end = start + self._count(start - 4)
        self.names = [decode(name) for name in self._data[start:end].split(b"\0")[:-1]]
        return end

    def _count(self, at: int) -> int:
        (count,) = struct.unpack_from("<I", self._data, at)
        if count > len(self._data):
            raise ValueError
        return int(count)

    def _skip_contig(self, at: int) -> int:
        n_bins, at = self._count(at), at + 4
        for _ in range(n_bins):
            at += 12 if self._is_csi else 4
            at += 4 + 16 * self._count(at)
        if not self._is_csi:
            at += 4 + 8 * self._count(at)
        if at > len(self._data):
            raise ValueError
        return at

    def _read_bins(self, at: int) -> tuple[list[tuple[int, int, Array]], int]:
        """Each bin's number, floor and chunk offsets, without the bin of statistics; and where the bins end."""
        layout = struct.Struct("<IqI" if self._is_csi else "<II")
        n_real_bins = (8 ** (self._depth + 1) - 1) // 7
        n_bins, at, bins = self._count(at), at + 4, []
        for _ in range(n_bins):
            number, *floor, n_chunks = layout.unpack_from(self._data, at)
            at += layout.size
            if number < n_real_bins and n_chunks:
                bins.append((number, sum(floor), np.frombuffer(self._data, "<i8", 2 * n_chunks, at)))
            at += 16 * n_chunks
        return bins, at

    def _bin_starts(self, numbers: Array) -> Array:
        first_of_level = (8 ** np.arange(self._depth + 1) - 1) // 7
        levels = np.searchsorted(first_of_level, numbers, "right") - 1
        return (numbers - first_of_level[levels]) << (self._min_shift + 3 * (self._depth - levels))


def _read_whole(path: str) -> bytes:
    with open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file
        data = bytearray()
        while piece := stream.read(1 << 20):
            data += piece
            if len(data) > MAX_INDEX_BYTES:
                raise ValueError
        return bytes(data)
