import numpy as np
import pytest

from haplotool.core.errors import UsageError
from haplotool.population.candidates import Candidates, count_pairs, list_candidates
from haplotool.population.cohort import Cohort
from haplotool.population.inference import MAX_SITES, infer_haplotypes
from haplotool.population.options import InferOptions
from haplotool.population.parsimony import choose_pairs
from tests.population.cohorts import (
    all_explained,
    drawn,
    every_pair,
    fewest_by_search,
    hidden,
    mated,
    pair_of,
    words,
)

both_algorithms = pytest.mark.parametrize("options", [InferOptions("exact"), InferOptions("sdp")], ids=["exact", "sdp"])


@pytest.mark.parametrize("seed", range(12))
def test_candidates_are_every_explaining_pair_once(seed):
    random = np.random.default_rng(seed)
    genotypes = hidden(random, mated(random, 5, 3, 6, alleles=2 + seed % 2), missing=0.3)
    candidates = list_candidates(Cohort(genotypes))
    for sample, expected in enumerate(every_pair(genotypes)):
        listed = candidates.haplotypes[candidates.pairs[candidates.owners == sample]].tolist()
        assert sorted(tuple(sorted(map(tuple, pair))) for pair in listed) == sorted(expected)
        assert len(listed) <= count_pairs(genotypes)[sample]


@pytest.mark.parametrize(("sites", "alleles", "missing"), [(4, 2, 0), (4, 2, 0.15), (3, 3, 0), (2, 4, 0.2)])
def test_exact_count_equals_exhaustive_search(sites, alleles, missing):
    random = np.random.default_rng(sites + alleles)
    for _ in range(30):
        genotypes = hidden(random, mated(random, 6, sites, random.integers(2, 7), alleles), missing)
        genotypes[0, 0], genotypes[0, :, 1] = (0, 1), np.maximum(genotypes[0, :, 1], 0)  # every sample has a call
        found = infer_haplotypes(genotypes)
        assert (len(found.haplotypes), found.optimal, found.windows) == (fewest_by_search(genotypes), True, 0)
        assert all_explained(found.phased, genotypes)


def test_sdp_explains_every_genotype_with_nearly_the_fewest():
    random, excesses = np.random.default_rng(1), []
    for number in range(20):
        genotypes = hidden(random, mated(random, 12, 8, 12), missing=0.03 * (number % 2))
        found = infer_haplotypes(genotypes, InferOptions("sdp", seed=number))
        assert all_explained(found.phased, genotypes)
        excesses.append(len(found.haplotypes) - len(infer_haplotypes(genotypes).haplotypes))
    assert min(excesses) == 0
    assert np.mean(excesses) <= 1


@both_algorithms
def test_the_papers_reduction_from_exact_cover(options):
    """Two of {1,2,3}, {2,3,4} and {4,5,6} cover 1 to 6, so two haplotypes join the four homozygous ones."""
    genotypes = drawn("2002 2202 2202 0222 0022 0022   0000 0100 1000 0010")
    found = infer_haplotypes(genotypes, options)
    assert len(found.haplotypes) == fewest_by_search(genotypes) == 4 + 2
    assert set(words(found.haplotypes)) > {"0000", "0100", "1000", "0010"}
    assert all_explained(found.phased, genotypes)


def test_the_papers_choice_by_product_of_frequencies():
    """g1 = h1 h2 = h3 h4, g2 = h1 h3 and g3 = h1 h4. Frequencies are 3, 1, 2 and 2, so g1 gets h3 h4."""
    candidates = Candidates(np.empty((4, 0)), np.array([[0, 1], [2, 3], [0, 2], [0, 3]]), np.array([0, 0, 1, 2]))
    assert choose_pairs(candidates, np.ones(4, bool), np.ones(3)).tolist() == [[2, 3], [0, 2], [0, 3]]


@both_algorithms
def test_frequencies_count_samples_rather_than_distinct_genotypes(options):
    assert pair_of(infer_haplotypes(drawn("22 00 11 01 10 01 10"), options), 0) == {"01", "10"}
    assert pair_of(infer_haplotypes(drawn("22 00 11 01 10 00 11"), options), 0) == {"00", "11"}


@both_algorithms
def test_missing_alleles_are_filled_from_the_cohort(options):
    found = infer_haplotypes(drawn("000 111 131 242 522 333"), options)
    assert (words(found.haplotypes), found.counts.tolist()) == (["111", "000"], [6, 4])
    assert found.frequencies.tolist() == [0.6, 0.4]
    assert (found.phased[:, 5] == -1).all()


def test_sites_with_the_same_calls_need_no_windows():
    found = infer_haplotypes(drawn(" ".join(word * 100 for word in ("22", "00", "21"))))
    assert (set(words(found.haplotypes)), found.optimal) == ({"00" * 100, "11" * 100, "01" * 100}, True)


@both_algorithms
def test_past_the_time_limit_the_answer_is_valid_and_not_optimal(options):
    random = np.random.default_rng(2)
    genotypes = hidden(random, mated(random, 40, 10, 40))
    found = infer_haplotypes(genotypes, InferOptions(options.algorithm, time_limit=1e-9))
    assert (found.optimal, found.timed_out, found.windows) == (False, True, 0)
    assert all_explained(found.phased, genotypes)


def test_a_search_cut_short_keeps_its_best_answer():
    random = np.random.default_rng(2)
    genotypes = hidden(random, mated(random, 200, 9, 150))
    found = infer_haplotypes(genotypes, InferOptions(time_limit=0.5))
    assert (found.optimal, found.timed_out, found.windows) == (False, True, 0)
    assert all_explained(found.phased, genotypes)


@pytest.mark.parametrize("shape", [(0, 3, 2), (3, 0, 2), (0, 0, 2)])
def test_no_genotypes_give_no_haplotypes(shape):
    found = infer_haplotypes(np.zeros(shape, int))
    assert (found.phased.shape, len(found.haplotypes)) == (shape, 0)


@pytest.mark.parametrize(
    ("genotypes", "message"),
    [
        ([[0, 1, 2]], "shape"),
        ([[[0.0, 1.0]]], "integers"),
        ([[[0, 128]]], "from 0 to 127"),
        ([[[-2, 0]]], "from 0 to 127"),
        (np.zeros((MAX_SITES + 1, 2, 2), int), "shorter region"),
    ],
)
def test_bad_genotypes_are_refused(genotypes, message):
    with pytest.raises(UsageError, match=message):
        infer_haplotypes(genotypes)


@pytest.mark.parametrize("bad", [{"algorithm": "em"}, {"time_limit": 0}, {"time_limit": float("nan")}, {"seed": -1}])
def test_bad_options_are_refused(bad):
    with pytest.raises(UsageError, match=next(iter(bad)).replace("_", "-")):
        InferOptions(**bad)
