"""Sharing out the reading of an indexed CRAM. htslib decodes it to uncompressed BAM, which our own reader takes."""

import functools
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator

import numpy as np
import pysam

from haplotool.core.arrays import Array
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_reader import read_batches
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.bam_slices import Slice, joined_ranges
from haplotool.formats.alignments.header import AlignmentHeader
from haplotool.formats.inputs import FilePath

SLICE_BASES = 1 << 21  # htslib decodes whole containers, so each cut costs one container more
MAX_GAP_BASES = 1 << 17
COPY_BYTES = 1 << 25  # of decoded records in a temporary file at a time
_MAX_POSITION = (1 << 31) - 1  # of the SAM specification
_CRAM_REMEDY = "Give the --reference that it was written with. "


class CramSlices:
    def __init__(
        self, name: FilePath, header: AlignmentHeader, open_file: Callable[[], pysam.AlignmentFile], folder: str
    ) -> None:
        self._name, self._header, self._open, self._folder = name, header, open_file, folder
        self._handles = threading.local()  # each thread keeps its file, which has the contig's bases loaded

    def over(self, contig: int, starts: Array, ends: Array) -> list[Slice]:
        slices: list[Slice] = []
        done = 0
        for first, last in joined_ranges(np.maximum(starts, 0), np.minimum(ends, _MAX_POSITION), MAX_GAP_BASES):
            for start in range(first, last, SLICE_BASES):
                end = min(start + SLICE_BASES, last)
                slices.append(functools.partial(self._read, contig, start, end, done))
                done = end
        return slices

    def _read(self, contig: int, start: int, end: int, done: int) -> Iterator[Batch]:
        """Reads that start before `done` were in an earlier slice."""
        cram = vars(self._handles).pop("file", None)
        if cram is None:
            cram = self._open()
            weakref.finalize(self, htslib.close_quietly, cram)
        with htslib.decoding(self._name, _CRAM_REMEDY):
            reads = (read for read in cram.fetch(tid=contig, start=start, stop=end) if read.reference_start >= done)
        yield from as_batches(self._name, reads, self._header, self._folder)
        self._handles.file = cram


def as_batches(
    name: FilePath, reads: Iterator[pysam.AlignedSegment], header: AlignmentHeader, folder: str | None = None
) -> Iterator[Batch]:
    """The reads that pysam decodes from a CRAM, by way of temporary files in `folder`."""
    more = True
    while more:
        with tempfile.NamedTemporaryFile(dir=folder) as file:
            with htslib.decoding(name, _CRAM_REMEDY), pysam.AlignmentFile(file.name, "wbu", header=header.bare) as copy:
                first, size = copy.tell(), 0
                for read in reads:
                    size += copy.write(read)
                    if size > COPY_BYTES:
                        break
            yield from read_batches(name, file.fileno(), first, os.path.getsize(file.name) << 16)
        more = size > COPY_BYTES
