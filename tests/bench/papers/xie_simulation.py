"""The simulation of Xie, Wang and Chen (2008), section 4."""

from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.core.genospectrum import HETEROZYGOUS
from tests.bench.papers.haplotypes import genotypes_of

COVERAGE = 10
DIFFERENCE = 0.2
SHORTEST, LONGEST = 3, 7
HOLE_RATE = 0.02
DEVIATION = 0.05**0.5  # the paper gives the variance
GENOTYPE_WEIGHT = 2.5


class Instance(NamedTuple):
    pair: Array
    matrix: FragmentMatrix
    genotypes: Array  # as called, with errors
    genospectrum: Array

    @property
    def unweighted(self):
        return self.matrix._replace(weights=np.ones(len(self.matrix.weights)))


def simulate(random, pair, read_error, genotype_error, deviation=DEVIATION):
    matrix = shotgun_fragments(random, pair, read_error, deviation)
    return Instance(pair, matrix, *call_genotypes(random, pair, genotype_error, deviation))


def confidence(random, means, deviation=DEVIATION):
    return random.normal(means, deviation).clip(0, 1)


def shotgun_fragments(random, pair, error_rate, deviation=DEVIATION):
    sites = pair.shape[1]
    count = 2 * sites * COVERAGE // (SHORTEST + LONGEST)
    lengths = random.integers(SHORTEST, LONGEST + 1, (count, 1))
    places = np.arange(sites) - random.integers(0, sites - lengths + 1)
    wrong = random.random(places.shape) < error_rate
    read = (places >= 0) & (places < lengths) & (random.random(places.shape) >= HOLE_RATE)
    table = np.where(read, pair[random.integers(0, 2, count)] ^ wrong, HOLE)
    return FragmentMatrix.from_dense(table, confidence(random, np.where(wrong, 0.8, 0.9), deviation))


def with_decided_heterozygotes(instance):
    """Another reading of the GenoSpectrum: a correct heterozygous call's likelihoods sum to 1, as the others' do."""
    genospectrum = instance.genospectrum.copy()
    at = (instance.genotypes == HETEROZYGOUS) & (genotypes_of(instance.pair) == HETEROZYGOUS)
    genospectrum[:HETEROZYGOUS, at] = (1 - genospectrum[HETEROZYGOUS, at]) / 2
    return genospectrum


def call_genotypes(random, pair, error_rate, deviation=DEVIATION):
    """Genotypes with errors, and their GenoSpectrum."""
    true, sites = genotypes_of(pair), np.arange(pair.shape[1])
    wrong = random.random(len(sites)) < error_rate
    called = np.where(wrong, np.where(true == HETEROZYGOUS, random.integers(0, 2, len(sites)), HETEROZYGOUS), true)
    # The text gives a mean of 0.9 to all three likelihoods of a correct heterozygous call. The rest is overwritten.
    genospectrum = confidence(random, np.full((3, len(sites)), 0.9), deviation)
    at = sites[~wrong & (true != HETEROZYGOUS)]
    genospectrum[1 - true[at], at], genospectrum[HETEROZYGOUS, at] = 0, 1 - genospectrum[true[at], at]
    at = sites[wrong]
    of_called, of_true = confidence(random, np.tile([[0.8], [0.2]], len(at)), deviation)
    genospectrum[:, at] = np.maximum(0, 1 - of_called - of_true)
    genospectrum[called[at], at], genospectrum[true[at], at] = of_called, of_true
    return called, genospectrum
