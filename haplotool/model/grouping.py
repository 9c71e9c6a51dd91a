"""Blocks as groups of sites that are well linked, whether or not they are neighbours, and the odds of flips in them.

Read pairs and barcodes skip sites, so two groups can interleave with only a chimera between them. Neither a flip of one
site nor a switch at one position would show that. So groups are grown from clusters, by merging any two that their
fragments link well enough. Within a group, two more kinds of error are weighed: a flip of one cluster, and a flip of
all that lies on one side of a branch of the maximum spanning tree of the clusters.
"""

import numpy as np

from haplotool.core.arrays import Array, first_of_runs, previous, run_starts
from haplotool.core.blocks import components_of
from haplotool.core.kernels.jit import leaf, lean_kernel
from haplotool.core.qualities import NATS_PER_PHRED, distance_of, error_at
from haplotool.model.orientation import orient
from haplotool.model.pileup import Pileup
from haplotool.model.posteriors import Posteriors, apply_transition, combine
from haplotool.model.runs import Clusters, fuse, link_log_odds, neighbour_log_odds, updated

# All set by hand.
FIRM_LINKS = (12.0, 5.0)  # nats, about what two good reads give, and one; neighbours linked this well form a cluster
REMEMBERED_RUNS = 3  # a fragment links a group to the last few that it passed, so a weak site between parts nothing
MAX_ROUNDS = 40  # each at least halves the number of groups that can still merge
SWITCH_BACK = 0.5  # that a switch is undone at the next step: the run is another molecule's, or is misaligned
MIN_RUN_INFORMATION = 0.38  # from one half, or odds of seven to one; an edge of the tree skips a weaker run


def regroup(pileup: Pileup, order: Array, posteriors: Posteriors, min_link: float) -> Array:
    """Split the blocks that `order` lists one after another into groups, each named by its first site.

    `min_link` is in nats. Returns for each site the odds of a flip of clusters that parts it from the one before.
    """
    firm, blocks = neighbour_log_odds(pileup, order, posteriors), posteriors.sites["block"][order]
    block_starts = run_starts(blocks)
    starts = (firm < max(FIRM_LINKS[0], min_link)) | block_starts
    if np.array_equal(starts, block_starts):  # each block is one cluster
        posteriors.sites["block"][order] = first_of_runs(order, starts)
        return np.zeros(len(order))
    fine = Clusters.of(pileup, order, posteriors, starts)
    groups, odds = _set_apart(fine, _merge(fine.runs, blocks[fine.firsts], min_link), min_link)
    starts = (firm[fine.firsts] < max(FIRM_LINKS[1], min_link)) | run_starts(groups)
    groups, coarse_odds = _set_apart(fine.coarsened(starts), groups[starts], min_link)
    groups, odds[starts] = np.flatnonzero(starts)[groups][np.cumsum(starts) - 1], np.maximum(odds[starts], coarse_odds)
    posteriors.sites["block"][order] = np.repeat(order[fine.firsts[groups]], fine.sizes)
    switch_odds = np.zeros(len(order))
    switch_odds[fine.firsts] = np.maximum(odds, _subtree_odds(fine, groups))
    return switch_odds


def _merge(runs: Array, blocks: Array, min_link: float) -> Array:
    """A label for each cluster, the same for those of a group. Clusters of different `blocks` stay apart."""
    labels = np.arange(len(blocks))
    for _ in range(MAX_ROUNDS):
        pairs, links = np.empty((2, REMEMBERED_RUNS * len(runs)), np.int64), np.empty(REMEMBERED_RUNS * len(runs))
        n_links = _link_near_runs(runs, blocks, pairs, links)
        keys, inverse = np.unique(pairs[0, :n_links] * len(labels) + pairs[1, :n_links], return_inverse=True)
        strong = keys[np.bincount(inverse, links[:n_links], len(keys)) >= min_link]
        if not len(strong):
            break
        labels = components_of(np.column_stack(np.divmod(strong, len(labels))), len(labels))[labels]
        runs = fuse(runs, labels)
    return labels


def _set_apart(clusters: Clusters, labels: Array, min_link: float) -> tuple[Array, Array]:
    """Make a group of its own of each cluster that the rest of its group does not hold by `min_link`.

    Returns each cluster's group, named by its first cluster, and the odds that it or the one before it is flipped.
    """
    supports = np.zeros(len(labels))
    _sum_supports(clusters.runs, labels, np.empty((len(clusters.runs), 2)), supports)
    supports[clusters.sizes == 1] = np.inf  # the flip of one site is its PQ
    labels = np.where(supports < min_link, -1 - np.arange(len(labels)), labels)
    by_group = np.argsort(labels, kind="stable")
    starts = run_starts(labels[by_group])
    own, odds = np.exp(-supports[by_group].clip(min=0)), np.empty(len(labels))
    labels[by_group] = first_of_runs(by_group, starts)
    odds[by_group] = np.maximum(own, previous(own)) * ~starts
    return labels, odds


def _subtree_odds(clusters: Clusters, groups: Array) -> Array:
    """For each cluster, the odds of a flip of a subtree that parts it from the one before it in its group.

    The flip of one site alone is left out, since that is its PQ.
    """
    pairs, links = np.empty((len(clusters.runs), 2), np.int64), np.empty(len(clusters.runs))
    n_links, odds = _link_steps(clusters.runs, groups, np.empty(len(links)), pairs, links), np.zeros(len(groups))
    if n_links:
        found = orient(pairs[:n_links], links[:n_links] / NATS_PER_PHRED, len(groups))
        order = np.argsort(found.components, kind="stable")
        is_site, signs = clusters.sizes[order] == 1, found.signs[order]
        supports = np.bincount(pairs[:n_links].ravel(), np.repeat(links[:n_links], 2), len(groups))[order]
        alone = distance_of(1 / (1 + np.exp(supports.clip(0, 300)))) * is_site
        errors = error_at(found.flips_and_switches(order, found.components[order], alone)[1])
        # Where the tree does better than the sweeps did, by more than the flip of one site, neither is trusted.
        signs = np.where(is_site & (previous(signs) == np.roll(signs, -1)), previous(signs), signs)
        errors[(signs != previous(signs)) & (found.components[order] != order)] = 0.5
        odds[order] = errors / (1 - errors)
    return odds


@leaf
def _follows(runs: Array, labels: Array, at: int, earlier: int) -> bool:
    """Whether two runs exist, and are of one fragment and one label."""
    if min(at, earlier) < 0 or max(at, earlier) >= len(runs):
        return False
    return bool(runs[at].row == runs[earlier].row and labels[runs[at].cluster] == labels[runs[earlier].cluster])


@lean_kernel
def _link_near_runs(runs: Array, blocks: Array, pairs: Array, links: Array) -> int:
    """List the log-odds that each run gives with each of the few before it. Returns how many."""
    n_links = 0
    for at in range(len(runs)):
        run = runs[at]
        for earlier in range(at - 1, max(at - 1 - REMEMBERED_RUNS, -1), -1):
            other = runs[earlier]
            if other.row != run.row or other.cluster == run.cluster:
                break
            if blocks[other.cluster] == blocks[run.cluster]:
                pairs[0, n_links], pairs[1, n_links] = min(run.cluster, other.cluster), max(run.cluster, other.cluster)
                links[n_links], n_links = link_log_odds(run.p_end, other.p_end, run.start - other.end), n_links + 1
    return n_links


@lean_kernel
def _sum_supports(runs: Array, labels: Array, before: Array, supports: Array) -> None:
    """For each cluster, the log-odds against flipping it alone within its group, by forward-backward over the runs.

    `before` is scratch: for each run, the forward probability and the hazard since the last run.
    """
    forward = backward = 0.5
    for at in range(len(runs)):
        run, hazard = runs[at], runs[at].start - runs[at - 1].end if _follows(runs, labels, at, at - 1) else -1.0
        forward = apply_transition(forward, hazard) if hazard >= 0 else 0.5
        before[at, 0], before[at, 1] = forward if (run.p_start > 0.5) == (run.p_end > 0.5) else 1 - forward, hazard
        forward = updated(forward, run.p_end)
    for at in range(len(runs) - 1, -1, -1):
        run, hazard = runs[at], runs[at + 1].start - runs[at].end if _follows(runs, labels, at + 1, at) else -1.0
        backward = apply_transition(backward, hazard) if hazard >= 0 else 0.5
        there_and_back = SWITCH_BACK * max(min(hazard, before[at, 1]), 0.0)
        supports[run.cluster] += link_log_odds(run.p_end, combine(before[at, 0], backward), there_and_back)
        backward = updated(backward, run.p_start)


@lean_kernel
def _link_steps(runs: Array, labels: Array, backward: Array, pairs: Array, links: Array) -> int:
    """List each fragment's log-odds against a switch between consecutive informative runs. Returns how many."""
    for at in range(len(runs) - 1, -1, -1):
        later = 0.5
        if _follows(runs, labels, at + 1, at):
            later = apply_transition(backward[at + 1], runs[at + 1].start - runs[at].end)
        backward[at] = updated(later, runs[at].p_start)
    n_links, last, forward = 0, -1, 0.5
    for at in range(len(runs)):
        run = runs[at]
        if _follows(runs, labels, at, at - 1):
            forward = apply_transition(forward, run.start - runs[at - 1].end)
        else:
            last, forward = -1, 0.5
        if abs(run.p_end - 0.5) > MIN_RUN_INFORMATION:
            if last >= 0:
                pairs[n_links, 0], pairs[n_links, 1] = runs[last].cluster, run.cluster
                links[n_links], n_links = link_log_odds(forward, backward[at], 0.0), n_links + 1
            last = at
        forward = updated(forward, run.p_end)
    return n_links
