"""Samples outside the textbook: mostly false calls, skewed shares, partial alleles, great depth, extra copies."""

import itertools

import numpy as np
import pytest

from haplotool.core.genospectrum import BOTH_0, BOTH_1, HETEROZYGOUS
from haplotool.core.phasing import UNPHASED
from haplotool.core.qualities import error_of
from haplotool.model.calibration import calibrate, no_counts
from haplotool.model.links import CHANGE_PRIOR, CHANGE_RATES, sum_over_change_rates
from haplotool.model.pileup import Transposer
from haplotool.model.posteriors import empty_posteriors, seed_messages
from haplotool.model.site_model import RATES, StrandFits, fit_strands
from tests.model.drawing import (
    blocks_of,
    evidence_of,
    genotypes_of,
    opposite,
    phased,
    reason_at,
    sequenced,
    set_aside,
    sites_of,
    solved,
)

FIRST = "011010011100101101001110"
SECOND = opposite(FIRST)
SEEDS = pytest.mark.parametrize("seed", range(3))


def with_sites(haplotype, alleles):
    """With further sites put in before the given ones."""
    return "".join(alleles.get(at, "") + allele for at, allele in enumerate(haplotype))


def at_true_sites(phasing, template):
    return [
        "".join(own for own, kind in zip(block, template, strict=True) if kind != "x") for block in blocks_of(phasing)
    ]


@SEEDS
def test_true_calls_are_found_among_ten_times_as_many_false_ones(seed):
    template = with_sites(FIRST, dict.fromkeys(range(1, len(FIRST)), "x" * 10))
    haplotypes = [with_sites(one, dict.fromkeys(range(1, len(one)), "0" * 10)) for one in (FIRST, SECOND)]
    false = np.array([kind == "x" for kind in template])
    phasing = phased(rows := sequenced(haplotypes, [0.5, 0.5], 120, 80, np.where(false, 0.25, 0.03), seed))
    assert at_true_sites(phasing, template) == [FIRST]
    assert (phasing.blocks[false] != UNPHASED).mean() < 0.03
    assert not set_aside(rows).any()


@SEEDS
@pytest.mark.parametrize("span", [3, None])
def test_an_allele_that_amplified_badly_is_phased_and_kept(seed, span):
    phasing = phased(sequenced([FIRST, SECOND], [0.95, 0.05], 1500, span, 0.002, seed))
    assert blocks_of(phasing) == [FIRST]
    assert (genotypes_of(phasing) == HETEROZYGOUS).all()


def test_skewed_reads_that_cover_one_site_do_not_count_against_it():
    rows = ["01"] * 27 + ["10"] * 3 + ["0-", "-1"] * 90 + ["1-", "-0"] * 10
    assert blocks_of(phased(rows)) == ["01"]


def test_a_run_of_unsure_homozygous_sites_is_no_skewed_sample():
    phasing = phased(["010011"] * 30, [20] * 6)
    assert blocks_of(phasing) == []
    assert genotypes_of(phasing).tolist() == [BOTH_0, BOTH_1, BOTH_0, BOTH_0, BOTH_1, BOTH_1]


@pytest.mark.parametrize(("right", "chimeric"), [(450, 50), (850, 450)])
def test_a_deep_amplicon_is_phased_in_spite_of_chimeras(right, chimeric):
    assert blocks_of(phased(["01", "10"] * right + ["00", "11"] * chimeric)) == ["01"]


@pytest.mark.parametrize("second_amplicon", [100, 300])
def test_a_chance_imbalance_in_many_reads_links_nothing(second_amplicon):
    """The middle site lies under the second amplicon's primer."""
    rows = ["011--", "100--"] * 150 + ["--001"] * (second_amplicon // 2 + 10) + ["--010"] * (second_amplicon // 2 - 10)
    phasing = phased(rows, min_link_quality=15)
    assert UNPHASED != phasing.blocks[1] != phasing.blocks[3] != UNPHASED


def test_nor_does_it_attach_a_lone_site():
    phasing = phased(["011-", "100-"] * 150 + ["--00"] * 60 + ["--01"] * 40, min_link_quality=15)
    assert phasing.blocks.tolist() == [0, 0, 0, UNPHASED]


@SEEDS
@pytest.mark.parametrize("shares", [(0.35, 0.5, 0.15), (0.47, 0.06, 0.47)], ids=["subclone", "lost haplotype"])
def test_somatic_alleles_follow_their_haplotype_and_are_marked(seed, shares):
    places = (0, 9, 20)
    first, second = (with_sites(one, dict.fromkeys(places, "0")) for one in (FIRST, SECOND))
    subclone = with_sites(FIRST, dict.fromkeys(places, "1"))
    phasing = phased(rows := sequenced([first, second, subclone], shares, 100, seed=seed))
    somatic = np.array(list(first)) != np.array(list(subclone))
    assert blocks_of(phasing) == [opposite(subclone)]
    assert ((phasing.carrier_shares < 1) == somatic).all()
    assert phasing.carrier_shares[somatic] == pytest.approx(shares[2] / (shares[0] + shares[2]), abs=0.17)
    assert (genotypes_of(phasing) == HETEROZYGOUS).all()
    assert not set_aside(rows).any()


def test_a_partial_allele_links_nothing():
    left, right = ["010--"] * 20 + ["011--"] * 8 + ["100--"] * 28, ["--001"] * 15 + ["--101"] * 5 + ["--010"] * 20
    phasing = phased(left + right)
    assert blocks_of(phasing) == ["011--", "---01"]
    assert phasing.carrier_shares[2] == pytest.approx(8 / 28, abs=0.01)


def test_a_partial_allele_is_phased_against_a_lone_site():
    phasing = phased(["00"] * 30 + ["10"] * 20 + ["11"] * 14)
    assert (blocks_of(phasing), (phasing.carrier_shares < 1).tolist()) == (["00"], [False, True])


@SEEDS
def test_sites_that_are_edited_together_do_not_displace_true_ones(seed):
    rng = np.random.default_rng(seed)
    rows = [
        row + "".join(str(int(edited)) for edited in rng.random(6) < rng.beta(0.5, 0.7))
        for row in ["0110"] * 90 + ["1001"] * 10
    ]
    phasing = phased(rows)
    assert blocks_of(phasing) == ["0110------"]
    assert (genotypes_of(phasing) == HETEROZYGOUS).all()


def test_an_allele_that_clean_reads_of_both_strands_show_is_never_removed():
    phasing = phased(["001", "100", "ooi", "ioo"] * 14 + ["011", "110", "oii", "iio"], penalties=[40, 8, 40])
    assert (reason_at(phasing, 1), genotypes_of(phasing)[1]) == ("unrelated_to_haplotypes", HETEROZYGOUS)


def test_the_alleles_of_an_extra_copy_are_kept_if_the_caller_is_sure_of_them():
    flank, rest = "01" * 6, "10" * 6
    first, second, third = "0010000000100", "0000001000000", "1101110111011"
    phasing = phased(rows := [flank + first + flank, rest + second + rest, "-" * 12 + third + "-" * 12] * 10)
    assert set_aside(rows).tolist() == [0, 0, 1] * 10
    assert (genotypes_of(phasing) == HETEROZYGOUS).all()


def test_where_more_than_two_copies_remain_nothing_is_sure():
    copies = ["1100110011001100", "0011001100110011", "0000010000010000", "0000000100000001"]
    copies = [one + other for one, other in zip(copies, ["1000" * 4, "0100" * 4, "0010" * 4, "0001" * 4], strict=True)]
    phasing = phased(sequenced(copies, [0.25] * 4, 80))
    sure = (phasing.blocks != UNPHASED) & (phasing.site_qualities >= 30)
    said = [np.where(sure, phasing.first_alleles ^ side, -1) for side in (0, 1)]
    real = np.array([list(map(int, one)) for one in copies])
    assert all(((real == one) | ~sure).all(1).any() for one in said)


@SEEDS
def test_the_order_of_the_reads_changes_nothing(seed):
    rows = sequenced([FIRST, SECOND], [0.5, 0.5], 300, 5, 0.3, seed)
    shuffled = np.random.default_rng(seed).permutation(rows).tolist()
    for one, other in zip(phased(rows), phased(shuffled), strict=True):
        np.testing.assert_equal(one, other)


@pytest.mark.parametrize("polish", [True, False])
def test_a_call_that_is_wrongly_homozygous_becomes_heterozygous(polish):
    evidence, sites = evidence_of(["00101", "11100"] * 8), sites_of([40] * 5)
    sites["homozygous_for"][1:4], sites["penalties"][1:4] = (0, 1, 0), [(-8, 30), (30, -8), (-8, 30)]
    phasing = solved(evidence, sites, polish=polish)[0]
    assert blocks_of(phasing) == ["00--1"]
    assert genotypes_of(phasing).tolist() == [HETEROZYGOUS, HETEROZYGOUS, BOTH_1, BOTH_0, HETEROZYGOUS]


def pileup_of(rows):
    evidence, sites = evidence_of(rows), sites_of([40] * len(rows[0]))
    return Transposer(evidence, sites).pileup, calibrate(no_counts(evidence.rows))


def test_no_rate_is_lost_in_a_long_run_of_one_allele():
    (pileup, p_allele1), strands = pileup_of(["0", "1"] * 900), StrandFits.empty(1)
    fit_strands(pileup, p_allele1, np.arange(1), strands)
    shown = p_allele1[pileup.bins][:, None]
    plain = np.log(shown * RATES + (1 - shown) * (1 - RATES)).sum(0)
    assert strands.scales[0] == pytest.approx(plain.max())
    assert np.log(strands.fits[0, 0, 3:6]) == pytest.approx(plain[3:6] - plain.max())


@pytest.mark.parametrize("seed", range(6))
def test_a_link_gets_the_odds_that_plain_enumeration_does(seed):
    rng, n_sites = np.random.default_rng(seed), 5
    rows = ["".join(rng.choice(list("01_^--"), n_sites)) for _ in range(20)] + ["_" * n_sites]
    (pileup, p_allele1), order = pileup_of([row for row in rows if row.strip("-")]), np.arange(n_sites)
    posteriors, sites = empty_posteriors(pileup), np.repeat(order, np.diff(pileup.offsets))
    posteriors.sites["heterozygosity"] = 1
    seed_messages(pileup, p_allele1, order, posteriors)
    sum_over_change_rates(pileup, order, posteriors)

    def likelihood(link, switched):
        """Of each fragment, summed over its paths between the haplotypes."""
        for row in range(pileup.n_fragments):
            own = pileup.rows == row
            messages, switches = posteriors.messages[own].astype(float), np.diff(pileup.hazards[own]).astype(float)
            yield sum(
                np.where(path ^ (switched & (sites[own] >= link)), messages, 1 - messages).prod()
                * np.where(np.diff(path) != 0, switches, 1 - switches).prod()
                for path in map(np.array, itertools.product((0, 1), repeat=own.sum()))
            )

    for link in order[1:]:
        kept, switched = (np.array(list(likelihood(link, way)))[:, None] for way in (False, True))
        weights = CHANGE_PRIOR * (kept * (1 - CHANGE_RATES) + switched * CHANGE_RATES).prod(0)
        assert posteriors.sites["switch_odds"][link] == pytest.approx(weights[4:].sum() / weights[:4].sum(), rel=1e-3)


def test_claims_about_the_order_of_alleles_teach_nothing_about_genotypes():
    """A child without reads: wherever the mother is homozygous for REF, the father's allele is ALT."""
    evidence, sites = evidence_of(["1" * 600, "1-" * 300]), sites_of([30] * 600)
    evidence.rows["is_molecule"] = False
    assert blocks_of(solved(evidence, sites)[0]) == ["0" * 600]


def test_a_deep_pile_of_false_calls_hardly_changes_a_quality_elsewhere():
    thin = sequenced([FIRST, SECOND], [0.5, 0.5], 40, 4)
    pile = sequenced(["0" * 18], [1], 1500, errors=0.4)
    sites = sites_of([50] * (len(FIRST) + 18))
    sites["start"] = np.r_[5000 * np.arange(len(FIRST)), 900_000 + 20 * np.arange(18)]
    alone = solved(evidence_of(thin), sites[: len(FIRST)])[0]
    beside = solved(evidence_of(thin + ["-" * len(FIRST) + row for row in pile]), sites)[0]
    assert beside.link_qualities[: len(FIRST)] == pytest.approx(alone.link_qualities, rel=0.1, nan_ok=True)
    assert beside.site_qualities[: len(FIRST)] == pytest.approx(alone.site_qualities, rel=0.1)


def test_reads_that_all_agree_link_two_sites_surely_even_among_split_ones():
    split = np.isin(np.arange(len(FIRST)), [8, 10, 12, 13, 15])
    other_copy = "".join(np.where(split, list(SECOND), list(FIRST)))
    phasing = phased(sequenced([FIRST, other_copy, SECOND], [0.25, 0.25, 0.5], 60))
    unanimous = np.flatnonzero(~split)
    assert len(set(phasing.blocks[unanimous])) == 1
    assert error_of(phasing.link_qualities[unanimous]).sum() < 0.002
    assert phasing.site_qualities[split].max() < 20 < phasing.site_qualities[unanimous].min() < 30


def test_two_groups_that_interleave_are_only_as_sure_as_the_fragments_between_them():
    groups = ["0-1-0---", "1-0-1---", "---0-1-0", "---1-0-1", "01------", "10------", "-----100", "-----011"]
    phasing = phased(groups * 5 + ["-1-0----"])
    assert blocks_of(phasing) == ["01100100"]
    assert max(phasing.link_qualities[3:6]) < 50 < min(phasing.link_qualities[[1, 2, 6, 7]])
