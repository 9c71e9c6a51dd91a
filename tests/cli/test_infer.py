import gzip
import re
import signal
import subprocess
import sys

import cyvcf2
import numpy as np
import pytest

from haplotool.core.errors import InputError, UsageError
from haplotool.formats.text import line_store
from haplotool.population import inference
from haplotool.population.pipeline import infer_vcf
from tests.evaluation.builders import read_table, run, write_records
from tests.population.cohorts import hidden, mated

COMMAND = [sys.executable, "-m", "haplotool", "infer"]
# Two haplotypes, 01 and 10, which the homozygous samples give away.
BASE = ["chr1 10 A C GT 0/1 0/0 1/1", "chr1 20 G T GT 0/1 1/1 0/0"]
BASE_PHASED = ["GT:PS 0|1:10 0/0 1/1", "GT:PS 1|0:10 1/1 0/0"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cohort(tmp_path):
    def write(records, samples=3):
        names = [f"s{number}" for number in range(samples)]
        return write_records(tmp_path / "in.vcf", records, names, {"chr1": 10_000, "chr2": 10_000})

    return write


def records_of(genotypes):
    return [
        f"chr1 {10 * site} A C GT " + " ".join(f"{low}/{high}".replace("-1", ".") for low, high in calls)
        for site, calls in enumerate(genotypes.tolist(), 1)
    ]


def calls_in(path):
    with open(path, "rb") as file:
        return [b" ".join(line.split()[8:]).decode() for line in file if not line.startswith(b"#")]


def inferred(vcf, **options):
    summary = infer_vcf(vcf, "out.vcf", **options)
    return calls_in("out.vcf"), summary


def test_standard_output_holds_the_vcf_and_nothing_else(cohort):
    random = np.random.default_rng(0)
    vcf = cohort(records_of(hidden(random, mated(random, 10, 8, 10))), 10)
    done = subprocess.run([*COMMAND, "-"], input=vcf.read_bytes(), capture_output=True, check=True)
    lines = done.stdout.splitlines()
    assert lines[0] == b"##fileformat=VCFv4.2"
    assert all(line.startswith((b"#", b"chr1\t")) for line in lines)
    assert b"##haplotoolCommand=haplotool infer -" in lines
    assert b"optimal: no fewer haplotypes" in done.stderr


@pytest.mark.parametrize("algorithm", ["exact", "sdp"])
def test_phase_and_table(cohort, tmp_path, algorithm):
    vcf = cohort([*BASE, "chr2 5 AT A,ATT GT 0/0 0/2 ./.", "chr2 9 C G GT 0/0 0/0 ./."])
    run("infer", vcf, "-o", "out.vcf", "--haplotypes", "list.tsv", "--algorithm", algorithm)
    assert calls_in("out.vcf") == [*BASE_PHASED, "GT:PS 0/0 0|2:5 ./.", "GT 0/0 0/0 ./."]
    assert (tmp_path / "list.tsv").read_text().splitlines() == [
        "haplotype\tcount\tfrequency\tcontig\tvariants",
        "01\t3\t0.5\tchr1\t20:G>T",
        "10\t3\t0.5\tchr1\t10:A>C",
        "00\t3\t0.75\tchr2\t.",
        "20\t1\t0.25\tchr2\t5:AT>ATT",
    ]


def test_a_compressed_table_with_two_digit_alleles(cohort, tmp_path):
    alts = ",".join("A" + "C" * size for size in range(1, 11))
    infer_vcf(cohort([f"chr1 5 A {alts} GT 10/10 10/10", "chr1 9 A G GT 1/1 1/1"], 2), "out.vcf", haplotypes="t.gz")
    assert gzip.decompress((tmp_path / "t.gz").read_bytes()).splitlines()[1].startswith(b"10,1\t4\t1\t")


@pytest.mark.parametrize("output", ["out.vcf.gz", "out.bcf"])
def test_windows_are_announced_and_genotypes_never_change(cohort, tmp_path, output):
    random = np.random.default_rng(1)
    genotypes = hidden(random, mated(random, 8, 70, 30), missing=0.02)
    result = run("infer", cohort(records_of(genotypes), 30), "-o", output, "--haplotypes", "list.tsv")
    assert re.search(r"not proven optimal: joined from \d+ overlapping windows", result.stderr)
    written = np.array([record.genotypes for record in cyvcf2.VCF(output)])
    assert (np.sort(written[..., :2]) == genotypes).all()
    assert (written[..., 2] == ((genotypes[..., 0] == 0) & (genotypes[..., 1] == 1))).all()
    assert sum(int(row["count"]) for row in read_table(tmp_path / "list.tsv")) == 60


def test_the_time_limit_is_announced(cohort):
    random = np.random.default_rng(2)
    vcf = cohort(records_of(hidden(random, mated(random, 30, 10, 20))), 20)
    assert "not proven optimal: stopped at the time limit" in run("infer", vcf, "--time-limit", "1e-9").stderr
    assert "not proven optimal: sdp is an approximation" in run("infer", vcf, "--algorithm", "sdp").stderr


def test_a_signal_stops_the_search_and_keeps_the_old_output(cohort, tmp_path):
    random = np.random.default_rng(2)
    easy = [record.replace("chr1", "chr2") + " ./." * 147 for record in BASE]
    vcf = cohort(easy + records_of(hidden(random, mated(random, 200, 9, 150))), 150)
    (tmp_path / "out.vcf").write_text("old")
    with subprocess.Popen([*COMMAND, vcf, "-o", "out.vcf"], stderr=subprocess.PIPE) as process:
        assert process.stderr.readline() == b"chr2 search: done\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
    assert {path.name: path.read_text() for path in tmp_path.iterdir() if path != vcf} == {"out.vcf": "old"}


def test_only_the_region_is_read_and_written(cohort):
    vcf = cohort(["chr1 5 A C GT 0/1 0/1 0/1", *BASE, "chr2 10 A C GT 0/1 0/1 0/1"])
    assert inferred(vcf, regions=["chr1:10-20"])[0] == BASE_PHASED


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ("A . GT 0/0 0/0 0/0", "no usable ALT"),
        ("A <NON_REF> GT:DP 0/0:3 0/0 0/0", "no usable ALT"),
        ("A <INV> GT 0/1 0/1 0/0", "no usable ALT"),
        ("A <DEL> GT 0/1 0/1 0/0", "no usable ALT"),
        ("A A]chr2:5] GT 0/1 0/1 0/0", "no usable ALT"),
        ("A C DP 3 4 5", "no GT"),
        ("A C GT 1 0|1|1 ./.", "no usable diploid call"),
        ("A C GT 0/7 0/300 x", "no usable diploid call"),
    ],
)
def test_records_that_are_copied(cohort, record, reason):
    calls, summary = inferred(cohort([*BASE, f"chr1 30 {record}"]))
    assert calls == [*BASE_PHASED, record.split(" ", 2)[2]]
    assert summary.copied_records == {reason: 1}


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("A C,G GT 2/1 1/1 2/2", "GT:PS 1|2:10 1/1 2/2"),
        ("a c,<NON_REF> GT 1/0 1/1 0/0", "GT:PS 1|0:10 1/1 0/0"),
        ("AC GT,* GT 0/2 0/0 2/2", "GT:PS 0|2:10 0/0 2/2"),
        ("A C GT:GQ:XX 0/1:50.00 0/0:.:7 1/1", "GT:GQ:XX:PS 0|1:50.00:.:10 0/0:.:7 1/1"),
        ("A C GT:PS:PQ 1|0:PATMAT:9 0|0:PATMAT 1|1", "GT:PS:PQ 0|1:10:. 0/0:. 1/1"),
        ("A C GT 0/1 .|1 0/0", "GT:PS 1|0:10 .|1 0/0"),
        ("A C GT 0/1 1 0/0", "GT:PS 1|0:10 1 0/0"),
    ],
)
def test_records_that_are_phased(cohort, record, expected):
    assert inferred(cohort([*BASE, f"chr1 30 {record}"]))[0] == [*BASE_PHASED, expected]


def test_a_symbolic_deletion_with_an_end_is_phased(cohort):
    vcf = cohort([*BASE, "chr1 30 A <DEL> GT 0/1 1/1 0/0"])
    vcf.write_text(vcf.read_text().replace("<DEL>\t.\t.\t.", "<DEL>\t.\t.\tEND=900"))
    assert inferred(vcf)[0][2] == "GT:PS 1|0:10 1/1 0/0"


def test_copied_calls_are_counted_by_reason(cohort):
    summary = inferred(cohort([*BASE, "chr1 30 A C GT 0/1 1 ./1", "chr2 5 A C GT 0/1 ./. ./."]))[1]
    assert +summary.copied_calls == {
        "missing allele": 3,
        "not diploid, or an unusable allele": 1,
        "no other sample is called on the contig": 1,
    }
    assert (summary.phased_calls, summary.heterozygous_calls) == (3, 4)


def test_overlapping_alts_never_share_a_haplotype(cohort):
    calls, summary = inferred(cohort([f"chr1 10 A {alt} GT 0/1 0/0 0/0" for alt in "CG"]))
    assert ([call.split()[1] for call in calls], summary.haplotypes) == (["0|1:10", "1|0:10"], 3)
    calls, summary = inferred(cohort([f"chr1 10 A {alt} GT 0/1 0/0 0/0" for alt in "CGT"]))
    assert sorted(call.split()[1] for call in calls) == ["0/1", "0|1:10", "1|0:10"]
    assert summary.copied_calls["overlaps alleles on both haplotypes"] == 1


def test_filtered_records_are_copied_unless_asked_for(cohort, caplog):
    vcf = cohort(BASE)
    vcf.write_text(vcf.read_text().replace("\t.\t.\t.\tGT", "\t.\tLowQual\t.\tGT"))
    assert inferred(vcf)[0] == calls_in(vcf)
    assert "--include-filtered" in caplog.text
    assert inferred(vcf, include_filtered=True)[0] == BASE_PHASED


def test_text_as_windows_saves_it_is_kept(cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(line_store, "MEMORY_BYTES", 1)  # through the disk, as a large contig goes
    vcf = cohort(BASE)
    vcf.write_bytes(b"\xef\xbb\xbf" + vcf.read_bytes().replace(b"\n", b"\r\n").replace(b".\tGT", b"N=\xe9\tGT")[:-2])
    assert inferred(vcf)[0] == BASE_PHASED
    assert (tmp_path / "out.vcf").read_bytes().endswith(b"N=\xe9\tGT:PS\t1|0:10\t1/1\t0/0\r\n")


def test_a_space_at_the_end_of_a_line_hides_no_allele(cohort):
    vcf = cohort(["chr1 10 A C GT 0/0 1/1 1|0", "chr1 20 G T GT 1/1 0/0 0/1"])
    vcf.write_text(vcf.read_text().replace("1|0\n", "1|0 \n").replace("0/1\n", "0/1 \n"))
    assert inferred(vcf)[0] == ["GT:PS 0/0 1/1 0|1:10", "GT:PS 1/1 0/0 1|0:10"]


@pytest.mark.parametrize(("records", "haplotypes"), [([], 0), (["chr1 10 A C GT 0/0 1/1 ./."], 2)])
def test_no_heterozygous_call_is_a_warning(cohort, tmp_path, caplog, records, haplotypes):
    vcf = cohort(records)
    assert inferred(vcf, haplotypes="list.tsv")[0] == calls_in(vcf)
    assert "nothing to phase" in caplog.text
    assert len(read_table(tmp_path / "list.tsv")) == haplotypes


@pytest.mark.parametrize(
    ("records", "samples", "message"),
    [
        (["chr1 10 A C GT 0/1"], 1, "only one sample.*haplotool phase"),
        ([], 0, "no sample column"),
        (BASE[::-1], 3, "line 10: the VCF is not sorted"),
        (BASE, 4, "too few columns"),
        ([*BASE, "chr1 30 A C GT 0/1 0/0 0/0"], 3, "chr1 has more than.*--region.*Beagle"),
    ],
)
def test_bad_input_leaves_old_outputs_intact(cohort, tmp_path, monkeypatch, records, samples, message):
    monkeypatch.setattr(inference, "MAX_SITES", 2)
    outputs = [tmp_path / "out.vcf", tmp_path / "list.tsv"]
    for path in outputs:
        path.write_text("old")
    with pytest.raises(InputError, match=message):
        infer_vcf(cohort(records, samples), outputs[0], haplotypes=outputs[1])
    assert [path.read_text() for path in outputs] == ["old", "old"]


def test_outputs_that_cannot_be(cohort, tmp_path):
    vcf = cohort(BASE)
    with pytest.raises(InputError, match="also an input"):
        infer_vcf(vcf, "out.vcf", haplotypes=vcf)
    with pytest.raises(UsageError, match="both go to standard output"):
        infer_vcf(vcf, "-", haplotypes="-")
    with pytest.raises(InputError, match="/dev/full: cannot be written"):
        infer_vcf(vcf, "out.vcf", haplotypes="/dev/full")
    assert list(tmp_path.iterdir()) == [vcf]
