"""Two blocks with a gap between them that is nearly twice as long as a read."""

import re
from dataclasses import replace

import numpy as np
import pytest

from haplotool.bridges.methylation.crossing import cross, departures
from tests.builders import BASES, read, run_phase, snv

SITES = [snv(position) for position in (1000, 1200, 1500, 4300, 4600, 4800)]
CPGS = np.array([match.start() for match in re.finditer("CG", BASES)])
READ_BASES = 1600


def draw_reads(seed, follows, count=120):
    """Starts, haplotypes, strands, and levels [read, CpG]. `follows` has what splits the reads in each stretch."""
    random = np.random.default_rng(seed)
    starts = np.sort(random.integers(0, len(BASES) - READ_BASES, count))
    labels = {name: random.integers(0, 2, count) for name in ("haplotype", "cell", "strand")}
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


def weight(seed, follows):
    starts, haplotypes, strands, levels = draw_reads(seed, follows)
    gap = SITES[2].position, SITES[3].position
    inside = (starts + READ_BASES > gap[0] + 100) & (starts < gap[1] - 100)
    starts, haplotypes, strands, cpgs = (
        starts[inside],
        haplotypes[inside],
        strands[inside],
        (gap[0] < CPGS) & (gap[1] > CPGS),
    )
    reads, columns = np.nonzero((starts[:, None] <= CPGS[cpgs]) & (starts[:, None] + READ_BASES > CPGS[cpgs]))
    matrix = departures(reads, columns, levels[inside][:, cpgs][reads, columns], strands[reads])
    anchors = (14 * haplotypes - 7) * np.array([starts < gap[0], starts + READ_BASES > gap[1]])
    return cross(matrix, CPGS[cpgs], np.array([starts, starts + READ_BASES]), anchors, gap)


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
