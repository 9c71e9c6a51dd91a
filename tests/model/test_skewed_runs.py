"""Loss of heterozygosity, and the hidden Markov chain that finds it."""

import itertools

import numpy as np
import pytest

from haplotool.core.genospectrum import HETEROZYGOUS
from haplotool.model.segments import Chain, segment
from tests.model.drawing import blocks_of, genotypes_of, opposite, phased, reason_at, sequenced

KEPT = "011010011100"


def reads_of(haplotype, count=40):
    return sequenced([haplotype], [1], count)


def test_sure_calls_are_phased_where_one_haplotype_is_lost():
    phasing = phased(reads_of(KEPT), [60] * len(KEPT))
    assert blocks_of(phasing) == [KEPT]
    assert (genotypes_of(phasing) == HETEROZYGOUS).all()


@pytest.mark.parametrize(("haplotype", "penalty"), [(KEPT, 12), ("0" * 20, 60)], ids=["unsure", "no read has an ALT"])
def test_other_calls_with_one_allele_are_not(haplotype, penalty):
    assert blocks_of(phased(reads_of(haplotype), [penalty] * len(haplotype))) == []


def test_many_alts_in_a_row_may_be_on_the_lost_haplotype():
    haplotype = 2 * KEPT + "0" * 80 + 2 * KEPT
    assert blocks_of(phased(reads_of(haplotype), [60] * len(haplotype))) == [haplotype]


def test_two_deep_calls_with_one_allele_do_not_make_a_run_of_a_shallow_contig():
    shallow = [f"{row}--" for row in [4 * KEPT, opposite(4 * KEPT)] * 3]
    phasing = phased([*shallow, *["-" * 48 + "00"] * 20], [60] * 50)
    assert blocks_of(phasing) == [4 * KEPT + "--"] and phasing.site_qualities[:48].min() >= 30


def test_one_such_call_among_heterozygous_ones_is_false():
    other = opposite(KEPT)
    phasing = phased(sequenced([KEPT, other[:5] + KEPT[5] + other[6:]], [0.5, 0.5], 40), [60] * len(KEPT))
    assert reason_at(phasing, 5) == "homozygous"


@pytest.mark.parametrize("seed", range(3))
def test_the_chain_agrees_with_enumeration(seed):
    random, n_rows, n_states = np.random.default_rng(seed), 4, 3
    likelihoods, prior = random.random((n_rows, n_states), np.float32), random.dirichlet(np.ones(n_states))
    prior = (prior + prior[::-1]) / 2
    chain = Chain(likelihoods, prior, random.random(n_rows) / 2, random.random(n_rows) / 2)
    states, redraws, departures = np.zeros((n_rows, n_states)), np.zeros(n_rows), np.zeros(n_states)
    for path in itertools.product(range(n_states), repeat=n_rows):
        for is_new in itertools.product((False, True), repeat=n_rows - 1):
            weight = prior[path[0]] * likelihoods[range(n_rows), path].prod()
            for row, (before, state), new in zip(range(1, n_rows), itertools.pairwise(path), is_new, strict=True):
                p_new, p_mirror = chain.p_redraw[row], chain.p_mirror[row]
                stays = (1 - p_mirror) * (state == before) + p_mirror * (state == n_states - 1 - before)
                weight *= p_new * prior[state] if new else (1 - p_new) * stays
            states[range(n_rows), path] += weight
            redraws[1:] += weight * np.array(is_new)
            np.add.at(departures, list(itertools.compress(path, is_new)), weight)
    for found, expected in zip(segment(chain), (states, redraws, departures), strict=True):
        assert found == pytest.approx(expected / states[0].sum(), rel=1e-4)
