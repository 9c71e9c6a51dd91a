"""A contig's variants with the reference around them, a stretch at a time."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from haplotool.core.arrays import Array, gather_rows, lengths_of, previous, run_starts
from haplotool.core.calls import Calls
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.alleles.edits import EXTENT, CallsInContext, find_edits, measure_extents
from haplotool.evidence.reads.alleles.repeats import N_KMER_SLOTS
from haplotool.formats.alignments.bam_records import ANY_BASE

FetchBases = Callable[[int, int], Array]  # the reference's codes from start to end

MARGIN_BASES = 4000  # more than any window reaches from its site; neighbours are sought this far
STRETCH_BASES = 1 << 21  # fetched at a time; chosen by hand, to bound memory
MAX_GAP_BASES = 1 << 17  # between variants; chosen by hand, as about where a new fetch costs less than reading on


class Stretches:
    def __init__(self, calls: Calls, fetch: FetchBases | None, workers: Workers = ALONE) -> None:
        self._calls, self._fetch = calls, fetch
        self._starts = np.ascontiguousarray(calls.table["start"])
        self.codes, self.edits = find_edits(calls, workers)

    def split(self, rows: Array) -> list[Array]:
        """Some of the variants, in groups that each lie on one stretch."""
        positions = self._starts[rows]
        begins = run_starts(positions // STRETCH_BASES) | (positions - previous(positions) > MAX_GAP_BASES)
        return [rows[start:end] for start, end in pairwise([*begins.nonzero()[0].tolist(), len(rows)])]

    def around(self, rows: Array) -> tuple[CallsInContext, int]:
        """One such group with its neighbours, and the row of the first of those."""
        starts, codes, fetch = self._starts, self.codes, self._fetch
        first, last = starts.searchsorted([starts[rows[0]] - MARGIN_BASES, starts[rows[-1]] + MARGIN_BASES])
        table, offsets = self._calls.table[first:last], self._calls.text_offsets[3 * first : 3 * last + 1]
        margin = MARGIN_BASES + min(int(table["lengths"].max()), MAX_GAP_BASES)  # to an SV's far end, or over its copy
        origin, end = int(starts[first]) - margin, int(starts[last - 1]) + margin
        reference = fetch(origin, end) if fetch else _reference_from_alleles(table, offsets, codes, origin, end)
        context = CallsInContext(table, self.edits[first:last], np.empty(len(table), EXTENT), codes, reference, origin)
        measure_extents(context, offsets, np.empty((N_KMER_SLOTS, 2), np.int64))
        return context, int(first)


def _reference_from_alleles(table: Array, offsets: Array, codes: Array, origin: int, end: int) -> Array:
    """The reference from origin to end as far as REF alleles give it, with N elsewhere."""
    reference = np.full(end - origin, ANY_BASE, np.uint8)
    ref_offsets, entries = gather_rows(offsets, 3 * np.arange(len(table)))
    places = np.repeat(table["start"] - origin - ref_offsets[:-1], lengths_of(ref_offsets)) + np.arange(len(entries))
    reference[places[places < len(reference)]] = codes[entries[places < len(reference)]]
    return reference
