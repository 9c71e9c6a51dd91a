"""Pure parsimony as a covering problem: select the fewest haplotypes so that each genotype has a whole pair."""

from dataclasses import dataclass

import numpy as np

from haplotool.core.arrays import Array
from haplotool.population.candidates import Candidates, best_of_each

FREQUENCY_ROUNDS = 20  # the estimates only rank haplotypes, and the ranks settle well before the values do


@dataclass(frozen=True)
class Cover:
    """The haplotypes selected so far, and the pairs of the genotypes that those do not yet resolve."""

    selected: Array  # a flag for each haplotype
    pairs: Array  # [pair, 2]
    owners: Array  # the genotype of each pair, numbered from 0 without gaps, in rising order

    @property
    def genotype_count(self) -> int:
        return int(self.owners[-1]) + 1 if len(self.owners) else 0

    def selecting(self, haplotypes: Array) -> "Cover":
        """What is left once these are selected too."""
        selected = self.selected.copy()
        selected[haplotypes] = True
        resolved = np.zeros(self.genotype_count, bool)
        resolved[self.owners[selected[self.pairs].all(axis=1)]] = True
        left = ~resolved[self.owners]
        return Cover(selected, self.pairs[left], (np.cumsum(~resolved) - 1)[self.owners[left]])

    def variables(self) -> tuple[Array, Array]:
        """The haplotypes still to decide on, and the pairs in terms of them: from 1, with 0 for any selected one."""
        undecided = np.unique(self.pairs[~self.selected[self.pairs]])
        return undecided, np.where(self.selected[self.pairs], 0, np.searchsorted(undecided, self.pairs) + 1)


def genotypes_served(pairs: Array, owners: Array, weights: Array, haplotype_count: int) -> Array:
    """For each haplotype, the total weight of the genotypes that have it in some pair."""
    genotypes, haplotypes = np.divmod(np.unique(owners[:, None] * haplotype_count + pairs), haplotype_count)
    return np.bincount(haplotypes, weights[genotypes], haplotype_count)


def estimate_frequencies(candidates: Candidates, weights: Array) -> Array:
    """Haplotype frequencies under random mating, by expectation-maximisation. They decide between equal answers."""
    first, second = candidates.pairs.T
    frequencies: Array = np.ones(len(candidates.haplotypes))
    for _ in range(FREQUENCY_ROUNDS):
        shares = frequencies[first] * frequencies[second] * np.where(first == second, 1, 2)
        shares *= (weights / np.bincount(candidates.owners, shares))[candidates.owners]
        frequencies = np.bincount(candidates.pairs.ravel(), np.repeat(shares, 2), len(frequencies))
    return frequencies / frequencies.sum()


def simplify(cover: Cover, frequencies: Array) -> Cover:
    """A smaller problem with the same optimum: forced haplotypes are selected, and needless pairs dropped."""
    while len(cover.pairs):
        before = len(cover.pairs)
        cover = _without_needless_pairs(cover, frequencies)
        cover = cover.selecting(cover.pairs[np.bincount(cover.owners)[cover.owners] == 1])
        if len(cover.pairs) == before:
            break
    return cover


def _without_needless_pairs(cover: Cover, frequencies: Array) -> Cover:
    """Of a genotype's pairs that can help no other genotype, only the cheapest can matter."""
    served = genotypes_served(cover.pairs, cover.owners, np.ones(cover.genotype_count), len(cover.selected))
    new = ~cover.selected[cover.pairs]
    new[:, 1] &= cover.pairs[:, 0] != cover.pairs[:, 1]
    costs = new.sum(axis=1)
    keep = (new & (served[cover.pairs] > 1)).sum(axis=1) > 0
    # The cheapest pair of all stands in for them. Frequencies are below 1, so they only break ties.
    keep[best_of_each(cover.owners, frequencies[cover.pairs].prod(axis=1) - costs)] = True
    return Cover(cover.selected, cover.pairs[keep], cover.owners[keep])


def complete_greedily(cover: Cover, frequencies: Array) -> Array:
    """A selection that resolves everything, made of likely pairs. It stands when there is no time for a better one."""
    likely = cover.pairs[best_of_each(cover.owners, frequencies[cover.pairs].prod(axis=1))]
    selected = cover.selecting(likely).selected
    usable = selected[cover.pairs].all(axis=1)
    pairs, owners = cover.pairs[usable], cover.owners[usable]
    added = np.flatnonzero(selected & ~cover.selected)
    for haplotype in added[np.argsort(frequencies[added], kind="stable")]:
        without = (pairs != haplotype).all(axis=1)
        if np.bincount(owners[without], minlength=cover.genotype_count).all():
            selected[haplotype] = False
            pairs, owners = pairs[without], owners[without]
    return selected
