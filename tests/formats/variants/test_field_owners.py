"""FORMAT fields of other tools that have our names, and ours after another tool has phased the file again."""

import re
from dataclasses import replace

import numpy as np
import pysam
import pytest

import haplotool
from tests.builders import Result, read, reads_of, run_phase, sam_text, snv, vcf_text, write_alignments, write_vcf
from tests.evaluation.builders import run

A, B, C, D = map(snv, (100, 200, 2100, 2200))
READS = [*reads_of([A], [B]), *reads_of([C, D], [], 2000, 3000)]


def declaration(name, kind="Float", description="Fraction of reads of low quality", number=1):
    return f'##FORMAT=<ID={name},Number={number},Type={kind},Description="{description}">'


def with_field(records, name, value):
    return [replace(each, format=f"{each.format}:{name}", calls=f"{each.calls}:{value}") for each in records]


def probability(path, one=100, other=200):
    return haplotool.read_phase(path, "chr1").cis_probability(one, other)


@pytest.mark.parametrize("kind", ["Integer", "String"])
@pytest.mark.parametrize("name", ["PQ", "LQ", "PHD", "LS", "LSC", "HCF", "PO", "OG", "HP", "PID"])
def test_another_tools_field_is_kept_and_not_read(tmp_path, name, kind):
    plain = run_phase(tmp_path, [A, B, snv(300, "1/1")], READS, regenotype=True)
    expected, line = probability(tmp_path / "phased.vcf"), declaration(name, kind)
    records = with_field([A, B, snv(300, "1/1")], name, 7)
    result = run_phase(tmp_path, vcf_text(records, meta=[line]), READS, regenotype=True)
    assert [call[name] for call in result.calls()] == ["7"] * 3 and line.encode() in result.text
    ours = [{key.removeprefix("HT_"): call[key] for key in call if key != name} for call in result.calls()]
    assert ours == plain.calls()
    assert probability(tmp_path / "phased.vcf") == expected < 0.01

    again = write_vcf(tmp_path / "again.vcf", result.text)
    assert run_phase(tmp_path, again, READS, regenotype=True).text == result.text
    run("unphase", again, "-o", tmp_path / "unphased.vcf")
    assert Result((tmp_path / "unphased.vcf").read_bytes()).lines == list(map(str, records))


def test_only_the_file_that_has_the_other_field_gets_the_alias(tmp_path):
    run_phase(tmp_path, [A], READS)
    extra = vcf_text(with_field([B], "LQ", "0.125,0.25"), meta=[declaration("LQ", number=2)])
    files = [write_vcf(tmp_path / "sv.vcf", extra), "--extra-output", tmp_path / "sv.bcf", "-o", tmp_path / "out.vcf"]
    run("phase", tmp_path / "calls.vcf", tmp_path / "reads.bam", "--extra-vcf", *files)
    assert "HT_" not in (tmp_path / "out.vcf").read_text()
    with pysam.VariantFile(tmp_path / "sv.bcf") as file:
        call = next(file).samples[0]
        assert (call["LQ"], call["PS"]) == ((0.125, 0.25), 100) and call["HT_LQ"] > 20


def test_no_probability_is_made_of_another_tools_fields(tmp_path):
    records = [snv(at, "0|1:100:30:30:0", format="GT:PS:PQ:LQ:PHD") for at in (100, 200)]
    assert probability(write_vcf(tmp_path / "ours.vcf", vcf_text(records))) > 0.99
    meta = [declaration(name, "Integer") for name in ("PQ", "LQ", "PHD")]
    path = write_vcf(tmp_path / "other.vcf", vcf_text(records, meta=meta))
    for one in (meta[0], meta[2]):
        assert probability(write_vcf(tmp_path / "one.vcf", vcf_text(records, meta=[one]))) is None
    assert np.isnan(haplotool.read_phase(path, "chr1").sites[["site_quality", "link_quality"]].tolist()).all()


@pytest.mark.parametrize(
    "line",
    [
        declaration("PS", "String", "Phase set for GT"),
        declaration("PS", "Integer", "ID of Phase Set for Variant"),
        declaration("PQ", "Float", "Phasing quality"),
        declaration("HP", "String", "Read-backed phasing haplotype identifiers", "."),
    ],
)
def test_the_fields_that_phasers_share_need_no_alias(tmp_path, line):
    result = run_phase(tmp_path, vcf_text([A, B], meta=[line]), READS, tag="HP" if "HP" in line else "PS")
    assert b"HT_" not in result.text and probability(tmp_path / "phased.vcf") < 0.01


@pytest.mark.parametrize("tag", ["PS", "HP"])
def test_the_phase_itself_never_goes_under_an_alias(tmp_path, tag):
    calls = vcf_text(with_field([A, B], tag, 7), meta=[declaration(tag, "Integer", "Number of split reads")])
    with pytest.raises(haplotool.InputError, match=f"calls.vcf: FORMAT/{tag} is declared as .* --rename-annots"):
        run_phase(tmp_path, calls, READS, tag=tag)


@pytest.mark.parametrize(
    ("line", "is_stale"),
    [
        ('##commandline="(whatshap 2.8) phase phased.vcf reads.bam"', True),
        ("##longphaseVersion=2.0.2", True),
        ("##bcftools_viewCommand=view whatshap.vcf", False),
    ],
)
def test_our_qualities_do_not_outlive_another_phaser(tmp_path, line, is_stale):
    result = run_phase(tmp_path, [A, B], READS)
    later = write_vcf(tmp_path / "later.vcf", result.text.replace(b"#CHROM", line.encode() + b"\n#CHROM"))
    assert (probability(later) is None) == is_stale
    run_phase(tmp_path, later, READS, chromosomes=["chr2"])  # copies them, under a header in which we come last
    assert (probability(tmp_path / "phased.vcf") is None) == is_stale
    assert run_phase(tmp_path, later, READS).lines == result.lines
    assert probability(tmp_path / "phased.vcf") < 0.01


def test_our_qualities_do_not_outlive_a_join_of_two_blocks(tmp_path):
    result = run_phase(tmp_path, [A, B, C, D], READS)
    assert probability(tmp_path / "phased.vcf", 200, 2200) == 0.5
    joined = write_vcf(tmp_path / "joined.vcf", result.text.replace(b":2100:", b":100:"))
    assert probability(joined, 200, 2200) is None


def test_the_probabilities_need_no_lq(tmp_path):
    result = run_phase(tmp_path, [A, far := snv(900)], reads_of([A], [far], depth=20))
    without = write_vcf(tmp_path / "without.vcf", re.sub(rb":\d+:0\n", b":.:0\n", result.text))
    assert without.read_bytes() != result.text and probability(without, 100, 900) < 0.01


@pytest.mark.parametrize("genotype", ["0|1", "0/1"])
def test_gatks_physical_phase_is_cleared(tmp_path, genotype):
    records = [replace(each, calls=f"{genotype}:0|1:100_A_C", format="GT:PGT:PID") for each in (A, B)]
    meta = [declaration(name, "String", "Physical phasing information") for name in ("PGT", "PID")]
    result = run_phase(tmp_path, vcf_text(records, meta=meta), READS)
    assert (result.phase, {(call["PGT"], call["PID"]) for call in result.calls()}) == ("0|1 1|0", {(".", ".")})
    run("unphase", tmp_path / "calls.vcf", "-o", tmp_path / "unphased.vcf")
    assert (tmp_path / "unphased.vcf").read_text() == vcf_text([A, B])


def test_haplotagphase_clears_it_only_where_it_gives_a_phase(tmp_path):
    records = with_field([A, B, C], "PGT", "0|1")
    reads = [read([each], tags=(f"HP:i:{number}", "PS:i:100")) for number, each in ((1, A), (2, B))] * 4
    files = write_vcf(tmp_path / "in.vcf", vcf_text(records)), write_alignments(tmp_path / "in.bam", sam_text(reads))
    run("haplotagphase", *files, "--ignore-read-groups", "-o", tmp_path / "out.vcf")
    calls = Result((tmp_path / "out.vcf").read_bytes()).calls()
    assert [(call["GT"], call["PGT"]) for call in calls] == [("1|0", "."), ("0|1", "."), ("0/1", "0|1")]
