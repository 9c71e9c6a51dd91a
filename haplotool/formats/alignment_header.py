"""What we need from the header of a BAM, CRAM or SAM."""

from dataclasses import dataclass
from functools import cached_property

import pysam

from haplotool.formats.inputs import decode, text_of


@dataclass(frozen=True)
class AlignmentHeader:
    lengths: dict[str, int]  # by contig, in the file's order
    read_groups: dict[bytes, str | None]  # the sample of each ID, if it names one
    sort_order: str | None

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.lengths)}

    @cached_property
    def bare(self) -> pysam.AlignmentHeader:
        """Only the contigs, for writing records that nothing but our own reader will see."""
        return pysam.AlignmentHeader.from_references(list(self.lengths), list(self.lengths.values()))

    @classmethod
    def from_pysam(cls, header: pysam.AlignmentHeader) -> "AlignmentHeader":
        """Parsed from the text, because pysam's dictionary refuses headers that samtools accepts."""
        lengths = dict(zip(header.references, header.lengths, strict=True))
        if len(lengths) < header.nreferences:
            raise ValueError("two contigs have one name")
        read_groups: dict[bytes, str | None] = {}
        sort_order = None
        for line in text_of(header).splitlines():
            if line.startswith((b"@RG", b"@HD")):
                tags = {field[:2]: field[3:] for field in line.split(b"\t")[1:]}
                if line.startswith(b"@HD"):
                    sort_order = decode(tags.get(b"SO", b"")) or None
                elif b"ID" in tags:
                    read_groups[tags[b"ID"]] = decode(tags.get(b"SM", b"")) or None
        return cls(lengths, read_groups, sort_order)
