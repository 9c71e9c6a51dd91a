"""`phase --output-bam` and `--output-read-list`."""

import os
from dataclasses import replace

import pytest

from haplotool.core.errors import InputError, UsageError
from haplotool.tagging import alongside
from tests.builders import Result, read, reads_of, sam_text, snv, vcf_text, write_alignments, write_fasta, write_vcf
from tests.evaluation.builders import run
from tests.simulation import Design, simulate
from tests.tagging.builders import phased, records_of, tags_of

A, B, C = snv(100), snv(200), snv(300)
READS = [*reads_of([A, C], [B]), read([B], flag=1024), read(first=2000, last=2100)]


@pytest.fixture
def no_second_scoring(monkeypatch):
    monkeypatch.delattr(alongside, "scan")


def phase_and_tag(folder, calls, files, *flags, tag_flags=()):
    """Checks that `haplotag` writes the same records, and gives them."""
    genome, vcf, outputs = folder / "ref.fa", folder / "out.vcf", [folder / f"out{n}.bam" for n in range(len(files))]
    run("phase", calls, *files, "-r", genome, "-o", vcf, *(f"--output-bam={path}" for path in outputs), *flags)
    for file, output in zip(files, outputs, strict=True):
        run("haplotag", vcf, file, "-r", genome, "-o", folder / "again.bam", *tag_flags)
        assert records_of(output) == records_of(folder / "again.bam")
    return [records_of(output) for output in outputs]


def inputs(folder, calls, *reads):
    write_fasta(folder / "ref.fa")
    texts = [each if isinstance(each, str) else sam_text(each) for each in reads]
    files = [write_alignments(folder / f"in{number}.bam", text) for number, text in enumerate(texts)]
    return folder, write_vcf(folder / "calls.vcf", vcf_text(calls)), files


@pytest.mark.parametrize("reads", ["long", "paired"])
def test_the_tags_are_those_of_haplotag_from_one_scoring(tmp_path, no_second_scoring, reads):
    data = simulate(tmp_path, Design(reads=reads, bases=20_000))
    (found,) = phase_and_tag(data, data / "calls.vcf.gz", [data / "reads.bam"], "-t", 3)
    assert sum(map(bool, tags_of(found))) > len(found) / 10
    assert (data / "out0.bam.bai").exists()


def test_duplicates_and_filtered_calls_need_no_second_scoring(tmp_path, no_second_scoring):
    (found,) = phase_and_tag(*inputs(tmp_path, [A, snv(103, filter="LowQual"), B, C], READS))
    one, other, *rest = tags_of(found)
    assert {one, other} == {(1, 100), (2, 100)}
    assert rest == [*[one, other] * 3, other, None]


def test_each_file_has_its_output(tmp_path, no_second_scoring):
    other = sam_text([read([B], tags=("RG:Z:other",))], groups=(("other", "sample"),))
    first, second = map(tags_of, phase_and_tag(*inputs(tmp_path, [A, B, C], READS, other)))
    assert second == first[1:2] != [None]


def test_files_that_share_a_read_group(tmp_path):
    first, second = map(tags_of, phase_and_tag(*inputs(tmp_path, [A, B, C], READS, [read([B])])))
    assert second == first[1:2] != [None]


def test_changed_calls_and_copied_contigs_count_as_the_output_has_them(tmp_path):
    calls = [A, snv(104, "0/1:3", format="GT:GQ"), B, C, phased(100, phase_set=7, contig="chr2")]
    files = inputs(tmp_path, calls, [*READS, read([A], contig="chr2")])
    (found,) = phase_and_tag(*files, "--regenotype", "--chromosome", "chr1")
    assert "0/0" in (tmp_path / "out.vcf").read_text()
    assert tags_of(found)[-1] == (1, 7)


def test_extra_vcfs(tmp_path, no_second_scoring):
    extra, output = write_vcf(tmp_path / "more.vcf", vcf_text([B, C])), tmp_path / "more.phased.vcf"
    files = inputs(tmp_path, [A, B], [*READS, read([C], first=250)])
    (found,) = phase_and_tag(*files, "--extra-vcf", extra, "--extra-output", output, tag_flags=["--extra-vcf", output])
    assert tags_of(found)[-2] == tags_of(found)[0] is not None


def test_polyploids(tmp_path, no_second_scoring):
    calls = [replace(call, calls="0/0/1") for call in (A, B, C)]
    (found,) = phase_and_tag(*inputs(tmp_path, calls, [read([call]) for call in calls] * 6))
    assert {one.get_tag("HP") for one in found} == {1, 2, 3}


def test_the_read_list_has_whatshaps_columns(tmp_path):
    _, calls, files = inputs(tmp_path, [A, B, C], READS, [read([B], first=150, name="=late")])
    run("phase", calls, *files, "-o", tmp_path / "out.vcf", "--output-read-list", tmp_path / "list")
    heading, *lines = (tmp_path / "list").read_text().splitlines()
    assert heading.split("\t")[::7] == ["#readname", "last_variant_pos"]
    with_a = Result((tmp_path / "out.vcf").read_bytes()).calls()[0]["GT"].split("|").index("1")
    assert lines[0] == f"read0\t0\tsample\t100\t{with_a}\t3\t100\t300"
    assert lines[8:] == [f"'=late\t1\tsample\t100\t{1 - with_a}\t2\t200\t300"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_no_output_appears_if_one_fails(tmp_path):
    _, calls, files = inputs(tmp_path, [A, B, C], READS, READS)
    outputs = ("-o", tmp_path / "out.vcf.gz", "--output-bam", tmp_path / "out.bam", "--output-bam", "/dev/full")
    with pytest.raises(InputError, match="/dev/full: cannot be written"):
        run("phase", calls, *files, *outputs)
    assert not list(tmp_path.glob("out*"))


def test_one_output_for_each_file(tmp_path):
    _, calls, files = inputs(tmp_path, [A, B, C], READS, READS)
    with pytest.raises(UsageError, match="one --output-bam for each"):
        run("phase", calls, *files, "--output-bam", tmp_path / "out.bam")


@pytest.mark.parametrize(("region", "kept"), [("chr1", range(10)), ("chr1:1-1500", range(9)), ("chr2", [10])])
def test_a_region_gets_only_its_reads(tmp_path, region, kept):
    files = inputs(tmp_path, [A, B, C], [*READS, read(contig="chr2")])
    (found,) = phase_and_tag(*files, "--region", region, tag_flags=["--region", region])
    assert [each.query_name for each in found] == [f"read{number}" for number in kept]


def test_a_region_is_under_the_name_that_the_vcf_has(tmp_path):
    reads = sam_text([*READS, read(contig="chr2")]).replace("chr", "")
    (found,) = phase_and_tag(*inputs(tmp_path, [A, B, C], reads), "--region", "chr1", tag_flags=["--region", "1"])
    assert [each.reference_name for each in found] == ["1"] * 10
