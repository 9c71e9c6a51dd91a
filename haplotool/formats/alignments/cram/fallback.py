"""Reading CRAM, and writing CRAM or SAM, through pysam's objects: for where its htslib cannot be called directly.

pysam does not give or take the bytes of a record, so they pass through a small temporary BAM.
"""

import contextlib
import functools
import os
import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pysam

from haplotool.core.arrays import Array
from haplotool.core.limits import shortage_behind
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_reader import read_batches, unsorted
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.bam_slices import Slice, joined_ranges
from haplotool.formats.alignments.cram.decoder import Cram
from haplotool.formats.alignments.cram.index import lists_every_container, read_cram_index
from haplotool.formats.compression import bgzf
from haplotool.formats.compression.binning_index import foreign_index
from haplotool.formats.fasta import Reference
from haplotool.formats.temporary import check_room, naming_temporary_errors, temporary_folder

SLICE_BASES = 1 << 21  # each slice opens the file, and decodes again the container at its start
_PIECE_BYTES = 1 << 22
_UNPLACED = (1 << 31, 0)  # such reads sort last


class PysamSlices:
    """Stands in for CramSlices. A slice here is a span of the genome."""

    def __init__(self, cram: Cram, index_path: str) -> None:
        self._cram, self._index_path = cram, index_path
        self._entries = read_cram_index(cram.name, cram.path, index_path)
        if not lists_every_container(cram.path, self._entries):  # htslib would pass over the others' reads in silence
            raise foreign_index(index_path, cram.name)

    def everything(self, threads: int) -> Iterator[Batch]:
        with _decoding(self._cram, None, [], threads) as file:
            yield from _batches(self._cram, file, file.fetch(until_eof=True))

    def over(self, contig: int, starts: Array, ends: Array, for_copying: bool) -> list[Slice]:
        entries = self._entries[self._entries["contig"] == contig]
        reach = int((entries["start"] + entries["span"]).max(initial=0))
        slices: list[Slice] = []
        covered = 0
        for first, last in joined_ranges(starts.clip(0, reach), ends.clip(0, reach), SLICE_BASES):
            for span in pairwise([*range(first, last, SLICE_BASES), last]):
                slices.append(functools.partial(self._read, contig, span, covered, for_copying))
                covered = span[1]
        return slices

    def _read(self, contig: int, span: tuple[int, int], covered: int, for_copying: bool) -> Iterator[Batch]:
        """A read that starts before `covered` belongs to an earlier slice."""
        options = [] if for_copying else ["decode_md=0"]
        with _decoding(self._cram, self._index_path, options) as file:
            reads = file.fetch(tid=contig, start=span[0], stop=span[1])
            yield from _batches(self._cram, file, (read for read in reads if read.reference_start >= covered))


def places_only(cram: Cram) -> Iterator[Batch]:
    """Every read, with only its FLAG, RNAME and POS. That takes no index and no reference."""
    with _decoding(cram, None, ["decode_md=0", "required_fields=0xE"]) as file:
        yield from _batches(cram, file, file.fetch(until_eof=True))


@contextlib.contextmanager
def _decoding(cram: Cram, index: str | None, options: list[str], threads: int = 1) -> Iterator[pysam.AlignmentFile]:
    """htslib gets links with plain names. In the real ones it would find options, and beside them other indexes."""
    with tempfile.TemporaryDirectory(dir=os.path.dirname(cram.genome), ignore_cleanup_errors=True) as folder:
        os.symlink(cram.path, link := os.path.join(folder, "reads.cram"))
        if index:
            os.symlink(os.path.abspath(index), f"{link}.crai")
        try:
            opened = pysam.AlignmentFile(
                link, reference_filename=cram.genome, format_options=_encoded(*options), threads=threads
            )
            with htslib.reading(opened) as file:
                yield file
        except (OSError, ValueError) as error:
            check_room()
            raise shortage_behind(error) or cram.undecodable() from None


def _encoded(*options: str) -> list[Any]:
    """pysam's annotations say text, but not every release takes that."""
    return [option.encode() for option in options]


def _batches(cram: Cram, source: pysam.AlignmentFile, reads: Iterator[pysam.AlignedSegment]) -> Iterator[Batch]:
    path = os.path.join(os.path.dirname(os.fsdecode(source.filename)), "piece.bam")
    latest, size = (0, -1), _PIECE_BYTES
    while size >= _PIECE_BYTES:
        with pysam.AlignmentFile(path, "wb0", template=source) as piece:
            start, size = piece.tell(), 0
            for read in reads:
                place = (read.reference_id, read.reference_start) if read.reference_id >= 0 else _UNPLACED
                if place < latest:
                    raise unsorted(cram.name)
                latest, size = place, size + piece.write(read)
                if size >= _PIECE_BYTES:
                    break
        with open(path, "rb") as file:
            yield from read_batches(cram.name, file.fileno(), start, os.path.getsize(path) << 16)


@contextlib.contextmanager
def encoding(
    path: str, header: bytes, reference: Reference | None, level: int | None, threads: int
) -> Iterator[Callable[[Array], None]]:
    """Stands in for the function of this name in `encoder`."""
    with contextlib.ExitStack() as cleanup:
        piece = Path(cleanup.enter_context(temporary_folder()), "piece.bam")
        start = bgzf.compress(header, 0)

        def as_bam(records: bytes | memoryview) -> pysam.AlignmentFile:
            with naming_temporary_errors():
                piece.write_bytes(start + bgzf.compress(records, 0) + bgzf.END_OF_FILE)
            return pysam.AlignmentFile(str(piece))

        def write(records: Array) -> None:
            with as_bam(records.data) as source:
                for read in source:
                    target.write(read)

        stream, levels = cleanup.enter_context(open(path, "ab")), [] if level is None else [f"level={level}"]
        with as_bam(b"") as empty:
            target = pysam.AlignmentFile(
                stream,
                "wc" if reference else "w",
                template=empty,
                reference_filename=reference.path if reference else None,
                format_options=_encoded("version=3.0", "no_ref=1", *levels) if reference else [],
                threads=threads,
            )
        with target:
            if reference:
                target.add_hts_options(_encoded("no_ref=0", f"embed_ref={not reference.is_in_place:d}"))
            yield write
