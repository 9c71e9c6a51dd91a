"""Writing BAM records as BAM, CRAM or SAM, with an index."""

import contextlib
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.errors import UsageError
from haplotool.core.version import __version__
from haplotool.core.workers import Workers
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_indexing import IndexBuilder, IndexedRecords
from haplotool.formats.alignments.cram import encoder, fallback, library
from haplotool.formats.compression import bgzf
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath
from haplotool.formats.output import is_stream, naming_write_errors, open_output, staged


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
    path: FilePath,
    header: Header,
    reference: Reference | None,
    workers: Workers,
    index: bool = True,
    level: int | None = None,
) -> Iterator[Callable[[Iterable[Piece]], None]]:
    """Gives a function to call once, with all records in order of position. The file gets its name on leaving."""
    kind, index = _format_of(path, reference is not None), index and not is_stream(path)
    if kind == "BAM":
        with open_output(path) as stream:
            builder = IndexBuilder(list(header.lengths.values())) if index else None
            yield lambda pieces: _write_bam(path, stream, header, pieces, builder, level, workers)
    else:
        genome = encoder.CramGenome(reference, header.lengths) if reference and kind == "CRAM" else None
        with contextlib.nullcontext(path) if is_stream(path) else staged(path) as draft:
            yield lambda pieces: _convert(path, os.path.abspath(draft), header, pieces, genome, index, level, workers)


def _write_bam(
    path: FilePath,
    stream: BinaryIO,
    header: Header,
    pieces: Iterable[Piece],
    index: IndexBuilder | None,
    level: int | None,
    workers: Workers,
) -> None:
    def compress(piece: Piece) -> tuple[bytes, list[IndexedRecords]]:
        starts = range(0, len(piece.data), bgzf.PAYLOAD_BYTES)
        blocks = [bgzf.compress(piece.data[start : start + bgzf.PAYLOAD_BYTES].data, level) for start in starts]
        block_starts = offsets_of(np.array(list(map(len, blocks)), np.int64))
        virtual = block_starts[piece.offsets // bgzf.PAYLOAD_BYTES] << 16 | piece.offsets % bgzf.PAYLOAD_BYTES
        virtual[-1] = block_starts[-1] << 16
        return b"".join(blocks), list(index.summarise(piece.records, virtual)) if index else []

    def write(data: bytes) -> int:
        with naming_write_errors("standard output" if os.fspath(path) == "-" else path):
            stream.write(data)
            stream.flush()
        return len(data)

    size = write(bgzf.compress(header.encode(), level))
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
    path: FilePath,
    draft: str,
    header: Header,
    pieces: Iterable[Piece],
    genome: encoder.CramGenome | None,
    index: bool,
    level: int | None,
    workers: Workers,
) -> None:
    """To CRAM, or to SAM if there is no genome."""
    if genome:
        header = header._replace(text=genome.described_in(header.text, workers))
    htslib.quiet_pysam()
    encoding = encoder.encoding if library.is_usable() else fallback.encoding
    with naming_write_errors(path):
        with encoding(draft, header.encode(), genome.reference if genome else None, level, workers.threads) as write:
            for piece in pieces:
                if genome:
                    genome.check(piece.records["contig"])
                write(piece.data)
        if genome and index and not htslib.run_tool(draft, "samtools", "index", draft):
            raise OSError("its index could not be made")
