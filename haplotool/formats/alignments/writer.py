"""Writing BAM records as BAM, CRAM or SAM, with an index."""

import contextlib
import os
import re
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pysam

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.errors import InputError, UsageError
from haplotool.core.version import __version__
from haplotool.core.workers import Workers
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_indexing import IndexBuilder, Stretch
from haplotool.formats.alignments.cram_genome import forbid_downloads
from haplotool.formats.compression import bgzf
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import is_stream, naming_write_errors, open_output, staged
from haplotool.formats.variants.header import listing

LEVEL = 5  # of libdeflate: in full blocks, no more bytes than htslib writes at 6. Level 4 writes 3% more.


class Piece(NamedTuple):
    """Consecutive records, in arrays that nothing else will change."""

    data: Array  # uint8: the records as BAM holds them
    offsets: Array  # where each starts, and where the last ends
    records: Array  # RECORD; only what it says about the alignment still holds


class Header(NamedTuple):
    text: bytes
    lengths: Mapping[str, int]

    def with_program(self, command: str) -> "Header":
        """Add a @PG line that follows the last one, under an ID of its own."""
        lines = [line for line in self.text.rstrip(b"\0").splitlines() if line]
        known = re.findall(rb"^@PG\t(?:.*\t)?ID:([^\t\n]*)", b"\n".join(lines), re.MULTILINE)
        names = (b"haplotool.%d" % number if number else b"haplotool" for number in range(len(known) + 1))
        fields = [b"@PG", b"ID:" + next(name for name in names if name not in known), b"PN:haplotool"]
        fields += [b"PP:" + name for name in known[-1:]]
        fields += [
            b"VN:" + __version__.encode(),
            b"CL:" + re.sub(r"[\x00-\x1f]", " ", command).encode(errors="replace"),
        ]
        return self._replace(text=b"\n".join([*lines, b"\t".join(fields), b""]))

    def encode(self) -> bytes:
        parts = [b"BAM\1", struct.pack("<I", len(self.text)), self.text, struct.pack("<I", len(self.lengths))]
        for name, length in self.lengths.items():
            parts += [struct.pack("<I", len(name.encode()) + 1), name.encode(), struct.pack("<xI", length)]
        return b"".join(parts)


def _format_of(path: FilePath, has_reference: bool) -> str:
    """BAM, CRAM or SAM, by the suffix."""
    name = os.fspath(path).lower()
    if name.endswith((".gz", ".vcf", ".bcf", ".fastq", ".fq")):
        raise UsageError(f"{path} would hold alignments. End its name in .bam, .cram or .sam.")
    if name.endswith(".cram") and not has_reference:
        raise UsageError("A CRAM cannot be written without its genome. Give --reference, or write a .bam.")
    return "CRAM" if name.endswith(".cram") else "SAM" if name.endswith(".sam") else "BAM"


@contextlib.contextmanager
def write_alignments(
    path: FilePath, header: Header, reference: Reference | None, workers: Workers
) -> Iterator[Callable[[Iterable[Piece]], None]]:
    """Gives a function to call once, with all records in order of position. The file gets its name on leaving."""
    kind = _format_of(path, reference is not None)
    if kind == "BAM":
        with open_output(path) as stream:
            yield lambda pieces: _write_bam(path, stream, header, pieces, workers)
    else:
        genome = _genome_for(header, reference) if reference and kind == "CRAM" else None
        with contextlib.nullcontext(path) if is_stream(path) else staged(path) as draft:
            yield lambda pieces: _convert(path, os.path.abspath(draft), header, pieces, genome, workers.threads)


def _genome_for(header: Header, reference: Reference) -> str:
    """htslib would look elsewhere for a contig that the reference lacks, perhaps on a server."""
    if lacking := [name for name, length in header.lengths.items() if reference.lengths.get(name) != length]:
        cause = f"a CRAM needs every contig of the reads, and {listing(lacking, 4)} is not here at its length"
        raise InputError(reference.name, cause, "Give the genome that the reads are aligned to, or write a .bam.")
    forbid_downloads()
    return reference.path


def _write_bam(path: FilePath, stream: BinaryIO, header: Header, pieces: Iterable[Piece], workers: Workers) -> None:
    index = None if is_stream(path) else IndexBuilder(list(header.lengths.values()))

    def compress(piece: Piece) -> tuple[bytes, list[Stretch]]:
        starts = range(0, len(piece.data), bgzf.PAYLOAD_BYTES)
        blocks = [bgzf.compress(piece.data[start : start + bgzf.PAYLOAD_BYTES].data, LEVEL) for start in starts]
        block_starts = offsets_of(np.array(list(map(len, blocks)), np.int64))
        virtual = block_starts[piece.offsets // bgzf.PAYLOAD_BYTES] << 16 | piece.offsets % bgzf.PAYLOAD_BYTES
        virtual[-1] = block_starts[-1] << 16
        return b"".join(blocks), list(index.summarise(piece.records, virtual)) if index else []

    def write(data: bytes) -> int:
        with naming_write_errors("standard output" if os.fspath(path) == "-" else path):
            stream.write(data)
            stream.flush()
        return len(data)

    size = write(bgzf.compress(header.encode()))
    for data, stretches in workers.map(compress, pieces):
        if index:
            for stretch in stretches:
                index.add(stretch, size)
        size += write(data)
    write(bgzf.END_OF_FILE)
    if index:
        with naming_write_errors(path):
            Path(stream.name + index.suffix).write_bytes(index.finish())


def _convert(
    path: FilePath, draft: str, header: Header, pieces: Iterable[Piece], genome: str | None, threads: int
) -> None:
    """htslib encodes CRAM, or SAM if there is no genome. It gets each piece as a small BAM."""
    bare = bgzf.compress(header._replace(text=b"").encode(), 0)
    with naming_write_errors(path), tempfile.TemporaryDirectory(prefix="haplotool-") as folder:
        small = Path(folder, "piece.bam")
        small.write_bytes(bgzf.compress(header.encode(), 0) + bgzf.END_OF_FILE)
        settings: dict[str, Any] = {"reference_filename": genome, "format_options": [b"version=3.0"]} if genome else {}
        with (
            pysam.AlignmentFile(str(small)) as template,
            pysam.AlignmentFile(draft, "wc" if genome else "w", template=template, threads=threads, **settings) as file,
        ):
            for piece in pieces:
                small.write_bytes(bare + bgzf.compress(piece.data.data, 0) + bgzf.END_OF_FILE)
                with pysam.AlignmentFile(str(small)) as reads:
                    for read in reads:
                        file.write(read)
        if genome and not is_stream(path) and not htslib.run_tool(draft, "samtools", "index", draft):
            raise OSError("its index could not be made")
