from itertools import product

import numpy as np
import pytest

from haplotool.core.phasing import HOMOZYGOUS, UNPHASED, Phasing
from haplotool.evidence.pedigree.options import PedigreeOptions
from haplotool.evidence.pedigree.origin import TURN_COST, find_turns, put_paternal_first


def cost(votes, turned):
    return np.abs(votes)[(votes < 0) != turned].sum() + TURN_COST * np.count_nonzero(np.diff(turned))


@pytest.mark.parametrize("seed", range(30))
def test_turns_match_exhaustive_search(seed):
    votes = np.random.default_rng(seed).normal(0, 120, 1 + seed % 8)
    best = min(cost(votes, np.array(turned)) for turned in product((False, True), repeat=len(votes)))
    assert cost(votes, find_turns(votes)) == pytest.approx(best)


def test_a_switch_is_turned_back_and_a_single_wrong_parent_is_not_followed():
    scores = np.array([30.0] * 3 + [-30] + [30] * 6 + [0] + [30] * 6 + [0, 0])
    alleles, blocks = np.array([1] * 11 + [0] * 8, np.int8), np.array([0] * 17 + [17] * 2)
    phasing = Phasing.unphased(19)._replace(first_alleles=alleles, blocks=blocks, reasons=np.zeros(19, int))
    known = put_paternal_first(phasing, scores, np.zeros(len(scores), bool), PedigreeOptions())
    assert blocks.tolist() == [0] * 10 + [UNPHASED] + [0] * 6 + [17] * 2
    assert (known == (blocks == 0)).all()
    assert alleles[known].all()


@pytest.mark.parametrize(("regenotype", "expected"), [(False, [True, False, False]), (True, [False] * 3)])
def test_parents_orient_an_indel_that_the_reads_doubt_unless_it_is_regenotyped(regenotype, expected):
    phasing = Phasing.unphased(3)._replace(reasons=np.full(3, HOMOZYGOUS))
    scores, is_indel = np.array([25.0, 25.0, 0.0]), np.array([True, False, True])
    assert put_paternal_first(phasing, scores, is_indel, PedigreeOptions(regenotype=regenotype)).tolist() == expected
    assert (phasing.first_alleles == 1).tolist() == (phasing.blocks != UNPHASED).tolist() == expected
