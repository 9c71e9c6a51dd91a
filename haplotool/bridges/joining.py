"""Joining a phasing's blocks and lone sites by all bridges' links at once."""

from collections.abc import Sequence

import numpy as np

from haplotool.bridges.bridge import APART, Bridge, Links, units_of
from haplotool.core.arrays import Array, distinct, run_starts
from haplotool.core.blocks import components_of
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.phasing import UNPHASED, PhasedContig
from haplotool.core.qualities import distance_of, error_at, error_of, quality_of
from haplotool.evidence.source import Contribution, Task
from haplotool.model.options import ModelOptions
from haplotool.model.orientation import Orientation, orient
from haplotool.model.trees import Tree, is_below


def cross_gaps(
    task: Task,
    phasing: PhasedContig,
    contributions: Sequence[Contribution],
    bridges: Sequence[Bridge],
    options: ModelOptions,
) -> list[Contribution]:
    """Ask each bridge, and join what they link. Returns their counts."""
    found = [bridge.link(task, phasing, contributions) for bridge in bridges]
    join_blocks(phasing, [each.links for each in found], options)
    return [Contribution(counts=each.counts) for each in found]


def join_blocks(phasing: PhasedContig, links: Sequence[Links], options: ModelOptions) -> None:
    """Change the phasing in place. What cannot be placed as surely as the options ask stays as it was."""
    if not any(len(each.weights) for each in links):
        return
    firsts = units_of(phasing)
    ends = firsts[np.concatenate([each.sites for each in links])]
    weights = np.concatenate([each.weights for each in links])
    sources = np.concatenate([np.full(len(each.weights), each.source, np.uint8) for each in links])
    useful = (ends != APART).all(1) & (ends[:, 0] != ends[:, 1])
    if not useful.any():
        return
    linked, pairs = np.unique(ends[useful], return_inverse=True)
    pairs, weights, sources = pairs.reshape(-1, 2), weights[useful], sources[useful]
    sites = np.flatnonzero(np.isin(firsts, linked))
    units, is_lone = np.searchsorted(linked, firsts[sites]), phasing.blocks[linked] == UNPHASED

    found = orient(pairs, weights, len(linked))
    for_sites = max(options.min_link_quality, options.min_site_quality)
    groups = _sure_groups(found, units, _max_distance(np.where(is_lone, for_sites, options.min_link_quality)))
    order = np.argsort(groups[units], kind="stable")
    order = order[np.bincount(groups)[groups[units[order]]] > 1]
    sites, units = sites[order], units[order]

    flips, switches = found.flips_and_switches(units, groups[units])
    is_first = run_starts(groups[units])
    at_end = is_lone[units] & (is_first | np.roll(is_first, -1))  # where a flip and a switch are one event
    flips += at_end * (switches + np.roll(switches, -1))
    flips += distance_of(error_of(phasing.site_qualities[sites])) * phasing.is_phased[sites]
    switches += distance_of(error_of(phasing.link_qualities[sites]))
    phasing.site_qualities[sites] = quality_of(error_at(flips))
    joins = np.flatnonzero((sites == linked[units]) & (units != groups[units]))
    branches = np.empty(len(joins), np.int64)
    _find_weakest(found.trees[0], found.distances[0], np.column_stack([units[joins - 1], units[joins]]), branches)
    phasing.link_sources[sites[joins]] = _main_sources(found, pairs, weights, sources)[branches]
    # Each group follows its largest unit, or the one whose parent of origin is known.
    ranks = np.bincount(units, 1 + len(sites) * phasing.paternal_first[sites], len(linked))
    by_rank, leaders = np.argsort(ranks, kind="stable"), np.empty(len(linked), np.int64)
    leaders[groups[by_rank]] = by_rank  # the last wins
    phasing.flip(sites[found.signs[units] != found.signs[leaders[groups[units]]]])
    phasing.join(sites, groups[units], quality_of(error_at(switches)))


def _max_distance(qualities: Array) -> Array:
    """The greatest switch distance that still rounds to each quality. A quality of 3 is a coin's."""
    return np.where(qualities <= 3, np.inf, distance_of(10 ** ((0.5 - qualities) / 10)))


def _sure_groups(found: Orientation, units: Array, limits: Array) -> Array:
    """For each unit, the first of its group. Links are given up until each site is sure against the one before it."""
    tree, groups = found.trees[0], found.components
    is_cut = tree.parents == np.arange(len(groups))
    while True:
        ordered = units[np.argsort(groups[units], kind="stable")]
        pairs = np.column_stack([ordered[:-1], ordered[1:]])
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & (groups[pairs[:, 0]] == groups[pairs[:, 1]])]
        distances = np.max(list(found.distances_between(pairs)), axis=0)
        failing = np.flatnonzero(distances > limits[pairs].min(1))
        if not len(failing):
            return groups
        _cut_between(tree, found.distances[0], pairs[failing[np.argsort(-distances[failing], kind="stable")]], is_cut)
        groups = components_of(np.column_stack([tree.vertices, tree.vertices[tree.parents]])[~is_cut], len(groups))


def _main_sources(found: Orientation, pairs: Array, weights: Array, sources: Array) -> Array:
    """For each branch of the tree of links, the source that does most to hold it."""
    tree, present = found.trees[0], distinct(sources)
    meetings, support = tree.meetings(pairs), weights * found.signs[pairs[:, 0]] * found.signs[pairs[:, 1]]
    return present[np.argmax([tree.across(pairs, meetings, support * (sources == one)) for one in present], axis=0)]


@leaf
def _weakest(tree: Tree, distances: Array, one: int, other: int, is_cut: Array) -> int:
    """The most doubtful branch between two units, or -1 if one of those branches is cut."""
    weakest = -1
    for start, goal in ((one, other), (other, one)):
        place = tree.places[start]
        while not is_below(tree, tree.places[goal], place):
            if len(is_cut) and is_cut[place]:
                return -1
            if weakest < 0 or distances[place] > distances[weakest]:
                weakest = place
            place = tree.parents[place]
    return weakest


@lean_kernel
def _find_weakest(tree: Tree, distances: Array, pairs: Array, branches: Array) -> None:
    for at in range(len(pairs)):
        branches[at] = _weakest(tree, distances, pairs[at, 0], pairs[at, 1], branches[:0])


@lean_kernel
def _cut_between(tree: Tree, distances: Array, pairs: Array, is_cut: Array) -> None:
    for at in range(len(pairs)):
        branch = _weakest(tree, distances, pairs[at, 0], pairs[at, 1], is_cut)
        if branch >= 0:
            is_cut[branch] = True
