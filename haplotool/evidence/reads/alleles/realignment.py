"""Scoring a read at a site by realigning it to the window's haplotypes."""

import threading
from typing import Any, NamedTuple, cast

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.calls import STRUCTURAL_BASES
from haplotool.core.kernels.jit import as_int, leaf
from haplotool.core.kernels.vectors import aligned_zeros, prefetch
from haplotool.evidence.reads.alleles.conversion import mark_converted, unconverted_score
from haplotool.evidence.reads.alleles.error_counts import level_of
from haplotool.evidence.reads.alleles.local_haplotypes import MAX_ENUMERATED, SUBSTITUTION
from haplotool.evidence.reads.alleles.pair_hmm import (
    BAND,
    MAX_BASES,
    NO_JUNCTION,
    WORKSPACE,
    Haplotype,
    Segment,
    likelihood,
    set_read,
)
from haplotool.evidence.reads.alleles.placement import AlignedRead, offset_of, operation_over, without_breaks
from haplotool.evidence.reads.alleles.slippage import fill_length_probabilities, slip_odds, slip_probability
from haplotool.evidence.reads.alleles.windows import Windows
from haplotool.formats.alignments.bam_records import ANY_BASE, SAME_AS_REFERENCE, unpack_bases
from haplotool.formats.compression.inflate import byte_at

# All chosen by hand.
MAX_EXCESS_BASES = 30  # a read that is this much longer than every haplotype carries some other allele
SPARE_BASES = 2  # by which a repeat may be longer than the length of the whole segment suggests
MAX_TRIMMED_BASES, KEPT_BASES = 6, 2  # of a flank that the read matches; the kept ones let a gap beside them move
MARGIN_BASES = 12  # more is trimmed if it lies this far from where a gap could move to: room for an imperfect repeat
# A haplotype is dropped once its likelihood is under this share of its allele's, or of either allele's. The first
# changes a score by 0.004 at most, and the second changes only scores above the highest that is kept.
NEGLIGIBLE_IN_ALLELE, NEGLIGIBLE = 1e-3, 1e-6
MAX_FURTHER_LENGTH_ERROR = 8  # bases beyond its allele's best, at which a haplotype is too unlikely to be aligned
BASES_PER_DIAGONAL = 64  # of a segment, for each diagonal that is added to the band
UNRELATED_READ = 1e-3  # the probability that a read's bases in a window come from none of its haplotypes
THIRD_BASE = 1e-3  # the probability that what a call has as REF is in truth a given other base
MIN_MISFIT_RATE = 0.01  # the probability that even an accurate read of a listed allele fits none

LISTED_SCORE = -3.0  # 10 log10(1/2): with an unlisted allele on one haplotype, half as many reads fit a listed one
# A converted base may hide either allele, so like an unlisted one it keeps a genotype from being changed. Chosen by
# hand: it does so where over twice as many reads have it as are of the other strand.
CONVERTED_SCORE = -LISTED_SCORE / 2

# A haplotype's number in its window, the bases that a read matches at each end, and the bases between those.
CANDIDATE = np.dtype([(name, np.int64) for name in ("number", "prefix", "suffix", "n_unmatched")])

_THREAD = threading.local()


class RealignmentScratch(NamedTuple):
    bases: Array
    space: Array  # one WORKSPACE
    haplotype: Array  # bases and runs
    weights: Array
    candidates: Array  # CANDIDATE

    @classmethod
    def of_this_thread(cls) -> "RealignmentScratch":
        """Made once, since clearing a WORKSPACE would take longer than scoring a small batch."""
        if not hasattr(_THREAD, "scratch"):
            bases, haplotype = np.empty(MAX_BASES, np.uint8), np.empty((2, MAX_BASES), np.uint8)
            candidates = np.empty(2 << MAX_ENUMERATED, CANDIDATE)
            _THREAD.scratch = cls(bases, aligned_zeros(WORKSPACE), haplotype, np.empty(MAX_BASES), candidates)
        return cast(RealignmentScratch, _THREAD.scratch)


@leaf
def _copy_segment(read: AlignedRead, start: int, end: int, reference: Array, bases: Array) -> tuple[int, int]:
    """Copy the bases that the read has from start to end, where `reference` begins at start.

    Returns their offset in the read and their number, which is 0 if there is no room for them.
    """
    operation = last = operation_over(read, start)
    while read.positions[last + 1] < end:
        last += 1
    first = offset_of(read, operation, start)
    size = offset_of(read, last, end) - first
    if size > len(bases):
        return first, 0
    if unpack_bases(read.data, read.record, first, bases[:size]):
        for at in range(size):
            while read.offsets[operation + 1] <= first + at:
                operation += 1
            place = read.positions[operation] + first + at - read.offsets[operation] - start
            if bases[at] == SAME_AS_REFERENCE:
                bases[at] = reference[place] if 0 <= place < len(reference) else ANY_BASE
    return first, size


@leaf
def _score_exact_match(segment: Segment, windows: Windows, window: Any, model: Any) -> float:
    """The score at a substitution of a read that is exactly one of the haplotypes, or else 0."""
    for number in range(window.n_haplotypes):
        haplotype = windows.haplotypes[window.haplotypes_at + number]
        bases = windows.bases[window.bases_at + (1 + number) * window.stride :]
        shown = segment.bases[haplotype.site_offset]
        is_shown = shown == bases[haplotype.site_offset] and shown != ANY_BASE
        if is_shown and _n_matching(segment.bases, bases) == len(segment.bases):
            score = model.exact_score[level_of(segment.qualities[haplotype.site_offset])]
            return float(score * (2 * haplotype.allele - 1))
    return 0.0


@leaf
def _n_matching(read: Array, bases: Array) -> int:
    """How many bases are equal from the start on."""
    for at in range(min(len(read), len(bases))):
        if not read[at] & bases[at]:
            return at
    return min(len(read), len(bases))


@leaf
def _n_matching_at_end(read: Array, bases: Array) -> int:
    for at in range(min(len(read), len(bases))):
        if not byte_at(read, len(read) - 1 - at, 0) & byte_at(bases, len(bases) - 1 - at, 0):
            return at
    return min(len(read), len(bases))


@leaf
def _trimmed_ends(bases: Array, prefix: int, suffix: int, gap: int) -> tuple[int, int]:
    """How much of the matching ends need not be aligned, as no short gap and none of this length could move there."""
    left, right, last = prefix, suffix, len(bases) - 1
    for choice in range(BAND + (gap > BAND) if max(prefix, suffix) > MAX_TRIMMED_BASES + MARGIN_BASES else 0):
        step, start, end = choice + 1 if choice < BAND else gap, prefix, suffix
        while 0 < start <= len(bases) - step and bases[start - 1] & bases[start - 1 + step]:
            start -= 1
        while 0 < end <= len(bases) - step and bases[last - end + 1] & bases[last - end + 1 - step]:
            end -= 1
        left, right = min(left, start), min(right, end)
    return (
        max(left - MARGIN_BASES, min(prefix - KEPT_BASES, MAX_TRIMMED_BASES)),
        max(right - MARGIN_BASES, min(suffix - KEPT_BASES, MAX_TRIMMED_BASES)),
    )


@leaf
def _has_only_slipped(gained: int, from_start: int, from_end: int, size: int, period: int) -> bool:
    """Whether a read is its haplotype but for whole units of a repeat, given how far into that it matches each way."""
    shown = size + gained
    return gained % period == 0 and min(from_start, from_end) >= min(shown, size) >= 0 and shown + period <= 2 * size


@leaf
def _copy(bases: Array, runs: Array, new_bases: Array, new_runs: Array) -> None:
    for at in range(len(bases)):
        new_bases[at], new_runs[at] = bases[at], runs[at]


@leaf
def _with_slips(
    plain: Haplotype, start: int, end: int, size: int, model: Any, scratch: RealignmentScratch
) -> Haplotype:
    """The haplotype with a junction after the repeat at start:end, lengthened by all that a read of `size` can gain."""
    bases, period = plain.bases, plain.period
    n_extra = max(size - len(bases) + SPARE_BASES + period - 1, 0) // period
    junction = end + n_extra * period + 1
    longer, runs = scratch.haplotype[0, : junction + len(bases) - end], scratch.haplotype[1]
    _copy(bases[:end], plain.runs, longer, runs)
    _copy(bases[end:], plain.runs[end:], longer[junction:], runs[junction:])
    if period == 1:
        runs[start:end] = 1  # a slip must not count twice
    for at in range(end, junction):
        longer[at], runs[at] = longer[at - period], runs[at - period]
    weights = scratch.weights[: n_extra + 1 + (end - start) // period]
    fill_length_probabilities(end - start, period, n_extra, model, weights)
    return Haplotype(longer, runs, junction, junction - end, period, weights)


@leaf
def _haplotype_likelihood(
    segment: Segment,
    windows: Windows,
    window: Any,
    candidate: Any,
    model: Any,
    scratch: RealignmentScratch,
    floor: float,
) -> float:
    """The likelihood under one of a window's haplotypes, or 0 if under `floor`. Matching ends need no aligning."""
    number, prefix, suffix = candidate.number, candidate.prefix, candidate.suffix
    listed, period = windows.haplotypes[window.haplotypes_at + number], as_int(window.period)
    first, size, n_read = window.bases_at + (1 + number) * window.stride, as_int(listed.size), len(segment.bases)
    start, end = as_int(listed.tract_start), as_int(listed.tract_end)
    bases, left, right = windows.bases[first : first + size], 0, 0
    is_open = segment.open_start or segment.open_end
    slips = start < end and not is_open
    if not slips and max(prefix, suffix) == n_read and (is_open or n_read == size):
        return 1.0
    if slips and _has_only_slipped(n_read - size, prefix - start, suffix - (size - end), end - start, period):
        gained = (n_read - size) // period
        weights = scratch.weights[: abs(gained) + 1]
        fill_length_probabilities(end - start, period, max(gained, 0), model, weights)
        return float(weights[max(-gained, 0)])
    if windows.has_reference:
        gap = abs(window.length_change[1] - window.length_change[0] if is_open else size - n_read)
        left, right = _trimmed_ends(bases if size > n_read else segment.bases, prefix, suffix, gap)
        left = max(min(left, start if slips else size), 0)
        right = max(min(right, size - end, min(n_read, size) - left - KEPT_BASES), 0)
    runs = windows.runs[first + left : first + size - right]
    haplotype = Haplotype(bases[left : size - right], runs, NO_JUNCTION, 0, period, scratch.weights[:0])
    if slips:
        haplotype = _with_slips(haplotype, start - left, end - left, n_read - left - right, model, scratch)
    read, qualities = segment.bases[left : n_read - right], segment.qualities[left : n_read - right]
    trimmed = Segment(read, qualities, segment.open_start, segment.open_end, segment.slack)
    return likelihood(trimmed, left, haplotype, model, scratch.space[0], floor)


@leaf
def _third_base_odds(segment: Segment, windows: Windows, window: Any, model: Any) -> float:
    """If a read shows neither allele of a substitution, how much likelier that is on the haplotype with REF; else 0."""
    site_offset, listed = windows.haplotypes[window.haplotypes_at].site_offset, 0
    for number in range(window.n_haplotypes):
        listed |= windows.bases[window.bases_at + (1 + number) * window.stride + site_offset]
    if segment.bases[site_offset] & listed:
        return 0.0
    has_ref = listed & windows.bases[window.bases_at + site_offset] != 0
    return float(1 + has_ref * THIRD_BASE / model.mismatch[level_of(segment.qualities[site_offset])])


@leaf
def _unlisted_allele_score(window: Any, tract_size: int, model: Any) -> float:
    """The phred-scaled odds of an unlisted allele, from a read whose length or base is that of no haplotype."""
    gap_rate = model.deletion[1] + model.run_insertion[1] + 3 * model.insertion
    p_error_free = (1 - MIN_MISFIT_RATE) * np.exp(-gap_rate * max(window.end - window.start - tract_size, 0))
    if tract_size:
        p_error_free *= 1 - slip_probability(tract_size, as_int(window.period), model)
    return float(10 * np.log10(1 + 1 / (1 - p_error_free)) + LISTED_SCORE)


@leaf
def _least_length_errors(haplotypes: Array, size: int) -> tuple[int, int]:
    """For each allele, the least difference in length between one of its haplotypes and a segment of `size` bases."""
    least_0 = least_1 = MAX_BASES
    for haplotype in haplotypes:
        error = abs(haplotype.size - size)
        least_0, least_1 = (least_0, min(least_1, error)) if haplotype.allele else (min(least_0, error), least_1)
    return least_0, least_1


@leaf
def _list_candidates(segment: Segment, windows: Windows, window: Any, candidates: Array) -> int:
    """List the haplotypes that are worth aligning, with those first that the read matches best. Returns how many."""
    size, is_open, count = len(segment.bases), segment.open_start or segment.open_end, 0
    haplotypes = windows.haplotypes[window.haplotypes_at :][: window.n_haplotypes]
    least_errors = _least_length_errors(haplotypes, size)
    for number, haplotype in enumerate(haplotypes):
        if not is_open and abs(haplotype.size - size) > least_errors[haplotype.allele] + MAX_FURTHER_LENGTH_ERROR:
            continue
        first = window.bases_at + (1 + number) * window.stride
        bases = windows.bases[first : first + haplotype.size]
        prefix = 0 if segment.open_start else _n_matching(segment.bases, bases)
        suffix = 0 if segment.open_end else _n_matching_at_end(segment.bases, bases)
        n_unmatched, at = max(min(size, haplotype.size) - prefix - suffix, 0) + abs(size - haplotype.size), count
        while at > 0 and candidates[at - 1].n_unmatched > n_unmatched:
            candidates[at], at = candidates[at - 1], at - 1
        own, count = candidates[at], count + 1
        own.number, own.prefix, own.suffix, own.n_unmatched = number, prefix, suffix, n_unmatched
    return count


@leaf
def _score_segment(
    segment: Segment, windows: Windows, window: Any, model: Any, scratch: RealignmentScratch
) -> tuple[float, float]:
    size, is_open, third_base = len(segment.bases), segment.open_start or segment.open_end, 0.0
    if window.method == SUBSTITUTION and size == window.end - window.start and not is_open:
        score = _score_exact_match(segment, windows, window, model)
        if score != 0.0:
            return score, LISTED_SCORE
        third_base = _third_base_odds(segment, windows, window, model)
    likelihood_0 = likelihood_1 = UNRELATED_READ * 0.25 ** min(size + 4, 400)
    is_listed, best_likelihood, tract_size = False, 0.0, 0
    set_read(segment, model, scratch.space[0])
    for candidate in scratch.candidates[: _list_candidates(segment, windows, window, scratch.candidates)]:
        haplotype = windows.haplotypes[window.haplotypes_at + candidate.number]
        floor = NEGLIGIBLE_IN_ALLELE * (likelihood_1 if haplotype.allele else likelihood_0)
        floor = max(floor, NEGLIGIBLE * best_likelihood)
        own_likelihood = _haplotype_likelihood(segment, windows, window, candidate, model, scratch, floor)
        likelihood_0, likelihood_1 = (
            (likelihood_0, likelihood_1 + own_likelihood)
            if haplotype.allele
            else (likelihood_0 + own_likelihood, likelihood_1)
        )
        is_listed |= haplotype.size == size and not third_base
        if own_likelihood > best_likelihood:
            best_likelihood, tract_size = own_likelihood, as_int(haplotype.tract_end - haplotype.tract_start)
    if window.period and is_open:  # the alignments allowed for no slip
        slip = slip_odds(
            tract_size, as_int(window.period), abs(window.length_change[1] - window.length_change[0]), model
        )
        likelihood_0, likelihood_1 = likelihood_0 + slip * likelihood_1, likelihood_1 + slip * likelihood_0
    score = float(10 * np.log10(likelihood_1 / (likelihood_0 * max(third_base, 1.0))))
    return score, 0.0 if is_open else LISTED_SCORE if is_listed else _unlisted_allele_score(window, tract_size, model)


@leaf
def score_by_realignment(
    read: AlignedRead, conversion: int, windows: Windows, site: int, model: Any, scratch: RealignmentScratch
) -> tuple[float, float]:
    """Phred-scaled odds of allele 1, and of an allele that is not listed."""
    window, position = windows.table[site], windows.positions[site]
    start, end = max(window.start, read.record.start), min(window.end, read.record.end)
    if read.has_breaks and start < end:
        min_gap = STRUCTURAL_BASES + max(abs(window.length_change[0]), abs(window.length_change[1]))
        start, end = without_breaks(read, start, end, position, min_gap)
    open_start, open_end = start > window.start, end < window.end
    is_open = open_start or open_end
    if start >= end or (open_start and open_end) or (is_open and not windows.has_reference):
        return 0.0, 0.0
    reference = windows.bases[window.bases_at + start - window.start : window.bases_at + end - window.start]
    first, size = _copy_segment(read, start, end, reference, scratch.bases)
    ahead = first + windows.positions[min(site + 1, len(windows.positions) - 1)] - start
    prefetch(read.data, read.record.bases_at + (ahead >> 1))
    prefetch(read.data, read.record.qualities_at + ahead)
    if size == 0 or size > window.stride + MAX_EXCESS_BASES:
        return 0.0, 0.0 if is_open else _unlisted_allele_score(window, 0, model)
    if conversion:
        mark_converted(scratch.bases[:size], conversion)
    slack = size // BASES_PER_DIAGONAL + (abs(window.length_change[1] - window.length_change[0]) if is_open else 0)
    qualities = read.data[read.record.qualities_at + first : read.record.qualities_at + first + size]
    segment = Segment(scratch.bases[:size], qualities, open_start, open_end, slack)
    score, unlisted = _score_segment(segment, windows, window, model, scratch)
    if conversion & window.confused_by:
        score = unconverted_score(score)
        return score, 0.0 if score else CONVERTED_SCORE
    return score, unlisted
