"""Batches of BAM records from a CRAM."""

import contextlib
import os
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.core.limits import shortage_behind
from haplotool.core.memory import keep_freed
from haplotool.formats.alignments.bam_reader import unsorted
from haplotool.formats.alignments.bam_records import (
    FIXED_BYTES,
    MALFORMED,
    MAX_RECORD_BYTES,
    ON_REFERENCE,
    RECORD,
    SKIP,
    SOFT_CLIP,
    UNSORTED,
    Batch,
    find_records,
)
from haplotool.formats.alignments.cram import library
from haplotool.formats.alignments.cram.library import END_OF_READS, hseek, memmove, sam_read1
from haplotool.formats.compression.binning_index import foreign_index
from haplotool.formats.compression.inflate import uint32_at
from haplotool.formats.inputs import FilePath

Options = Mapping[int, int]
EVERYTHING: Options = {}
AS_STORED: Options = {library.DECODE_MD: 0}  # without working out MD and NM, which are not evidence
PLACES_ONLY: Options = {**AS_STORED, library.REQUIRED_FIELDS: 0xE}  # FLAG, RNAME and POS
ANY_CONTIG = -3  # HTS_IDX_START: a query that sets no limit

_BATCH_BYTES, _RECORDS_PER_BATCH = 1 << 21, 1 << 13
_MAX_POSITION, _MAX_OPERATIONS = (1 << 31) - 1, 0xFFFF  # that BAM's fields hold
_ALL = 1 << 62
_SEEK_CURRENT = os.SEEK_CUR
_CG_ARRAY = int.from_bytes(b"CGBI", "little")
_CG_BYTES = 16  # that a record gains by keeping its CIGAR in a tag

_FULL, _DONE, _FAILED = range(3)
_CURSOR = np.dtype([(name, np.int64) for name in ("file", "stream", "header", "reads_left", "end", "is_holding")])


class Cram(NamedTuple):
    name: FilePath  # for messages
    path: str
    genome: str  # a FASTA with its .fai
    has_reference: bool  # otherwise that FASTA is empty

    def undecodable(self) -> InputError:
        check = "Check the file with `samtools view -c`."
        if not self.has_reference:
            return InputError(self.name, "this CRAM cannot be read without its genome", "Give it with --reference.")
        remedy = f"Give the --reference that it was written with. {check}"
        return InputError(self.name, "the reads cannot be decoded (htslib refuses a container)", remedy)


class ContainerRange(NamedTuple):
    """Consecutive containers, by their offsets in the file."""

    first: int
    last: int
    end: int
    n_reads: int  # of all contigs


class Decoder:
    """An open CRAM, for one thread at a time. It closes when it is dropped, so never under a running kernel."""

    def __init__(self, cram: Cram, options: Options, index: str | None = None, threads: int = 1) -> None:
        self._cram, self._index_path = cram, index
        self._data, self._records = np.empty(_BATCH_BYTES, np.uint8), np.empty(_RECORDS_PER_BATCH, RECORD)
        keep_freed()
        cleanup = contextlib.ExitStack()
        weakref.finalize(self, cleanup.close).atexit = False
        with self._naming_errors():
            self._file, self._stream = library.open_file(cram.path, b"r")
            cleanup.callback(library.release, "hts_close", self._file)
            library.call("hts_set_fai_filename", self._file, os.fsencode(cram.genome))
            for option, value in options.items():
                library.call("hts_set_opt", self._file, option, value)
            if threads > 1:
                library.call("hts_set_threads", self._file, threads)
            self._header = library.make("sam_hdr_read", self._file)
            cleanup.callback(library.release, "sam_hdr_destroy", self._header)
            if index:
                self._index = library.make("sam_index_load2", self._file, os.fsencode(cram.path), os.fsencode(index))
                cleanup.callback(library.release, "hts_idx_destroy", self._index)
        self._read = cleanup.enter_context(library.one_read())

    def everything(self) -> Iterator[Batch]:
        return self._batches(_ALL, _ALL)

    def contig(self, number: int, stretch: ContainerRange) -> Iterator[Batch]:
        """The reads of a contig in some containers. A query by position would decode the one before them too."""
        with self._naming_errors():  # the query drops what was decoded before, and limits the file to the contig
            query = library.make("sam_itr_queryi", self._index, number, 0, _ALL)
            library.release("hts_itr_destroy", query)
            library.call("hseek", self._stream, stretch.first, os.SEEK_SET)
        yield from self._batches(stretch.n_reads, stretch.end)
        if library.call("hseek", self._stream, 0, os.SEEK_CUR) <= stretch.last:
            raise foreign_index(self._index_path or "", self._cram.name)

    def _batches(self, n_reads: int, end: int) -> Iterator[Batch]:
        cursor = np.array([(self._file, self._stream, self._header, n_reads, end, False)], _CURSOR)
        latest, status = np.zeros(1, np.int64), _FULL
        while status == _FULL:
            errno = library.cleared_errno()
            size, status = _decode(cursor, self._read, self._data, len(self._records))
            if status == _FAILED:
                library.raise_any_shortage(errno.value)
            count, _, verdict = find_records(self._data[:size], 0, self._records, latest)
            if status == _FAILED or verdict == MALFORMED:
                raise self._cram.undecodable()
            if verdict == UNSORTED:
                raise unsorted(self._cram.name)
            if count:
                yield Batch(self._data[:size], self._records[:count])
            elif status == _FULL:
                self._data = np.empty(2 * len(self._data), np.uint8)

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = f"the reads cannot be decoded ({error.strerror})"
            named = InputError(self._cram.name, cause, "Check the file with `samtools view -c`.")
            raise shortage_behind(error) or named from None


@leaf
def _put(data: Array, at: int, value: int) -> None:
    for byte in range(4):
        data[at + byte] = value >> 8 * byte & 0xFF


@leaf
def _copy(data: Array, at: int, source: int, size: int) -> int:
    memmove(as_int(data.ctypes.data) + at, source, size)
    return at + size


@leaf
def _pack(read: Any, data: Array, start: int) -> int:
    """Write a READ as a BAM record. Returns where that ends."""
    name_bytes, n_operations = as_int(read.name_bytes) - as_int(read.padding), as_int(read.n_operations)
    cigar_at = _copy(data, start + FIXED_BYTES, read.data, name_bytes)
    source, size = read.data + as_int(read.name_bytes), read.data_bytes - as_int(read.name_bytes)
    if n_operations <= _MAX_OPERATIONS:
        end = _copy(data, cigar_at, source, size)
    else:  # the CIGAR goes into a tag, and two operations stand in for it
        tag_at = _copy(data, cigar_at + 8, source + 4 * n_operations, size - 4 * n_operations)
        end, span = _copy(data, tag_at + 8, source, 4 * n_operations), 0
        for at in range(tag_at + 8, end, 4):
            span += (uint32_at(data, at) >> 4) * (ON_REFERENCE >> (data[at] & 0xF) & 1)
        _put(data, tag_at, _CG_ARRAY)
        _put(data, tag_at + 4, n_operations)
        _put(data, cigar_at, as_int(read.n_bases) << 4 | SOFT_CLIP)
        _put(data, cigar_at + 4, span << 4 | SKIP)
        n_operations = 2
    words = (
        end - start - 4,
        as_int(read.contig),
        read.start,
        as_int(read.bin) << 16 | as_int(read.mapping_quality) << 8 | name_bytes,
        as_int(read.flag) << 16 | n_operations,
        as_int(read.n_bases),
        as_int(read.mate_contig),
        read.mate_start,
        read.template_length,
    )
    for number, word in enumerate(words):
        _put(data, start + 4 * number, word)
    return end


@lean_kernel
def _decode(cursors: Array, reads: Array, data: Array, max_records: int) -> tuple[int, int]:
    """Fill `data` with BAM records. Returns their size, and why it stopped. A read that does not fit is held over."""
    cursor, read, size = cursors[0], reads[0], 0
    for _ in range(max_records):
        if not cursor.is_holding:
            if cursor.reads_left == 0:
                return size, _DONE
            result = sam_read1(cursor.file, cursor.header, as_int(reads.ctypes.data))
            # Where containers hold other contigs too, the count is too high, and the next container ends the stretch.
            if result == END_OF_READS or (cursor.end != _ALL and hseek(cursor.stream, 0, _SEEK_CURRENT) > cursor.end):
                return size, _DONE
            if result < 0 or read.data_bytes > MAX_RECORD_BYTES or max(read.start, read.mate_start) > _MAX_POSITION:
                return size, _FAILED
            cursor.reads_left -= 1
        cursor.is_holding = size + FIXED_BYTES + _CG_BYTES + read.data_bytes > len(data)
        if cursor.is_holding:
            break
        size = _pack(read, data, size)
    return size, _FULL
