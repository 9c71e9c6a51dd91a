"""The genetic algorithm for MEC and MEC/GI (Wang, Wu, Li and Zhang, 2005). An individual is a partition."""

import numpy as np
from numpy.random import Generator

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.jit import kernel
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.layout import transpose
from haplotool.solvers.partition import Assembly, consensus, homozygous_costs, linking_sites

# The paper's settings.
POPULATION = 400
GENERATIONS = 150
CROSSOVER_RATE = 0.8
MUTATION_RATE = 0.2

_COUPLES = round(CROSSOVER_RATE * POPULATION / 2)


def solve_genetically(
    matrix: FragmentMatrix, genotype_costs: Array, random: Generator, deadline: Deadline = NEVER
) -> Assembly:
    """The fittest individual of any generation."""
    linking = linking_sites(matrix, genotype_costs)
    by_site = transpose(matrix.keep_entries(linking[matrix.columns]))
    homozygous, heterozygous = homozygous_costs(matrix, genotype_costs), np.array(genotype_costs[HETEROZYGOUS])
    floor = np.minimum(homozygous, heterozygous).sum()
    population = random.integers(0, 2, (POPULATION, matrix.n_fragments), np.uint8)
    best, best_cost = population[0], np.inf
    for _ in range(GENERATIONS + 1):
        costs = np.full(POPULATION, homozygous[~linking].sum())
        _add_costs(by_site, homozygous, heterozygous, np.ascontiguousarray(population.T), costs, np.empty(POPULATION))
        if costs.min() < best_cost:
            best, best_cost = population[costs.argmin()], costs.min()
        if best_cost <= floor or deadline.passed():
            break
        worst_cost = matrix.n_fragments * matrix.n_sites * matrix.weights.max()
        population = _next_generation(population, 1 - costs / worst_cost, random)
    return consensus(matrix, best, genotype_costs)


def _next_generation(population: Array, fitness: Array, random: Generator) -> Array:
    one, other = random.integers(0, POPULATION, (2, POPULATION - 2 * _COUPLES))
    survivors = population[np.where(fitness[one] >= fitness[other], one, other)]
    wheel = np.cumsum(fitness)
    mothers, fathers = population[wheel[:-1].searchsorted(random.uniform(0, wheel[-1], (2, _COUPLES)))]
    exchanged = (mothers ^ fathers) & _crossover_masks(population.shape[1], random)
    children = np.concatenate([survivors, mothers ^ exchanged, fathers ^ exchanged])
    _mutate(children, random)
    return children


def _crossover_masks(length: int, random: Generator) -> Array:
    """Where each couple exchanges genes: at random places for half of them, and before one point for the rest."""
    masks = np.unpackbits(random.integers(0, 256, (_COUPLES, length // 8 + 1), np.uint8), axis=1, count=length)
    masks[::2] = np.arange(length, dtype=np.int32) < random.integers(0, length, (len(masks[::2]), 1), np.int32)
    return masks


def _mutate(population: Array, random: Generator) -> None:
    """Of the individuals drawn, half have a gene inverted and half have two genes swapped."""
    drawn = random.permutation(POPULATION)[: round(MUTATION_RATE * POPULATION)].reshape(2, -1)
    (inverted, swapped), (gene, one, other) = drawn, random.integers(0, population.shape[1], (3, drawn.shape[1]))
    population[inverted, gene] ^= 1
    population[swapped, one], population[swapped, other] = population[swapped, other], population[swapped, one]


@kernel
def _add_costs(
    by_site: FragmentMatrix, homozygous: Array, heterozygous: Array, sides: Array, costs: Array, mismatches: Array
) -> None:
    """Add each individual's cost at the sites that have entries. `sides` is (fragments, individuals)."""
    for site in range(len(homozygous)):
        if by_site.offsets[site] == by_site.offsets[site + 1]:
            continue
        total = 0.0
        for individual in range(len(costs)):
            mismatches[individual] = 0.0
        for entry in range(by_site.offsets[site], by_site.offsets[site + 1]):
            genes, allele, weight = sides[by_site.columns[entry]], by_site.alleles[entry], by_site.weights[entry]
            total += weight
            for individual in range(len(costs)):
                mismatches[individual] += weight if genes[individual] != allele else 0.0
        alike, unlike = homozygous[site], heterozygous[site]
        for individual in range(len(costs)):
            costs[individual] += min(alike, unlike + min(mismatches[individual], total - mismatches[individual]))
