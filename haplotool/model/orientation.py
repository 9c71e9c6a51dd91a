"""Which units to flip so that the contradicted links weigh least, and the probability that this is wrong.

Groups grow in rounds, each joining the neighbour to which its summed links are strongest. That leaves three trees:
of the links that were used, of the groups that they made, and of the units in their order along the contig. Their
branches are the flips that are tried, and what the remaining ones would cost gives the chances of error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, distinct, previous, run_starts
from haplotool.core.blocks import components_of, find_root, join
from haplotool.core.kernels.jit import lean_kernel
from haplotool.core.qualities import distance_of
from haplotool.model.trees import Neighbours, Tree, is_below

MAX_PASSES = 20  # a bound on time
MIN_GAIN = 1e-3  # phred; above what rounding leaves in long sums


class Orientation(NamedTuple):
    signs: Array  # per unit: -1 if it is to be flipped, else 1
    components: Array  # per unit: the first one that any links connect it with
    trees: list[Tree]  # the first is made of links, and has no vertices but the units
    distances: list[Array]  # per tree and branch

    def distances_between(self, pairs: Array) -> Iterator[Array]:
        """By each tree, the switch distance between two units of one component."""
        return (tree.between(pairs, distances) for tree, distances in zip(self.trees, self.distances, strict=True))

    def flips_and_switches(self, units: Array, groups: Array, most: Array | float = np.inf) -> tuple[Array, Array]:
        """The switch distances of a flip of each element, and of a switch before it. The arrays have an element per
        site or unit, in order of group and position.

        The distance that an element has from both neighbours is its flip, up to `most`; the rest is a switch.
        """
        has_before = ~run_starts(groups)
        has_after = np.append(has_before[1:], False)
        before, after = np.where(has_before, previous(units), units), np.where(has_after, np.roll(units, -1), units)
        flips, switches = np.zeros((2, len(units)))
        steps, leaps = (self.distances_between(np.column_stack([before, other])) for other in (units, after))
        for step, leap in zip(steps, leaps, strict=True):
            own = np.clip((step + np.roll(step, -1) - leap) / 2, 0, most)
            rest = np.maximum(step - own - previous(own), 0) * has_before
            flips, switches = np.maximum(flips, own), np.maximum(switches, rest)
        return flips, switches


def orient(pairs: Array, weights: Array, n_units: int) -> Orientation:
    """`weights` are phred-scaled odds that the two units of a pair have the same sign."""
    pairs, weights, _ = _summed(pairs, weights, n_units)
    signs, components, trees = _grow(pairs, weights, n_units)
    graph, meetings = Neighbours.of(pairs, n_units), [tree.meetings(pairs) for tree in trees]

    def costs(number: int) -> Array:
        return trees[number].across(pairs, meetings[number], weights * signs[pairs[:, 0]] * signs[pairs[:, 1]])

    for _ in range(MAX_PASSES):
        n_flipped = 0
        for number, tree in enumerate(trees):
            gains = -costs(number)
            branches = np.flatnonzero(gains > MIN_GAIN)
            n_flipped += _flip_subtrees(
                tree, branches[np.argsort(-gains[branches], kind="stable")], graph, weights, signs
            )
        if not n_flipped:
            break
    distances = [distance_of(1 / (1 + 10 ** (costs(number).clip(0, 300) / 10))) for number in range(len(trees))]
    return Orientation(signs, components, trees, distances)


def _summed(pairs: Array, weights: Array, n_vertices: int) -> tuple[Array, Array, Array]:
    """Each pair once, with its summed weight; and which of these each given pair is."""
    keys, inverse = np.unique(pairs.min(1) * n_vertices + pairs.max(1), return_inverse=True)
    return np.column_stack(np.divmod(keys, n_vertices)), np.bincount(inverse, weights, len(keys)), inverse


def greatest(labels: Array, values: Array) -> Array:
    """For each label in turn, where its greatest value is; the first of equals."""
    order = np.lexsort((-values, labels))
    return order[run_starts(labels[order])]


def _grow(pairs: Array, weights: Array, n_units: int) -> tuple[Array, Array, list[Tree]]:
    """Borůvka's algorithm, with the links between two groups summed anew in each round."""
    signs, groups = np.ones(n_units, np.int64), np.arange(n_units)
    used = [pairs[:0]]
    while len(pairs):
        weights_now = weights * signs[pairs[:, 0]] * signs[pairs[:, 1]]
        ends, sums, bundles = _summed(groups[pairs], weights_now, n_units)
        chosen = distinct(greatest(ends.ravel(), np.repeat(np.abs(sums), 2)) >> 1)
        chosen = chosen[np.argsort(-np.abs(sums[chosen]), kind="stable")]
        used.append(pairs[greatest(bundles, weights_now * np.sign(sums)[bundles])[chosen]])
        # Each group stands twice, as it is and flipped. It is flipped if that copy is with the first of its new group.
        ends, against = 2 * ends[chosen], np.column_stack([np.zeros(len(chosen), np.int64), sums[chosen] < 0])
        leaders = components_of(np.concatenate([ends + against, ends + 1 - against]), 2 * n_units)[::2]
        signs, groups = signs * (1 - 2 * (leaders & 1))[groups], leaders[groups] >> 1
        apart = groups[pairs[:, 0]] != groups[pairs[:, 1]]
        pairs, weights = pairs[apart], weights[apart]
    order = np.argsort(groups, kind="stable")
    chain = np.column_stack([order[:-1], order[1:]])[np.diff(groups[order]) == 0]
    links = np.concatenate(used)
    return signs, groups, [Tree.of(links, n_units), _tree_of_groups(links, n_units), Tree.of(chain, n_units)]


def _tree_of_groups(links: Array, n_units: int) -> Tree:
    """Each link in turn makes a group of two earlier ones. The last would offer one flip twice, so it has no vertex."""
    halves, made = np.empty_like(links), n_units + np.arange(len(links))
    _find_halves(links, np.arange(n_units), np.arange(n_units), halves)
    inner = np.isin(made, halves)
    branches = np.column_stack([halves[inner].ravel(), np.repeat(made[inner], 2)])
    return Tree.of(np.concatenate([branches, halves[~inner]]), n_units + len(links))


@lean_kernel
def _find_halves(links: Array, parents: Array, vertices: Array, halves: Array) -> None:
    for number in range(len(links)):
        for side in range(2):
            halves[number, side] = vertices[find_root(parents, links[number, side])]
        join(parents, links[number, 0], links[number, 1])
        vertices[find_root(parents, links[number, 0])] = len(parents) + number


@lean_kernel
def _flip_subtrees(tree: Tree, branches: Array, graph: Neighbours, weights: Array, signs: Array) -> int:
    """Flip all that is below each branch, if that still gains after the flips before it. Returns how many did."""
    n_flipped = 0
    for top in branches:
        cost = 0.0
        for unit in tree.vertices[top : tree.ends[top]]:
            if unit < len(signs):
                for at in range(graph.offsets[unit], graph.offsets[unit + 1]):
                    if not is_below(tree, tree.places[graph.others[at]], top):
                        cost += weights[graph.edges[at]] * signs[unit] * signs[graph.others[at]]
        if cost < -MIN_GAIN:
            n_flipped += 1
            for unit in tree.vertices[top : tree.ends[top]]:
                if unit < len(signs):
                    signs[unit] = -signs[unit]
    return n_flipped
