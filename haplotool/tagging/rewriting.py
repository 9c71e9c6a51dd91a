"""The second pass of `haplotag`: records with their new tags, and the lines of the list."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.formats.alignments.bam_records import FIXED_BYTES, SECONDARY, SUPPLEMENTARY, Batch, tag_end
from haplotool.formats.alignments.haplotype_tags import HP, PC, PS
from haplotool.formats.alignments.writer import Piece
from haplotool.formats.compression.inflate import uint16_at
from haplotool.formats.tables.haplotag_list import UNTAGGED
from haplotool.formats.tables.tsv import SPECIAL_STARTS, as_cell

LIST_HEADING = b"#readname\thaplotype\tphaseset\tchromosome\n"

MAX_PQ = 40  # LongPhase's value for a read that it has no doubt of

_PQ = int.from_bytes(b"PQ", "little")
_TAG_BYTES = 7  # a name, the type `i`, and its value
_LIST_BYTES = 16  # on a line, besides the two names: tabs, a line end, a haplotype and ten digits
_NONE = int.from_bytes(b"none", "little")
_TAB, _NEWLINE = b"\t\n"
_IS_SPECIAL = np.isin(np.arange(256), list(SPECIAL_STARTS))


class Tags(NamedTuple):
    """int64, per record."""

    haplotypes: Array  # from 1 to 9, or UNTAGGED
    phase_sets: Array
    confidences: Array


class ContigTexts(NamedTuple):
    """The names of the contigs end to end, after the `*` of unplaced reads."""

    text: Array
    offsets: Array

    @classmethod
    def of(cls, contigs: Iterable[str]) -> "ContigTexts":
        names = [b"*", *(as_cell(name.encode()) for name in contigs)]
        return cls(np.frombuffer(bytearray().join(names), np.uint8), offsets_of(np.array(list(map(len, names)))))


def with_tags(batch: Batch, tags: Tags, with_pq: bool) -> Piece | None:
    """The records without their old haplotype tags and with these. None if the tags of one are malformed."""
    sizes = batch.records["end_at"] - batch.records["name_at"] + FIXED_BYTES + (3 + with_pq) * _TAG_BYTES
    data, offsets = np.empty(sizes.sum(), np.uint8), np.zeros(len(sizes) + 1, np.int64)
    is_whole = _rewrite(batch, tags, with_pq, data, offsets)
    return Piece(data[: offsets[-1]], offsets, batch.records.copy()) if is_whole else None


def list_lines(batch: Batch, tags: Tags, contigs: ContigTexts) -> bytes:
    """A line for each primary record."""
    listed = np.flatnonzero(batch.records["flag"] & (SECONDARY | SUPPLEMENTARY) == 0)
    batch, tags = Batch(batch.data, batch.records.take(listed)), Tags(*(column[listed] for column in tags))
    if _has_odd_name(batch, _IS_SPECIAL):
        names = [as_cell(batch.name(number)) for number in range(len(listed))]
        batch = Batch(np.frombuffer(bytearray().join(names), np.uint8), batch.records)
        batch.records["name_length"] = list(map(len, names))
        batch.records["name_at"] = offsets_of(batch.records["name_length"])[:-1]
    numbers = batch.records["contig"]
    sizes = batch.records["name_length"] + contigs.offsets[numbers + 2] - contigs.offsets[numbers + 1] + _LIST_BYTES
    text = np.empty(sizes.sum(), np.uint8)
    return text[: _spell(batch, tags, contigs, text)].tobytes()


@lean_kernel
def _has_odd_name(batch: Batch, is_special: Array) -> bool:
    """Whether any name may need escaping to be one cell of text."""
    odd = False
    for number in range(len(batch.records)):
        record = batch.records[number]
        odd |= is_special[batch.data[record.name_at]]
        for at in range(record.name_at, record.name_at + record.name_length):
            odd |= batch.data[at] < ord(" ")
    return odd


@leaf
def _copy(source: Array, start: int, end: int, target: Array, at: int) -> int:
    """Like those below, returns the offset after what it wrote."""
    old, new = source[start:end], target[at : at + end - start]
    for offset in range(len(old)):
        new[offset] = old[offset]
    return at + end - start


@leaf
def _put_word(value: int, target: Array, at: int) -> int:
    for offset in range(4):
        target[at + offset] = value >> 8 * offset & 0xFF
    return at + 4


@leaf
def _put_tag(name: int, value: int, target: Array, at: int) -> int:
    target[at], target[at + 1], target[at + 2] = name & 0xFF, name >> 8, ord("i")
    return _put_word(value, target, at + 3)


@leaf
def _put_digits(value: int, target: Array, at: int) -> int:
    power = 1
    while power * 10 <= value:
        power *= 10
    while power:
        target[at], at, power = ord("0") + value // power % 10, at + 1, power // 10
    return at


@leaf
def _copy_without_tags(data: Array, record: Any, with_pq: bool, target: Array, at: int) -> int:
    """-1 if a tag is malformed."""
    kept_from, start = record.name_at - FIXED_BYTES, record.tags_at
    while start < record.end_at:
        end = tag_end(data, start, record.end_at)
        if end > record.end_at:
            return -1
        name = uint16_at(data, start)
        if name in (HP, PS, PC) or (with_pq and name == _PQ):
            at, kept_from = _copy(data, kept_from, start, target, at), end
        start = end
    return _copy(data, kept_from, record.end_at, target, at)


@lean_kernel
def _rewrite(batch: Batch, tags: Tags, with_pq: bool, target: Array, offsets: Array) -> bool:
    for number in range(len(batch.records)):
        at = _copy_without_tags(batch.data, batch.records[number], with_pq, target, offsets[number])
        if at < 0:
            return False
        if tags.haplotypes[number] != UNTAGGED:
            at = _put_tag(as_int(HP), tags.haplotypes[number], target, at)
            at = _put_tag(as_int(PC), tags.confidences[number], target, at)
            at = _put_tag(as_int(PS), tags.phase_sets[number], target, at)
            if with_pq:
                at = _put_tag(as_int(_PQ), min(tags.confidences[number], MAX_PQ), target, at)
        _put_word(at - offsets[number] - 4, target, offsets[number])
        offsets[number + 1] = at
    return True


@lean_kernel
def _spell(batch: Batch, tags: Tags, contigs: ContigTexts, text: Array) -> int:
    at = as_int(0)
    for number in range(len(batch.records)):
        record = batch.records[number]
        at = _copy(batch.data, record.name_at, record.name_at + record.name_length, text, at)
        text[at] = _TAB
        if tags.haplotypes[number] == UNTAGGED:
            at = _put_word(as_int(_NONE), text, at + 1)
            text[at] = _TAB
            at = _put_word(as_int(_NONE), text, at + 1)
        else:
            text[at + 1], text[at + 2], text[at + 3] = ord("H"), ord("0") + tags.haplotypes[number], _TAB
            at = _put_digits(tags.phase_sets[number], text, at + 4)
        text[at] = _TAB
        at = _copy(contigs.text, contigs.offsets[record.contig + 1], contigs.offsets[record.contig + 2], text, at + 1)
        text[at], at = _NEWLINE, at + 1
    return at
