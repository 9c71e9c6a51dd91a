"""The odds that methylation gives across one gap. Arrays in, arrays out.

At each CpG the haplotypes' mean levels differ by a normal amount, so two reads with like residuals are likelier to be
of one haplotype. A forward filter starts from the reads that the left block assigns, and updates each read's haplotype
segment by segment; a backward filter does the same from the right. At a cut between two segments they share no data,
so they agree only by chance unless both follow the haplotypes. All evidence is counted read by read, so that no number
of CpGs can inflate it.
"""

from typing import NamedTuple

import numpy as np

from haplotool.bridges.methylation.pileup import CpGPileup, calls_at, decorrelate
from haplotool.core.arrays import Array, lengths_of, median
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.qualities import NATS_PER_PHRED

# All were set on two windows of real HiFi reads, and on copies of them with the calls shuffled between reads.
#
# The share of a typical CpG's variance that lies between the haplotypes. It grows in proportion to that variance.
HAPLOTYPE_VARIANCE = 0.1
# A segment's signal is none, weak or full: a factor on its log-odds. It is drawn anew about once in a read's length.
STRENGTHS, STRENGTH_PRIOR, P_NEW_STRENGTH = np.array([0.0, 0.3, 1.0]), np.array([0.1, 0.3, 0.6]), 0.1
ACCURACY = 0.95  # 2 P(right) - 1 of a read that seems sure: it may be a chimera, or from another kind of cell
MAX_MEMBERSHIP = 1 - 1e-9  # short of 1, from which no message could move it
SKEW_PRIOR_READS = 10.0  # an excess of one haplotype is shrunk as by so many reads, since in few it is mostly chance
SEGMENTS_PER_READ, MIN_SEGMENTS, MAX_SEGMENTS = 10, 8, 200  # of a median read; and of a gap, where the last bounds time
STRETCH_READS = 0.8  # median reads: a stretch of this length without signal is one that few reads span
SIGNAL_WEIGHT = 2.0  # on the evidence of a signal: at 1, more real gaps stay open for as many false joins
# Prior odds, for a gap of up to two stretches, that the two filters are unrelated at a cut, and that a stretch has no
# signal. Either makes the join a guess.
UNRELATED_ODDS, NO_SIGNAL_ODDS = 0.1, 0.3
OPEN_PER_CROSSED = 4.0  # the most gaps that stay open for each one crossed, where these priors hold
MIN_QUALITY = 17.0  # phred, whatever the options ask: under 1% of the gaps with a stretch of no signal reach it


class Filtered(NamedTuple):
    memberships: Array  # [cut, read]: 2 P(first haplotype) - 1, by one block and the CpGs between it and the cut
    evidence: Array  # per segment, nats: that its methylation follows the memberships before it


class _Scratch(NamedTuple):
    messages: Array  # [strength, read]: the membership by one segment alone
    posterior: Array  # of the strengths
    log_likelihoods: Array  # of the strengths


def cross(pileup: CpGPileup, spans: Array, anchors: Array, gap: tuple[int, int]) -> float:
    """Phred-scaled odds that the two blocks are right as they stand, or 0 for an open gap.

    `spans` is [start or end, read]. `anchors` is [left or right, read]: the log-odds of the first haplotype, by that
    block's sites.
    """
    size, read_bases = gap[1] - gap[0], median(spans[1] - spans[0])
    n_segments = int(min(max(SEGMENTS_PER_READ * size / read_bases, MIN_SEGMENTS), MAX_SEGMENTS))
    cuts = np.linspace(*gap, n_segments + 1)
    bounds = pileup.positions.searchsorted(cuts)
    forward, backward = run_filters(decorrelate(pileup, bounds, anchors.shape[1]), bounds, anchors)
    counted = np.where(anchors.all(0), -1, spans)  # not those that reach both blocks
    at_cuts = _agreement(forward.memberships, backward.memberships, counted, cuts, 0)
    sign = 1 if at_cuts[0].min() >= at_cuts[1].min() else -1
    right, wrong = at_cuts[::sign]

    # If a stretch has no signal, only the reads that span all of it link the blocks. The filter from the nearer block
    # tells that, since the other may have come to follow a cell type.
    stretch = STRETCH_READS * read_bases
    step = min(max(round(n_segments * stretch / size), 1), n_segments)
    nearer = np.where(np.arange(n_segments) < n_segments / 2, forward.evidence, backward.evidence)
    signal = np.convolve(SIGNAL_WEIGHT * nearer, np.ones(step), "valid")
    across = _agreement(forward.memberships, backward.memberships, counted, cuts, step)
    log_p_guess = -np.logaddexp(0, across[::sign][0] - np.logaddexp(across[::sign][1], np.log(UNRELATED_ODDS)))

    guess_odds = UNRELATED_ODDS * _odds(-right).mean() + 2 * NO_SIGNAL_ODDS * _odds(log_p_guess - signal).mean()
    wrong_odds = _odds(wrong - right).max() + max(1, size / stretch / 2) * guess_odds / 2
    # Reads that reach both blocks were too few to join them. They count only against the join.
    direct = 2 * np.arctanh(ACCURACY * np.tanh(anchors / 2).prod(0)).sum()
    quality = (min(sign * direct, 0) - np.log(wrong_odds)) / NATS_PER_PHRED
    return float(sign * quality) if quality >= MIN_QUALITY else 0.0


def discount(weights: Array) -> Array:
    """The weights of a contig's gaps, lowered if fewer were crossed than the priors assume.

    Among a thousand gaps without signal a few pass by chance, and those would be all of that contig's joins.
    """
    n_crossed = int(np.count_nonzero(weights))
    excess = (len(weights) - n_crossed) / max(n_crossed, 1) / OPEN_PER_CROSSED
    qualities = np.abs(weights) - 10 * np.log10(max(excess, 1))
    return np.sign(weights) * qualities * (qualities >= MIN_QUALITY)


def _odds(log_odds: Array) -> Array:
    return np.exp(log_odds.clip(-100, 100))


def _agreement(forward: Array, backward: Array, spans: Array, cuts: Array, step: int) -> Array:
    """[as they stand or flipped, cut]: the log-likelihood, against being unrelated, of the forward memberships at a cut
    and the backward ones `step` cuts on. Only the reads that span both count."""
    log_likelihoods = np.zeros((2, len(cuts) - step))
    _compare_memberships(forward, backward[step:], spans, cuts, np.empty((2, spans.shape[1])), log_likelihoods)
    return log_likelihoods


@leaf
def _remove_skew(memberships: Array) -> None:
    """Two unrelated splits of the reads would seem to agree if both were uneven, as in a tumour."""
    total, size = 0.0, SKEW_PRIOR_READS
    for membership in memberships:
        total, size = total + membership, size + abs(membership)
    for read, membership in enumerate(memberships):
        memberships[read] -= abs(membership) * total / size


@lean_kernel
def _compare_memberships(left: Array, right: Array, spans: Array, cuts: Array, pairs: Array, result: Array) -> None:
    step = len(cuts) - len(right)
    for cut in range(len(right)):
        count = 0
        for read in range(spans.shape[1]):
            pairs[0, count], pairs[1, count] = left[cut, read], right[cut, read]
            count += (spans[0, read] <= cuts[cut]) & (spans[1, read] > cuts[cut + step])
        _remove_skew(pairs[0, :count])
        _remove_skew(pairs[1, :count])
        for at in range(count):
            product = ACCURACY * max(-1.0, min(pairs[0, at] * pairs[1, at], 1.0))
            result[0, cut] += np.log(1 + product)
            result[1, cut] += np.log(1 - product)


def run_filters(pileup: CpGPileup, bounds: Array, anchors: Array) -> tuple[Filtered, Filtered]:
    """Forward and backward. `bounds` has the first CpG after each cut."""
    typical = max((pileup.variances**2).sum() / max(pileup.variances.sum(), 1e-9), 1e-9)
    shares = HAPLOTYPE_VARIANCE * pileup.variances / typical
    couplings = shares / (1 + shares * lengths_of(pileup.offsets)) / typical
    n_segments, n_reads = len(bounds) - 1, anchors.shape[1]
    forward, backward = (Filtered(np.empty((n_segments + 1, n_reads)), np.empty(n_segments)) for _ in range(2))
    forward.memberships[0], backward.memberships[-1] = np.tanh(anchors / 2)
    for step, result in ((1, forward), (-1, backward)):
        scratch = _Scratch(np.empty((len(STRENGTHS), n_reads)), STRENGTH_PRIOR.copy(), np.empty(len(STRENGTHS)))
        _filter(pileup, couplings, bounds, step, scratch, result)
    return forward, backward


@leaf
def _add_cpg(pileup: CpGPileup, cpg: int, coupling: float, memberships: Array, half_log_odds: Array) -> None:
    """Add what the CpG says of each read's haplotype, with that read left out of the haplotypes' difference."""
    reads, residuals = calls_at(pileup, cpg)
    difference = total = 0.0
    for at, read in enumerate(reads):
        difference, total = difference + memberships[read] * residuals[at], total + memberships[read]
    mean = total / len(reads)
    for at, read in enumerate(reads):
        half_log_odds[read] += coupling * residuals[at] * (difference - (memberships[read] - mean) * residuals[at])


@leaf
def _fit_strengths(memberships: Array, scratch: _Scratch) -> None:
    """Fill in the messages and log-likelihoods. The last row of the messages has half the log-odds at first."""
    half_log_odds, total, size = scratch.messages[-1], 0.0, SKEW_PRIOR_READS
    for read, membership in enumerate(memberships):
        if half_log_odds[read]:
            total, size = total + membership, size + abs(membership)
    scratch.log_likelihoods[:] = 0
    for read, membership in enumerate(memberships):
        if half_log_odds[read]:
            without_skew = membership - abs(membership) * total / size
            for level in range(1, len(STRENGTHS)):
                scratch.messages[level, read] = message = ACCURACY * np.tanh(STRENGTHS[level] * half_log_odds[read])
                # A half, since each pair of reads is met from both sides.
                scratch.log_likelihoods[level] += np.log1p(max(ACCURACY * without_skew * message, -ACCURACY)) / 2


@leaf
def _update_strengths(posterior: Array, log_likelihoods: Array) -> float:
    """One step of the forward algorithm. Returns the log-likelihood of the segment, against having no signal."""
    greatest = total = 0.0
    for log_likelihood in log_likelihoods:
        greatest = max(greatest, log_likelihood)
    for level in range(len(posterior)):
        posterior[level] += P_NEW_STRENGTH * (STRENGTH_PRIOR[level] - posterior[level])
        posterior[level] *= np.exp(log_likelihoods[level] - greatest)
        total += posterior[level]
    for level in range(len(posterior)):
        posterior[level] /= total
    return float(np.log(total) + greatest)


@lean_kernel
def _filter(pileup: CpGPileup, couplings: Array, bounds: Array, step: int, scratch: _Scratch, result: Filtered) -> None:
    n_segments = len(result.evidence)
    for number in range(n_segments):
        segment = number if step > 0 else n_segments - 1 - number
        before, after = result.memberships[segment + (step < 0)], result.memberships[segment + (step > 0)]
        scratch.messages[:] = 0
        for cpg in range(bounds[segment], bounds[segment + 1]):
            _add_cpg(pileup, cpg, couplings[cpg], before, scratch.messages[-1])
        _fit_strengths(before, scratch)
        result.evidence[segment] = _update_strengths(scratch.posterior, scratch.log_likelihoods)
        for read, membership in enumerate(before):
            message = 0.0
            for level, probability in enumerate(scratch.posterior):
                message += probability * scratch.messages[level, read]
            combined = (membership + message) / (1 + membership * message)
            after[read] = max(-MAX_MEMBERSHIP, min(combined, MAX_MEMBERSHIP))
