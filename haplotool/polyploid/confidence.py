"""From the odds of flips and switches to blocks and qualities.

Exchanging two haplotypes changes nothing where they are identical. So each pair of haplotypes has links of its own,
between the sites at which the two differ. No block may hold both ends of a weak link, but the cut can lie anywhere
between them, and it goes where the blocks come out longest.
"""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, distinct, run_starts
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.phasing import LOW_QUALITY, PHASED, UNPHASED, WEAK_LINK, first_of_groups
from haplotool.core.qualities import quality_of_odds
from haplotool.model.options import ModelOptions
from haplotool.polyploid.solution import PolyploidSolution

# Haplotypes that are nearly identical differ at a few sites here and there, too far apart for reads to link. Such a
# stray group is left unphased, where that saves a cut, if it is no larger than this and is a small part of the stretch.
# Both were chosen by hand. They trade phased sites for block length, and are no part of the posterior.
MAX_STRAY_SITES, MAX_STRAY_SHARE = 5, 0.02


class SettledBlocks(NamedTuple):
    firsts: Array  # the first site of each site's block, or UNPHASED
    site_qualities: Array
    link_qualities: Array


class _PairLinks(NamedTuple):
    """Between successive sites at which a pair of haplotypes differ; pair after pair."""

    pairs: Array
    lefts: Array
    rights: Array
    odds: Array  # of a switch between the two


def settle(
    solution: PolyploidSolution, positions: Array, components: Array, reasons: Array, options: ModelOptions
) -> SettledBlocks:
    """Drop sites and cut links until every quality passes. Each site that is left out gets its reason."""
    one, other = np.tril_indices(solution.haplotypes.shape[1], -1)
    differs = solution.haplotypes[:, one] != solution.haplotypes[:, other]
    own_odds = solution.states["dosage_odds"].astype(float) + solution.states["unrelated_odds"]
    reasons[(reasons == PHASED) & (quality_of_odds(own_odds) < options.min_site_quality)] = LOW_QUALITY

    def find_links(kept: Array, groups: Array) -> tuple[_PairLinks, Array]:
        links = _links(solution.switch_odds, differs & kept[:, None], groups)
        return links, quality_of_odds(links.odds) < options.min_link_quality

    strays = _strays(*find_links(reasons == PHASED, components), len(reasons))
    anchors = (reasons == PHASED) & ~strays
    starts = _place_cuts(*find_links(anchors, components), anchors, positions, components)
    while True:
        kept = reasons == PHASED
        links, weak = find_links(kept, np.cumsum(starts))
        link_odds, site_odds = np.bincount(links.rights, links.odds, len(kept)), _site_odds(solution, links) + own_odds
        ends = np.where(strays[links.rights], links.rights, links.lefts)[weak]
        if strays[ends].any():
            reasons[ends[strays[ends]]] = LOW_QUALITY
        elif (cuts := quality_of_odds(link_odds) < options.min_link_quality).any():  # links that are weak only together
            starts |= cuts
        elif (doubtful := kept & (quality_of_odds(site_odds) < options.min_site_quality)).any():
            reasons[doubtful] = LOW_QUALITY
        else:
            return SettledBlocks(
                _first_sites(np.cumsum(starts), reasons), quality_of_odds(site_odds), quality_of_odds(link_odds)
            )


def _links(switch_odds: Array, differs: Array, groups: Array) -> _PairLinks:
    """Those within one group. A site that is left out passes its odds on to the next."""
    pairs, sites = np.nonzero(differs.T)
    sums = np.cumsum(switch_odds, axis=0, dtype=float)[sites, pairs]
    linked = np.flatnonzero((np.diff(pairs) == 0) & (np.diff(groups[sites]) == 0))
    return _PairLinks(pairs[linked], sites[linked], sites[linked + 1], np.diff(sums)[linked])


def _site_odds(solution: PolyploidSolution, links: _PairLinks) -> Array:
    """A flip is an error only if the block tells its two haplotypes apart elsewhere too."""
    counts = np.zeros(solution.flip_odds.shape, np.bool_)
    counts[links.lefts, links.pairs] = counts[links.rights, links.pairs] = True
    return solution.flip_odds.sum(axis=1, dtype=float, where=counts)


def _strays(links: _PairLinks, weak: Array, n_sites: int) -> Array:
    """The sites of the small groups that lie between two weak links of one pair."""
    strays, cuts = np.zeros(n_sites, np.bool_), np.flatnonzero(weak)
    runs = np.cumsum(np.r_[0, (links.lefts[1:] != links.rights[:-1]) | (np.diff(links.pairs) != 0)])
    before, after = cuts[:-1], cuts[1:]
    most = np.minimum(MAX_STRAY_SHARE * (links.rights[after] - links.lefts[before]), MAX_STRAY_SITES)
    small = (runs[before] == runs[after]) & (after - before <= most)
    for step in range(MAX_STRAY_SITES):
        strays[links.rights[(before + step)[small & (before + step < after)]]] = True
    return strays


def _place_cuts(links: _PairLinks, weak: Array, anchors: Array, positions: Array, components: Array) -> Array:
    """Whether a block starts at each site. The squares of the lengths are summed, so a cut is best at a link's end."""
    sites, starts = np.flatnonzero(anchors), run_starts(components)
    apart = np.flatnonzero(np.diff(components[sites]))
    lefts, rights = (
        np.r_[sites.searchsorted(links.lefts[weak]), apart],
        np.r_[sites.searchsorted(links.rights[weak]), apart + 1],
    )
    bounds = distinct(np.r_[0, lefts + 1, rights, len(sites)])
    earliest = np.zeros(len(bounds), np.int64)
    np.maximum.at(earliest, bounds.searchsorted(rights) + 1, bounds.searchsorted(lefts + 1))
    previous = np.zeros(len(bounds), np.int64)
    _best_blocks(bounds, np.maximum.accumulate(earliest), positions[sites], np.zeros((len(bounds), 2)), previous)
    bound = previous[-1]
    while bound:
        site, before = sites[bounds[bound]], sites[bounds[bound] - 1]
        starts[site] |= components[site] == components[before]
        bound = previous[bound]
    return starts


@lean_kernel
def _best_blocks(bounds: Array, earliest: Array, positions: Array, scores: Array, previous: Array) -> None:
    """For each bound, where the best block that ends there starts. Above all, few sites are left alone."""
    for end in range(1, len(bounds)):
        best = (-np.inf, 0.0)
        for start in range(earliest[end], end):
            length = float(positions[bounds[end] - 1] - positions[bounds[start]])
            score = (scores[start, 0] - (bounds[end] - bounds[start] == 1), scores[start, 1] + length * length)
            if score > best:
                best, previous[end] = score, start
        scores[end, 0], scores[end, 1] = best


def _first_sites(groups: Array, reasons: Array) -> Array:
    kept = reasons == PHASED
    reasons[kept & (np.bincount(groups, kept)[groups] == 1)] = WEAK_LINK
    return first_of_groups(np.where(reasons == PHASED, groups, UNPHASED))
