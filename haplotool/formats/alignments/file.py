"""BAM, CRAM and SAM as one thing: a header, and batches of BAM records near given positions.

Whatever allows no random access (a pipe, SAM, a file with no index) is first copied or indexed in a temporary
folder. After that there is one way to read, so the container cannot change a result.
"""

import contextlib
import functools
import logging
import os
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self, cast

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_reader import read_batches
from haplotool.formats.alignments.bam_records import Batch
from haplotool.formats.alignments.bam_slices import BamSlices, Slice
from haplotool.formats.alignments.cram.genome import forbid_downloads, genome_for_cram
from haplotool.formats.alignments.header import AlignmentHeader, read_bam_header
from haplotool.formats.alignments.kinds import Kind, check_complete, recognise, unaligned
from haplotool.formats.compression import bgzf
from haplotool.formats.compression.binning_index import find_index
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, is_regular, open_input, spool, spool_pieces
from haplotool.formats.temporary import check_room, naming_temporary_errors, temporary_folder
from haplotool.formats.text.line_blocks import inflated, within_line_limit

if TYPE_CHECKING:
    import pysam

    from haplotool.formats.alignments.cram.fallback import PysamSlices
    from haplotool.formats.alignments.cram.slices import CramSlices

log = logging.getLogger(__name__)

_INDEX_SUFFIXES = {Kind.BAM: (".bai", ".csi"), Kind.CRAM: (".crai",)}
_SEQUENTIAL = (Kind.SAM, Kind.UNBLOCKED_BAM)


class Alignments:
    """One file of reads sorted by position. `name` is what the user gave, and `path` a BAM or CRAM on disk."""

    def __init__(self, name: FilePath, reference: Reference | None = None) -> None:
        self.name = name
        self._cleanup = contextlib.ExitStack()
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self.path, self._kind = self._as_file()
            self.is_cram = self._kind == Kind.CRAM
            if self.is_cram:
                forbid_downloads()
            self._read_header()
            self._slices = self._open_cram(reference) if self.is_cram else self._open_bam()
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def slices(self, contig: str, starts: Array, ends: Array, for_copying: bool = False) -> list[Slice]:
        """At least the records that overlap the spans, which are sorted by their starts.

        Unless they are for copying, those of a CRAM lack the tags MD and NM, which it does not store.
        """
        return self._slices.over(self.header.numbers[contig], starts, ends, for_copying) if len(starts) else []

    def everything(self, threads: int = 1) -> Iterator[Batch]:
        """Every record in order, unplaced ones too."""
        return self._slices.everything(threads)

    def open(self) -> "pysam.AlignmentFile":
        """The file in pysam's hands. Given a name, htslib would load any index beside it, and some crash it."""
        with htslib.decoding(self.name), open(self.path, "rb") as file:
            return cast("pysam.AlignmentFile", htslib.quiet_pysam().AlignmentFile(file, check_sq=False))

    @functools.cached_property
    def _folder(self) -> str:
        return self._cleanup.enter_context(temporary_folder())

    def _as_file(self) -> tuple[str, Kind]:
        with open_input(self.name) as stream:
            head = stream.read(bgzf.MAX_BLOCK_BYTES)
            kind, path = recognise(self.name, head), os.path.abspath(self.name)
            pieces = inflated(self.name, stream, head)
            if kind == Kind.SAM:
                pieces = within_line_limit(self.name, pieces)
            if kind in _SEQUENTIAL and (head.startswith(bgzf.GZIP_MAGIC) or not is_regular(self.name)):
                path = os.path.join(self._folder, "inflated")  # pysam cannot open plain gzip
                spool_pieces(pieces, path)
            elif not is_regular(self.name):
                path = os.path.join(self._folder, "piped")
                spool(head, stream, path)
            elif kind == Kind.SAM:
                deque(pieces, 0)  # htslib has no limit on a line
        if kind not in _SEQUENTIAL:
            check_complete(self.name, path, head)
        return path, kind

    def _read_header(self) -> None:
        if self._kind == Kind.BAM:
            self.header, self._first_record = read_bam_header(self.name, self.path)
        else:
            with htslib.reading(self.open()) as file, htslib.decoding(self.name):
                self.header = AlignmentHeader.from_pysam(file.header)
        if not self.header.lengths:
            raise unaligned(self.name)
        if self.header.sort_order == "queryname":
            raise InputError(self.name, "the reads are sorted by name", "Sort them by position with `samtools sort`.")

    def _open_cram(self, reference: Reference | None) -> "CramSlices | PysamSlices":
        from haplotool.formats.alignments.cram import fallback, library  # which import pysam
        from haplotool.formats.alignments.cram.decoder import PLACES_ONLY, Cram, Decoder
        from haplotool.formats.alignments.cram.slices import CramSlices

        with naming_temporary_errors():
            genome = genome_for_cram(reference, self.header.lengths, self._folder)
        cram = Cram(self.name, self.path, genome, bool(reference))
        is_direct = library.is_usable()
        # Unlike a BAM, a CRAM can be indexed when it is not sorted. htslib then passes over reads in silence.
        if self.header.sort_order != "coordinate":
            deque(Decoder(cram, PLACES_ONLY).everything() if is_direct else fallback.places_only(cram), 0)
        if not is_direct:
            return fallback.PysamSlices(cram, self._find_index())
        return self._cleanup.enter_context(contextlib.closing(CramSlices(cram, self._find_index())))

    def _open_bam(self) -> BamSlices:
        if self._kind in _SEQUENTIAL:
            self._convert()
        descriptor = os.open(self.path, os.O_RDONLY)
        self._cleanup.callback(os.close, descriptor)
        return BamSlices(self.name, descriptor, self._find_index(), len(self.header.lengths), self._first_record)

    def _convert(self) -> None:
        converted = os.path.join(self._folder, "converted.bam")
        with (
            htslib.reading(self.open()) as source,
            naming_temporary_errors("a copy of the input"),
            htslib.quiet_pysam().AlignmentFile(converted, "wb0", template=source) as bam,
        ):
            self._first_record = bam.tell()
            for read in self._reads_in(source):
                bam.write(read)
        self.path = converted

    def _reads_in(self, source: "pysam.AlignmentFile") -> Iterator["pysam.AlignedSegment"]:
        with htslib.decoding(self.name):
            yield from source

    def _find_index(self) -> str:
        if found := find_index(self.path, _INDEX_SUFFIXES.get(self._kind, ())):
            return found
        if self._kind not in _SEQUENTIAL and is_regular(self.name):
            log.info("%s has no index, so one is made for this run. `samtools index` would save that time.", self.name)
        index = os.path.join(self._folder, "reads.crai" if self.is_cram else "reads.csi")
        made = htslib.run_tool(self.path, "samtools", "index", *([] if self.is_cram else ["-c"]), self.path, index)
        if not (made and os.path.exists(index)):
            raise self._why_no_index()
        return index

    def _why_no_index(self) -> InputError:
        """samtools does not tell disorder from damage, but for a BAM our own reader does."""
        check_room()
        if not self.is_cram:
            with open(self.path, "rb") as file:
                for _ in read_batches(self.name, file.fileno(), self._first_record, os.path.getsize(self.path) << 16):
                    pass
        cause = "the reads cannot be indexed: they are not sorted by position, or corrupt"
        return InputError(self.name, cause, "Sort them with `samtools sort`.")
