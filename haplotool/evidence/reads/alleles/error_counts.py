"""Counting a sample of reads' errors against the reference, away from known variants."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array, offsets_of
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.evidence.reads.alleles.conversion import C_TO_T, G_TO_A, conversion_of, is_conversion
from haplotool.evidence.reads.alleles.placement import AlignedRead, index_cigar
from haplotool.evidence.reads.alleles.repeats import MAX_RUN, MIN_TRACT_BASES, TRACT, list_tracts, mark_runs
from haplotool.evidence.reads.alleles.slippage import SLIP_COUNTS, count_slip
from haplotool.evidence.reads.read_filter import ReadFilter, first_at_least, group_of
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

N_QUALITIES = 64  # levels; chosen by hand, since higher base qualities are not told apart in practice
UNKNOWN_QUALITY = N_QUALITIES - 1  # the level of reads without qualities; real ones stop one below
_LEVELS = np.arange(256, dtype=np.uint8).clip(max=UNKNOWN_QUALITY - 1)  # by the quality in a BAM
_LEVELS[NO_QUALITY] = UNKNOWN_QUALITY
MASKED = 0  # in place of a homopolymer length

# All chosen by hand.
MAX_ERROR_GAP = 20  # bases; longer gaps are taken for uncalled variants
MAX_UNSHIFTED_RUN = 2  # in a longer homopolymer the aligner shifts a gap away from the low-quality base that caused it
MAX_INSPECTED_READS = 200  # per read group and batch, for depletion of C or G
INSERT_STEPS_PER_DOUBLING = 4  # bins of the histogram of insert sizes
N_INSERT_STEPS = 32 * INSERT_STEPS_PER_DOUBLING  # enough for any 32-bit position

COUNTS = np.dtype(
    [
        # by base quality; a deletion has the lower quality of the bases on its two sides
        *((name, np.int64, N_QUALITIES) for name in ("bases", "mismatches", "insertions", "junctions", "deletions")),
        ("conversions", np.int64, N_QUALITIES),  # the mismatches that bisulfite could have made
        *((name, np.int64) for name in ("reads_inspected", "lacking_c", "lacking_g")),
        ("converted_elsewhere", np.int64),  # 1 if other reads of the library showed conversion
        *SLIP_COUNTS,
        # by homopolymer length
        *((name, np.int64, MAX_RUN + 1) for name in ("run_bases", "run_deletions", "run_insertions")),
        *((name, np.int64) for name in ("other_insertions", "inserted_bases", "deleted_bases")),
        ("inserts", np.int64, N_INSERT_STEPS),  # pairs, by the logarithm of their insert size
    ]
)


class _SampledReference(NamedTuple):
    """Reference bases, with their homopolymer lengths and those of their repeats that hold no variant."""

    bases: Array
    runs: Array
    origin: int  # the position of bases[0], from which the tracts count too
    tracts: Array  # TRACT
    tract_starts: Array


@leaf
def level_of(quality: int) -> int:
    return int(_LEVELS[quality])


@leaf
def quality_at(data: Array, record: Any, offset: int) -> int:
    return level_of(data[np.uint64(record.qualities_at + offset)])


@lean_kernel
def mark_contexts(reference: Array, mask_starts: Array, mask_ends: Array, runs: Array) -> None:
    """Fill `runs` with each base's homopolymer length, or MASKED."""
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
                counts.conversions[quality] += is_conversion(reference[at], base)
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
            plain = max(runs[at - 1], runs[at]) <= MAX_UNSHIFTED_RUN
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


@leaf
def _count_slips(data: Array, record: Any, stretch: _SampledReference, layout: Array, counts: Any) -> None:
    positions, offsets = layout[0, : record.n_operations + 1], layout[1, : record.n_operations + 1]
    read = AlignedRead(data, record, positions, offsets, index_cigar(data, record, positions, offsets))
    for tract in stretch.tracts[first_at_least(stretch.tract_starts, record.start - stretch.origin) :]:
        start, end = stretch.origin + tract.start, stretch.origin + tract.end
        if end > record.end:
            break
        count_slip(read, start, end, tract.period, stretch.bases[tract.start], counts)


def count_errors(
    data: Array, records: Array, reads: ReadFilter, reference: Array, runs: Array, origin: int, counts: Array
) -> None:
    """Add the errors of the records within a stretch of reference to their groups' COUNTS."""
    tracts = np.empty(len(reference) // MIN_TRACT_BASES + 1, TRACT)
    tracts = tracts[: list_tracts(reference, tracts)]
    n_masked = offsets_of(runs == MASKED)
    tracts = tracts[n_masked[tracts["end"]] == n_masked[tracts["start"]]]
    stretch = _SampledReference(reference, runs, origin, tracts, np.ascontiguousarray(tracts["start"]))
    layout = np.empty((2, records["n_operations"].max(initial=0) + 1), np.int64)
    _count_errors(data, records, reads, stretch, layout, counts)


@lean_kernel
def _count_errors(
    data: Array, records: Array, reads: ReadFilter, stretch: _SampledReference, layout: Array, counts: Array
) -> None:
    for number in range(len(records)):
        record = records[number]
        if record.end <= stretch.origin or record.start >= stretch.origin + len(stretch.bases):
            continue
        group = group_of(data, record, reads)
        if group < 0:
            continue
        _count_read(data, record, stretch.bases, stretch.runs, stretch.origin, counts[group])
        _count_slips(data, record, stretch, layout, counts[group])
        if counts[group].reads_inspected < MAX_INSPECTED_READS:
            conversion = conversion_of(data, record)
            counts[group].reads_inspected += 1
            counts[group].lacking_c += conversion == C_TO_T
            counts[group].lacking_g += conversion == G_TO_A
        if record.flag & (PAIRED | MATE_UNMAPPED) == PAIRED and record.mate_contig == record.contig:
            insert = abs(record.mate_start - record.start) + record.n_bases
            counts[group].inserts[min(int(INSERT_STEPS_PER_DOUBLING * np.log2(insert)), N_INSERT_STEPS - 1)] += 1
