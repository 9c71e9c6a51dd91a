from dataclasses import replace

import pytest

from haplotool.display.explanation import draw
from haplotool.evaluation.explain.pipeline import explain
from tests.builders import run_phase, snv
from tests.phasing.test_polyploids import sample


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("polyploid")
    calls, reads = sample("00101 00101 01010 11000")
    calls[4] = replace(calls[4], calls="0/0/0/1")
    run_phase(folder, [*calls, snv(900)], reads)

    def ask(*positions):
        sites = [f"chr1:{position}" for position in positions]
        found = explain(folder / "phased.vcf", [folder / "reads.bam"], sites, reference=folder / "ref.fa")
        return found, "\n".join(draw(found, 100))

    return ask


def test_reads_are_sorted_among_the_haplotypes_that_they_fit(ask):
    found, text = ask(200)
    (site,) = found.sites
    assert site.from_reads.haplotypes == site.in_vcf.haplotypes and sorted(site.in_vcf.haplotypes) == list("0011")
    assert [len(read.candidates) for read in site.matrix.reads] == [1] * 16 + [2] * 16
    assert all(read.alleles[1] == site.in_vcf.haplotypes[read.candidates[0] - 1] for read in site.matrix.reads)
    assert "haplotype 4" in text and " or " in text


def test_a_wrong_dosage_is_named(ask):
    (site,) = ask(500)[0].sites
    assert site.reason == "wrong_dosage" and "0/0/1/1" in site.explanation


@pytest.mark.parametrize(("other", "relation"), [(200, "cis"), (400, "trans"), (500, "unknown"), (900, "unknown")])
def test_two_sites_are_in_cis_if_a_haplotype_has_both(ask, other, relation):
    found, text = ask(other, 100)
    assert (found.pair.relation, found.pair.in_vcf) == (relation, relation) and relation in text
    assert len(found.pair.spanning_reads) == 32 * (other != 900)
