import numpy as np
import pytest

from haplotool.core.errors import UsageError
from haplotool.core.fragments import FragmentMatrix
from haplotool.core.genospectrum import genotype_costs
from haplotool.solvers.correction.wmlf_gs import MAX_COVERAGE, solve_wmlf_gs
from haplotool.solvers.deadline import Deadline
from tests.solvers.correction.plain_wmlf_gs import plain_wmlf_gs
from tests.solvers.matrices import KINDS, fragments, least_correction, random_table, sequenced


def test_fragments_without_errors():
    matrix = fragments("""
        0110-
        -1100
        1001-
        --011
    """)
    assert sorted(solve_wmlf_gs(matrix, np.zeros((3, 5))).haplotypes.tolist()) == [[0, 1, 1, 0, 0], [1, 0, 0, 1, 1]]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_against_the_papers_pseudo_code(kind, seed):
    random = np.random.default_rng(seed)
    table = random_table(random, kind, 12, 20)
    matrix, genospectrum = FragmentMatrix.from_dense(table, random.random(table.shape)), random.random((3, 20))
    found = solve_wmlf_gs(matrix, genotype_costs(genospectrum, 1.5))
    cost, flipped = plain_wmlf_gs(matrix, genospectrum, 1.5)
    assert found.cost == pytest.approx(cost)
    assert set(map(tuple, np.argwhere(table == 1 - found.haplotypes[found.sides]).tolist())) == flipped


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_forbidden_genotypes_against_exhaustive_search(kind, seed):
    random = np.random.default_rng(seed)
    table = random_table(random, kind, 16, 5)
    weights, costs = random.random(table.shape), random.random((3, 5))
    costs[random.integers(0, 3, (2, 5)), np.arange(5)] = np.inf
    found = solve_wmlf_gs(FragmentMatrix.from_dense(table, weights), costs)
    assert found.optimal
    assert found.cost == pytest.approx(least_correction(table, weights, costs))


def test_a_run_that_is_stopped_gives_a_bound_and_one_that_is_not_goes_on():
    random = np.random.default_rng(0)
    table = random.integers(0, 2, 400) ^ random.integers(0, 2, (18, 1))
    table[random.integers(0, 18, 40), np.arange(0, 400, 10)] ^= 1
    matrix, free = FragmentMatrix.from_dense(table), np.zeros((3, 400))
    stopped, finished = solve_wmlf_gs(matrix, free, Deadline(0)), solve_wmlf_gs(matrix, free)
    assert (stopped.optimal, finished.optimal, finished.cost) == (False, True, 40)
    assert 0 < stopped.bound < finished.cost <= stopped.cost


def test_too_much_coverage_is_refused():
    _, table = sequenced(np.random.default_rng(0), 200, 4, 4, 0)
    with pytest.raises(UsageError, match=f"at most {MAX_COVERAGE} fragments"):
        solve_wmlf_gs(FragmentMatrix.from_dense(table), np.zeros((3, 4)))
