import numpy as np
import pytest

from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.correction.hmcih import refine, solve_hmcih
from tests.solvers.matrices import sequenced


@pytest.mark.parametrize(
    ("first_side", "second_side", "genotype", "alleles"),
    [
        ((5, 0), (0, 5), 1, [1, 1]),
        ((0, 3), (1, 2), 2, [1, 0]),
        ((2, 0), (3, 2), 2, [1, 0]),
        ((0, 0), (2, 0), 2, [1, 0]),
        ((3, 0), (3, 1), 2, [0, 1]),
        ((3, 1), (3, 0), 2, [1, 0]),
    ],
    ids=["homozygous", "first leads", "second leads", "one side unseen", "tie, first purer", "tie, second purer"],
)
def test_the_cases_of_the_refinement(first_side, second_side, genotype, alleles):
    seen = np.array([first_side, second_side], float)[:, :, None]
    assert refine(seen, np.array([genotype]))[:, 0].tolist() == alleles


@pytest.mark.parametrize("seed", range(3))
def test_the_greedy_start_leaves_no_switch_in_a_long_block(seed):
    truth, table = sequenced(np.random.default_rng(seed), 1500, 600, 12, 0.05)
    found = solve_hmcih(FragmentMatrix.from_dense(table), np.full(600, 2), greedy_start=True)
    assert truth.tolist() in found.haplotypes.tolist()
