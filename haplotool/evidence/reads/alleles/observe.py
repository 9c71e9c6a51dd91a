"""From a batch of records to their scores at the sites that they cover."""

from typing import Any, NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import as_int, leaf, lean_kernel
from haplotool.core.variants import STRUCTURAL_BASES
from haplotool.evidence.reads.alleles.conversion import blur, conversion_of
from haplotool.evidence.reads.alleles.error_counts import quality_at
from haplotool.evidence.reads.alleles.local_haplotypes import BY_LENGTH, REALIGNED, SUBSTITUTION
from haplotool.evidence.reads.alleles.loci import BREAKPOINT_SLACK, MAX_MEMBERS
from haplotool.evidence.reads.alleles.pair_hmm import NO_JUNCTION, Haplotype, Segment, likelihood
from haplotool.evidence.reads.alleles.placement import Placement, lay_out, offset_of, operation_over, without_breaks
from haplotool.evidence.reads.alleles.slippage import slip_odds, weigh_lengths
from haplotool.evidence.reads.alleles.structural import score_by_length
from haplotool.evidence.reads.alleles.windows import Windows
from haplotool.evidence.reads.read_filter import SKIP_REASONS, ReadFilter, first_at_least, group_of, hash_bytes, mix
from haplotool.formats.alignments.bam_records import ANY_BASE, PAIRED, SAME_AS_REFERENCE, Batch, base_at

MIN_SCORE = 1.0  # phred; anything weaker is ambiguous, and is left out
MAX_SCORE = 50.0
MAX_SEGMENT_BASES = 8192  # above any haplotype's length: a window, a long allele, and 50 bases for each neighbour
MAX_EXCESS_BASES = 30  # a read that is this much longer than every haplotype carries something else
SPARE_BASES = 2  # by which a repeat may be longer than the length of the whole segment suggests
BASES_PER_DIAGONAL = 64  # a longer segment strays farther
UNRELATED_READ = 1e-3  # chance that a read's bases in a window come from none of its haplotypes

ALIGNMENT = np.dtype(
    [
        ("key", np.int64),  # equal for the alignments of one molecule
        *((name, np.int32) for name in ("start", "end", "group", "n_entries")),
        ("record", np.int32),  # its number in the batch
        ("flag", np.uint16),
        ("mapping_quality", np.uint16),
    ]
)


class Observations(NamedTuple):
    """The alignments that have an entry, with their entries end to end."""

    alignments: Array  # ALIGNMENT
    columns: Array  # int32
    scores: Array  # float32: phred-scaled odds of allele 1
    skipped: Array  # per SKIP_REASONS: the records over a site that did not count


class _Scratch(NamedTuple):
    bases: Array
    qualities: Array
    rows: Array
    haplotype: Array  # bases and runs
    weights: Array
    gains: Array


def observe(batch: Batch, reads: ReadFilter, windows: Windows, models: Array) -> Observations:
    ranges = np.empty((len(batch.records), 2), np.int64)
    n_rows, n_entries, n_operations = _find_sites(batch.records, windows.positions, ranges)
    found = Observations(
        np.empty(n_rows, ALIGNMENT),
        np.empty(n_entries, np.int32),
        np.empty(n_entries, np.float32),
        np.zeros(len(SKIP_REASONS), np.int64),
    )
    bases, qualities = np.empty((2, MAX_SEGMENT_BASES), np.uint8)
    rows, haplotype = np.empty((2, MAX_SEGMENT_BASES)), np.empty((2, MAX_SEGMENT_BASES), np.uint8)
    scratch = _Scratch(bases, qualities, rows, haplotype, np.empty(MAX_SEGMENT_BASES), np.empty(MAX_MEMBERS, np.int64))
    layout = np.empty((2, n_operations + 1), np.int64)
    n_rows, n_entries = _observe(batch, ranges, reads, windows, models, layout, scratch, found)
    return Observations(found.alignments[:n_rows], found.columns[:n_entries], found.scores[:n_entries], found.skipped)


@lean_kernel
def _find_sites(records: Array, positions: Array, ranges: Array) -> tuple[int, int, int]:
    """Each record's range of sites. Returns the most rows, entries and operations that can be needed."""
    n_rows = n_entries = n_operations = first = 0
    for number in range(len(records)):
        record = records[number]
        if not (0 < first < len(positions) and positions[first - 1] < record.start <= positions[first]):
            first = first_at_least(positions, record.start)
        last = first
        while last < len(positions) and positions[last] < record.end + BREAKPOINT_SLACK:
            last += 1
        ranges[number, 0], ranges[number, 1] = first, last
        n_rows, n_entries = n_rows + (last > first), n_entries + last - first
        n_operations = max(n_operations, record.n_operations)
    return n_rows, n_entries, n_operations


@leaf
def _copy_segment(read: Placement, start: int, end: int, reference: Array, scratch: _Scratch) -> int:
    """Copy what the read has from start to end, where `reference` begins at start. Returns its length, or 0."""
    operation = last = operation_over(read, start)
    while read.positions[last + 1] < end:
        last += 1
    first = offset_of(read, operation, start)
    size = offset_of(read, last, end) - first
    if size > len(scratch.bases):
        return 0
    for at in range(size):
        base = base_at(read.data, read.record, first + at)
        if base == SAME_AS_REFERENCE:
            while read.offsets[operation + 1] <= first + at:
                operation += 1
            place = read.positions[operation] + first + at - read.offsets[operation] - start
            base = reference[place] if 0 <= place < len(reference) else ANY_BASE
        scratch.bases[at], scratch.qualities[at] = base, quality_at(read.data, read.record, first + at)
    return size


@leaf
def _score_clean(segment: Segment, windows: Windows, window: Any, model: Any) -> float:
    """The score at a substitution of a read that is exactly one of the haplotypes, or else 0."""
    for number in range(window.n_haplotypes):
        start, differences = window.bases_at + (1 + number) * window.stride, 0
        for at in range(len(segment.bases)):
            differences += segment.bases[at] & windows.bases[start + at] == 0
        haplotype = windows.haplotypes[window.haplotypes_at + number]
        shown = segment.bases[haplotype.focus]
        if differences == 0 and shown == windows.bases[start + haplotype.focus] and shown != ANY_BASE:
            quality = segment.qualities[haplotype.focus]
            two_gaps = model.insertion * model.insertion_factor[quality] * model.deletion_factor[quality]
            odds = model.mismatch[quality] + 4 * two_gaps * model.deletion[1]
            return float((-10 if haplotype.allele else 10) * np.log10(min(odds, 0.99)))
    return 0.0


@leaf
def _haplotype(
    windows: Windows, window: Any, number: int, segment: Segment, model: Any, scratch: _Scratch
) -> Haplotype:
    """One of a window's haplotypes, with room in its repeat for all that the segment can have gained."""
    haplotype, period = windows.haplotypes[window.haplotypes_at + number], as_int(window.period)
    first, start, end = window.bases_at + (1 + number) * window.stride, haplotype.tract_start, haplotype.tract_end
    bases, runs = windows.bases[first : first + haplotype.size], windows.runs[first : first + haplotype.size]
    if start == end or segment.open_start or segment.open_end:
        return Haplotype(bases, runs, NO_JUNCTION, 0, period, scratch.weights[:0])
    n_extra = max(len(segment.bases) - len(bases) + SPARE_BASES + period - 1, 0) // period
    junction = end + n_extra * period + 1
    size = junction + len(bases) - end
    longer, longer_runs = scratch.haplotype[0, :size], scratch.haplotype[1, :size]
    for at in range(len(bases)):
        place = at if at < end else at + junction - end
        longer[place] = bases[at]
        longer_runs[place] = 1 if period == 1 and start <= at < end else runs[at]  # a slip must not count twice
    for at in range(end, junction):
        longer[at], longer_runs[at] = longer[at - period], longer_runs[at - period]
    weights = scratch.weights[: n_extra + 1 + (end - start) // period]
    weigh_lengths(as_int(end - start), period, n_extra, model, weights)
    return Haplotype(longer, longer_runs, junction, junction - end, period, weights)


@leaf
def _score_by_realignment(
    read: Placement, conversion: int, windows: Windows, site: int, model: Any, scratch: _Scratch
) -> float:
    """Phred-scaled odds of allele 1."""
    window, position = windows.table[site], windows.positions[site]
    window_start, window_end = window.start, window.end
    start, end = max(window_start, read.record.start), min(window_end, read.record.end)
    if read.has_breaks and start < end:
        min_gap = STRUCTURAL_BASES + max(abs(window.growth[0]), abs(window.growth[1]))
        start, end = without_breaks(read, start, end, position, min_gap)
    open_start, open_end = start > window_start, end < window_end
    if start >= end or (open_start and open_end) or ((open_start or open_end) and not windows.has_reference):
        return 0.0
    reference = windows.bases[window.bases_at + start - window_start : window.bases_at + end - window_start]
    size = _copy_segment(read, start, end, reference, scratch)
    if size == 0 or size > window.stride + MAX_EXCESS_BASES:
        return 0.0
    if conversion:
        blur(scratch.bases[:size], conversion)
    difference = abs(window.growth[1] - window.growth[0])
    slack = size // BASES_PER_DIAGONAL + (difference if open_start or open_end else 0)
    segment = Segment(scratch.bases[:size], scratch.qualities[:size], open_start, open_end, slack)
    if window.method == SUBSTITUTION and size == window_end - window_start and not (open_start or open_end):
        score = _score_clean(segment, windows, window, model)
        if score != 0.0:
            return score
    fit_0 = fit_1 = UNRELATED_READ * 0.25 ** min(size + 4, 400)
    for number in range(window.n_haplotypes):
        fit = likelihood(segment, _haplotype(windows, window, number, segment, model, scratch), model, scratch.rows)
        is_one = windows.haplotypes[window.haplotypes_at + number].allele
        fit_0, fit_1 = (fit_0, fit_1 + fit) if is_one else (fit_0 + fit, fit_1)
    if window.period and (open_start or open_end):  # the alignments allowed for no slip
        tract = windows.haplotypes[window.haplotypes_at]
        slip = slip_odds(tract.tract_end - tract.tract_start, as_int(window.period), difference, model)
        fit_0, fit_1 = fit_0 + slip * fit_1, fit_1 + slip * fit_0
    return float(10 * np.log10(fit_1 / fit_0))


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
    layout: Array,
    scratch: _Scratch,
    found: Observations,
) -> tuple[int, int]:
    n_rows = n_entries = 0
    for number in range(len(batch.records)):
        if ranges[number, 0] == ranges[number, 1]:
            continue
        record, row_start = batch.records[number], n_entries
        group = group_of(batch.data, record, reads)
        if group < 0:
            found.skipped[-1 - group] += windows.positions[ranges[number, 0]] < record.end
            continue
        positions, offsets = layout[0, : record.n_operations + 1], layout[1, : record.n_operations + 1]
        read = Placement(batch.data, record, positions, offsets, lay_out(batch.data, record, positions, offsets))
        conversion = conversion_of(batch.data, record) if models[group].is_converted else 0
        for site in range(ranges[number, 0], ranges[number, 1]):
            score, window = 0.0, windows.table[site]
            if window.method == BY_LENGTH:
                score = score_by_length(read, windows.loci[window.locus], models[group], scratch.gains)
            elif window.method in (SUBSTITUTION, REALIGNED) and windows.positions[site] < record.end:
                score = _score_by_realignment(read, conversion, windows, site, models[group], scratch)
            if abs(score) >= MIN_SCORE:
                found.columns[n_entries], found.scores[n_entries] = site, max(-MAX_SCORE, min(score, MAX_SCORE))
                n_entries += 1
        if n_entries > row_start:
            row = found.alignments[n_rows]
            row.key, row.group, row.record = _molecule_key(batch.data, record, group), group, number
            row.start, row.end, row.n_entries = record.start, min(record.end, (1 << 31) - 1), n_entries - row_start
            row.flag, row.mapping_quality = record.flag, record.mapping_quality
            n_rows += 1
    return n_rows, n_entries
