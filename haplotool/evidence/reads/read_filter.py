"""Which records count, and to which read group each belongs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf
from haplotool.formats.alignments.bam_records import (
    DUPLICATE,
    FAILED,
    PAIRED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    find_tag,
)

# A record that does not count gets, in place of a group, -1 less its reason's place in this list.
SKIP_REASONS = (
    "other_sample", "unmapped", "secondary", "duplicate", "failed", "split_mate", "mapping_quality", "no_sequence"
)  # fmt: skip
OTHER_SAMPLE, _UNMAPPED, _SECONDARY, _DUPLICATE, _FAILED, _SPLIT_MATE, _LOW_QUALITY, _NO_SEQUENCE = range(-1, -9, -1)

_RG = ord("R") | ord("G") << 8
_HASH_START, _HASH_FACTOR = 0x4BF29CE484222325, 0x100000001B3  # FNV-1a, in signed 64-bit arithmetic


class ReadFilter(NamedTuple):
    """For one file and one sample."""

    hashes: Array  # int64, sorted: of the IDs of read groups. Empty if every read is in the default group.
    groups: Array  # int64: the number of each of these, or OTHER_SAMPLE
    default_group: int  # of reads with no RG tag or an undeclared one
    min_mapping_quality: int
    ligated: Array  # bool, by read group, or empty: a mate may be split at a ligation

    @classmethod
    def of(cls, groups: Mapping[bytes, int], default_group: int, min_mapping_quality: int) -> "ReadFilter":
        listed = sorted((_hash_name(name), group) for name, group in groups.items() if group != default_group)
        hashes, numbers = np.array(listed, np.int64).reshape(-1, 2).T.copy()
        return cls(hashes, numbers, default_group, min_mapping_quality, np.zeros(0, np.bool_))


def _hash_name(name: bytes) -> int:
    value = _HASH_START
    for byte in name:
        value = (value ^ byte) * _HASH_FACTOR % (1 << 64)
    return value - (value >> 63 << 64)


@leaf
def mix(value: int, more: int) -> int:
    return (value ^ more) * _HASH_FACTOR


@leaf
def hash_bytes(data: Array, start: int, end: int) -> int:
    value = _HASH_START
    for at in range(start, end):
        value = mix(value, int(data[at]))
    return value


@leaf
def first_at_least(ordered: Array, value: int) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@leaf
def read_group_of(data: Array, record: Any, reads: ReadFilter) -> int:
    """The record's read group or OTHER_SAMPLE, whether or not the record counts."""
    group = reads.default_group
    if len(reads.hashes):
        start, end = find_tag(data, record, _RG)
        name = hash_bytes(data, start + 3, end - 1)
        at = first_at_least(reads.hashes, name)
        if end and at < len(reads.hashes) and reads.hashes[at] == name:
            group = reads.groups[at]
    return group


@leaf
def group_of(data: Array, record: Any, reads: ReadFilter) -> int:
    """The record's read group, or the negative code of the reason to skip it."""
    group = read_group_of(data, record, reads)
    if group == OTHER_SAMPLE:
        return OTHER_SAMPLE
    if record.flag & UNMAPPED or record.end == record.start:
        return _UNMAPPED
    if record.flag & (SECONDARY | DUPLICATE | FAILED):
        return _SECONDARY if record.flag & SECONDARY else _DUPLICATE if record.flag & DUPLICATE else _FAILED
    if record.flag & SUPPLEMENTARY and record.flag & PAIRED and not (len(reads.ligated) and reads.ligated[group]):
        return _SPLIT_MATE  # the split-off end of a short read is mostly an artefact
    if record.mapping_quality < reads.min_mapping_quality:
        return _LOW_QUALITY
    return group if record.n_bases else _NO_SEQUENCE
