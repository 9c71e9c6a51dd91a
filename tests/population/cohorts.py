"""Cohorts drawn as text or made at random, and plain references to check answers against."""

from itertools import combinations, combinations_with_replacement, product

import numpy as np

# The codes of Huang et al.: homozygous, homozygous, heterozygous, missing, and half missing beside 0 or 1.
CODES = {"0": (0, 0), "1": (1, 1), "2": (0, 1), "3": (-1, -1), "4": (-1, 0), "5": (-1, 1)}


def drawn(drawing):
    """Genotypes [site, sample, 2] from a word for each sample."""
    return np.array([[CODES[code] for code in word] for word in drawing.split()], np.int8).swapaxes(0, 1).copy()


def words(haplotypes):
    return ["".join(map(str, haplotype)) for haplotype in haplotypes]


def pair_of(inference, sample):
    return set(words(inference.phased[:, sample].T))


def mated(random, founders, sites, samples, alleles=2):
    """The true phase of samples that each have two of some random haplotypes."""
    haplotypes = random.integers(0, alleles, (sites, founders), np.int8)
    return haplotypes[:, random.integers(0, founders, (samples, 2))]


def hidden(random, truth, missing=0.0):
    """Sorted genotypes, with a share of the alleles missing."""
    return np.sort(np.where(random.random(truth.shape) < missing, np.int8(-1), truth), axis=2)


def explains(first, second, calls):
    return all(
        any(low in (-1, one) and high in (-1, other) for one, other in (pair, pair[::-1]))
        for pair, (low, high) in zip(zip(first, second, strict=True), calls, strict=True)
    )


def all_explained(phased, genotypes):
    return all(explains(*phased[:, sample].T, genotypes[:, sample]) for sample in range(genotypes.shape[1]))


def every_pair(genotypes):
    """For each sample, the pairs that explain it, by trying every two haplotypes."""
    haplotypes = product(*(range(max(calls.max(), 0) + 1) for calls in genotypes))
    pairs = list(combinations_with_replacement(haplotypes, 2))
    return [{pair for pair in pairs if explains(*pair, calls)} for calls in genotypes.swapaxes(0, 1).tolist()]


def fewest_by_search(genotypes):
    """The size of the smallest set of haplotypes that has a pair for each sample, by trying every set."""
    choices = every_pair(genotypes)
    haplotypes = sorted({haplotype for pairs in choices for pair in pairs for haplotype in pair})
    for size in range(1, len(haplotypes) + 1):
        for chosen in combinations(haplotypes, size):
            pairs = set(combinations_with_replacement(chosen, 2))
            if all(pairs & choice for choice in choices):
                return size
    raise AssertionError("every genotype has some pair")
