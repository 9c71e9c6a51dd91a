"""Every pair of haplotypes that explains each genotype."""

from dataclasses import dataclass

import numpy as np

from haplotool.core.arrays import Array, offsets_of, run_starts
from haplotool.formats.variants.call_text import MISSING_ALLELE
from haplotool.population.cohort import Cohort, distinct_rows, heterozygous


@dataclass(frozen=True)
class Candidates:
    haplotypes: Array  # [haplotype, site], all different
    pairs: Array  # [pair, 2], rows of `haplotypes`
    owners: Array  # the genotype that each pair explains, in rising order


def count_pairs(genotypes: Array) -> Array:
    """At most how many pairs explain each sample. In floating point, since it is exponential."""
    with np.errstate(over="ignore"):
        return _choices(genotypes).prod(axis=0, dtype=np.float64)


def list_candidates(cohort: Cohort) -> Candidates:
    """The caller first checks with `count_pairs` that they fit in memory."""
    owners, spelled = _spell_pairs(cohort.genotypes)
    rows = spelled.reshape(2 * len(owners), len(cohort.genotypes))
    first, kinds = distinct_rows(rows)
    pairs = kinds.reshape(-1, 2)
    # With no heterozygous call to tell the two apart, each pair was spelled in both orders.
    keep = (heterozygous(cohort.genotypes).sum(axis=0) > 0)[owners] | (pairs[:, 0] <= pairs[:, 1])
    clashes = np.zeros(len(owners), np.int64)
    for site, allele, later_site, later_allele in cohort.overlaps:
        clashes += ((spelled[..., site] == allele) & (spelled[..., later_site] == later_allele)).sum(axis=1)
    keep &= clashes == clashes[best_of_each(owners, -clashes)][owners]
    return Candidates(rows[first], pairs[keep], owners[keep])


def best_of_each(owners: Array, scores: Array) -> Array:
    """For each genotype among `owners`, the first of its pairs with the highest score."""
    order = np.lexsort((-scores, owners))
    return order[np.flatnonzero(run_starts(owners[order]))]


def _allele_counts(genotypes: Array) -> Array:
    """How many alleles a missing one could be, at each site."""
    return genotypes.max(axis=(1, 2), initial=0).astype(np.int16) + 1


def _choices(genotypes: Array) -> Array:
    """[site, sample]: in how many ways the call can be dealt to two haplotypes."""
    alleles = _allele_counts(genotypes)[:, None]
    differing = heterozygous(genotypes)
    choices = np.where(genotypes[..., 1] == MISSING_ALLELE, alleles * alleles, 2 * alleles - 1)
    choices[genotypes[..., 0] != MISSING_ALLELE] = 1
    # The first heterozygous call names the two haplotypes, and so offers no choice.
    choices[1:] += differing[1:] & np.logical_or.accumulate(differing, axis=0)[:-1]
    return choices


def _spell_pairs(genotypes: Array) -> tuple[Array, Array]:
    """Each pair's sample, and its alleles [pair, 2, site]. A pair's number is read as one digit for each site."""
    choices = _choices(genotypes)
    counts = choices.prod(axis=0, dtype=np.int64)
    owners = np.repeat(np.arange(len(counts)), counts)
    numbers = np.arange(len(owners)) - offsets_of(counts)[owners]
    spelled = np.empty((len(owners), 2, len(genotypes)), np.int8)
    for site, alleles in enumerate(_allele_counts(genotypes)):
        numbers, digits = np.divmod(numbers, choices[site, owners])
        low, high = genotypes[site, owners].T
        # With one allele known, the digit counts the other's values on the left, then those that differ on the right.
        half_known = (low == MISSING_ALLELE) & (high != MISSING_ALLELE)
        swapped = np.where(low == MISSING_ALLELE, half_known & (digits >= alleles), digits == 1)
        guess = digits % alleles
        low = np.where(low == MISSING_ALLELE, guess + (swapped & (guess >= high)), low)
        high = np.where(high == MISSING_ALLELE, digits // alleles, high)
        spelled[:, 0, site] = np.where(swapped, high, low)
        spelled[:, 1, site] = np.where(swapped, low, high)
    return owners, spelled
