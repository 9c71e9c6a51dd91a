"""Polishing, cuts and qualities on matrices small enough to read."""

import numpy as np
import pytest

from haplotool.core.genospectrum import BOTH_0, HETEROZYGOUS
from haplotool.model.calibration import ERROR_FLOOR, PRIOR_ERRORS, SMOOTHING, calibrate, no_counts
from haplotool.model.first_answer.selection import select_fragments
from haplotool.model.pileup import N_SCORES, TOP_SCORE
from tests.model.drawing import blocks_of, evidence_of, genotypes_of, phased, reason_at


@pytest.mark.parametrize("algorithm", ["wmlf-gs", "hmcih"])
@pytest.mark.parametrize("polish", [True, False])
def test_clean_fragments_give_their_haplotypes(algorithm, polish):
    rows = ["0110-", "-1100", "1001-", "--011"] * 3
    assert blocks_of(phased(rows, algorithm=algorithm, polish=polish)) == ["01100"]


def test_one_fragment_never_proves_a_link():
    rows = ["01--", "10--", "--01", "--10"] * 6 + ["0101"]
    phasing = phased(rows)
    assert blocks_of(phasing) == ["0101"]
    assert 20 < phasing.link_qualities[2] < 50 < phasing.link_qualities[1]
    assert blocks_of(phased(rows, min_link_quality=50)) == ["01--", "--01"]


def test_fragments_that_contradict_each_other_link_nothing():
    assert blocks_of(phased(["01--", "10--", "--01", "--10"] * 6 + ["0101", "0110"])) == ["01--", "--01"]


def test_interleaved_groups_are_cut_apart():
    rows = ["0-1-", "1-0-", "-0-0", "-1-1"] * 5 + ["-^_-"]
    assert blocks_of(phased(rows)) == ["0-1-", "-0-0"]


def test_a_cluster_within_a_block_is_only_as_sure_as_its_links_to_the_rest():
    rows = ["01--01", "10--10", "--01--", "--10--"] * 6 + ["-10---"]
    phasing = phased(rows)
    assert blocks_of(phasing) == ["010101"]
    assert max(phasing.link_qualities[[2, 4]]) < 50 < min(phasing.link_qualities[[1, 3, 5]])
    assert len(blocks_of(phased([*rows, "---11-"]))) == 2


def test_a_site_with_weak_evidence_is_left_out_but_breaks_no_block():
    rows = ["0-1", "1-0"] * 5 + ["0^1"]
    phasing = phased(rows)
    assert blocks_of(phasing) == ["0-1"]
    assert blocks_of(phased(rows, min_site_quality=0, min_link_quality=0)) == ["011"]


def test_a_strand_specific_error_is_not_phased_and_links_nothing():
    left, right = ["011--", "101--", "oio--", "ioo--"], ["--101", "--110", "--ooi", "--oio"]
    phasing = phased(left * 4 + right * 4 + ["011--", "--101"], penalties=[40, 40, 10, 40, 40])
    assert blocks_of(phasing) == ["01---", "---01"]
    assert reason_at(phasing, 2) == "unrelated_to_haplotypes"


def test_reads_outweigh_a_weak_genotype_but_few_reads_do_not_outweigh_a_strong_one():
    phasing = phased(["001", "100"] * 8, penalties=[40, 15, 40])
    assert (reason_at(phasing, 1), genotypes_of(phasing).tolist()) == (
        "homozygous",
        [HETEROZYGOUS, BOTH_0, HETEROZYGOUS],
    )
    assert blocks_of(phased(["001", "001", "1-0"], penalties=[40, 60, 40])) == ["001"]


def test_a_bias_in_weak_scores_changes_no_genotype():
    phasing = phased(["0_1", "1_0"] * 30)
    assert (blocks_of(phasing), genotypes_of(phasing)[1]) == (["0-1"], HETEROZYGOUS)


@pytest.mark.parametrize("algorithm", ["wmlf-gs", "hmcih"])
def test_a_third_haplotype_does_not_displace_a_real_one(algorithm):
    flank, rest = "01" * 6, "10" * 6
    first, second, third = "0010000000100", "0000001000000", "1101110111011"
    rows = [flank + first + flank, rest + second + rest, "-" * 12 + third + "-" * 12] * 10
    phasing = phased(
        rows, [45] * 12 + [8 if allele == "1" else 45 for allele in third] + [45] * 12, algorithm=algorithm
    )
    assert blocks_of(phasing) == [flank + "--1---0---1--" + flank]
    assert (genotypes_of(phasing) == BOTH_0).tolist() == [allele == "1" for allele in "0" * 12 + third + "0" * 12]


def test_a_long_run_in_cis_is_no_third_haplotype():
    assert blocks_of(phased(["1" * 40, "0" * 40, "0" * 40] * 10)) == ["0" * 40]


def test_selection_keeps_to_the_coverage_and_to_the_only_link():
    rows = ["0000----"] * 30 + ["----0000"] * 30 + ["---00---"]
    chosen = select_fragments(evidence_of(rows), 8, 4)
    assert 60 in chosen
    assert np.sum([[sign != "-" for sign in rows[row]] for row in chosen], axis=0).max() == 4


def test_scores_that_often_mislead_lose_weight():
    counts = no_counts(evidence_of(["0"]).rows)
    counts[TOP_SCORE + 30] = 100, 900
    p_allele1 = calibrate(counts)
    assert p_allele1[TOP_SCORE + 30] == pytest.approx(0.9, abs=0.06)
    assert p_allele1[N_SCORES + TOP_SCORE + 30] > 0.998


def test_calibration_is_the_smoothed_ratio_of_errors_seen_to_errors_stated():
    rng, scores = np.random.default_rng(0), np.arange(-TOP_SCORE, TOP_SCORE + 1)
    counts = rng.poisson(9, (3, N_SCORES, 2)) * (rng.random((3, N_SCORES, 1)) < 0.3) * 1.0
    stated = np.minimum(1 / (1 + 10 ** (abs(scores) / 10)) + ERROR_FLOOR, 0.5)
    sharing = np.exp(-0.5 * ((scores[:, None] - scores) / SMOOTHING) ** 2) * (scores[:, None] * scores > 0)
    wrong, expected = np.where(scores > 0, counts[..., 0], counts[..., 1]), counts.sum(2) * stated
    errors = np.minimum(stated * (wrong @ sharing + PRIOR_ERRORS) / (expected @ sharing + PRIOR_ERRORS), 0.5)
    assert calibrate(counts.reshape(-1, 2)) == pytest.approx(np.where(scores > 0, 1 - errors, errors).ravel())
