"""The genetic algorithm for MEC and MEC/GI (Wang, Wu, Li and Zhang, 2005). An individual is a partition."""

import numpy as np
from numpy.random import Generator

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.core.kernels.jit import kernel
from haplotool.solvers.correction.partition import Assembly, consensus, homozygous_costs, linking_sites
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.layout import transpose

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
    fixed_cost = homozygous[~linking].sum()
    floor = np.minimum(homozygous, heterozygous).sum()
    worst_cost = matrix.n_fragments * matrix.n_sites * matrix.weights.max(initial=0)
    population = random.integers(0, 2, (POPULATION, matrix.n_fragments), np.uint8)
    best, best_cost = population[0], np.inf
    for _ in range(GENERATIONS + 1):
        costs = np.full(POPULATION, fixed_cost)
        _add_costs(by_site, homozygous, heterozygous, np.ascontiguousarray(population.T), costs, np.empty(POPULATION))
        if costs.min() < best_cost:
            best, best_cost = population[costs.argmin()], costs.min()
        if best_cost <= floor or deadline.passed():
            break
        population = _next_generation(population, 1 - costs / worst_cost, random)
    return consensus(matrix, best, genotype_costs)


def _next_generation(population: Array, fitness: Array, random: Generator) -> Array:
    """Survivors of tournaments between two, and the children of couples drawn by roulette wheel."""
    draws, length = random.random((4, POPULATION)), population.shape[1]
    one, other = (POPULATION * draws[:2, 2 * _COUPLES :]).astype(np.int64)
    wheel = np.cumsum(fitness)
    parents = wheel[:-1].searchsorted(wheel[-1] * draws[0, : 2 * _COUPLES])
    children = population.take(np.append(parents, np.where(fitness[one] >= fitness[other], one, other)), axis=0)
    genes = (length * draws[2:]).astype(np.int64)
    coins = random.bit_generator.random_raw((_COUPLES, length // 8 + 1)).view(np.uint8)
    _cross(children, coins, (length * draws[1, :_COUPLES]).astype(np.int64))
    _mutate(children, random.permutation(POPULATION)[: round(MUTATION_RATE * POPULATION)], genes)
    return children


@kernel
def _cross(population: Array, coins: Array, cuts: Array) -> None:
    """Cross neighbouring individuals: every other couple at one point, and the rest uniformly."""
    for couple in range(len(cuts)):
        mother, father, tosses, cut = population[2 * couple], population[2 * couple + 1], coins[couple], cuts[couple]
        for gene in range(len(mother)):
            exchanged = (mother[gene] ^ father[gene]) & (tosses[gene] if couple & 1 else np.uint8(gene < cut))
            mother[gene] ^= exchanged
            father[gene] ^= exchanged


@kernel
def _mutate(population: Array, mutants: Array, genes: Array) -> None:
    """Invert a gene in every other mutant, and swap two genes in the rest."""
    for index in range(len(mutants)):
        mutant, one, other = population[mutants[index]], genes[0, index], genes[1, index]
        if index & 1:
            mutant[one] ^= 1
        else:
            mutant[one], mutant[other] = mutant[other], mutant[one]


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
