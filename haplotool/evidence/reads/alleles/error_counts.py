"""Counting a sample of reads' errors against the reference, away from known variants."""

from typing import Any

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.alleles.local_haplotypes import MAX_RUN, mark_runs
from haplotool.evidence.reads.read_filter import ReadFilter, group_of
from haplotool.formats.alignments.bam_records import (
    ANY_BASE,
    DELETION,
    INSERTION,
    MATE_UNMAPPED,
    NO_QUALITY,
    ON_READ,
    ON_REFERENCE,
    PAIRED,
    SAME_AS_REFERENCE,
    base_at,
    operation_at,
)

N_QUALITIES = 64
UNKNOWN_QUALITY = N_QUALITIES - 1  # the level of reads without qualities; real ones stop one below
MASKED = 0  # in place of a run length
MAX_ERROR_GAP = 20  # longer gaps are uncalled variants
MAX_PLAIN_RUN = 2  # in longer runs the aligner shifts a gap away from the base whose quality gives it away
INSERT_STEPS_PER_DOUBLING = 4
N_INSERT_STEPS = 32 * INSERT_STEPS_PER_DOUBLING

COUNTS = np.dtype(
    [
        # by base quality; a deletion has the lower quality of the bases on its two sides
        *((name, np.int64, N_QUALITIES) for name in ("bases", "mismatches", "insertions", "junctions", "deletions")),
        # by homopolymer length
        *((name, np.int64, MAX_RUN + 1) for name in ("run_bases", "run_deletions", "run_insertions")),
        *((name, np.int64) for name in ("other_insertions", "inserted_bases", "deleted_bases")),
        ("inserts", np.int64, N_INSERT_STEPS),  # pairs, by the logarithm of their insert size
    ]
)


@leaf
def quality_at(data: Array, record: Any, offset: int) -> int:
    quality = int(data[record.qualities_at + offset])
    return UNKNOWN_QUALITY if quality == NO_QUALITY else min(quality, UNKNOWN_QUALITY - 1)


@lean_kernel
def mark_contexts(reference: Array, mask_starts: Array, mask_ends: Array, runs: Array) -> None:
    """Each base's homopolymer length, or MASKED."""
    mark_runs(reference, runs)
    for at in range(len(reference)):
        if reference[at] == ANY_BASE:
            runs[at] = MASKED
    for number in range(len(mask_starts)):
        for at in range(max(mask_starts[number], 0), min(mask_ends[number], len(runs))):
            runs[at] = MASKED


@leaf
def _count_aligned(data: Array, record: Any, offset: int, reference: Array, runs: Array, counts: Any) -> None:
    before = quality_at(data, record, max(offset - 1, 0))
    for at in range(len(reference)):
        quality = quality_at(data, record, offset + at)
        if runs[at] != MASKED:
            base = base_at(data, record, offset + at)
            counts.bases[quality] += 1
            counts.junctions[min(quality, before)] += 1
            counts.run_bases[runs[at]] += 1
            if base != reference[at] and base != SAME_AS_REFERENCE and base != ANY_BASE:
                counts.mismatches[quality] += 1
        before = quality


@leaf
def _count_read(data: Array, record: Any, reference: Array, runs: Array, origin: int, counts: Any) -> None:
    at, offset = record.start - origin, 0
    for number in range(record.n_operations):
        kind, length = operation_at(data, record, number)
        if at >= len(reference):
            break
        if (ON_READ & ON_REFERENCE) >> kind & 1:
            start, end = max(at, 0), min(at + length, len(reference))
            if start < end:
                _count_aligned(data, record, offset + start - at, reference[start:end], runs[start:end], counts)
        elif at > 0 and runs[at] != MASKED and 0 < length <= MAX_ERROR_GAP and 0 < offset < record.n_bases:
            plain = max(runs[at - 1], runs[at]) <= MAX_PLAIN_RUN
            if kind == DELETION:
                counts.run_deletions[runs[at]] += 1
                counts.deleted_bases += length
                counts.deletions[min(quality_at(data, record, offset - 1), quality_at(data, record, offset))] += plain
            elif kind == INSERTION:
                base = base_at(data, record, offset)
                run = runs[at] if base == reference[at] else runs[at - 1] if base == reference[at - 1] else MASKED
                counts.run_insertions[run] += run != MASKED
                counts.other_insertions += run == MASKED
                counts.inserted_bases += length
                counts.insertions[quality_at(data, record, offset)] += run == MASKED
        at += length * (ON_REFERENCE >> kind & 1)
        offset += length * (ON_READ >> kind & 1)


@lean_kernel
def count_errors(
    data: Array, records: Array, reads: ReadFilter, reference: Array, runs: Array, origin: int, counts: Array
) -> None:
    """Add the errors of the records within a stretch of reference to their groups' COUNTS."""
    for number in range(len(records)):
        record = records[number]
        if record.end <= origin or record.start >= origin + len(reference):
            continue
        group = group_of(data, record, reads)
        if group < 0:
            continue
        _count_read(data, record, reference, runs, origin, counts[group])
        if record.flag & (PAIRED | MATE_UNMAPPED) == PAIRED and record.mate_contig == record.contig:
            insert = abs(record.mate_start - record.start) + record.n_bases
            counts[group].inserts[min(int(INSERT_STEPS_PER_DOUBLING * np.log2(insert)), N_INSERT_STEPS - 1)] += 1
