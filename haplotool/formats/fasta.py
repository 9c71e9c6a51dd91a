"""The reference genome."""

import contextlib
import gzip
import os
import shutil
import tempfile
import threading
import zlib
from typing import Self

import numpy as np
import pysam

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats import bgzf
from haplotool.formats.inputs import FilePath, is_regular, open_input, spool

# Bases as BAM codes them. Soft masking is ignored, and every ambiguity code becomes N.
_CODES = bytes({"A": 1, "C": 2, "G": 4, "T": 8}.get(chr(byte).upper(), 15) for byte in range(256))


def encode_bases(text: bytes) -> Array:
    return np.frombuffer(bytearray(text).translate(_CODES), np.uint8)


class Reference:
    """Random access to a FASTA, from any thread. Nothing is written beside it: a missing index is made aside."""

    def __init__(self, name: FilePath) -> None:
        self.name = name
        self._cleanup = contextlib.ExitStack()
        self._handles = threading.local()
        pysam.set_verbosity(0)
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self.path = self._indexable()
            try:
                self.lengths = dict(zip(self._handle().references, self._handle().lengths, strict=True))
            except (OSError, ValueError):
                raise self._unreadable("the FASTA cannot be indexed") from None
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def fetch(self, contig: str, start: int, end: int) -> Array:
        """The codes of bases start to end, with N for those beyond the contig."""
        first, last = max(start, 0), min(end, self.lengths[contig])
        if first >= last:
            return encode_bases(b"N" * (end - start))
        try:
            text = self._handle().fetch(contig, first, last).encode()
        except (OSError, ValueError):
            text = b""
        if len(text) != last - first or b">" in text or b"\n" in text:
            raise self._unreadable("the FASTA is truncated, or its .fai is from another file")
        return encode_bases(b"N" * (first - start) + text + b"N" * (end - last))

    def _unreadable(self, cause: str) -> InputError:
        return InputError(self.name, cause, "Run `samtools faidx` on it, which renews the index or says what is wrong.")

    def _handle(self) -> pysam.FastaFile:
        if not hasattr(self._handles, "file"):
            self._handles.file = pysam.FastaFile(self.path)
        return self._handles.file

    def _indexable(self) -> str:
        """A path at which htslib finds the genome, and finds or may write its index."""
        path = os.path.abspath(self.name)
        with open_input(self.name) as stream:
            head = stream.read(bgzf.MAX_BLOCK_BYTES)
            if not bgzf.peek(head).lstrip().startswith(b">"):
                raise InputError(
                    self.name, "this is not a FASTA file", "Give the genome that the reads are aligned to."
                )
            indexes = (".fai", ".gzi") if head.startswith(bgzf.GZIP_MAGIC) else (".fai",)
            if all(os.path.exists(path + suffix) for suffix in indexes):
                return path
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="haplotool-"))
            aside = os.path.join(folder, "genome")
            if is_regular(self.name):
                os.symlink(path, aside)
            else:
                spool(head, stream, aside)
        if bgzf.is_bgzf(head) or not head.startswith(bgzf.GZIP_MAGIC):
            return aside
        try:
            with gzip.open(aside) as packed, open(aside + ".fa", "wb") as plain:  # plain gzip allows no seeking
                shutil.copyfileobj(packed, plain)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise self._unreadable("the FASTA is truncated or corrupt") from None
        return aside + ".fa"
