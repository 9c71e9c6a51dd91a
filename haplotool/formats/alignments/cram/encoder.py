"""Writing BAM records as CRAM or SAM."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.kernels.jit import as_int, lean_kernel
from haplotool.core.memory import keep_freed
from haplotool.core.workers import Workers
from haplotool.formats.alignments.cram import library
from haplotool.formats.alignments.cram.genome import forbid_downloads
from haplotool.formats.alignments.cram.library import END_OF_READS, bam_read1, sam_write1
from haplotool.formats.compression import bgzf
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import decode
from haplotool.formats.temporary import naming_temporary_errors, temporary_folder

_CONTIG_LINE = re.compile(rb"^@SQ\t(?:.*\t)?SN:([^\t\n]*).*", re.MULTILINE)
_LOCATION = re.compile(rb"\tUR:[^\t]*")


class CramGenome:
    """The reference of a CRAM that is to be written. It may lack contigs that have no reads."""

    def __init__(self, reference: Reference, lengths: Mapping[str, int]) -> None:
        self.reference, self._contigs = reference, list(lengths)
        self._is_lacking = np.array([*(name not in reference.lengths for name in lengths), False])  # last: unplaced
        for name, length in lengths.items():
            if reference.lengths.get(name, length) != length:
                raise self._unfit(name)
        forbid_downloads()

    def check(self, contigs: Array) -> None:
        """Before reads on the contigs with these numbers are written."""
        if len(lacking := contigs[self._is_lacking[contigs]]):
            raise self._unfit(self._contigs[lacking[0]])

    def described_in(self, header: bytes, workers: Workers) -> bytes:
        """With each contig's checksum and location, by which other tools find its bases."""

        def describe(line: re.Match[bytes]) -> bytes:
            text, name = line[0], decode(line[1])
            if name in self.reference.lengths:
                text += b"" if b"\tM5:" in text else b"\tM5:" + self.reference.checksum(name).encode()
                if self.reference.is_in_place:
                    text = _LOCATION.sub(b"", text) + b"\tUR:" + os.fsencode(self.reference.path)
            return text

        described = workers.map(describe, list(_CONTIG_LINE.finditer(header)))
        return _CONTIG_LINE.sub(lambda _: next(described), header)

    def _unfit(self, contig: str) -> InputError:
        cause = f"a CRAM needs every contig of the reads, and {contig} is not here at its length"
        remedy = "Give the genome that the reads are aligned to, or write a .bam."
        return InputError(self.reference.name, cause, remedy)


@contextlib.contextmanager
def encoding(
    path: str, header: bytes, reference: Reference | None, level: int | None, threads: int
) -> Iterator[Callable[[Array], None]]:
    """Gives a function that takes records. Without a reference, the file is SAM. `header` is as BAM holds it."""
    keep_freed()
    with contextlib.ExitStack() as cleanup:
        small = Path(cleanup.enter_context(temporary_folder()), "piece")
        with _as_bgzf(small, header) as source:
            parsed = library.make("bam_hdr_read", source)
        cleanup.callback(library.release, "sam_hdr_destroy", parsed)
        read = cleanup.enter_context(library.one_read())
        cram_mode = b"wc" if level is None else b"wc%d" % level
        file, _ = library.open_file(path, cram_mode if reference else b"w")

        def write(records: Array) -> None:
            with _as_bgzf(small, records.data) as source:
                errno = library.cleared_errno()
                if not _copy_reads(source, file, parsed, read):
                    library.raise_any_shortage(errno.value)
                    raise library.failure()

        try:
            if threads > 1:
                library.call("hts_set_threads", file, threads)
            if reference:
                _start_cram(file, parsed, reference)
            else:
                library.call("sam_hdr_write", file, parsed)
            yield write
        except BaseException as error:
            try:
                library.call("hts_close", file)
            except OSError as closing:  # a kernel cannot tell why a write failed, but closing does
                if isinstance(error, OSError):
                    raise closing from None
            raise
        library.call("hts_close", file)


def _start_cram(file: int, header: int, reference: Reference) -> None:
    library.call("hts_set_opt", file, library.VERSION, b"3.0")
    library.call("hts_set_fai_filename", file, os.fsencode(reference.path))
    # Meanwhile htslib leaves the header alone. It would look for the contigs that are lacking, and name our copy.
    library.call("hts_set_opt", file, library.NO_REFERENCE, 1)
    library.call("sam_hdr_write", file, header)
    library.call("hts_set_opt", file, library.NO_REFERENCE, 0)
    library.call("hts_set_opt", file, library.EMBED_REFERENCE, 0 if reference.is_in_place else 1)


@contextlib.contextmanager
def _as_bgzf(path: Path, data: bytes | memoryview) -> Iterator[int]:
    with naming_temporary_errors():
        path.write_bytes(bgzf.compress(data, 0) + bgzf.END_OF_FILE)
    source = library.make("bgzf_open", os.fsencode(path), b"r")
    try:
        yield source
    finally:
        library.release("bgzf_close", source)


@lean_kernel
def _copy_reads(source: int, target: int, header: int, reads: Array) -> bool:
    read = as_int(reads.ctypes.data)
    while True:
        result = bam_read1(source, read)
        if result < 0 or sam_write1(target, header, read) < 0:
            return result == END_OF_READS
