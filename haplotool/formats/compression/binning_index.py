"""The .bai, .tbi and .csi indexes, as maps from positions to virtual file offsets."""

import functools
import gzip
import os
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.compression.bgzf import GZIP_MAGIC
from haplotool.formats.inputs import FilePath, decode

MAX_INDEX_BYTES = 1 << 30  # a deep human genome's index has about 10 MB
INDEX_FAULTS = (struct.error, ValueError, EOFError, zlib.error, gzip.BadGzipFile)
_TABIX_SETTINGS_BYTES = 24
_DECODED_CONTIGS = 4  # kept, since each is asked for several times: more than are phased at once
_MAKE_IT_AGAIN = "Make it again with `samtools index` or `bcftools index`, or delete it."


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


def damaged_index(path: str) -> InputError:
    return InputError(path, "the index is damaged", _MAKE_IT_AGAIN)


def foreign_index(path: str, indexed: FilePath) -> InputError:
    return InputError(path, f"the index is from another file than {indexed}", _MAKE_IT_AGAIN)


class BinningIndex:
    """An index file. Contigs are decoded when asked for."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.names: list[str] = []  # only indexes of text files hold them
        self._min_shift, self._depth = 14, 5
        self._starts: list[int] = []  # of each contig's bins
        self._linear_starts: list[int] = []  # of its linear index, which a .csi does without
        try:
            self._data = read_index(path)
            at, n_contigs = self._read_header()
            for _ in range(n_contigs):
                self._starts.append(at)
                at = self._skip_contig(at)
        except INDEX_FAULTS:
            raise damaged_index(path) from None
        self.contig = functools.lru_cache(_DECODED_CONTIGS)(self._decode)

    def __len__(self) -> int:
        return len(self._starts)

    def extent(self) -> tuple[int, int] | None:
        """The offsets at which the indexed records begin and end; None if there is none."""
        firsts = sorted(
            (first, number) for number in range(len(self)) if (first := self._any_offset(number)) is not None
        )
        if not firsts:
            return None
        earliest, latest = self.contig(firsts[0][1]), self.contig(firsts[-1][1])
        return (int(earliest.boundaries[0]), int(latest.boundaries[-1])) if earliest and latest else None

    def _any_offset(self, number: int) -> int | None:
        """The start of one of a contig's records, which is enough to put contigs in the order of the file."""
        return next((int(chunks[0]) for _, _, chunks in self._bins(number)), None)

    def _decode(self, number: int) -> ContigIndex | None:
        """None if the contig has no records."""
        bins = list(self._bins(number))
        if not bins:
            return None
        numbers, floors, chunks = zip(*bins, strict=True)
        bin_starts = self._bin_starts(np.array(numbers))
        offsets = np.concatenate(chunks)
        if self._is_csi:
            floor_positions, floor_offsets = bin_starts, np.array(floors)
        else:
            at = self._linear_starts[number]
            floor_offsets = np.frombuffer(self._data, "<i8", self._count(at), at + 4)
            floor_positions = np.arange(len(floor_offsets)) << self._min_shift
        first, last = offsets.min(), offsets.max()
        if first < 0:
            raise damaged_index(self.path)
        by_floor, by_start = np.argsort(floor_positions), np.argsort(bin_starts)
        floor_offsets = np.maximum.accumulate(np.r_[first, floor_offsets[by_floor].clip(first, last)])
        ceilings = np.r_[np.minimum.reduceat(offsets, np.cumsum([0, *map(len, chunks[:-1])]))[by_start], last]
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
            self._linear_starts.append(at)
            at += 4 + 8 * self._count(at)
        if at > len(self._data):
            raise ValueError
        return at

    def _bins(self, contig: int) -> Iterator[tuple[int, int, Array]]:
        """Each bin's number, floor and chunk offsets, without the bin of statistics."""
        layout = struct.Struct("<IqI" if self._is_csi else "<II")
        n_real_bins = (8 ** (self._depth + 1) - 1) // 7
        n_bins, at = self._count(self._starts[contig]), self._starts[contig] + 4
        for _ in range(n_bins):
            number, *floor, n_chunks = layout.unpack_from(self._data, at)
            at += layout.size
            if number < n_real_bins and n_chunks:
                yield number, sum(floor), np.frombuffer(self._data, "<i8", 2 * n_chunks, at)
            at += 16 * n_chunks

    def _bin_starts(self, numbers: Array) -> Array:
        first_of_level = (8 ** np.arange(self._depth + 1) - 1) // 7
        levels = np.searchsorted(first_of_level, numbers, "right") - 1
        return (numbers - first_of_level[levels]) << (self._min_shift + 3 * (self._depth - levels))


def read_index(path: str) -> bytes:
    """All of an index file, inflated. Raises one of INDEX_FAULTS if it is damaged."""
    with open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file
        data = bytearray()
        while piece := stream.read(1 << 20):
            data += piece
            if len(data) > MAX_INDEX_BYTES:
                raise ValueError
        return bytes(data)
