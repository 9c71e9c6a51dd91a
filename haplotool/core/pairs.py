"""Whether two phased alleles are in cis, and how probable that is, from what the two calls themselves carry.

Each call holds its switch distance from the start of its block, and how many links of each kind lie before it. So any
two calls give their probability and their kind of evidence by subtraction, whatever records were removed between them.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array, previous, run_starts
from haplotool.core.phasing import COUNTED_SOURCES, DISTANCE_UNIT, PhasedContig
from haplotool.core.qualities import distance_of, error_at, error_of

RELATIONS = CIS, TRANS, UNKNOWN = ("cis", "trans", "unknown")
MIN_PROBABILITY = 0.95  # for cis or trans
ORIGINS = ("paternal", "maternal")  # of the first and the second haplotype, where that is known


class Relations(NamedTuple):
    """Arrays with an element per pair of alleles."""

    relations: Array  # CIS, TRANS or UNKNOWN
    cis_probabilities: Array  # one half if nothing links the two; NaN if they are phased, but not how surely
    is_phased: Array  # the two calls are in one block
    by_genotypes: Array  # the genotypes alone decide


def measure_distances(phasing: PhasedContig) -> None:
    """Fill in each phased site's distance, from the link qualities of its whole block.

    At either end of a block, a flip of the site and a switch beside it are one event. It is left to PQ, and so the
    second site of a block of two can have a distance below zero.
    """
    order = phasing.block_order()
    links, flips = distance_of(error_of(np.array([phasing.link_qualities[order], phasing.site_qualities[order]])))
    is_first = run_starts(phasing.blocks[order])
    is_second, is_last = previous(is_first) & ~is_first, np.append(is_first[1:], True) & ~is_first
    steps = links - is_second * np.minimum(previous(flips), links) - is_last * np.minimum(flips, links)
    phasing.distances[order] = np.rint(within_blocks(steps, is_first) / DISTANCE_UNIT) * DISTANCE_UNIT


def within_blocks(steps: Array, is_first: Array) -> Array:
    """The running sums of rows, which begin again from 0 at each first row of a block."""
    sums = steps.cumsum(axis=0)
    return sums - sums[np.maximum.accumulate(np.arange(len(steps)) * is_first)]


def switch_distances(phasing: PhasedContig, left: Array, right: Array) -> Array:
    """Between sites of one block, of which `left` is the earlier. It is never below what rounding can hide."""
    return phasing.distances[right] - phasing.distances[left] + DISTANCE_UNIT


def pair_errors(phasing: PhasedContig, left: Array, right: Array) -> Array:
    """The probability that two sites of one block are the wrong way round against each other, or NaN."""
    one, other = (distance_of(error_of(phasing.site_qualities[sites])) for sites in (left, right))
    errors = error_at(np.maximum(one + other + switch_distances(phasing, left, right), DISTANCE_UNIT))
    return np.where(np.isnan(phasing.site_qualities[left] + phasing.site_qualities[right]), np.nan, errors)


def relate(phasing: PhasedContig, sites: Array, alleles: Array) -> Relations:
    """For (2, pairs) sites, the earlier first, and an allele of each. Two are in cis if some haplotype has both."""
    (left, right), carriers = sites, phasing.haplotypes[sites] == alleles[..., None]
    is_cis, ploidies = carriers.all(0).any(1), phasing.ploidies[sites]
    must_share = (ploidies[0] == ploidies[1]) & (carriers.sum((0, 2)) > ploidies[0])
    by_genotypes = (left == right) | must_share
    is_phased = phasing.is_phased[left] & (phasing.blocks[left] == phasing.blocks[right]) & (ploidies[0] == ploidies[1])
    errors = np.select([by_genotypes, is_phased], [0, pair_errors(phasing, left, right)], 0.5)
    relations = np.where(errors > 1 - MIN_PROBABILITY, UNKNOWN, np.where(is_cis, CIS, TRANS))
    return Relations(relations, np.where(is_cis, 1 - errors, errors), is_phased, by_genotypes)


def evidence_between(phasing: PhasedContig, sites: Array) -> Array:
    """For (2, pairs) sites of one block, the kinds of link, parted by commas; `phase_set` if the VCF does not tell."""
    differ = np.not_equal(*phasing.link_counts[sites])
    combinations, numbers = np.unique(differ, axis=0, return_inverse=True)
    named = np.array([",".join(compress(COUNTED_SOURCES, row)) or "reads" for row in combinations], object)
    untold = np.where(phasing.paternal_first[sites].all(0), "pedigree", "phase_set")
    return np.where(np.isnan(phasing.distances[sites]).any(0), untold, named[numbers.ravel()])


def origin_of(phasing: PhasedContig, site: int, allele: int) -> str | None:
    """The parent from whom an allele of a diploid site comes, if that is known."""
    if phasing.paternal_first[site] and phasing.is_phased[site]:
        return ORIGINS[int(phasing.haplotypes[site, 0] != allele)]
    return None
