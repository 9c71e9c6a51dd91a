"""Reading the list of each read's haplotype: `#readname haplotype phaseset chromosome`, or its first two columns."""

from collections.abc import Iterator
from typing import NamedTuple

from haplotool.core.errors import InputError
from haplotool.formats.inputs import FilePath, decode
from haplotool.formats.tables.tsv import read_rows

UNTAGGED = 0


class ListedRead(NamedTuple):
    name: bytes
    haplotype: int  # from 1, or UNTAGGED
    block: tuple[bytes, bytes] | None  # the contig and phase set, if the list has those columns


def read_haplotag_list(path: FilePath, ploidy: int) -> Iterator[ListedRead]:
    numbers = {b"none": UNTAGGED} | {b"h%d" % number: number for number in range(1, ploidy + 1)}
    for line, cells in read_rows(path):
        if len(cells) < 2:
            remedy = "Give the list that `haplotag --output-haplotag-list` writes, with tabs between its columns."
            raise InputError(path, "this is not a read's name and haplotype", remedy, line)
        if (tag := cells[1].lower()) in numbers:
            yield ListedRead(cells[0], numbers[tag], (cells[3], cells[2]) if len(cells) > 3 else None)
        elif tag != b"haplotype":  # a heading without its #
            remedy = f"Write H1 to H{ploidy} or none; for more haplotypes, give one -o for each."
            raise InputError(path, f"{decode(cells[1][:40])!r} is not a haplotype", remedy, line)
