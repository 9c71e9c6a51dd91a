"""BAM records within inflated bytes. Every length is checked here, so that later kernels can trust the table."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import kernel, leaf
from haplotool.formats.compression.inflate import byte_at, int32_at, uint16_at, uint32_at

MAX_RECORD_BYTES = 1 << 28  # a 4 Mb read with its signal-level tags takes under 50 MB

PAIRED, UNMAPPED, MATE_UNMAPPED, REVERSE = 0x1, 0x4, 0x8, 0x10
FIRST_MATE, SECONDARY, FAILED, DUPLICATE, SUPPLEMENTARY = 0x40, 0x100, 0x200, 0x400, 0x800
MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, DIFFERENT = range(9)
ON_READ = 1 << MATCH | 1 << INSERTION | 1 << SOFT_CLIP | 1 << EQUAL | 1 << DIFFERENT  # sets of operations, as bits
ON_REFERENCE = 1 << MATCH | 1 << DELETION | 1 << SKIP | 1 << EQUAL | 1 << DIFFERENT
SAME_AS_REFERENCE, ANY_BASE = 0, 15  # among the 4-bit base codes: `=` and N
NO_QUALITY = 0xFF

SOUND, MALFORMED, UNSORTED = range(3)

# Fields that end in _at are offsets into the inflated bytes. `start` and `end` are 0-based, on the reference.
RECORD = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("contig", "start", "end", "flag", "mapping_quality", "mate_contig", "mate_start", "template_length"),
            *("name_at", "name_length", "cigar_at", "n_operations", "bases_at", "qualities_at", "n_bases"),
            *("tags_at", "end_at"),
        )
    ]
)
FIXED_BYTES = 36  # before the name
_CG = ord("C") | ord("G") << 8


class Batch(NamedTuple):
    """Consecutive records. The reader reuses both arrays for its next batch."""

    data: Array  # uint8
    records: Array  # RECORD

    def name(self, number: int) -> bytes:
        start, length = self.records["name_at"][number], self.records["name_length"][number]
        return self.data[start : start + length].tobytes()


@leaf
def operation_at(data: Array, record: Any, number: int) -> tuple[int, int]:
    """The kind and length of a CIGAR operation."""
    word = uint32_at(data, record.cigar_at + 4 * number)
    return word & 0xF, word >> 4


@leaf
def base_at(data: Array, record: Any, offset: int) -> int:
    return byte_at(data, record.bases_at, offset >> 1) >> (4 - 4 * (offset & 1)) & 0xF


@leaf
def unpack_bases(data: Array, record: Any, first: int, bases: Array) -> bool:
    """Fill `bases` with those from an offset on. Returns whether any is SAME_AS_REFERENCE."""
    start, skipped, has_same = record.bases_at + (first >> 1), first & 1, False
    for pair in range(len(bases) >> 1):
        both = (byte_at(data, start, pair) << 8 | byte_at(data, start, pair + 1)) >> (8 - 4 * skipped)
        bases[2 * pair], bases[2 * pair + 1] = both >> 4 & 0xF, both & 0xF
        has_same |= (both & 0xF0 == 0) | (both & 0xF == 0)
    if len(bases) & 1:
        bases[-1] = base_at(data, record, first + len(bases) - 1)
        has_same |= bases[-1] == SAME_AS_REFERENCE
    return has_same


@leaf
def _value_bytes(kind: int) -> int:
    if kind == ord("A") or kind == ord("c") or kind == ord("C"):
        return 1
    if kind == ord("s") or kind == ord("S"):
        return 2
    if kind == ord("i") or kind == ord("I") or kind == ord("f"):
        return 4
    return 8 if kind == ord("d") else 0


@leaf
def tag_end(data: Array, at: int, limit: int) -> int:
    """Where the tag that starts at `at` ends; beyond `limit` if it is malformed."""
    if at + 4 > limit:
        return limit + 1
    kind, at = int(data[at + 2]), at + 3
    if kind == ord("Z") or kind == ord("H"):
        while at < limit and data[at] != 0:
            at += 1
        return at + 1
    count = 1
    if kind == ord("B") and at + 5 <= limit:
        kind, count, at = int(data[at]), uint32_at(data, at + 1), at + 5
    width = _value_bytes(kind)
    return at + count * width if width else limit + 1


@leaf
def find_tag(data: Array, record: Any, name: int) -> tuple[int, int]:
    """Where a tag, named by its two bytes as a number, starts and ends; (0, 0) if no sound one has that name."""
    at = record.tags_at
    while at < record.end_at:
        end = tag_end(data, at, record.end_at)
        if end <= record.end_at and uint16_at(data, at) == name:
            return at, end
        at = end
    return 0, 0


@leaf
def _describe(data: Array, at: int, record: Any) -> bool:
    """Fill in a record whose end_at is set. False if its lengths do not add up."""
    record.contig, record.start = int32_at(data, at + 4), int32_at(data, at + 8)
    record.name_length, record.mapping_quality = int(data[at + 12]) - 1, data[at + 13]
    record.n_operations, record.flag = uint16_at(data, at + 16), uint16_at(data, at + 18)
    record.n_bases = uint32_at(data, at + 20)
    record.mate_contig, record.mate_start = int32_at(data, at + 24), int32_at(data, at + 28)
    record.template_length = int32_at(data, at + 32)
    record.name_at = at + FIXED_BYTES
    record.cigar_at = record.name_at + record.name_length + 1
    record.bases_at = record.cigar_at + 4 * record.n_operations
    record.qualities_at = record.bases_at + (record.n_bases + 1) // 2
    record.tags_at = record.qualities_at + record.n_bases
    if record.name_length < 0 or record.tags_at > record.end_at or record.contig < -1 or record.start < -1:
        return False
    if record.n_operations > 0 and operation_at(data, record, 0) == (SOFT_CLIP, record.n_bases):
        start, end = find_tag(data, record, _CG)  # the real CIGAR, where it has over 65,535 operations
        if end and data[start + 2] == ord("B") and _value_bytes(int(data[start + 3])) == 4:
            record.cigar_at, record.n_operations = start + 8, (end - start - 8) // 4
    on_read = on_reference = highest = 0
    for number in range(record.n_operations):
        kind, length = operation_at(data, record, number)
        on_read += length * (ON_READ >> kind & 1)
        on_reference += length * (ON_REFERENCE >> kind & 1)
        highest = max(highest, kind)
    record.end = record.start + on_reference
    unchecked = record.n_bases == 0 or record.n_operations == 0 or record.flag & UNMAPPED != 0
    return highest <= DIFFERENT and (unchecked or on_read == record.n_bases)


@kernel
def find_records(data: Array, at: int, records: Array, latest: Array) -> tuple[int, int, int]:
    """Describe the whole records from `at` on, as far as `records` has room.

    `latest` holds the greatest sort key so far. Returns their number, the offset after them, and the worst of
    SOUND, UNSORTED and MALFORMED; a caller that needs no order may go on after UNSORTED.
    """
    count, verdict = 0, SOUND
    while count < len(records) and at + 4 <= len(data):
        size = 4 + uint32_at(data, at)
        if size < FIXED_BYTES or size > MAX_RECORD_BYTES:
            return count, at, MALFORMED
        if at + size > len(data):
            break
        record = records[count]
        record.end_at = at + size
        if not _describe(data, at, record):
            return count, at, MALFORMED
        key = (record.contig << 32) + record.start + 1 if record.contig >= 0 else (1 << 63) - 1
        if key < latest[0]:
            verdict = UNSORTED
        latest[0] = key
        count, at = count + 1, at + size
    return count, at, verdict
