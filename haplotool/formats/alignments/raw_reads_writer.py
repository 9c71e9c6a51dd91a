"""Writing reads in the format that they came in."""

import contextlib
import logging
import os

from haplotool.core.errors import UsageError
from haplotool.formats.alignments.raw_reads import RawReads
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import is_stream, naming_write_errors, open_output

log = logging.getLogger(__name__)

_DEFAULT_LEVEL = 4  # of compression: far quicker than 6, for about 1% more bytes
_BUFFER_BYTES = 16 * bgzf.PAYLOAD_BYTES
_GZIP_SUFFIXES = (".gz", ".bgz", ".gzip")
_FORMATS = {
    ".fastq": "FASTQ",
    ".fq": "FASTQ",
    ".sam": "SAM",
    ".bam": "BAM",
    ".cram": "CRAM",
    ".fa": "FASTA",
    ".fasta": "FASTA",
}


class RawWriter:
    """Takes the records of `source`. The file gets its name when `stack` closes, which must follow `finish`."""

    def __init__(
        self,
        path: FilePath,
        source: RawReads,
        stack: contextlib.ExitStack,
        index: bool = True,
        level: int | None = None,
    ) -> None:
        stem, suffix = os.path.splitext(os.fspath(path).lower())
        gzipped = suffix in _GZIP_SUFFIXES
        wanted = _FORMATS.get(os.path.splitext(stem)[1] if gzipped else suffix, source.format)
        if wanted != source.format:
            raise UsageError(
                f"{path} would hold {source.format}, as the input does. Rename it, or convert the reads with samtools."
            )
        self._path, self._level = path, _DEFAULT_LEVEL if level is None else level
        self._compressed = gzipped or source.format == "BAM"
        self._indexed = index and source.can_be_indexed and not is_stream(path)
        self._pending = bytearray(source.header)
        self._stream = stack.enter_context(open_output(path))

    def write(self, record: bytes) -> None:
        self._pending += record
        if len(self._pending) >= _BUFFER_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush(bgzf.END_OF_FILE if self._compressed else b"")
        if self._indexed:
            self._index()

    def _flush(self, ending: bytes = b"") -> None:
        data = bytes(self._pending)
        self._pending.clear()
        with naming_write_errors(self._path):
            self._stream.write((bgzf.compress(data, self._level) if self._compressed else data) + ending)
            self._stream.flush()

    def _index(self) -> None:
        from haplotool.formats.htslib import run_tool

        for kind in ("-b", "-c"):  # .bai is the usual one, but ends at 512 Mb
            if run_tool(self._stream.name, "samtools", "index", kind, self._stream.name):
                return
        log.warning("%s cannot be indexed. Check that the reads are sorted, as their header says.", self._path)
