"""One file of a panel, read by region. One that allows no jumps is first indexed or copied in a temporary folder."""

import logging
import os
import re
from collections.abc import Callable
from itertools import chain

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.errors import InputError
from haplotool.core.workers import ALONE, Workers
from haplotool.formats.compression import bgzf
from haplotool.formats.compression.inflate import BlockReader
from haplotool.formats.inputs import FilePath, is_regular, open_input, spool_pieces
from haplotool.formats.panel.bcf_records import read_bcf
from haplotool.formats.panel.edits import POSITION_SHIFT
from haplotool.formats.panel.rows import MALFORMED, PanelRows, Room
from haplotool.formats.panel.spellings import Spellings
from haplotool.formats.panel.text_records import read_text
from haplotool.formats.temporary import check_room
from haplotool.formats.text.line_blocks import corrupt
from haplotool.formats.variants.bcf import BCF_MAGIC, stored_header
from haplotool.formats.variants.index import Jump, VcfIndex, current_index
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)

FLANK_BASES = 100_000  # around each call: the panel's records further from any are not read
_HEADROOM = 1 << 17  # bytes before a batch, for the unfinished record of the one before
_MAX_AHEAD = 4  # batches; more threads than this inflate faster than one parses
_DICTIONARY_LINE = re.compile(rb"^##(?:FILTER|INFO|FORMAT)=<(?:.*?,)??ID=([^,>]+).*?(?:,IDX=(\d{1,9}))?>\r?$", re.M)


class PanelFile:
    """`name` is what the user gave. `scratch` is the start of the names of any temporary files."""

    def __init__(self, name: FilePath, scratch: str) -> None:
        self.name = self._path = name
        with VcfReader(name) as reader:
            self.header = reader.header
            if not self.header.samples:
                raise InputError(name, "the panel has no samples", "Give the haplotypes, not a list of sites.")
            head = b""
            if is_regular(name):
                with open_input(name) as stream:
                    head = stream.read(bgzf.MAX_BLOCK_BYTES)
            is_bcf = bgzf.peek(head).startswith(BCF_MAGIC)
            if not (index := current_index(name) if bgzf.is_bgzf(head) else None):
                log.info("%s is indexed for this run. `bcftools index` on a bgzipped file would save that time.", name)
                index = f"{scratch}.csi"
                if not (bgzf.is_bgzf(head) and self._make_index(index)):
                    self._path, is_bcf = f"{scratch}.vcf.gz", False
                    self._copy(reader)
                    if not self._make_index(index):
                        check_room()
                        raise InputError(name, "the panel cannot be indexed", "`bcftools index` will say why.")
        self._index = VcfIndex(self._path, index, is_bcf)
        self._genotype_key = _genotype_key(stored_header(name, name)) if is_bcf else None
        self.contigs = [contig for contig in self._index.contigs if self._index.jumps({contig: [(0, 1 << 40)]})]

    def read(self, contig: str, wanted: Spellings, workers: Workers = ALONE) -> PanelRows:
        """The records around the wanted edits."""
        rows, room = PanelRows.with_room(wanted, len(self.header.samples)), Room.for_samples(len(self.header.samples))
        starts = wanted.keys >> POSITION_SHIFT
        runs = np.split(starts, np.flatnonzero(np.diff(starts) > 2 * FLANK_BASES) + 1)
        spans = [(max(int(run[0]) - FLANK_BASES, 0), int(run[-1]) + FLANK_BASES) for run in runs]
        for jump in self._index.jumps({contig: spans}):
            if self._genotype_key is None:
                self._read(jump, lambda data, span: read_text(data, span, rows, room), workers)
            else:
                self._read(jump, lambda data, span: read_bcf(data, span, self._genotype_key or 0, rows, room), workers)
        size = rows.tally["rows"][0]
        return rows._replace(table=rows.table[:size], bits=rows.bits[:size])

    def _read(self, jump: Jump, parse: Callable[[Array, tuple[int, int]], int], workers: Workers) -> None:
        """`parse` takes inflated bytes, and returns how many of them were whole records."""
        rest, at = np.empty(0, np.uint8), jump.low & 0xFFFF
        with open_input(self._path) as file:
            reader = BlockReader(file.fileno(), lambda _: corrupt(self.name), jump.low, jump.high)
            ahead = min(workers.threads, _MAX_AHEAD) + 1
            for data in workers.map(lambda batch: reader.inflate(batch, _HEADROOM), reader, ahead):
                if len(rest) <= _HEADROOM:
                    data = data[_HEADROOM + at - len(rest) :]
                    data[: len(rest)] = rest
                else:
                    data = np.concatenate([rest, data[_HEADROOM:]])
                if (used := parse(data, jump.span)) == MALFORMED:
                    raise self._malformed(jump.contig)
                rest, at = data[used:], 0
        last_line = np.append(rest, np.uint8(ord("\n")))  # which may lack its end
        if len(rest) and (self._genotype_key is not None or parse(last_line, jump.span) == MALFORMED):
            raise self._malformed(jump.contig)

    def _malformed(self, contig: str) -> InputError:
        cause = f"a record of {contig} is malformed or lacks samples, or the index is from another file"
        return InputError(self.name, cause, "Check it with `bcftools view`, and index it again.")

    def _make_index(self, index: str) -> bool:
        from haplotool.formats.htslib import run_tool

        path = os.path.abspath(self._path)
        return bgzf.is_complete(path) and run_tool(path, "bcftools", "index", "-f", "-o", index, path)

    def _copy(self, reader: VcfReader) -> None:
        """The reader names whatever kept the file from being indexed."""
        texts = (b"\n".join([*chunk.lines, b""]) for chunk in reader.chunks())
        pieces = (bgzf.compress(text, 1) for text in chain([reader.header.text()], texts))
        spool_pieces(chain(pieces, [bgzf.END_OF_FILE]), self._path)


def _genotype_key(header: bytes) -> int:
    """The number by which a BCF's records know GT."""
    numbers = {b"PASS": 0}
    for name, given in _DICTIONARY_LINE.findall(header):
        numbers.setdefault(name, int(given) if given else len(numbers))
    return numbers.get(b"GT", -2)
