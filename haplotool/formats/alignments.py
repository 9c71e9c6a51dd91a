"""BAM, CRAM and SAM as one thing: a header, and batches of BAM records near given positions.

Whatever allows no random access (a pipe, SAM, a file with no index) is first copied or indexed in a temporary
folder. After that there is one way to read, so the container cannot change a result.
"""

import contextlib
import functools
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pysam

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats import bgzf
from haplotool.formats.alignment_header import AlignmentHeader
from haplotool.formats.bam_reader import corrupt, read_batches, unsorted
from haplotool.formats.bam_records import Batch
from haplotool.formats.binning_index import BinningIndex, find_index
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, is_regular, open_input, spool
from haplotool.formats.text_blocks import truncated

log = logging.getLogger(__name__)

# A share of the reading that any thread can do. Together, the slices of a request hold each record once, in order.
Slice = Callable[[], Iterator[Batch]]

SLICE_BYTES = 1 << 22  # compressed: about 20 ms of work
MAX_GAP_OFFSETS = bgzf.MAX_BLOCK_BYTES << 16  # reading through a gap this small is cheaper than starting again
CRAM_SLICE_BASES = 1 << 21  # htslib decodes whole containers, so each cut costs one container more
_CRAM_END_OF_FILE = bytes.fromhex("e0454f46")  # within the last container
_HTSLIB_COMMANDS = threading.Lock()  # pysam runs samtools in this process, with global state


class Alignments:
    """One file of reads sorted by position."""

    def __init__(self, name: FilePath, reference: Reference | None = None) -> None:
        self.name, self._reference = name, reference
        self._cleanup = contextlib.ExitStack()
        self._handles = threading.local()
        self._index_path: str | None = None
        pysam.set_verbosity(0)
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self.path = self._as_file()
            self._read_header()
            self._index_path = find_index(self.path, (".crai",) if self.is_cram else (".bai", ".csi"))
            self._index_path = self._index_path or self._make_index()
            if not self.is_cram:
                self._descriptor = self._cleanup.enter_context(open(self.path, "rb")).fileno()
                self._index = BinningIndex(self._index_path)
                self._check_index()
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def slices(self, contig: str, starts: Array, ends: Array) -> list[Slice]:
        """At least the records that overlap the spans, which are sorted by their starts."""
        if not len(starts):
            return []
        if self.is_cram:
            return self._cram_slices(contig, starts, ends)
        number = self.header.numbers[contig]
        places = self._index.contig(number)
        if places is None:
            return []
        low, high = places.offsets_around(starts, ends)
        slices: list[Slice] = []
        for first, last in _merged(low[low < high], high[low < high], MAX_GAP_OFFSETS):
            inner = places.boundaries[slice(*np.searchsorted(places.boundaries, [first + 1, last]))]
            cuts = inner[np.diff((inner >> 16) // SLICE_BYTES, prepend=(first >> 16) // SLICE_BYTES) > 0]
            slices += [
                functools.partial(self._read_bam, number, *pair) for pair in pairwise([first, *cuts.tolist(), last])
            ]
        return slices

    def _read_bam(self, contig: int, start: int, end: int) -> Iterator[Batch]:
        for batch in read_batches(self.name, self._descriptor, start, end):
            if batch.records["contig"][0] != contig or batch.records["contig"][-1] != contig:
                raise corrupt(self.name, "it points at another contig")
            yield batch

    def _cram_slices(self, contig: str, starts: Array, ends: Array) -> list[Slice]:
        slices: list[Slice] = []
        done = 0
        for first, last in _merged(np.maximum(starts, 0), ends, CRAM_SLICE_BASES // 16):
            for start in range(first, last, CRAM_SLICE_BASES):
                end = min(start + CRAM_SLICE_BASES, last)
                slices.append(functools.partial(self._read_cram, contig, start, end, done))
                done = end
        return slices

    def _read_cram(self, contig: str, start: int, end: int, done: int) -> Iterator[Batch]:
        """Let htslib decode to uncompressed BAM. Reads that start before `done` were in an earlier slice."""
        if not hasattr(self._handles, "file"):
            self._handles.file = self._open()
        reads = (read for read in self._handles.file.fetch(contig, start, end) if read.reference_start >= done)
        more = True
        while more:
            with tempfile.NamedTemporaryFile(dir=self._folder) as file:
                with self._decoding(), pysam.AlignmentFile(file.name, "wbu", header=self._bare_header) as copy:
                    first, size, more = copy.tell(), 0, False
                    for read in reads:
                        size += copy.write(read)
                        if more := size > 8 * SLICE_BYTES:
                            break
                yield from read_batches(self.name, file.fileno(), first, os.path.getsize(file.name) << 16)

    @functools.cached_property
    def _bare_header(self) -> Any:
        return pysam.AlignmentHeader.from_references(list(self.header.lengths), list(self.header.lengths.values()))

    @functools.cached_property
    def _folder(self) -> str:
        return self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="haplotool-", ignore_cleanup_errors=True))

    @contextlib.contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, NotImplementedError) as error:
            cause = f"the reads cannot be decoded ({error})"
            remedy = "Check the file with `samtools view -c`, and that TMPDIR has room."
            if self.is_cram:
                remedy = "Give the --reference that it was written with. " + remedy
            raise InputError(self.name, cause, remedy) from None

    def _as_file(self) -> str:
        with open_input(self.name) as stream:
            head = stream.read(bgzf.MAX_BLOCK_BYTES)
            start = bgzf.peek(head)
            self.is_cram, self._is_bam = start.startswith(b"CRAM"), start.startswith(b"BAM\1")
            if not head:
                raise InputError(self.name, "the file is empty", "Check that the step that made it finished.")
            if start.startswith((b"##fileformat", b"BCF")):
                raise InputError(
                    self.name, "this holds variants, not alignments", "Give the VCF first, then the reads."
                )
            if not (self.is_cram or self._is_bam or start.startswith(b"@")):
                raise InputError(self.name, "this is not BAM, CRAM or SAM with a header", "Give aligned, sorted reads.")
            path = os.path.abspath(self.name)
            if not is_regular(self.name):
                path = os.path.join(self._folder, "piped")
                spool(head, stream, path)
        if bgzf.is_bgzf(head) and not bgzf.is_complete(path):
            raise truncated(self.name)
        if self.is_cram and head[4:6] > b"\2\0":
            with open(path, "rb") as file:
                file.seek(max(0, os.path.getsize(path) - 38))
                if _CRAM_END_OF_FILE not in file.read():
                    raise truncated(self.name)
        return path

    def _open(self) -> pysam.AlignmentFile:
        genome = self._reference.path if self._reference and self.is_cram else None
        with self._decoding():
            return pysam.AlignmentFile(
                self.path, check_sq=False, reference_filename=genome, index_filename=self._index_path
            )

    def _read_header(self) -> None:
        if self.is_cram:
            if self._reference is None:
                raise InputError(self.name, "a CRAM cannot be read without its genome", "Give it with --reference.")
            os.environ["REF_PATH"] = os.environ["REF_CACHE"] = os.path.join(self._folder, "%s")  # never a server
        with self._open() as file:
            self.header = AlignmentHeader.from_pysam(file.header)
            self._first_record = file.tell() if self._is_bam else 0
        if not self.header.lengths:
            raise InputError(self.name, "the reads are not aligned", "Align them, and sort with `samtools sort`.")
        if self.header.sort_order == "queryname":
            raise InputError(self.name, "the reads are sorted by name", "Sort them by position with `samtools sort`.")

    def _make_index(self) -> str:
        if not (self._is_bam or self.is_cram):
            converted = os.path.join(self._folder, "converted.bam")
            with self._open() as sam, self._decoding(), pysam.AlignmentFile(converted, "wb0", template=sam) as bam:
                self._first_record = bam.tell()
                for read in sam:
                    bam.write(read)
            self.path = converted
        elif is_regular(self.name):
            log.info("%s has no index, so one is made for this run. `samtools index` would save that time.", self.name)
        index = os.path.join(self._folder, "reads.crai" if self.is_cram else "reads.csi")
        try:
            with _HTSLIB_COMMANDS:
                pysam.index(*([] if self.is_cram else ["-c"]), self.path, index)
        except pysam.SamtoolsError:
            if not self.is_cram:  # our own reader can tell disorder from damage
                with open(self.path, "rb") as file:
                    for _ in read_batches(
                        self.name, file.fileno(), self._first_record, os.path.getsize(self.path) << 16
                    ):
                        pass
            raise unsorted(self.name) from None
        return index

    def _check_index(self) -> None:
        """An index fits if it begins at the first record, and only unplaced reads follow its last."""
        numbers = range(len(self._index))
        first, last = (next(filter(None, map(self._index.contig, order)), None) for order in (numbers, numbers[::-1]))
        end = int(last.boundaries[-1]) if last else self._first_record
        file_end = os.path.getsize(self.path) << 16
        fits = len(self._index) == len(self.header.lengths) and end <= file_end
        if fits and first and first.boundaries[0] != self._first_record:
            fits = not next(
                read_batches(self.name, self._descriptor, self._first_record, int(first.boundaries[0])), None
            )
        after = next(read_batches(self.name, self._descriptor, end, file_end), None) if fits else None
        if not fits or (after and after.records["contig"][0] >= 0):
            raise self._index.damaged(f"the index is from another file than {self.name}")


def _merged(starts: Array, ends: Array, max_gap: int) -> list[tuple[int, int]]:
    """Ranges sorted by their starts, joined where they overlap or nearly touch."""
    if not len(starts):
        return []
    reach = np.maximum.accumulate(ends)
    breaks = np.flatnonzero(starts[1:] - reach[:-1] > max_gap)
    return list(zip(starts[np.r_[0, breaks + 1]].tolist(), reach[np.r_[breaks, -1]].tolist(), strict=True))
