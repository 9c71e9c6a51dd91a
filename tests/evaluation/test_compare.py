import random
from itertools import groupby, pairwise

import pytest

from haplotool.core.errors import InputError, UsageError
from haplotool.evaluation.agreement import Errors
from haplotool.evaluation.callset import Selection
from haplotool.evaluation.compare import CompareOptions, compare_phasings
from tests.evaluation.builders import drawn, read_table, run, write_records


@pytest.fixture
def vcfs(tmp_path):
    def write(truth, query, **query_header):
        return [
            write_records(tmp_path / "truth.vcf", truth),
            write_records(tmp_path / "query.vcf", query, **query_header),
        ]

    return write


def errors(paths, **options):
    return compare_phasings(paths, CompareOptions(**options)).pairs[0].total()


@pytest.mark.parametrize(
    ("query", "switches", "long_switches", "flips", "hamming"),
    [
        ("AAAAAA", 0, 0, 0, 0),
        ("aaaAAA", 1, 1, 0, 3),
        ("aaAaaa", 2, 0, 1, 1),
        ("aaAaAA", 3, 1, 1, 3),
        ("aaaBBB", 0, 0, 0, 0),
        ("aaABbb", 2, 2, 0, 2),
        ("aBaBAB", 1, 1, 0, 1),
        ("a-=AAA", 1, 1, 0, 1),
    ],
)
def test_switches_and_flips(vcfs, query, switches, long_switches, flips, hamming):
    assert errors(vcfs(drawn("aaaaaa"), drawn(query)))[3:7] == (switches, long_switches, flips, hamming)


def plain_errors(truth, query):
    blocks = {}
    for one, other in zip(truth, query, strict=True):
        if one.isalpha() and other.isalpha():
            blocks.setdefault((one + other).lower(), []).append(one.isupper() != other.isupper())
    totals = [Errors()]
    for differs in (block for block in blocks.values() if len(block) > 1):
        runs = [len(list(run)) for switched, run in groupby(a != b for a, b in pairwise(differs)) if switched]
        split = (sum(run % 2 for run in runs), sum(run // 2 for run in runs))
        hamming = min(differs.count(True), differs.count(False))
        totals.append(Errors(1, len(differs), len(differs) - 1, sum(runs), *split, hamming))
    return Errors(*map(sum, zip(*totals, strict=True)))


@pytest.mark.parametrize("seed", range(60))
def test_errors_equal_a_plain_count(vcfs, seed):
    truth, query = ("".join(random.Random(seed + salt).choices("aaaAAbBcC-=", k=seed + 1)) for salt in (0, 1000))
    assert errors(vcfs(drawn(truth), drawn(query))) == plain_errors(truth, query)


def test_calls_match_by_their_alleles_not_their_numbers(vcfs):
    truth = ["c 1 A C GT 0|1", "c 2 A C,G GT 1|2", "c 3 A T GT 0|1", "c 3 A AT GT 1|0", "c 4 A C GT 0|1"]
    query = ["c 1 a c GT 0|1", "c 2 A G,C GT 2|1", "c 3 A AT GT 1|0", "c 3 A T,<*> GT 0|1", "c 4 A G GT 1|0"]
    assert errors(vcfs(truth, query), selection=Selection(all_records=True)) == Errors(1, 4, 3)


def test_the_files_and_the_table(vcfs, tmp_path):
    bed, tsv, longest = (tmp_path / name for name in ("bed", "tsv", "longest"))
    files = ("--switch-error-bed", bed, "--tsv-pairwise", tsv, "--longest-block-tsv", longest)
    printed = run("compare", *vcfs(drawn("aaaaa"), drawn("a-AAA")), "--names", "t,q", "--ploidy", 2, *files).stdout
    assert bed.read_text() == "chr1\t10\t30\tt<-->q\n"
    assert [(row["all_assessed_pairs"], row["all_switchflips"]) for row in read_table(tsv)] == [("3", "1/0")]
    assert [(row["position"], row["phase_agreeing"]) for row in read_table(longest)][:2] == [("9", "0"), ("29", "1")]
    assert "chr1 3 1 33.333% 1/0 25.00% 80.0% 40 bp" in " ".join(printed.split())


def test_chr_prefixes_are_matched(vcfs):
    assert errors(vcfs(drawn("aaa"), drawn("aaA", "1"))).switches == 1


def test_other_builds_are_refused(vcfs):
    with pytest.raises(InputError, match=r"chr1 has 1,000 bases, but 999 in .*builds differ"):
        errors(vcfs(drawn("aa"), drawn("aa"), lengths={"chr1": 999}))
    with pytest.raises(InputError, match="no contig is shared"):
        errors(vcfs(drawn("aa"), drawn("aa", "NC_1")))


def test_a_query_without_records_compares_nothing(vcfs, tmp_path, caplog):
    run("compare", *vcfs(drawn("aa"), []), "--tsv-pairwise", tmp_path / "out")
    assert read_table(tmp_path / "out") == []
    assert "no heterozygous call" in caplog.text


def test_samples(vcfs):
    paths = vcfs(drawn("aa"), drawn("aA"), samples=("lee",))
    with pytest.raises(InputError, match="--ignore-sample-name"):
        errors(paths)
    assert errors(paths, ignore_sample_name=True).switches == 1
    paths = vcfs(drawn("aa"), ["chr1 10 A C GT 0|1 0|1", "chr1 20 A C GT 0|1 1|0"], samples=("lee", "kim"))
    assert errors(paths).switches == 1
    assert errors(paths, sample="lee", ignore_sample_name=True) == Errors(1, 2, 1)
    with pytest.raises(InputError, match=r"share the samples kim, lee\. Pick one"):
        errors([paths[1], paths[1]])


@pytest.mark.parametrize(
    "option", ["--ploidy=9", "--plot-blocksizes=x.pdf", "--plot-sum-of-blocksizes=x.pdf", "--names=one"]
)
def test_what_cannot_be_done_is_refused_by_name(vcfs, option):
    with pytest.raises(UsageError, match=option.split("=")[0]):
        run("compare", *vcfs(drawn("aa"), drawn("aa")), option)
