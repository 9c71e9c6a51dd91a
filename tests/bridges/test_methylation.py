"""Two blocks with a gap between them that is nearly twice as long as a read."""

import re
from dataclasses import replace

import numpy as np
import pytest

from haplotool.bridges.methylation import bridge, crossing
from haplotool.bridges.methylation.crossing import cross, discount, run_filters
from haplotool.bridges.methylation.pileup import MIN_DEPTH, SHARED_CPGS, STRAND_SLACK, ReadCalls, decorrelate, pile_up
from haplotool.evidence.reads.scanning import Spans
from tests.builders import BASES, read, run_phase, snv

SITES = [snv(position) for position in (1000, 1200, 1500, 4300, 4600, 4800)]
CPGS = np.array([match.start() for match in re.finditer("CG", BASES)])
READ_BASES = 1600


def without_skew(memberships):
    return memberships - abs(memberships) * memberships.sum() / (abs(memberships).sum() + crossing.SKEW_PRIOR_READS)


@pytest.mark.parametrize("step", [0, 3])
def test_the_agreement_of_two_filters_is_the_plain_one(step):
    random, cuts = np.random.default_rng(step), np.linspace(0, 80, 9)
    (forward, backward), spans = random.uniform(-0.6, 1, (2, 9, 30)), np.sort(random.integers(-30, 110, (2, 30)), 0)
    for cut, found in enumerate(crossing._agreement(forward, backward, spans, cuts, step).T):
        reads = (spans[0] <= cuts[cut]) & (spans[1] > cuts[cut + step])
        products = (without_skew(forward[cut, reads]) * without_skew(backward[cut + step, reads])).clip(-1, 1)
        assert found == pytest.approx(np.log1p(crossing.ACCURACY * np.array([products, -products])).sum(1))


def draw_reads(seed, follows, count=120, share=0.5):
    """Starts, haplotypes, strands, and levels [read, CpG]. `follows` has what splits the reads in each stretch,
    and `share` is that of the first haplotype and of the first kind of cell."""
    random = np.random.default_rng(seed)
    starts = np.sort(random.integers(0, len(BASES) - READ_BASES, count))
    labels = {name: 1 * (random.random(count) < share) for name in ("haplotype", "cell")}
    labels["strand"] = random.integers(0, 2, count)
    rates = np.tile(random.choice([0.1, 0.5, 0.9], len(CPGS)), (count, 1))
    for part, names in zip(np.array_split(np.arange(len(CPGS)), len(follows)), follows, strict=True):
        for name in names.split():
            differing = random.choice(part, len(part) // 5, replace=False)
            rates[:, differing] = np.where(labels[name][:, None] == random.integers(0, 2, len(differing)), 0.9, 0.1)
    levels = np.where(random.random(rates.shape) < rates, 235, 20) + random.integers(-20, 20, rates.shape)
    return starts, labels["haplotype"], labels["strand"], levels


def tagged_reads(haplotypes, *settings):
    reads = []
    for start, haplotype, strand, levels in zip(*draw_reads(*settings), strict=True):
        one = read(haplotypes[haplotype], start + 1, start + READ_BASES, flag=16 * strand)
        letters = [at for at, base in enumerate(one.bases) if base == "CG"[strand]][:: 1 - 2 * strand]
        level_at = {at - start + strand: level for at, level in zip(CPGS, levels, strict=True)}
        ranks = [rank for rank, at in enumerate(letters) if at in level_at]
        skips = ",".join(map(str, np.diff(ranks, prepend=-1) - 1))
        values = ",".join(str(level_at[letters[rank]]) for rank in ranks)
        reads.append(replace(one, tags=("RG:Z:run", f"MM:Z:C+m?,{skips};", f"ML:B:C,{values}")))
    return reads


def gap_of(seed, follows, kept=1, **settings):
    """The arguments of `cross`, from one read in `kept`."""
    starts, haplotypes, strands, levels = (each[::kept] for each in draw_reads(seed, follows, **settings))
    gap = SITES[2].position, SITES[3].position
    reads, cpgs = np.nonzero((starts[:, None] <= CPGS) & (starts[:, None] + READ_BASES > CPGS))
    offsets = reads.searchsorted(np.arange(len(starts) + 1))
    positions, levels = CPGS[cpgs].astype(np.int32), levels[reads, cpgs].astype(np.uint8)
    calls = ReadCalls(offsets[:-1], offsets[1:], strands.astype(np.uint8), positions, levels)
    anchors = (14.0 * haplotypes - 7) * np.array([starts < gap[0], starts + READ_BASES > gap[1]])
    return pile_up(calls, gap[0], np.ones(gap[1] - gap[0], bool)), np.array([starts, starts + READ_BASES]), anchors, gap


def weight(seed, follows, **settings):
    return cross(*gap_of(seed, follows, **settings))


@pytest.mark.parametrize(
    ("haplotypes", "expected"),
    [((SITES, []), "0|1 0|1 0|1 0|1 0|1 0|1"), ((SITES[:3], SITES[3:]), "0|1 0|1 0|1 1|0 1|0 1|0")],
)
def test_a_gap_is_crossed_and_the_join_is_named(tmp_path, haplotypes, expected):
    result = run_phase(tmp_path, SITES, tagged_reads(haplotypes, 0, ["haplotype"]))
    assert result.phase == expected
    assert [call.get("LS") for call in result.calls()] == [None, None, None, "methylation", None, None]
    assert result.summary.samples["sample"].joins == {"methylation": {"chr1": [4300]}}


def test_it_can_be_turned_off(tmp_path):
    result = run_phase(tmp_path, SITES, tagged_reads((SITES, []), 0, ["haplotype"]), methylation=False)
    assert result.summary.samples["sample"].blocks == 2
    assert result.summary.samples["sample"].methylation is None


@pytest.mark.parametrize("follows", ["", "cell"])
def test_a_gap_stays_open_even_at_a_threshold_of_zero(tmp_path, follows):
    result = run_phase(tmp_path, SITES, tagged_reads((SITES, []), 0, [follows]), min_link_quality=0)
    assert result.summary.samples["sample"].blocks == 2
    assert result.summary.samples["sample"].methylation.gaps == 1


def test_tags_that_do_not_fit_are_counted(tmp_path):
    reads = tagged_reads((SITES, []), 0, ["haplotype"])
    reads[50:53] = [replace(one, tags=(*one.tags, "MN:i:9999")) for one in reads[50:53]]
    summary = run_phase(tmp_path, SITES, reads).summary.samples["sample"]
    assert (summary.blocks, summary.methylation.unfit_tags) == (1, 3)


@pytest.mark.parametrize("follows", ["haplotype", "haplotype strand"])
def test_methylation_that_follows_the_haplotypes_bridges(follows):
    weights = np.array([weight(seed, [follows]) for seed in range(40)])
    assert (weights >= 0).all() and (weights > 0).sum() >= 36


@pytest.mark.parametrize(
    "follows",
    [
        [""],
        ["cell"],
        ["strand"],
        ["haplotype", "cell"],
        ["haplotype", "cell", "haplotype"],
        ["haplotype", "", "haplotype"],
    ],
    ids=str,
)
def test_other_methylation_bridges_nothing(follows):
    assert [weight(seed, follows) for seed in range(40)] == [0] * 40


def test_uneven_haplotypes_and_uneven_kinds_of_cell_do_not_seem_to_agree():
    assert [weight(seed, ["haplotype", "cell"], count=1000, share=0.8) for seed in range(20)] == [0] * 20
    assert all(weight(seed, ["haplotype"], count=1000, share=0.8) > 0 for seed in range(20))


@pytest.mark.parametrize("follows", [["haplotype"], ["haplotype", "haplotype", "cell", "haplotype"] * 5], ids=len)
def test_more_depth_loses_no_join(follows):
    """From 15x to 900x."""
    signs = np.sign([[weight(seed, follows, count=2560, kept=kept) for kept in (64, 16, 4, 1)] for seed in range(10)])
    assert (signs >= 0).all() and (np.diff(signs) >= 0).all() and signs[:, -1].all()


def test_a_lone_join_among_many_open_gaps_is_taken_for_chance():
    assert discount(np.array([-20.0, 0, 0, 0, 45])).tolist() == [-20, 0, 0, 0, 45]
    assert discount(np.array([-20.0, 45, *[0] * 80])).tolist() == [0, 35, *[0] * 80]


def test_reads_that_reach_both_blocks_count_against_a_join_and_never_for_it():
    pileup, spans, anchors, gap = gap_of(0, ["haplotype"])
    alone, outside = cross(pileup, spans, anchors, gap), np.flatnonzero(spans[1] < gap[0] + 300)[:6]
    anchors[1, outside] = anchors[0, outside]
    assert 0 < cross(pileup, spans, anchors, gap) < alone + 5
    anchors[1, outside] *= -1
    assert cross(pileup, spans, anchors, gap) == 0


def test_a_gap_is_read_again_only_if_it_was_not_foreseen_and_with_the_same_result(tmp_path, monkeypatch):
    reads, read_region, spans = tagged_reads((SITES, []), 0, ["haplotype"]), bridge.read_region, []

    def spy(sources, *span, **options):
        spans.append(span)
        return read_region(sources, *span, **options)

    monkeypatch.setattr(bridge, "read_region", spy)
    foreseen = run_phase(tmp_path, SITES, reads).lines
    assert spans == [] and "methylation" in foreseen[3]
    monkeypatch.setattr(bridge, "likely_gaps", lambda *_: Spans.none())
    assert run_phase(tmp_path, SITES, reads).lines == foreseen
    assert spans == [(1499, 4299)]


@pytest.mark.parametrize("seed", range(4))
def test_the_pileup_agrees_with_a_dense_matrix(seed):
    random = np.random.default_rng(seed)
    strands, is_usable = random.integers(0, 2, 12), random.random(30) < 0.9
    levels = random.integers(0, 100, (12, 40)) + seed * strands[:, None] * random.integers(0, 50, 40)
    is_called = random.random(levels.shape) < 0.45
    reads, positions = np.nonzero(is_called)
    offsets, listed = reads.searchsorted(np.arange(13)), levels[is_called].astype(np.uint8)
    calls = ReadCalls(offsets[:-1], offsets[1:], strands.astype(np.uint8), positions.astype(np.int32), listed)
    pileup = pile_up(calls, 5, is_usable)

    cpgs = 5 + np.flatnonzero(is_usable & (is_called.sum(0)[5:35] >= MIN_DEPTH))
    values = np.ma.array(levels, float, mask=~is_called)[:, cpgs]
    values -= values.mean(0)
    biases = 0 * values + np.ma.array([values[strands == strand].mean(0) for strand in strands])
    values -= biases * max(0, 1 - np.sqrt(STRAND_SLACK * values.var(0, ddof=1).sum() / (biases**2).sum()))
    assert pileup.positions.tolist() == cpgs.tolist()
    assert pileup.reads.tolist() == np.nonzero(is_called[:, cpgs].T)[1].tolist()
    assert pileup.residuals == pytest.approx(values.T.compressed(), abs=1e-3)
    assert pileup.variances == pytest.approx(values.var(0, ddof=1).data, rel=1e-4)

    for part in (values[:, :7], values[:, 7:]):
        part -= (part.mean(1) * (1 - np.sqrt(SHARED_CPGS / (part.count(1) + SHARED_CPGS)))).filled(0)[:, None]
    shrunk = decorrelate(pileup, np.array([0, 7, len(cpgs)]), len(strands))
    assert shrunk.residuals == pytest.approx((values - values.mean(0)).T.compressed(), abs=1e-3)


def plain_filter(pileup, segments, anchors):
    """The memberships at each cut and the evidence of each segment, from matrices of couplings between reads."""
    depths, typical = np.diff(pileup.offsets), (pileup.variances**2).sum() / pileup.variances.sum()
    residuals, is_called = np.zeros((2, len(anchors), len(depths)))
    cells = pileup.reads, np.repeat(np.arange(len(depths)), depths)
    residuals[cells], is_called[cells] = pileup.residuals, 1
    couplings = 1 / (typical / (crossing.HAPLOTYPE_VARIANCE * pileup.variances) + depths) / typical
    log_odds, memberships, evidence = anchors, [np.tanh(anchors / 2)], []
    posterior = crossing.STRENGTH_PRIOR
    for cpgs in segments:
        own, before, present = residuals[:, cpgs], memberships[-1], is_called[:, cpgs].any(1)
        pairs = (own * couplings[cpgs]) @ own.T * (1 - np.eye(len(own)))
        means = before @ is_called[:, cpgs] / depths[cpgs]
        half_log_odds = pairs @ before + own**2 @ (couplings[cpgs] * means)
        messages = crossing.ACCURACY * np.tanh(crossing.STRENGTHS[:, None] * half_log_odds)
        products = crossing.ACCURACY * without_skew(before * present) * messages
        prior = (1 - crossing.P_NEW_STRENGTH) * posterior + crossing.P_NEW_STRENGTH * crossing.STRENGTH_PRIOR
        weights = prior * np.sqrt(np.prod(1 + products.clip(-crossing.ACCURACY), axis=1))
        posterior = weights / weights.sum()
        log_odds = log_odds + 2 * np.arctanh(posterior @ messages)
        memberships.append(np.tanh(log_odds / 2))
        evidence.append(np.log(weights.sum()))
    return np.array(memberships), np.array(evidence)


@pytest.mark.parametrize("follows", [["haplotype"], ["haplotype", "cell"], [""]], ids=str)
def test_the_filters_agree_with_plain_ones(follows):
    pileup, _, anchors, _ = gap_of(1, follows)
    bounds = np.array([0, 9, 9, 40, 90, 150, len(pileup.positions)])
    segments = list(map(slice, bounds[:-1], bounds[1:]))
    for step, found, own in zip((1, -1), run_filters(pileup, bounds, anchors), anchors, strict=True):
        memberships, evidence = plain_filter(pileup, segments[::step], own)
        assert found.memberships[::step] == pytest.approx(memberships, abs=1e-4)
        assert found.evidence[::step] == pytest.approx(evidence, abs=1e-3)
