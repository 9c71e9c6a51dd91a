"""Allelic imbalance as a bridge: in a tumour, the haplotype with more reads before a gap has more after it too.

Fragments are counted by haplotype in bins, each within one unit. The first haplotype's share is a hidden Markov chain
along the bins, whose rate of change is learnt from the contig, and which also changes where the depth does. Two units
are linked by the posterior that each has a commoner haplotype and that no change lies between them, unless the
alignments between them show a breakpoint or a hole.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from haplotool.bridges.breakpoints import continuous_gaps
from haplotool.bridges.bridge import APART, Bridge, Bridging, Links, units_of
from haplotool.core.arrays import Array, distinct, run_starts
from haplotool.core.calls import SNV, kinds_of
from haplotool.core.evidence import Evidence
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import BY_IMBALANCE, PhasedContig
from haplotool.core.qualities import distance_of, error_at, error_of, weights_of
from haplotool.core.workers import ALONE, Workers
from haplotool.evidence.reads.source import ReadFragments
from haplotool.evidence.source import Contribution, Task
from haplotool.model.orientation import greatest
from haplotool.model.segments import Chain, Segmentation, segment

# All were set by hand, on simulated tumours and libraries.
MIN_FRAGMENT_SCORE = 10.0  # phred: the odds of its haplotype from which a fragment is counted
BIN_BASES = 10_000
MAX_BIN_FRAGMENTS = 200.0  # what a bin weighs at most, since mapping bias moves its share by a few percent at any depth
# The states: the first haplotype has each of these shares; the share varies from bin to bin with each of the spreads,
# as amplification or capture makes it, and 0 is a balanced stretch; the second haplotype has each of the shares.
MINOR_SHARES, SPREADS = np.r_[0.005, np.linspace(0.025, 0.45, 18)], np.array([1, 0.2, 0.1, 0.05, 0, 0.05, 0.1, 0.2, 1])
IMBALANCED_PRIOR, UNEVEN_PRIOR = 0.05, 0.05
OUTLIERS, INDEL_OUTLIERS = 0.01, 0.2  # shares of the bins whose counts are arbitrary: with an SNV, and without
MIN_SOMATIC_SHARE = 0.005  # of the sites at which ALT is the rarer allele; such an ALT may be on either haplotype
MAX_SOMATIC_SHARE = 0.6  # beyond it the imbalance is one of alleles, as from reference bias, and not of haplotypes

# The depth is a second chain, on these natural logarithms of its ratio to the median.
LOG_DEPTHS, DEPTH_CHANGE_RATE = np.linspace(-2, 2, 41), 1e-7  # the rate is per base
DEPTH_SPREAD, DEPTH_OUTLIERS = 0.1, 0.05  # of a bin's log depth beyond chance, as from GC content; a share of the bins

FIRST_CHANGE_RATE, PRIOR_CHANGES, LEARNING_ROUNDS = 1e-6, 0.5, 5  # per base; Jeffreys' prior; and a bound on time
SURE_IMBALANCE = 0.9  # the posterior from which a bin is learnt from
MIN_SEGMENT_BASES = 100_000  # an imbalance that lasts less on average is not one of copy number
HUB_ERROR, HUB_SHARE = 1e-3, 0.25  # links pass through the bins that are this sure, or else through this share of all
MIN_QUALITY = 10.0  # phred, whatever the options ask

_N_SHARES = len(MINOR_SHARES)
_SHARES = np.r_[MINOR_SHARES, 0.5, 1 - MINOR_SHARES[::-1]]
_IS_IMBALANCED = np.repeat([True, False, True], [_N_SHARES, len(SPREADS), _N_SHARES])


class Bins(NamedTuple):
    """Runs of sites of one unit, in order of position."""

    sites: Array  # the middle one of each
    units: Array
    counts: Array  # (bins, 2): the fragments of each haplotype
    alleles: Array  # (bins, 2): the sites at which the first haplotype has allele 0, and allele 1
    depths: Array  # the mean of its sites
    has_snv: Array
    positions: Array
    distances: Array  # the switch distance of all links so far


class Imbalance(Bridge):
    def link(self, task: Task, phasing: PhasedContig, contributions: Sequence[Contribution]) -> Bridging:
        units = np.where(phasing.carrier_shares < 1, APART, units_of(phasing))
        if len(distinct(units[units != APART])) > 1 and (fragments := ReadFragments.among(contributions)):
            bins = count_fragments(fragments.found.evidence, task.sites, phasing, units, task.workers)
            pairs, weights = link_bins(bins)
            is_kept = continuous_gaps(fragments.sources, bins.positions[pairs], bins.counts[pairs], task.workers)
            return Bridging(Links(BY_IMBALANCE, bins.sites[pairs[is_kept]], weights[is_kept]))
        return Bridging(Links.none(BY_IMBALANCE))


def count_fragments(
    evidence: Evidence, calls: Array, phasing: PhasedContig, units: Array, workers: Workers = ALONE
) -> Bins:
    """Each fragment counts once, for the largest unit that it touches. `calls` has a CALL for each site."""
    first_alleles = phasing.first_alleles
    sizes = np.bincount(units - APART)[units - APART] * (units != APART)

    def count(rows: slice) -> tuple[Array, Array]:
        counts, depths = np.zeros((len(units), 2), np.int32), np.zeros(len(units), np.int32)
        _count(evidence.slice_rows(rows), units, sizes, first_alleles, counts, depths)
        return counts, depths

    shares = workers.share(count, evidence.n_fragments, evidence.columns.nbytes)
    counts, depths = (functools.reduce(np.add, each) for each in zip(*shares, strict=True))
    sites, positions = np.flatnonzero(counts[:, 0] + counts[:, 1]), calls["start"]
    is_first = run_starts(units[sites]) | run_starts(positions[sites] // BIN_BASES)
    firsts, numbers = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    middles = sites[firsts + np.bincount(numbers) // 2]

    def summed(*columns: Array) -> Array:
        return np.column_stack([np.bincount(numbers, column[sites]) for column in columns])

    has_snv = summed(kinds_of(calls) == SNV)[:, 0] > 0
    distances = np.cumsum(distance_of(error_of(phasing.link_qualities)))[middles]
    alleles, means = summed(1 - first_alleles, first_alleles), summed(depths)[:, 0] / np.bincount(numbers)
    return Bins(middles, units[middles], summed(*counts.T), alleles, means, has_snv, positions[middles], distances)


@lean_kernel
def _count(evidence: Evidence, units: Array, sizes: Array, first_alleles: Array, counts: Array, depths: Array) -> None:
    """`counts` is (sites, 2). A fragment counts at the middle one of its sites in the unit."""
    for row in range(len(evidence.offsets) - 1):
        first, end, unit, size = evidence.offsets[row], evidence.offsets[row + 1], APART, 0
        for site in evidence.columns[first:end]:
            depths[site] += 1
            if sizes[site] > size:
                unit, size = units[site], sizes[site]
        score, middle = 0.0, -1
        for entry in range(first, end):
            site = evidence.columns[entry]
            if units[site] == unit:
                score += evidence.scores[entry] * (2 * first_alleles[site] - 1)
                middle = site if middle < 0 or 2 * entry < first + end else middle
        if size and abs(score) >= MIN_FRAGMENT_SCORE:
            counts[middle, int(score < 0)] += 1


def link_bins(bins: Bins) -> tuple[Array, Array]:
    """(links, 2) bins, from left to right, and the weights of the links. They form a forest of the units."""
    none = np.empty((0, 2), np.int64), np.empty(0)
    if len(distinct(bins.units)) < 2 or not (found := _segment(bins)):
        return none
    p_second, p_first = found.states[:, :_N_SHARES].sum(1, float), found.states[:, -_N_SHARES:].sum(1, float)
    signs, errors = np.sign(p_first - p_second), (1 - np.abs(p_first - p_second)).clip(0) / 2
    is_clear = errors < 10 ** (-MIN_QUALITY / 10)
    with_ref, with_alt = np.where(signs[:, None] > 0, bins.alleles, bins.alleles[:, ::-1]).T  # on the commoner one
    somatic_share = _somatic_share(with_ref * is_clear, with_alt * is_clear, bins.positions // BIN_BASES)
    if not is_clear.any() or somatic_share > MAX_SOMATIC_SHARE:
        return none
    is_all_ref = np.bincount(bins.units, with_alt)[bins.units] == 0
    errors += is_all_ref * somatic_share ** np.bincount(bins.units, with_ref)[bins.units] * (0.5 - errors)
    clear = np.sort(errors[is_clear])
    pairs = _choose_pairs(bins, errors, errors <= max(HUB_ERROR, clear[int(HUB_SHARE * (len(clear) - 1))]))
    along = np.cumsum(distance_of(found.redraws / 2)) + bins.distances
    distances = np.diff(along[pairs])[:, 0] + distance_of(errors[pairs]).sum(1)
    qualities = -10 * np.log10(error_at(distances).clip(1e-12))
    return pairs[qualities >= MIN_QUALITY], (signs[pairs].prod(1) * weights_of(qualities))[qualities >= MIN_QUALITY]


def _somatic_share(with_ref: Array, with_alt: Array, windows: Array) -> float:
    """The posterior mean under a log-uniform prior, from how much more often the commoner haplotype has REF than ALT.

    Germline ALTs come in runs on one haplotype, so the chance excess is measured between windows and not sites.
    """
    excesses, shares = np.bincount(windows, with_ref - with_alt), np.geomspace(MIN_SOMATIC_SHARE, 1, 100)
    sizes = np.bincount(windows, with_ref + with_alt)
    residuals = excesses - sizes * excesses.sum() / max(sizes.sum(), 1)
    fits = -((excesses.sum() - shares * with_ref.sum()) ** 2) / (2 * max(residuals @ residuals, sizes.sum(), 1))
    return float(np.average(shares, weights=np.exp(fits - fits.max())))


def _segment(bins: Bins) -> Segmentation | None:
    """By expectation-maximisation. None if there is no imbalance, or it does not last."""
    steps = np.diff(bins.positions, prepend=bins.positions[0]).clip(1)
    is_within = np.diff(bins.units, prepend=APART) == 0
    p_mirror = np.where(is_within, error_at(np.diff(bins.distances, prepend=0)), 0.5)
    generic = np.where(_IS_IMBALANCED, IMBALANCED_PRIOR / (2 * _N_SHARES), UNEVEN_PRIOR / (len(SPREADS) - 1))
    generic[len(generic) // 2] = 1 - IMBALANCED_PRIOR - UNEVEN_PRIOR
    likelihoods, prior, rate = _likelihoods(bins), generic, FIRST_CHANGE_RATE
    depth_changes = _depth_changes(bins, steps)
    for _ in range(LEARNING_ROUNDS):
        found = segment(Chain(likelihoods, prior, np.maximum(-np.expm1(-rate * steps), depth_changes), p_mirror))
        is_sure = found.states @ _IS_IMBALANCED.astype(np.float32) >= SURE_IMBALANCE
        length = steps[1:][is_sure[1:] & is_sure[:-1]].sum()
        n_changes = found.departures[_IS_IMBALANCED].sum()
        if length < MIN_SEGMENT_BASES * max(n_changes, PRIOR_CHANGES):
            return None
        rate = (n_changes + PRIOR_CHANGES) / length
        # The next segment may well have the same shares, and so be this one's mirror image.
        seen = found.states.mean(0, float)
        prior = (2 * generic + seen + seen[::-1]) / 4
    return found


def _depth_changes(bins: Bins, steps: Array) -> Array:
    """For each bin, the posterior that the depth changes before it.

    A loss of one haplotype and a gain of the same one can have shares that mirror each other, but never equal depths.
    """
    log_depths = np.log(bins.depths / np.sort(bins.depths)[len(steps) // 2]).clip(*LOG_DEPTHS[[0, -1]])
    variances = 1 / bins.counts.sum(1, keepdims=True) + DEPTH_SPREAD**2
    fits = np.exp(-((log_depths[:, None] - LOG_DEPTHS) ** 2 / (2 * variances)).clip(max=40), dtype=np.float32)
    fits += DEPTH_OUTLIERS * fits.mean(1, keepdims=True)
    prior, p_change = np.full(len(LOG_DEPTHS), 1 / len(LOG_DEPTHS)), -np.expm1(-DEPTH_CHANGE_RATE * steps)
    return segment(Chain(fits, prior, p_change, np.zeros(len(steps)))).redraws


def _likelihoods(bins: Bins) -> Array:
    """(bins, states)."""
    counts = bins.counts / (1 + bins.counts.sum(1, keepdims=True) / MAX_BIN_FRAGMENTS)
    fits = (counts @ np.log([_SHARES, 1 - _SHARES])).astype(np.float32)
    fits = np.exp((fits - fits.max(1, keepdims=True)).clip(-40))
    spread = np.exp(-((_SHARES[:, None] - 0.5) ** 2) / (2 * SPREADS.clip(1e-3) ** 2))
    spread[_N_SHARES] *= 3  # a half stands for the two shares beside it, which the grid leaves out
    likelihoods = np.hstack([fits[:, :_N_SHARES], fits @ (spread / spread.sum(0)), fits[:, -_N_SHARES:]], dtype="f4")
    likelihoods += (np.where(bins.has_snv, OUTLIERS, INDEL_OUTLIERS) * fits.mean(1))[:, None]
    return likelihoods


def _choose_pairs(bins: Bins, errors: Array, is_hub: Array) -> Array:
    """Each unit's first hub with the hub before it; and the surest bin of a unit that has none with the nearest hub.

    A doubtful unit thus never stands between two sure ones.
    """
    hubs, surest = np.flatnonzero(is_hub), greatest(bins.units, -errors)
    firsts = np.sort(np.unique(bins.units[hubs], return_index=True)[1])[1:]
    leaves = surest[~is_hub[surest]]
    nearest = ((bins.positions[hubs[:-1]] + bins.positions[hubs[1:]]) / 2).searchsorted(bins.positions[leaves])
    return np.sort(np.column_stack([np.r_[hubs[firsts - 1], hubs[nearest]], np.r_[hubs[firsts], leaves]]))
