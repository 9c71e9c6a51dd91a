"""Where two phasings of a polyploid block differ: the best ways to match the haplotypes of one with the other's.

Tables of alleles are (sites, ploidy). A matching says which haplotype of the query stands for each of the truth.
"""

import functools
from itertools import permutations
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array

_WHOLE_CHANGE = 1 << 32  # a flip costs 1 more than this, so that ties go to switches and a cost shows its flips
_COMPARED_MATCHINGS = 1 << 22  # at a time


class Differences(NamedTuple):
    """Counts are of single haplotypes: a switch or a flip between two counts twice."""

    switches: Array  # per site: the fewest changes of matching that explain the sites whose genotypes agree
    long_switches: int  # with `flips`, the fewest changes of matching and of single alleles that explain all sites
    flips: int
    wrong_alleles: Array  # per site, under the best matching of the whole block
    same_genotypes: Array


def differences(truth: Array, query: Array) -> Differences:
    ploidy = truth.shape[1]
    best, same = best_matching(truth, query), (np.sort(truth) == np.sort(query)).all(axis=1)
    wrong, switches = (truth != query[:, best]).sum(axis=1), np.zeros(len(truth), np.int64)
    if wrong[same].any():
        never = 2 * ploidy  # no flip at this cost beats switching there and back
        switches[same] = np.diff(least_costs(truth[same], query[same], 1, never), prepend=0)
    cost = least_costs(truth, query, _WHOLE_CHANGE, _WHOLE_CHANGE + 1)[-1] if wrong.any() else 0
    changes, flips = divmod(int(cost), _WHOLE_CHANGE)
    return Differences(switches, changes - flips, flips, wrong, same)


def best_matching(truth: Array, query: Array) -> Array:
    """The one under which the fewest alleles differ."""
    matchings, unequal = _matchings(truth.shape[1]), (truth[:, :, None] != query[:, None, :]).sum(axis=0)
    return matchings[:, np.take_along_axis(unequal, matchings, axis=1).sum(axis=0).argmin()]


def least_costs(truth: Array, query: Array, switch_cost: int, flip_cost: int) -> Array:
    """For each site, the least cost of turning the query into the truth up to there.

    A leader is a matching that is cheaper to have than to switch to from any other. A site that contradicts no
    leader changes no cost, so there is work only near the block's start and near errors.
    """
    leaders = matchings = _matchings(truth.shape[1])
    costs, least = np.zeros(matchings.shape[1], np.int64), np.zeros(len(truth), np.int64)
    harmless: set[bytes] = set()
    for site, alleles in enumerate(map(np.ndarray.tobytes, np.hstack([truth, query]))):
        if alleles in harmless:
            continue
        if (query[site][leaders] == truth[site, :, None]).all():
            harmless.add(alleles)
            continue
        costs += flip_cost * (query[site][matchings] != truth[site, :, None]).sum(axis=0)
        costs, leaders = _allow_switches(costs, matchings, switch_cost)
        least[site], harmless = costs.min(), set()
    return np.maximum.accumulate(least)


def _allow_switches(costs: Array, matchings: Array, switch_cost: int) -> tuple[Array, Array]:
    """Each matching's cost if it may be reached from another, and the leaders."""
    reached, leaders = np.full(len(costs), np.iinfo(np.int64).max), []
    while len(left := np.flatnonzero(costs < reached)):
        cost = costs[left].min()
        leaders.append(matchings[:, left[costs[left] == cost][: _COMPARED_MATCHINGS // len(costs)]])
        moved = np.zeros((leaders[-1].shape[1], len(costs)), np.uint8)
        for own, every in zip(leaders[-1], matchings, strict=True):
            moved += own[:, None] != every
        np.minimum(reached, cost + switch_cost * moved.min(axis=0).astype(np.int64), out=reached)
    return reached, np.hstack(leaders)


@functools.cache
def _matchings(ploidy: int) -> Array:
    """(ploidy, matchings)"""
    return np.array(list(permutations(range(ploidy))), np.uint8).T.copy()
