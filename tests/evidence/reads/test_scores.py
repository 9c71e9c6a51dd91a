"""Single reads' scores at sites. A positive score favours ALT."""

from dataclasses import replace

import numpy as np
import pytest

from haplotool.core.workers import Workers
from haplotool.evidence.reads.alleles import local_haplotypes
from haplotool.evidence.reads.alleles.error_counts import COUNTS
from haplotool.evidence.reads.alleles.error_model import describe, fit_models
from haplotool.evidence.reads.read_set import ReadSet
from haplotool.formats.variants.reader import VcfReader
from tests import builders as b
from tests.simulation import Design, simulate
from tests.tables import collect


def extracted(calls, reads, reference, realign_all=False):
    with VcfReader(calls) as vcf, ReadSet(vcf, [b.SAMPLE], [reads], reference, False, 0) as read_set:
        prepared = read_set.prepare(b.SAMPLE, "chr1", collect(*vcf.chunks(["chr1"])).calls, Workers(1))
        if realign_all:
            methods = prepared.windows.table["method"]
            methods[methods == local_haplotypes.SUBSTITUTION] = local_haplotypes.REALIGNED
        return prepared.extract(Workers(1)).evidence, describe(prepared.error_counts[0], prepared.models[0])


def dense(evidence, n_sites):
    table = np.zeros((evidence.n_fragments, n_sites))
    table[evidence.matrix(0).entry_rows(), evidence.columns] = evidence.scores
    return table


@pytest.fixture
def scores(tmp_path):
    def of(records, reads, genome=b.BASES):
        """A row per fragment, with 0 where it has no entry."""
        calls = b.write_vcf(tmp_path / "calls.vcf", b.vcf_text(records))
        bam = b.write_alignments(tmp_path / "reads.bam", b.sam_text(reads))
        evidence, _ = extracted(calls, bam, b.write_fasta(tmp_path / "ref.fa", {"chr1": genome}))
        return dense(evidence, sum(record.calls != "1/1" for record in records))

    return of


def test_a_low_base_quality_gives_a_low_weight(scores):
    site = b.snv(500)
    sure, unsure = scores([site], [b.read([site]), b.read([site], qualities="?" * 499 + "$" + "?" * 500)])[:, 0]
    assert sure > unsure + 15 > 15


def test_a_low_mapping_quality_caps_the_weight(scores):
    assert scores([b.snv(500)], [b.read(mapping_quality=12)]).tolist() == [[-12]]


def test_a_gap_anywhere_in_a_repeat_is_the_same_deletion(scores):
    genome = b.BASES[:499] + "G" + "CA" * 15 + "T" + b.BASES[531:]
    called, placed = b.Record(500, "GCA", "G"), b.Record(526, "ACA", "A")
    left, right, neither = scores([called], [b.read(one, genome=genome) for one in ([called], [placed], [])], genome)[
        :, 0
    ]
    assert left == right > 10 > -10 > neither


def test_a_read_that_ends_inside_a_repeat_says_nothing_about_its_length(scores):
    genome = b.BASES[:499] + "G" + "CA" * 15 + "T" + b.BASES[531:]
    assert scores([b.snv(100), b.Record(500, "GCA", "G")], [b.read(last=515, genome=genome)], genome)[0, 1] == 0


@pytest.mark.parametrize("neighbour_call", ["0/1", "1/1"])
def test_a_neighbouring_deletion_does_not_pass_for_a_substitution(scores, neighbour_call):
    """Deleting CT from GACTTG... leaves a T where the SNV would put one."""
    genome = b.BASES[:497] + "CGACTTGAC" + b.BASES[506:]
    deletion, snv = b.Record(498, "CGA", "C", neighbour_call), b.Record(502, "T", "A")
    only_deletion, both = scores(
        [deletion, snv], [b.read(one, genome=genome) for one in ([deletion], [deletion, snv])], genome
    )
    assert only_deletion[-1] < -15
    assert both[-1] > 15


@pytest.mark.parametrize("make", [b.deletion, b.insertion])
def test_a_structural_variant_is_found_despite_an_imprecise_breakpoint(scores, make):
    found = scores([make(1000, 300)], [b.read([make(1040, 285)], last=3000), b.read(last=3000)])
    assert found[0, 0] > 15 > -15 > found[1, 0]


def test_a_read_that_is_clipped_at_a_breakpoint_supports_the_variant(scores):
    clipped = b.Read(1, "1005M400S", b.BASES[:1005] + b.random_bases(400, 9))
    assert scores([b.insertion(1000, 900)], [clipped])[0, 0] > 5


def test_mates_that_disagree_cancel(scores):
    sites = [b.snv(100), b.snv(300)]
    assert scores(sites, b.mates(b.read(sites, 1, 350), b.read([], 250, 500), "pair"))[0, 1] == 0


def test_parts_of_a_split_read_are_joined_only_on_one_strand(scores):
    first, second = b.read(last=400, name="split"), b.read(first=2000, last=2400, name="split", flag=2048)
    assert len(scores([b.snv(200), b.snv(2200)], [first, second])) == 1
    assert len(scores([b.snv(200), b.snv(2200)], [first, replace(second, flag=2048 + 16)])) == 2


def test_the_shortcut_for_clean_windows_agrees_with_realignment(tmp_path):
    files = [simulate(tmp_path, Design(contigs=1)) / name for name in ("calls.vcf.gz", "reads.bam", "ref.fa")]
    (quick, rates), (full, _) = extracted(*files), extracted(*files, realign_all=True)
    quick, full = (dense(evidence, quick.columns.max() + 1) for evidence in (quick, full))
    assert np.quantile(np.abs(quick - full)[full != 0], 0.95) < 3
    assert (quick * full >= 0).all()
    assert (np.abs(quick[full == 0]) < 5).all()  # a third base, which only counts at a substitution
    learnt = [rates[name] for name in ("mismatch_rate", "insertion_rate", "deletion_rate")]
    assert learnt == pytest.approx([0.01, 0.005, 0.005], rel=0.1)


@pytest.mark.parametrize("insert", [300, 2500])
def test_the_insert_limit_follows_the_library(scores, insert):
    def pair(start, size, name):
        return b.mates(
            b.read(first=start, last=start + 99), b.read(first=start + size - 100, last=start + size - 1), name
        )

    library = [read for start in range(1200, 2200, 20) for read in pair(start, insert, f"p{start}")]
    found = scores([b.snv(1050), b.snv(5950)], [*library, *pair(1000, 5000, "far")])
    assert (found != 0).all(1).any() == (insert == 2500)


def with_runs(size):
    """A genome with a homopolymer after every hundredth base from 500 on."""
    return (
        b.BASES[:499]
        + "".join("C" + "A" * size + "C" + b.BASES[at : at + 98 - size] for at in range(0, 5500, 100))
        + "C"
    )


@pytest.mark.parametrize(("n_slipping", "least", "most"), [(0, 17, 30), (2, 5, 10), (5, 0, 2)])
def test_a_homopolymer_indel_is_worth_what_other_homopolymers_show(scores, n_slipping, least, most):
    genome, site = with_runs(14), b.Record(500, "CA", "C")
    slips = [b.Record(at, "CA", "C") for at in range(600, 5900, 100)]
    others = [
        b.read([slip for at, slip in enumerate(slips) if (at + number) % 10 < n_slipping], 550, 5990, genome=genome)
        for number in range(10)
    ]
    found = scores(
        [b.snv(100), site, b.snv(5950, genome=genome)], [b.read([site], last=540, genome=genome), *others], genome
    )
    assert least <= found[0, 1] <= most


def test_a_repeat_length_far_from_both_alleles_says_little(scores):
    genome = b.BASES[:499] + "G" + "CA" * 15 + "T" + b.BASES[531:]
    called, longer = b.Record(500, "G", "GCA"), b.Record(500, "G", "G" + "CA" * 8)
    found = scores([b.snv(100), called], [b.read([one], genome=genome) for one in (called, longer)], genome)
    assert found[0, 1] > 12 and abs(found[1, 1]) < 3


def test_slippage_is_learnt_as_a_power_of_the_length():
    counts, lengths = np.zeros(1, COUNTS), np.arange(7, 30)
    odds = 0.2 * (lengths / 12) ** 2.5
    counts["tracts_exact"][0, 0, lengths], counts["tracts_slipped"][0, 0, 0, lengths] = 1000, 1000 * odds
    counts["units_slipped"] = 2 * counts["tracts_slipped"]
    (model,) = fit_models(counts)
    assert model["slip"][0, 0, lengths] == pytest.approx(odds / (1 + odds), rel=0.1)
    assert model["further_slip"][0, 0, lengths] == pytest.approx(0.5, rel=0.1)
    assert model["slip"][1, 0, lengths].max() < 0.02
