"""The reads over some stretches, with their haplotype tags and their methylation at each CpG of the reference."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.workers import ALONE
from haplotool.evidence.reads.read_filter import ReadFilter, first_at_least, group_of, hash_bytes, mix
from haplotool.evidence.reads.scanning import ReadFile, Request, Spans, file_salt, scan
from haplotool.formats.alignments.bam_records import ON_READ, ON_REFERENCE, SKIP, Batch, operation_at
from haplotool.formats.alignments.haplotype_tags import haplotype_tags
from haplotool.formats.alignments.modifications import UNFIT, UNKNOWN, CpGs, read_cpgs

READ = np.dtype([(name, np.int64) for name in ("key", "start", "end", "flag", "n_calls", "haplotype", "phase_set")])


class RegionReads(NamedTuple):
    spans: Spans  # that were read
    reads: Array  # READ, with the key of its fragment; n_calls may be UNFIT
    positions: Array  # int32: of the C of each call, read after read. A read has all from its first span to its last
    levels: Array  # the chance of methylation, in 256ths

    @classmethod
    def of(cls, spans: Spans, taken: Iterable[Sequence["RegionReads | None"]]) -> "RegionReads":
        """From what `region_requests` took."""
        parts = [part for parts in taken for part in parts if part]
        return cls(
            spans,
            join_records((part.reads for part in parts), READ),
            join_records((part.positions for part in parts), np.int32),
            join_records((part.levels for part in parts), np.uint8),
        )


def read_region(sources: Sequence[ReadFile], start: int, end: int, only_methylation: bool = False) -> RegionReads:
    spans = Spans(np.array([start]), np.array([end]))
    return RegionReads.of(spans, scan(region_requests(sources, spans, only_methylation), ALONE))


def region_requests(sources: Sequence[ReadFile], spans: Spans, only_methylation: bool) -> list[Request]:
    """With `only_methylation`, reads without calls are left out, and haplotype tags are not read."""
    return [
        Request(source, *spans, functools.partial(_take, source.reads, file_salt(number), spans, only_methylation))
        for number, source in enumerate(sources if len(spans.starts) else ())
    ]


def _take(reads: ReadFilter, salt: int, spans: Spans, only_methylation: bool, batch: Batch) -> RegionReads | None:
    n_reads, n_bases, longest = _measure(batch.records, spans)
    if not n_reads:
        return None
    most = n_bases // 2
    found = RegionReads(spans, np.zeros(n_reads, READ), np.empty(most, np.int32), np.empty(most, np.uint8))
    n_reads, n_calls = _read_batch(batch, reads, only_methylation, CpGs.empty(longest), found)
    found.reads["key"] ^= salt
    return RegionReads(
        spans, found.reads[:n_reads].copy(), found.positions[:n_calls].copy(), found.levels[:n_calls].copy()
    )


@leaf
def _reached(record: Any, spans: Spans) -> tuple[int, int]:
    """From the start of the first span that the record overlaps to the end of the last; (0, 0) if there is none."""
    first, end = first_at_least(spans.ends, record.start + 1), first_at_least(spans.starts, record.end)
    return (spans.starts[first], spans.ends[end - 1]) if first < end else (0, 0)


@lean_kernel
def _measure(records: Array, spans: Spans) -> tuple[int, int, int]:
    """The number of records over the spans, their bases, and those of the longest."""
    count = n_bases = longest = 0
    for number in range(len(records)):
        record = records[number]
        if _reached(record, spans)[1]:
            count, n_bases, longest = count + 1, n_bases + record.n_bases, max(longest, record.n_bases)
    return count, n_bases, longest


@lean_kernel
def _read_batch(
    batch: Batch, reads: ReadFilter, only_methylation: bool, cpgs: CpGs, found: RegionReads
) -> tuple[int, int]:
    """Returns the numbers of reads and of calls."""
    n_reads = n_calls = 0
    for number in range(len(batch.records)):
        record = batch.records[number]
        span = _reached(record, found.spans)
        group = group_of(batch.data, record, reads) if span[1] else -1
        if group < 0 or _skips(batch.data, record, span):
            continue
        read, n_cpgs = found.reads[n_reads], read_cpgs(batch.data, record, cpgs)
        if only_methylation and not n_cpgs:
            continue
        read.key = mix(hash_bytes(batch.data, record.name_at, record.name_at + record.name_length), group)
        read.start, read.end, read.flag, read.n_calls = record.start, record.end, record.flag, UNFIT
        if not only_methylation:
            read.haplotype, read.phase_set, _ = haplotype_tags(batch.data, record)
        if n_cpgs != UNFIT:
            read.n_calls = _place(batch.data, record, cpgs, n_cpgs, span, found, n_calls) - n_calls
            n_calls += read.n_calls
        n_reads += 1
    return n_reads, n_calls


@leaf
def _skips(data: Array, record: Any, span: tuple[int, int]) -> bool:
    """Whether the span lies within an intron of the read."""
    position = record.start
    for number in range(record.n_operations):
        kind, length = operation_at(data, record, number)
        position += length * (ON_REFERENCE >> kind & 1)
        if position > span[0]:
            return bool(kind == SKIP and position - length <= span[0] and position >= span[1])
    return False


@leaf
def _place(
    data: Array, record: Any, cpgs: CpGs, n_cpgs: int, span: tuple[int, int], found: RegionReads, count: int
) -> int:
    """Store the known CpGs whose C is aligned within the span, from `count` on. Returns the new count."""
    position, offset, at = record.start, 0, 0
    for number in range(record.n_operations):
        kind, length = operation_at(data, record, number)
        on_read, on_reference = length * (ON_READ >> kind & 1), length * (ON_REFERENCE >> kind & 1)
        while at < n_cpgs and cpgs.offsets[at] < offset + on_read:
            place = position + cpgs.offsets[at] - offset
            if on_reference and cpgs.levels[at] != UNKNOWN and span[0] <= place < span[1]:
                found.positions[count], found.levels[count], count = place, cpgs.levels[at], count + 1
            at += 1
        position, offset = position + on_reference, offset + on_read
    return count
