"""Every model and algorithm, through `assemble`, against exhaustive search."""

import numpy as np
import pytest

from haplotool.core.errors import UsageError
from haplotool.core.fragments import HOLE, FragmentMatrix
from haplotool.solvers.assembly import assemble
from haplotool.solvers.correction.partition import known_genotype_costs
from haplotool.solvers.models import CORRECTING_MODELS, GAPLESS, HEURISTICS, MODELS, AssembleOptions
from tests.solvers.matrices import (
    KINDS,
    best_removals,
    fragments,
    least_correction,
    letters,
    random_table,
    removal_cost,
    sequenced,
)

PAIRS = [(model, algorithm) for model, algorithms in MODELS.items() for algorithm in algorithms]
REMOVING_MODELS = [model for model in MODELS if model not in CORRECTING_MODELS]


def random_inputs(random, model, sites):
    """The keywords that a model needs, and the genotype costs that they stand for."""
    if model == "mec-gi":
        codes = random.choice([0, 1, 2, 2, 2], sites)
        return {"genotype": "".join(map(str, codes))}, known_genotype_costs(codes)
    if model == "wmlf-gs":
        genospectrum = random.random((3, sites))
        return {"genospectrum": genospectrum}, 2.5 * (1 - genospectrum)
    return {}, np.zeros((3, sites))


def mismatches(solution, table):
    """The entries that differ from their fragment's haplotype, or have none."""
    wrong = (table != HOLE) & (table != letters(solution.haplotypes)[solution.sides])
    wrong[solution.removed_fragments] = wrong[:, solution.removed_sites] = False
    return wrong


def check_correction(solution, table, weights, costs):
    wrong, (first, second) = mismatches(solution, table), letters(solution.haplotypes)
    assert solution.corrections.tolist() == np.argwhere(wrong).tolist()
    paid = costs[np.where(first == second, first, 2), np.arange(table.shape[1])].sum()
    assert solution.cost == pytest.approx(weights[wrong].sum() + paid)


def check_removal(solution, model, table):
    axis, indices = (0, solution.removed_fragments) if model in ("mfr", "misr") else (1, solution.removed_sites)
    assert not mismatches(solution, table).any()
    assert solution.cost == removal_cost(model, table, np.isin(np.arange(table.shape[axis]), indices))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("model", "algorithm"), [pair for pair in PAIRS if pair[0] in CORRECTING_MODELS])
def test_correction_against_exhaustive_search(model, algorithm, kind):
    for seed in range(4 if algorithm == "genetic" else 20):
        random = np.random.default_rng(seed)
        table = random_table(random, kind, random.integers(1, 18), random.integers(1, 7))
        weights = random.random(table.shape).round(1) if seed % 2 else np.ones(table.shape)
        keywords, costs = random_inputs(random, model, table.shape[1])
        solution = assemble(FragmentMatrix.from_dense(table, weights), AssembleOptions(model, algorithm), **keywords)
        check_correction(solution, table, weights, costs)
        optimum = least_correction(table, weights, costs)
        if algorithm in HEURISTICS:
            assert (solution.optimal, solution.bound) == (False, None)
            assert solution.cost >= optimum - 1e-9
        else:
            assert solution.optimal
            assert solution.cost == solution.bound == pytest.approx(optimum)


@pytest.mark.parametrize("model", CORRECTING_MODELS)
@pytest.mark.parametrize("rows", [22, 40, 150])
def test_the_default_is_exact_at_any_depth(model, rows):
    random = np.random.default_rng(rows)
    table = random_table(random, "gapped", rows, 7)
    weights, (keywords, costs) = random.random(table.shape), random_inputs(random, model, 7)
    solution = assemble(FragmentMatrix.from_dense(table, weights), AssembleOptions(model), **keywords)
    assert solution.optimal
    assert solution.cost == pytest.approx(least_correction(table, weights, costs))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", REMOVING_MODELS)
def test_removal_against_exhaustive_search(model, kind):
    algorithms = [name for name in MODELS[model] if name != GAPLESS or kind in ("gapless", "contained")]
    for seed in range(20):
        random = np.random.default_rng(seed)
        table = random_table(random, kind, random.integers(5, 9), random.integers(3, 8))
        optimum, removals = best_removals(model, table)
        for algorithm in algorithms:
            solution = assemble(
                FragmentMatrix.from_dense(table), AssembleOptions(model, algorithm, all_optima=model == "mfr")
            )
            check_removal(solution, model, table)
            assert (solution.cost, solution.bound, solution.optimal) == (optimum, optimum, True)
            if model == "mfr":
                assert solution.core.tolist() == np.flatnonzero(~np.any(removals, axis=0)).tolist()
                assert [rows.tolist() for rows in solution.optima] == sorted(
                    np.flatnonzero(r).tolist() for r in removals
                )
                assert solution.optima_complete


@pytest.mark.parametrize("model", ["mec", "mfr", "msr", "misr"])
@pytest.mark.parametrize("seed", range(3))
def test_exact_algorithms_agree_beyond_exhaustive_search(model, seed):
    _, table = sequenced(np.random.default_rng(seed), 36, 24, 5, 0.08)
    options = [AssembleOptions(model, name) for name in MODELS[model] if name not in HEURISTICS]
    solutions = [assemble(FragmentMatrix.from_dense(table), option) for option in options]
    assert {(solution.cost, solution.optimal) for solution in solutions} == {(solutions[0].cost, True)}


@pytest.mark.parametrize(("model", "algorithm"), PAIRS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 3)])
def test_a_matrix_with_no_entries(model, algorithm, shape):
    keywords, costs = random_inputs(np.random.default_rng(0), model, shape[1])
    solution = assemble(FragmentMatrix.from_dense(np.full(shape, HOLE)), AssembleOptions(model, algorithm), **keywords)
    assert solution.cost == pytest.approx(costs.min(axis=0).sum())
    assert solution.sides.tolist() == [-1] * shape[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seconds", [1e-9, 0.1])
def test_a_search_that_runs_out_of_time_gives_a_valid_answer_and_a_bound(model, seconds):
    random = np.random.default_rng(1)
    table = np.where(random.random((160, 60)) < 0.85, HOLE, random.integers(0, 2, (160, 60)))
    keywords, costs = random_inputs(random, model, 60)
    solution = assemble(FragmentMatrix.from_dense(table), AssembleOptions(model, time_limit=seconds), **keywords)
    assert not solution.optimal
    assert 0 <= solution.bound < solution.cost
    if model in CORRECTING_MODELS:
        check_correction(solution, table, np.ones(table.shape), costs)
    else:
        check_removal(solution, model, table)


def test_interleaved_components_are_solved_apart():
    table = np.tile(np.where(np.eye(20, dtype=bool).repeat(3, axis=0), [[0], [1], [1]] * 20, HOLE), 2)
    solution = assemble(FragmentMatrix.from_dense(table), AssembleOptions("mec", "p-wmlf-gs"))  # 60 rows span site 19
    assert (solution.cost, solution.blocks.tolist()) == (0, [*range(20)] * 2)


def test_an_allele_that_nothing_shows_is_a_hole():
    solution = assemble(fragments("011-  10--"), AssembleOptions("mec"))
    assert sorted(solution.haplotypes) == ["011-", "10--"]
    assert solution.blocks.tolist() == [0, 0, -1, -1]


def test_a_long_list_of_optima_is_cut_short():
    triangle = letters(["00-", "1-0", "-11"])
    table = np.kron(np.eye(5, dtype=int), triangle + 1) - 1
    solution = assemble(FragmentMatrix.from_dense(table), AssembleOptions("mfr", all_optima=True))
    assert (solution.cost, len(solution.core), len(solution.optima), solution.optima_complete) == (5, 0, 100, False)


@pytest.mark.parametrize(
    ("options", "keywords", "message"),
    [
        ({"model": "mlf"}, {}, "Choose from: mec, mec-gi"),
        ({"model": "msr", "algorithm": "hmec"}, {}, "exact, gapless, integer-program. hmec goes with: mec, wmlf"),
        ({"model": "mec", "all_optima": True}, {}, "--all-optima does not apply"),
        ({"model": "mec", "time_limit": float("nan")}, {}, "--time-limit must"),
        ({"model": "wmlf-gs", "genotype_weight": -1}, {}, "--genotype-weight must"),
        ({"model": "MCIH"}, {}, "mec-gi needs --genotype"),
        ({"model": "mec"}, {"genotype": "222"}, "--genotype does not apply"),
        ({"model": "mec-gi"}, {"genotype": "22"}, "has 2 sites, but the matrix has 3"),
        ({"model": "mec-gi"}, {"genotype": "232"}, "'3' for site 2"),
        ({"model": "wmlf-gs"}, {"genospectrum": np.ones((3, 2))}, "3 rows of 3"),
        ({"model": "mfr", "algorithm": "gapless"}, {}, "has a gap"),
    ],
)
def test_what_does_not_go_together_is_refused(options, keywords, message):
    with pytest.raises(UsageError, match=message):
        assemble(fragments("00-  1-0  -11"), AssembleOptions(**options), **keywords)


def test_fragments_that_could_be_on_either_side_show_both_haplotypes():
    assert assemble(fragments("011  01-"), AssembleOptions("mec")).haplotypes == ("011", "01-")


@pytest.mark.parametrize("model", ["mfr", "msr", "misr"])
def test_the_gapless_methods_heed_the_time_limit(model):
    _, table = sequenced(np.random.default_rng(0), 60, 20, 5, 0.3)
    solution = assemble(FragmentMatrix.from_dense(table), AssembleOptions(model, "gapless", time_limit=1e-9))
    assert not solution.optimal
    check_removal(solution, model, table)
