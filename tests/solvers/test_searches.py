"""What `assemble` cannot be made to show: each search by itself, and stopped part of the way."""

import numpy as np
import pytest

from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.components import Components
from haplotool.solvers.correction.branch_and_bound import solve_by_branching
from haplotool.solvers.correction.genetic import solve_genetically
from haplotool.solvers.correction.site_elimination import solve_by_elimination
from haplotool.solvers.deadline import Deadline
from haplotool.solvers.removal.mfr_branching import branch_on_cycles
from tests.solvers.matrices import KINDS, best_removals, is_feasible, least_correction, random_table, sequenced


def problem(kind, seed):
    """A matrix with no empty row or column, genotype costs of which some are inf, and the optimum."""
    random = np.random.default_rng(seed)
    table = random_table(random, kind, 18, 6)
    weights = random.random(table.shape)
    matrix, _, sites = Components.of(FragmentMatrix.from_dense(table, weights)).whole
    costs = random.random((3, len(sites)))
    costs[random.integers(0, 2, len(sites)), np.arange(len(sites))] = np.inf
    return matrix, costs, least_correction(table[:, sites], weights[:, sites], costs)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_site_elimination_against_exhaustive_search(kind, seed):
    matrix, costs, optimum = problem(kind, seed)
    assert solve_by_elimination(matrix, costs).cost == pytest.approx(optimum)
    stopped = solve_by_elimination(matrix, costs, Deadline(0))
    assert not stopped.optimal
    assert stopped.bound - 1e-9 <= optimum <= stopped.cost + 1e-9


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_brackets_the_optimum_wherever_it_stops(kind, seed):
    matrix, costs, optimum = problem(kind, seed)
    for steps in 2 ** np.arange(2, 18):
        found = solve_by_branching(matrix, costs, steps=steps)
        assert found.bound - 1e-9 <= optimum <= found.cost + 1e-9
    assert found.optimal


@pytest.mark.parametrize("seed", range(10))
def test_branching_on_cycles_brackets_the_optimum_wherever_it_stops(seed):
    table = random_table(np.random.default_rng(seed), "gapped", 9, 5)
    optimum, _ = best_removals("mfr", table)
    for nodes in (0, 1, 2, 5, 1000):
        found = branch_on_cycles(FragmentMatrix.from_dense(table), np.ones(9, int), nodes=nodes)
        assert is_feasible(table[~found.removed])
        assert found.bound <= optimum <= found.removed.sum()
    assert found.optimal


@pytest.mark.parametrize("seed", range(3))
def test_the_genetic_algorithm_finds_the_optimum_of_an_easy_instance_and_repeats(seed):
    _, table = sequenced(np.random.default_rng(seed), 24, 30, 40, 0.05)
    matrix, free = FragmentMatrix.from_dense(table), np.zeros((3, 30))
    once, again = (solve_genetically(matrix, free, np.random.default_rng(seed)) for _ in range(2))
    assert once.cost == solve_by_branching(matrix, free).cost
    assert once.sides.tolist() == again.sides.tolist()
