"""Jumping to the regions of an indexed .vcf.gz or BCF."""

import os
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np

from haplotool.core.errors import InputError
from haplotool.formats.compression import bgzf
from haplotool.formats.compression.binning_index import BinningIndex, find_index, foreign_index
from haplotool.formats.inputs import FilePath, open_input
from haplotool.formats.regions import Regions, Span, merge_spans
from haplotool.formats.text.line_blocks import inflated, truncated
from haplotool.formats.variants.bcf import bcf_as_text, bcf_contig_numbers

MAX_GAP_BASES = 1 << 17  # reading through a gap this long costs about as much as another jump
_MAX_QUERY = 1 << 61  # htslib adds to a region's end


class Jump(NamedTuple):
    """The records of a span lie between two virtual offsets."""

    low: int
    contig: str
    span: Span
    high: int


def current_index(path: FilePath) -> str | None:
    """The index of a BGZF file, unless the file has changed since it was made."""
    found = find_index(path, (".tbi", ".csi"))
    return found if found and int(os.path.getmtime(found)) >= int(os.path.getmtime(path)) else None


class VcfIndex:
    def __init__(self, path: FilePath, index_path: str, is_bcf: bool) -> None:
        if not bgzf.is_complete(path):
            raise truncated(path)
        self._path, self._is_bcf, self._index = path, is_bcf, BinningIndex(index_path)
        self.contigs = bcf_contig_numbers(path) if is_bcf else {name: at for at, name in enumerate(self._index.names)}
        if not self._fits():
            raise self.foreign()

    def foreign(self) -> InputError:
        return foreign_index(self._index.path, self._path)

    @property
    def is_empty(self) -> bool:
        return self._index.extent() is None

    def jumps(self, wanted: Regions) -> list[Jump]:
        """In the order of the file."""
        jumps = []
        for contig, spans in wanted.items():
            number = self.contigs.get(contig, len(self._index))
            if number < len(self._index) and (places := self._index.contig(number)):
                joined = merge_spans(spans, MAX_GAP_BASES)
                lows, highs = places.offsets_around(*np.array(joined).T)
                jumps += [
                    Jump(int(low), contig, span, int(high))
                    for low, span, high in zip(lows, joined, highs, strict=True)
                    if low < high
                ]
        return sorted(jumps)

    def read(self, jump: Jump) -> Iterator[bytes]:
        """Text that begins with the jump's contig, holds the records of its span, and may go on."""
        with open_input(self._path) as stream:
            if not self._is_bcf:
                yield from self._inflate_from(stream, jump.low)
                return
            # In a region, cyvcf2 takes a corrupt block for the end. So the checksums are tried first.
            for _ in self._inflate_from(stream, jump.low):
                if stream.tell() > (jump.high >> 16) + 2 * bgzf.MAX_BLOCK_BYTES:
                    break
        name = f"{{{jump.contig}}}" if ":" in jump.contig else jump.contig
        yield from bcf_as_text(self._path, self._path, f"{name}:{jump.span[0] + 1}-{min(jump.span[1], _MAX_QUERY)}")

    def _inflate_from(self, stream: BinaryIO, offset: int) -> Iterator[bytes]:
        stream.seek(offset >> 16)
        head = stream.read(bgzf.MAX_BLOCK_BYTES)
        if head and not bgzf.is_bgzf(head):
            raise self.foreign()
        pieces = inflated(self._path, stream, head)
        first = next(pieces, b"")
        if len(first) < offset & 0xFFFF:
            raise self.foreign()
        return chain([first[offset & 0xFFFF :]], pieces)

    def _fits(self) -> bool:
        """An index fits if it is for this kind of file, and ends where the records do."""
        _, end = self._index.extent() or (0, 0)
        if len(self._index.names) != (0 if self._is_bcf else len(self._index)) or end >> 16 > os.path.getsize(
            self._path
        ):
            return False
        with open_input(self._path) as stream:
            return self.is_empty or not any(piece.strip() for piece in self._inflate_from(stream, end))
