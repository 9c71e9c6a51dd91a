"""Building a .bai or .csi from the places of records as they are written, so that nothing is read again."""

import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, run_starts
from haplotool.formats.alignments.bam_records import UNMAPPED
from haplotool.formats.compression import bgzf

WINDOW_BITS, BAI_DEPTH = 14, 5  # fixed by the .bai format, which therefore ends at 2^29 bases
_CSI_DEPTH = 6  # reaches beyond any position that BAM can hold


class IndexedRecords(NamedTuple):
    """What the index needs of consecutive records of one contig. Offsets are virtual."""

    contig: int
    bins: Array  # of each run of records in one bin
    bounds: Array  # where each run starts, and where the last one ends
    reaches: Array  # the last window of each record that reaches beyond all before it
    reach_offsets: Array
    counts: tuple[int, int]  # mapped and unmapped records


class IndexBuilder:
    def __init__(self, lengths: Sequence[int]) -> None:
        self._is_csi = max(lengths) > 1 << WINDOW_BITS + 3 * BAI_DEPTH
        self.suffix = ".csi" if self._is_csi else ".bai"
        self._depth = _CSI_DEPTH if self._is_csi else BAI_DEPTH
        self._firsts = (8 ** np.arange(self._depth + 2) - 1) // 7  # the first bin of each level, from the top
        self._contigs = [struct.pack("<I" if self._is_csi else "<Q", 0)] * len(lengths)
        self._open: list[IndexedRecords] = []
        self._n_unplaced = 0

    def summarise(self, records: Array, offsets: Array) -> Iterator[IndexedRecords]:
        """`offsets` has the start of each RECORD and the end of the last. Any thread may call this."""
        most = 8**self._depth - 1
        first = (records["start"] >> WINDOW_BITS).clip(0, most)
        unmapped = records["flag"] & UNMAPPED != 0
        last = np.where(unmapped, first, (records["end"] - 1 >> WINDOW_BITS).clip(first, most))
        height = np.searchsorted(8 ** np.arange(self._depth), first ^ last, "right")
        bins = self._firsts[self._depth - height] + (first >> 3 * height)
        for start, end in pairwise([*_changes(records["contig"]).tolist(), len(records)]):
            runs, reaches = start + _changes(bins[start:end]), start + _changes(np.maximum.accumulate(last[start:end]))
            n_unmapped = int(unmapped[start:end].sum())
            counts = (end - start - n_unmapped, n_unmapped)
            contig = int(records["contig"][start])
            yield IndexedRecords(contig, bins[runs], offsets[np.r_[runs, end]], last[reaches], offsets[reaches], counts)

    def add(self, stretch: IndexedRecords, file_offset: int) -> None:
        """Stretches come in the file's order, with offsets counted from the block at `file_offset`."""
        if stretch.contig < 0:
            self._n_unplaced += sum(stretch.counts)
            return
        if self._open and self._open[0].contig != stretch.contig:
            self._close_contig()
        shift = file_offset << 16
        self._open.append(stretch._replace(bounds=stretch.bounds + shift, reach_offsets=stretch.reach_offsets + shift))

    def finish(self) -> bytes:
        """The whole index file."""
        if self._open:
            self._close_contig()
        body = b"".join([struct.pack("<I", len(self._contigs)), *self._contigs, struct.pack("<Q", self._n_unplaced)])
        if not self._is_csi:
            return b"BAI\1" + body
        return bgzf.compress(struct.pack("<4sIII", b"CSI\1", WINDOW_BITS, self._depth, 0) + body) + bgzf.END_OF_FILE

    def _close_contig(self) -> None:
        stretches, self._open = self._open, []
        reaches = np.maximum.accumulate(np.concatenate([each.reaches for each in stretches]))
        floors = np.concatenate([each.reach_offsets for each in stretches])
        floors = floors[np.searchsorted(reaches, np.arange(reaches[-1] + 1))]  # per window: no record of it is earlier
        bins, chunks = _chunks(stretches)
        bounds = _changes(bins)
        levels = np.searchsorted(self._firsts, bins[bounds], "right") - 1
        windows = bins[bounds] - self._firsts[levels] << 3 * (self._depth - levels)
        parts = [
            self._bin(bins[start], floor, chunks[start:end])
            for floor, (start, end) in zip(floors[windows], pairwise([*bounds.tolist(), len(bins)]), strict=True)
        ]
        totals = [(stretches[0].bounds[0], stretches[-1].bounds[-1]), np.sum([each.counts for each in stretches], 0)]
        parts.append(self._bin(self._firsts[-1] + 1, 0, np.array(totals)))  # the figures of `samtools idxstats`
        linear = b"" if self._is_csi else struct.pack("<I", len(floors)) + floors.astype("<i8").tobytes()
        self._contigs[stretches[0].contig] = b"".join([struct.pack("<I", len(parts)), *parts, linear])

    def _bin(self, number: int, floor: int, chunks: Array) -> bytes:
        place = struct.pack("<IQ", number, floor) if self._is_csi else struct.pack("<I", number)
        return place + struct.pack("<I", len(chunks)) + chunks.astype("<i8").tobytes()


def _changes(values: Array) -> Array:
    """Where each run of equal values starts."""
    return np.flatnonzero(run_starts(values))


def _chunks(stretches: Sequence[IndexedRecords]) -> tuple[Array, Array]:
    """Sorted bins, each with a range of offsets. Runs of one bin that meet in a block are joined."""
    bins = np.concatenate([each.bins for each in stretches])
    order = np.argsort(bins, kind="stable")
    starts = np.concatenate([each.bounds[:-1] for each in stretches])[order]
    ends = np.concatenate([each.bounds[1:] for each in stretches])[order]
    breaks = np.flatnonzero((np.diff(bins[order]) > 0) | (starts[1:] >> 16 > ends[:-1] >> 16))
    firsts, lasts = np.r_[0, breaks + 1], np.r_[breaks, -1]
    return bins[order[firsts]], np.column_stack([starts[firsts], ends[lasts]])
