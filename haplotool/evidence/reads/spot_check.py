"""The bases of a sample's reads at a few thousand of its SNV calls, homozygous ones too, to check the sample by."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, across_columns, join_records, offsets_of, run_starts
from haplotool.core.calls import Calls
from haplotool.core.kernels.jit import lean_kernel
from haplotool.evidence.reads.read_filter import ReadFilter, first_at_least, group_of
from haplotool.evidence.reads.scanning import ReadFile, Request
from haplotool.formats.alignments.bam_records import (
    ON_READ,
    ON_REFERENCE,
    SAME_AS_REFERENCE,
    Batch,
    base_at,
    operation_at,
)
from haplotool.formats.fasta import encode_bases
from haplotool.model.sample_check.bases import OTHER_BASE, SampledBases

# Runs of consecutive calls, spread over the contig: some 3 Mb of a human one.
N_RUNS, CALLS_PER_RUN = 8, 400
MIN_CALLS = 10  # fewer tell nothing
MIN_APART = 100  # bases; a misaligned or rearranged stretch has many calls, and is one event
MIN_FLANK = 4  # aligned bases on each side, since an aligner places gaps and clips in favour of the reference
MIN_QUALITY = 10


class _Snvs(NamedTuple):
    positions: Array
    bases: Array  # (calls, 2): the codes of REF and ALT


class SpotCheck:
    """Its `requests` go with any scan of the contig, after which `bases` has what they saw."""

    def __init__(self, calls: Calls, sources: Sequence[ReadFile], is_converted: Array) -> None:
        """`is_converted` is per read group; bisulfite reads are left out."""
        table, self._parts = calls.table, list[tuple[Array, Array, Array]]()
        is_homozygous = (table["n_alleles"] == 1) & (table["numbers"][:, 1] > 0) & (table["ploidy"] <= 2)
        is_site = table["is_site"] & (table["n_alleles"] == 2) & (table["numbers"][:, 0] == 0)
        is_snv = across_columns(np.logical_and, table["lengths"] == 1) & ~table["is_symbolic"]
        rows = np.flatnonzero(is_snv & (is_homozygous | (is_site & (table["homozygous_for"] < 0))))
        rows = _spread(rows[run_starts(table["start"][rows] // MIN_APART)])
        self._calls, self._is_converted = table[rows], is_converted
        letters = np.frombuffer(calls.texts, np.uint8)[calls.text_offsets[np.add.outer(3 * rows, [0, 2])]]
        self._snvs = _Snvs(self._calls["start"].copy(), encode_bases(letters.tobytes()).reshape(-1, 2))
        self._sources = sources if len(rows) >= MIN_CALLS else ()

    def requests(self) -> list[Request]:
        starts = self._snvs.positions
        return [Request(source, starts, starts + 1, partial(self._take, source.reads)) for source in self._sources]

    def _take(self, reads: ReadFilter, batch: Batch) -> None:
        if room := _count_covered(batch.records, self._snvs.positions):
            sizes, calls, alleles = np.zeros(len(batch.records), np.int64), *np.empty((2, room), np.int64)
            count = _read_bases(batch, reads, self._is_converted, self._snvs, sizes, calls, alleles)
            self._parts.append((sizes[sizes > 0], calls[:count], alleles[:count]))

    def bases(self) -> SampledBases:
        """The reads are in no particular order."""
        sizes, calls, alleles = (join_records((part[at] for part in self._parts), np.int64) for at in range(3))
        return SampledBases(self._calls, offsets_of(sizes), calls, alleles)


def _spread(rows: Array) -> Array:
    if len(rows) <= N_RUNS * CALLS_PER_RUN:
        return rows
    firsts = (2 * np.arange(N_RUNS) + 1) * len(rows) // (2 * N_RUNS) - CALLS_PER_RUN // 2
    return rows[(firsts[:, None] + np.arange(CALLS_PER_RUN)).ravel()]


@lean_kernel
def _count_covered(records: Array, positions: Array) -> int:
    """The number of positions within each record, summed over the records, which are sorted."""
    count, first = 0, first_at_least(positions, records[0].start) if len(records) else 0
    for record in records:
        while first < len(positions) and positions[first] < record.start:
            first += 1
        last = first
        while last < len(positions) and positions[last] < record.end:
            last += 1
        count += last - first
    return count


@lean_kernel
def _read_bases(
    batch: Batch, reads: ReadFilter, is_converted: Array, snvs: _Snvs, sizes: Array, calls: Array, alleles: Array
) -> int:
    """List each record's entries, and count them in `sizes`. Returns their number."""
    count, first = 0, first_at_least(snvs.positions, batch.records[0].start)
    for number in range(len(batch.records)):
        record = batch.records[number]
        while first < len(snvs.positions) and snvs.positions[first] < record.start:
            first += 1
        is_covering = first < len(snvs.positions) and snvs.positions[first] < record.end
        group = group_of(batch.data, record, reads) if is_covering else -1
        if group < 0 or is_converted[group]:
            continue
        call, end = first, first_at_least(snvs.positions, record.end)
        position, offset, aligned_from, step = record.start, 0, record.start, 0
        pending = count  # the entries from here on are too near the end of what has been aligned so far
        while step < record.n_operations and (call < end or pending < count):
            kind, length = operation_at(batch.data, record, step)
            on_read, on_reference = ON_READ >> kind & 1, ON_REFERENCE >> kind & 1
            while call < end and snvs.positions[call] < position + length * on_reference:
                at = offset + snvs.positions[call] - position
                is_clear = on_read and snvs.positions[call] >= aligned_from + MIN_FLANK and at < record.n_bases
                if is_clear and batch.data[record.qualities_at + at] >= MIN_QUALITY:
                    base = base_at(batch.data, record, at)
                    is_ref = base == snvs.bases[call, 0] or base == SAME_AS_REFERENCE
                    alleles[count] = 0 if is_ref else 1 if base == snvs.bases[call, 1] else OTHER_BASE
                    calls[count], count, sizes[number] = call, count + 1, sizes[number] + 1
                call += 1
            position, offset, step = position + length * on_reference, offset + length * on_read, step + 1
            if not (on_read and on_reference):
                count, sizes[number], aligned_from = pending, sizes[number] - (count - pending), position
            while pending < count and snvs.positions[calls[pending]] + MIN_FLANK < position:
                pending += 1
    return count
