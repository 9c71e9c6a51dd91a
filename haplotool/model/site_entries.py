"""The entries of the site that a sweep has reached, side by side, so that their arithmetic is done in vectors.

`switched` says whether the rest of the block is taken the other way round than its stored messages have it.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf
from haplotool.core.kernels.vectors import DOUBLE_LANES, Vector, filled, greater, lesser, load, product_of, store
from haplotool.model.pileup import Pileup, entries_at
from haplotool.model.posteriors import Posteriors, apply_transition, backward_of, combine, row_of
from haplotool.model.site_model import N_NOISES, NOISE, RESCALE_EVERY, rescale, rescale_underflow

SURE_HAPLOTYPE = 0.998  # set by hand; fragments placed this surely by their other entries are used to calibrate scores
MIN_MESSAGE = 1e-6

# By noise: the rate of allele 1 on the haplotype with allele 0, and what the other haplotype adds.
_FLOORS, _GAINS = NOISE[:, 0].copy(), 1 - NOISE.sum(1)

# The rows of `SiteEntries.table`, which has a column for each entry.
(
    _ONE,  # the probability that it shows allele 1
    _FORWARD,  # that its fragment is on the first haplotype, by the earlier entries
    _BACKWARD,  # and by the later ones
    _LINK,  # its fragment's odds against a switch: at first before this entry, and in the end after it
    _FIRST,  # the probability of the first haplotype by all the other entries
    _MESSAGE,
    _ZERO, _SLOPE, _GAIN_0, _GAIN_1,  # the terms of its likelihood
) = _ROWS = range(10)  # fmt: skip


class SiteEntries(NamedTuple):
    table: Array  # filled up to whole vectors with entries that say nothing
    logarithms: Array  # (2 * noises,): for `rescale_underflow`

    @classmethod
    def empty(cls, max_depth: int) -> "SiteEntries":
        return cls(np.empty((len(_ROWS), max_depth + DOUBLE_LANES)), np.zeros(2 * N_NOISES))


@leaf
def _link(left: Vector, right: Vector) -> Vector:
    """The odds that two probabilities of a fragment are about the same haplotype."""
    return (left * right + (1 - left) * (1 - right)) / (left * (1 - right) + (1 - left) * right)


@leaf
def _times(product: tuple[float, float], factors: Vector) -> tuple[float, float]:
    """A long product is a logarithm and a factor, which spares a logarithm for each term."""
    rest = product[1] * product_of(factors)
    return (product[0], rest) if 1e-240 < rest < 1e240 else (product[0] + np.log(rest), 1.0)


@leaf
def _logarithm(product: tuple[float, float]) -> float:
    return float(product[0] + np.log(product[1]))


@leaf
def _p_first(table: Array, at: int, switched: int) -> Vector:
    backward = load(table[_BACKWARD], at)
    return combine(load(table[_FORWARD], at), 1 - backward if switched else backward)


@leaf
def gather(pileup: Pileup, p_allele1: Array, site: int, posteriors: Posteriors, entries: SiteEntries) -> int:
    """Returns how many entries the site has."""
    table, stamp, at = entries.table, 2 * posteriors.sites[site].block + 1, np.uint64(0)
    for entry in entries_at(pileup, site):
        row = row_of(pileup, posteriors, entry)
        forward = apply_transition(row.p_first, pileup.hazards[entry] - row.hazard)
        table[_FORWARD, at], table[_LINK, at] = (forward, row.link) if row.block == stamp else (0.5, 1.0)
        table[_ONE, at], table[_BACKWARD, at] = p_allele1[pileup.bins[entry]], backward_of(posteriors, entry)
        at += np.uint64(1)
    for spare in range(at, at + np.uint64(DOUBLE_LANES - 1)):
        table[_ONE, spare] = table[_FORWARD, spare] = table[_BACKWARD, spare] = 0.5
        table[_LINK, spare] = 1.0
    return int(np.int64(at))


@leaf
def links_so_far(entries: SiteEntries, depth: int) -> tuple[float, float]:
    """The log-odds of these fragments' links up to the site, and of those that skip it."""
    table, arrived, through = entries.table, (0.0, 1.0), (0.0, 1.0)
    for at in range(0, depth, DOUBLE_LANES):
        arrived = _times(arrived, load(table[_LINK], at))
        through = _times(through, _link(load(table[_FORWARD], at), load(table[_BACKWARD], at)))
    return _logarithm(arrived), _logarithm(through)


@leaf
def fit(entries: SiteEntries, depth: int, share: float, switched: int, fits: Array) -> float:
    """The likelihood of the entries under each noise with first allele 0, and then with 1, over the returned log-scale.

    `share` is the chance that a read here is from the haplotype with allele 1.
    """
    table = entries.table
    for at in range(0, depth, DOUBLE_LANES):
        one, with_1 = load(table[_ONE], at), _p_first(table, at, switched)
        with_0, slope = 1 - with_1, 2 * one - 1
        if share != 0.5:
            with_0, with_1 = combine(with_0, filled(share)), combine(with_1, filled(share))
        store(table[_ZERO], at, 1 - one)
        store(table[_SLOPE], at, slope)
        store(table[_GAIN_0], at, slope * with_0)
        store(table[_GAIN_1], at, slope * with_1)
    for state in range(0, 2 * N_NOISES, DOUBLE_LANES):
        store(fits, state, filled(1.0))
    for start in range(0, depth, RESCALE_EVERY):
        if start:
            rescale_underflow(fits, entries.logarithms)
        for noise in range(0, N_NOISES, DOUBLE_LANES):
            floors, gains = load(_FLOORS, noise), load(_GAINS, noise)
            fits_0, fits_1 = load(fits, noise), load(fits, N_NOISES + noise)
            for entry in range(np.uint64(start), np.uint64(min(start + RESCALE_EVERY, depth))):
                least = table[_ZERO, entry] + table[_SLOPE, entry] * floors
                fits_0 = fits_0 * (least + table[_GAIN_0, entry] * gains)
                fits_1 = fits_1 * (least + table[_GAIN_1, entry] * gains)
            store(fits, noise, fits_0)
            store(fits, N_NOISES + noise, fits_1)
    return rescale(fits, entries.logarithms)


@leaf
def renew_messages(
    entries: SiteEntries, depth: int, share: float, switched: int, rates: tuple[float, float], unlinked_odds: float
) -> float:
    """Each with the site's posterior by leave-one-out. Returns the log-odds of the fragments' links after the site.

    `share` is the first haplotype's, and `rates` are those of allele 1 on the first and on the second.
    """
    table, links = entries.table, (0.0, 1.0)
    for at in range(0, depth, DOUBLE_LANES):
        one, first = load(table[_ONE], at), _p_first(table, at, switched)
        if share != 0.5:
            first = combine(first, filled(share))
        on_first, on_second = 1 - one + (2 * one - 1) * rates[0], 1 - one + (2 * one - 1) * rates[1]
        neutral = unlinked_odds * (first * on_first + (1 - first) * on_second)
        message = (on_first + neutral) / (on_first + on_second + 2 * neutral)
        message = greater(lesser(message, 1 - MIN_MESSAGE), MIN_MESSAGE)
        forward = combine(load(table[_FORWARD], at), message)
        link = _link(forward, load(table[_BACKWARD], at))
        store(table[_FIRST], at, first)
        store(table[_MESSAGE], at, message)
        store(table[_FORWARD], at, forward)
        store(table[_LINK], at, link)
        links = _times(links, link)
    return _logarithm(links)


@leaf
def scatter(
    entries: SiteEntries, pileup: Pileup, site: int, posteriors: Posteriors, weight: float, counts: Array
) -> None:
    """Store the renewed messages. An entry of a surely placed fragment adds `weight` to the counts for calibration."""
    table, state, at = entries.table, posteriors.sites[site], np.uint64(0)
    stamp, first_allele = 2 * state.block + 1, state.first_allele
    for entry in entries_at(pileup, site):
        row, first = row_of(pileup, posteriors, entry), table[_FIRST, at]
        row.block, row.hazard = stamp, pileup.hazards[entry]
        row.p_first, row.link = table[_FORWARD, at], table[_LINK, at]
        posteriors.messages[entry], at = table[_MESSAGE, at], at + np.uint64(1)
        is_sure = max(first, 1 - first) > SURE_HAPLOTYPE
        counts[pileup.bins[entry], np.uint64((first > 0.5) == first_allele)] += weight * is_sure
