"""Wang, Wu, Li and Zhang (2005): MEC against MEC/GI, and the genetic algorithm against branch and bound."""

from itertools import product

import numpy as np

from haplotool.solvers.correction.branch_and_bound import solve_by_branching
from haplotool.solvers.correction.genetic import solve_genetically
from tests.bench.papers.haplotypes import (
    genotypes_of,
    reconstruct,
    reconstruction_rate,
    scattered_fragments,
    simulated_pair,
)
from tests.bench.papers.page import publish, table

GAP_RATES = (0.25, 0.5, 0.75)
ERROR_RATES = (0.1, 0.2, 0.3, 0.4)
SIMULATED_PAIRS = 50  # the paper has 10, which leaves several points of noise
GENETIC_RUNS = 10
MOST_STEPS = 2e9  # of branch and bound on one instance; unlike a time limit, this repeats exactly


def run(daly):
    random = np.random.default_rng(2005)
    simulated = {
        f"s = {similarity}": [simulated_pair(random, 50, 1 - similarity) for _ in range(SIMULATED_PAIRS)]
        for similarity in (0.5, 0)
    }
    publish("wang-simulated", _compare_models(random, simulated, 20, "branch-and-bound"))
    if daly is not None:
        publish("wang-daly", _compare_models(random, {f"{len(daly)} pairs": daly}, 40, "genetic"))
        publish("wang-algorithms", _compare_algorithms(min(daly, key=lambda pair: abs(pair.shape[1] - 95))))


def _compare_models(random, sets, fragments, algorithm):
    def cell(pairs, gap_rate, error_rate):
        rates = []
        for pair in pairs:
            matrix = scattered_fragments(random, pair, fragments, gap_rate, error_rate)
            plain = reconstruct(matrix, "mec", algorithm)
            informed = reconstruct(matrix, "mec-gi", algorithm, genotypes=genotypes_of(pair))
            rates.append([reconstruction_rate(pair, plain), reconstruction_rate(pair, informed)])
        return "{:.1f} / {:.1f}".format(*np.mean(rates, axis=0))

    rows = [
        [name, gap_rate, *(cell(pairs, gap_rate, error_rate) for error_rate in ERROR_RATES)]
        for (name, pairs), gap_rate in product(sets.items(), GAP_RATES)
    ]
    return table(["haplotypes", "gap rate", *(f"errors {rate}" for rate in ERROR_RATES)], rows)


def _compare_algorithms(pair):
    """The paper's Table 2."""
    random, free, rows = np.random.default_rng(27), np.zeros((3, pair.shape[1])), []
    for gap_rate, error_rate in product(GAP_RATES, ERROR_RATES[:3]):
        matrix = scattered_fragments(random, pair, 40, gap_rate, error_rate)
        exact = solve_by_branching(matrix, free, steps=MOST_STEPS)
        runs = [solve_genetically(matrix, free, random) for _ in range(GENETIC_RUNS)]
        costs = np.array([found.cost for found in runs])
        rows.append(
            [
                gap_rate,
                error_rate,
                f"{exact.cost:.0f}" if exact.optimal else f"{exact.bound:.0f} to {exact.cost:.0f}",
                f"{costs.mean():.1f}",
                f"{(costs <= exact.cost).sum()} of {GENETIC_RUNS}",
                f"{reconstruction_rate(pair, exact.haplotypes):.1f}",
                f"{np.mean([reconstruction_rate(pair, found.haplotypes) for found in runs]):.1f}",
            ]
        )
    return table(["gap rate", "errors", "cost, B&B", "cost, GA", "GA as good", "rate, B&B", "rate, GA"], rows)
