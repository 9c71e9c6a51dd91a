"""From posteriors to calls: doubtful sites are dropped, weak links are cut, and what remains gets its qualities."""

import math

import numpy as np

from haplotool.core.arrays import Array, first_of_runs, run_starts
from haplotool.core.phasing import HOMOZYGOUS, LOW_QUALITY, NO_LINK, PHASED, UNRELATED, WEAK_LINK
from haplotool.core.qualities import quality_of_odds
from haplotool.model.grouping import regroup
from haplotool.model.links import sum_over_change_rates
from haplotool.model.options import ModelOptions
from haplotool.model.polishing import DiploidModel

MIN_HETEROZYGOSITY = 0.5  # a call is kept if it is more likely true than false
SURE_HETEROZYGOSITY = 0.99  # set by hand; a call that is less sure may have hidden a link
MAX_ROUNDS = 4  # of dropping and cutting; a bound on time
# The share of true calls among those whose reads are unrelated to the haplotypes. Set by hand, on real noisy reads.
TRUE_AMONG_UNRELATED = 0.25


def site_quality_of(states: Array) -> Array:
    """PQ. A true call whose reads are unrelated to the haplotypes, as in many repeats, is right half of the time."""
    genuine = states["heterozygosity"] + states["partiality"]
    guessed = states["has_reads"] * TRUE_AMONG_UNRELATED * np.maximum(1 - genuine, 0) / 2
    right = genuine / (1 + states["flip_odds"])
    odds = (right * states["flip_odds"] + guessed) / (right + guessed + 1e-300)
    return quality_of_odds(odds + states["other_copy_odds"])


def prune(model: DiploidModel, order: Array, reasons: Array, options: ModelOptions) -> None:
    """Settle the blocks of one part, and give each site that is left out its reason."""
    states = model.posteriors.sites
    components, heterozygosity = states["block"][order], states["heterozygosity"][order]
    sizes = _block_sizes(order, states)
    _drop(order, heterozygosity < MIN_HETEROZYGOSITY, UNRELATED, reasons)
    kept = reasons[order] == PHASED
    _settle(model, order[kept], sizes[kept], reasons, options)
    # A false site that passed for true may have hidden a good link across it. Once it is gone, look again.
    suspects = kept & (reasons[order] != PHASED) & (heterozygosity < SURE_HETEROZYGOSITY)
    kept = reasons[order] == PHASED
    if cuts := _spanned_cuts(model, order, kept, suspects):
        again = kept & np.isin(components, components[cuts], kind="table")
        states["block"][order[again]] = components[again]
        model.converge(order[again])
        _settle(model, order[again], _block_sizes(order[again], states), reasons, options)


def _spanned_cuts(model: DiploidModel, order: Array, kept: Array, suspects: Array) -> list[int]:
    """Places in `order` at which a block ends before a suspect, though a fragment there reaches the next block."""
    if not suspects.any():
        return []
    places, pileup, blocks = np.flatnonzero(kept), model.pileup, model.posteriors.sites["block"]

    def rows_at(near: Array) -> set[int]:
        return {row for site in order[near] for row in pileup.rows[pileup.offsets[site] : pileup.offsets[site + 1]]}

    return [
        places[at - 1]
        for at in set(np.searchsorted(places, np.flatnonzero(suspects)).tolist())
        if 0 < at < len(places)
        and blocks[order[places[at - 1]]] != blocks[order[places[at]]]
        and rows_at(places[max(at - 2, 0) : at]) & rows_at(places[at : at + 2])
    ]


def _settle(model: DiploidModel, order: Array, sizes: Array, reasons: Array, options: ModelOptions) -> None:
    """Group, drop and cut until every quality passes. `sizes` is of each site's block when it was last swept."""
    states = model.posteriors.sites
    min_link = math.log(max(10 ** ((options.min_link_quality - 0.5) / 10) - 1, 1.001))
    for round_number in range(MAX_ROUNDS):
        by_block = states["block"][order].argsort(kind="stable")
        order, sizes = order[by_block], sizes[by_block]
        changed = (_block_sizes(order, states) != sizes) | (round_number == 0)  # blocks only ever shrink
        if changed.any():
            order[changed], sizes[changed] = _weigh_links(model, order[changed], sizes[changed], min_link)
        _drop(order, sizes == 1, WEAK_LINK, reasons)
        _drop(order, site_quality_of(states.take(order)) < options.min_site_quality, LOW_QUALITY, reasons)
        kept = reasons[order] == PHASED
        complete = kept[sizes > 1].all()
        order, sizes = order[kept], sizes[kept]
        if complete and not _cut(order, states, options.min_link_quality):
            return
    _cut(order, states, options.min_link_quality)
    _drop_lone(order, states, WEAK_LINK, reasons)


def _weigh_links(model: DiploidModel, order: Array, swept_sizes: Array, min_link: float) -> tuple[Array, Array]:
    """Split blocks into groups, and give each link the odds of the likeliest error that would make it wrong.

    Returns the sites, block after block, and the size of each one's block.
    """
    states = model.posteriors.sites
    cluster_odds = regroup(model.pileup, order, model.posteriors, min_link)
    by_block = states["block"][order].argsort(kind="stable")
    order, sizes = order[by_block], _block_sizes(order[by_block], states)
    if len(shrunk := order[(sizes != swept_sizes[by_block]) & (sizes > 1)]):
        model.sweep(shrunk, may_flip=False)
    linked = order[sizes > 1]
    sum_over_change_rates(model.pileup, linked, model.posteriors)
    states["switch_odds"][order] = np.maximum(states["switch_odds"][order], cluster_odds[by_block])
    return order, sizes


def accept(model: DiploidModel, order: Array, homozygous: Array, reasons: Array) -> None:
    """Keep the solver's answer as it is, and only measure it. Blocks are joined through heterozygous sites alone."""
    states = model.posteriors.sites
    order = _drop(order, homozygous[order], HOMOZYGOUS, reasons)
    if len(order):
        regroup(model.pileup, order, model.posteriors, -math.inf)
    model.sweep(_drop_lone(_by_block(order, states), states, NO_LINK, reasons), may_flip=False)


def _drop(order: Array, which: Array, reason: int, reasons: Array) -> Array:
    dropped = order[which]
    reasons[dropped[reasons[dropped] == PHASED]] = reason
    return order[~which]


def _by_block(order: Array, states: Array) -> Array:
    return order[np.argsort(states["block"][order], kind="stable")]


def _starts(order: Array, states: Array) -> Array:
    return run_starts(states["block"][order])


def _block_sizes(order: Array, states: Array) -> Array:
    numbers = _starts(order, states).cumsum()
    return np.bincount(numbers)[numbers]


def _drop_lone(order: Array, states: Array, reason: int, reasons: Array) -> Array:
    return _drop(order, _block_sizes(order, states) == 1, reason, reasons)


def _cut(order: Array, states: Array, min_quality: int) -> bool:
    """Start a new block at each weak link, and name every block by its first site. False if none was weak."""
    starts = _starts(order, states)
    weak = (quality_of_odds(states["switch_odds"][order]) < min_quality) & ~starts
    states["block"][order] = first_of_runs(order, starts | weak)
    return bool(weak.any())
