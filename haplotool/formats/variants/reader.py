"""VCF and BCF as checked lines of text, so that whatever we do not change comes out as it went in."""

import codecs
import contextlib
import functools
import logging
import os
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.workers import ALONE
from haplotool.formats.compression import bgzf
from haplotool.formats.inputs import FilePath, decode, is_regular, open_input, spool
from haplotool.formats.regions import Regions, Span, parse_regions, possible_regions
from haplotool.formats.temporary import temporary_folder
from haplotool.formats.text.line_blocks import inflated, truncated, whole_lines
from haplotool.formats.text.lines import Lines
from haplotool.formats.text.spans import Spans
from haplotool.formats.variants.bcf import BCF_MAGIC, bcf_as_text
from haplotool.formats.variants.field_owners import as_read
from haplotool.formats.variants.header import FORMAT, VcfHeader, listing

if TYPE_CHECKING:
    from haplotool.formats.variants.index import VcfIndex

log = logging.getLogger(__name__)

_BLOCKS_AHEAD = 4
_SORT_IT = "Sort it with `bcftools sort`."
_OTHER_PACKINGS = {
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, b"#\0", b"\0#", b"\0\0\xfe\xff"): "in UTF-16 or UTF-32",
    (b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\3\4"): "compressed with bzip2, xz, zstd or zip",
}
_BYTES_PER_SAMPLE, _MAX_JOINED_BYTES = 1 << 15, 1 << 26  # about a thousand calls


class Chunk(NamedTuple):
    """Consecutive records of one contig."""

    contig: str
    lines: Sequence[bytes]  # without line ends; each has at least the header's columns. The reader gives Lines.
    positions: Sequence[int]  # POS, from 1


def joined_chunks(chunks: Iterable[Chunk], n_samples: int) -> Iterator[Chunk]:
    """Those of one contig, with enough records in each that what every sample costs per chunk does not matter."""

    def join(parts: list[Chunk]) -> Chunk:
        if len(parts) == 1:
            return parts[0]
        text = b"".join(Lines.of(part.lines).text for part in parts)
        return Chunk(parts[0].contig, Lines(text), np.concatenate([part.positions for part in parts]).tolist())

    held, size = [], 0
    for chunk in chunks:
        held.append(chunk)
        if (size := size + len(Lines.of(chunk.lines).text)) >= min(n_samples * _BYTES_PER_SAMPLE, _MAX_JOINED_BYTES):
            yield join(held)
            held, size = [], 0
    if held:
        yield join(held)


def _within(chunk: Chunk, spans: list[Span]) -> Iterator[Chunk]:
    """The parts of a chunk whose POS is in a span. POS 0, a telomere, goes with the first base."""
    for start, end in spans[max(0, bisect_right(spans, (chunk.positions[0],)) - 1) :]:
        if start > chunk.positions[-1]:
            return
        first, last = bisect_right(chunk.positions, start) if start else 0, bisect_right(chunk.positions, end)
        if first < last:
            yield Chunk(chunk.contig, chunk.lines[first:last], chunk.positions[first:last])


class _ParsedLines(NamedTuple):
    """Lines, with what can be found out about them on any thread."""

    lines: Lines
    numbers: Sequence[int]  # of each line, counting any blank ones that were dropped
    n_lines: int  # with those
    n_tabs: Array
    positions: Array  # -1 where POS is no position
    contigs: list[tuple[int, bytes]]  # the first line of each run

    @classmethod
    def of(cls, text: bytes) -> "_ParsedLines":
        text = text.replace(b"\r\n", b"\n") if b"\r" in text else text
        data = np.frombuffer(text, np.uint8)
        marks = np.flatnonzero(data - np.uint8(ord("\t")) <= 1)  # tabs and line feeds
        bounds = np.append(0, np.flatnonzero(data.take(marks) == ord("\n")) + 1)
        offsets = np.append(0, marks[bounds[1:] - 1] + 1)
        lines = Lines(text, offsets)
        if (data[offsets[:-1]] <= ord(" ")).any():
            kept = {number: line for number, line in enumerate(lines) if line.strip()}
            if len(kept) < len(lines):
                return cls.of(Lines.of(kept.values()).text)._replace(numbers=list(kept), n_lines=len(lines))
        contigs = Spans.within(text, offsets[:-1], marks[bounds[:-1]])
        ends = marks[np.minimum(bounds[:-1] + 1, bounds[1:] - 1)]
        positions = Spans(contigs.text, np.minimum(contigs.ends + 1, ends), ends).whole_numbers()
        return cls(lines, range(len(lines)), len(lines), np.diff(bounds) - 1, positions, contigs.runs())


class VcfReader:
    """One pass over a VCF or BCF. Blank lines and a byte-order mark are dropped.

    In the header and the lines, our names for FORMAT fields mean our fields: see field_owners.py.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.workers = ALONE  # the caller may lend it more
        self._cleanup = contextlib.ExitStack()
        self._line: int | None = 0  # lines read so far; unknown after a jump
        self._last: tuple[bytes, int] = (b"", 0)  # the latest contig and position
        self._contigs_seen: set[bytes] = set()  # since the last jump
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._cleanup)
            self._blocks = whole_lines(path, self._open())
            self.header, self._translate = as_read(self._read_header(), path)
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def chunks(self, regions: Sequence[str] = ()) -> Iterator[Chunk]:
        """All records, or those whose POS is in one of the regions, in the file's order."""
        if not regions:
            yield from self._everything()
            return
        wanted = possible_regions(regions, self.contigs())
        for chunk in self._near(wanted):
            yield from _within(chunk, wanted.get(chunk.contig, []))
        self.check_contigs(list(parse_regions(regions, self.contigs())))

    def contigs(self) -> list[str]:
        """The names known so far: from the header, the index and the records that were read."""
        indexed = self.index.contigs if self.index else ()
        return list(dict.fromkeys([*self.header.contigs, *indexed, *map(decode, sorted(self._contigs_seen))]))

    @functools.cached_property
    def index(self) -> "VcfIndex | None":
        """None unless there is one that is up to date and lists a record."""
        from haplotool.formats.variants.index import VcfIndex, current_index

        found = current_index(self.path) if self._is_bgzf and is_regular(self.path) else None
        index = VcfIndex(self.path, found, self._is_bcf) if found else None
        return None if index is None or index.is_empty else index

    def check_contigs(self, names: Sequence[str]) -> None:
        """After reading, object to requested contigs that the file does not know."""
        if names and (unknown := set(names).difference(known := self.contigs())):
            cause = f"there is no contig {listing(unknown)}"
            if self.header.contigs and unknown == set(names):
                raise InputError(self.path, cause, f"Choose from {listing(known)}.")
            log.warning("%s: %s.", self.path, cause)

    def _open(self) -> Iterator[bytes]:
        stream = self._cleanup.enter_context(open_input(self.path))
        head = stream.read(bgzf.MAX_BLOCK_BYTES)
        self._is_bgzf = bgzf.is_bgzf(head)
        start = bgzf.peek(head)
        self._is_bcf = start.startswith(BCF_MAGIC)
        if start.startswith((b"BAM\1", b"CRAM", b"@HD\t", b"@SQ\t")):
            raise InputError(self.path, "this holds alignments, not variants", "Give the VCF first, then the reads.")
        for marks, packing in _OTHER_PACKINGS.items():
            if start.startswith(marks):
                raise InputError(self.path, f"the VCF is {packing}", "Give it as UTF-8 text, plain or bgzipped.")
        if not self._is_bcf:
            return inflated(self.path, stream, head)
        self._line, file = None, self.path
        if not is_regular(file):
            file = os.path.join(self._cleanup.enter_context(temporary_folder()), "piped.bcf")
            spool(head, stream, file)
        if self._is_bgzf and not bgzf.is_complete(file):
            raise truncated(self.path)
        return bcf_as_text(self.path, file)

    def _read_header(self) -> VcfHeader:
        meta: list[bytes] = []
        number = 0
        for block in self._blocks:
            at = len(codecs.BOM_UTF8) if not number and block.startswith(codecs.BOM_UTF8) else 0
            while at < len(block):
                end = block.index(b"\n", at)
                raw, at, number = block[at:end], end + 1, number + 1
                line = raw.rstrip(b"\r")
                if line.startswith(b"#CHROM"):
                    if line.rstrip().count(b"\t") < FORMAT - 1:
                        raise InputError(self.path, "the #CHROM line has too few columns", "Use tabs.", number)
                    self._blocks = chain([block[at:]], self._blocks)
                    self._line = None if self._is_bcf else number
                    return VcfHeader(tuple(meta), line, b"\n" if line == raw else b"\r\n")
                if line.startswith(b"#"):
                    meta.append(line)
                elif line.strip():
                    remedy = "Give a VCF or BCF with its header."
                    raise InputError(self.path, "this is not a VCF: no #CHROM line comes first", remedy, number)
        if any(b"\r#CHROM" in line for line in meta):
            raise InputError(self.path, "its lines end in a bare CR", "Convert them with `tr '\\r' '\\n'`.")
        cause = "the header has no #CHROM line" if meta else "the file is empty"
        raise InputError(self.path, cause, "Check that the step that made it finished.")

    def _near(self, wanted: Regions) -> Iterator[Chunk]:
        """At least the wanted records: by the index if there is one that is up to date, else all of them."""
        if (index := self.index) is None:
            yield from self._everything()
            return
        for jump in index.jumps(wanted):
            self._line, self._last, self._contigs_seen = None, (b"", 0), set()
            for number, chunk in enumerate(self._parse(map(self._split, whole_lines(self.path, index.read(jump))))):
                if chunk.contig != jump.contig and number == 0:
                    raise index.foreign()
                if chunk.contig != jump.contig or chunk.positions[0] > jump.span[1]:
                    break
                yield from _within(chunk, [jump.span])

    def _split(self, text: bytes) -> _ParsedLines:
        return _ParsedLines.of(self._translate(text) if self._translate else text)

    def _parse(self, blocks: Iterable[_ParsedLines]) -> Iterator[Chunk]:
        n_tabs = self.header.columns.rstrip().count(b"\t")
        for block in blocks:
            if len(short := np.flatnonzero(block.n_tabs < n_tabs)):
                raise self._short_line(block, short[0], n_tabs)
            for (first, contig), (last, _) in pairwise([*block.contigs, (len(block.lines), b"")]):
                positions = block.positions[first:last]
                self._check_order(contig, positions, block, first)
                yield Chunk(decode(contig), block.lines[first:last], array("q", positions.tobytes()))
            if self._line is not None:
                self._line += block.n_lines

    def _everything(self) -> Iterator[Chunk]:
        return self._parse(self.workers.map(self._split, self._blocks, _BLOCKS_AHEAD))

    def _check_order(self, contig: bytes, positions: Array, block: _ParsedLines, first: int) -> None:
        """Of a run of one contig's records, which starts at line `first` of the block."""
        if contig.startswith(b"#"):
            raise self._stray_header(block, first)
        if positions.min() < 0:
            at = first + int(positions.argmin())
            raise self._error(block, at, "POS is not a position", "Correct or remove the record.")
        if contig != self._last[0] and contig in self._contigs_seen:
            raise self._error(block, first, f"the VCF is not sorted: {decode(contig)} comes in two parts", _SORT_IT)
        before = np.append(self._last[1] if contig == self._last[0] else 0, positions[:-1])
        if (falls := positions < before).any():
            at = int(falls.argmax())
            cause = f"the VCF is not sorted: {decode(contig)}:{positions[at]} follows {before[at]}"
            raise self._error(block, first + at, cause, _SORT_IT)
        self._contigs_seen.add(contig)
        self._last = (contig, int(positions[-1]))

    def _short_line(self, block: _ParsedLines, at: int, n_tabs: int) -> InputError:
        if block.lines[at].startswith(b"#"):
            return self._stray_header(block, at)
        cause = f"too few columns ({block.n_tabs[at] + 1}, where the header has {n_tabs + 1})"
        return self._error(block, at, cause, "Check that the file is complete and separated by tabs.")

    def _stray_header(self, block: _ParsedLines, at: int) -> InputError:
        cause = "a second #CHROM line or header comes among the records"
        return self._error(block, at, cause, "Join VCFs with `bcftools concat`, not `cat`.")

    def _error(self, block: _ParsedLines, at: int, cause: str, remedy: str) -> InputError:
        return InputError(self.path, cause, remedy, None if self._line is None else self._line + block.numbers[at] + 1)
