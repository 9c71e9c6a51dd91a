"""From a batch of records to their scores at the sites that they cover."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.evidence.reads.alleles.conversion import conversion_of
from haplotool.evidence.reads.alleles.local_haplotypes import REALIGNED, SUBSTITUTION
from haplotool.evidence.reads.alleles.loci import BREAKPOINT_SLACK, MAX_MEMBERS
from haplotool.evidence.reads.alleles.placement import AlignedRead, index_cigar
from haplotool.evidence.reads.alleles.realignment import RealignmentScratch, score_by_realignment
from haplotool.evidence.reads.alleles.structural import score_by_length
from haplotool.evidence.reads.alleles.windows import Windows
from haplotool.evidence.reads.read_filter import SKIP_REASONS, ReadFilter, first_at_least, group_of, hash_bytes, mix
from haplotool.formats.alignments.bam_records import PAIRED, Batch

# All chosen by hand. Scores are phred-scaled odds.
MIN_SCORE = 1.0  # anything weaker is ambiguous, and is left out
MAX_SCORE = 50.0  # no error model holds for rarer errors
MIN_UNLISTED_SCORE = (
    6  # four to one; low, since a site wrongly taken to have an unlisted allele only keeps its genotype
)
STEPS_PER_PHRED = 16  # scores are summed as integers, so that the sums do not depend on how the reads are batched

ALIGNMENT = np.dtype(
    [
        ("key", np.int64),  # equal for the alignments of one molecule
        *((name, np.int32) for name in ("start", "end", "group", "n_entries")),
        ("record", np.int32),  # its number in the batch
        ("flag", np.uint16),
        ("mapping_quality", np.uint8),
        ("is_one_sided", np.bool_),  # each of its entries is at a site where such a read can hardly show one allele
    ]
)
UNLISTED = np.dtype([("site", np.int32), ("score", np.int32)])  # in steps: some reads' odds of an unlisted allele
# The sites that a record covers, and the breakpoints that it comes near.
_RANGES = np.dtype([(name, np.int64) for name in ("first_site", "end_site", "first_breakpoint", "end_breakpoint")])


class Observations(NamedTuple):
    """The alignments that have an entry, with their entries end to end."""

    alignments: Array  # ALIGNMENT
    columns: Array  # int32
    scores: Array  # float32: phred-scaled odds of allele 1
    skipped: Array  # per SKIP_REASONS: the records over a site that did not count
    unlisted: Array = np.empty(0, UNLISTED)

    def compact(self) -> "Observations":
        """A copy without the spare room that `observe` leaves."""
        return Observations(*(each.view(np.uint8).copy().view(each.dtype) for each in self))


class _ScoringScratch(NamedTuple):
    layout: Array  # for an AlignedRead
    gains: Array  # for each member of a locus
    realignment: RealignmentScratch


def observe(batch: Batch, reads: ReadFilter, windows: Windows, models: Array) -> Observations:
    ranges = np.empty(len(batch.records), _RANGES)
    n_rows, n_entries, n_operations, first, last = _find_sites(batch.records, windows, ranges)
    found = Observations(
        np.empty(n_rows, ALIGNMENT),
        np.empty(n_entries, np.int32),
        np.empty(n_entries, np.float32),
        np.zeros(len(SKIP_REASONS), np.int64),
        np.zeros(last - first, UNLISTED),
    )
    found.unlisted["site"] = np.arange(first, last)
    scratch = _ScoringScratch(
        np.empty((2, n_operations + 1), np.int64), np.empty(MAX_MEMBERS, np.int64), RealignmentScratch.of_this_thread()
    )
    n_rows, n_entries = _observe(batch, ranges, reads, windows, models, scratch, found)
    return Observations(found.alignments[:n_rows], found.columns[:n_entries], found.scores[:n_entries], *found[3:])


def has_unlisted_allele(found: Observations, n_sites: int) -> Array:
    """A mask of the sites where too many reads have a length or a base that neither allele has."""
    scores = np.bincount(found.unlisted["site"], found.unlisted["score"], n_sites)
    return scores >= STEPS_PER_PHRED * MIN_UNLISTED_SCORE


@leaf
def _range_within(ordered: Array, start: int, end: int, guess: int) -> tuple[int, int]:
    """The range of the sorted positions that lie in start:end. It often begins at `guess`."""
    first = guess
    if (first > 0 and ordered[first - 1] >= start) or (first < len(ordered) and ordered[first] < start):
        first = first_at_least(ordered, start)
    last = first
    while last < len(ordered) and ordered[last] < end:
        last += 1
    return first, last


@lean_kernel
def _find_sites(records: Array, windows: Windows, ranges: Array) -> tuple[int, int, int, int, int]:
    """Fill in each record's _RANGES. Returns the most rows, entries and operations needed, and all sites' range."""
    n_rows = n_entries = n_operations = first = near = as_int(0)
    lowest, highest = len(windows.positions), 0
    for number in range(len(records)):
        record, own = records[number], ranges[number]
        first, last = _range_within(windows.positions, record.start, record.end, first)
        start, end = record.start - BREAKPOINT_SLACK, record.end + BREAKPOINT_SLACK + 1
        near, far = _range_within(windows.breakpoints, start, end, near)
        own.first_site, own.end_site, own.first_breakpoint, own.end_breakpoint = first, last, near, far
        n_rows, n_entries = n_rows + (last > first or far > near), n_entries + last - first + far - near
        n_operations = max(n_operations, record.n_operations)
        lowest, highest = min(lowest, first), max(highest, last)
    return n_rows, n_entries, n_operations, min(lowest, highest), highest


@leaf
def _add_entry(found: Observations, row_start: int, n_entries: int, site: int, score: float) -> int:
    """Put a score into the last row, in order of site, unless it is too weak or there already. Returns the entries."""
    at = n_entries
    while at > row_start and found.columns[at - 1] >= site:
        at -= 1
    if abs(score) < MIN_SCORE or (at < n_entries and found.columns[at] == site):
        return n_entries
    for later in range(n_entries, at, -1):
        found.columns[later], found.scores[later] = found.columns[later - 1], found.scores[later - 1]
    found.columns[at], found.scores[at] = site, max(-MAX_SCORE, min(score, MAX_SCORE))
    return n_entries + 1


@leaf
def _molecule_key(data: Array, record: Any, group: int) -> int:
    """Mates also agree on where they both lie, which tells pairs apart that share a name."""
    key = mix(hash_bytes(data, record.name_at, record.name_at + record.name_length), group)
    if record.flag & PAIRED:
        key = mix(mix(key, min(record.start, record.mate_start)), max(record.start, record.mate_start))
    return key


@lean_kernel
def _observe(
    batch: Batch,
    ranges: Array,
    reads: ReadFilter,
    windows: Windows,
    models: Array,
    scratch: _ScoringScratch,
    found: Observations,
) -> tuple[int, int]:
    n_rows = n_entries = 0
    for number in range(len(batch.records)):
        own = ranges[number]
        if own.first_site == own.end_site and own.first_breakpoint == own.end_breakpoint:
            continue
        record, row_start = batch.records[number], n_entries
        group = group_of(batch.data, record, reads)
        if group < 0:
            found.skipped[-1 - group] += own.first_site < own.end_site
            continue
        positions, offsets = scratch.layout[0, : record.n_operations + 1], scratch.layout[1, : record.n_operations + 1]
        read = AlignedRead(batch.data, record, positions, offsets, index_cigar(batch.data, record, positions, offsets))
        conversion = conversion_of(batch.data, record) if models[group].is_converted else 0
        is_one_sided = True
        for site in range(own.first_site, own.end_site):
            if windows.table[site].method in (SUBSTITUTION, REALIGNED):
                score, other = score_by_realignment(read, conversion, windows, site, models[group], scratch.realignment)
                found.unlisted[site - found.unlisted[0].site].score += round(STEPS_PER_PHRED * other)
                n_entries = _add_entry(found, row_start, n_entries, site, score)
                is_one_sided &= abs(score) < MIN_SCORE or conversion & windows.table[site].confused_by != 0
        scored = -1
        for site in windows.breakpoint_sites[own.first_breakpoint : own.end_breakpoint]:
            if site != scored:
                locus = windows.loci[windows.table[site].locus]
                score = score_by_length(read, locus, models[group], scratch.gains)
                is_one_sided &= abs(score) < MIN_SCORE or locus.is_long_duplication
                n_entries, scored = _add_entry(found, row_start, n_entries, site, score), site
        if n_entries > row_start:
            row = found.alignments[n_rows]
            row.key, row.group, row.record = _molecule_key(batch.data, record, group), group, number
            row.start, row.end, row.n_entries = record.start, min(record.end, (1 << 31) - 1), n_entries - row_start
            row.flag, row.mapping_quality, row.is_one_sided = record.flag, record.mapping_quality, is_one_sided
            n_rows += 1
    return n_rows, n_entries
