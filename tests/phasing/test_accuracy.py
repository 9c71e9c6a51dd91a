"""Whole runs on simulated and real reads."""

import json
import os
from collections import Counter
from pathlib import Path

import pytest

import haplotool
from tests import builders as b
from tests.scoring import read_calls, score, wrong_genotypes
from tests.simulation import Design, simulate

REAL = os.environ.get("HAPLOTOOL_REAL_DATA")


@pytest.fixture(scope="module")
def long_reads(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("long"), Design(bases=200_000, depth=16, false_calls=0.08, seed=4))


def run(folder, output, reference="ref.fa", **arguments):
    genome = reference and folder / reference
    return haplotool.phase(
        folder / "calls.vcf.gz", [folder / "reads.bam"], reference=genome, output=output, **arguments
    )


@pytest.mark.parametrize("algorithm", ["wmlf-gs", "hmcih"])
@pytest.mark.parametrize("reference", ["ref.fa", None])
def test_long_reads_are_phased_without_error(long_reads, tmp_path, algorithm, reference):
    run(long_reads, tmp_path / "out.vcf", reference, options=haplotool.PhaseOptions(algorithm=algorithm))
    counts = score(long_reads / "truth.vcf.gz", tmp_path / "out.vcf").counts
    possible = score(long_reads / "truth.vcf.gz", long_reads / "truth.vcf.gz").counts["phased"]
    assert counts["errors"] == 0
    assert counts["false"] <= 2
    assert counts["phased"] >= 0.99 * possible


def test_read_pairs_are_phased_without_error(tmp_path):
    simulate(tmp_path, Design(reads="paired", contigs=1, depth=25, spacing=250))
    run(tmp_path, tmp_path / "out.vcf")
    counts = score(tmp_path / "truth.vcf.gz", tmp_path / "out.vcf").counts
    assert counts["errors"] == 0
    assert counts["pairs"] > 110


def test_qualities_predict_the_errors_of_a_poor_sample(tmp_path):
    simulate(tmp_path, Design(bases=1_500_000, contigs=1, depth=3, length=2500, error=0.15, false_calls=0))
    run(tmp_path, tmp_path / "out.vcf", options=haplotool.PhaseOptions(min_site_quality=3, min_link_quality=3))
    claims = score(tmp_path / "truth.vcf.gz", tmp_path / "out.vcf").claims
    observed = sum(happened for _, happened in claims)
    assert observed > 15
    assert 0.5 < sum(10 ** (-quality / 10) for quality, _ in claims) / observed < 2


def test_regenotyping_fixes_false_calls_and_keeps_the_old_genotype(long_reads, tmp_path):
    truth, output = long_reads / "truth.vcf.gz", tmp_path / "out.vcf"
    before = wrong_genotypes(truth, long_reads / "calls.vcf.gz")
    run(long_reads, output)
    assert wrong_genotypes(truth, output) == before
    summary = run(long_reads, output, options=haplotool.PhaseOptions(regenotype=True))
    after = wrong_genotypes(truth, output)
    assert after <= before
    assert len(after) < 0.1 * len(before)
    changed = {key: call.fields["OG"] for key, call in read_calls(output)[0].items() if "OG" in call.fields}
    assert changed == dict.fromkeys(before - after, "0/1")
    assert summary.samples["sample"].regenotyped == len(changed)


def test_every_unphased_call_has_a_reason_and_the_summary_adds_up(long_reads, tmp_path):
    output, table, summary = (tmp_path / name for name in ("out.vcf", "unphased.tsv", "summary.json"))
    run(long_reads, output, unphased=table, summary=summary, options=haplotool.PhaseOptions(only_snvs=True))
    calls = {key: call for key, call in read_calls(output)[0].items() if len(set(call.alleles)) == 2}
    rows = [line.split("\t") for line in table.read_text().splitlines()[1:]]
    assert [(row[0], int(row[1])) for row in rows] == [key[:2] for key, call in calls.items() if not call.phase_set]
    sample = json.loads(summary.read_text())["samples"]["sample"]
    assert sample["unphased"] == Counter(row[-1] for row in rows)
    assert {"not_snv", "homozygous"} <= set(sample["unphased"])
    assert sample["heterozygous"] == len(calls) == sample["phased"] + len(rows)


@pytest.mark.parametrize("threshold", [10, 40, 70])
def test_every_written_quality_passes_its_threshold(long_reads, tmp_path, threshold):
    options = haplotool.PhaseOptions(min_site_quality=threshold, min_link_quality=threshold)
    run(long_reads, tmp_path / "out.vcf", options=options)
    phased = {key: call.fields for key, call in read_calls(tmp_path / "out.vcf")[0].items() if call.phase_set}
    assert min(Counter((key[0], fields["PS"]) for key, fields in phased.items()).values()) > 1
    for (_, position, _, _), fields in phased.items():
        assert int(fields["PQ"]) >= threshold
        assert fields["LQ"] == "." if int(fields["PS"]) == position else int(fields["LQ"]) >= threshold


def test_changes_of_one_base_are_never_put_on_one_haplotype(tmp_path):
    anchors, change = [b.snv(100), b.snv(200)], b.snv(500)
    result = b.run_phase(tmp_path, [*anchors, change, change], b.reads_of([*anchors, change], []))
    assert result.phase.split()[:2] == ["0|1", "0|1"]
    assert result.phase.split()[2:].count("0|1") <= 1


@pytest.mark.skipif(not REAL, reason="HAPLOTOOL_REAL_DATA is not set")
@pytest.mark.parametrize("algorithm", ["wmlf-gs", "hmcih"])
def test_real_reads(tmp_path, algorithm):
    total = Counter()
    for name in ("na12878-ont", "na12878-clr", "hg002-r10", "hg003-hifi", "na12878-illumina"):
        folder, output = Path(REAL, name), tmp_path / f"{name}.vcf"
        reads, genome = next(folder.glob("reads.*am")), next(folder.glob("ref.fa*"))
        options = haplotool.PhaseOptions(algorithm=algorithm)
        haplotool.phase(folder / "calls.vcf.gz", [reads], reference=genome, output=output, options=options)
        total += score(folder / "truth.vcf.gz", output).counts
    assert total["errors"] <= 6
    assert total["phased"] >= 1690
