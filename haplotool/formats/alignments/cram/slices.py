"""Sharing out the reading of an indexed CRAM. A slice here is a run of containers, so none is decoded twice."""

import functools
import os
import threading
from collections.abc import Hashable, Iterator

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.limits import max_open_files
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.bam_slices import Slice
from haplotool.formats.alignments.cram.decoder import AS_STORED, EVERYTHING, ContainerRange, Cram, Decoder
from haplotool.formats.alignments.cram.index import count_reads, read_cram_index

SLICE_BYTES = 1 << 19  # of the file: about 50 ms of work
MAX_IDLE_DECODERS = 128  # each holds the buffers of a container, and opening another takes milliseconds
IDLE_FILES_SHARE, DECODER_FILES = 0.25, 2  # of the limit on open files; a decoder has its CRAM and its FASTA open


class _IdleDecoders:
    """Open decoders of all the process's CRAMs, kept for their next slice. Those unused the longest are closed."""

    def __init__(self) -> None:
        self._decoders: list[tuple[Hashable, Decoder]] = []
        self._lock = threading.Lock()

    def take(self, key: Hashable) -> Decoder | None:
        with self._lock:
            places = [place for place, (own, _) in enumerate(self._decoders) if own == key]
            return self._decoders.pop(places[-1])[1] if places else None

    def keep(self, key: Hashable, decoder: Decoder) -> None:
        most = min(MAX_IDLE_DECODERS, int(IDLE_FILES_SHARE * max_open_files() / DECODER_FILES))
        with self._lock:
            self._decoders.append((key, decoder))
            del self._decoders[: -max(most, 1)]


_IDLE = _IdleDecoders()


class CramSlices:
    def __init__(self, cram: Cram, index_path: str) -> None:
        self._cram, self._index_path = cram, index_path
        entries = read_cram_index(cram.name, cram.path, index_path)
        self._offsets = np.r_[np.unique(entries["container"]), os.path.getsize(cram.path)]
        self._entries = entries[np.argsort(entries["contig"], kind="stable")]
        self._contigs = np.ascontiguousarray(self._entries["contig"])

    def close(self) -> None:
        while _IDLE.take((self, False)) or _IDLE.take((self, True)):
            pass

    def everything(self, threads: int) -> Iterator[Batch]:
        return Decoder(self._cram, EVERYTHING, threads=threads).everything()

    def over(self, contig: int, starts: Array, ends: Array, for_copying: bool) -> list[Slice]:
        entries = self._entries[slice(*np.searchsorted(self._contigs, [contig, contig + 1]))]
        before = np.searchsorted(starts, entries["start"] + entries["span"])  # spans that start before each one's end
        touched = (before > 0) & (np.maximum.accumulate(ends)[before - 1] >= entries["start"])
        numbers = np.unique(np.searchsorted(self._offsets, entries["container"][touched]))
        cuts = np.flatnonzero((np.diff(numbers) > 1) | (np.diff(self._offsets[numbers] // SLICE_BYTES) > 0)) + 1
        runs = [self._offsets[run[0] : run[-1] + 2].tolist() for run in np.split(numbers, cuts) if len(run)]
        return [functools.partial(self._read, contig, offsets, for_copying) for offsets in runs]

    def _read(self, contig: int, offsets: list[int], for_copying: bool) -> Iterator[Batch]:
        """`offsets` has the start of each container, and the end of the last."""
        with open(self._cram.path, "rb", buffering=0) as file:
            n_reads = sum(count_reads(file.fileno(), offset) for offset in offsets[:-1])
        options = EVERYTHING if for_copying else AS_STORED
        decoder = _IDLE.take((self, for_copying)) or Decoder(self._cram, options, self._index_path)
        yield from decoder.contig(contig, ContainerRange(offsets[0], offsets[-2], offsets[-1], n_reads))
        _IDLE.keep((self, for_copying), decoder)
