"""Which bases of a stretch the reads of a sample cover, and where they start and end."""

import functools
from collections.abc import Sequence

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.read_filter import ReadFilter, group_of
from haplotool.evidence.reads.scanning import ReadFile, Request, scan
from haplotool.formats.alignments.bam_records import ON_REFERENCE, SKIP, Batch, operation_at
from haplotool.formats.alignments.bam_slices import Slice


def covered_bases(files: Sequence[ReadFile], start: int, end: int, workers: Workers) -> Array:
    """A mask of the bases from `start` to `end`. A read covers its deletions, but not its introns."""
    covered = np.zeros(end - start, np.bool_)

    def mark(task: tuple[ReadFilter, Slice]) -> None:
        for batch in task[1]():
            _mark(batch, task[0], start, covered)

    bounds = np.array([start]), np.array([end])
    list(workers.map(mark, [(own.reads, each) for own in files for each in own.file.slices(own.contig, *bounds)]))
    return covered


@lean_kernel
def _mark(batch: Batch, reads: ReadFilter, origin: int, covered: Array) -> None:
    """Threads may share `covered`, since they only ever set it."""
    for number in range(len(batch.records)):
        record = batch.records[number]
        if group_of(batch.data, record, reads) >= 0:
            start = position = record.start - origin
            for step in range(record.n_operations):
                kind, length = operation_at(batch.data, record, step)
                if kind == SKIP:
                    covered[max(start, 0) : max(position, 0)], start = True, position + length
                position += length * (ON_REFERENCE >> kind & 1)
            covered[max(start, 0) : max(position, 0)] = True


def alignment_bounds(files: Sequence[ReadFile], starts: Array, ends: Array) -> tuple[Array, Array]:
    """The sorted starts and the sorted ends of at least the alignments over some spans, at any mapping quality.

    An alignment is cut to the length of its read, so that an intron counts as not covered.
    """
    takers = [functools.partial(_bounds_in, own.reads._replace(min_mapping_quality=0)) for own in files]
    taken = scan([Request(own, starts, ends + 1, take) for own, take in zip(files, takers, strict=True)], ALONE)
    bounds = join_records((part for parts in taken for part in parts), np.int64)
    return np.sort(bounds[::2]), np.sort(bounds[1::2])


def _bounds_in(reads: ReadFilter, batch: Batch) -> Array:
    bounds = np.empty(2 * len(batch.records), np.int64)
    return bounds[: _store_bounds(batch, reads, bounds)]


@lean_kernel
def _store_bounds(batch: Batch, reads: ReadFilter, bounds: Array) -> int:
    size = 0
    for number in range(len(batch.records)):
        record = batch.records[number]
        if group_of(batch.data, record, reads) >= 0:
            bounds[size], bounds[size + 1] = record.start, min(record.end, record.start + record.n_bases)
            size += 2
    return size
