"""Tumours, and samples that only look like them. There are no sites in the last 50 kb of every 150."""

import re
import shlex

import numpy as np
import pysam
import pysam.bcftools
import pytest

import haplotool
from haplotool.bridges import breakpoints
from haplotool.bridges.bridge import APART
from haplotool.bridges.imbalance import MIN_FRAGMENT_SCORE, _count
from haplotool.core.evidence import READS, Evidence, RowKind
from haplotool.evaluation.explain import region
from haplotool.evaluation.explain.pipeline import explain
from tests.bridges.tumours import Sample, joins_of, simulate
from tests.builders import Result
from tests.processes import ROOT, run

GAINED = Sample(((700_000, 3, 1),), 0.8, depth=20)
GAP_MIDDLE = 425_000  # of the third


@pytest.fixture(scope="module")
def gained(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("gained"), GAINED)


def joins_in(folder, sample, **options):
    simulated = simulate(folder, sample)
    return joins_of(simulated.phase(**options), simulated.carriers)


def test_every_gap_of_a_gained_segment_is_crossed(gained):
    result = gained.phase()
    joins, summary = joins_of(result, gained.carriers), result.summary.samples["sample"]
    assert [join.is_wrong for join in joins] == [False] * 4
    assert (summary.blocks, summary.joins) == (1, {"imbalance": {"chr1": [join.right for join in joins]}})
    assert result.calls()[-1]["LSC"] == "0,0,0,0,0,4"


def test_explain_phases_all_of_a_large_contig_for_such_a_join(gained, monkeypatch):
    for name, value in (("SMALL_CONTIG", 0), ("FIRST_STRIDE", 10_000), ("MAX_FLANK", 5000)):
        monkeypatch.setattr(region, name, value)
    join, folder = joins_of(gained.phase(), gained.carriers)[1], gained.folder
    sites = [f"chr1:{join.left}", f"chr1:{join.right}"]
    found = explain(folder / "phased.vcf", [folder / "reads.bam"], sites, reference=folder / "ref.fa")
    assert found.pair.bridges == ["imbalance"] and found.pair.relation == found.pair.in_vcf


def test_the_recipe_in_the_docs_prints_what_it_shows(gained, tmp_path, monkeypatch):
    page = (ROOT / "docs/bridges.md").read_text()
    (recipe,) = re.findall(r"```console\n(\$ haplotool phase normal.*?)```", page, re.DOTALL)
    phase, query, *shown = recipe.splitlines()
    for name, target in {"normal.vcf": "calls.vcf", "tumour.bam": "reads.bam", "ref.fa": "ref.fa"}.items():
        phase = phase.replace(name, str(gained.folder / target))
    assert run(*shlex.split(phase.replace("phased.vcf", str(tmp_path / "phased.vcf")))[2:]).returncode == 0
    monkeypatch.chdir(tmp_path)
    assert pysam.bcftools.query(*shlex.split(query)[3:]).splitlines() == shown


def test_the_threads_do_not_change_the_result(gained):
    assert gained.phase(threads=2).lines == gained.phase().lines


@pytest.mark.parametrize("is_on", [True, False])
def test_the_commands_name_it_and_can_turn_it_off(gained, tmp_path, is_on):
    inputs = [gained.folder / "reads.bam", "-r", gained.folder / "ref.fa", *["--no-imbalance"] * (not is_on)]
    phased, genes = tmp_path / "phased.vcf", tmp_path / "genes.bed"
    assert run("phase", gained.folder / "calls.vcf", *inputs, "-o", phased).returncode == 0
    assert any(call.get("LS") == "imbalance" for call in Result(phased.read_bytes()).calls()) == is_on

    left, right = max(at for at in gained.carriers if at < 125_000), min(at for at in gained.carriers if at > 125_000)
    relation = ("cis" if gained.carriers[left] == gained.carriers[right] else "trans") if is_on else "unknown"
    genes.write_text(f"chr1\t{left - 1}\t{right}\tgene\n")
    (pair,) = haplotool.pairs(phased, genes=genes)
    assert (pair.relation, pair.evidence == "imbalance") == (relation, is_on)
    text = run("explain", phased, *inputs, "--site", f"chr1:{left}", "--site", f"chr1:{right}").stdout.decode()
    assert relation in text.lower() and ("imbalance" in text) == is_on


@pytest.mark.parametrize(("copies", "purity"), [((0, 1), 0.6), ((2, 0), 0.6), ((2, 0), 1)])
def test_short_reads_are_joined_site_by_site(tmp_path, copies, purity):
    simulated = simulate(tmp_path, Sample(((200_000, *copies),), purity, 40, None, gaps=(1, 0)))
    result = simulated.phase()
    joins = joins_of(result, simulated.carriers)
    assert len(joins) > 50 and sum(join.is_wrong for join in joins) <= 1
    assert result.summary.samples["sample"].phased > 0.85 * len(simulated.carriers)


def test_somatic_calls_are_not_taken_for_the_rarer_haplotype(tmp_path):
    joins = joins_in(tmp_path, Sample(((300_000, 3, 1),), 0.8, 40, None, gaps=(1, 0), somatic=0.3))
    assert joins and sum(join.is_wrong for join in joins) <= 2 * sum(join.p_wrong for join in joins)


@pytest.mark.parametrize(
    ("before", "after", "is_clipped"),
    [((3, 1), (1, 1), False), ((0, 1), (2, 1), False), ((3, 1), (1, 3), True)],
    ids=["to balance", "the shares mirror each other but the depth changes", "a mirror image with a breakpoint"],
)
def test_a_change_of_copy_number_is_not_crossed(tmp_path, before, after, is_clipped):
    joins = joins_in(tmp_path, Sample(((GAP_MIDDLE, *before), (GAP_MIDDLE, *after)), 0.7, is_clipped=is_clipped))
    assert len(joins) >= 2 and not any(join.is_wrong or join.left < GAP_MIDDLE < join.right for join in joins)


def test_a_mirror_image_within_a_block_does_no_harm(tmp_path):
    joins = joins_in(tmp_path, Sample(((350_000, 3, 1), (350_000, 1, 3)), 0.8))
    assert [join.is_wrong for join in joins] == [False] * 4


def test_a_mirror_image_without_a_breakpoint_is_joined_but_never_surely(tmp_path):
    """The reads are those of one segment with the other phase, so only the rate of changes can speak against it."""
    joins = joins_in(tmp_path, Sample(((GAP_MIDDLE, 3, 1), (GAP_MIDDLE, 1, 3)), 0.8))
    assert len(joins) == 5 and all(join.p_wrong > 0.01 for join in joins)


@pytest.mark.parametrize(
    ("library", "read_bases"),
    [("amplified", 9000), ("amplified", None), ("amplicons", 8000), ("rna", 2000), ("rna", None), ("capture", None)],
)
def test_an_uneven_library_is_not_joined(tmp_path, library, read_bases):
    sample = Sample(((1_000_000 if read_bases else 400_000, 1, 1),), 0, read_bases=read_bases, library=library)
    assert joins_in(tmp_path, sample, min_link_quality=0) == []


def test_nor_is_the_capture_of_a_tumour(tmp_path):
    assert joins_in(tmp_path, Sample(((400_000, 3, 1),), 0.8, 60, None, "capture")) == []


@pytest.mark.parametrize("read_bases", [12_000, None])
def test_a_balanced_sample_keeps_its_records_and_is_read_once(tmp_path, monkeypatch, read_bases):
    monkeypatch.delattr(breakpoints, "alignment_bounds")
    simulated = simulate(tmp_path, Sample(((400_000, 1, 1),), 0, read_bases=read_bases))
    assert simulated.phase(min_link_quality=0).lines == simulated.phase(min_link_quality=0, imbalance=False).lines


def test_the_bounds_of_alignments_agree_with_pysam(gained, monkeypatch):
    found, bounds_of = [], breakpoints.alignment_bounds
    monkeypatch.setattr(breakpoints, "alignment_bounds", lambda *given: found.append(bounds_of(*given)) or found[-1])
    gained.phase()
    with pysam.AlignmentFile(gained.folder / "reads.bam") as file:
        expected = np.array([(read.reference_start, read.reference_end) for read in file]).T
    for own, every in zip(found[0], expected, strict=True):
        assert own[abs(own - GAP_MIDDLE) < 25_000].tolist() == sorted(every[abs(every - GAP_MIDDLE) < 25_000])


def test_the_counts_agree_with_plain_ones():
    random = np.random.default_rng(0)
    scores = (random.normal(0, 15, (200, 12)) * (random.random((200, 12)) < 0.25)).astype(np.float32)
    units, first_alleles = np.array([0, 0, APART, 0, 4, 5, 5, APART, 8, 8, 8, 8]), random.integers(0, 2, 12, np.int8)
    sizes = (units[:, None] == units).sum(1) * (units != APART)
    rows, columns = np.nonzero(scores)
    entries = columns.astype(np.int32), scores[rows, columns], np.zeros(len(rows), np.uint8)
    evidence = Evidence(rows.searchsorted(np.arange(201)), *entries, RowKind(READS).rows(200))
    counts, depths, expected = np.zeros((12, 2), np.int32), np.zeros(12, np.int32), np.zeros((12, 2), np.int64)
    _count(evidence, units, sizes, first_alleles, counts, depths)
    for row in scores[(scores != 0) @ sizes > 0]:
        unit = units[np.argmax(sizes * (row != 0))]
        total = (row * (2 * first_alleles - 1))[units == unit].sum()
        expected[unit, int(total < 0)] += abs(total) >= MIN_FRAGMENT_SCORE
    for unit in (0, 4, 5, 8):
        assert counts[units == unit].sum(0).tolist() == expected[unit].tolist()
    assert depths.tolist() == (scores != 0).sum(0).tolist() and not counts[units == APART].any()
