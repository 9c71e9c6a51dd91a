"""The reference genome."""

import contextlib
import hashlib
import logging
import os
import re
import threading
from codecs import BOM_UTF8
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.limits import shortage_behind
from haplotool.formats import htslib
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath, decode, is_regular, open_input, spool, spool_pieces
from haplotool.formats.temporary import check_room, temporary_folder
from haplotool.formats.text.line_blocks import inflated

log = logging.getLogger(__name__)

_A, _C, _G, _T, _ANY = 1, 2, 4, 8, 15  # as BAM codes them
_BLANKS = re.compile(rb"\s+")  # any of them part the columns of a .fai, as in htslib
_PIECE_BASES = 1 << 18  # read at a time, which stay in the processor's cache


def encode_bases(text: bytes) -> Array:
    """Soft masking is ignored, and every ambiguity code becomes N."""
    codes = np.empty(len(text), np.uint8)
    _encode(np.frombuffer(text, np.uint8), codes)
    return codes


@lean_kernel
def _encode(text: Array, codes: Array) -> None:
    for at in range(len(text)):  # with no branch and no table, it is vectorised
        lower = np.uint8(text[at] | 32)
        code = np.uint8(_A * (lower == ord("a")) | _C * (lower == ord("c")))
        code = np.uint8(code | _G * (lower == ord("g")) | _T * (lower == ord("t")))
        codes[at] = code if code else _ANY


class IndexEntry(NamedTuple):
    """A line of a .fai, after the contig's name."""

    length: int
    offset: int
    line_bases: int
    line_bytes: int

    def offset_of(self, position: int) -> int:
        return self.offset + position // self.line_bases * self.line_bytes + position % self.line_bases


class Reference:
    """Random access to a FASTA, from any thread. Nothing is written beside it: a missing index is made aside."""

    def __init__(self, name: FilePath) -> None:
        self.name = name
        self._cleanup = contextlib.ExitStack()
        self._handles = threading.local()
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self.path = self._indexable()
            if not os.path.exists(self.path + ".fai"):
                self._make_index()
            try:
                self.index = _read_index(self.path + ".fai")
                self._descriptor = os.open(self.path, os.O_RDONLY)
                self._cleanup.callback(os.close, self._descriptor)
                self._is_compressed = os.pread(self._descriptor, len(bgzf.GZIP_MAGIC), 0) == bgzf.GZIP_MAGIC
                if self._is_compressed:
                    self._handle()
            except (OSError, ValueError) as error:
                raise shortage_behind(error) or self._unreadable("the FASTA's .fai cannot be read") from None
            self.lengths = {name: entry.length for name, entry in self.index.items()}
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def fetch(self, contig: str, start: int, end: int) -> Array:
        """The codes of bases start to end, with N for those beyond the contig."""
        first, last = max(start, 0), min(end, self.lengths[contig])
        codes = np.full(end - start, _ANY, np.uint8)
        for at in range(first, last, _PIECE_BASES):
            text = self.letters(contig, at, min(at + _PIECE_BASES, last))
            _encode(np.frombuffer(text, np.uint8), codes[at - start :])
        return codes

    def checksum(self, contig: str) -> str:
        """As in the M5 of a SAM header."""
        digest, length = hashlib.md5(usedforsecurity=False), self.lengths[contig]
        for start in range(0, length, _PIECE_BASES):
            digest.update(self.letters(contig, start, min(start + _PIECE_BASES, length)).upper())
        return digest.hexdigest()

    @property
    def is_in_place(self) -> bool:
        """Whether `path` is the user's own file, which other tools will find indexed after this run."""
        return self.path == os.path.abspath(self.name)

    def letters(self, contig: str, start: int, end: int) -> bytes:
        """The bases as the file has them."""
        try:
            text = self._read(contig, start, end) if start < end else b""
        except (OSError, ValueError, KeyError, OverflowError) as error:
            if shortage := shortage_behind(error):
                raise shortage from None
            text = b""
        if len(text) != end - start or b">" in text:
            raise self._unreadable("the FASTA is truncated, or its .fai is from another file")
        return text

    def _read(self, contig: str, start: int, end: int) -> bytes:
        if self._is_compressed:
            return str(self._handle().fetch(contig, start, end)).encode().replace(b"\n", b"")
        entry = self.index[contig]  # reading it here is quicker than through pysam
        first, last = entry.offset_of(start), entry.offset_of(end - 1)
        text = os.pread(self._descriptor, min(last + 1, os.fstat(self._descriptor).st_size) - first, first)
        text = text.replace(b"\n", b"")
        return text.translate(None, b" \t\r") if len(text) > end - start else text

    def _unreadable(self, cause: str) -> InputError:
        return InputError(self.name, cause, "Run `samtools faidx` on it, which renews the index or says what is wrong.")

    def _make_index(self) -> None:
        if os.path.getsize(self.path) > htslib.IN_PROCESS_BYTES:
            log.info("%s has no index, so one is made for this run. `samtools faidx` would save that time.", self.name)
        if not htslib.run_tool(self.path, "samtools", "faidx", self.path):
            check_room()
            raise self._unreadable("the FASTA cannot be indexed")

    def _handle(self) -> Any:
        if not hasattr(self._handles, "file"):
            self._handles.file = htslib.quiet_pysam().FastaFile(self.path)
        return self._handles.file

    def _indexable(self) -> str:
        """A path at which htslib finds the genome, and finds or may write its index."""
        path = os.path.abspath(self.name)
        with open_input(self.name) as stream:
            head = stream.read(bgzf.MAX_BLOCK_BYTES)
            start = bgzf.peek(head)
            if not start.removeprefix(BOM_UTF8).lstrip().startswith(b">"):
                raise InputError(
                    self.name, "this is not a FASTA file", "Give the genome that the reads are aligned to."
                )
            indexes = (".fai", ".gzi") if head.startswith(bgzf.GZIP_MAGIC) else (".fai",)
            is_usable = not bgzf.is_plain_gzip(head) and not start.startswith(BOM_UTF8)  # by htslib, as it is
            if is_usable and is_regular(self.name) and all(os.path.exists(path + suffix) for suffix in indexes):
                return path
            folder = self._cleanup.enter_context(temporary_folder())
            aside = os.path.join(folder, "genome")
            if not is_usable:
                pieces = filter(None, inflated(self.name, stream, head))
                spool_pieces(chain([next(pieces).removeprefix(BOM_UTF8)], pieces), aside)
            elif is_regular(self.name):
                os.symlink(path, aside)
            else:
                spool(head, stream, aside)
        return aside


def _read_index(path: str) -> dict[str, IndexEntry]:
    """Of two contigs with one name the first counts, as in htslib. Raises ValueError for a faulty line."""
    entries: dict[str, IndexEntry] = {}
    with open(path, "rb") as lines:
        for line in filter(bytes.strip, lines):
            name, length, offset, line_bases, line_bytes, *_ = _BLANKS.split(line)
            entry = IndexEntry(int(length), int(offset), int(line_bases), int(line_bytes))
            if min(entry) < 0 or (entry.length and not 0 < entry.line_bases <= entry.line_bytes):
                raise ValueError(name)
            entries.setdefault(decode(name), entry)
    return entries
