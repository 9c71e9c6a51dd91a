"""From the odds of flips and switches to blocks and qualities.

Trading two haplotypes changes nothing where they are identical. So the odds of a pair count only once the block
tells its two haplotypes apart, and a block needs a cut only where they part for a second time with no read between.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.phasing import LOW_QUALITY, PHASED, UNPHASED, WEAK_LINK
from haplotool.model.confidence import quality_of
from haplotool.model.options import ModelOptions
from haplotool.polyploid.sweep import Solution

PAIR = np.dtype(
    [
        ("n_sites", np.int64),  # of the block so far, at which the two haplotypes differ
        ("site", np.int64),  # the latest of those
        ("odds", np.float64),  # of a switch since then
    ]
)


class Blocks(NamedTuple):
    firsts: Array  # the first site of each site's block, or UNPHASED
    site_qualities: Array
    link_qualities: Array


class _Limits(NamedTuple):
    """The greatest odds that pass."""

    flip: float
    switch: float


def settle(solution: Solution, components: Array, reasons: Array, options: ModelOptions) -> Blocks:
    """Drop sites and cut links until every quality passes. Each site that is left out gets its reason."""
    one, other = np.tril_indices(solution.haplotypes.shape[1], -1)
    differs = np.ascontiguousarray(solution.haplotypes[:, one] != solution.haplotypes[:, other])
    limits = _Limits(_greatest_odds(options.min_site_quality), _greatest_odds(options.min_link_quality))
    own_odds = solution.states["dosage_odds"].astype(float) + solution.states["unrelated_odds"]
    reasons[(reasons == PHASED) & (own_odds > limits.flip)] = LOW_QUALITY
    firsts, link_odds = np.empty(len(reasons), np.int64), np.zeros(len(reasons))
    while True:
        n_kept = np.count_nonzero(reasons == PHASED)
        _cut(solution, differs, components, limits, np.zeros(len(one), PAIR), reasons, firsts, link_odds)
        kept = np.flatnonzero(reasons == PHASED)
        if len(kept) < n_kept:
            continue
        _, starts, blocks, sizes = np.unique(firsts[kept], True, True, True)
        told_elsewhere = np.add.reduceat(differs[kept], starts, dtype=np.int32) > 1
        site_odds = own_odds.copy()
        site_odds[kept] += (solution.flip_odds[kept] * told_elsewhere[blocks]).sum(axis=1)
        weak = kept[site_odds[kept] > limits.flip]
        reasons[weak] = LOW_QUALITY
        if not len(weak):
            reasons[kept[sizes[blocks] == 1]] = WEAK_LINK
            return Blocks(np.where(reasons == PHASED, firsts, UNPHASED), quality_of(site_odds), quality_of(link_odds))


def _greatest_odds(min_quality: int) -> float:
    return float(1 / (10 ** ((min_quality - 0.499) / 10) - 1)) if min_quality else np.inf


@leaf
def _stray_site(solution: Solution, differs: Array, site: int, limits: _Limits, pairs: Array) -> int:
    """A site without which the weak link before `site` would pass, since it alone parts two haplotypes; or -1."""
    weakest, worst = 0, 0.0
    for pair in range(len(pairs)):
        if differs[site, pair] and pairs[pair].n_sites and pairs[pair].odds > worst:
            weakest, worst = pair, pairs[pair].odds
    for stray in (site, pairs[weakest].site):
        flips = switches = 0.0
        for pair in range(len(pairs)):
            if differs[site, pair] and pairs[pair].n_sites:
                is_alone = stray == site or (pairs[pair].n_sites == 1 and pairs[pair].site == stray)
                if is_alone and solution.flip_odds[stray, pair] > pairs[pair].odds / 4:
                    flips += solution.flip_odds[stray, pair]
                else:
                    switches += pairs[pair].odds
        if flips > limits.flip and switches <= limits.switch:
            return stray
    return -1


@lean_kernel
def _cut(
    solution: Solution,
    differs: Array,
    components: Array,
    limits: _Limits,
    pairs: Array,
    reasons: Array,
    firsts: Array,
    link_odds: Array,
) -> None:
    """Make each block as long as it can be. If this drops a site, the qualities are stale, and it must run again."""
    first = -1
    for site in range(len(reasons)):
        odds = 0.0
        for pair in range(len(pairs)):
            pairs[pair].odds += solution.switch_odds[site, pair]
            odds += pairs[pair].odds if differs[site, pair] and pairs[pair].n_sites else 0.0
        if reasons[site] != PHASED:
            continue
        is_first = first < 0 or components[site] != components[first]
        if odds > limits.switch and not is_first:
            stray = _stray_site(solution, differs, site, limits, pairs)
            is_first = stray < 0
            if stray >= 0:
                reasons[stray] = LOW_QUALITY
                if stray == site:
                    continue
                for pair in range(len(pairs)):
                    pairs[pair].n_sites -= differs[stray, pair]
        first = site if is_first else first
        firsts[site], link_odds[site] = first, odds
        for pair in range(len(pairs)):
            pairs[pair].n_sites = (0 if is_first else pairs[pair].n_sites) + differs[site, pair]
            if differs[site, pair]:
                pairs[pair].site, pairs[pair].odds = site, 0.0
