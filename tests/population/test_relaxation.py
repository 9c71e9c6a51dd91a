import numpy as np
import pytest
import scs
from scipy import sparse

from haplotool.population.candidates import list_candidates
from haplotool.population.cohort import Cohort
from haplotool.population.inference import infer_haplotypes
from haplotool.population.relaxation import relax
from haplotool.population.sdp import round_randomly
from haplotool.solvers.deadline import NEVER
from tests.population.cohorts import hidden, mated


def conic_value(pairs, owners):
    """The optimum of the paper's equation 4, on the full matrix of products, by SCS."""
    size = int(pairs.max()) + 1
    columns, rows = np.triu_indices(size)  # SCS takes the lower triangle by columns, with off-diagonals times root 2

    def product_of(one, other):
        """The coefficients of (y0 + y_one) . (y0 + y_other) / 4."""
        unit = np.eye(size)
        outer = np.outer(unit[0] + unit[one], unit[0] + unit[other]) / 4
        return ((outer + outer.T) / 2)[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))

    resolves = [sum(product_of(*pair) for pair in pairs[owners == owner]) for owner in np.unique(owners)]
    entries = sparse.identity(len(rows), format="csr")
    problem = {
        "A": sparse.vstack([entries[rows == columns], -sparse.csr_matrix(resolves), -entries], format="csc"),
        "b": np.repeat([1.0, -1.0, 0.0], [size, len(resolves), len(rows)]),
        "c": sum(product_of(haplotype, haplotype) for haplotype in range(1, size)),
    }
    answer = scs.solve(problem, {"z": size, "l": len(resolves), "s": [size]}, verbose=False, eps_abs=1e-6, eps_rel=1e-6)
    assert answer["info"]["status"] == "solved"
    return answer["info"]["pobj"]


@pytest.mark.parametrize("seed", range(4))
def test_low_rank_value_equals_a_general_conic_solvers(seed):
    random = np.random.default_rng(seed)
    genotypes = hidden(random, mated(random, 12, 6, 9), missing=0.02)
    genotypes = genotypes[:, (genotypes[..., 0] != genotypes[..., 1]).sum(axis=0) > 1]
    candidates = list_candidates(Cohort(genotypes))
    _, pairs = np.unique(candidates.pairs, return_inverse=True)
    pairs = pairs.reshape(-1, 2) + seed % 2  # with an even seed, the first haplotype is already selected
    relaxation = relax(pairs, candidates.owners, random, NEVER)
    assert relaxation.value == pytest.approx(conic_value(pairs, candidates.owners), abs=0.005)
    assert relaxation.value <= len(infer_haplotypes(genotypes).haplotypes) + 0.005
    halves = (relaxation.vectors + relaxation.vectors[0]) / 2
    assert np.bincount(candidates.owners, (halves[pairs[:, 0]] * halves[pairs[:, 1]]).sum(axis=1)).min() > 0.99


def test_rounding_selects_with_the_papers_probability():
    angles = np.array([0, 0.5, 1.5, 2.5, np.pi])
    chosen = round_randomly(np.column_stack([np.cos(angles), np.sin(angles)]), 20_000, np.random.default_rng(0))
    assert chosen.mean(axis=0) == pytest.approx((1 - angles / np.pi) ** 2, abs=0.01)
