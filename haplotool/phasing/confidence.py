"""From beliefs to calls: doubtful sites are dropped, weak links are cut, and what remains gets its qualities."""

import math

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.phasing import HOMOZYGOUS, LOW_QUALITY, MAX_QUALITY, NO_LINK, PHASED, UNRELATED, WEAK_LINK
from haplotool.phasing.grouping import regroup
from haplotool.phasing.options import PhaseOptions
from haplotool.phasing.polishing import Model

MIN_HETEROZYGOSITY = 0.5
MAX_HOMOZYGOUS_NOISE = 0.2  # only picks the reason that a doubtful site is given
MAX_ROUNDS = 4


def quality_of(odds: Array) -> Array:
    return np.minimum(10 * np.log10(1 + 1 / np.maximum(odds, 1e-12)) + 0.5, MAX_QUALITY).astype(np.int64)


def prune(model: Model, order: Array, reasons: Array, options: PhaseOptions) -> None:
    """Settle the blocks of one part, and give each site that is left out its reason."""
    states = model.beliefs.sites
    if options.min_site_quality:
        doubtful = states["heterozygosity"] < MIN_HETEROZYGOSITY
        one_allele = np.abs(model.terms.rates[order] - 0.5).min(1) > 0.5 - MAX_HOMOZYGOUS_NOISE
        order = _drop(order, doubtful[order] & one_allele, HOMOZYGOUS, reasons)
        order = _drop(order, doubtful[order], UNRELATED, reasons)
    min_link = math.log(max(10 ** ((options.min_link_quality - 0.5) / 10) - 1, 1.001))
    regroup(model.pileup, order, model.beliefs, min_link)
    for _ in range(MAX_ROUNDS):
        order = _drop_lone(_by_block(order, states), states, WEAK_LINK, reasons)
        model.sweep(order, may_turn=False)
        size = len(order)
        weak = quality_of(states["flip_odds"][order]) < options.min_site_quality
        order = _drop(order, weak, LOW_QUALITY, reasons)
        if len(order) == size and not _cut(order, states, options.min_link_quality):
            break
    _cut(order, states, options.min_link_quality)
    _drop_lone(order, states, WEAK_LINK, reasons)


def accept(model: Model, order: Array, reasons: Array) -> None:
    """Keep the solver's answer as it is, and only measure it. Blocks are joined through heterozygous sites alone."""
    states = model.beliefs.sites
    order = _drop(order, states["heterozygosity"][order] == 0, HOMOZYGOUS, reasons)
    regroup(model.pileup, order, model.beliefs, -math.inf)
    model.sweep(_drop_lone(_by_block(order, states), states, NO_LINK, reasons), may_turn=False)


def _drop(order: Array, which: Array, reason: int, reasons: Array) -> Array:
    dropped = order[which]
    reasons[dropped[reasons[dropped] == PHASED]] = reason
    return order[~which]


def _by_block(order: Array, states: Array) -> Array:
    return order[np.argsort(states["block"][order], kind="stable")]


def _starts(order: Array, states: Array) -> Array:
    return np.diff(states["block"][order], prepend=-1) != 0


def _drop_lone(order: Array, states: Array, reason: int, reasons: Array) -> Array:
    starts = _starts(order, states)
    return _drop(order, starts & np.append(starts[1:], True)[: len(starts)], reason, reasons)


def _cut(order: Array, states: Array, min_quality: int) -> bool:
    """Start a new block at each weak link, and name every block by its first site. False if none was weak."""
    starts = _starts(order, states)
    weak = (quality_of(states["switch_odds"][order]) < min_quality) & ~starts
    states["block"][order] = order[starts | weak][np.cumsum(starts | weak) - 1]
    return bool(weak.any())
