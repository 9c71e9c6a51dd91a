"""BAM, CRAM and SAM as one thing: a header, and batches of BAM records near given positions.

Whatever allows no random access (a pipe, SAM, a file with no index) is first copied or indexed in a temporary
folder. After that there is one way to read, so the container cannot change a result.
"""

import contextlib
import functools
import logging
import os
import tempfile
from itertools import pairwise
from typing import Any, Self

import pysam

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.formats import htslib
from haplotool.formats.alignments.bam_reader import read_batches, unsorted
from haplotool.formats.alignments.bam_slices import BamSlices, Slice
from haplotool.formats.alignments.cram_genome import forbid_downloads, genome_for_cram
from haplotool.formats.alignments.cram_index import check_cram_index
from haplotool.formats.alignments.cram_slices import CramSlices
from haplotool.formats.alignments.header import AlignmentHeader, read_bam_header
from haplotool.formats.alignments.kinds import Kind, check_complete, recognise, unaligned
from haplotool.formats.compression import bgzf
from haplotool.formats.compression.binning_index import find_index
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import FilePath, is_regular, open_input, spool, spool_pieces
from haplotool.formats.text.line_blocks import inflated

log = logging.getLogger(__name__)

_INDEX_SUFFIXES = {Kind.BAM: (".bai", ".csi"), Kind.CRAM: (".crai",), Kind.SEQUENTIAL: ()}
_PLACES_ONLY = b"required_fields=0xC"  # RNAME and POS


class Alignments:
    """One file of reads sorted by position. `name` is what the user gave, and `path` a BAM or CRAM on disk."""

    def __init__(self, name: FilePath, reference: Reference | None = None) -> None:
        self.name = name
        self._cleanup = contextlib.ExitStack()
        self._genome: str | None = None
        self._cram_index: str | None = None
        pysam.set_verbosity(0)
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

    def slices(self, contig: str, starts: Array, ends: Array) -> list[Slice]:
        """At least the records that overlap the spans, which are sorted by their starts."""
        return self._slices.over(self.header.numbers[contig], starts, ends) if len(starts) else []

    def open(self, **settings: Any) -> pysam.AlignmentFile:
        """The file in pysam's hands, set up so that a CRAM finds its genome and looks nowhere else.

        Only a CRAM gets its index, once that is checked. Given a name, htslib would load any that lies beside the
        file, and it crashes on some damaged ones.
        """
        with htslib.decoding(self.name), open(self.path, "rb") as file:
            source, index = (self.path, self._cram_index) if self._cram_index else (file, None)
            return pysam.AlignmentFile(
                source, check_sq=False, reference_filename=self._genome, index_filename=index, **settings
            )

    @functools.cached_property
    def _folder(self) -> str:
        return self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="haplotool-", ignore_cleanup_errors=True))

    def _as_file(self) -> tuple[str, Kind]:
        with open_input(self.name) as stream:
            head = stream.read(bgzf.MAX_BLOCK_BYTES)
            kind, path = recognise(self.name, head), os.path.abspath(self.name)
            if kind == Kind.SEQUENTIAL and head.startswith(bgzf.GZIP_MAGIC):  # pysam cannot open plain gzip
                path = os.path.join(self._folder, "inflated")
                spool_pieces(inflated(self.name, stream, head), path)
            elif not is_regular(self.name):
                path = os.path.join(self._folder, "piped")
                spool(head, stream, path)
        if kind != Kind.SEQUENTIAL:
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

    def _open_cram(self, reference: Reference | None) -> CramSlices:
        if reference is None:
            raise InputError(self.name, "a CRAM cannot be read without its genome", "Give it with --reference.")
        self._genome = genome_for_cram(reference, self.header.lengths, self._folder)
        if self.header.sort_order != "coordinate":
            self._check_cram_order()
        index = self._find_index()
        check_cram_index(self.name, self.path, index)
        self._cram_index = index
        return CramSlices(self.name, self.header, self.open, self._folder)

    def _check_cram_order(self) -> None:
        """Unlike a BAM, a CRAM can be indexed when it is not sorted. htslib then passes over reads in silence."""
        with htslib.reading(self.open(format_options=[_PLACES_ONLY])) as file, htslib.decoding(self.name):
            places = ((read.reference_id, read.reference_start) for read in file if read.reference_id >= 0)
            if any(later < earlier for earlier, later in pairwise(places)):
                raise unsorted(self.name)

    def _open_bam(self) -> BamSlices:
        if self._kind == Kind.SEQUENTIAL:
            self._convert()
        descriptor = os.open(self.path, os.O_RDONLY)
        self._cleanup.callback(os.close, descriptor)
        return BamSlices(self.name, descriptor, self._find_index(), len(self.header.lengths), self._first_record)

    def _convert(self) -> None:
        converted = os.path.join(self._folder, "converted.bam")
        with (
            htslib.reading(self.open()) as source,
            htslib.decoding(self.name),
            pysam.AlignmentFile(converted, "wb0", template=source) as bam,
        ):
            self._first_record = bam.tell()
            for read in source:
                bam.write(read)
        self.path = converted

    def _find_index(self) -> str:
        if found := find_index(self.path, _INDEX_SUFFIXES[self._kind]):
            return found
        if self._kind != Kind.SEQUENTIAL and is_regular(self.name):
            log.info("%s has no index, so one is made for this run. `samtools index` would save that time.", self.name)
        index = os.path.join(self._folder, "reads.crai" if self.is_cram else "reads.csi")
        made = htslib.run_tool(self.path, "samtools", "index", *([] if self.is_cram else ["-c"]), self.path, index)
        if not (made and os.path.exists(index)):
            raise self._why_no_index()
        return index

    def _why_no_index(self) -> InputError:
        """samtools does not tell disorder from damage, but for a BAM our own reader does."""
        if not self.is_cram:
            with open(self.path, "rb") as file:
                for _ in read_batches(self.name, file.fileno(), self._first_record, os.path.getsize(self.path) << 16):
                    pass
        cause = "the reads cannot be indexed: they are not sorted by position, or corrupt"
        return InputError(self.name, cause, "Sort them with `samtools sort`, and check that TMPDIR has room.")
