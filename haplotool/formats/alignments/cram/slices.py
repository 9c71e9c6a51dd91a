"""Sharing out the reading of an indexed CRAM. A slice here is a run of containers, so none is decoded twice."""

import functools
import os
import threading
from collections.abc import Hashable, Iterator

import numpy as np

from haplotool.core.arrays import Array, distinct
from haplotool.core.limits import max_open_files
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.bam_slices import Slice
from haplotool.formats.alignments.cram.decoder import ANY_CONTIG, AS_STORED, EVERYTHING, ContainerRange, Cram, Decoder
from haplotool.formats.alignments.cram.index import count_reads, read_cram_index

SLICE_BYTES = 1 << 19  # of the file: about 50 ms of work
MAX_IDLE_DECODERS = 128  # each holds the buffers of a container, and opening another takes milliseconds
IDLE_FILES_SHARE, DECODER_FILES = 0.25, 2  # of the limit on open files; a decoder has its CRAM and its FASTA open
# A container with more index entries holds many small contigs. It is decoded once for them all, and a few are kept.
MAX_UNSHARED_ENTRIES, KEPT_CONTAINERS = 4, 4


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
        self._offsets = np.r_[distinct(entries["container"]), os.path.getsize(cram.path)]
        self._entries = entries[np.argsort(entries["contig"], kind="stable")]
        self._contigs = np.ascontiguousarray(self._entries["contig"])
        self._n_entries = np.bincount(
            np.searchsorted(self._offsets, entries["container"]), minlength=len(self._offsets)
        )
        self._decoded = functools.lru_cache(KEPT_CONTAINERS)(self._decode_whole)
        self._decoding = threading.Lock()

    def close(self) -> None:
        self._decoded.cache_clear()
        while _IDLE.take((self, False)) or _IDLE.take((self, True)):
            pass

    def everything(self, threads: int) -> Iterator[Batch]:
        return Decoder(self._cram, EVERYTHING, threads=threads).everything()

    def over(self, contig: int, starts: Array, ends: Array, for_copying: bool) -> list[Slice]:
        entries = self._entries[slice(*np.searchsorted(self._contigs, [contig, contig + 1]))]
        before = np.searchsorted(starts, entries["start"] + entries["span"])  # spans that start before each one's end
        touched = (before > 0) & (np.maximum.accumulate(ends)[before - 1] >= entries["start"])
        numbers = distinct(np.searchsorted(self._offsets, entries["container"][touched]))
        is_shared = self._n_entries[numbers] > MAX_UNSHARED_ENTRIES
        is_cut = (np.diff(numbers) > 1) | (np.diff(self._offsets[numbers] // SLICE_BYTES) > 0)
        runs = np.split(numbers, np.flatnonzero(is_cut | is_shared[1:] | is_shared[:-1]) + 1) if len(numbers) else []
        return [
            functools.partial(self._read_shared, contig, int(run[0]), for_copying)
            if self._n_entries[run[0]] > MAX_UNSHARED_ENTRIES
            else functools.partial(self._read, contig, self._offsets[run[0] : run[-1] + 2].tolist(), for_copying)
            for run in runs
        ]

    def _read_shared(self, contig: int, container: int, for_copying: bool) -> Iterator[Batch]:
        with self._decoding:
            batches = self._decoded(container, for_copying)
        for data, records in batches:
            if len(own := records[records["contig"] == contig]):
                yield Batch(data, own)

    def _decode_whole(self, container: int, for_copying: bool) -> list[Batch]:
        batches = self._read(ANY_CONTIG, self._offsets[container : container + 2].tolist(), for_copying)
        return [Batch(data.copy(), records.copy()) for data, records in batches]

    def _read(self, contig: int, offsets: list[int], for_copying: bool) -> Iterator[Batch]:
        """`offsets` has the start of each container, and the end of the last."""
        with open(self._cram.path, "rb", buffering=0) as file:
            n_reads = sum(count_reads(file.fileno(), offset) for offset in offsets[:-1])
        options = EVERYTHING if for_copying else AS_STORED
        decoder = _IDLE.take((self, for_copying)) or Decoder(self._cram, options, self._index_path)
        yield from decoder.contig(contig, ContainerRange(offsets[0], offsets[-2], offsets[-1], n_reads))
        _IDLE.keep((self, for_copying), decoder)
