"""What we need from the header of a BAM, CRAM or SAM."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from haplotool.core.errors import InputError
from haplotool.formats.compression.inflate import BlockReader
from haplotool.formats.inputs import FilePath, decode, text_of

if TYPE_CHECKING:
    import pysam


@dataclass(frozen=True)
class AlignmentHeader:
    lengths: dict[str, int]  # by contig, in the file's order
    read_groups: dict[bytes, str | None]  # the sample of each ID, if it names one
    sort_order: str | None

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.lengths)}

    @classmethod
    def parse(cls, text: bytes, contigs: Sequence[tuple[str, int]]) -> "AlignmentHeader":
        """From the text, because pysam's dictionary refuses headers that samtools accepts."""
        lengths = dict(contigs)
        if len(lengths) < len(contigs):
            raise ValueError("two contigs have one name")
        read_groups: dict[bytes, str | None] = {}
        sort_order = None
        for line in text.rstrip(b"\0").splitlines():
            if line.startswith((b"@RG", b"@HD")):
                tags = {field[:2]: field[3:] for field in line.split(b"\t")[1:]}
                if line.startswith(b"@HD"):
                    sort_order = decode(tags.get(b"SO", b"")) or None
                elif b"ID" in tags:
                    read_groups[tags[b"ID"]] = decode(tags.get(b"SM", b"")) or None
        return cls(lengths, read_groups, sort_order)

    @classmethod
    def from_pysam(cls, header: "pysam.AlignmentHeader") -> "AlignmentHeader":
        return cls.parse(text_of(header), list(zip(header.references, header.lengths, strict=True)))


def read_bam_header(name: FilePath, path: str) -> tuple[AlignmentHeader, int]:
    """The header, and the virtual offset of the first record.

    pysam would also load the index, which takes time, and crashes on some damaged ones.
    """
    with open(path, "rb") as file:
        blocks = _Blocks(file.fileno())
        try:
            blocks.read(len(b"BAM\1"))
            text = blocks.read(blocks.number())
            contigs = [(decode(blocks.read(blocks.number())[:-1]), blocks.number()) for _ in range(blocks.number())]
            return AlignmentHeader.parse(text, contigs), blocks.tell()
        except ValueError as error:
            raise InputError(name, f"the BAM's header is corrupt ({error})", "Copy or make the file again.") from None


class _Blocks:
    """Reads through BGZF blocks. Memory follows the bytes that are there, not the size that is asked for."""

    def __init__(self, descriptor: int) -> None:
        self._reader = BlockReader(descriptor, lambda _: ValueError("a block cannot be inflated"), max_blocks=1)
        self._batches, self._unread = iter(self._reader), bytearray()

    def read(self, size: int) -> bytes:
        while len(self._unread) < size:
            if not (batch := next(self._batches, None)):
                raise ValueError("it ends too soon")
            self._unread += self._reader.inflate(batch).data
            self._end = (batch.offset << 16) + batch.size
        found, self._unread[:size] = bytes(self._unread[:size]), b""
        return found

    def number(self) -> int:
        value = int.from_bytes(self.read(4), "little", signed=True)
        if value < 0:
            raise ValueError("a length is negative")
        return value

    def tell(self) -> int:
        return self._end - len(self._unread) if self._unread else self._reader.offset << 16
