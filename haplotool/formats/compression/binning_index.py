"""The .bai, .tbi and .csi indexes, as maps from positions to virtual file offsets."""

import functools
import gzip
import os
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, lengths_of, offsets_of
from haplotool.core.errors import InputError
from haplotool.formats.compression.bgzf import GZIP_MAGIC
from haplotool.formats.inputs import FilePath, decode

MAX_INDEX_BYTES = 1 << 30  # a deep human genome's index has about 10 MB
INDEX_FAULTS = (struct.error, ValueError, EOFError, zlib.error, gzip.BadGzipFile)
_TABIX_SETTINGS_BYTES = 24
_DECODED_CONTIGS = 32  # kept, since each is asked for several times: twice what 64 threads phase at once
_FIRST_OF_LEVEL = (8 ** np.arange(21) - 1) // 7  # the number of each level's first bin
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
        low = self.floor_offsets[self.floor_positions.searchsorted(np.maximum(starts, 0), "right") - 1]
        return low, self.ceiling_offsets[self.ceiling_positions.searchsorted(ends)]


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
        self._places: list[list[int]] = []  # per contig, in words: where each bin starts, and where the last ends
        try:
            self._data = read_index(path)
            at, n_contigs = self._read_header()
            self._words = np.frombuffer(self._data, "<u4", (len(self._data) - at) // 4, at)
            self._word_pairs = np.ndarray(max(len(self._words) - 1, 0), "<i8", self._data, at, strides=(4,))
            self._find_bins(n_contigs)
        except (*INDEX_FAULTS, IndexError):
            raise damaged_index(path) from None
        self.contig = functools.lru_cache(_DECODED_CONTIGS)(self._decode)

    def __len__(self) -> int:
        return len(self._places)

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
        first = next(self._bins(number), None)
        return None if first is None else int(self._word_pairs[first + self._count_word + 1])

    def _decode(self, number: int) -> ContigIndex | None:
        """None if the contig has no records."""
        bins = np.fromiter(self._bins(number), np.int64)
        if not len(bins):
            return None
        bin_starts, counted = self._bin_starts(self._words[bins].astype(np.int64)), bins + self._count_word
        bounds = offsets_of(2 * self._words[counted].astype(np.int64))
        steps = 2 * np.arange(bounds[-1])
        offsets = self._offsets_at((counted + 1 - 2 * bounds[:-1]).repeat(lengths_of(bounds)) + steps)
        if self._is_csi:
            floor_positions, floor_offsets = bin_starts, self._offsets_at(bins + 1)
        else:  # the linear index follows the bins
            windows = np.arange(self._words[end := self._places[number][-1]], dtype=np.int64)
            floor_positions, floor_offsets = windows << self._min_shift, self._offsets_at(end + 1 + 2 * windows)
        first, last = offsets.min(), offsets.max()
        if first < 0:
            raise damaged_index(self.path)
        by_floor, by_start = floor_positions.argsort(), bin_starts.argsort()
        floor_offsets = np.maximum.accumulate(np.concatenate([[first], np.minimum(floor_offsets[by_floor], last)]))
        ceilings = np.concatenate([np.minimum.reduceat(offsets, bounds[:-1])[by_start], [last]])
        return ContigIndex(
            np.sort(np.concatenate([offsets, floor_offsets])),
            np.concatenate([[0], floor_positions[by_floor]]),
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

    @property
    def _count_word(self) -> int:
        """A bin has its number, in a .csi its floor, then the count of its chunks, and two offsets for each."""
        return 3 if self._is_csi else 1

    def _find_bins(self, n_contigs: int) -> None:
        words, at, count_word = self._words.astype(np.uint32).data, 0, self._count_word
        for _ in range(n_contigs):
            places = [at := at + 1]
            places += [at := at + count_word + 1 + 4 * words[at + count_word] for _ in range(words[places[0] - 1])]
            at += 0 if self._is_csi else 1 + 2 * words[at]
            self._places.append(places)
        if at > len(words):
            raise ValueError

    def _bins(self, contig: int) -> Iterator[int]:
        """Where each bin starts that has chunks, without the bin of statistics."""
        word, count_word, n_real = self._words.item, self._count_word, (8 ** (self._depth + 1) - 1) // 7
        return (at for at in self._places[contig][:-1] if word(at) < n_real and word(at + count_word))

    def _offsets_at(self, places: Array) -> Array:
        return self._word_pairs[places]

    def _bin_starts(self, numbers: Array) -> Array:
        levels = _FIRST_OF_LEVEL.searchsorted(numbers, "right") - 1
        return (numbers - _FIRST_OF_LEVEL[levels]) << (self._min_shift + 3 * (self._depth - levels))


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
