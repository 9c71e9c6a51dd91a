"""Sharing out the reading of an indexed BAM."""

import functools
import os
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats.alignments.bam_reader import corrupt, read_batches
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.kinds import unaligned
from haplotool.formats.compression.bgzf import MAX_BLOCK_BYTES
from haplotool.formats.compression.binning_index import BinningIndex, foreign_index
from haplotool.formats.inputs import FilePath

# A share of the reading that any thread can do. Together, the slices of a request hold each record once, in order.
Slice = Callable[[], Iterator[Batch]]

SLICE_BYTES = 6 << 20  # compressed: about 40 ms of work
MAX_GAP_OFFSETS = MAX_BLOCK_BYTES << 16  # reading through a gap this small is cheaper than starting again


class BamSlices:
    def __init__(self, name: FilePath, descriptor: int, index_path: str, n_contigs: int, first_record: int) -> None:
        self._name, self._descriptor, self._index = name, descriptor, BinningIndex(index_path)
        self._first_record = first_record
        if len(self._index) != n_contigs or not self._index_fits(first_record):
            raise foreign_index(index_path, name)

    def everything(self, threads: int) -> Iterator[Batch]:
        return read_batches(self._name, self._descriptor, self._first_record, os.fstat(self._descriptor).st_size << 16)

    def over(self, contig: int, starts: Array, ends: Array, for_copying: bool) -> list[Slice]:
        places = self._index.contig(contig)
        if places is None:
            return []
        low, high = places.offsets_around(starts, ends)
        slices: list[Slice] = []
        stop = int(ends.max(initial=0))
        for first, last in joined_ranges(low[low < high], high[low < high], MAX_GAP_OFFSETS):
            pairs = pairwise([first, *_cuts_between(places.boundaries, first, last), last])
            slices += [functools.partial(self._read, contig, *pair, stop, not for_copying) for pair in pairs]
        return slices

    def _read(self, contig: int, start: int, end: int, stop: int, large: bool) -> Iterator[Batch]:
        """The index only bounds where the wanted records end; the first that starts at `stop` shows it."""
        for batch in read_batches(self._name, self._descriptor, start, end, stop=stop, large=large):
            if batch.records["contig"][0] != contig or batch.records["contig"][-1] != contig:
                raise corrupt(self._name, "it points at another contig")
            yield batch

    def _index_fits(self, first_record: int) -> bool:
        """An index fits if it begins at the first record, and only unplaced reads follow its last."""
        extent = self._index.extent()
        start, end = extent or (first_record, first_record)
        file_end = os.fstat(self._descriptor).st_size << 16
        if end > file_end:
            return False
        try:
            before = next(read_batches(self._name, self._descriptor, first_record, start), None)
            after = next(read_batches(self._name, self._descriptor, end, file_end), None)
        except InputError:
            raise corrupt(self._name, "no record lies where the index begins or ends") from None
        if extent is None and after and after.records["contig"][0] < 0:
            raise unaligned(self._name)
        return before is None and (after is None or after.records["contig"][0] < 0)


def _cuts_between(boundaries: Array, first: int, last: int) -> list[int]:
    """The first boundary after each multiple of SLICE_BYTES that lies between two virtual offsets."""
    step = SLICE_BYTES << 16
    places = (boundaries.searchsorted(goal) for goal in range((first // step + 1) * step, last, step))
    return sorted({int(cut) for place in places for cut in boundaries[place : place + 1] if cut < last})


def joined_ranges(starts: Array, ends: Array, max_gap: int) -> list[tuple[int, int]]:
    """Ranges sorted by their starts, joined where they overlap or nearly touch."""
    if not len(starts):
        return []
    reach = np.maximum.accumulate(ends)
    is_break = starts[1:] - reach[:-1] > max_gap
    firsts, lasts = starts[1:][is_break].tolist(), reach[:-1][is_break].tolist()
    return list(zip([int(starts[0]), *firsts], [*lasts, int(reach[-1])], strict=True))
